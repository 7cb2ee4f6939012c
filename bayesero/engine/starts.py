"""Values of a graph's free parameters: drawn from their priors, or to start sampling or optimising from."""

from collections.abc import Callable

import numpy as np

from bayesero.core.priors import in_scipy
from bayesero.engine.graph import Free, Graph

type Values = dict[str, np.ndarray]
type Height = Callable[[np.ndarray], np.ndarray]  # a log density at each row

_SATURATED = 36  # a logit or logarithm beyond this is lost in rounding
_PLAUSIBLE = (0.0005, 0.9995)  # of the default prior
_LEAST_LOG_ODDS = -5  # a prior that is less against a value than this has nothing against it
_TRIED_STARTS = 200
# A start is lost if this share of the way to a safe one changes the log-likelihood by less than this.
_NUDGE, _LEAST_PULL = 0.1, 0.01


@np.errstate(over="ignore", divide="ignore")  # a vague prior reaches infinity
def draw_prior(graph: Graph, number: int, rng: np.random.Generator) -> Values:
    return {name: free.quantile(rng.random((number, *free.shape))) for name, free in graph.free.items()}


def draw_starts(graph: Graph, number: int, rng: np.random.Generator, middle: float) -> tuple[Values, Values]:
    """From the central share `middle` of every prior: its own points, and safe ones.

    Much of a vague prior lies where the likelihood is nil or flat. In the safe points the default prior
    stands in for it. The two are the same but for that.
    """
    own, safe = {}, {}
    for name, free in graph.free.items():
        share = 0.5 + middle * (rng.random((number, *free.shape)) - 0.5)
        own[name], safe[name] = _starts(free, share)
    return own, safe


@np.errstate(all="ignore")
def _starts(free: Free, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    own = free.quantile(share)
    if free.default is None:
        return own, own
    default, prior = in_scipy(free.default), in_scipy(free.prior)
    usual, (low, high) = default.ppf(share), default.ppf(_PLAUSIBLE)
    # A prior may be vague on the natural scale, as a wide normal is, or on the unconstrained one.
    natural = prior.logpdf(usual) - prior.logpdf(own)
    unconstrained = natural + np.log(free.bounds.slope(usual) / free.bounds.slope(own))
    distance = np.abs(free.bounds.unconstrain(own))
    vague = ~np.isfinite(distance) | (np.fmax(natural, unconstrained) > _LEAST_LOG_ODDS)
    allowed = (usual > free.lower) & (usual < free.upper)
    safe = np.where(vague & allowed & ~((own > low) & (own < high)), usual, own)
    return np.where(distance < _SATURATED, own, safe), safe


@np.errstate(invalid="ignore")
def choose_starts(
    draw: Callable[[int], list[np.ndarray]], number: int, *, likelihood: Height, posterior: Height
) -> np.ndarray:
    """`draw` gives the priors' own points and safe ones, unconstrained.

    The spread of the first is what finds a second mode. So a safe point takes the place of one only where a
    vague prior has put it beyond the likelihood's pull.
    """
    own, safe = draw(number)
    if not (vague := own != safe).any():
        return own
    pull = np.abs(likelihood(own + _NUDGE * (safe - own)) - likelihood(own))
    lost = np.flatnonzero(vague.any(axis=1) & ~(np.isfinite(pull) & (pull > _LEAST_PULL)))
    if not len(lost):
        return own
    # Each is the best of many, since that prior would not bring it back from a flat stretch either.
    tries = max(_TRIED_STARTS // len(lost), 4)
    _, tried = draw(len(lost) * tries)
    heights = np.nan_to_num(posterior(tried), nan=-np.inf).reshape(len(lost), tries)
    best = tried.reshape(len(lost), tries, -1)[np.arange(len(lost)), heights.argmax(axis=1)]
    # Where the data say nothing of a parameter at all, its prior's own spread must stay.
    idle = np.abs(likelihood(np.where(vague[lost], own[lost], best)) - likelihood(best)) < _LEAST_PULL
    own[lost[~idle]] = best[~idle]
    return own
