"""A function to minimise over parameters on their natural scale, boundaries included."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from bayesero.engine.domains import Bounds

# A parameter this far out on its logit or log scale (1e-9 from its limit) is on the boundary.
EDGE = 20.7
FLAT = 1e-4
_REJECTED = 1e30
_STEP = 1e-4


@dataclass(frozen=True)
class Point:
    """Values of all free parameters, and the function's value there."""

    values: np.ndarray
    cost: float


class Surface:
    """The negative of `log_density`, a function of the unconstrained vector that returns its gradient too."""

    def __init__(self, log_density: Callable[[np.ndarray], tuple[float, np.ndarray]], bounds: Bounds) -> None:
        self.log_density = log_density
        self.bounds = bounds
        below, above = np.isfinite(bounds.lower), np.isfinite(bounds.upper)
        self.bounded = below | above
        self.two_sided = below & above
        self.reach = np.where(self.bounded, EDGE, np.inf)
        self.floor, self.ceiling = bounds.constrain(-self.reach), bounds.constrain(self.reach)

    def __call__(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.log_density(self.bounds.unconstrain(values))
        return min(-value, _REJECTED), -gradient / np.maximum(self.bounds.slope(values), 1e-300)

    def at_edge(self, values: np.ndarray) -> np.ndarray:
        return np.abs(self.bounds.unconstrain(values)) > self.reach - 2

    def units(self, values: np.ndarray) -> np.ndarray:
        """A natural size of step for each parameter, which does not vanish at the boundary."""
        width = np.where(self.two_sided, self.ceiling - self.floor, 0.1)
        return np.maximum(self.bounds.slope(values), 0.01 * width)

    def minimise(self, start: np.ndarray, moving: np.ndarray, thorough: bool = True) -> Point:
        """A local minimum over the coordinates marked `moving`.

        The unconstrained scale finds the basin but flattens out towards the boundary. The natural scale then
        lands exactly on the boundary, or leaves one that was reached by mistake.
        """
        point = Point(start, self(start)[0])
        if not moving.any():
            return point
        point = self._unconstrained(point, moving)
        for _ in range(20 if thorough else 2):
            better = self._natural(point, moving)
            gain, point = point.cost - better.cost, better
            if gain < 1e-7:
                break
            point = self._unconstrained(point, moving & ~self.at_edge(point.values))
        return point

    def _unconstrained(self, start: Point, moving: np.ndarray) -> Point:
        if not moving.any():
            return start
        position = self.bounds.unconstrain(start.values)

        def cost(part: np.ndarray) -> tuple[float, np.ndarray]:
            position[moving] = part
            value, gradient = self.log_density(position)
            return min(-value, _REJECTED), -gradient[moving]

        reach = self.reach[moving]
        position[moving], least = _descend(cost, position[moving], -reach, reach, tolerance=1e-10)
        values = np.where(moving, self.bounds.constrain(position), start.values)
        return Point(values, least) if least < start.cost else start

    def _natural(self, start: Point, moving: np.ndarray) -> Point:
        values = start.values.copy()
        unit = np.sqrt(self.units(values) * np.where(self.two_sided, 1, self.units(values)))[moving] / 4
        floor, ceiling = self.floor[moving], self.ceiling[moving]

        def cost(part: np.ndarray) -> tuple[float, np.ndarray]:
            values[moving] = np.clip(part * unit, floor, ceiling)
            value, gradient = self(values)
            return value, gradient[moving] * unit

        best, least = _descend(cost, values[moving] / unit, floor / unit, ceiling / unit, tolerance=1e-14)
        values[moving] = np.clip(best * unit, floor, ceiling)
        return Point(values, least) if least < start.cost else start

    def hessian(self, values: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """Second derivatives among the `moving` coordinates, in `units`, by differences of the gradient."""
        units = self.units(values)
        steps = _STEP * np.minimum(units, 1e3 * self.bounds.slope(values))
        columns = []
        for index in np.flatnonzero(moving):
            step = np.where(np.arange(len(values)) == index, steps, 0)
            change = self(values + step)[1] - self(values - step)[1]
            columns.append((change * units)[moving] * units[index] / (2 * steps[index]))
        matrix = np.reshape(columns, (len(columns), len(columns)))
        return (matrix + matrix.T) / 2

    def polish(self, point: Point, moving: np.ndarray) -> Point:
        """Newton steps among the interior coordinates, in the directions that are not flat."""
        for _ in range(8):
            inside = moving & ~self.at_edge(point.values)
            if not inside.any():
                break
            units = self.units(point.values)[inside]
            curvatures, axes = linalg.eigh(self.hessian(point.values, inside))
            curved = curvatures > FLAT
            slopes = axes[:, curved].T @ (self(point.values)[1][inside] * units)
            values = point.values.copy()
            values[inside] -= units * (axes[:, curved] @ (slopes / curvatures[curved]))
            values = np.where(inside, values.clip(self.floor, self.ceiling), values)
            cost = self(values)[0]
            if cost > point.cost + 1e-12 * abs(point.cost):
                break
            point = Point(values, cost)
            if np.abs(slopes).max(initial=0) < 1e-6:
                break
        return point


def _descend(
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, float]:
    # With every variable bounded, L-BFGS-B's first step is the whole gradient, which lands in a far corner.
    # One idle, unbounded variable makes it a step of length one.
    def padded(part: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = cost(part[:-1])
        return value, np.append(gradient, 0)

    result = optimize.minimize(
        padded,
        np.append(start.clip(lower, upper), 0),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(np.append(lower, -np.inf), np.append(upper, np.inf)),
        options={"ftol": tolerance, "gtol": 1e-7, "maxiter": 3000, "maxfun": 6000, "maxls": 40},
    )
    return result.x[:-1], cost(result.x[:-1])[0]
