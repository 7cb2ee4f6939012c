"""The forms of the force of infection. Other modules ask `force_of(options)`, and never compare names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity, Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import grouped, walk_weights
from bayesero.modelling.smoothing import own_trends, own_walks
from bayesero.models.catalytic.design import RISK_YEARS, Design
from bayesero.models.catalytic.parameters import NARROW_SPREAD, UNIFORM, WIDE_SPREAD, Options, around, yearly
from bayesero.models.catalytic.quadrature import Grid

_TERMS = 16  # the slowest components, which hold nine tenths of a random walk's variance about its trend
_NO_MLE = "a smooth force of infection rests on one. Use foi='constant', 'weibull' or 'weibull+constant'"

_CONSTANT_QUANTITIES = {"constant_rate": yearly("Constant force of infection, before weighting")}
_PEAK_QUANTITIES = {
    "peak_share": Quantity("Peak's share of the force of infection", headline=True),
    "infection_scale": Quantity("Scale of the peak of infection", "positive", unit="years"),
    "infection_shape": Quantity("Shape of the peak of infection", "positive"),
    "infection_height": Quantity("Height of the peak of infection", "positive"),
    "weibull_weight": Quantity("Weight of the peak against the constant"),
}
_PEAK_PRIORS = {
    "peak_share": UNIFORM,
    "peak_share_spread": WIDE_SPREAD,
    "infection_scale": around(4, 0.6),
    "infection_shape": around(2, 0.4),
    **dict.fromkeys(("infection_scale_spread", "infection_shape_spread"), NARROW_SPREAD),
}
_SMOOTH_QUANTITIES = {
    "foi_steps": yearly("Force of infection in each year of age", curve=True),
    "foi_level": yearly("Mean force of infection that those surveyed have lived through"),
    "foi_trend": Quantity("Trend of the force of infection", "real", unit="log scale"),
    "foi_roughness": Quantity("Scale of the force of infection's random walk", "positive", unit="log scale"),
}
_SMOOTH_PRIORS = {
    **dict.fromkeys(("foi", "foi_steps", "foi_level"), around(0.05, 2)),
    "foi_level_spread": WIDE_SPREAD,
    "foi_trend": Prior("Normal", mu=0, sigma=1),
    "foi_roughness": Prior("HalfNormal", sigma=2),
}
_SMOOTH_TRIAL = {"foi_roughness": 2.0}  # a fixed roughness keeps the trial quick


@dataclass(frozen=True)
class Hazard:
    """At a grid's points: the force of infection, and its sum since birth."""

    rate: Callable[[Grid], Tensor]
    cumulative: Callable[[Grid], Tensor]


@dataclass
class Force:
    """A form is a subclass, named in `FORCES`. One whose traits depend on the options sets them when made."""

    options: Options

    wording = ""  # follows "The force of infection"
    by_age = False
    by_year = False
    smooth = False  # free to take any shape in age or year, whichever it varies by
    in_paper = False  # so form="published" has it, with parameters of its own
    quantities: ClassVar[dict[str, Quantity]] = {}  # its own, besides `risk` and `foi`
    priors: ClassVar[dict[str, Prior]] = {}
    trial: ClassVar[dict[str, float]] = {}  # given these values, it is tried when another form fits badly

    def build(self, g: Builder, design: Design) -> Hazard:
        """Make the parameters and report `risk`. A form that varies by year reports `foi` too."""
        raise NotImplementedError

    def breaks(self, oldest: float) -> np.ndarray:
        """The ages at a survey, up to `oldest`, across which the force that people have met may jump."""
        return np.zeros(0)

    def owns(self, prior: str) -> bool:
        """Whether a prior is on one of this form's parameters, or on how that is pooled."""
        return prior.startswith(("risk", "foi", *self.quantities))


class _Constant(Force):
    wording = "is the same at every age, and never changes over time"
    in_paper = True
    quantities = _CONSTANT_QUANTITIES

    def build(self, g: Builder, design: Design) -> Hazard:
        if self.options.form == "published":
            rate = grouped(g, "constant_rate")
            g.report("risk", rate * RISK_YEARS, GROUP)
        else:
            rate = grouped(g, "risk") / RISK_YEARS
        return Hazard(lambda at: at.column(rate), lambda at: at.column(rate) * at.age)


class _Weibull(Force):
    wording = "has a Weibull peak in age, and never changes over time"
    by_age = in_paper = True
    quantities, priors = _PEAK_QUANTITIES, _PEAK_PRIORS

    def build(self, g: Builder, design: Design) -> Hazard:
        return (_published if self.options.form == "published" else _standard)(g, with_constant=False)


class _WeibullAndConstant(Force):
    wording = "has a Weibull peak in age, on top of a constant, and never changes over time"
    by_age = in_paper = True
    quantities, priors = _PEAK_QUANTITIES | _CONSTANT_QUANTITIES, _PEAK_PRIORS

    def build(self, g: Builder, design: Design) -> Hazard:
        return (_published if self.options.form == "published" else _standard)(g, with_constant=True)


