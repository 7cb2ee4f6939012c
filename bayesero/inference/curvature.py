"""The normal approximation at an optimum, carried to every quantity by the delta method."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayesero.inference.density import Density
from bayesero.inference.domains import Bounds
from bayesero.inference.status import Status
from bayesero.inference.surface import FLAT, Point, Surface

_STEP = 1e-4
_ON_EDGE = 13.8  # within 1e-6 of the end of its range


@dataclass(frozen=True)
class Curvature:
    """Directions from the optimum, as rows on the natural scale.

    `axes` are each one standard deviation long; along `flat` ones the data say nothing; `inward` ones leave
    the boundary. `remaining` is the gain in log density that one more Newton step promises.
    """

    axes: np.ndarray
    flat: np.ndarray
    inward: np.ndarray
    remaining: float
    saddle: bool


def measure(surface: Surface, point: Point, moving: np.ndarray) -> Curvature:
    values = point.values
    edge = moving & surface.at_edge(values)
    inside = moving & ~edge
    units, gradient = surface.units(values), surface(values)[1]
    curvatures, vectors = np.linalg.eigh(surface.hessian(values, inside))
    directions = np.zeros((len(curvatures), len(values)))
    directions[:, inside] = vectors.T * units[inside]
    largest = curvatures.max(initial=0)
    curved = curvatures > max(FLAT, 1e-10 * largest)
    axes = directions[curved] / np.sqrt(curvatures[curved])[:, None]
    inward = np.diag(-np.sign(surface.bounds.unconstrain(values)) * units)[edge]
    downhill = np.maximum(-inward @ gradient, 0).sum() + np.abs(directions[~curved] @ gradient).sum()
    saddle = curvatures.min(initial=0) < -max(0.01, 1e-8 * largest)
    return Curvature(axes, directions[~curved], inward, ((axes @ gradient) ** 2).sum() / 2 + downhill, saddle)


def scale_axes(density: Density, values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Axes for the learned scales alone, from their covariance on the unconstrained scale."""
    scales = density.having_role("scale")
    axes = np.zeros((scales.sum(), density.size))
    axes[:, scales] = linalg.cholesky(covariance) * density.bounds.slope(values)[scales]
    return axes


def propagate(
    density: Density, surface: Surface, values: np.ndarray, curvature: Curvature, of_scales: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each quantity's value, standard error and status."""

    def at(rows: np.ndarray) -> dict[str, np.ndarray]:
        return density.quantities(density.split(rows))

    estimates = {name: batch[0] for name, batch in at(values[None]).items()}
    room = np.minimum(surface.units(values), 1e3 * surface.bounds.slope(values))

    def change(directions: np.ndarray, central: bool = True) -> dict[str, np.ndarray]:
        """The root sum of squares of each quantity's derivatives along `directions`."""
        totals = {name: np.zeros(np.shape(estimate)) for name, estimate in estimates.items()}
        for start in range(0, len(directions), 250):
            rows = directions[start : start + 250]
            step = _STEP / np.abs(rows / room).max(axis=1) if central else np.full(len(rows), _STEP)
            ahead, behind = at(values + rows * step[:, None]), at(values - central * rows * step[:, None])
            for name in totals:
                with np.errstate(invalid="ignore"):
                    totals[name] += (((ahead[name] - behind[name]).T / ((1 + central) * step)).T ** 2).sum(
                        axis=0
                    )
        return {name: np.sqrt(total) for name, total in totals.items()}

    errors, drift, pull = (
        change(curvature.axes),
        change(curvature.flat),
        change(curvature.inward, central=False),
    )
    scale_errors = change(of_scales)
    elsewhere = at(density.bounds.constrain(density.starts(2, np.random.default_rng(0))))
    statuses = {}
    for name, estimate in estimates.items():
        domain = density.graph.reported[name].quantity.domain
        link = Bounds.of(domain)
        slope = link.slope(estimate)
        coordinate = density.coordinates(name).reshape(np.shape(estimate))
        direct = coordinate >= 0
        extreme = (np.abs(link.unconstrain(estimate)) > _ON_EDGE) & (domain != "real")
        statuses[name] = np.select(
            [
                elsewhere[name][0] == elsewhere[name][1],
                np.where(direct, surface.at_edge(values)[coordinate], extreme),
                drift[name] > 1e-3 * np.maximum(slope, errors[name]),
                pull[name] > 1e-5 * slope,
            ],
            [Status.FIXED, Status.BOUNDARY, Status.UNIDENTIFIED, Status.FOLLOWS_BOUNDARY],
            Status.INTERIOR,
        ).astype("int8")
        is_scale = direct & density.having_role("scale")[coordinate]
        meaningless = np.isin(statuses[name], (Status.BOUNDARY, Status.UNIDENTIFIED))
        errors[name] = np.where(meaningless, np.nan, np.where(is_scale, scale_errors[name], errors[name]))
    return estimates, errors, statuses


def approximate_draws(
    surface: Surface, point: Point, curvature: Curvature, number: int, rng: np.random.Generator
) -> np.ndarray:
    """Normal on the unconstrained scale. A parameter on the boundary leaves it as its own slope allows."""
    bounds, values = surface.bounds, point.values
    steps = rng.standard_normal((number, len(curvature.axes))) @ (curvature.axes / bounds.slope(values))
    draws = bounds.constrain((bounds.unconstrain(values) + steps).clip(-surface.reach, surface.reach))
    for direction in curvature.inward:
        slope = max(surface(values)[1] @ direction, 1e-9)
        bend = max((surface(values + 0.1 * direction)[1] @ direction - slope) / 0.1, 0)
        fall = rng.exponential(size=number)
        draws += np.outer(2 * fall / (slope + np.sqrt(slope**2 + 2 * bend * fall)), direction)
    return draws.clip(surface.floor, surface.ceiling)
