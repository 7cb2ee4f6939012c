"""Serology for several antigens: a line list, counts, a column per pattern, or a row per antigen."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, check_choice, counted, listing
from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.design.export import export_design
from bayesero.tables.design.options import DESIGN_COLUMNS
from bayesero.tables.design.reading import leave_out_unweighted, read_design, review_design
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.evidence.counts import people_by_row
from bayesero.tables.evidence.roles import candidates, find_role, holds_results, holds_titres
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.counting import added_up, counts_across
from bayesero.tables.kinds.parts.long_form import antigen_column, join_people, spread_antigens
from bayesero.tables.kinds.parts.outcomes import EQUIVOCAL_AS
from bayesero.tables.kinds.parts.years import find_survey_year, implied_ages, whole_years
from bayesero.tables.kinds.prevalence import ages_and_years
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.titres import Cutoffs, check_cutoffs, read_plain_results, read_titres
from bayesero.tables.values.codes import EQUIVOCAL, MISSING
from bayesero.tables.values.text import error_in

DEFAULT_ANTIGENS = tuple(v.ANTIGENS)
MOST_ANTIGENS = 8
KEYS = ("group", "survey_year", "age_first", "age_last")
_TAKEN_NAMES = (*KEYS, "age", "age_lower", "age_upper", "birth_cohort", "count", *DESIGN_COLUMNS)
_ALL_POSITIVE = "positive for every antigen"


@dataclass(frozen=True)
class Serology:
    """`cells` has a row per distinct kind of person: KEYS, a result per antigen (1, 0 or -1), and `count`.

    Ages are completed years, first and last included. `survey_year` is 0 when the table has none. A survey's
    design adds some of DESIGN_COLUMNS to the keys.
    """

    cells: pd.DataFrame
    antigens: tuple[str, ...]


class _Span(NamedTuple):
    """By row: the first and last completed age that `header` gives, and whether they are `sound`."""

    header: str
    first: np.ndarray
    last: np.ndarray
    sound: np.ndarray


def read_serology(
    reader: Reader,
    source: Source,
    antigens: Sequence[str] | None = None,
    *,
    equivocal: str = "missing",
    cutoffs: Cutoffs | None = None,
    vaccination_age: float | None = None,
    descriptive: bool = False,
) -> Serology:
    """With `vaccination_age`, rows are placed in birth cohorts.

    Each then needs a survey year, and its age is the survey year less the year of birth.
    A `descriptive` model takes any number of antigens, and ages as `read_prevalence` gives them, or none.
    """
    check_choice("equivocal", equivocal, EQUIVOCAL_AS)
    table = reader.open(source, "serology")
    if antigens is not None:
        check_antigens(antigens)
    groups, fewest = reader.group_labels(table), 1 if descriptive else 3
    ages = ages_and_years(table, optional=True) if descriptive else _ages_and_years(table, vaccination_age)
    keys = pd.DataFrame({"group": groups, **ages})
    design = read_design(
        table, reader.sampling, _spans(keys), weights_presumed=not descriptive, descriptive=descriptive
    )
    keys = keys.assign(**design)
    patterns = {header: signs for header in table.headers if (signs := _pattern(header))}
    _check_pattern_headers(table, patterns, antigens)
    if not patterns:
        names, cells = _from_results(table, keys, antigens, equivocal, cutoffs, fewest=fewest)
    elif cutoffs:
        raise table.error("has a column for each pattern of results, and no titres. Leave out cutoffs=.")
    else:
        names, cells = _from_patterns(table, keys, patterns, antigens, fewest=fewest)
    whole = [*(key for key in KEYS[1:] if key in cells), *names]
    cells = cells[cells["count"] > 0].astype(dict.fromkeys(whole, "int64"))
    cells = review_design(table, reader.sampling, added_up(table, cells, ["count"]), "count")
    for name in names:
        if (cells[name] == MISSING).all():
            raise DataError(f"{table.place} has no result for {name}. Name the others with antigens=.")
    return Serology(cells, names)


def check_antigens(antigens: Sequence[str]) -> None:
    listed = isinstance(antigens, Collection) and not isinstance(antigens, str)
    if not listed or not all(isinstance(name, str) for name in antigens):
        raise DataError("antigens= takes a list of column names, as in ['measles', 'mumps', 'rubella'].")
    if len(set(antigens)) < len(antigens):
        raise DataError(f"antigens= names a column twice: {listing(antigens)}. Name each once.")
    if len(antigens) > MOST_ANTIGENS:
        raise DataError(f"antigens= names {len(antigens)} columns. The limit is {MOST_ANTIGENS}.")
    if taken := [name for name in antigens if name in _TAKEN_NAMES]:
        raise DataError(f"{taken[0]!r} cannot be the name of an antigen. Rename that column.")


def _ages_and_years(table: Table, vaccination_age: float | None) -> dict[str, np.ndarray]:
    if vaccination_age is None:
        survey = find_survey_year(table)
    else:
        survey = find_role(table, "survey_year") or table.require("survey_year")
    cohort = table.find("birth_cohort") if has_ages(table) else find_role(table, "birth_cohort")
    year = whole_years(table, survey)
    implied = year - whole_years(table, cohort) if survey and cohort else None
    if cohort and implied is not None and not has_ages(table):
        implied = implied_ages(table, year, cohort)
        table.note("Age is taken as survey year minus birth cohort.")
        header, sound = cohort, implied >= 0
        first = last = implied
    else:
        ages = read_ages(table, by_year=True)
        header, first = ages.header, np.floor(ages.lower)
        last, sound = np.maximum(np.ceil(ages.upper) - 1, first), ~(first < 0)
        if (ages.lower % 1 > 0).any():
            table.note("This model works by cohort, so ages are rounded down to completed years.")
        if implied is not None:
            # Someone whose birthday is still to come is a year younger than the calendar implies.
            wrong = sound & ((implied < first) | (implied > last + 1))
            table.reject(
                wrong, header, "contradicts the birth cohort and survey year. Correct one of the three."
            )
            sound &= ~wrong
    if vaccination_age is not None:
        by_cohort = np.full(len(table), np.nan) if implied is None else implied
        first = last = _cohort_ages(table, _Span(header, first, last, sound), by_cohort, vaccination_age)
    return {"survey_year": year, "age_first": first, "age_last": last}


def _cohort_ages(table: Table, span: _Span, implied: np.ndarray, vaccination_age: float) -> np.ndarray:
    """One age for each row: the one that its birth cohort implies, where it has one."""
    header, first, last, sound = span
    wide = sound & np.isnan(implied) & (last > first)
    table.reject(
        wide, header, "spans several birth cohorts. Give single years of age, or add a birth_cohort column."
    )
    table.reject(
        sound & ~wide & (np.fmin(last, implied) < vaccination_age),
        header,
        f"puts the survey before the vaccination age of {vaccination_age:g}. Remove the row, or lower "
        "vaccination_age=.",
    )
    table.note("This model follows cohorts, so it takes each completed age as one point in time.")
    if (np.isnan(implied) & ~np.isnan(first) & table.kept).any():
        table.note("Where no birth cohort is given, it is taken as survey year minus age.")
    if ((implied > first) & table.kept).any():
        table.note("Some ages differ from survey year minus birth cohort. The model goes by the cohort.")
    return np.where(np.isnan(implied), first, implied)


def _spans(keys: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    if "age_lower" in keys:
        return keys["age_lower"].to_numpy(), keys["age_upper"].to_numpy()
    return keys["age_first"].to_numpy(), keys["age_last"].to_numpy() + 1


def _leave_out_unplaced(table: Table, keys: pd.DataFrame, people: np.ndarray) -> None:
    table.leave_out(keys["survey_year"].isna().to_numpy(), "with no survey year", people)
    table.leave_out(np.isnan(_spans(keys)[0]), "with no age", people)


def has_antigens(table: Table, antigens: Sequence[str] | None) -> bool:
    """Whether the table has results for three antigens or more, in any of the layouts."""
    if (
        antigens is not None
        or any(map(_pattern, table.headers))
        or len(_antigen_columns(table, None, {})) > 2
    ):
        return True
    header = antigen_column(table)
    chosen = header in table.cells.chosen_by or header in table.grouped_by
    return bool(header and table.profile(header).levels > 2 and candidates(table, "id") and not chosen)


def has_columns_of_antigens(table: Table) -> bool:
    """Whether the table has a column for each of two antigens or more, or for each pattern of them."""
    return any(map(_pattern, table.headers)) or len(_antigen_columns(table, None, {})) > 1


def _antigen_columns(
    table: Table, antigens: Sequence[str] | None, titred: Collection[str]
) -> dict[str, list[str]]:
    """The headers that could be each antigen's. Beside three listed names, no looser one is sought."""
    names = DEFAULT_ANTIGENS if antigens is None else antigens
    listed = {name: found for name in names if (found := table.matches(name))}
    if antigens is None and len(listed) >= 3:
        return listed
    columns = {}
    for name in names:
        found = listed.get(name) or (candidates(table, name) if name in v.ANTIGENS else [])
        fits = holds_titres if name in titred else holds_results
        if found:
            columns[name] = [header for header in found if fits(table.profile(header))] or found
    return columns


