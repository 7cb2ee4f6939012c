"""Priors that a normal approximation misrepresents: those with a corner, or with limits of their own."""

from dataclasses import dataclass

import numpy as np

from bayesero.core.distributions.additions import Interpolated
from bayesero.core.priors import in_scipy
from bayesero.engine.density import Density
from bayesero.engine.domains import LIMITS
from bayesero.inference.optimising.surface import Point, Surface

_CORNER_AT = {"AsymmetricLaplace": "mu", "Laplace": "mu", "Triangular": "c"}
_ENDS_IN_CLIFF = ("Interpolated", "Pareto")
# Differences of the gradient must not straddle a corner. This is in units of a parameter's natural step.
_CLEAR = 1e-3
_GRID = np.sinh(np.linspace(-6, 6, 801))


def on_cliff(density: Density, surface: Surface, values: np.ndarray) -> bool:
    """Whether a parameter rests where its prior drops to nothing, which is the sharpest of corners."""
    at_edge = surface.at_edge(values)
    return any(
        at_edge[density.slices[name]].any()
        for name, free in density.graph.free.items()
        if free.prior.distribution in _ENDS_IN_CLIFF
    )


@dataclass(frozen=True)
class Awkward:
    """By coordinate: where the prior has a `corner`, or NaN; and whether it is `narrow`er than the range.

    Interpolated priors, the `curves`, have a corner at each point, and `corner` is the nearest. They are
    told apart from the rest of the posterior by the `likelihood`.
    """

    corner: np.ndarray
    narrow: np.ndarray
    curves: dict[int, Interpolated]
    likelihood: Surface

    @classmethod
    def of(cls, density: Density, with_prior: bool, optimum: np.ndarray) -> "Awkward":
        corner, narrow = np.full(density.size, np.nan), np.zeros(density.size, dtype=bool)
        curves: dict[int, Interpolated] = {}
        for name, free in density.graph.free.items():
            if not with_prior or free.role != "parameter":
                continue
            if free.prior.distribution in _CORNER_AT:
                place = free.prior.arguments[_CORNER_AT[free.prior.distribution]]
                corner[density.slices[name]] = np.broadcast_to(place, free.shape).ravel()
            elif isinstance(curve := in_scipy(free.prior), Interpolated):
                curves |= dict.fromkeys(range(density.size)[density.slices[name]], curve)
        for index, curve in curves.items():
            points = curve.points[curve.heights > 0]
            points = points[(points > density.lower[index]) & (points < density.upper[index])]
            if len(points):
                corner[index] = points[np.abs(points - optimum[index]).argmin()]
        for name, reported in density.graph.reported.items():
            low, high = LIMITS[reported.quantity.domain]
            own = density.coordinates(name)
            own = own[own >= 0]
            narrow[own] = (density.lower[own] > low) | (density.upper[own] < high)
        inside = (corner > density.lower) & (corner < density.upper)
        likelihood = Surface(density.log_density(prior=False, jacobian=False), density.bounds)
        return cls(np.where(inside, corner, np.nan), narrow, curves, likelihood)

    @property
    def cornered(self) -> np.ndarray:
        return ~np.isnan(self.corner)

    def settle(self, surface: Surface, point: Point, moving: np.ndarray) -> Point:
        """The optimisers stall beside a corner, so try each parameter exactly on its own."""
        held = np.zeros(len(moving), dtype=bool)
        distance = np.abs(point.values - self.corner) / surface.units(point.values)
        for index in np.argsort(distance)[: self.cornered.sum()]:
            start, others = point.values.copy(), moving & ~held
            start[index], others[index] = self.corner[index], False
            trial = surface.polish(surface.minimise(start, others), others)
            if trial.cost <= point.cost + 1e-9:
                point, held[index] = trial, True
        return surface.polish(point, moving & ~held) if self.cornered.any() else point

    def beside(self, surface: Surface, values: np.ndarray, side: int = 1) -> np.ndarray:
        """`values`, with any that are on a corner moved just off it."""
        step = _CLEAR * np.minimum(surface.units(values), 1e2 * surface.bounds.slope(values))
        return np.where(np.abs(values - self.corner) < step, self.corner + side * step, values)

    def gradient(self, surface: Surface, values: np.ndarray) -> np.ndarray:
        """The cost's, which is zero at a corner from which both ways lead up."""
        left, right = (surface(self.beside(surface, values, side))[1] for side in (-1, 1))
        return np.where(values == self.corner, np.clip(0, left, right), surface(values)[1])

    def precision(
        self, surface: Surface, values: np.ndarray, hessian: np.ndarray, inside: np.ndarray
    ) -> np.ndarray:
        """What the corners add to the diagonal of `hessian`, so that each parameter gets its real variance.

        The slope jumps at a corner, which no curvature shows. The rest of the posterior is taken as
        normal, with the other parameters following this one.
        """
        units, added = surface.units(values), np.zeros(len(hessian))
        # The curvature between two of a curve's points says nothing of its width, so it is taken out.
        indices = np.flatnonzero(inside).tolist()
        for place, index in enumerate(indices):
            if index in self.curves and self.cornered[index]:
                alone = np.arange(len(values)) == index
                added[place] = self.likelihood.hessian(values, alone).item() - hessian[place, place]
        hessian = hessian + np.diag(added)
        for place in np.flatnonzero(self.cornered[inside]).tolist():
            others = np.arange(len(hessian)) != place
            line = np.ones(len(hessian))
            line[others] = -np.linalg.lstsq(hessian[np.ix_(others, others)], hessian[others, place], 1e-10)[0]
            index = indices[place]
            smooth = max(line @ hessian @ line, 0)
            if index in self.curves:
                variance = self._variance_under_curve(values, index, units[index], smooth)
            else:
                variance = self._variance(surface, values, index, units[index], smooth)
            added[place] += max(1 / variance - smooth, 0)
        return added

    def _variance_under_curve(self, values: np.ndarray, index: int, unit: float, smooth: float) -> float:
        """In units, of a normal likelihood of precision `smooth` under this curve."""
        curve, tilt = self.curves[index], self.likelihood(values)[1][index] * unit
        under_prior = (np.append(curve.points, curve.ppf(np.linspace(0, 1, 801))) - values[index]) / unit
        under_likelihood = _GRID / (np.sqrt(smooth) + abs(tilt) + 1e-9) / 4
        low, high = (
            np.array([self.likelihood.floor, self.likelihood.ceiling])[:, index] - values[index]
        ) / unit
        steps = np.unique(np.concatenate([under_prior, under_likelihood]).clip(low, high))
        cost = smooth * steps**2 / 2 + tilt * steps - curve.logpdf(values[index] + steps * unit)
        return float(np.cov(steps, aweights=np.exp(cost.min() - cost) * np.gradient(steps), ddof=0))

    def _variance(
        self, surface: Surface, values: np.ndarray, index: int, unit: float, smooth: float
    ) -> float:
        """In units, of a normal likelihood of precision `smooth` under this corner."""
        at_corner = np.where(np.arange(len(values)) == index, self.corner, values)
        left, right = (surface(self.beside(surface, at_corner, side))[1][index] * unit for side in (-1, 1))
        corner, half_jump = (self.corner[index] - values[index]) / unit, max(right - left, 0) / 2
        tilt = (left + right) / 2 if corner == 0 else np.sign(corner) * half_jump
        steps = _GRID / (np.sqrt(smooth) + half_jump + 1e-9) / 4
        cost = smooth * steps**2 / 2 + tilt * steps + half_jump * np.abs(steps - corner)
        reached = values[index] + steps * unit
        allowed = (reached > surface.floor[index]) & (reached < surface.ceiling[index])
        weight = np.exp(cost.min() - cost) * np.gradient(steps) * allowed
        return float(np.cov(steps, aweights=weight, ddof=0))
