"""When children are vaccinated, and how often a dose succeeds. Ages are in months.

Fitting, simulation and projection all evaluate these graphs.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.evaluation import Evaluator
from bayesero.engine.graph import Tensor

TIMINGS = {
    "flexible": ("timing_hazard",),
    "weibull": ("timing_start", "timing_scale", "timing_shape"),
    "lognormal": ("timing_start", "timing_scale", "timing_shape"),
}
SUCCESS = ("success_intercept", "success_slope", "success_cap")

# Lessler et al.'s conservative curve for measles vaccine.
PUBLISHED_SUCCESS = {"success_intercept": -3.772, "success_slope": 0.592, "success_cap": 0.97}
SOURCES = (
    "Lessler J, Lowther SA, Moss WJ, Cummings DAT. Supplement to: Maintaining high rates of measles "
    "immunization in Africa.",
)
_LATE_WIDTHS = (3, 3, 6, 6, 12, 12)
_INSTANT = 1e-30


def hazard_edges(due: int, latest_dose: float) -> tuple[int, ...]:
    """Monthly until nine months after the dose is due, then wider, and far enough for every recorded dose."""
    edges = [*range(due + 10), *(due + 9 + np.cumsum(_LATE_WIDTHS)).tolist()]
    return (*edges, int(np.ceil(latest_dose))) if latest_dose > edges[-1] else tuple(edges)


def by_interval(hazard: Tensor) -> Tensor:
    """The share vaccinated by the end of each interval, as in a life table."""
    return 1 - pt.cumprod(1 - hazard, axis=-1)


def timing_shares(
    timing: str,
    values: Mapping[str, Tensor],
    coverage: Tensor,
    edges: tuple[int, ...],
    group: np.ndarray,
    age: np.ndarray,
) -> tuple[Tensor, Tensor | None]:
    """The shares of children with the dose behind them and still ahead, for each group and age.

    The two add up to `coverage`. Each is computed for itself, because each is the exact one in its own tail.
    A life table has no thin tail, and gives only the first.
    """
    if timing == "flexible":
        vaccinated = by_interval(values["timing_hazard"])
        scaled = vaccinated * (coverage / vaccinated[:, -1])[:, None]
        shares = pt.concatenate([pt.zeros_like(vaccinated[:, :1]), scaled], axis=-1)
        interval, part = np.divmod(np.interp(age, edges, np.arange(len(edges))), 1)
        first, last = interval.astype(int), np.ceil(interval + part).astype(int)
        return (1 - part) * shares[group, first] + part * shares[group, last], None
    start, scale, shape = (values[name] for name in TIMINGS[timing])
    log_delay = pt.log(pt.maximum(age - start[group], _INSTANT)) - pt.log(scale)[group]
    if timing == "weibull":
        hazard = pt.exp(shape[group] * log_delay) * pt.gt(age, start[group])
        return -coverage[group] * pt.expm1(-hazard), coverage[group] * pt.exp(-hazard)
    z = log_delay / (np.sqrt(2) * shape)[group]
    return coverage[group] * pt.erfc(-z) / 2, coverage[group] * pt.erfc(z) / 2


def success_at(values: Mapping[str, Tensor], age: np.ndarray) -> Tensor:
    intercept, slope, cap = (values[name] for name in SUCCESS)
    return pt.minimum(pt.sigmoid(intercept + slope * age), cap)


def evaluate(curve: Callable[[Mapping[str, Tensor]], Tensor], draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """A curve for each draw of its parameters. Draws come first, in and out."""
    inputs = {name: pt.tensor(dtype="float64", shape=each.shape[1:]) for name, each in draws.items()}
    evaluator = Evaluator(list(inputs.values()), [curve(inputs)])
    return evaluator([each.astype(float) for each in draws.values()])[0]


def timing_draws(
    timing: str, draws: Mapping[str, np.ndarray], edges: tuple[int, ...], ages: np.ndarray
) -> np.ndarray:
    """The share with the dose behind them, by draw and age, from one group's parameters."""
    only = np.zeros(len(ages), dtype=int)
    grouped = {name: draws[name][:, None] for name in TIMINGS[timing]}
    shares = partial(timing_shares, timing, coverage=pt.ones(1), edges=edges, group=only, age=ages)
    return evaluate(lambda values: shares(values)[0], grouped)


def success_draws(draws: Mapping[str, np.ndarray], ages: np.ndarray) -> np.ndarray:
    return evaluate(lambda values: success_at(values, ages), {name: draws[name] for name in SUCCESS})
