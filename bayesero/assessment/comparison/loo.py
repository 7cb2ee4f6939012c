"""Cross-validation that leaves out one person at a time, or one cluster of a survey.

People in one cell share one value, so it is computed once. Where a cluster is left out, its people are still
predicted one by one: their joint chance would take them for independent, and so favour the looser model.
"""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize
from scipy.special import logsumexp, softmax

from bayesero.core.errors import DataError
from bayesero.engine.graph import Graph, Rows
from bayesero.engine.posterior import CONSTANT, log_likelihood
from bayesero.engine.survey.clusters import Clusters
from bayesero.results.fit import Fit, record_of

_CELLS_AT_ONCE = 500


@dataclass(frozen=True)
class Loo:
    """Arrays by row of the tables: the log predictive density of one unit left out, and with it left in.

    `cluster` is a position among the `clusters`, or -1 in a table without any.
    """

    elpd: np.ndarray
    fitted: np.ndarray
    pareto_k: np.ndarray
    count: np.ndarray
    cluster: np.ndarray
    units: tuple[tuple[str, str, int], ...]  # each table's name, unit and number of entries
    good_k: float
    clusters: Clusters | None = None

    def total(self, values: np.ndarray) -> tuple[float, float]:
        """The sum over people, and its standard error."""
        variance = self._among_people(values) if self.clusters is None else self._by_design(values)
        return float(self.count @ values), float(np.sqrt(variance))

    def design_effect(self, values: np.ndarray) -> float:
        """The factor by which clusters raise the variance of that sum."""
        if self.clusters is None or not (simple := self._among_people(values)):
            return 1
        return max(self._by_design(values) / simple, 1)

    def _among_people(self, values: np.ndarray) -> float:
        total, people = self.count @ values, self.count.sum()
        return people * (self.count @ (values - total / people) ** 2 / max(people - 1, 1))

    def _by_design(self, values: np.ndarray) -> float:
        """From each table's own mean, since a cluster does not add to the error by being large."""
        assert self.clusters is not None
        table = np.repeat(np.arange(len(self.units)), [size for *_, size in self.units])
        excess = (
            values - np.bincount(table, self.count * values)[table] / np.bincount(table, self.count)[table]
        )
        inside = self.cluster >= 0
        totals = np.bincount(self.cluster[inside], (self.count * excess)[inside], self.clusters.size)
        of_clusters = np.sum(self.clusters.deviations(totals[:, None]) ** 2)
        return float(of_clusters + self.count[~inside] @ excess[~inside] ** 2)

    @property
    def unreliable(self) -> float:
        """The number of people, whether left out alone or with their cluster."""
        return float(self.count[self.pareto_k > self.good_k].sum())

    @property
    def unreliable_clusters(self) -> int:
        return len(np.unique(self.cluster[(self.pareto_k > self.good_k) & (self.cluster >= 0)]))


def inseparable(graph: Graph) -> list[str]:
    """The tables whose likelihood has no term for each of their clusters, because it is overdispersed."""
    clustered = {each.table for each in graph.clustered}
    return [units.table for units in graph.units if units.unit == "cell" and units.table in clustered]


def loo(fit: Fit, graph: Graph) -> Loo:
    """`graph` is that of the fit's model, and has no `inseparable` table."""
    sizes = fit.idata["posterior"].sizes
    if graph.free and sizes["chain"] * sizes["draw"] < 100:
        raise DataError("Cross-validation needs at least 100 draws, and better thousands. Refit with more.")
    logp = log_likelihood(graph, record_of(fit).as_sampled)
    cell, cluster, count, units = _entries(graph)
    fitted = logsumexp(logp, axis=1) - np.log(logp.shape[1])
    elpd, pareto_k = fitted.copy(), np.zeros(len(logp))
    for cells in _batches(np.unique(cell[cluster < 0])):
        weights, pareto_k[cells] = _psis(own := logp[cells], sizes["chain"])
        elpd[cells] = np.where(np.ptp(own, axis=1) > CONSTANT, _mean(own, weights), fitted[cells])
    fitted, elpd, pareto_k = fitted[cell], elpd[cell], pareto_k[cell]
    for batch in _batches(np.unique(cluster[cluster >= 0])):
        members = [np.flatnonzero(cluster == each) for each in batch]
        summed = np.array([count[rows] @ logp[cell[rows]] for rows in members])
        for rows, weights, k in zip(members, *_psis(summed, sizes["chain"]), strict=True):
            elpd[rows], pareto_k[rows] = _mean(logp[cell[rows]], weights[None]), k
    good_k = min(1 - 1 / np.log10(logp.shape[1]), 0.7) if logp.shape[1] > 1 else 0.7
    return Loo(
        elpd, fitted, pareto_k, count, cluster, units, good_k, graph.clusters if graph.clustered else None
    )


