"""From a prior to a PyMC variable that stays within its quantity's range."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, logodds

from bayesero.core.errors import DataError
from bayesero.core.priors import Prior, in_scipy
from bayesero.engine.domains import LIMITS, Domain
from bayesero.engine.graph import Free, Tensor

RANGES = {"probability": "from 0 to 1", "positive": "from 0 up", "real": "over all numbers"}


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
            "Proportions are not percentages, and rates are per year."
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


def random_variable(name: str, free: Free) -> Tensor:
    prior, lower, upper = free.prior, free.lower, free.upper
    arguments = {key: np.asarray(value) for key, value in prior.arguments.items()}
    common: dict[str, Any] = {"shape": lower.shape, "dims": free.dims or None}
    if prior.distribution == "LogUniform":
        common["transform"] = Interval(bounds_fn=lambda *_: (lower, upper))
        return pm.CustomDist(name, lower, upper, dist=_log_uniform, logp=_log_uniform_logp, **common)
    if prior.distribution == "LogitNormal":
        common["default_transform"] = logodds  # PyMC gives it none, and its own samplers would hit the edges
    if not is_cut(prior, lower, upper):
        return getattr(pm, prior.distribution)(name, **arguments, **common)
    top = upper if np.isfinite(upper).all() else None
    if prior.distribution == "TruncatedNormal":
        return pm.TruncatedNormal(name, arguments["mu"], arguments["sigma"], lower=lower, upper=top, **common)
    # PyMC cannot cut a HalfStudentT, which is a StudentT cut at 0.
    whole = getattr(pm, prior.distribution.replace("HalfStudentT", "StudentT")).dist(**arguments)
    return pm.Truncated(name, whole, lower=lower, upper=top, **common)


def _log_uniform(lower: Tensor, upper: Tensor, size: Tensor) -> Tensor:
    return pt.exp(pm.Uniform.dist(pt.log(lower), pt.log(upper), size=size))


def _log_uniform_logp(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    inside = (value >= lower) & (value <= upper)
    return pt.switch(inside, -pt.log(value) - pt.log(pt.log(upper / lower)), -np.inf)
