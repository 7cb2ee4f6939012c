"""Vaccination programmes, as plain values. Ages and times are in months; a projection starts at 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pydantic import ConfigDict, with_config

from bayesero.core.errors import DataError, check_choice

OLDEST_MONTHS = 1200
DELAYS = ("weibull", "lognormal")
STRICT = ConfigDict(extra="forbid")


def number(value: Any, place: str, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{place} is {value!r}. Give a number.")
    if not low <= float(value) <= high:
        allowed = f"be {low:g} or more" if high == math.inf else f"run from {low:g} to {high:g}"
        percentage = (low, high) == (0, 1) and 1 < float(value) <= 100
        hint = f"Write {value:g}% as {float(value) / 100:g}." if percentage else "Correct it."
        raise DataError(f"{place} is {value:g}, but must {allowed}. {hint}")
    return float(value)


def share(value: Any, place: str) -> float:
    return number(value, place, 0, 1)


def months(value: Any, place: str, low: int = -OLDEST_MONTHS) -> int:
    if not number(value, place, low, OLDEST_MONTHS).is_integer():
        raise DataError(f"{place} is {value:g}. Give a whole number of months.")
    return int(value)


def age_range(value: Any, place: str) -> tuple[int, int]:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise DataError(f"{place} is {value!r}. Give two ages in months, as in (9, 60).")
    first, end = (months(age, f"An age in {place[0].lower()}{place[1:]}", 0) for age in value)
    if first >= end:
        raise DataError(
            f"{place} runs from {first} up to {end}, which holds nobody. Put the younger age first; "
            "the older is not included."
        )
    return first, end


def several[T](value: Any, kind: type[T], place: str) -> tuple[T, ...]:
    """One of `kind` or a list of them, as a tuple."""
    items = [value] if isinstance(value, kind) else value
    if (
        isinstance(items, str)
        or not isinstance(items, Sequence)
        or not all(isinstance(i, kind) for i in items)
    ):
        raise DataError(f"{place} takes a list of bs.{kind.__name__}, not {value!r}.")
    return tuple(items)


def settle(instance: object, **values: Any) -> None:
    """Keep checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Dose:
    """A routine dose. `Dose()` is the fitted one, and each argument changes something about it.

    A dose has always been given, to every cohort, unless one of the last four arguments limits it.
    Doses at the same ages whose limits do not overlap are periods of one dose, which no child gets twice.

    Args:
        coverage: The share of children who ever get it. By default the fitted share.
        relative_coverage: In place of `coverage`, a fraction of the fitted share.
        shift_months: Moves the fitted ages at vaccination later, or earlier if negative.
        age_months: In place of the fitted ages, the age at which it is given, or from which `delay` runs.
        delay: "weibull" or "lognormal", for a dose that comes some time after `age_months`.
        scale_months: The delay's Weibull scale, or its log-normal median.
        shape: The delay's Weibull shape, or the standard deviation of its logarithm.
        success: The chance that it protects, at any age. By default the fitted curve by age; after a
            `Catalytic` fit, the fitted effectiveness, unless the dose has `age_months`.
        start_month: It is given only from this month on.
        end_month: It is given only up to this month.
        born_after_month: It is given only to children born after this month.
        born_by_month: It is given only to children born up to this month.
    """

    coverage: float | None = None
    relative_coverage: float | None = None
    shift_months: float | None = None
    age_months: float | None = None
    delay: str | None = None
    scale_months: float | None = None
    shape: float | None = None
    success: float | None = None
    start_month: int | None = None
    end_month: int | None = None
    born_after_month: int | None = None
    born_by_month: int | None = None

    def __post_init__(self) -> None:
        checks = {
            **dict.fromkeys(("coverage", "relative_coverage", "success"), share),
            **dict.fromkeys(("start_month", "end_month", "born_after_month", "born_by_month"), months),
            "shift_months": lambda value, place: number(value, place, -OLDEST_MONTHS, OLDEST_MONTHS),
            "age_months": lambda value, place: number(value, place, 0, OLDEST_MONTHS),
            **dict.fromkeys(("scale_months", "shape"), lambda value, place: number(value, place, 0.01)),
        }
        given = {name: value for name, value in vars(self).items() if value is not None}
        settle(self, **{n: check(given[n], f"A dose's {n}") for n, check in checks.items() if n in given})
        for one, other in (("coverage", "relative_coverage"), ("age_months", "shift_months")):
            if one in given and other in given:
                raise DataError(f"A dose has both {one} and {other}. Keep one.")
        if given.keys() & {"delay", "scale_months", "shape"}:
            if absent := [
                name for name in ("age_months", "delay", "scale_months", "shape") if name not in given
            ]:
                raise DataError(
                    f"A delayed dose needs age_months, delay, scale_months and shape. Add {absent[0]}."
                )
            check_choice("delay", self.delay, DELAYS)
        for first, last in (("start_month", "end_month"), ("born_after_month", "born_by_month")):
            if given.get(first, -math.inf) >= given.get(last, math.inf):
                raise DataError(
                    f"A dose's {last} is not later than its {first}, so nobody gets it. Swap them."
                )

    @property
    def _limits(self) -> list[int]:
        limits = self.start_month, self.end_month, self.born_after_month, self.born_by_month
        return [month for month in limits if month is not None]

    def __repr__(self) -> str:
        return _shown(self)


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Campaign:
    """A campaign, held once or at regular intervals.

    Args:
        coverage: The share of children in the age range whom it reaches.
        age_months: The youngest age, and the age that the range stops short of: (9, 60) is 9 to 59 months.
        month: When it is first held; negative for the past.
        every_months: The interval at which it is repeated. By default it is held once.
        end_month: No round is held after this month.
        success: The chance that a dose protects, at any age. By default the fitted curve by age.
    """

    coverage: float
    age_months: tuple[int, int]
    month: int = 0
    every_months: int | None = None
    end_month: int | None = None
    success: float | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            coverage=share(self.coverage, "A campaign's coverage"),
            age_months=age_range(self.age_months, "A campaign's age_months"),
            month=months(self.month, "A campaign's month"),
        )
        if self.every_months is not None:
            settle(self, every_months=months(self.every_months, "A campaign's every_months", 1))
        if self.success is not None:
            settle(self, success=share(self.success, "A campaign's success"))
        if self.end_month is not None:
            settle(self, end_month=months(self.end_month, "A campaign's end_month", self.month))
            if self.every_months is None:
                raise DataError("A campaign has an end_month but is held once. Add every_months.")

    @property
    def _kind(self) -> tuple[float, tuple[int, int], float | None]:
        """What its rounds have in common."""
        return self.coverage, self.age_months, self.success

    def _rounds(self, horizon: int) -> range:
        """The months in which it is held. The projection ends before any round in its last month."""
        end = horizon if self.end_month is None else min(horizon, self.end_month + 1)
        return range(self.month, end, self.every_months or 3 * OLDEST_MONTHS)

    def __repr__(self) -> str:
        return _shown(self)


@with_config(STRICT)
@dataclass(frozen=True)
class Scenario:
    """A programme to project.

    Args:
        name: What results call it.
        doses: Every routine dose. By default the fitted one alone; to keep it beside others, list `Dose()`.
        campaigns: Its campaigns. Those that the model has as `past_campaigns` are added to every scenario.
    """

    name: str
    doses: Sequence[Dose] = field(default=(Dose(),))
    campaigns: Sequence[Campaign] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise DataError(f"A scenario's name is {self.name!r}. Give it a name, as in Scenario('current').")
        settle(
            self,
            doses=several(self.doses, Dose, f"In scenario {self.name!r}, doses="),
            campaigns=several(self.campaigns, Campaign, f"In scenario {self.name!r}, campaigns="),
        )


def _shown(instance: object) -> str:
    given = ", ".join(f"{name}={value!r}" for name, value in vars(instance).items() if value is not None)
    return f"{type(instance).__name__}({given})"