def _entries(graph: Graph) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[tuple[str, str, int], ...]]:
    """Each entry's row of `log_likelihood`, its cluster and its count; and `Loo.units`.

    A table's own rows are the same in every model of it, however the model gathers them into cells.
    """
    cells, clusters, counts, units, start = [], [], [], [], 0
    for each in graph.units:
        size = each.count.size
        rows = each.rows or Rows(np.arange(size), np.ravel(each.count), np.ones(size))
        count = rows.count * rows.weight
        kept = np.flatnonzero(count > 0)
        cells.append(start + rows.cell[kept])
        clusters.append(np.full(len(kept), -1) if rows.cluster is None else rows.cluster[kept])
        counts.append(count[kept])
        units.append((each.table, each.unit, len(kept)))
        start += size
    return np.concatenate(cells), np.concatenate(clusters), np.concatenate(counts), tuple(units)


def _batches(positions: np.ndarray) -> list[np.ndarray]:
    return np.array_split(positions, -(-len(positions) // _CELLS_AT_ONCE)) if len(positions) else []


def _mean(logp: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the probabilities over draws. All three are logarithms."""
    return logsumexp(logp + weights, axis=1) - logsumexp(weights, axis=1)


def _psis(logp: np.ndarray, chains: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row: the log weights that take it out of the posterior, and their Pareto k."""
    weights, pareto_k = np.zeros(logp.shape), np.zeros(len(logp))
    if (varying := np.ptp(logp, axis=1) > CONSTANT).any():
        rows = logp[varying]
        efficiency = array_stats.ess(rows.reshape(len(rows), chains, -1), method="mean", relative=True)
        # Chains that never moved have no measurable efficiency.
        typical = float(np.clip(np.nan_to_num(efficiency).mean(), 0.05, 1))
        weights[varying], pareto_k[varying] = _smoothed(rows, typical)
    return weights, pareto_k


def _smoothed(logp: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Log weights and Pareto k. A stuck chain leaves no tail to smooth, which counts as the worst k."""
    try:
        with np.errstate(all="ignore"):
            weights, pareto_k = array_stats.psislw(logp, r_eff=efficiency)
    except ValueError:
        if len(logp) == 1:
            return -logp, np.array([np.inf])
        singly = [_smoothed(row[None], efficiency) for row in logp]
        weights, pareto_k = map(np.concatenate, zip(*singly, strict=True))
    failed = np.isnan(weights).any(axis=1) | np.isnan(pareto_k)
    return np.where(failed[:, None], -logp, weights), np.where(failed, np.inf, pareto_k)


def stacking(scores: list[Loo]) -> np.ndarray:
    """The mixture of models that predicts best. ArviZ's own cannot weight a cell by its count."""
    densities = softmax(np.array([score.elpd for score in scores]), axis=0)
    count, size = scores[0].count, len(scores)

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixture = np.maximum(weights @ densities, 1e-300)
        value = -count @ np.log(mixture * size) + count.sum() * (weights.sum() - 1)
        return value, count.sum() - densities @ (count / mixture)

    # With that second term the optimum sums to one by itself, so only bounds are needed.
    start, options = np.full(size, 1 / size), {"ftol": 1e-15, "gtol": 1e-8}
    found = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * size, options=options
    )
    return found.x / found.x.sum()
