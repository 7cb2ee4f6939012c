"""Distributions that SciPy lacks, or defines otherwise than PyMC.

Each has the four methods that we use of a frozen SciPy distribution: `logpdf`, `cdf`, `ppf` and `support`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from bayesero.core.errors import DataError

_HALVINGS = 64


def invert(cdf: Callable, share: Any, low: Any, high: Any) -> np.ndarray:
    """Quantiles by bisection, all at once. SciPy's own search takes a millisecond for each."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = cdf(middle) - share
        low, high = np.where(beyond >= 0, low, middle), np.where(beyond >= 0, middle, high)
    return np.where(np.isnan(beyond), np.nan, middle)


class Transformed:
    """A rising function of a SciPy distribution. `log_slope` is that of the inverse."""

    def __init__(
        self, base: Any, forward: Callable, inverse: Callable, log_slope: Callable, ends: tuple[float, float]
    ) -> None:
        self.ppf = lambda share: forward(base.ppf(share))
        self.cdf = lambda value: base.cdf(inverse(np.clip(value, *ends)))
        self.logpdf = lambda value: base.logpdf(inverse(value)) + log_slope(value)
        self.support = lambda: ends


class Flat:
    """A density of 1 from `lower` up. Its `cdf` measures length, so cut to a finite range it is uniform."""

    def __init__(self, lower: float) -> None:
        self.ppf = lambda length: np.asarray(length, dtype=float)
        self.cdf = lambda value: np.maximum(value, lower)
        self.logpdf = lambda value: np.where(np.less(value, lower), -np.inf, 0.0)
        self.support = lambda: (lower, np.inf)


class ExGaussian:
    """As in PyMC's density, an exponential part of under a twentieth of `sigma` is left out."""

    def __init__(self, mu: Any, sigma: Any, nu: Any) -> None:
        skewed = nu > 0.05 * sigma
        whole, normal = stats.exponnorm(nu / sigma, mu, sigma), stats.norm(mu, sigma)
        self.logpdf = lambda value: np.where(skewed, whole.logpdf(value), normal.logpdf(value))
        self.cdf = lambda value: np.where(skewed, whole.cdf(value), normal.cdf(value))
        self.ppf = lambda share: invert(self.cdf, share, mu - 10 * sigma, mu + 10 * sigma + 40 * nu)
        self.support = lambda: (-np.inf, np.inf)


class VonMises:
    """From -pi to pi wherever its peak is, as in PyMC. SciPy's goes round and round."""

    def __init__(self, mu: Any, kappa: Any) -> None:
        circle = stats.vonmises(kappa, mu)
        start = circle.cdf(-np.pi)
        self.logpdf = lambda value: np.where(np.abs(value) <= np.pi, circle.logpdf(value), -np.inf)
        self.cdf = lambda value: circle.cdf(np.clip(value, -np.pi, np.pi)) - start
        self.ppf = lambda share: invert(self.cdf, share, -np.pi, np.pi)
        self.support = lambda: (-np.pi, np.pi)


class Interpolated:
    """Straight lines between `points`, at `heights` that enclose an area of 1."""

    def __init__(self, points: np.ndarray, heights: np.ndarray) -> None:
        if points.ndim != 1 or points.shape != heights.shape or len(points) < 2:
            raise DataError(
                "An Interpolated prior is one curve, so x_points and pdf_points must be two equally long "
                "lists of at least 2 numbers. To give elements different curves, set them by label."
            )
        if np.diff(points).min() <= 0 or heights.min() < 0 or not heights.any():
            raise DataError(
                "An Interpolated prior's x_points must rise, and its pdf_points must be 0 or more, and not "
                "all 0."
            )
        # A sampler must not be sent into a run of zeros at either end.
        first, last = np.flatnonzero(heights)[[0, -1]]
        kept = slice(max(first - 1, 0), last + 2)
        self.points, heights = points[kept], heights[kept]
        areas = np.cumsum([0, *(np.diff(self.points) * (heights[1:] + heights[:-1]) / 2)])
        self.heights, self._below = heights / areas[-1], areas / areas[-1]

    def support(self) -> tuple[float, float]:
        return self.points[0], self.points[-1]

    @np.errstate(divide="ignore")
    def logpdf(self, value: Any) -> np.ndarray:
        return np.log(np.interp(value, self.points, self.heights, left=0, right=0))

    def cdf(self, value: Any) -> np.ndarray:
        value = np.clip(value, *self.support())
        before = np.searchsorted(self.points, value, side="right") - 1
        mean_height = (self.heights[before] + np.interp(value, self.points, self.heights)) / 2
        return self._below[before] + (value - self.points[before]) * mean_height

    def ppf(self, share: Any) -> np.ndarray:
        return invert(self.cdf, share, *self.support())
