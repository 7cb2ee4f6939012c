"""Reads a table's ages from whichever columns give them."""

from dataclasses import dataclass

import numpy as np

from bayesero.tables.ages.columns import (
    Column,
    choose,
    has_column,
    has_usual_name,
    hints_at_ages,
    is_mapped,
    no_ages,
)
from bayesero.tables.ages.companions import complete
from bayesero.tables.ages.dates.birthdays import ages_from_dates, dates_advice, has_dates
from bayesero.tables.ages.dates.pooled import caution_unused_dates
from bayesero.tables.ages.edges import edges
from bayesero.tables.ages.exactness import are_exact
from bayesero.tables.ages.missing import caution_codes
from bayesero.tables.ages.units.by_row import from_column
from bayesero.tables.ages.units.described import from_description
from bayesero.tables.ages.units.finding import find_unit_column
from bayesero.tables.ages.units.neighbours import from_neighbours
from bayesero.tables.ages.written import Written, read_column, read_limits
from bayesero.tables.table import Table
from bayesero.tables.values.limits import OLDEST

# Wider than any band that can be read.
ANY_AGE = (0.0, OLDEST + 2.0)


@dataclass(frozen=True)
class Ages:
    """Each row covers `lower` up to but not including `upper`. They are equal if exact, NaN if blank."""

    lower: np.ndarray
    upper: np.ndarray
    header: str


def has_ages(table: Table) -> bool:
    """Whether `read_ages` finds columns to read. It may still ask what they mean.

    In serology, a birth cohort with a survey year outranks ages that are known only by their words or dates.
    """
    by_cohort = table.name == "serology" and table.matches("birth_cohort") and table.matches("survey_year")
    if by_cohort and not is_mapped(table, "sample_date"):
        return has_usual_name(table)
    return has_column(table) or has_dates(table)


def read_ages(table: Table, *, by_year: bool = False, optional: bool = False) -> Ages:
    """Read the ages, and note how they were understood. `by_year`: exact ages will be rounded down.

    If they are `optional`, a table with no sign of them has ANY_AGE in every row.
    """
    if optional and not has_dates(table) and not hints_at_ages(table):
        return Ages(np.full(len(table), ANY_AGE[0]), np.full(len(table), ANY_AGE[1]), "")
    if has_dates(table) and (is_mapped(table, "sample_date") or not has_column(table)):
        return Ages(*ages_from_dates(table))
    if not has_column(table):
        raise no_ages(table, dates_advice(table))
    main, *end = choose(table)
    for column in (main, *end):
        column.use(table)
    if end:
        # A unit in one of the two names serves for both.
        units = [(one if one.has_unit else other).per_year for one, other in ((main, *end), (*end, main))]
        ages = read_limits(table, (main.header, end[0].header), (units[0], units[1]))
    else:
        ages = read_column(table, main.header, main.per_year)
    _settle_units(table, main, ages)
    caution_codes(table, ages, ages.filled)
    if not end:
        complete(table, main, ages)
    caution_unused_dates(table)
    exact = are_exact(table, ages, by_year=by_year)
    return Ages(*edges(table, ages, exact), main.header)


def _settle_units(table: Table, column: Column, ages: Written) -> None:
    if header := find_unit_column(table, column):
        from_column(table, column, ages, header)
    elif not column.has_unit and not from_description(table, column, ages) and ages.stated.any():
        from_neighbours(table, column, ages)
