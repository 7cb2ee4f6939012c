"""The chance of having antibodies, followed through each cohort's doses and surveys."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.models.waning.design import Design
from bayesero.models.waning.doses import Histories

# Keeps 0/0 away where there is neither exposure nor waning, and is lost in rounding anywhere else.
_TINY = 1e-30


@dataclass(frozen=True)
class Rates:
    seroconversion: Tensor  # by group and antigen
    exposure: Tensor  # by group, survey, cohort and antigen
    waning: Tensor  # by group and antigen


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
    histories: Histories, rates: Rates, years: np.ndarray, wanted: np.ndarray, *, continued: bool = False
) -> Tensor:
    """By class, group, year, cohort and antigen; it has meaning only where `wanted`, by the middle three.

    After a cohort's last survey there is no exposure, unless it is `continued` from the last interval.
    """
    design = histories.design
    group, cohort = np.arange(design.groups)[:, None], np.arange(len(design.cohorts))
    stops = _stops(design, histories, years, wanted)
    none = pt.zeros((design.groups, 1, len(cohort), len(design.antigens)))
    exposure = pt.concatenate([rates.exposure, none], axis=1)
    seroconversion, waning = rates.seroconversion[:, None], rates.waning[:, None]

    positive = histories.taken[:, 0, None, None, None] * (seroconversion + none[:, 0])
    course = [positive]
    for start, end in pairwise(stops):
        during = exposure[group, _interval(design, end, continued), cohort]
        kept, gained = after_years((end - start)[..., None], during, waning)
        positive = kept * positive + gained
        for taken, time in zip(histories.taken.T[1:], histories.times[1:], strict=True):
            if (dosed := taken[:, None, None] & (time == end) & (end > start)).any():
                positive += (1 - positive) * (dosed[..., None] * seroconversion)
        course.append(positive)
    stop = (stops[:, :, None] == years[:, None]).argmax(axis=0)
    return pt.stack(course, axis=2)[:, group[..., None], stop, cohort]


def _stops(design: Design, histories: Histories, years: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By stop, group and cohort: the times of note from the first dose on. The last is repeated to fill."""
    asked = np.where(wanted, years[:, None], design.first_dose)
    surveyed = np.where(design.exists, design.surveys[:, None], design.first_dose)
    doses = np.broadcast_to(histories.times, (design.groups, *histories.times.shape))
    last = np.maximum(asked.max(axis=1), design.first_dose)[:, None]
    times = np.sort(np.minimum(np.concatenate([doses, surveyed, asked], axis=1), last), axis=1)
    repeated = np.diff(times, axis=1, prepend=-np.inf) == 0
    distinct = np.sort(np.where(repeated, last, times), axis=1)
    return distinct[:, : (~repeated).sum(axis=1).max()].swapaxes(0, 1)


def _interval(design: Design, time: np.ndarray, continued: bool) -> np.ndarray:
    """By group and cohort, the survey that ends the interval that holds `time`; one past the last if none."""
    time = np.minimum(time, design.last_seen) if continued else time
    ends = design.exposed & (design.surveys[:, None] >= time[:, None])
    return np.where(ends.any(axis=1), ends.argmax(axis=1), len(design.surveys))
