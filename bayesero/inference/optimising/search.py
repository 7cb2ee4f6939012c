"""The global optimum, from many starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesero.core.errors import DataError
from bayesero.inference.optimising.surface import Point, Surface

SAME = 0.005  # optima closer than this in log density count as one


@dataclass(frozen=True)
class Search:
    """`rival` is the best other optimum that several starts reached, with their number."""

    best: Point
    starts: int
    agreeing: int
    rival: tuple[Point, int] | None


def search(
    surface: Surface,
    starts: np.ndarray,
    moving: np.ndarray,
    advance: Callable[[float], None] = lambda share: None,
) -> Search:
    points = []
    for done, start in enumerate(starts, 1):
        if np.isfinite(surface.log_density(surface.bounds.unconstrain(start))[0]):
            points.append(surface.minimise(start, moving, thorough=False))
        advance(done / len(starts))
    if not points:
        raise DataError(
            "The data are impossible under the model at every starting point. "
            "If you fixed a parameter at 0 or 1, give it a prior or a value just inside."
        )
    best = min(points, key=lambda point: point.cost)
    best = surface.polish(surface.minimise(best.values, moving), moving)
    best = _leave_flat_edges(surface, best, moving)
    lesser = sorted((point for point in points if point.cost > best.cost + 4 * SAME), key=lambda p: p.cost)
    crowds = ((point, sum(abs(each.cost - point.cost) < SAME for each in lesser)) for point in lesser)
    rival = next(((point, crowd) for point, crowd in crowds if crowd > 2), None)
    return Search(best, len(starts), sum(point.cost < best.cost + SAME for point in points), rival)


def _leave_flat_edges(surface: Surface, best: Point, moving: np.ndarray) -> Point:
    """Where a ridge of equally good optima ends at the boundary, move along it, so the Hessian sees it."""
    for index in np.flatnonzero(moving & surface.at_edge(best.values)):
        if not surface.at_edge(best.values)[index]:
            continue
        unit = surface.units(best.values)[index]
        if abs(surface(best.values)[1][index]) * unit > 1e-4:
            continue
        start = best.values.copy()
        start[index] += unit * np.sign(-surface.bounds.unconstrain(start)[index])
        others = moving & (np.arange(len(start)) != index)
        moved = surface.polish(surface.minimise(start, others), others)
        if moved.cost < best.cost + 1e-6:
            best = moved
    return best
