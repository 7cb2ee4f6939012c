"""Observed counts as PyMC variables. Likelihoods are per person, without multinomial coefficients."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor, Units
from bayesero.modelling.builder import Builder
from bayesero.modelling.likelihoods.people import Choices, Outcomes, observe_people

# Nearer to zero, differences of log-gamma functions are lost in rounding.
_LEAST_CORRELATION = 1e-6


def observe_cells(
    g: Builder,
    units: Units,
    outcomes: Callable[[], Outcomes],
    factors: Mapping[str, tuple[Tensor, np.ndarray]] | None = None,
) -> None:
    """`units` holds the outcomes that somebody had, which is all that a fit needs.

    `outcomes` describes all that they might have had, for `to_pymc`. `factors` are named log probabilities
    with their counts, if the same likelihood can be written in fewer terms.
    """
    g.graph.units.append(units)
    g.graph.people += float(units.count.sum())
    if g.pointwise:
        observe_people(g, units, outcomes())
        return
    for name, (logp, count) in (factors or {units.table: (units.logp, units.count)}).items():
        observed = g.rows(f"{name}_count", count.astype(float))
        pm.CustomDist(g.claim(name), logp, logp=_weighted, signature="(n)->(n)", observed=observed)


def observe_binomial(
    g: Builder, name: str, share: Tensor, positive: np.ndarray, tested: np.ndarray, complement: Tensor = None
) -> None:
    """`positive` of `tested` in each row had an outcome of chance `share`.

    Give `complement` where it can be computed more exactly than as 1 - share.
    """
    count = np.concatenate([positive, tested - positive])
    seen = np.flatnonzero(count)
    complement = 1 - share if complement is None else complement
    units = Units(name, pt.log(pt.concatenate([share, complement])[seen]), count[seen])
    row, had = seen % len(tested), seen < len(tested)
    observe_cells(g, units, lambda: Choices(pt.stack([complement, share], axis=1), row, observed=had))


def concentration(correlation: Tensor) -> Tensor:
    """Of a beta or Dirichlet distribution, from the correlation between two people who share its draw."""
    return (1 - correlation) / (correlation + _LEAST_CORRELATION)


def observe_dispersed(
    g: Builder, name: str, shares: Tensor, count: np.ndarray, size: Tensor, real: np.ndarray | None = None
) -> None:
    """Each row of `count` is Dirichlet-multinomial, with mean `shares` and concentration `size`.

    With two columns that is the beta-binomial. Short rows are padded with zeros in both, where `real` is
    false. People in a row are not independent, so the unit of cross-validation is a cell: its count, out of
    those that remain.
    """
    alpha = shares * size[:, None]
    # Once the last cell that holds anybody is reached, the rest of its row is certain.
    filled = count.shape[1] - 1 - np.argmax(count[:, ::-1] > 0, axis=1)
    cells = np.arange(count.shape[1] - 1) <= filled[:, None]

    def draw(alpha: np.ndarray, rng: Any, size: Any) -> np.ndarray:
        return draw_dispersed(alpha, count.sum(axis=1), rng).astype(float)

    def summed(value: Tensor, alpha: Tensor) -> Tensor:
        return _rising(alpha, value).sum(axis=(-2, -1)) - _rising(alpha.sum(-1), value.sum(-1)).sum(axis=-1)

    def by_cell(value: Tensor, alpha: Tensor) -> Tensor:
        """ArviZ cannot score a certain cell. Should other counts give it a term, the one before takes it."""
        scored = cells if real is None else cells & real[:, 1:]
        return pt.zeros(max(scored.sum(), 1))[np.cumsum(scored) - 1].inc(_in_turn(alpha, value))

    logp, observed = by_cell if g.pointwise else summed, g.data(f"{name}_count", count.astype(float))
    pm.CustomDist(g.claim(name), alpha, logp=logp, random=draw, signature="(m,n)->(m,n)", observed=observed)
    terms = _in_turn(alpha, count)[np.flatnonzero(cells)]
    g.graph.units.append(Units(name, terms, np.ones(cells.sum()), "cell"))
    g.graph.people += float(count.sum())


def _in_turn(alpha: Tensor, count: Tensor) -> Tensor:
    """The log probability of each count but a row's last, given those before it, as one vector."""
    tails = _rising(alpha[:, ::-1].cumsum(axis=1)[:, ::-1], count[:, ::-1].cumsum(axis=1)[:, ::-1])
    return (_rising(alpha, count)[:, :-1] + tails[:, 1:] - tails[:, :-1]).reshape((-1,))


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
