"""Observed counts as PyMC variables. Likelihoods are per person, without multinomial coefficients."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor, Units
from bayesero.modelling.builder import Builder

# Nearer to zero, differences of log-gamma functions are lost in rounding.
_LEAST_CORRELATION = 1e-6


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
    pm.CustomDist(g.claim(name), logp, logp=_weighted, random=draw, signature="(n)->(n)", observed=observed)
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
    observe_cells(g, name, pt.log(chances[seen]), count[seen], stratum=seen % len(tested))


def concentration(correlation: Tensor) -> Tensor:
    """Of a beta or Dirichlet distribution, from the correlation between two people who share its draw."""
    return (1 - correlation) / (correlation + _LEAST_CORRELATION)


def observe_dispersed(g: Builder, name: str, shares: Tensor, count: np.ndarray, size: Tensor) -> None:
    """Each row of `count` is Dirichlet-multinomial, with mean `shares` and concentration `size`.

    With two columns that is the beta-binomial. Short rows are padded with zeros in both. People in a row
    are not independent, so the unit of cross-validation is a cell: its count, out of those that remain.
    """
    alpha = shares * size[:, None]

    def draw(alpha: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        return draw_dispersed(alpha, count.sum(axis=1), rng).astype(float)

    def logp(value: Tensor, alpha: Tensor) -> Tensor:
        return _rising(alpha, value).sum(axis=(-2, -1)) - _rising(alpha.sum(-1), value.sum(-1)).sum(axis=-1)

    observed = g.data(f"{name}_count", count.astype(float))
    pm.CustomDist(g.claim(name), alpha, logp=logp, random=draw, signature="(m,n)->(m,n)", observed=observed)
    remaining = np.cumsum(count[:, ::-1], axis=1)[:, ::-1]
    tails = _rising(pt.cumsum(alpha[:, ::-1], axis=1)[:, ::-1], remaining)
    terms = _rising(alpha, count)[:, :-1] + tails[:, 1:] - tails[:, :-1]
    filled = count.shape[1] - 1 - np.argmax(count[:, ::-1] > 0, axis=1)
    cells = np.arange(count.shape[1] - 1) <= filled[:, None]
    g.graph.units.append(
        Units(name, terms.reshape((-1,))[np.flatnonzero(cells)], np.ones(cells.sum()), "cell")
    )
    g.graph.people += float(count.sum())


def draw_dispersed(alpha: np.ndarray, totals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Dirichlet-multinomial counts for each row of `alpha`."""
    return np.array(
        [rng.multinomial(round(total), rng.dirichlet(row)) for row, total in zip(alpha, totals, strict=True)]
    )


def _rising(start: Tensor, steps: Tensor) -> Tensor:
    """The logarithm of start (start + 1) ... (start + steps - 1)."""
    return pt.switch(
        pt.gt(steps, 0), pt.gammaln(start + pt.maximum(steps, 1)) - pt.gammaln(start + pt.eq(steps, 0)), 0
    )


def _weighted(count: Tensor, logp: Tensor) -> Tensor:
    return pt.sum(count * logp, axis=-1)
