"""From a prior to a PyMC variable that stays within its quantity's range."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, logodds

from bayesero.core.distributions.additions import Interpolated
from bayesero.core.distributions.polya_gamma import PolyaGamma
from bayesero.core.errors import DataError
from bayesero.core.priors import Prior, in_scipy
from bayesero.engine.domains import LIMITS, Domain
from bayesero.engine.graph import Free, Tensor

RANGES = {"probability": "from 0 to 1", "positive": "from 0 up", "real": "over all numbers"}
IMPROPER = (
    "The prior for {name}, {prior}, is improper. There is a posterior only if the data bound {name}, "
    "and there are no prior draws or Bayes factors."
)


def limits(prior: Prior, domain: Domain, shape: tuple[int, ...], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Where both the prior and the quantity have support, for each element."""
    frozen = in_scipy(prior)
    try:
        np.broadcast_to(frozen.ppf(0.5), shape)
    except ValueError:
        raise DataError(
            f"The prior for {name}, {prior}, does not fit its shape {shape}. "
            "Give each argument one number, or one for each element."
        ) from None
    low, high = LIMITS[domain]
    if np.min(frozen.cdf(high) - frozen.cdf(low)) < 0.2:
        raise DataError(
            f"The prior for {name}, {prior}, lies mostly outside its range, which runs {RANGES[domain]}. "
            "Proportions are not percentages, and rates are per year. For a vague prior, give one that keeps "
            "to the range, such as Beta(alpha=1, beta=1) for a proportion."
        )
    lower, upper = frozen.support()
    return np.full(shape, np.maximum(lower, low)), np.full(shape, np.minimum(upper, high))


def is_cut(prior: Prior, lower: np.ndarray, upper: np.ndarray) -> bool:
    low, high = in_scipy(prior).support()
    return bool(np.any(lower > low) or np.any(upper < high))


def flat_prior(default: Prior, domain: Domain) -> Prior:
    """For maximum likelihood, a prior only supplies starting points, and must not narrow the range."""
    frozen = in_scipy(default)
    low, high = frozen.support()
    if np.all(low <= LIMITS[domain][0]) and np.all(high >= LIMITS[domain][1]):
        return default
    if domain == "probability":
        return Prior("Beta", alpha=1, beta=1)
    if domain == "positive":
        return Prior("LogNormal", mu=np.log(frozen.ppf(0.5)), sigma=1)
    return Prior("Normal", mu=frozen.ppf(0.5), sigma=1)


def usual_prior(default: Prior | None, domain: Domain) -> Prior:
    """One prior for every element, to start from where the user's is vague."""
    if default is not None and not any(map(np.ndim, default.arguments.values())):
        return default
    return Prior({"probability": "LogitNormal", "positive": "LogNormal", "real": "Normal"}[domain])


def random_variable(name: str, free: Free) -> Tensor:
    prior, lower, upper = free.prior, free.lower, free.upper
    kind, cut = prior.distribution, is_cut(prior, lower, upper)
    common: dict[str, Any] = {"shape": lower.shape, "dims": free.dims or None}
    top = upper if np.isfinite(upper).all() else None
    within = Interval(bounds_fn=lambda *_: (lower, top))
    if kind == "LogUniform":
        return pm.CustomDist(
            name, lower, upper, dist=_log_uniform, logp=_log_uniform_logp, transform=within, **common
        )
    if kind in ("Flat", "HalfFlat"):
        flat = pm.Uniform if free.proper else pm.Flat if np.isinf(lower).all() else pm.HalfFlat
        return flat(name, **common)
    arguments = _arrays(prior)
    if cut and kind in ("Normal", "TruncatedNormal"):
        return pm.TruncatedNormal(name, **arguments | {"lower": lower, "upper": top}, **common)
    # `pm.Truncated` needs a logcdf, and can start on the boundary. `pm.VonMises` wraps round the circle.
    if cut or kind == "VonMises" or kind in _OWN_DENSITIES:
        return _normalised(name, free, default_transform=within, **common)
    if kind == "LogitNormal":
        common["default_transform"] = logodds  # PyMC gives it none, and its own samplers would hit the edges
    if kind == "Wald":
        common["default_transform"] = within  # PyMC's ignores the shift
    return getattr(pm, kind)(name, **arguments, **common)


def _arrays(prior: Prior) -> dict[str, np.ndarray]:
    return {key: np.asarray(value) for key, value in prior.arguments.items()}


def _normalised(name: str, free: Free, **common: Any) -> Tensor:
    """The prior's density over the mass within its limits, which is a known number."""
    prior = free.prior

    def logp(value: Tensor) -> Tensor:
        if prior.distribution in _OWN_DENSITIES:
            whole = _OWN_DENSITIES[prior.distribution](in_scipy(prior), value)
        else:
            whole = pm.logp(getattr(pm, prior.distribution).dist(**_arrays(prior)), value)
        return pt.switch((value >= free.lower) & (value <= free.upper), whole - np.log(free.mass), -np.inf)

    return pm.CustomDist(
        name,
        logp=logp,
        random=lambda rng, size: free.quantile(rng.random(size)),
        support_point=lambda variable, size: pt.full(size, free.quantile(np.full(free.shape, 0.5))),
        class_name=f"Truncated{prior.distribution}"
        if is_cut(prior, free.lower, free.upper)
        else prior.distribution,
        **common,
    )


def _interpolated_logp(curve: Interpolated, value: Tensor) -> Tensor:
    """A sum over all the segments, since the tape cannot look one up."""
    starts, ends, value = curve.points[:-1], curve.points[1:], value[..., None]
    lines = (curve.heights[:-1] * (ends - value) + curve.heights[1:] * (value - starts)) / (ends - starts)
    on_segment = (value >= starts) & (value < np.append(ends[:-1], np.inf))
    return pt.log(pt.switch(on_segment, lines, 0).sum(axis=-1))


def _polya_gamma_logp(distribution: PolyaGamma, value: Tensor) -> Tensor:
    return pt.switch(value > 0, distribution.log_density(value, pt.log), -np.inf)


# PyMC's densities for these call Python, which neither backend can compile.
_OWN_DENSITIES: dict[str, Callable[[Any, Tensor], Tensor]] = {
    "Interpolated": _interpolated_logp,
    "PolyaGamma": _polya_gamma_logp,
}


def _log_uniform(lower: Tensor, upper: Tensor, size: Tensor) -> Tensor:
    return pt.exp(pm.Uniform.dist(pt.log(lower), pt.log(upper), size=size))


def _log_uniform_logp(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    inside = (value >= lower) & (value <= upper)
    return pt.switch(inside, -pt.log(value) - pt.log(pt.log(upper / lower)), -np.inf)