def _from_results(
    table: Table,
    keys: pd.DataFrame,
    antigens: Sequence[str] | None,
    equivocal: str,
    cutoffs: Cutoffs | None,
    *,
    fewest: int,
) -> tuple[tuple[str, ...], pd.DataFrame]:
    wide = _antigen_columns(table, antigens, cutoffs or {})
    long = None if len(wide) >= fewest else spread_antigens(table, antigens, cutoffs or {}, every=fewest == 1)
    if long:
        wide = {name: [name] for name in long.rows}
    names = tuple(antigens if antigens is not None else wide)
    if len(names) < fewest:
        raise DataError(
            f"{table.place} has results for {listing(names) or 'no known antigen'}, but three antigens are "
            f"the fewest that tell vaccination from infection. Its columns are "
            f"{listing(map(repr, table.headers))}; name the antigens with antigens=."
        )
    check_cutoffs(cutoffs, names)
    headers = {name: table.choose(name, wide.get(name, [])) or table.require(name) for name in names}
    count = np.ones(len(table)) if long else people_by_row(table, "person")

    def read(name: str) -> np.ndarray:
        if cutoffs and name in cutoffs:
            years = keys["survey_year"].to_numpy()
            return read_titres(table, headers[name], cutoffs[name], antigen=name, years=years, people=count)
        return read_plain_results(table, headers[name], name)

    stated = np.column_stack([read(name) for name in names])
    if long:
        keys, stated = join_people(table, long, keys, stated)
    check_additions(table, count, _spans(keys))
    results = np.where(stated == EQUIVOCAL, EQUIVOCAL_AS[equivocal], stated)
    table.check()
    table.leave_out(np.isnan(count), "with no count")
    _leave_out_unplaced(table, keys, count)
    table.leave_out((results < 0).all(axis=1), "with no positive or negative result", count)
    leave_out_unweighted(table, keys, count)
    table.check()
    known = count * (results >= 0).any(axis=1)
    outcome = Outcome(_ALL_POSITIVE, known * (results != 0).all(axis=1), known)
    weigh_losses(table, keys["group"], count, outcome)
    used = "their other results are used."
    counted_as = used if equivocal == "missing" else f"it is counted as {equivocal}."
    for name, column in zip(names, stated.T, strict=True):
        for code, word, fate in ((MISSING, "missing", used), (EQUIVOCAL, "equivocal", counted_as)):
            if people := count[table.kept & (column == code)].sum():
                table.note(f"The {name} result is {word} for {counted(people, 'person', 'people')}; {fate}")
    if equivocal == "missing" and (stated[table.kept] == EQUIVOCAL).any():
        table.note(
            "Equivocal results are treated as missing at random, although they are weak titres. To see "
            "how much that matters, fit again with equivocal='positive' and equivocal='negative'."
        )
    cells = keys.assign(**dict(zip(names, results.T, strict=True)), count=count)
    return names, cells[table.kept]


