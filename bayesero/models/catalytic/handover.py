"""A catalytic fit's curves at any ages, draw by draw, for a projection to start from."""

from dataclasses import dataclass

import numpy as np

from bayesero.core.errors import DataError
from bayesero.engine.evaluation import Quantities
from bayesero.engine.posterior import flatten
from bayesero.modelling.builder import Builder
from bayesero.models.catalytic.immunity import build_process
from bayesero.results.fit import Fit


@dataclass(frozen=True)
class History:
    """Arrays by draw, group and age. The share susceptible is `(escaped - maternal) * unprotected`."""

    escaped: np.ndarray  # never infected, were nobody vaccinated
    unprotected: np.ndarray
    vaccinated: np.ndarray
    maternal: np.ndarray
    effectiveness: np.ndarray  # by draw and group
    by: str | None
    labels: tuple[str | int, ...]
    oldest: float  # beyond this age the curves are extrapolated
    steady: bool  # whether the same curves hold in every year


def history(fit: Fit, ages: np.ndarray, draws: np.ndarray | None = None) -> History:
    """`draws` picks from the posterior, with its chains end to end."""
    model = fit.model
    recipe, design = model._recipe, model._design
    if recipe.options.seroreversion:
        raise DataError(
            "A projection takes immunity to last for life, but this fit has seroreversion. "
            "Fit with seroreversion=False."
        )
    g = Builder(recipe, model._QUANTITIES, model._PRIORS, ignore_priors=fit.method == "mle")
    with g.graph.model:
        process = build_process(g, recipe.options, design)
    groups = np.arange(design.groups)[:, None]
    dates = model._renewed()._design.last_years()
    curves = process.at(groups, dates[:, None], np.asarray(ages, dtype=float))
    tensors = {
        "escaped": curves.natural + curves.maternal,
        "unprotected": curves.unprotected,
        "vaccinated": curves.vaccinated,
        "maternal": curves.maternal,
    }
    if recipe.options.vaccine:
        tensors["effectiveness"] = process.effectiveness
    values = flatten(fit.idata.children["posterior"], g.graph.free)
    if any(np.isnan(each).any() for each in values.values()):
        raise DataError("These data do not identify every parameter at the optimum. Fit with NUTS.")
    arrays = Quantities(g.graph, tensors)(
        {name: each[... if draws is None else draws] for name, each in values.items()}
    )
    arrays.setdefault("effectiveness", np.zeros(arrays["escaped"].shape[:2]))
    return History(
        **arrays,
        by=recipe.grouping.by,
        labels=recipe.grouping.labels,
        oldest=design.oldest,
        steady=recipe.options.foi != "time",
    )
