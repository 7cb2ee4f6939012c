"""Rows that an unused column says are different things, and so may not be added together."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import suited
from bayesero.tables.formats.cells import row_list
from bayesero.tables.profiles import SAMPLE_ROWS
from bayesero.tables.table import Table
from bayesero.tables.totals import may_be_total
from bayesero.tables.values.codes import NEGATIVE, code_key, read_result
from bayesero.tables.values.text import UNKNOWNS, distinct, folded, words

_PLURALS = {
    "antigen": "pathogens",
    "country": "countries",
    "survey": "surveys",
    "measure": "measures",
    "scenario": "estimates",
}
USUAL = ("antigen", "country", "survey", "measure")
_MOST_LEVELS, _MOST_COUNTED_ROWS = 300, 100_000
_DATED = ("survey_year", "onset_date")
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class _Column:
    """`level` numbers each row's label among `labels`, and is -1 if it has none or the row is left out."""

    header: str
    labels: list[str]
    level: np.ndarray

    def varies_within(self, strata: np.ndarray) -> bool:
        known = self.level >= 0
        return bool((pd.Series(self.level[known]).groupby(strata[known]).nunique() > 1).any())

    def parts_like(self, other: "_Column") -> bool:
        return np.array_equal(pd.factorize(self.level)[0], pd.factorize(other.level)[0])

    def matching(self, pattern: str) -> list[str]:
        return [label for label in self.labels if re.search(pattern, folded(label))]


def check_mixtures(
    table: Table, people: np.ndarray, *, things: Collection[str] = USUAL, of_cases: bool = False
) -> None:
    """Ask about each unused column that parts the rows into different `things`. `people` is by row.

    Call it once all columns are read.
    """
    for header in table.free():
        if header in table.cells.chosen_by or table.profile(header).levels > _MOST_LEVELS:
            continue
        column = _labelled(table, header)
        if of_cases:
            _check_classification(table, column, people)
        if len(column.labels) < 2:
            continue
        if (thing := _thing(table, column)) in things and _is_mixed(table, column, thing):
            _ask_which(table, column, _PLURALS[thing])
        elif thing == "year" and _is_mixed(table, column, thing):
            _tell_years(table, column, people, of_cases)
        elif table.counted:
            _check_total(table, column, people)
    if table.counted:
        _note_added(table)
    elif not table.problems:
        _check_identifiers(table)


def _note_added(table: Table) -> None:
    """Counts that repeat each age, once for each value of an unused column, are several tables in one."""
    keys = [header for header in table.used if header not in table.counted]
    if not keys or len(table) > _MOST_COUNTED_ROWS or table.problems:
        return

    def repeat(headers: list[str]) -> bool:
        return not pd.Series(_codes(table, headers)[table.kept]).is_unique

    for header in table.free() if repeat(keys) else ():
        labels = sorted(_labelled(table, header).labels)
        if 3 * len(labels) <= table.kept.sum() and not repeat([*keys, header]):
            table.note(
                f"Rows for {header} {listing(map(repr, labels), 5)} were added together. "
                f"To keep them apart, give by={header!r}."
            )
            return


def _labelled(table: Table, header: str) -> _Column:
    cells = distinct(table.raw(header))
    first: dict[str, str] = {}
    for position in np.unique(cells.index[table.kept & (cells.index >= 0)]):
        if (key := folded(cells.texts[position])) not in UNKNOWNS:
            first.setdefault(key, cells.texts[position])
    positions = {key: position for position, key in enumerate(first)}
    level = cells.spread((positions.get(folded(text), -1) for text in cells.texts), -1)
    return _Column(header, list(first.values()), np.where(table.kept, level, -1))


def _thing(table: Table, column: _Column) -> str:
    header, profile = column.header, table.profile(column.header)
    if says(header, "survey_year") or (
        words(header)[-1:] == ["year"] and has_word(header, {"onset", "report"})
    ):
        return "year" if profile.years else "survey"
    if profile.results:
        return ""
    named = {frozenset(words(label)) & v.PATHOGENS for label in column.labels}
    about_person = has_word(header, {"vaccine", "vaccines", "history", "coinfection", "comorbidity", "other"})
    if len(named) > 1 and all(named) and not about_person:
        return "antigen"
    if words(header) == ["code"] and all(re.fullmatch("[A-Z]{3}", label) for label in column.labels):
        return "country"
    thing = next((thing for thing in _PLURALS if says(header, thing)), "")
    if thing in ("antigen", "measure") and profile.figures:
        return ""
    # A study's number for each person is no survey.
    return "" if thing == "survey" and len(column.labels) > len(table) / 2 else thing


def _is_mixed(table: Table, column: _Column, thing: str) -> bool:
    strata = np.zeros(len(table), dtype=np.int64)
    if thing != "antigen":
        for number, rows in enumerate(table.groups):
            strata[rows] = number
    elif len(table.groups) > 1 and not column.varies_within(_codes(table, table.grouped_by)):
        return False
    if thing in ("survey", "year"):
        # Surveys are told apart by their year, and those of different ages are never added.
        roles = _DATED + (("age", "birth") if table.counted and thing == "survey" else ())
        apart = [header for header, role in table.used.items() if role.startswith(roles)]
        strata = strata * (len(table) + 1) + _codes(table, apart)
    return column.varies_within(strata)


