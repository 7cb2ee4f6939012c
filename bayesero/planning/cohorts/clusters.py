"""Widens what is computed from the draws that a projection carries, by what the fit's clusters add."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import xarray as xr

from bayesero.engine.domains import Bounds
from bayesero.engine.threads import one_thread
from bayesero.modelling.handover import spaced_draws
from bayesero.results.fit import Fit, record_of
from bayesero.results.survey.widening import Widening

# The coordinate that a widened array gains.
EFFECT = "design_effect"
type WidenShares = Callable[[np.ndarray], np.ndarray]  # `Widener.shares`, for one group
type Scale = Literal["share", "count", "difference of shares", "difference of counts"]


@dataclass(frozen=True)
class Widener:
    """Values must come from the draws as sampled, and are widened last. Without clusters, none changes."""

    widening: Widening | None = None

    @classmethod
    def of(cls, fit: Fit, draws: int) -> Self:
        widening = record_of(fit).widening
        return cls(None if widening is None else widening.carrying(spaced_draws(fit, draws)))

    def __call__(self, array: xr.DataArray, scale: Scale = "share") -> xr.DataArray:
        """`array` has the dimensions `group` and `draw`."""
        if self.widening is None:
            return array
        ordered = array.transpose("group", "draw", ...)
        values, effects = np.empty(ordered.shape, ordered.dtype), np.empty(ordered.isel(draw=0).shape)
        for n, group in enumerate(ordered["group"].to_numpy()):
            values[n], effects[n] = _widen(self.widening, ordered.to_numpy()[n], scale, group)
        widened = ordered.copy(data=values).assign_coords({EFFECT: (ordered.isel(draw=0).dims, effects)})
        return widened.transpose(*array.dims)

    def shares(self, values: np.ndarray, group: int) -> np.ndarray:
        """Of one group, with the draws on the last axis."""
        return values if self.widening is None else _widen(self.widening, values.T, "share", group)[0].T


def _widen(widening: Widening, draws: np.ndarray, scale: Scale, group: int) -> tuple[np.ndarray, np.ndarray]:
    most = 1.0 if "share" in scale else np.inf
    bounds = _of_difference(draws, most) if "difference" in scale else Bounds(0.0, most)
    # Rounding can leave a value just outside.
    inside = np.clip(draws, np.asarray(bounds.lower), np.asarray(bounds.upper))
    with one_thread():
        values, effects = widening.widen(inside, bounds, widening.clusters.allowance([group]))
    return values, np.where(np.ptp(draws, axis=0) > 0, effects, np.nan)


def _of_difference(draws: np.ndarray, most: float) -> Bounds:
    """A campaign's gain cannot fall below 0, but a difference that is only likely to be positive can.

    Draws that keep one sign are taken to be bound by 0 if they are more symmetric on that scale.
    """
    sizes = np.abs(draws.astype(float))
    bound = _skewness(Bounds(0.0, most).unconstrain(sizes)) < _skewness(sizes)
    gain, loss = bound & (draws > 0).all(axis=0), bound & (draws < 0).all(axis=0)
    return Bounds(np.where(gain, 0, -most), np.where(loss, 0, most))


@np.errstate(invalid="ignore", divide="ignore")
def _skewness(draws: np.ndarray) -> np.ndarray:
    """Its size, whatever its sign."""
    centred = draws - draws.mean(axis=0)
    return np.abs((centred**3).mean(axis=0)) / (centred**2).mean(axis=0) ** 1.5
