"""Serology for several antigens: a line list, long counts, or a column per pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.errors import DataError, counted, listing
from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.reader import Reader
from bayesero.tables.sources import Source
from bayesero.tables.table import EQUIVOCAL, MISSING, Table

DEFAULT_ANTIGENS = ("measles", "mumps", "rubella", "varicella")
MOST_ANTIGENS = 8
KEYS = ("group", "survey_year", "age_first", "age_last")
_TAKEN_NAMES = (*KEYS, "age", "birth_cohort", "count", "weight")


@dataclass(frozen=True)
class Serology:
    """`cells` has a row per distinct kind of person: KEYS, a result per antigen (1, 0 or -1), and `count`.

    Ages are completed years, first and last included. `survey_year` is 0 when the table has none.
    """

    cells: pd.DataFrame
    antigens: tuple[str, ...]


def read_serology(reader: Reader, source: Source, antigens: Sequence[str] | None) -> Serology:
    table = reader.open(source, "serology")
    if antigens is not None:
        _check_names(antigens)
    keys = pd.DataFrame({"group": reader.group_labels(table), **_ages_and_years(table)})
    patterns = {header: signs for header in table.headers if (signs := _pattern(header))}
    if patterns:
        names, cells = _from_patterns(table, keys, patterns, antigens)
    else:
        names, cells = _from_results(table, keys, antigens)
    cells = cells[cells["count"] > 0].astype(dict.fromkeys([*KEYS[1:], *names, "count"], "int64"))
    if cells.empty:
        raise DataError(f"{table.place} holds nobody: every count is zero.")
    cells = cells.groupby([*KEYS, *names], as_index=False)[["count"]].sum()
    for name in names:
        if (cells[name] == MISSING).all():
            raise DataError(f"{table.place} has no result for {name}. Name the others with antigens=.")
    return Serology(cells, names)


def _check_names(antigens: Sequence[str]) -> None:
    if isinstance(antigens, str) or not all(isinstance(name, str) for name in antigens):
        raise DataError("antigens= takes a list of column names, as in ['measles', 'mumps', 'rubella'].")
    if len(set(antigens)) < len(antigens):
        raise DataError(f"antigens= names a column twice: {listing(antigens)}. Name each once.")
    if len(antigens) > MOST_ANTIGENS:
        raise DataError(f"antigens= names {len(antigens)} columns. The limit is {MOST_ANTIGENS}.")
    if taken := [name for name in antigens if name in _TAKEN_NAMES]:
        raise DataError(f"{taken[0]!r} cannot be the name of an antigen. Rename that column.")


def _ages_and_years(table: Table) -> dict[str, np.ndarray]:
    survey, cohort = table.find("survey_year"), table.find("birth_cohort")
    year = np.floor(table.years(survey)) if survey else np.zeros(len(table))
    implied = year - np.floor(table.years(cohort)) if survey and cohort else None
    if cohort and implied is not None and not has_ages(table):
        table.reject(implied < 0, cohort, "is after the survey year. Correct one of the two.")
        table.note("Age is taken as survey year minus birth cohort.")
        first = last = implied
    else:
        ages = read_ages(table)
        first = np.floor(ages.lower)
        last = np.maximum(np.ceil(ages.upper) - 1, first)
        if (ages.lower % 1 > 0).any():
            table.note("This model works by cohort, so ages are rounded down to completed years.")
        if implied is not None:
            # Someone whose birthday is still to come is a year younger than the calendar implies.
            table.reject(
                (implied < first) | (implied > last + 1),
                ages.header,
                "contradicts the birth cohort and survey year. Correct one of the three.",
            )
    return {"survey_year": year, "age_first": first, "age_last": last}


def _leave_out_unplaced(table: Table, keys: pd.DataFrame, people: np.ndarray) -> None:
    table.leave_out(keys["age_first"].isna().to_numpy(), "with no age", people)
    table.leave_out(keys["survey_year"].isna().to_numpy(), "with no survey year", people)


def _from_results(
    table: Table, keys: pd.DataFrame, antigens: Sequence[str] | None
) -> tuple[tuple[str, ...], pd.DataFrame]:
    names = tuple(antigens if antigens is not None else filter(table.find, DEFAULT_ANTIGENS))
    if len(names) < 3:
        raise DataError(
            f"{table.place} has results for {listing(names) or 'no known antigen'}, but three antigens are "
            f"the fewest that tell vaccination from infection. Its columns are "
            f"{listing(map(repr, table.headers))}; name the antigens with antigens=."
        )
    results = np.column_stack([table.results(table.require(name)) for name in names])
    if header := table.find("count"):
        count = table.counts(header)
    else:
        count = np.ones(len(table))
        table.note("There is no count column, so each row is one person.")
    table.check()
    table.leave_out(np.isnan(count), "with no count")
    _leave_out_unplaced(table, keys, count)
    table.leave_out((results < 0).all(axis=1), "with no positive or negative result", count)
    table.check()
    for name, column in zip(names, results.T, strict=True):
        for code, word in ((MISSING, "missing"), (EQUIVOCAL, "equivocal")):
            if people := count[table.kept & (column == code)].sum():
                table.note(
                    f"The {name} result is {word} for {counted(people, 'person', 'people')}; "
                    "their other results are used."
                )
    cells = keys.assign(**dict(zip(names, np.maximum(results, MISSING).T, strict=True)), count=count)
    return names, cells[table.kept]


def _pattern(header: str) -> str | None:
    signs = re.sub(r"[\s']", "", header).translate(str.maketrans("−–—", "---"))
    return signs if re.fullmatch(r"[+-]{2,}", signs) else None


def _from_patterns(
    table: Table, keys: pd.DataFrame, patterns: dict[str, str], antigens: Sequence[str] | None
) -> tuple[tuple[str, ...], pd.DataFrame]:
    width = len(next(iter(patterns.values())))
    names = tuple(antigens if antigens is not None else DEFAULT_ANTIGENS[:width])
    if width < 3 or any(len(signs) != len(names) for signs in patterns.values()):
        raise DataError(
            f"{table.place} has the pattern columns {listing(map(repr, patterns))}. Each needs one sign "
            "for each of at least three antigens; give their names, in order, with antigens=."
        )
    if len(patterns) != 2**width or len(set(patterns.values())) != 2**width:
        raise DataError(
            f"{table.place} has the pattern columns {listing(map(repr, patterns))}, but needs each of the "
            f"{2**width} patterns once. Add a column of zeros for a pattern that nobody has."
        )
    counts = np.column_stack([table.counts(header) for header in patterns])
    table.used.update(patterns)
    empty = np.isnan(counts).all(axis=1)
    for header, column in zip(patterns, counts.T, strict=True):
        table.reject(np.isnan(column) & ~empty, header, "is empty. Write 0 if nobody has this pattern.")
    table.check()
    table.leave_out(empty, "with no counts")
    _leave_out_unplaced(table, keys, np.nansum(counts, axis=1))
    table.check()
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
    frame = cells.assign(**{name: cells[name].astype("Int64").mask(cells[name] < 0) for name in antigens})
    frame.insert(2, "age", age_labels(frame.pop("age_first").to_numpy(), frame.pop("age_last").to_numpy()))
    return frame if frame["survey_year"].any() else frame.drop(columns="survey_year")
