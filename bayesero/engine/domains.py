"""The ranges that quantities live in, and maps between a range and the whole real line."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

type Domain = Literal["probability", "positive", "real"]

LIMITS: dict[str, tuple[float, float]] = {
    "probability": (0.0, 1.0),
    "positive": (0.0, np.inf),
    "real": (-np.inf, np.inf),
}


@dataclass(frozen=True)
class Bounds:
    """Elementwise limits: a logit between two, a logarithm beside one, and no change without any."""

    lower: ArrayLike
    upper: ArrayLike

    @classmethod
    def of(cls, domain: Domain) -> "Bounds":
        return cls(*LIMITS[domain])

    def _choose(self, both: ArrayLike, low: ArrayLike, high: ArrayLike, none: ArrayLike) -> np.ndarray:
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        return np.where(below, np.where(above, both, low), np.where(above, high, none))

    @np.errstate(all="ignore")
    def unconstrain(self, value: ArrayLike) -> np.ndarray:
        rise, room = np.log(np.subtract(value, self.lower)), np.log(np.subtract(self.upper, value))
        return self._choose(rise - room, rise, -room, value)

    @np.errstate(all="ignore")
    def constrain(self, free: ArrayLike) -> np.ndarray:
        between = self.lower + np.subtract(self.upper, self.lower) * expit(free)
        return self._choose(between, self.lower + np.exp(free), self.upper - np.exp(np.negative(free)), free)

    @np.errstate(all="ignore")
    def slope(self, value: ArrayLike) -> np.ndarray:
        """The derivative of `constrain`, at the point whose constrained value is `value`."""
        rise, room = np.subtract(value, self.lower), np.subtract(self.upper, value)
        return self._choose(rise * room / (rise + room), rise, room, np.ones(np.shape(value)))
