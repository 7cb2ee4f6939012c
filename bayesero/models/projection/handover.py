"""The fitted timing and success, draw by draw, for a projection to start from."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, listing
from bayesero.modelling.dose_curves import SUCCESS, TIMINGS, success_draws, timing_draws
from bayesero.modelling.handover import Asked, Cohorts, Curve, Handover, spaced_draws
from bayesero.modelling.recipe import Recipe
from bayesero.models.projection.extrapolation import unseen_doses
from bayesero.results.fit import Fit, record_of

_MATERNAL_MONTHS = 1 / 0.4511
_ADULT_MONTHS = 216


def hand_over(recipe: Recipe, edges: tuple[int, ...], asked: Asked) -> Handover:
    if asked.infection is not None:
        raise DataError("infection= belongs to a Catalytic fit. A Projection fit knows nothing of infection.")
    if asked.success is not None:
        raise DataError(
            "success= belongs to a Catalytic fit. Give this model trials, or a dose its own success."
        )
    lasting = _MATERNAL_MONTHS if asked.maternal_months is None else asked.maternal_months
    cautions = list(unseen_doses(recipe, asked.main_ages[1]))
    if asked.oldest_months > _ADULT_MONTHS:
        adults = (
            "Adults are taken to have met today's routine programme and no infection, which is seldom so."
        )
        cautions.append(Caution("assumption", adults))
    assumptions = (
        "Immunity from infection is not counted, past or future, and every cohort met today's routine "
        "programme.",
        f"Maternal protection lasts {lasting:.2g} months on average."
        if lasting
        else "There is no maternal protection.",
    )
    return Handover(
        cohorts=partial(_cohorts, recipe, edges, lasting),
        has_history=False,
        assumptions=assumptions,
        cautions=tuple(cautions),
        lacks_dose=None
        if recipe.options.timing
        else "a vaccination survey, or values for coverage and timing",
        campaigns=recipe.options.past_campaigns or (),
        ever_reached="coverage" if recipe.options.timing else None,
    )


def fitted_success(fit: Fit, draws: int) -> Curve:
    return partial(success_draws, _distinct(_posterior(fit, draws, SUCCESS)))


def _cohorts(
    recipe: Recipe, edges: tuple[int, ...], lasting: float, fit: Fit, draws: int
) -> Iterator[Cohorts]:
    timing, campaigns = recipe.options.timing, recipe.options.past_campaigns or ()
    success = fitted_success(fit, draws)

    def maternal(ages: np.ndarray) -> np.ndarray:
        return np.exp(-ages / lasting)[None] if lasting else np.zeros((1, len(ages)))

    for group in range(recipe.grouping.size):
        own = partial(_posterior, fit, draws, by=recipe.grouping.by, group=group)
        coverage, curve, reach = None, None, np.zeros((draws, 0))
        if timing:
            coverage = own(["coverage"])["coverage"]
            curve = partial(timing_draws, timing, _distinct(own(TIMINGS[timing])), edges)
        if campaigns:
            reach = own(["campaign_coverage"])["campaign_coverage"]
        past = tuple(zip(campaigns, reach.T, strict=True))
        yield Cohorts(
            draws=draws, coverage=coverage, timing=curve, success=success, maternal=maternal, past=past
        )


def _posterior(
    fit: Fit, draws: int, names: Sequence[str], by: str | None = None, group: int = 0
) -> dict[str, np.ndarray]:
    values = {}
    for name in names:
        array = record_of(fit).as_sampled[name]
        own = (array.isel({by: group}) if by in array.dims else array).to_numpy()
        values[name] = own.reshape(-1, *own.shape[2:])[spaced_draws(fit, draws)]
    if lost := [name for name, each in values.items() if np.isnan(each).any()]:
        raise DataError(
            f"This fit does not identify {listing(lost)}, so its uncertainty cannot be carried forward. "
            "Fit with NUTS, the default."
        )
    return values


def _distinct(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One draw serves for values that are fixed."""
    fixed = all((each == each[0]).all() for each in values.values())
    return {name: each[:1] for name, each in values.items()} if fixed else values
