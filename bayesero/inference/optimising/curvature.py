"""The normal approximation at an optimum, carried to every quantity by the delta method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayesero.engine.density import Density
from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.inference.optimising.awkward_priors import Awkward
from bayesero.inference.optimising.surface import FLAT, Point, Surface
from bayesero.results.status import Status

_STEP = 1e-4
_LEAST_FALL = 1.2  # in log density at two standard errors, where a normal falls by 2
_DRAWS, _REDRAWS = 1000, 200
_REACH = 4  # standard errors, which covers a 99.9% interval and the skew of the log scale
_FOLLOWS = 0.2  # the least correlation with a parameter at which its prior bends a quantity's interval
_ON_EDGE = 13.8  # within 1e-6 of the end of its range


@dataclass(frozen=True)
class Curvature:
    """Directions from the optimum, as rows on the natural scale.

    `axes` are each one standard deviation long; along `flat` ones the data say nothing; `inward` ones leave
    the boundary, and `stopped` are those of them where that is a prior's own limit. `limited` and `cornered`
    ones move a parameter by its standard error, if its prior has a limit nearby, or a corner. `remaining` is
    the gain in log density that one more Newton step promises.
    """

    axes: np.ndarray
    flat: np.ndarray
    inward: np.ndarray
    stopped: np.ndarray
    limited: np.ndarray
    cornered: np.ndarray
    remaining: float
    saddle: bool


def measure(surface: Surface, point: Point, moving: np.ndarray, awkward: Awkward) -> Curvature:
    values = point.values
    edge = moving & surface.at_edge(values)
    inside = moving & ~edge
    units, gradient = surface.units(values), awkward.gradient(surface, values)
    hessian = surface.hessian(awkward.beside(surface, values), inside)
    hessian += np.diag(awkward.precision(surface, values, hessian, inside))
    curvatures, vectors = np.linalg.eigh(hessian)
    directions = np.zeros((len(curvatures), len(values)))
    directions[:, inside] = vectors.T * units[inside]
    largest = curvatures.max(initial=0)
    curved = curvatures > max(FLAT, 1e-10 * largest)
    axes = directions[curved] / np.sqrt(curvatures[curved])[:, None]
    inward = np.diag(-np.sign(surface.bounds.unconstrain(values)) * units)[edge]
    downhill = np.maximum(-inward @ gradient, 0).sum() + np.abs(directions[~curved] @ gradient).sum()
    saddle = curvatures.min(initial=0) < -max(0.01, 1e-8 * largest)
    errors = np.sqrt((axes**2).sum(axis=0))
    room = np.minimum(values - surface.floor, surface.ceiling - values)
    tight = awkward.narrow & (room < _REACH * errors)

    def following(chosen: np.ndarray) -> np.ndarray:
        chosen = chosen & (errors > 0)
        return (axes[:, chosen] / errors[chosen]).T @ axes

    return Curvature(
        axes=axes,
        flat=directions[~curved],
        inward=inward,
        stopped=inward[awkward.narrow[edge]],
        limited=following(tight),
        cornered=following(awkward.cornered),
        remaining=((axes @ gradient) ** 2).sum() / 2 + downhill,
        saddle=saddle,
    )


def scale_axes(density: Density, values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Axes for the learned scales alone, from their covariance on the unconstrained scale."""
    scales = density.having_role("scale")
    axes = np.zeros((scales.sum(), density.size))
    axes[:, scales] = linalg.cholesky(covariance) * density.bounds.slope(values)[scales]
    return axes


def _slopes(
    density: Density,
    surface: Surface,
    values: np.ndarray,
    directions: np.ndarray,
    quantities: Quantities,
    *,
    central: bool = True,
) -> Iterator[dict[str, np.ndarray]]:
    """Derivatives along a batch of the directions at a time."""
    room = np.minimum(surface.units(values), 1e3 * surface.bounds.slope(values))
    for start in range(0, len(directions), 250):
        rows = directions[start : start + 250]
        step = _STEP / np.abs(rows / room).max(axis=1) if central else np.full(len(rows), _STEP)
        ahead, behind = (
            quantities(density.split(values + side * rows * step[:, None])) for side in (1, -central)
        )
        with np.errstate(invalid="ignore"):
            slopes = {name: ((ahead[name] - behind[name]).T / ((1 + central) * step)).T for name in ahead}
        yield slopes


