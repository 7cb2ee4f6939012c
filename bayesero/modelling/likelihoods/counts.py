"""Observed counts as PyMC variables. Likelihoods are per person, without multinomial coefficients."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.engine.graph import Clustered, Rows, Tensor, Units
from bayesero.engine.survey.clusters import by_cell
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
    _count_people(g, units.table, units.logp, units.count, units.rows)
    if g.pointwise:
        observe_people(g, units, outcomes())
        return
    for name, (logp, count) in (factors or {units.table: (units.logp, units.count)}).items():
        observed = g.rows(f"{name}_count", count.astype(float))
        pm.CustomDist(g.claim(name), logp, logp=_weighted, signature="(n)->(n)", observed=observed)


def _count_people(g: Builder, table: str, logp: Tensor, count: np.ndarray, rows: Rows | None) -> None:
    g.graph.people += float((count if rows is None else rows.count).sum())
    if rows is not None:
        follow_clusters(g, table, logp, rows, cells=count.size)


def follow_clusters(g: Builder, table: str, logp: Tensor, rows: Rows, *, cells: int) -> None:
    """Have the widening count each cluster's influence through these cells, and no others of the table."""
    if rows.cluster is not None and g.graph.clusters is not None:
        shape = g.graph.clusters.size, cells
        counts = by_cell(rows.cluster, rows.cell, rows.count * rows.weight, shape)
        others = [each for each in g.graph.clustered if each.table != table]
        g.graph.clustered = [*others, Clustered(table, logp, counts)]


def observe_binomial(
    g: Builder,
    name: str,
    share: Tensor,
    positive: np.ndarray,
    tested: np.ndarray,
    complement: Tensor = None,
    rows: Rows | None = None,
) -> None:
    """`positive` of `tested` in each row had an outcome of chance `share`.

    Give `complement` where it can be computed more exactly than as 1 - share. If the counts are weighted,
    `rows` has the people behind them: its cells are the positives of each row, and then the negatives.
    """
    count = np.concatenate([positive, tested - positive])
    if rows is not None:  # a difference of weighted counts could round to a little more than nobody
        count = np.bincount(rows.cell, rows.count * rows.weight, len(count))
    seen = np.flatnonzero(count)
    if rows is not None:
        rows = replace(rows, cell=np.searchsorted(seen, rows.cell))
    complement = 1 - share if complement is None else complement
    units = Units(name, pt.log(pt.concatenate([share, complement])[seen]), count[seen], rows=rows)
    row, had = seen % len(tested), seen < len(tested)
    observe_cells(g, units, lambda: Choices(pt.stack([complement, share], axis=1), row, observed=had))


def concentration(correlation: Tensor) -> Tensor:
    """Of a beta or Dirichlet distribution, from the correlation between two people who share its draw."""
    return (1 - correlation) / (correlation + _LEAST_CORRELATION)


def observe_dispersed(
    g: Builder,
    name: str,
    shares: Tensor,
    count: np.ndarray,
    size: Tensor,
    real: np.ndarray | None = None,
    rows: Rows | None = None,
) -> None:
    """Each row of `count` is Dirichlet-multinomial, with mean `shares` and concentration `size`.

    With two columns that is the beta-binomial. Short rows are padded with zeros in both, where `real` is
    false. People in a row are not independent, so the unit of cross-validation is a cell: its count, out of
    those that remain. `rows` is as for `observe_binomial`.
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
    # The slope of the log-likelihood in each count.
    slopes = pt.psi(alpha + count) - pt.psi((alpha + count).sum(axis=1, keepdims=True))
    _count_people(g, name, slopes.T.reshape((-1,)), count, rows)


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
