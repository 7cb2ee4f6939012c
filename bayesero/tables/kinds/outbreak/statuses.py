"""Tables whose rows each give their own status."""

import numpy as np
import pandas as pd

from bayesero.tables.evidence.counts import count_column
from bayesero.tables.kinds.case_ages import CASES
from bayesero.tables.kinds.cohorts import (
    days_in,
)
from bayesero.tables.kinds.outbreak.births import check_onsets
from bayesero.tables.kinds.outbreak.doses.history import (
    read_history,
    settle,
)
from bayesero.tables.table import Table
from bayesero.tables.values.codes import code_key
from bayesero.tables.values.text import distinct


def from_statuses(table: Table, frame: pd.DataFrame, birth_header: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows that each give their own status, and each row's people."""
    birth, onset = frame["birth_from"].to_numpy(), frame["onset"].to_numpy()
    exact = "birth_date" in table.found
    history = read_history(table, birth, onset)
    count_header = count_column(table, "case", "count", ("cases", *CASES))
    count = table.counts(count_header) if count_header else np.ones(len(table))
    if not exact and "vaccinated" in table.found:
        _check_is_status(table, frame, counted=count_header is not None)
    check_onsets(table, frame, birth_header, count)
    table.leave_out(np.isnan(count), "with no count")
    table.check()

    status, dose = settle(table, history, onset, count)
    if history.dates and not exact:
        table.note("With no dates of birth, the dates of doses settle each status but not the age at a dose.")
        dose = np.full(len(table), np.nan)
    return frame.assign(count=count, status=status, dose_date=dose, dose_age=_age_on(dose, birth)), count


def _check_is_status(table: Table, frame: pd.DataFrame, counted: bool) -> None:
    """With one row for each age or cohort, a few vaccinated cases in each look like codes for yes and no."""
    header, keys = table.found["vaccinated"], frame[["group", "birth_from", "birth_to"]]
    if not (counted or "birth_from" in table.found) or table.codes(header, shared=True):
        return
    numbers = all(code_key(text).isdecimal() for text in distinct(table.raw(header)).texts if text)
    if numbers and not keys.duplicated().any():
        raise table.error(
            f"has one row for each age or cohort, so {header!r} could be a status or a count of cases. If it "
            "is a status, give codes={'yes': 1, 'no': 0}. If a count, add a column 'unvaccinated_cases'."
        )


def _age_on(date: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """Leap years can make a first birthday 0.998 years after the birth, which is the wrong age band."""

    def calendar_day(moment: np.ndarray) -> np.ndarray:
        length = days_in(np.floor(moment))
        day = moment % 1 * length
        whole = np.rint(day)
        return np.where(abs(day - whole) < 1e-4, whole + ((length == 365) & (whole >= 59)), np.nan)

    age = np.maximum(date - birth, 0)
    return np.where(calendar_day(date) == calendar_day(birth), np.rint(age), age.round(9))
