"""Turns one group's curves and a scenario into immunity by age and month, and into doses used."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy import sparse

from bayesero.core.doses import OLDEST_MONTHS, Dose, rounds_of
from bayesero.core.errors import DataError
from bayesero.engine.memory import check_room
from bayesero.modelling.dose_curves import timing_draws
from bayesero.modelling.handover import Cohorts, Curve
from bayesero.planning.cohorts.susceptibility import (
    Offer,
    Rounds,
    Routine,
    classes,
    columns_held,
    lagged,
    susceptible,
)
from bayesero.planning.inputs.courses import Course, Period, courses, holds_the_past, timing_of
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.scenarios import Scenario

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_PARTS = 16
# Beyond both of these, waning takes most of a large machine's memory, and all of it is rewritten every month.
_MANY_DOSES, _MOST_TERMS = 12, 500_000_000
# Months since a dose can first be given: finely while doses bunch and success climbs.
_DELAYS = np.concatenate(
    [np.arange(0, 24, 1 / _PARTS), np.arange(24, 72, 1 / 4), np.arange(72, 2 * OLDEST_MONTHS + 3, 2)]
)
type _Classes = list[tuple[np.ndarray, np.ndarray]]


class Projector:
    """Ages run up to `oldest` months. Each is averaged over its month, or taken exactly `phase` into it."""

    def __init__(self, cohorts: Cohorts, plan: Plan, oldest: int, phase: float | None = None) -> None:
        self._cohorts, self._plan, self._oldest, self._phase = cohorts, plan, oldest, phase
        self._protected: dict[tuple[Dose, float], np.ndarray] = {}
        self._given: dict[Dose, np.ndarray] = {}
        self._success = self._by_month(cohorts.success)
        self._natural = self._without_vaccine()

    def susceptible(
        self, scenario: Scenario, months: range, overlap: str | None = None, eves: bool = False
    ) -> Iterator[np.ndarray]:
        """By age and draw, for each month. `overlap` replaces the plan's, and its unreached share."""
        shape = self._oldest, self._cohorts.draws
        routines, campaigns, found = self._programme(scenario, months[-1], overlap)
        self._check_memory(scenario, routines, found, self._cohorts.draws)
        follow = partial(susceptible, self._natural, routines, campaigns, months=months, eves=eves)
        runs = [follow(reach, waning=self._cohorts.waning, shape=shape) for _, reach in found]
        if len(runs) == 1:
            return runs[0]
        return (
            reduce(np.add, (part * share for part, (share, _) in zip(parts, found, strict=True)))
            for parts in zip(*runs, strict=True)
        )

    def immunity(
        self, scenario: Scenario, weights: np.ndarray, months: range, overlap: str | None = None
    ) -> np.ndarray:
        """By month and draw, among people whose ages have these weights."""
        return 1 - np.array([weights @ each for each in self.susceptible(scenario, months, overlap)])

    def lowest_immunity(
        self, scenario: Scenario, weights: np.ndarray, months: range, overlap: str | None = None
    ) -> np.ndarray:
        """By draw. It counts the eve of each campaign after the first month, when immunity is lowest."""
        by_month = self.susceptible(scenario, months, overlap, eves=True)
        return 1 - np.max([weights @ each for each in by_month], axis=0)

    def doses(self, scenario: Scenario, people: np.ndarray) -> np.ndarray:
        """Routine doses and campaign doses, by draw, from month 0 to the end."""
        horizon, used = self._plan.settings.horizon, np.zeros((2, self._cohorts.draws))
        growth = np.exp(self._plan.population.growth * np.arange(horizon + 1) / 12)
        born = np.arange(1, horizon + 1)[:, None] - np.arange(OLDEST_MONTHS)
        for period in (period for course in self._courses(scenario) for period in course):
            dose, turns = period.dose, _turns(period, horizon)
            offered = (growth[1:] * turns) @ _within(born, dose.born_after_month, dose.born_by_month)
            used[0] += self._coverage(dose) * ((offered * people) @ self._newly_given(dose))
        for campaign in scenario.campaigns:
            held = [month for month in rounds_of(campaign, horizon) if month >= 0]
            used[1] += campaign.coverage * people[slice(*campaign.age_months)].sum() * growth[held].sum()
        return used

    def check_memory(self, scenario: Scenario, draws: int, overlap: str | None = None) -> None:
        """Refuse a scenario that could not be followed with this many draws."""
        routines, _, found = self._programme(scenario, 0, overlap)
        self._check_memory(scenario, routines, found, draws)
        if any(self._newly_given(offer.dose).shape[1] > 1 for each in routines for offer in each.offers):
            # Doses are counted at all ages, in three arrays.
            check_room(3 * 8 * OLDEST_MONTHS * draws, f"Scenario {scenario.name!r}", "Lower draws.")

    def _check_memory(self, scenario: Scenario, routines: list[Routine], found: _Classes, draws: int) -> None:
        wanes = bool(self._cohorts.waning.any())
        columns = columns_held(routines, [reach for _, reach in found], wanes=wanes, draws=draws)
        curves = [self._success, *(offer.protected for routine in routines for offer in routine.offers)]
        varying = sum(curve.shape[1] > 1 for curve in curves)
        need = 8 * self._oldest * (columns + varying * draws)
        advice = "Lower draws, or the oldest age."
        if wanes and len(routines) > 2:
            advice = (
                f"With waning, each of its {len(routines)} routine doses doubles the memory. "
                "Give it fewer doses, or lower draws or the oldest age."
            )
        check_room(need, f"Scenario {scenario.name!r}", advice)
        each_draw = 2 ** len(routines) * self._oldest
        if wanes and len(routines) >= _MANY_DOSES and each_draw * draws > _MOST_TERMS:
            most = _MOST_TERMS // each_draw
            raise DataError(
                f"Scenario {scenario.name!r} would need {need / 1e9:,.0f} GB of memory. With waning, each "
                f"of its {len(routines)} routine doses doubles the memory and the time. Give it fewer doses"
                f"{f', or use draws={most} or fewer' if most > 1 else ''}."
            )

    def _programme(
        self, scenario: Scenario, last_month: int, overlap: str | None
    ) -> tuple[list[Routine], list[Rounds], _Classes]:
        settings = self._plan.settings
        routines = [self._routine(course) for course in self._courses(scenario)]
        campaigns = self._campaigns(scenario, max(settings.horizon, last_month))
        offers = [offer for routine in routines for offer in routine.offers]
        coverages = [*(offer.coverage for offer in offers), *(campaign.coverage for campaign in campaigns)]
        nested = (overlap or settings.overlap) == "nested"
        found = list(classes(coverages, nested, unreached=0 if overlap else settings.unreached))
        return routines, campaigns, found

    def _by_month(self, curve: Curve) -> np.ndarray:
        offsets = _GAUSS if self._phase is None else np.array([self._phase])
        values = curve((np.arange(self._oldest)[:, None] + offsets).ravel())
        return np.ascontiguousarray(values.reshape(len(values), self._oldest, -1).mean(axis=2).T)

    def _without_vaccine(self) -> np.ndarray | Callable[[int], np.ndarray]:
        maternal = self._by_month(self._cohorts.maternal)
        if self._cohorts.escaped is None:
            return 1 - maternal
        escaped = self._by_month(self._cohorts.escaped)
        if self._plan.settings.infection == "continues":
            return (escaped - maternal).clip(0)
        return lambda month: (lagged(escaped, month, 1) - maternal).clip(0)

    def _courses(self, scenario: Scenario) -> Sequence[Course]:
        return courses(tuple(scenario.doses), self._plan.handover.has_history)

    def _coverage(self, dose: Dose) -> np.ndarray:
        if dose.coverage is not None:
            return np.array([dose.coverage])
        part = 1 if dose.relative_coverage is None else dose.relative_coverage
        return np.asarray(self._cohorts.coverage) * part

    def _routine(self, course: Course) -> Routine:
        offers = [
            Offer(
                period.dose,
                self._coverage(period.dose),
                protected=self._protection(period.dose, 0),
                passed=self._protection(period.dose, period.wait),
            )
            for period in course
        ]
        # The effectiveness in a fitted history is already net of any waning.
        return Routine(offers, wanes=not (self._plan.handover.has_history and holds_the_past(course)))

    def _protection(self, dose: Dose, ahead: float) -> np.ndarray:
        """The share of those whom it reaches that it has protected, `ahead` months after each age."""
        key = replace(timing_of(dose), success=dose.success), ahead
        if key not in self._protected:
            derived = self._cohorts.protection is not None and dose.age_months is None
            self._protected[key] = (self._as_fitted if derived else self._integrate)(*key)
        return self._protected[key]

    def _as_fitted(self, dose: Dose, ahead: float) -> np.ndarray:
        """The fitted dose, where it keeps its own effectiveness at whatever age it is given."""
        curve = self._cohorts.protection if dose.success is None else self._cohorts.timing
        assert curve is not None
        protected = self._by_month(lambda ages: curve(ages + ahead - (dose.shift_months or 0)))
        return protected if dose.success is None else dose.success * protected

    def _timing(self, dose: Dose) -> tuple[float, Curve | None]:
        """The age from which the delay runs, and the delay's distribution, if there is one."""
        if dose.age_months is None:
            return dose.shift_months or 0, self._cohorts.timing
        if dose.delay is None:
            return dose.age_months, None
        values = {"timing_start": 0, "timing_scale": dose.scale_months, "timing_shape": dose.shape}
        one_draw = {name: np.array([value]) for name, value in values.items()}
        return dose.age_months, partial(timing_draws, dose.delay, one_draw, ())

    def _integrate(self, dose: Dose, ahead: float) -> np.ndarray:
        """The integral of the dose's density by age times its success."""
        origin, timing = self._timing(dose)
        months = np.arange(self._oldest) + ahead

        def success(ages: np.ndarray) -> np.ndarray:
            return self._cohorts.success(ages.clip(0)) if dose.success is None else np.array([[dose.success]])

        if timing is None:
            phase = self._phase
            had = (months + 1 - origin).clip(0, 1) if phase is None else months + phase >= origin - 1e-9
            return had[:, None] * success(np.array([origin])).T
        delays = _DELAYS[: np.searchsorted(_DELAYS, max(self._oldest + ahead - origin, 0)) + 2]
        steps = np.diff(timing(delays)) * success(origin + (delays[1:] + delays[:-1]) / 2)
        offsets = (np.arange(_PARTS) + 0.5) / _PARTS if self._phase is None else np.array([self._phase])
        return _interpolation(delays, months[:, None] + offsets - origin)[:, 1:] @ np.cumsum(steps, axis=1).T

    def _newly_given(self, dose: Dose) -> np.ndarray:
        """Of those whom it reaches, the share who got it in the month before each age, by age and draw."""
        if (key := timing_of(dose)) not in self._given:
            origin, timing = self._timing(key)
            since = np.arange(OLDEST_MONTHS) + 0.5 - origin
            had = (since + 0.5).clip(0, 1)[None] if timing is None else timing(since.clip(0))
            self._given[key] = np.diff(had, prepend=0).T
        return self._given[key]

    def _campaigns(self, scenario: Scenario, horizon: int) -> list[Rounds]:
        planned = ((campaign, np.array([campaign.coverage])) for campaign in scenario.campaigns)
        return [
            Rounds(
                rounds_of(campaign, horizon),
                ages := slice(*campaign.age_months),
                coverage,
                self._success[ages] if campaign.success is None else np.array([[campaign.success]]),
            )
            for campaign, coverage in (*self._cohorts.past, *planned)
        ]


