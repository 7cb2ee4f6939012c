"""Routine doses and campaigns, as plain values. Ages and times are in months; a projection starts at 0."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field, with_config

from bayesero.core.checks import STRICT, Number, Share, Whole, otherwise, settle
from bayesero.core.errors import DataError, check_choice, listing

OLDEST_MONTHS = 1200
DELAYS = ("weibull", "lognormal")


def _rising(ages: tuple[int, int]) -> tuple[int, int]:
    if ages[0] >= ages[1]:
        raise ValueError(
            f"runs from {ages[0]} up to {ages[1]}, which holds nobody. Put the younger age first; "
            "the older is not included."
        )
    return ages


_Months = Annotated[Whole, otherwise(", but must be a whole number of months."), Field(le=OLDEST_MONTHS)]
Month = Annotated[_Months, Field(ge=-OLDEST_MONTHS)]
Age = Annotated[_Months, Field(ge=0)]
Interval = Annotated[_Months, Field(ge=1)]
AgeRange = Annotated[
    tuple[Age, Age], otherwise(". Give two ages in months, as in (9, 60)."), AfterValidator(_rising)
]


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
        success: The chance that it protects, at any age. By default the fitted curve by age; or a
            fitted effectiveness, where the fit has that instead, unless the dose has `age_months`.
        start_month: It is given only from this month on.
        end_month: It is given only up to this month.
        born_after_month: It is given only to children born after this month.
        born_by_month: It is given only to children born up to this month.
    """

    coverage: Share | None = None
    relative_coverage: Share | None = None
    shift_months: Annotated[Number, Field(ge=-OLDEST_MONTHS, le=OLDEST_MONTHS)] | None = None
    age_months: Annotated[Number, Field(ge=0, le=OLDEST_MONTHS)] | None = None
    delay: str | None = None
    scale_months: Annotated[Number, Field(ge=0.01)] | None = None
    shape: Annotated[Number, Field(ge=0.01)] | None = None
    success: Share | None = None
    start_month: Month | None = None
    end_month: Month | None = None
    born_after_month: Month | None = None
    born_by_month: Month | None = None

    def __post_init__(self) -> None:
        settle(self, "A dose's")
        given = {name: value for name, value in vars(self).items() if value is not None}
        for one, other in (("coverage", "relative_coverage"), ("age_months", "shift_months")):
            if one in given and other in given:
                raise DataError(f"A dose has both {one} and {other}. Keep one.")
        if given.keys() & {"delay", "scale_months", "shape"}:
            needed = ("age_months", "delay", "scale_months", "shape")
            if absent := [name for name in needed if name not in given]:
                raise DataError(f"A delayed dose needs {listing(needed)}. Add {absent[0]}.")
            check_choice("delay", self.delay, DELAYS)
        for first, last in (("start_month", "end_month"), ("born_after_month", "born_by_month")):
            if given.get(first, -math.inf) >= given.get(last, math.inf):
                raise DataError(
                    f"A dose's {last} is not later than its {first}, so nobody gets it. Swap them."
                )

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

    coverage: Share
    age_months: AgeRange
    month: Month = 0
    every_months: Interval | None = None
    end_month: Month | None = None
    success: Share | None = None

    def __post_init__(self) -> None:
        settle(self, "A campaign's")
        if self.end_month is not None and self.end_month < self.month:
            raise DataError(f"A campaign's end_month is {self.end_month}, but must be {self.month} or more.")
        if self.end_month is not None and self.every_months is None:
            raise DataError("A campaign has an end_month but is held once. Add every_months.")

    def __repr__(self) -> str:
        return _shown(self)


def limits_of(dose: Dose) -> list[int]:
    """The months at which it starts or ends, for everyone or by birth."""
    limits = dose.start_month, dose.end_month, dose.born_after_month, dose.born_by_month
    return [month for month in limits if month is not None]


def rounds_of(campaign: Campaign, horizon: int) -> range:
    """The months in which it is held. The projection ends before any round in its last month."""
    end = horizon if campaign.end_month is None else min(horizon, campaign.end_month + 1)
    return range(campaign.month, end, campaign.every_months or 3 * OLDEST_MONTHS)


def _shown(instance: object) -> str:
    given = ", ".join(f"{name}={value!r}" for name, value in vars(instance).items() if value is not None)
    return f"{type(instance).__name__}({given})"
