"""Follows every monthly birth cohort through a programme. Arrays are by month of age, then draw.

Among children who are alike in which doses can reach them, the doses act independently, so the share
susceptible is a product: of escaping infection and maternal antibody, each routine dose and each campaign.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from bayesero.core.doses import Dose, limits_of

_ARRAYS = 3  # by age and draw, that any class holds besides those of waning


@dataclass(frozen=True)
class Offer:
    """One period of a routine dose. Of those whom it reaches, it has `protected` a share by each age.

    `passed` is the part of that which it cannot give, by age at its start, because their turn has gone.
    """

    dose: Dose
    coverage: np.ndarray
    protected: np.ndarray
    passed: np.ndarray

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
            values = (values - lagged(self.passed, month - dose.start_month, 0, ages)).clip(0)
        return ages, values


@dataclass(frozen=True)
class Routine:
    """A routine dose. No child gets it in two periods, so what they protect adds up."""

    offers: Sequence[Offer]
    wanes: bool = True

    @property
    def limits(self) -> list[int]:
        return [month for offer in self.offers for month in limits_of(offer.dose)]

    def protected(self, chances: np.ndarray, months: range) -> Iterator[np.ndarray]:
        """The share protected in each month, given each period's chance of reaching a child."""
        draws = max(chances.shape[1], *(offer.protected.shape[1] for offer in self.offers))
        ended = np.zeros((len(self.offers[0].protected), draws))
        to_come = [
            (offer, chance) for offer, chance in zip(self.offers, chances, strict=True) if chance.any()
        ]

        def add(total: np.ndarray, offer: Offer, chance: np.ndarray, month: int) -> None:
            ages, values = offer.at(month)
            total[ages] += chance * values

        for month in months:
            # What a period gave before it ended only grows older, so that many periods cost little.
            ended, going = lagged(ended, 1, 0), []
            for offer, chance in to_come:
                if offer.dose.end_month is not None and offer.dose.end_month <= month:
                    add(ended, offer, chance, month)
                else:
                    going.append((offer, chance))
            now, to_come = ended.copy(), going
            for offer, chance in going:
                if offer.dose.start_month is None or offer.dose.start_month < month:
                    add(now, offer, chance, month)
            yield now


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
    routines: Sequence[Routine],
    campaigns: Sequence[Rounds],
    reach: np.ndarray,
    *,
    waning: np.ndarray,
    shape: tuple[int, int],
    months: range,
    eves: bool,
) -> Iterator[np.ndarray]:
    """One class's share susceptible in each of `months`, after that month's campaigns.

    `natural` is the share that would be susceptible with no vaccine, perhaps as a function of the month.
    `reach` has a row for each period of each routine dose, and then for each campaign. With `eves`, every
    month but the first is taken just before its campaigns.
    """
    *by_routine, by_campaign = np.split(reach, np.cumsum([len(each.offers) for each in routines], dtype=int))
    misses = defaultdict(list)
    for campaign, chance in zip(campaigns, by_campaign, strict=True):
        missed = 1 - chance * campaign.success
        for month in campaign.months:
            misses[month].append((campaign.ages, missed))
    steady = np.ones(shape) * (1 if callable(natural) else natural)
    fading, changing = [], []
    for routine, chances in zip(routines, by_routine, strict=True):
        if not chances.any():
            continue
        if routine.wanes and waning.any():
            fading.append((routine, chances))
        elif routine.limits:
            changing.append(routine.protected(chances, months))
        else:
            steady *= 1 - next(routine.protected(chances, months))
    eves_after = months[0] if eves else math.inf
    history = (
        _with_waning(fading, misses, waning, shape, months, eves_after)
        if waning.any()
        else _without_waning(misses, shape, months, eves_after)
    )
    for month, unprotected in zip(months, history, strict=True):
        result = steady * unprotected
        if callable(natural):
            result *= natural(month)
        for protected in changing:
            result *= 1 - next(protected)
        yield result


