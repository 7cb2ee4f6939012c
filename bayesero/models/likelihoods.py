"""Observed counts as PyMC variables. Likelihoods are per person, without multinomial coefficients."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor, Units
from bayesero.models.builder import Builder


def observe_cells(g: Builder, name: str, logp: Tensor, count: np.ndarray, stratum: np.ndarray) -> None:
    """`count` people had the outcome whose log probability is `logp`.

    The cells of a stratum are outcomes of the same people. Outcomes that nobody had may be left out.
    """

    def draw(logp: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        replicate = np.zeros(len(count))
        for each in np.unique(stratum):
            cells = stratum == each
            shares = np.append(np.exp(logp[cells]) * (1 - 1e-12), 0)  # the last takes what remains
            replicate[cells] = rng.multinomial(round(count[cells].sum()), shares)[:-1]
        return replicate

    observed = g.rows(f"{name}_count", count.astype(float))
    pm.CustomDist(name, logp, logp=_weighted, random=draw, signature="(n)->(n)", observed=observed)
    g.graph.units.append(Units(name, logp, count))
    g.graph.people += float(count.sum())


def observe_binomial(
    g: Builder, name: str, share: Tensor, positive: np.ndarray, tested: np.ndarray, complement: Tensor = None
) -> None:
    """`positive` of `tested` in each row had an outcome of chance `share`.

    Give `complement` where it can be computed more exactly than as 1 - share.
    """
    count = np.concatenate([positive, tested - positive])
    seen = np.flatnonzero(count)
    chances = pt.concatenate([share, 1 - share if complement is None else complement])
    observe_cells(g, name, pt.log(chances[seen]), count[seen], seen % len(tested))


def _weighted(count: Tensor, logp: Tensor) -> Tensor:
    return pt.sum(count * logp, axis=-1)
