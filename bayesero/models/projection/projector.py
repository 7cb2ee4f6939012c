"""Turns one group's curves and a scenario into immunity by age and month, and into doses used."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy import sparse

from bayesero.models.projection.basis import Basis, Curve
from bayesero.models.projection.cohorts import Course, Rounds, classes, lagged, susceptible
from bayesero.models.projection.curves import timing_draws
from bayesero.models.projection.plan import Plan, is_fitted
from bayesero.models.projection.scenarios import OLDEST_MONTHS, Dose, Scenario

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_PARTS = 16
# Months since a dose can first be given: finely while doses bunch and success climbs.
_DELAYS = np.concatenate(
    [np.arange(0, 24, 1 / _PARTS), np.arange(24, 72, 1 / 4), np.arange(72, 2 * OLDEST_MONTHS + 3, 2)]
)


class Projector:
    """Ages run up to `oldest` months. Each is averaged over its month, or taken exactly `phase` into it."""

    def __init__(self, basis: Basis, plan: Plan, oldest: int, phase: float | None = None) -> None:
        self._basis, self._plan, self._oldest, self._phase = basis, plan, oldest, phase
        self._protected: dict[Dose, np.ndarray] = {}
        self._given: dict[Dose, np.ndarray] = {}
        self._success = self._by_month(basis.success)
        self._natural = self._without_vaccine()

    def susceptible(
        self, scenario: Scenario, months: range, overlap: str | None = None
    ) -> Iterator[np.ndarray]:
        """By age and draw, for each month. `overlap` replaces the plan's, and its unreached share."""
        settings, shape = self._plan.settings, (self._oldest, self._basis.draws)
        courses, campaigns = [self._course(dose) for dose in self._doses(scenario)], self._campaigns(scenario)
        coverages = [*(course.coverage for course in courses), *(campaign.coverage for campaign in campaigns)]
        found = list(
            classes(
                coverages, (overlap or settings.overlap) == "nested", 0 if overlap else settings.unreached
            )
        )
        runs = [
            susceptible(self._natural, courses, campaigns, reach, self._basis.waning, shape, months)
            for _, reach in found
        ]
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

    def doses(self, scenario: Scenario, people: np.ndarray) -> np.ndarray:
        """Routine doses and campaign doses, by draw, from month 0 to the end."""
        horizon, used = self._plan.settings.horizon, np.zeros((2, self._basis.draws))
        growth = np.exp(self._plan.population.growth * np.arange(horizon + 1) / 12)
        month = np.arange(1, horizon + 1)[:, None]
        born = month - np.arange(OLDEST_MONTHS)
        for dose in self._doses(scenario):
            offered = _within(month, dose.start_month, dose.end_month) & _within(
                born, dose.born_after_month, dose.born_by_month
            )
            used[0] += self._coverage(dose) * ((growth[1:] @ offered * people) @ self._newly_given(dose))
        for campaign in scenario.campaigns:
            held = [month for month in campaign._rounds(horizon) if month >= 0]
            used[1] += campaign.coverage * people[slice(*campaign.age_months)].sum() * growth[held].sum()
        return used

    def _by_month(self, curve: Curve) -> np.ndarray:
        offsets = _GAUSS if self._phase is None else np.array([self._phase])
        values = curve((np.arange(self._oldest)[:, None] + offsets).ravel())
        return np.ascontiguousarray(values.reshape(len(values), self._oldest, -1).mean(axis=2).T)

    def _without_vaccine(self) -> np.ndarray | Callable[[int], np.ndarray]:
        maternal = self._by_month(self._basis.maternal)
        if self._basis.escaped is None:
            return 1 - maternal
        escaped = self._by_month(self._basis.escaped)
        if self._plan.settings.infection == "continues":
            return (escaped - maternal).clip(0)
        return lambda month: (lagged(escaped, month, 1) - maternal).clip(0)

    def _doses(self, scenario: Scenario) -> Sequence[Dose]:
        """A catalytic fit holds the past: its dose was given up to month 0, and no other was."""
        if not self._plan.catalytic:
            return scenario.doses
        fitted = next(filter(is_fitted, scenario.doses), Dose(end_month=0))
        added = [dose for dose in scenario.doses if not is_fitted(dose) and dose.end_month != 0]
        return [fitted, *(replace(dose, start_month=dose.start_month or 0) for dose in added)]

    def _coverage(self, dose: Dose) -> np.ndarray:
        if dose.coverage is not None:
            return np.array([dose.coverage])
        return np.asarray(self._basis.coverage) * (
            1 if dose.relative_coverage is None else dose.relative_coverage
        )

    def _course(self, dose: Dose) -> Course:
        if self._basis.protection is not None and is_fitted(dose):
            return Course(dose, self._coverage(dose), self._by_month(self._basis.protection), wanes=False)
        key = replace(_timing_of(dose), success=dose.success)
        if key not in self._protected:
            self._protected[key] = self._integrate(key)
        return Course(dose, self._coverage(dose), self._protected[key])

    def _timing(self, dose: Dose) -> tuple[float, Curve | None]:
        """The age from which the delay runs, and the delay's distribution, if there is one."""
        if dose.age_months is None:
            return dose.shift_months or 0, self._basis.timing
        if dose.delay is None:
            return dose.age_months, None
        values = {"timing_start": 0, "timing_scale": dose.scale_months, "timing_shape": dose.shape}
        return dose.age_months, partial(
            timing_draws, dose.delay, {k: np.array([v]) for k, v in values.items()}, ()
        )

    def _integrate(self, dose: Dose) -> np.ndarray:
        """The integral of the dose's density by age times its success."""
        origin, timing = self._timing(dose)
        months = np.arange(self._oldest)

        def success(ages: np.ndarray) -> np.ndarray:
            return self._basis.success(ages.clip(0)) if dose.success is None else np.array([[dose.success]])

        if timing is None:
            had = (
                (months + 1 - origin).clip(0, 1)
                if self._phase is None
                else months + self._phase >= origin - 1e-9
            )
            return had[:, None] * success(np.array([origin])).T
        delays = _DELAYS[: np.searchsorted(_DELAYS, self._oldest - origin) + 2]
        steps = np.diff(timing(delays)) * success(origin + (delays[1:] + delays[:-1]) / 2)
        offsets = (np.arange(_PARTS) + 0.5) / _PARTS if self._phase is None else np.array([self._phase])
        return _interpolation(delays, months[:, None] + offsets - origin)[:, 1:] @ np.cumsum(steps, axis=1).T

    def _newly_given(self, dose: Dose) -> np.ndarray:
        """Of those whom it reaches, the share who got it in the month before each age, by age and draw."""
        if (key := _timing_of(dose)) not in self._given:
            origin, timing = self._timing(key)
            since = np.arange(OLDEST_MONTHS) + 0.5 - origin
            had = (since + 0.5).clip(0, 1)[None] if timing is None else timing(since.clip(0))
            self._given[key] = np.diff(had, prepend=0).T
        return self._given[key]

    def _campaigns(self, scenario: Scenario) -> list[Rounds]:
        planned = ((campaign, np.array([campaign.coverage])) for campaign in scenario.campaigns)
        return [
            Rounds(
                campaign._rounds(self._plan.settings.horizon),
                ages := slice(*campaign.age_months),
                coverage,
                self._success[ages] if campaign.success is None else np.array([[campaign.success]]),
            )
            for campaign, coverage in (*self._basis.past, *planned)
        ]


def _timing_of(dose: Dose) -> Dose:
    names = ("shift_months", "age_months", "delay", "scale_months", "shape")
    return Dose(**{name: getattr(dose, name) for name in names})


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
