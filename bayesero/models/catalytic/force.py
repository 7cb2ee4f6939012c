"""The forms of the force of infection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import grouped, walk_weights
from bayesero.modelling.smoothing import own_trends, own_walks
from bayesero.models.catalytic.design import RISK_YEARS, Design
from bayesero.models.catalytic.parameters import Options
from bayesero.models.catalytic.quadrature import Grid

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
    spans = [np.arange(max(int(np.ceil(own.oldest)), RISK_YEARS)) for own in design.own]
    ages = max(spans, key=len)
    g.coord("completed_age", ages)
    weights = [own.share_older(ages) for own in design.own]
    # Contacts change faster in childhood than later, so the walk runs on the logarithm of age.
    steps = _smooth(g, "foi_steps", "completed_age", np.log(ages + 1.5), spans, weights)
    g.report("risk", steps[:, :RISK_YEARS].sum(axis=1), GROUP)
    return Force(lambda at: _step(steps, at, at.age), lambda at: _area(steps, at, at.age))


def _smooth_in_time(g: Builder, design: Design) -> Force:
    """A survey is placed in the middle of its year."""
    spans = [own.calendar() for own in design.own]
    years = np.arange(min(span[0] for span in spans), max(span[-1] for span in spans) + 1)
    # A group surveyed early needs ten years of its own, although nobody in it may be so old.
    last = design.last_years() if g.edition > 1 else np.full(design.groups, years[-1])
    if not design.apart:
        years = np.arange(min(years[0], last.min() - RISK_YEARS), years[-1] + 1)
        spans = [years]
    g.coord("year", years)
    weights = [own.share_alive(years) for own in design.own]
    steps = _smooth(g, "foi", "year", years.astype(float), spans, weights)
    decade = steps[np.arange(design.groups)[:, None], last[:, None] - years[0] + np.arange(-RISK_YEARS, 1)]
    g.report("risk", (decade * np.array([0.5, *[1] * (RISK_YEARS - 1), 0.5])).sum(axis=1), GROUP)

    def now(at: Grid) -> np.ndarray:
        return at.year[:, None] + 0.5 - years[0]

    return Force(
        lambda at: _step(steps, at, now(at)),
        lambda at: _area(steps, at, now(at)) - _area(steps, at, now(at) - at.age),
    )


def _smooth(
    g: Builder, name: str, dim: str, points: np.ndarray, spans: list[np.ndarray], weights: list[np.ndarray]
) -> Tensor:
    """Yearly rates: a trend plus a random walk on the log scale, whose weighted mean is `foi_level`.

    The data fix that mean far better than any one rate, and almost independently of the curve's shape.
    `spans` and `weights` are by group, or one serves all. Beyond a group's span, its end rates go on.
    """
    labels = g.graph.coords[dim]
    own = np.array([np.isin(labels, span) for span in spans])
    if g.given(name):
        g.note(f"What you set for {name} applies to each year separately, in place of smoothing.")
        rates = grouped(g, name, dim)
    else:
        basis = own_walks(points, own, _TERMS)
        walk = walk_weights(g, "foi", basis.shape[2], no_mle=_NO_MLE)
        wander = pt.dot(walk, basis[0].T) if len(spans) == 1 else (walk[:, None] * basis).sum(axis=2)
        shape = pt.exp(grouped(g, "foi_trend")[:, None] * own_trends(points, own) + wander)
        share = own * weights / (own * weights).sum(axis=1, keepdims=True)
        scale = grouped(g, "foi_level") / (shape * share).sum(axis=1)
        rates = g.report(name, only(scale[:, None] * shape, own), GROUP, dim)
    if own.all():
        return rates
    nearest = np.array([labels.clip(span[0], span[-1]) - labels[0] for span in spans])
    return pt.specify_shape(rates[np.arange(len(spans))[:, None], nearest], own.shape)


def only(values: Tensor, exists: np.ndarray) -> Tensor:
    """NaN marks what a group does not have, and summaries leave it out."""
    return values if exists.all() else values + np.where(exists, 0, np.nan)


def _piece(steps: Tensor, time: np.ndarray) -> np.ndarray:
    """The first and last rates go on for ever."""
    return np.clip(np.floor(time).astype(int), 0, steps.type.shape[1] - 1)


def _step(steps: Tensor, at: Grid, time: np.ndarray, of: Tensor = None) -> Tensor:
    flat = (steps if of is None else of).reshape((-1,))
    return flat[at.group[:, None] * steps.type.shape[1] + _piece(steps, time)]


def _area(steps: Tensor, at: Grid, time: np.ndarray) -> Tensor:
    through = _step(steps, at, time, pt.cumsum(steps, axis=1))
    return through - _step(steps, at, time) * (_piece(steps, time) + 1 - time)