class _SmoothInAge(Force):
    wording = "changes smoothly from one year of age to the next, and never changes over time"
    by_age = smooth = True
    quantities, priors, trial = _SMOOTH_QUANTITIES, _SMOOTH_PRIORS, _SMOOTH_TRIAL

    def build(self, g: Builder, design: Design) -> Hazard:
        spans = [np.arange(max(int(np.ceil(own.oldest)), RISK_YEARS)) for own in design.own]
        ages = max(spans, key=len)
        g.coord("completed_age", ages)
        weights = [own.share_older(ages) for own in design.own]
        # Contacts change faster in childhood than later, so the walk runs on the logarithm of age.
        points = np.log(ages + 1.5)
        steps = _smooth(g, "foi_steps", "completed_age", points, spans=spans, weights=weights)
        g.report("risk", steps[:, :RISK_YEARS].sum(axis=1), GROUP)
        return Hazard(lambda at: _step(steps, at, at.age), lambda at: _area(steps, at, at.age))

    def breaks(self, oldest: float) -> np.ndarray:
        return np.arange(oldest)


class _SmoothInTime(Force):
    """A survey is placed in the middle of its year."""

    wording = "changes smoothly from one calendar year to the next, and is the same at every age"
    by_year = smooth = True
    quantities, priors, trial = _SMOOTH_QUANTITIES, _SMOOTH_PRIORS, _SMOOTH_TRIAL

    def build(self, g: Builder, design: Design) -> Hazard:
        spans = [own.calendar() for own in design.own]
        years = np.arange(min(span[0] for span in spans), max(span[-1] for span in spans) + 1)
        # A group surveyed early needs ten years of its own, although nobody in it may be so old.
        last = design.last_years() if g.edition > 1 else np.full(design.groups, years[-1])
        if not design.apart:
            years = np.arange(min(years[0], last.min() - RISK_YEARS), years[-1] + 1)
            spans = [years]
        g.coord("year", years)
        weights = [own.share_alive(years) for own in design.own]
        steps = _smooth(g, "foi", "year", years.astype(float), spans=spans, weights=weights)
        recent = last[:, None] - years[0] + np.arange(-RISK_YEARS, 1)
        decade = steps[np.arange(design.groups)[:, None], recent]
        g.report("risk", (decade * np.array([0.5, *[1] * (RISK_YEARS - 1), 0.5])).sum(axis=1), GROUP)

        def now(at: Grid) -> np.ndarray:
            return at.year[:, None] + 0.5 - years[0]

        return Hazard(
            lambda at: _step(steps, at, now(at)),
            lambda at: _area(steps, at, now(at)) - _area(steps, at, now(at) - at.age),
        )

    def breaks(self, oldest: float) -> np.ndarray:
        return np.arange(oldest) + 0.5


FORCES: dict[str, type[Force]] = {
    "weibull+constant": _WeibullAndConstant,
    "weibull": _Weibull,
    "constant": _Constant,
    "age": _SmoothInAge,
    "time": _SmoothInTime,
}
# by= may take none of these names, since any form may be tried in place of the user's.
FORCE_QUANTITIES = {name: each for form in FORCES.values() for name, each in form.quantities.items()}


def force_of(options: Options) -> Force:
    return FORCES[options.foi](options)


def weibull_share(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    """W(a) = 1 - exp(-(a / scale)^shape)."""
    return -pt.expm1(-pt.exp(_log_power(age, scale, shape))) * (age > 0)


def _weibull_density(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    log_power = _log_power(age, scale, shape)
    return pt.exp(log_power - pt.exp(log_power)) * shape * (1 / np.where(age > 0, age, np.inf))


def _log_power(age: np.ndarray, scale: Tensor, shape: Tensor) -> Tensor:
    return shape * (np.log(np.where(age > 0, age, 1)) - pt.log(scale))


def _standard(g: Builder, *, with_constant: bool) -> Hazard:
    """H(a) = risk [ peak_share W(a) / W(10) + (1 - peak_share) a / 10 ]."""
    risk = grouped(g, "risk")
    share = grouped(g, "peak_share") if with_constant else 1.0
    scale, shape = grouped(g, "infection_scale"), grouped(g, "infection_shape")
    height = risk * share / weibull_share(np.array(RISK_YEARS), scale, shape)
    return _peaked(height, scale, shape, risk * (1 - share) / RISK_YEARS)


def _published(g: Builder, *, with_constant: bool) -> Hazard:
    """H(a) = weibull_weight infection_height W(a) + (1 - weibull_weight) constant_rate a."""
    height, scale, shape = (grouped(g, f"infection_{name}") for name in ("height", "scale", "shape"))
    rate = pt.zeros(g.shape(GROUP))
    if with_constant:
        weight = grouped(g, "weibull_weight")
        height, rate = weight * height, (1 - weight) * grouped(g, "constant_rate")
    peak = height * weibull_share(np.array(RISK_YEARS), scale, shape)
    risk = g.report("risk", peak + rate * RISK_YEARS, GROUP)
    if with_constant:
        g.report("peak_share", peak / risk, GROUP)
    return _peaked(height, scale, shape, rate)


def _peaked(height: Tensor, scale: Tensor, shape: Tensor, rate: Tensor) -> Hazard:
    def peak(curve: Callable[..., Tensor], at: Grid) -> Tensor:
        return at.column(height) * curve(at.age, at.column(scale), at.column(shape))

    return Hazard(
        lambda at: peak(_weibull_density, at) + at.column(rate),
        lambda at: peak(weibull_share, at) + at.column(rate) * at.age,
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
