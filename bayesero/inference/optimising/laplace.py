"""Sets learned scales by their marginal posterior, since a joint mode would collapse them to zero.

The other parameters are integrated out by Laplace's approximation, on the unconstrained scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from bayesero.engine.density import Density
from bayesero.engine.domains import Bounds
from bayesero.inference.optimising.surface import Surface

_STEP = 0.1
# A heavy-tailed offset can have no curvature at all, which the approximation would take for endless room.
_FLATTEST = 0.05


@dataclass(frozen=True)
class Scales:
    """The unconstrained vector at the marginal mode, and the covariance of the scales within it."""

    position: np.ndarray
    covariance: np.ndarray
    converged: bool


def marginal_mode(density: Density, rng: np.random.Generator) -> Scales:
    scales = density.having_role("scale")
    surface = Surface(
        density.log_density(), Bounds(np.full(density.size, -np.inf), np.full(density.size, np.inf))
    )
    starts = density.starts(5, rng)
    starts[:, scales] = starts[0, scales]
    position = min(
        (surface.minimise(start, ~scales) for start in starts), key=lambda point: point.cost
    ).values

    def cost(trial: np.ndarray) -> float:
        start = position.copy()
        start[scales] = trial
        inner = surface.polish(surface.minimise(start, ~scales, thorough=False), ~scales)
        position[~scales] = inner.values[~scales]
        curvatures = linalg.eigvalsh(surface.hessian(inner.values, ~scales))
        return inner.cost + np.log(np.hypot(curvatures, _FLATTEST)).sum() / 2

    # The cost holds an inner optimum and a differenced Hessian, so it is too rough to difference again.
    options = {"initial_tr_radius": 0.7, "final_tr_radius": 0.005}
    result = optimize.minimize(cost, position[scales].copy(), method="COBYQA", options=options)
    steps = _STEP * np.eye(len(result.x))
    centre = cost(result.x)
    up, down = (np.array([cost(result.x + sign * step) for step in steps]) for sign in (1, -1))
    hessian = np.diag(up + down - 2 * centre)
    for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
        hessian[i, j] = hessian[j, i] = cost(result.x + steps[i] + steps[j]) - up[i] - up[j] + centre
    curvatures, axes = linalg.eigh(hessian / _STEP**2)
    cost(result.x)
    position[scales] = result.x
    converged = bool(min(up.min(), down.min()) > centre - 0.01 and curvatures.min() > 0)
    return Scales(position, (axes / np.maximum(curvatures, 1e-2)) @ axes.T, converged)
