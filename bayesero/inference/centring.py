"""Chooses how far to centre each offset of a hierarchy, from draws of its posterior.

Centred offsets make a funnel where data are few, and non-centred ones where they are many. The best weight
makes the sampled coordinate most nearly an independent normal: it minimises the log of its standard
deviation, less the mean log Jacobian.
"""

from collections.abc import Mapping

import numpy as np

from bayesero.inference.density import Density

_WEIGHTS = np.linspace(0, 1, 11)


def recentre(density: Density, draws: Mapping[str, np.ndarray]) -> None:
    parts = density.hierarchy(draws)
    for name, free in density.graph.free.items():
        if free.role != "offset":
            continue
        centre, spread = parts[f"centre of {name}"], parts[f"spread of {name}"]
        losses = [
            np.log(np.std(weight * centre + spread**weight * draws[name], axis=0))
            - weight * np.log(spread).mean(axis=0)
            for weight in _WEIGHTS
        ]
        best = np.where(spread.max(axis=0) > 1e-6, _WEIGHTS[np.argmin(losses, axis=0)], 0)
        density.centring[density.slices[name]] = best.ravel()