def slopes_along(
    density: Density, surface: Surface, values: np.ndarray, axes: np.ndarray, quantities: Quantities
) -> dict[str, np.ndarray]:
    """A row for each axis; or one of zeros, if there is none."""
    if not len(axes):
        return {name: np.zeros_like(each) for name, each in quantities(density.split(values[None])).items()}
    batches = list(_slopes(density, surface, values, axes, quantities))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def propagate(
    density: Density, surface: Surface, values: np.ndarray, curvature: Curvature, of_scales: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each quantity's value, standard error and status."""

    def at(rows: np.ndarray) -> dict[str, np.ndarray]:
        return density.quantities(density.split(rows))

    estimates = {name: batch[0] for name, batch in at(values[None]).items()}

    def change(directions: np.ndarray, central: bool = True) -> dict[str, np.ndarray]:
        """The root sum of squares of each quantity's derivatives along `directions`."""
        totals = {name: np.zeros(np.shape(estimate)) for name, estimate in estimates.items()}
        for batch in _slopes(density, surface, values, directions, density.quantities, central=central):
            for name, slopes in batch.items():
                totals[name] += (slopes**2).sum(axis=0)
        return {name: np.sqrt(total) for name, total in totals.items()}

    errors, drift = change(curvature.axes), change(curvature.flat)
    scale_errors, limited, cornered = change(of_scales), change(curvature.limited), change(curvature.cornered)
    pull, stopped = change(curvature.inward, central=False), change(curvature.stopped, central=False)
    elsewhere = at(density.bounds.constrain(density.starts(2, np.random.default_rng(0))))
    statuses = {}
    for name, estimate in estimates.items():
        domain = density.graph.reported[name].quantity.domain
        link = Bounds.of(domain)
        slope = link.slope(estimate)
        coordinate = density.coordinates(name).reshape(np.shape(estimate))
        direct = coordinate >= 0
        extreme = (np.abs(link.unconstrain(estimate)) > _ON_EDGE) & (domain != "real")
        first_that_holds = {
            Status.FIXED: elsewhere[name][0] == elsewhere[name][1],
            Status.BOUNDARY: np.where(direct, surface.at_edge(values)[coordinate], extreme),
            Status.UNIDENTIFIED: drift[name] > 1e-3 * np.maximum(slope, errors[name]),
            Status.CORNERED: cornered[name] > _FOLLOWS * errors[name],
            Status.NEAR_LIMIT: (limited[name] > _FOLLOWS * errors[name]) | (stopped[name] > 1e-5 * slope),
            Status.FOLLOWS_BOUNDARY: pull[name] > 1e-5 * slope,
        }
        status = np.select(list(first_that_holds.values()), list(first_that_holds), Status.INTERIOR)
        statuses[name] = status.astype("int8")
        is_scale = direct & density.having_role("scale")[coordinate]
        meaningless = np.isin(statuses[name], (Status.BOUNDARY, Status.UNIDENTIFIED))
        errors[name] = np.where(meaningless, np.nan, np.where(is_scale, scale_errors[name], errors[name]))
    return estimates, errors, statuses


def approximate_draws(
    surface: Surface, point: Point, curvature: Curvature, narrow: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Normal on the unconstrained scale. A parameter on the boundary leaves it as its own slope allows.

    A `narrow` prior's own scale would pile draws against its limits, so there the normal is cut off instead.
    """
    bounds, values = surface.bounds, point.values
    draws, waiting = np.empty((_DRAWS, len(values))), np.ones(_DRAWS, dtype=bool)
    for _ in range(_REDRAWS):
        steps = rng.standard_normal((waiting.sum(), len(curvature.axes))) @ curvature.axes
        position = bounds.unconstrain(values) + steps / bounds.slope(values)
        linked = bounds.constrain(position.clip(-surface.reach, surface.reach))
        draws[waiting] = np.where(narrow, values + steps, linked)
        waiting = (np.less(draws, bounds.lower) | np.greater(draws, bounds.upper)).any(axis=1)
        if not waiting.any():
            break
    for direction in curvature.inward:
        slope = max(surface(values)[1] @ direction, 1e-9)
        bend = max((surface(values + 0.1 * direction)[1] @ direction - slope) / 0.1, 0)
        fall = rng.exponential(size=_DRAWS)
        draws += np.outer(2 * fall / (slope + np.sqrt(slope**2 + 2 * bend * fall)), direction)
    return draws.clip(surface.floor, surface.ceiling)


def too_sharp(surface: Surface, point: Point, curvature: Curvature) -> bool:
    """Whether the density falls far more slowly, on both sides of the optimum, than its curvature says."""
    bounds = surface.bounds
    position, steps = bounds.unconstrain(point.values), 2 * curvature.axes / bounds.slope(point.values)
    for step in steps[np.abs(steps * surface.bounded).max(axis=1, initial=0) < 1]:  # clear of the boundary
        costs = [-surface.log_density(position + side * step)[0] for side in (-1, 1)]
        if np.mean(costs) - point.cost < _LEAST_FALL:
            return True
    return False
