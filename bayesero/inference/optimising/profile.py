"""Profile intervals: how far a quantity can move before the best fit that is left becomes too poor."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from scipy import integrate, optimize, stats

from bayesero.engine.backends.protocols import Program
from bayesero.engine.density import Density
from bayesero.engine.domains import Bounds
from bayesero.inference.optimising.awkward_priors import on_cliff
from bayesero.inference.optimising.surface import EDGE, Point, Surface

_STIFFNESS = 400.0
_FALLS = (0.4, 1.5, 3.5, 7.0)

# From a target on the unconstrained scale and a nearby solution: the best fit there, and the value reached.
type Constrained = Callable[[float, np.ndarray], tuple[Point, float]]


class Profiler:
    """Profiles around the optimum `values`. Learned scales stay where they are."""

    def __init__(self, density: Density, values: np.ndarray, with_prior: bool) -> None:
        self.density = density
        self.surface = Surface(density.log_density(prior=with_prior, jacobian=False), density.bounds)
        self.best = Point(values, self.surface(values)[0])
        self._on_cliff = with_prior and on_cliff(density, self.surface, values)
        self.moving = ~density.having_role("scale")
        self._links: dict[str, Callable[[int], Program]] = {}

    def interval(
        self,
        name: str,
        element: int,
        error: float,
        prob: float,
        *,
        cornered: bool = False,
        stretch: float = 1,
    ) -> tuple[float, float]:
        """`error` is the Wald standard error, or NaN. It only sets the length of the first step.

        Under a `cornered` prior the usual fall in log density holds too little, so the profile is integrated.
        Clusters `stretch` an interval, and so make every fall count for less.
        """
        coordinate, cornered = self.density.coordinates(name)[element], cornered or self._on_cliff
        if coordinate >= 0:
            link = Bounds(self.density.lower[coordinate], self.density.upper[coordinate])
            constrained, start = self._fixing(coordinate, link), self.best.values[coordinate]
        else:
            link = Bounds.of(self.density.graph.reported[name].quantity.domain)
            constrained = self._pulling(name, element, link)
            start = self.density.quantities(self.density.split(self.best.values[None]))[name].ravel()[element]
        drop = stats.chi2.ppf(prob, 1) / 2
        with np.errstate(all="ignore"):
            step = float(np.nan_to_num(np.sqrt(2 * drop) * error / link.slope(start), nan=1).clip(0.01, 1))

        def limits(fall: float) -> list[float]:
            return [self._limit(constrained, link, start, sign * step, fall * stretch**2) for sign in (-1, 1)]

        lower, upper = (
            _equal_tails(start, [limits(fall) for fall in _FALLS], prob) if cornered else limits(drop)
        )
        return min(lower, start), max(upper, start)

    def _limit(self, constrained: Constrained, link: Bounds, start: float, step: float, drop: float) -> float:
        side = np.sign(step)
        end = float(np.asarray(link.upper if side > 0 else link.lower))
        reach = EDGE if np.isfinite(link.lower) or np.isfinite(link.upper) else 1e6
        inner = float(link.unconstrain(start).clip(-reach, reach))
        if side * inner > reach - 2:
            return end
        solved = {inner: (self.best, start)}

        def excess(target: float) -> float:
            if target not in solved:
                solved[target] = constrained(target, solved[inner][0].values)
            # The signed root of the deviance is nearly linear, so the root is found in few steps.
            return np.sqrt(max(solved[target][0].cost - self.best.cost, 0)) - np.sqrt(drop)

        while True:
            # Skip the stretch beside the boundary, where nothing changes.
            outer = -side * 8 if reach == EDGE and side * inner < -12 else inner + step
            outer = float(np.clip(outer, -reach, reach))
            if excess(outer) > 0:
                root = optimize.brentq(excess, inner, outer, xtol=min(1e-4, abs(step) / 1000))
                excess(root)
                return solved[root][1]
            if side * outer >= reach:
                reached = solved[outer][1]  # short of the end if the model itself limits the quantity
                return end if side * link.unconstrain(reached) > reach / 2 else reached
            inner = outer
            step *= 1.5 if abs(step) < 1 or abs(inner) > 6 else 1

    def _fixing(self, coordinate: int, link: Bounds) -> Constrained:
        others = self.moving & (np.arange(self.density.size) != coordinate)

        def constrained(target: float, nearby: np.ndarray) -> tuple[Point, float]:
            start = nearby.copy()
            start[coordinate] = link.constrain(target)
            return self.surface.minimise(start, others, thorough=False), start[coordinate]

        return constrained

    def _pulling(self, name: str, element: int, link: Bounds) -> Constrained:
        """A spring pulls a derived quantity to the target. Wherever it settles is a point of the profile."""
        linked, bounds = self._link(name)(element), self.density.bounds

        def constrained(target: float, nearby: np.ndarray) -> tuple[Point, float]:
            def log_density(position: np.ndarray) -> tuple[float, np.ndarray]:
                (value, gradient), (reached, slope) = self.surface.log_density(position), linked(position)
                if not np.isfinite(reached):
                    return -np.inf, gradient
                gap = reached - target
                return value - _STIFFNESS * gap**2 / 2, gradient - _STIFFNESS * gap * slope

            # Far out, a quantity stops responding to its parameters, and the spring would pull in vain.
            position = bounds.unconstrain(nearby)
            start = np.where(self.moving, bounds.constrain(position.clip(-10, 10)), nearby)
            pulled = Surface(log_density, bounds)
            values = pulled.minimise(min(start, nearby, key=lambda each: pulled(each)[0]), self.moving).values
            reached = linked(bounds.unconstrain(values))[0]
            return Point(values, self.surface(values)[0]), float(link.constrain(reached))

        return constrained

    def _link(self, name: str) -> Callable[[int], Program]:
        if name not in self._links:
            reported = self.density.graph.reported[name]
            value = reported.tensor
            if reported.quantity.domain == "probability":
                value = pt.log(pt.maximum(value, 1e-300)) - pt.log(pt.maximum(1 - value, 1e-300))
            elif reported.quantity.domain == "positive":
                value = pt.log(pt.maximum(value, 1e-300))
            self._links[name] = self.density.elements(value)
        return self._links[name]


def _equal_tails(peak: float, limits: list[list[float]], prob: float) -> list[float]:
    """Of the density that peaks at `peak`, and whose logarithm has fallen by each of _FALLS at `limits`."""
    lower, upper = np.transpose(limits)
    knots, falls = np.array([*lower[::-1], peak, *upper]), np.array([*_FALLS[::-1], 0, *_FALLS])
    if not np.isfinite(knots).all():
        return [knots[0], knots[-1]]
    # Where a limit is the end of the range, the greater falls were never reached.
    order = np.argsort(falls, kind="stable")
    knots, first = np.unique(knots[order], return_index=True)
    if len(knots) == 1:
        return [peak, peak]
    grid = np.linspace(knots[:-1], knots[1:], 100, axis=-1).ravel()
    mass = integrate.cumulative_trapezoid(
        np.exp(-np.interp(grid, knots, falls[order][first])), grid, initial=0
    )
    return np.interp([(1 - prob) / 2, (1 + prob) / 2], mass / mass[-1], grid).tolist()
