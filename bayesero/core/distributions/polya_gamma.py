"""The Polya-Gamma distribution, whose density in PyMC needs another package and has no gradient.

Its usual series alternates, and loses every digit in the upper tail. So the log density is written as the
known behaviour of both tails, plus a polynomial through values found by inverting the Laplace transform.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import integrate, interpolate

from bayesero.core.distributions.additions import invert

# Chebyshev's nodes, and their weights in the barycentric formula for the polynomial through them.
_ANGLES = np.pi * (np.arange(80) + 0.5) / 80
_NODES, _WEIGHTS = np.cos(_ANGLES), np.sin(_ANGLES) * (-1) ** np.arange(80)
_DECAY = np.pi**2 / 2  # of the upper tail, when z is 0


class PolyaGamma:
    def __init__(self, h: Any, z: Any) -> None:
        self._h, self._z = np.broadcast_arrays(h, np.abs(z))
        self._remainders = np.reshape([_remainders(each) for each in self._h.flat], (*self._h.shape, -1))
        self._below = {index: self._integral(index) for index in np.ndindex(self._h.shape)}

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def log_density(self, value: Any, log: Callable = np.log) -> Any:
        """For positive values. It is plain arithmetic, so they may be a tensor, given its own `log`."""
        return _log_density(value, self._h, self._z, self._remainders, log)

    @np.errstate(all="ignore")
    def logpdf(self, value: Any) -> np.ndarray:
        value = np.asarray(value, dtype=float)
        return np.where((value > 0) & (value < np.inf), self.log_density(value), -np.inf)

    @np.errstate(divide="ignore")
    def cdf(self, value: Any) -> np.ndarray:
        logs = np.log(np.maximum(value, 0))
        shares = np.zeros(np.broadcast_shapes(logs.shape, self._h.shape))
        for index, below in self._below.items():
            own = np.zeros(self._h.shape, dtype=bool)
            own[index] = True
            own = np.broadcast_to(own, shares.shape)
            shares[own] = below(np.broadcast_to(logs, shares.shape)[own].clip(below.x[0], below.x[-1]))
        return shares

    def ppf(self, share: Any) -> np.ndarray:
        return np.exp(invert(lambda logs: self.cdf(np.exp(logs)), share, *_reach(self._h, self._z)))

    def _integral(self, index: tuple[int, ...]) -> interpolate.CubicHermiteSpline:
        """One element's cdf, as a function of the logarithm."""
        h, z, remainders = self._h[index], self._z[index], self._remainders[index]
        logs = np.linspace(*_reach(h, z), 8001)
        density = np.exp(logs + _log_density(np.exp(logs), h, z, remainders, np.log))
        below = integrate.cumulative_simpson(density, x=logs, initial=0)
        if not abs(below[-1] - 1) < 1e-6:
            raise ValueError("The density cannot be computed.")
        return interpolate.CubicHermiteSpline(logs, below / below[-1], density / below[-1])


def _reach(h: Any, z: Any) -> tuple[Any, Any]:
    """The logarithms of two values that have all the mass between them."""
    near_mean = h / np.maximum(4, 2 * z)
    return np.log(np.minimum(near_mean, h**2 / 8) / 50), np.log(20 * near_mean + 40 / (_DECAY + z**2 / 2))


def _log_density(value: Any, h: Any, z: Any, remainders: np.ndarray, log: Callable) -> Any:
    place = 1 - 2 / (1 + value / _middle(h))
    weights = (place[..., None] - _NODES) ** -1 * _WEIGHTS
    polynomial = (weights * remainders).sum(axis=-1) / weights.sum(axis=-1)
    tilt = -value * z**2 / 2 + h * (np.logaddexp(z / 2, -z / 2) - np.log(2))
    return _tails(value, h, log) + polynomial + tilt


def _middle(h: Any) -> Any:
    return (1 + h) / 4


def _tails(value: Any, h: Any, log: Callable) -> Any:
    return -(value**-1) * h**2 / 8 - value * _DECAY - 1.5 * log(value) + log(value + _middle(h)) * (h + 0.5)


@lru_cache(maxsize=256)
def _remainders(h: float) -> np.ndarray:
    """What the tails leave of the log density, at each node."""
    values = _middle(h) * (1 + _NODES) / (1 - _NODES)
    return _by_inversion(values[:, None], h) - _tails(values, h, np.log)


def _by_inversion(value: np.ndarray, h: float) -> np.ndarray:
    """The log density at z = 0, for a column of values, from the transform cosh(sqrt(s / 2)) ** -h.

    The path is a parabola round the poles that passes near the saddle point, so that little cancels.
    """
    focus = (1 + h) / value + (h / value) ** 2 / 8
    step = 0.05 / np.sqrt(focus * value)
    path = 1 + 1j * step * (np.arange(400) + 0.5)
    s = focus * path**2 - _DECAY
    root = np.sqrt(s / 2)
    logs = s * value - h * (root + np.log1p(np.exp(-2 * root)) - np.log(2))
    peak = logs[:, :1].real
    total = (np.exp(logs - peak) * path).real.sum(axis=1, keepdims=True)
    return (peak + np.log(total * 2 * focus * step / np.pi)).ravel()