def columns_held(
    routines: Sequence[Routine], reaches: Sequence[np.ndarray], *, wanes: bool, draws: int
) -> int:
    """How many columns of ages `susceptible` holds at once, if these classes are followed side by side."""
    lasting, passing = 0, 0
    for reach in reaches:
        by_routine = np.split(reach, np.cumsum([len(each.offers) for each in routines], dtype=int))
        fading = [
            routine
            for routine, chances in zip(routines, by_routine, strict=False)
            if wanes and routine.wanes and chances.any()
        ]
        # A product over a subset of the doses is one column, unless one of them differs between draws.
        alike = sum(
            reach.shape[1] == 1 and all(offer.protected.shape[1] == 1 for offer in routine.offers)
            for routine in fading
        )
        subsets = 2 ** len(fading)
        products = (subsets - 2**alike) * draws + 2**alike
        lasting += (_ARRAYS + subsets) * draws + products
        passing = max(passing, products)
    return lasting + passing


type Misses = dict[int, list[tuple[slice, np.ndarray]]]


def _without_waning(
    misses: Misses, shape: tuple[int, int], months: range, eves_after: float
) -> Iterator[np.ndarray]:
    """The share whom no campaign has protected."""
    first, last, oldest = min([0, *misses]), months[-1], shape[0]
    cohorts = np.ones((oldest + last - first, shape[1]))
    for month in range(first, last + 1):
        alive = cohorts[last - month :][:oldest]
        if month > eves_after:
            yield alive
        for ages, missed in misses.get(month, ()):
            alive[ages] *= missed
        if months[0] <= month <= eves_after:
            yield alive


def _with_waning(
    routines: Sequence[tuple[Routine, np.ndarray]],
    misses: Misses,
    waning: np.ndarray,
    shape: tuple[int, int],
    months: range,
    eves_after: float,
) -> Iterator[np.ndarray]:
    """The share without protection from these doses, when it is lost at a constant rate and a dose renews it.

    Let losses strike everyone, protected or not. A person aged a is unprotected if no dose has succeeded
    since the last one, at age x. That has chance prod_j (1 - R_j(a) + R_j(x)) times the campaigns' misses
    since x. Multiplied out, each subset of the doses needs the mean over x of prod R_j(x) times those misses:
    a `memory`, which relaxes towards prod R_j at the waning rate, and which each campaign scales down.
    """
    kept, oldest = np.exp(-waning / 12), shape[0]
    events = [0, *misses, *(month for routine, _ in routines for month in routine.limits)]
    followed = range(max(min(events), -oldest), months.stop)  # nobody alive saw what came earlier
    protected = [routine.protected(chances, followed) for routine, chances in routines]
    subsets = list(product((False, True), repeat=len(routines)))

    def products(factors: list[np.ndarray], inside: bool) -> list[np.ndarray]:
        chosen = (
            [f for f, member in zip(factors, subset, strict=True) if member == inside] for subset in subsets
        )
        return [reduce(np.multiply, each) if each else np.broadcast_to(1.0, shape) for each in chosen]

    def unprotected(now: list[np.ndarray]) -> np.ndarray:
        others = products([1 - each for each in now], inside=False)
        return reduce(np.add, map(np.multiply, memories, others))

    memories = np.zeros((len(subsets), *shape))
    before: list[np.ndarray] = []
    for month in followed:
        now = [next(each) for each in protected]
        targets = products(now, inside=True)
        for n, (memory, target) in enumerate(zip(memories, targets, strict=True)):
            if before:
                memory[1:] = kept * memory[:-1] + (1 - kept) / 2 * (before[n][:-1] + target[1:])
            memory[0] = 1 if n == 0 else 0
            if not before:  # until the first event, every cohort has lived the same life
                for age in range(1, oldest):
                    memory[age] = kept * memory[age - 1] + (1 - kept) / 2 * (target[age - 1] + target[age])
        before = targets
        if month > eves_after:
            yield unprotected(now)
        for ages, missed in misses.get(month, ()):
            memories[:, ages] *= missed
        if months[0] <= month <= eves_after:
            yield unprotected(now)
