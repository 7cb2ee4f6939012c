"""Rows that an unused column says are different things, and so may not be added together."""

import re
from collections.abc import Collection
from functools import cache, partial

import numpy as np
import pandas as pd
from babel import Locale
from babel.core import get_global

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.design_names import names_design
from bayesero.tables.evidence.labelled import MOST_LABELS, Labelled, combinations_of, typed
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import words

type Spans = tuple[np.ndarray, np.ndarray]

USUAL = ("antigen", "country", "survey", "measure")
_PLURALS = {
    "antigen": "pathogens or antibodies",
    "country": "countries",
    "survey": "surveys",
    "measure": "measures",
    "scenario": "estimates",
    "vaccine": "vaccines or doses",
}
_DATED = ("survey_year", "onset_date")
YEAR = re.compile(r"(?<![\da-zA-Z])(?:19|20|21)\d\d(?!\d)")
_MOST_PAIRED = 3000


def check_mixtures(
    table: Table, people: np.ndarray, spans: Spans, *, things: Collection[str], of_cases: bool
) -> None:
    for header in table.free():
        if header in table.cells.chosen_by or not 0 < table.profile(header).levels <= MOST_LABELS:
            continue
        column = Labelled.of(table, header)
        thing = _thing(table, column, of_cases=of_cases) if len(column.labels) > 1 else None
        if thing not in ("year", *things) or not _is_mixed(table, column, str(thing), spans):
            continue
        # The cases of one place and time follow those of another, while each survey is a sample of its own.
        if thing == "year" or (thing == "survey" and of_cases):
            _tell_periods(table, column, people, of_cases=of_cases)
        else:
            _ask_which(table, column, _PLURALS[str(thing)])


def _thing(table: Table, column: Labelled, *, of_cases: bool) -> str | None:
    """What the labels are different kinds of, by the labels themselves or else by the column's name."""
    header, profile = column.header, table.profile(column.header)
    if profile.results or has_word(header, v.OF_PAST):
        return None
    if table.counted and holds_periods(table, header):
        return (
            "survey"
            if says(header, "survey") or (says(header, "survey_year") and not profile.years)
            else "year"
        )
    if by_labels := _thing_by_labels(table, column):
        return by_labels
    if says(header, "survey_year"):  # a round or a period, unless it is a year at school
        dated = all(YEAR.search(label) for label in column.labels)
        return "year" if profile.years else "survey" if dated or table.counted else None
    thing = next((thing for thing in _PLURALS if says(header, thing)), None)
    if has_word(header, {"serotype", "serotipo", "sorotipo", "isotype"}) and not of_cases:
        return "antigen"
    if thing in ("antigen", "measure") and profile.figures:
        return None
    return thing if table.counted or not _is_a_persons_own(table, column, thing) else None


def _is_a_persons_own(table: Table, column: Labelled, thing: str | None) -> bool:
    """In a list: a dose, an illness that most do not have, a school cycle, a study's number for each."""
    if thing == "survey":
        vague = has_word(column.header, {"period", "periode", "periodo", "cycle"})
        return (vague and not re.search(r"\d", "".join(column.labels))) or len(column.labels) > len(table) / 2
    return thing in ("vaccine", "measure") or bool(
        column.matching(r"(?:none|aucune?|ningun[oa]|nenhuma?|keine)$")
    )


def holds_periods(table: Table, header: str) -> bool:
    """Whether, under whatever name, a column repeats each of several years or dates. Codes may look alike."""
    profile = table.profile(header)
    is_code = has_word(header, v.PLACES | v.LABEL | v.OF_PAST) or names_design(header)
    if is_code or not 1 < profile.levels <= len(table) / 2:
        return False
    return all(YEAR.search(text) for text in set(profile.texts)) and not follows_places(table, header)


def follows_places(table: Table, header: str) -> bool:
    """Whether a column has one value in each place, as a place's code or the year of its census has."""
    column = Labelled.of(table, header)
    for other in (*table.free(), *table.sampled_by):
        profile = table.profile(other)
        dated = any(YEAR.search(text) for text in set(profile.texts))
        is_place = not dated and not profile.figures and not says(other, "survey")
        if (
            is_place
            and profile.levels <= len(table) / 2
            and not column.varies_within(Labelled.of(table, other).level)
        ):
            return True
    return False


