"""The year of a survey, and the ages that years of birth imply."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.tables.evidence.names import says
from bayesero.tables.evidence.roles import candidates
from bayesero.tables.formats.layout import is_filled
from bayesero.tables.table import Table
from bayesero.tables.values.dates import FIRST_YEAR, LAST_YEAR
from bayesero.tables.values.limits import OLDEST

_COUNTS = ("tested", "negative", "cases", "population", "count")


def find_survey_year(table: Table, synonyms: Sequence[str] = ()) -> str | None:
    """A column called 'year' may hold a round, or a period such as 2011-12. It then has no role."""
    found = candidates(table, "survey_year", synonyms)
    if "survey_year" in (table.options.get("columns") or {}) or "survey_year" in table.found:
        return table.choose("survey_year", found)
    if not table.matches("survey_year", synonyms):
        found = [header for header in found if _dates_surveys(table, header)]
    for header in found:
        if not table.profile(header).years:
            table.note(f"{header!r} does not hold calendar years, so it is not read as the survey's year.")
    return table.choose("survey_year", [header for header in found if table.profile(header).years])


def _dates_surveys(table: Table, header: str) -> bool:
    """Under a name such as 'collection year', not if it has gaps, or only runs over New Year in a list."""
    years = table.profile(header).numbers
    of_counts = any(says(each, role) for each in table.headers for role in _COUNTS)
    over_new_year = np.nanmax(years) - np.nanmin(years) == 1 and not of_counts
    return bool(is_filled(table.raw(header)).all()) and not over_new_year


def whole_years(table: Table, header: str | None) -> np.ndarray:
    """0 throughout if there is no such column."""
    return np.floor(table.years(header)) if header else np.zeros(len(table))


def implied_ages(table: Table, survey_year: np.ndarray, cohort: str) -> np.ndarray:
    """Survey year less year of birth."""
    ages = survey_year - whole_years(table, cohort)
    table.reject(ages < 0, cohort, "is after the survey year. Correct one of the two.")
    table.reject(ages > OLDEST, cohort, f"is over {OLDEST} years before the survey. Correct one of the two.")
    return ages


def check_year_option(year: Any) -> None:
    valid = isinstance(year, Real) and not isinstance(year, bool) and year in range(FIRST_YEAR, LAST_YEAR + 1)
    if year is not None and not valid:
        raise DataError(f"survey_year= takes one calendar year, such as 2012, not {year!r}.")


def in_year(table: Table, cells: pd.DataFrame, year: int | None) -> pd.DataFrame:
    """The cells, dated by the option `survey_year=`."""
    if year is None:
        return cells
    if not cells["survey_year"].isin([0, year]).all():
        header = table.found["survey_year"]
        raise table.error(
            f"has years other than {year} in {header!r}. Leave survey_year= out, or if they are not the "
            f"survey's, give ignore={[header]!r}."
        )
    return cells.assign(survey_year=float(year))
