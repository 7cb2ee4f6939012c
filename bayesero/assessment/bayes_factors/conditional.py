"""One parameter's conditional posterior, given each draw of the others, by quadrature.

The log-likelihood and its slope are evaluated at a few nodes and joined by cubics, which is exact for a
normal shape. The nodes are doubled until that no longer matters.
"""

from collections.abc import Sequence

import numpy as np

from bayesero.assessment.bayes_factors.hypotheses import ElementPrior
from bayesero.engine.backends.protocols import Program
from bayesero.engine.domains import Bounds

_CELLS = 16
_TOLERANCE = 0.01


def conditional_evidence(
    likelihood: Program, draws: np.ndarray, index: int, priors: Sequence[ElementPrior]
) -> np.ndarray:
    """The log of the likelihood averaged over each prior for coordinate `index`, by prior and draw."""
    nodes = _nodes(draws[:, index], priors)
    sample = draws[:: max(len(draws) // 40, 1)]
    coarse = _integrate(likelihood, sample, index, nodes, priors[:1])
    for _ in range(5):
        finer = np.sort(np.concatenate([nodes, (nodes[1:] + nodes[:-1]) / 2]))
        fine = _integrate(likelihood, sample, index, finer, priors[:1])
        if np.abs(fine - coarse).mean() < _TOLERANCE:
            break
        nodes, coarse = finer, fine
    batches = np.array_split(draws, -(-len(draws) // 500))
    return np.hstack([_integrate(likelihood, batch, index, nodes, priors) for batch in batches])


def _nodes(draws: np.ndarray, priors: Sequence[ElementPrior]) -> np.ndarray:
    """Even across the draws, then ever wider apart, until no prior has mass left beyond."""
    bounds = Bounds(*priors[0].limits)
    middle = np.linspace(draws.min(), draws.max(), 9)
    steps = (middle[1] - middle[0]) * np.cumsum(1.7 ** np.arange(30))
    tails = []
    for end, side in ((middle[0], -1), (middle[-1], 1)):
        further = end + side * steps
        below = np.array([prior.cdf(bounds.constrain(further)) for prior in priors])
        beyond = (below if side < 0 else 1 - below).max(axis=0)
        tails.append(further[: 1 + np.argmax((beyond < 1e-4) | (steps == steps[-1]))])
    return np.sort(np.concatenate([middle, *tails]))


def _integrate(
    likelihood: Program, draws: np.ndarray, index: int, nodes: np.ndarray, priors: Sequence[ElementPrior]
) -> np.ndarray:
    value, slope = np.empty((2, len(draws), len(nodes)))
    positions = draws.copy()
    for column, node in enumerate(nodes):
        positions[:, index] = node
        value[:, column], gradients = likelihood.many(positions)
        slope[:, column] = gradients[:, index]
    value = np.maximum(value, value.max(axis=1, keepdims=True) - 1e6)
    width, rise = np.diff(nodes), np.diff(value)
    left, right = slope[:, :-1] * width, slope[:, 1:] * width
    # Where the curve only rises or only falls, slopes held to three times the secant keep the cubic so too.
    steady = (left * rise >= 0) & (right * rise >= 0)
    left, right = (np.where(steady, end.clip(-3 * abs(rise), 3 * abs(rise)), end) for end in (left, right))
    t = (np.arange(_CELLS) + 0.5) / _CELLS
    basis = np.array([np.ones(_CELLS), t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)])
    curve = (np.stack([value[:, :-1], rise, left, right], axis=-1) @ basis).reshape(len(draws), -1)

    edges = (nodes[:-1, None] + width[:, None] * np.arange(_CELLS) / _CELLS).ravel()[1:]
    values = Bounds(*priors[0].limits).constrain(edges)
    masses = [np.diff(prior.cdf(values), prepend=0, append=1).clip(0) for prior in priors]
    top = curve.max(axis=1)
    with np.errstate(divide="ignore"):
        return top + np.log(np.array(masses) @ np.exp(np.maximum(curve.T - top, -700)))
