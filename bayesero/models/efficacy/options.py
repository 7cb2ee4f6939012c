"""The efficacy model's options, checked, and the labels of its periods."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bayesero.core.errors import DataError, is_number
from bayesero.tables.kinds.outbreak import read_moment
from bayesero.tables.values.limits import OLDEST


class _Unstated(float):
    """A default that can be told from the same number given by the user."""


AGE_BREAKS = (1.0, 2.0, 7.0, 11.0)
MATERNAL_DURATION = _Unstated(0.5)
_LONGEST_MATERNAL = 2


@dataclass(frozen=True)
class Options:
    """`maternal_duration` and `after_survey` are None unless the user stated them.

    Only a sensitivity analysis sets `unknown_status`, `unsurveyed` and `first_vaccinated`. The last two
    fields hold the positions of the groups whose cases ruled out a default: see `cautions/ceiling.py`.
    """

    periods: tuple[float, ...] | str
    age_breaks: tuple[float, ...]
    waning: bool
    maternal_duration: float | None
    births: str
    uncertain_coverage: bool
    unknown_status: str | None = None
    unsurveyed: str | None = None
    first_vaccinated: float | None = None
    after_survey: str | None = None
    without_maternal: tuple[int, ...] | None = None
    without_later_doses: tuple[int, ...] | None = None

    def maternal_durations(self, group: np.ndarray) -> np.ndarray:
        if self.maternal_duration is not None:
            return np.full(len(group), self.maternal_duration)
        return np.where(np.isin(group, self.without_maternal or ()), 0, MATERNAL_DURATION)

    def last_dose_ages(self, group: np.ndarray, survey_age: np.ndarray) -> np.ndarray:
        """The age at which vaccination ends, for cohorts of these groups and ages at the survey."""
        stops = np.isin(group, self.without_later_doses or ()) | (self.after_survey == "stop")
        return np.minimum(np.where(stops, survey_age, np.inf), self.age_breaks[-1])

    @property
    def smooth(self) -> bool:
        return self.periods == "smooth"

    @property
    def changes(self) -> tuple[float, ...]:
        """The dates between the steps of efficacy that the user chose."""
        return () if isinstance(self.periods, str) else self.periods

    @property
    def reference_band(self) -> int:
        """The age band to which the others' uptake is relative: the second, where there are two."""
        return min(len(self.age_breaks) - 1, 1)

    @property
    def main_band(self) -> tuple[float, float]:
        """The ages at which routine vaccination starts and ends."""
        return (0, *self.age_breaks)[self.reference_band], self.age_breaks[self.reference_band]

    @property
    def uptake_bands(self) -> dict[str, int]:
        """The label and position of each other band."""
        bands = enumerate(pairwise((0, *self.age_breaks)))
        return {f"{low:g} to {high:g}": band for band, (low, high) in bands if band != self.reference_band}


def year_text(year: float) -> str:
    return f"{year:.3f}".rstrip("0").rstrip(".")


def period_labels(changes: tuple[float, ...]) -> list[str]:
    dates = [year_text(change) for change in changes]
    if not dates:
        return ["all"]
    between = [f"{start} to {end}" for start, end in pairwise(dates)]
    return [f"before {dates[0]}", *between, f"from {dates[-1]}"]


def when(period: str | int) -> str:
    """A period's label, to follow 'given'."""
    if not isinstance(period, str):
        return f"in {period}"
    return f"from {period}" if period[0].isdecimal() else period


def read_periods(periods: Any, date_order: str | None = None) -> tuple[float, ...] | str:
    if periods is None or (isinstance(periods, str) and periods == "constant"):
        return ()
    if isinstance(periods, str) and periods == "smooth":
        return periods
    if isinstance(periods, str) and periods.isalpha():
        raise DataError(
            f"periods={periods!r} is not understood. Give 'constant', 'smooth' or a list of dates."
        )
    changes = tuple(read_moment(each, "periods=", date_order) for each in as_list(periods))
    if (np.diff(changes) < 1 / 400).any():
        raise DataError(
            f"periods= must list the dates at which efficacy changes in order, once each: {periods}."
        )
    return changes


def read_age_breaks(age_breaks: Any) -> tuple[float, ...]:
    if age_breaks is None:
        return AGE_BREAKS
    ages = as_list(age_breaks)
    if ages and is_number(ages[0]) and ages[0] == 0:
        ages = ages[1:]
    if not (ages and all(map(is_number, ages)) and (np.diff([0, *ages]) > 1e-3).all() and ages[-1] <= OLDEST):
        raise DataError(
            f"age_breaks={age_breaks!r} must be rising ages in years, up to {OLDEST}, as in [1, 2, 7, 11]. "
            "Nobody is vaccinated after the last."
        )
    return tuple(map(float, ages))


def read_maternal_duration(years: Any, option: str) -> float:
    if not is_number(years) or not (years == 0 or 0.01 <= years <= _LONGEST_MATERNAL):
        raise DataError(
            f"{option}: {years!r} is not a mean duration of maternal protection. Give it in years, "
            f"from 0.01 to {_LONGEST_MATERNAL}: 0.5 is six months. Give 0 for none."
        )
    return float(years)


def read_flag(value: Any, option: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{option}= takes True or False, not {value!r}.")
    return bool(value)


def as_list(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]