def _turns(period: Period, horizon: int) -> np.ndarray:
    """How many months' worth of children have their turn in each month from 1 on."""
    dose, month = period.dose, np.arange(horizon + 1)
    taken = month if dose.end_month is None else np.minimum(month, dose.end_month)
    if dose.start_month is not None:
        taken = np.where(month > dose.start_month, (taken - dose.start_month - period.wait).clip(0), 0)
    return np.diff(taken)


def _within(values: np.ndarray, after: int | None, by: int | None) -> np.ndarray:
    return (values > (-np.inf if after is None else after)) & (values <= (np.inf if by is None else by))


def _interpolation(knots: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """The matrix that takes values at the knots to the mean over each row of `points`."""
    place = np.interp(points, knots, np.arange(len(knots))).ravel()
    left = np.minimum(place.astype(int), len(knots) - 2)
    rows = np.tile(np.repeat(np.arange(len(points)), points.shape[1]), 2)
    weights = np.concatenate([left + 1 - place, place - left]) / points.shape[1]
    return sparse.csr_array(
        (weights, (rows, np.concatenate([left, left + 1]))), shape=(len(points), len(knots))
    )


def age_weights(people: np.ndarray, ranges: Sequence[tuple[int, int]]) -> np.ndarray:
    """For each range of ages, the share of its people in each month of age up to the oldest of them."""
    ages = np.arange(max(end for _, end in ranges))
    inside = np.array([(ages >= first) & (ages < end) for first, end in ranges]) * people[: len(ages)]
    return inside / inside.sum(axis=1, keepdims=True)
