"""The forms of the force of infection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor
from bayesero.models.bases import random_walk, standardise
from bayesero.models.builder import GROUP, Builder
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.parameters import Options
from bayesero.models.catalytic.quadrature import Grid
from bayesero.models.pooling import grouped, walk_weights

RISK_YEARS = 10
_TERMS = 16  # the slowest components, which hold nine tenths of a random walk's variance about its trend
_NO_MLE = "a smooth force of infection rests on one. Use foi='constant', 'weibull' or 'weibull+constant'"


@dataclass(frozen=True)
class Force:
    """At a grid's points: the force of infection, and its sum since birth."""

    rate: Callable[[Grid], Tensor]
    cumulative: Callable[[Grid], Tensor]


def weibull_share(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    """W(a) = 1 - exp(-(a / scale)^shape)."""
    return -pt.expm1(-pt.exp(_log_power(age, scale, shape))) * (age > 0)


def _weibull_density(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    log_power = _log_power(age, scale, shape)
    return pt.exp(log_power - pt.exp(log_power)) * shape * (1 / np.where(age > 0, age, np.inf))


def _log_power(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    return shape * (np.log(np.where(age > 0, age, 1)) - pt.log(scale))


def force_of_infection(g: Builder, options: Options, design: Design) -> Force:
    if options.foi == "age":
        return _smooth_in_age(g, design)
    if options.foi == "time":
        return _smooth_in_time(g, design)
    return _published(g, options.foi) if options.form == "published" else _standard(g, options.foi)


def _standard(g: Builder, foi: str) -> Force:
    """H(a) = risk [ peak_share W(a) / W(10) + (1 - peak_share) a / 10 ]."""
    risk = grouped(g, "risk")
    if foi == "constant":
        return _constant(risk / RISK_YEARS)
    share = grouped(g, "peak_share") if foi == "weibull+constant" else 1.0
    scale, shape = grouped(g, "infection_scale"), grouped(g, "infection_shape")
    height = risk * share / weibull_share(np.array(RISK_YEARS), scale, shape)
    return _peaked(height, scale, shape, risk * (1 - share) / RISK_YEARS)


def _published(g: Builder, foi: str) -> Force:
    """H(a) = weibull_weight infection_height W(a) + (1 - weibull_weight) constant_rate a."""
    if foi == "constant":
        rate = grouped(g, "constant_rate")
        g.report("risk", rate * RISK_YEARS, GROUP)
        return _constant(rate)
    height, scale, shape = (grouped(g, f"infection_{name}") for name in ("height", "scale", "shape"))
    rate = pt.zeros(g.shape(GROUP))
    if foi == "weibull+constant":
        weight = grouped(g, "weibull_weight")
        height, rate = weight * height, (1 - weight) * grouped(g, "constant_rate")
    peak = height * weibull_share(np.array(RISK_YEARS), scale, shape)
    risk = g.report("risk", peak + rate * RISK_YEARS, GROUP)
    if foi == "weibull+constant":
        g.report("peak_share", peak / risk, GROUP)
    return _peaked(height, scale, shape, rate)


def _constant(rate: Tensor) -> Force:
    return Force(lambda at: at.column(rate), lambda at: at.column(rate) * at.age)


def _peaked(height: Tensor, scale: Tensor, shape: Tensor, rate: Tensor) -> Force:
    def peak(curve: Callable[..., Tensor], at: Grid) -> Tensor:
        return at.column(height) * curve(at.age, at.column(scale), at.column(shape))

    return Force(
        lambda at: peak(_weibull_density, at) + at.column(rate),
        lambda at: peak(weibull_share, at) + at.column(rate) * at.age,
    )


def _smooth_in_age(g: Builder, design: Design) -> Force:
    ages = np.arange(max(int(np.ceil(design.oldest)), RISK_YEARS))
    g.coord("completed_age", ages)
    # Contacts change faster in childhood than later, so the walk runs on the logarithm of age.
    steps = _smooth(g, "foi_steps", "completed_age", np.log(ages + 1.5), design.share_older(ages))
    g.report("risk", steps[:, :RISK_YEARS].sum(axis=1), GROUP)
    return Force(lambda at: _step(steps, at, at.age), lambda at: _area(steps, at, at.age))


def _smooth_in_time(g: Builder, design: Design) -> Force:
    """A survey is placed in the middle of its year."""
    last = design.years[-1]
    years = np.arange(int(np.floor(min(design.years[0] - design.oldest, last - RISK_YEARS) + 0.5)), last + 1)
    g.coord("year", years)
    steps = _smooth(g, "foi", "year", years.astype(float), design.share_alive(years))
    g.report(
        "risk",
        (steps[:, -RISK_YEARS - 1 :] * np.array([0.5, *[1] * (RISK_YEARS - 1), 0.5])).sum(axis=1),
        GROUP,
    )

    def now(at: Grid) -> np.ndarray:
        return at.year[:, None] + 0.5 - years[0]

    return Force(
        lambda at: _step(steps, at, now(at)),
        lambda at: _area(steps, at, now(at)) - _area(steps, at, now(at) - at.age),
    )


def _smooth(g: Builder, name: str, dim: str, points: np.ndarray, weights: np.ndarray) -> Tensor:
    """Yearly rates: a trend plus a random walk on the log scale, whose weighted mean is `foi_level`.

    The data fix that mean far better than any one rate, and almost independently of the curve's shape.
    """
    if g.given(name):
        g.note(f"What you set for {name} applies to each year separately, in place of smoothing.")
        return grouped(g, name, dim)
    basis = random_walk(points)[:, :_TERMS]
    walk = walk_weights(g, "foi", basis.shape[1], no_mle=_NO_MLE)
    shape = pt.exp(grouped(g, "foi_trend")[:, None] * standardise(points) + pt.dot(walk, basis.T))
    scale = grouped(g, "foi_level") / (shape * (weights / weights.sum())).sum(axis=1)
    return g.report(name, scale[:, None] * shape, GROUP, dim)


def _piece(steps: Tensor, time: np.ndarray) -> np.ndarray:
    """The first and last rates go on for ever."""
    return np.clip(np.floor(time).astype(int), 0, steps.type.shape[1] - 1)


def _step(steps: Tensor, at: Grid, time: np.ndarray, of: Tensor = None) -> Tensor:
    flat = (steps if of is None else of).reshape((-1,))
    return flat[at.group[:, None] * steps.type.shape[1] + _piece(steps, time)]


def _area(steps: Tensor, at: Grid, time: np.ndarray) -> Tensor:
    through = _step(steps, at, time, pt.cumsum(steps, axis=1))
    return through - _step(steps, at, time) * (_piece(steps, time) + 1 - time)
