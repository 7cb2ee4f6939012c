"""Removes the funnels of a hierarchy, given draws of its posterior.

Centred effects make a funnel where the spread is small, and non-centred ones where it is large. Suppose that
the data measure the effect `centre + spread * z` as `pull / precision`, with that precision. Then z is normal
with variance `1 / (1 + precision * spread**2)` and mean `variance * spread * (pull - precision * centre)`.
The sampler moves z standardised by these, which has the same shape at every spread. The two numbers are
fitted to the draws, for each element.
"""

from collections.abc import Mapping

import numpy as np

from bayesero.engine.density import Density

_STRENGTHS = np.geomspace(0.05, 3000, 25)  # of the data against the prior, at a typical spread
_MOST_DRAWS = 1000


def recentre(density: Density, draws: Mapping[str, np.ndarray]) -> None:
    step = -(-len(next(iter(draws.values()))) // _MOST_DRAWS)
    draws = {name: values[::step] for name, values in draws.items()}
    parts = density.hierarchy(draws)
    for name, free in density.graph.free.items():
        if free.role == "offset":
            arrays = draws[name], parts[f"centre of {name}"], parts[f"spread of {name}"]
            density.centring[density.slices[name]] = _fit(*(each.reshape(len(each), -1) for each in arrays))


def locate(density: Density, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """The inverse of `density.values`: where the draws lie, at the present centring."""
    parts, coordinates = density.hierarchy(draws), dict(draws)
    for name, free in density.graph.free.items():
        precision, pull = density.centring[density.slices[name]].T.reshape(2, *free.shape)
        if free.role == "offset":
            centre, spread = parts[f"centre of {name}"], parts[f"spread of {name}"]
            narrowing = np.sqrt(1 + precision * spread**2)
            coordinates[name] = narrowing * draws[name] - spread / narrowing * (pull - precision * centre)
        elif free.ridge is not None:
            coordinates[name] = draws[name] - pull * parts[f"ridge of {name}"]
    return density.bounds.unconstrain(density.join(coordinates))


def _fit(z: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The fit makes the standardised z most nearly a normal that is independent of centre and spread."""
    best, least = np.zeros((z.shape[1], 2)), np.log(z.std(axis=0))
    typical = np.median(spread, axis=0)
    for strength in _STRENGTHS:
        precision = strength / typical**2
        narrowing = np.sqrt(1 + precision * spread**2)
        lever = spread / narrowing
        standard = narrowing * z + lever * precision * centre
        pull = (standard * lever).sum(axis=0) / (lever**2).sum(axis=0)
        error = (standard - pull * lever).std(axis=0)
        loss = np.log(error) - np.log(narrowing).mean(axis=0)
        better = (loss < least - 0.01) & (typical > 1e-6)
        best[better], least[better] = np.column_stack([precision, pull])[better], loss[better]
    return best