def _pattern(header: str) -> str | None:
    signs = re.sub(r"[\s']", "", header).translate(str.maketrans("−–—", "---"))
    return signs if re.fullmatch(r"[+-]{2,}", signs) else None


def _check_pattern_headers(table: Table, patterns: dict[str, str], antigens: Sequence[str] | None) -> None:
    """A spreadsheet takes a cell that starts with + or - for a formula, and saves the error in its place."""
    broken = [header for header in table.headers if error_in(header)]
    if patterns:
        readable = len(patterns) == 2 ** len(next(iter(patterns.values())))
    else:
        readable = any(map(table.matches, antigens or DEFAULT_ANTIGENS))
    if broken and not readable:
        raise table.error(
            f"has {broken[0]!r} as the header of {counted(len(broken), 'column')}. A spreadsheet does that "
            "to a pattern such as +++ or -+-, which it takes for a formula. Type each pattern again after an "
            "apostrophe, as '+++, or format the header row as text first."
        )


def _from_patterns(
    table: Table, keys: pd.DataFrame, patterns: dict[str, str], antigens: Sequence[str] | None, *, fewest: int
) -> tuple[tuple[str, ...], pd.DataFrame]:
    width = len(next(iter(patterns.values())))
    names = tuple(antigens if antigens is not None else DEFAULT_ANTIGENS[:width])
    if width < fewest or any(len(signs) != len(names) for signs in patterns.values()):
        raise DataError(
            f"{table.place} has the pattern columns {listing(map(repr, patterns))}. Each needs one sign "
            f"for each {'antigen' if fewest == 1 else 'of at least three antigens'}; give their names, "
            "in order, with antigens=."
        )
    if len(patterns) != 2**width or len(set(patterns.values())) != 2**width:
        raise DataError(
            f"{table.place} has the pattern columns {listing(map(repr, patterns))}, but needs each of the "
            f"{2**width} patterns once. Add a column of zeros for a pattern that nobody has."
        )
    counts, empty = counts_across(table, patterns, "nobody has this pattern")
    table.used.update(patterns)
    people = np.nansum(counts, axis=1)
    check_additions(table, people, _spans(keys), parts=counts)
    table.check()
    table.leave_out(empty, "with no counts")
    _leave_out_unplaced(table, keys, people)
    leave_out_unweighted(table, keys, people)
    table.check()
    outcome = Outcome(_ALL_POSITIVE, counts[:, list(patterns.values()).index("+" * width)], people)
    weigh_losses(table, keys["group"], people, outcome)
    table.note(f"The signs in the pattern columns stand for {listing(names)}, in that order.")
    parts = [
        keys.assign(**{name: int(sign == "+") for name, sign in zip(names, signs, strict=True)}, count=column)
        for signs, column in zip(patterns.values(), counts.T, strict=True)
    ]
    return names, pd.concat([part[table.kept] for part in parts], ignore_index=True)


def age_labels(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Numbers if every band is a single age; otherwise text such as '5-9'."""
    if (first == last).all():
        return first
    return np.array([f"{a}-{b}" if b > a else str(a) for a, b in zip(first, last, strict=True)], dtype=object)


def export_serology(cells: pd.DataFrame, antigens: Sequence[str]) -> pd.DataFrame:
    """Checked cells as long counts, which `read_serology` reads back."""
    frame = export_design(cells).assign(
        **{name: cells[name].astype("Int64").mask(cells[name] < 0) for name in antigens}
    )
    frame.insert(2, "age", age_labels(frame.pop("age_first").to_numpy(), frame.pop("age_last").to_numpy()))
    return frame if frame["survey_year"].any() else frame.drop(columns="survey_year")
