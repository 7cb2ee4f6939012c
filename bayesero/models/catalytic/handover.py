"""A catalytic fit's cohorts at its last survey, draw by draw, for a projection to start from."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from bayesero.core.cautions import Caution
from bayesero.core.doses import OLDEST_MONTHS
from bayesero.core.errors import DataError
from bayesero.engine.evaluation import Quantities
from bayesero.engine.posterior import flatten
from bayesero.modelling.builder import Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.dose_curves import PUBLISHED_SUCCESS, success_draws
from bayesero.modelling.handover import Asked, Cohorts, Curve, Handover, spaced_draws
from bayesero.modelling.recipe import Recipe
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import force_of
from bayesero.models.catalytic.immunity import build_process
from bayesero.models.catalytic.parameters import PRIORS, QUANTITIES
from bayesero.results.fit import Fit, record_of

_MONTHS = np.concatenate(
    [np.arange(0, 36, 0.5), np.arange(36, 240, 2), np.arange(240, OLDEST_MONTHS + 1, 12)]
)


def hand_over(recipe: Recipe, renewed: Design, asked: Asked) -> Handover:
    """`renewed` knows each group's own dates and ages, even if an earlier version saved the recipe."""
    options = recipe.options
    if asked.maternal_months is not None:
        raise DataError("A Catalytic fit brings its own maternal protection. Fit it with maternal=True.")
    if asked.infection == "continues" and force_of(options).by_year:
        raise DataError(
            "infection='continues' needs a force of infection that is the same every year, and this model "
            f"has foi={options.foi!r}. Use infection='stops'."
        )
    if options.seroreversion:
        raise DataError(
            "A projection cannot tell lost antibodies from lost immunity. Fit with seroreversion=False."
        )
    return Handover(
        cohorts=partial(_cohorts, recipe, renewed.last_years(), asked.success),
        has_history=True,
        assumptions=_assumptions(asked),
        cautions=tuple(_doubts(recipe, renewed, asked)),
        lacks_dose=None if options.vaccine else "a vaccination table",
    )


def _cohorts(
    recipe: Recipe, dates: np.ndarray, given: Fit | float | None, fit: Fit, draws: int
) -> Iterator[Cohorts]:
    success = _success(given, draws)
    g = Builder(recipe, QUANTITIES, PRIORS, ignore_priors=fit.method == "mle")
    with g.graph.model:
        process = build_process(g, recipe.options, Design.of(recipe))
    curves = process.at(np.arange(len(dates))[:, None], dates[:, None], _MONTHS / 12)
    values = flatten(record_of(fit).as_sampled, g.graph.free)
    if any(np.isnan(each).any() for each in values.values()):
        raise DataError("These data do not identify every parameter at the optimum. Fit with NUTS.")
    chosen = {name: each[spaced_draws(fit, draws)] for name, each in values.items()}
    tensors = {name: getattr(curves, name) for name in ("unprotected", "vaccinated", "maternal")}
    arrays = Quantities(g.graph, tensors | {"escaped": curves.natural + curves.maternal})(chosen)
    for group in range(len(dates)):
        own = {name: array[:, group] for name, array in arrays.items()}
        reached = np.maximum(own["vaccinated"][:, -1:], 1e-300)
        yield Cohorts(
            draws=draws,
            coverage=own["vaccinated"][:, -1],
            timing=_smooth(own["vaccinated"] / reached),
            success=success,
            maternal=_smooth(own["maternal"]),
            protection=_smooth((1 - own["unprotected"]) / reached),
            escaped=_smooth(own["escaped"]),
        )


def _smooth(values: np.ndarray) -> Curve:
    curve = PchipInterpolator(_MONTHS, values.round(15), axis=1)  # tiny slopes would overflow
    return lambda ages: curve(ages.clip(0, OLDEST_MONTHS))


def _success(given: Fit | float | None, draws: int) -> Curve:
    if given is None:
        return partial(success_draws, {name: np.array([each]) for name, each in PUBLISHED_SUCCESS.items()})
    if not isinstance(given, Fit):
        return lambda ages: np.full((1, len(ages)), given)
    if (curve := Definition.of(given.model).success_by_age(given, draws)) is None:
        raise DataError("success= takes a fit of Projection, to give a Catalytic fit its success curve.")
    return curve


def _assumptions(asked: Asked) -> tuple[str, ...]:
    if asked.success is None:
        success = "by the published curve for measles vaccine"
    elif isinstance(asked.success, Fit):
        success = "by the fitted curve"
    else:
        success = f"with probability {asked.success:g}"
    return (
        "Immunity at month 0 is that of the catalytic fit, whose curves are extended to ages beyond "
        "its data.",
        "Infection goes on at its fitted rate, however many are vaccinated."
        if asked.infection == "continues"
        else "Infection stops at month 0, so immunity from it ages out of the young.",
        "The fitted vaccination includes past campaigns, and goes on wherever a scenario lists the fitted "
        "dose. Doses at the fitted ages, moved or not, keep the fitted effectiveness.",
        f"Campaigns, and doses with their own age, start at month 0 or later and protect {success}.",
    )


def _doubts(recipe: Recipe, design: Design, asked: Asked) -> Iterator[Caution]:
    ends = [own.oldest for own in design.sampled]
    if asked.main_ages[1] > 12 * min(ends) + 12:
        where = f" for {recipe.grouping.labels[np.argmin(ends)]}" if len(set(ends)) > 1 else ""
        yield Caution(
            "data",
            f"The fitted data{where} end at {min(ends):.3g} years of age. Immunity beyond that is "
            "extrapolated.",
        )
    if asked.main_ages[0] < 6 and not recipe.options.maternal:
        yield Caution(
            "assumption",
            "The fit has no maternal protection, so newborns count as susceptible. Add maternal=True.",
        )
