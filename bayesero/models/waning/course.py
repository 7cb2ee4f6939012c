"""The chance of having antibodies, followed through each cohort's doses and surveys."""

from itertools import pairwise

import numpy as np
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor
from bayesero.models.waning.design import Design
from bayesero.models.waning.doses import Histories

# Keeps 0/0 away where there is neither exposure nor waning, and is lost in rounding anywhere else.
_TINY = 1e-30


def after_years(years: np.ndarray, exposure: Tensor, waning: Tensor) -> tuple[Tensor, Tensor]:
    """A chance x of being positive becomes `kept * x + gained` after k years.

    Each year a negative person turns positive with chance `exposure`, and then a positive one turns negative
    with chance `waning`. With a = (1 - waning)(1 - exposure):

        kept = a^k        gained = (1 - waning) exposure (1 - a^k) / (1 - a)
    """
    log_a = pt.log1p(-waning) + pt.log1p(-exposure) - _TINY
    lost = -pt.expm1(pt.switch(years > 0, years * log_a, 0))
    return 1 - lost, (1 - waning) * exposure * (lost / -pt.expm1(log_a))


def chance_positive(
    design: Design,
    histories: Histories,
    years: np.ndarray,
    wanted: np.ndarray,
    seroconversion: Tensor,
    exposure: Tensor,
    waning: Tensor,
    continued: bool = False,
) -> Tensor:
    """By class, group, year, cohort and antigen; it has meaning only where `wanted`, by year and cohort.

    `exposure` is by group, survey, cohort and antigen. After a cohort's last survey there is none, unless it
    is `continued` from the last interval.
    """
    cohort = np.arange(len(design.cohorts))
    stops = _stops(design, histories, years, wanted)
    none = pt.zeros((design.groups, 1, len(cohort), len(design.antigens)))
    exposure = pt.concatenate([exposure, none], axis=1)
    seroconversion, waning = seroconversion[:, None], waning[:, None]

    positive = histories.taken[:, 0, None, None, None] * (seroconversion + none[:, 0])
    course = [positive]
    for start, end in pairwise(stops):
        during = exposure[:, _interval(design, end, continued), cohort]
        kept, gained = after_years((end - start)[:, None], during, waning)
        positive = kept * positive + gained
        for taken, time in zip(histories.taken.T[1:], histories.times[1:], strict=True):
            if (dosed := taken[:, None] & (time == end) & (end > start)).any():
                positive += (1 - positive) * (dosed[:, None, :, None] * seroconversion)
        course.append(positive)
    return pt.stack(course, axis=2)[:, :, (stops == years[:, None, None]).argmax(axis=1), cohort]


def _stops(design: Design, histories: Histories, years: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Each cohort's times of note, down a column from its first dose. The last is repeated to fill it."""
    columns = []
    for seen, doses, asked in zip(design.seen.T, histories.times.T, wanted.T, strict=True):
        times = np.unique([*doses, *design.surveys[seen], *years[asked]])
        columns.append(times[times <= max([times[0], *years[asked]])])
    longest = max(map(len, columns))
    return np.array([np.pad(times, (0, longest - len(times)), mode="edge") for times in columns]).T


def _interval(design: Design, time: np.ndarray, continued: bool) -> np.ndarray:
    """The survey that ends the interval in which each cohort is at `time`; one past the last if none."""
    ends = design.exposed & (
        design.surveys[:, None] >= (np.minimum(time, design.last_seen) if continued else time)
    )
    return np.where(ends.any(axis=0), ends.argmax(axis=0), len(design.surveys))