def _thing_by_labels(table: Table, column: Labelled) -> str | None:
    header, labels = column.header, column.labels
    worded = [frozenset(words(label)) for label in labels]
    pathogens = [each & (v.PATHOGENS | {"igg", "igm", "iga"}) for each in worded]
    received = has_word(header, v.CORES["vaccine"]) and (not table.counted or max(map(len, pathogens)) > 1)
    of_others = received or has_word(header, v.ASIDES | v.CORES["result"])
    if (
        len(set(filter(None, pathogens))) > 1
        and 2 * sum(map(bool, pathogens)) > len(labels)
        and not of_others
    ):
        return "antigen"
    if all(len(each & v.MOMENTS) == 1 for each in worded) and len({each & v.MOMENTS for each in worded}) > 1:
        return "survey"
    if words(header) in (["code"], ["geo"]) and _country_codes().issuperset(labels):
        return "country"
    if not table.counted or table.profile(header).figures:
        return None
    if any(each & v.CORES["cases"] for each in worded) and any(each & v.OTHER_COUNTS for each in worded):
        return "measure"
    countries = sum(plain(label) in _countries() for label in labels)
    return "country" if countries > max(1, len(labels) / 2) else None


@cache
def _countries() -> frozenset[str]:
    languages = ("en", "fr", "es", "pt", "de")
    names = (name for each in languages for code, name in Locale(each).territories.items() if code.isalpha())
    return frozenset(map(plain, names))


@cache
def _country_codes() -> frozenset[str]:
    """ISO's, of two letters and of three."""
    return frozenset(filter(str.isalpha, (*Locale("en").territories, *get_global("territory_aliases"))))


def _is_mixed(table: Table, column: Labelled, thing: str, spans: Spans) -> bool:
    """Whether rows of different labels would end up together."""
    apart = list(table.grouped_by)
    if thing in ("survey", "year"):
        apart += [header for header, role in table.used.items() if role in _DATED]
    strata = combinations_of(table, apart)
    if not column.varies_within(strata):
        return False
    if thing not in ("survey", "scenario") or not table.counted:
        return True
    # One source for the children and another for the adults make one table.
    rows = pd.DataFrame({"stratum": strata, "level": column.level, "start": spans[0], "end": spans[1]})
    rows = rows[column.level >= 0].drop_duplicates()
    if len(rows) > _MOST_PAIRED:
        return True
    pairs = rows.merge(rows, on="stratum").query("level_x != level_y and start_x <= start_y")
    return bool(((pairs["start_y"] < pairs["end_x"] - 1e-9) | (pairs["start_x"] == pairs["start_y"])).any())


def _ask_which(table: Table, column: Labelled, plural: str) -> None:
    """Where a code and a name part the rows alike, one question covers both, and goes by the name."""
    alike = [
        each for each in table.free() if table.profile(each).levels == table.profile(column.header).levels
    ]
    twins = [each for each in map(partial(Labelled.of, table), alike) if each.parts_like(column)]
    twins = [each for each in twins if not table.profile(each.header).results]
    named = max(twins, key=lambda each: (not table.profile(each.header).numeric, len(each.labels[0])))
    header, first = named.header, typed(named.labels[0])
    apart = "" if table.grouped_by or not table.advice.offers_by else f" fit each with by={header!r},"
    table.ask(
        header,
        f"has rows of different {plural}: {listing(map(repr, named.labels), 6)}. Keep one with "
        f"where={ {header: first}!r},{apart} or add them together with "
        f"ignore={[each.header for each in twins]!r}.",
    )


def _tell_periods(table: Table, column: Labelled, people: np.ndarray, *, of_cases: bool) -> None:
    header, known = column.header, column.level >= 0
    totals = np.bincount(column.level[known], np.nan_to_num(people[known]))
    periods = sorted(zip(column.labels, totals, strict=True))
    added = (
        f"The rows of {listing(f'{label} ({total:,.0f})' for label, total in periods)} are added together."
    )
    years = {int(year) for label in column.labels for year in YEAR.findall(label)} or {0}
    # A list of cases, or one survey's fieldwork, runs on over New Year.
    if (not table.counted and (of_cases or max(years) - min(years) <= 1)) or len(years) == 1:
        table.note(added)
    else:
        table.caution(
            f"{added} That holds only if nothing changed between them. Keep one with "
            f"where={ {header: typed(periods[-1][0])}!r}, or accept the sum with ignore={[header]!r}."
        )