def _codes(table: Table, headers: Collection[str]) -> np.ndarray:
    """Numbers the combinations of these columns' values, by row."""
    codes = np.zeros(len(table), dtype=np.int64)
    for header in headers:
        codes = pd.factorize(codes * (len(table) + 1) + distinct(table.raw(header)).index + 1)[0]
    return codes


def _ask_which(table: Table, column: _Column, plural: str) -> None:
    """Where a code and a name part the rows alike, one question covers both, and goes by the name."""
    alike = [
        each for each in table.free() if table.profile(each).levels == table.profile(column.header).levels
    ]
    twins = [each for each in map(partial(_labelled, table), alike) if each.parts_like(column)]
    named = max(twins, key=lambda each: (not table.profile(each.header).numeric, len(each.labels[0])))
    header, first = named.header, _typed(named.labels[0])
    apart = "" if table.grouped_by else f" fit each with by={header!r},"
    table.ask(
        header,
        f"has rows of different {plural}: {listing(map(repr, named.labels), 6)}. Keep one with "
        f"where={ {header: first}!r},{apart} or add them together with "
        f"ignore={[each.header for each in twins]!r}.",
    )


def _typed(label: str) -> str | int:
    return int(label) if re.fullmatch("[1-9][0-9]{0,8}", label) else label


def _tell_years(table: Table, column: _Column, people: np.ndarray, of_cases: bool) -> None:
    header, known = column.header, column.level >= 0
    totals = np.bincount(column.level[known], np.nan_to_num(people[known]))
    years = sorted(zip(column.labels, totals, strict=True))
    added = f"The rows of {listing(f'{year} ({total:,.0f})' for year, total in years)} are added together."
    numbers = table.profile(header).numbers
    # A list of cases, or one survey's fieldwork, runs on over New Year.
    if not table.counted and (of_cases or np.nanmax(numbers) - np.nanmin(numbers) <= 1):
        table.note(added)
    else:
        table.caution(
            f"{added} That holds only if nothing changed between them. Keep one year with "
            f"where={ {header: _typed(years[-1][0])}!r}, or accept the sum with ignore={[header]!r}."
        )


def _check_total(table: Table, column: _Column, people: np.ndarray) -> None:
    """Rows that are exact sums are gone by now. These are called a total, and are large enough to be one."""
    called = [position for position, label in enumerate(column.labels) if may_be_total(label)]
    rows = np.isin(column.level, called)
    if called and np.nansum(people[rows]) >= _NEARLY_ALL * np.nansum(people[table.kept & ~rows]) > 0:
        header, total = column.header, column.labels[called[0]]
        parts = [label for position, label in enumerate(column.labels) if position not in called]
        table.ask(
            header,
            f"has rows for {total!r}, which may count the other rows' people again, though they are not "
            f"their exact sums. Keep them alone with where={ {header: total}!r}, or the others with "
            f"where={ {header: parts}!r}. If all are different people, give ignore={[header]!r}.",
        )


def _check_classification(table: Table, column: _Column, people: np.ndarray) -> None:
    header = column.header
    discarded, unconfirmed = column.matching(v.DISCARDED), column.matching(v.UNCONFIRMED)
    of_laboratory = says(header, "result") or has_word(header, {"igm", "pcr", *v.REPORTED} - {"new"})
    if of_laboratory and table.profile(header).results:
        unconfirmed = [label for label in column.labels if _is_negative(label)]
    cases = [label for label in column.labels if label not in (*discarded, *unconfirmed)]
    keep = f"Keep the rest with where={ {header: cases}!r}" if cases else "Check that this is the right file"
    choices = f"{keep}, or count every row with ignore={[header]!r}."

    def size(labels: list[str]) -> str:
        rows = np.isin(column.level, [column.labels.index(label) for label in labels])
        return f"{np.nansum(people[rows]):,.0f} of {counted(np.nansum(people[table.kept]), 'case')}"

    if discarded:
        others = [*discarded, *unconfirmed]
        table.ask(header, f"marks {size(others)} as {listing(map(repr, others))}. {choices}")
    elif unconfirmed and cases and has_word(header, v.OF_ILLNESS | v.CORES["result"]) | of_laboratory:
        marked = f"{header!r} marks {size(unconfirmed)} as {listing(map(repr, unconfirmed))}"
        table.caution(f"{marked}, and they are counted. {choices}")


def _is_negative(label: str) -> bool:
    try:
        return read_result(code_key(label), {}) == NEGATIVE
    except ValueError:
        return False


def _check_identifiers(table: Table) -> None:
    """Numbers may start again in each group, survey or place. Otherwise a repeat is one person twice."""
    for header in suited(table, "id"):
        if table.profile(header).levels < min(len(table), SAMPLE_ROWS) / 10 or table.raw(header).is_unique:
            continue
        places = [
            each for each in table.headers if has_word(each, v.PLACES) and table.headers.count(each) == 1
        ]
        within = [*table.grouped_by, *places, *(h for h, role in table.used.items() if role == "survey_year")]
        column = _labelled(table, header)
        pairs = pd.DataFrame({"id": column.level, "within": _codes(table, within)})
        repeats = pairs.duplicated().to_numpy() & (column.level >= 0)
        if not repeats.any():
            return  # a person with several samples, say, is judged by the first identifier
        table.caution(
            f"{header!r} repeats in {row_list(table.cells.rows[repeats])}, and each row is counted. If those "
            f"are the same people, keep one row of each. If not, give ignore={[header]!r}."
        )
        return
