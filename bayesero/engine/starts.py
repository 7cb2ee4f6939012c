"""Values of a graph's free parameters: drawn from their priors, or to start sampling or optimising from."""

import numpy as np

from bayesero.core.priors import in_scipy
from bayesero.engine.graph import Free, Graph

_PLAUSIBLE = (0.0005, 0.9995)  # of the default prior
_LEAST_LOG_ODDS = -5  # a prior that is less against a value than this has nothing against it


@np.errstate(over="ignore", divide="ignore")  # a vague prior reaches infinity
def draw_prior(graph: Graph, number: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {name: free.quantile(rng.random((number, *free.shape))) for name, free in graph.free.items()}


def draw_starts(graph: Graph, number: int, rng: np.random.Generator, middle: float) -> dict[str, np.ndarray]:
    """From the central share `middle` of every prior."""
    return {
        name: _start(free, 0.5 + middle * (rng.random((number, *free.shape)) - 0.5))
        for name, free in graph.free.items()
    }


def is_vague(free: Free) -> bool:
    """Whether the default stands in anywhere in the central half of the prior."""
    quartiles = np.broadcast_to(np.array([0.25, 0.75]), (*free.shape, 2))
    shares = np.moveaxis(quartiles, -1, 0)
    with np.errstate(all="ignore"):
        return free.default is not None and bool((_start(free, shares) != free.quantile(shares)).any())


@np.errstate(all="ignore")
def _start(free: Free, share: np.ndarray) -> np.ndarray:
    """Most of a vague prior lies where the likelihood is nil or flat, so the default stands in there."""
    own = free.quantile(share)
    if free.default is None:
        return own
    default, prior = in_scipy(free.default), in_scipy(free.prior)
    usual, (low, high) = default.ppf(share), default.ppf(_PLAUSIBLE)
    # A prior may be vague on the natural scale, as a wide normal is, or on the unconstrained one.
    natural = prior.logpdf(usual) - prior.logpdf(own)
    unconstrained = natural + np.log(free.bounds.slope(usual) / free.bounds.slope(own))
    on_edge = ~np.isfinite(free.bounds.unconstrain(own))
    vague = on_edge | (np.fmax(natural, unconstrained) > _LEAST_LOG_ODDS)
    allowed = (usual > free.lower) & (usual < free.upper)
    return np.where(vague & allowed & ~((own > low) & (own < high)), usual, own)
