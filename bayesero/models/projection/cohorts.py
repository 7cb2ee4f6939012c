"""Follows every monthly birth cohort through a programme. Arrays are by month of age, then draw.

Among children who are alike in which doses can reach them, the doses act independently, so the share
susceptible is a product: of escaping infection and maternal antibody, each routine dose and each campaign.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice, product

import numpy as np

from bayesero.models.projection.scenarios import Dose


@dataclass(frozen=True)
class Course:
    """A routine dose. Of those whom it reaches, it has `protected` a share by each age."""

    dose: Dose
    coverage: np.ndarray
    protected: np.ndarray
    wanes: bool = True

    def at(self, month: int) -> tuple[slice, np.ndarray]:
        """The ages whose cohorts are offered it, and `protected` as it stands for them in this month."""
        dose, oldest = self.dose, len(self.protected)
        first = 0 if dose.born_by_month is None else month - dose.born_by_month
        end = oldest if dose.born_after_month is None else month - dose.born_after_month
        if dose.start_month is not None and month <= dose.start_month:
            end = 0
        ages = slice(min(max(first, 0), oldest), min(max(end, 0), oldest))
        values = lagged(self.protected, 0 if dose.end_month is None else month - dose.end_month, 0, ages)
        if dose.start_month is not None:
            values = values - lagged(self.protected, month - dose.start_month, 0, ages)
        return ages, values


@dataclass(frozen=True)
class Rounds:
    """A campaign. `success` is by age on the day, for the ages in `ages`."""

    months: Sequence[int]
    ages: slice
    coverage: np.ndarray
    success: np.ndarray


def lagged(values: np.ndarray, lag: int, unborn: float, ages: slice = slice(None)) -> np.ndarray:
    """What held `lag` months ago for the people who are now of these ages."""
    if lag <= 0:
        return values[ages]
    first, end, _ = ages.indices(len(values))
    born = values[max(first - lag, 0) : max(end - lag, 0)]
    return np.concatenate([np.full((end - first - len(born), values.shape[1]), unborn), born])


def classes(
    coverages: Sequence[np.ndarray], nested: bool, unreached: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each class of children: its share by draw, and each dose's chance of reaching it, by dose and draw.

    Nested doses reach children in one order, so a dose reaches all whom one of lower coverage reaches.
    """
    every = np.array(np.broadcast_arrays(*coverages, np.zeros(1)))[:-1]
    highest = every.max(axis=0, initial=0)
    if nested:
        levels = np.sort(every, axis=0)
        found = [
            (share, 1.0 * (every >= level))
            for share, level in zip(np.diff(levels, axis=0, prepend=0), levels, strict=True)
        ]
        within = highest
    else:
        within = np.maximum(1 - unreached, highest)
        found = [(within, every / within)]
    return (each for each in [*found, (1 - within, 0 * every)] if each[0].any())


def susceptible(
    natural: np.ndarray | Callable[[int], np.ndarray],
    courses: Sequence[Course],
    campaigns: Sequence[Rounds],
    reach: np.ndarray,
    waning: np.ndarray,
    shape: tuple[int, int],
    months: range,
) -> Iterator[np.ndarray]:
    """One class's share susceptible in each of `months`, after that month's campaigns.

    `natural` is the share that would be susceptible with no vaccine, perhaps as a function of the month.
    """
    courses = [
        replace(course, protected=course.protected * chance)
        for course, chance in zip(courses, reach, strict=False)
        if chance.any()
    ]
    horizon, misses = months[-1], defaultdict(list)
    for campaign, chance in zip(campaigns, reach[len(reach) - len(campaigns) :], strict=True):
        missed = 1 - chance * campaign.success
        for month in campaign.months:
            misses[month].append((campaign.ages, missed))
    fading = [course for course in courses if course.wanes and waning.any()]
    lasting = [course for course in courses if not (course.wanes and waning.any())]
    steady = np.ones(shape) * (1 if callable(natural) else natural)
    for course in lasting:
        if not course.dose._limits:
            steady *= 1 - course.protected
    history = (
        _with_waning(fading, misses, waning, shape, horizon)
        if waning.any()
        else _without_waning(misses, shape, horizon)
    )
    for month, unprotected in islice(enumerate(history), months[0], None):
        result = steady * unprotected
        if callable(natural):
            result *= natural(month)
        for course in lasting:
            if course.dose._limits:
                ages, protected = course.at(month)
                result[ages] *= 1 - protected
        yield result


type Misses = dict[int, list[tuple[slice, np.ndarray]]]


def _without_waning(misses: Misses, shape: tuple[int, int], horizon: int) -> Iterator[np.ndarray]:
    """The share whom no campaign has protected."""
    first, oldest = min([0, *misses]), shape[0]
    cohorts = np.ones((oldest + horizon - first, shape[1]))
    for month in range(first, horizon + 1):
        alive = cohorts[horizon - month :][:oldest]
        for ages, missed in misses.get(month, ()):
            alive[ages] *= missed
        if month >= 0:
            yield alive


def _with_waning(
    courses: Sequence[Course], misses: Misses, waning: np.ndarray, shape: tuple[int, int], horizon: int
) -> Iterator[np.ndarray]:
    """The share without protection from these doses, when it is lost at a constant rate and a dose renews it.

    Let losses strike everyone, protected or not. A person aged a is unprotected if no dose has succeeded
    since the last one, at age x. That has chance prod_j (1 - R_j(a) + R_j(x)) times the campaigns' misses
    since x. Multiplied out, each subset of the doses needs the mean over x of prod R_j(x) times those misses:
    a `memory`, which relaxes towards prod R_j at the waning rate, and which each campaign scales down.
    """
    first = min([0, *misses, *(month for course in courses for month in course.dose._limits)])
    kept, oldest = np.exp(-waning / 12), shape[0]
    subsets = list(product((False, True), repeat=len(courses)))

    def protected(month: int) -> list[np.ndarray]:
        arrays = [np.zeros(shape) for _ in courses]
        for array, course in zip(arrays, courses, strict=True):
            ages, values = course.at(month)
            array[ages] = values
        return arrays

    def products(factors: list[np.ndarray], inside: bool) -> list[np.ndarray]:
        chosen = (
            [f for f, member in zip(factors, subset, strict=True) if member == inside] for subset in subsets
        )
        return [reduce(np.multiply, each) if each else np.broadcast_to(1.0, shape) for each in chosen]

    memories = np.zeros((len(subsets), oldest + horizon - first, shape[1]))
    memories[0] = 1
    before: list[np.ndarray] = []
    for month in range(first, horizon + 1):
        alive, now = memories[:, horizon - month :][:, :oldest], protected(month)
        targets = products(now, inside=True)
        for n, (memory, target) in enumerate(zip(alive, targets, strict=True)):
            if month > first:
                memory[1:] *= kept
                memory[1:] += (1 - kept) / 2 * (before[n][:-1] + target[1:])
                continue
            # Until the first event, every cohort has lived the same life.
            for age in range(1, oldest):
                memory[age] = kept * memory[age - 1] + (1 - kept) / 2 * (target[age - 1] + target[age])
        before = targets
        for ages, missed in misses.get(month, ()):
            alive[:, ages] *= missed
        if month >= 0:
            others = products([1 - each for each in now], inside=False)
            yield reduce(np.add, map(np.multiply, alive, others))
