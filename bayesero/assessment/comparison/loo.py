"""Leave-one-person-out cross-validation. People in one cell share one value, so it is computed once."""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize
from scipy.special import logsumexp, softmax

from bayesero.core.errors import DataError
from bayesero.engine.posterior import CONSTANT, log_likelihood
from bayesero.results.fit import Fit, record_of
from bayesero.results.fittable import definition_of

_CELLS_AT_ONCE = 500


@dataclass(frozen=True)
class Loo:
    """Arrays by cell: the log predictive density of one unit left out, and with it left in."""

    elpd: np.ndarray
    fitted: np.ndarray
    pareto_k: np.ndarray
    count: np.ndarray
    units: tuple[tuple[str, str, int], ...]  # each table's name, unit and number of cells
    good_k: float

    def total(self, values: np.ndarray) -> tuple[float, float]:
        """The sum over people, and its standard error."""
        total, people = self.count @ values, self.count.sum()
        variance = self.count @ (values - total / people) ** 2 / max(people - 1, 1)
        return float(total), float(np.sqrt(people * variance))

    @property
    def unreliable(self) -> float:
        return float(self.count[self.pareto_k > self.good_k].sum())


def loo(fit: Fit) -> Loo:
    graph, sizes = definition_of(fit.model).graph(), fit.idata["posterior"].sizes
    if graph.free and sizes["chain"] * sizes["draw"] < 100:
        raise DataError("Cross-validation needs at least 100 draws, and better thousands. Refit with more.")
    logp = log_likelihood(graph, record_of(fit).as_sampled)
    count = np.concatenate([np.ravel(units.count) for units in graph.units]).astype(float)
    logp, count = logp[count > 0], count[count > 0]
    chains = sizes["chain"]
    parts = [_psis(rows, chains) for rows in np.array_split(logp, -(-len(logp) // _CELLS_AT_ONCE))]
    elpd, fitted, pareto_k = map(np.concatenate, zip(*parts, strict=True))
    units = tuple((each.table, each.unit, int(np.count_nonzero(each.count))) for each in graph.units)
    good_k = min(1 - 1 / np.log10(logp.shape[1]), 0.7) if logp.shape[1] > 1 else 0.7
    return Loo(elpd, fitted, pareto_k, count, units, good_k)


def _psis(logp: np.ndarray, chains: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    fitted = logsumexp(logp, axis=1) - np.log(logp.shape[1])
    elpd, pareto_k = fitted.copy(), np.zeros(len(logp))
    if (varying := np.ptp(logp, axis=1) > CONSTANT).any():
        rows = logp[varying]
        efficiency = array_stats.ess(rows.reshape(len(rows), chains, -1), method="mean", relative=True)
        # Chains that never moved have no measurable efficiency.
        typical = float(np.clip(np.nan_to_num(efficiency).mean(), 0.05, 1))
        weights, pareto_k[varying] = _smoothed(rows, typical)
        elpd[varying] = logsumexp(rows + weights, axis=1) - logsumexp(weights, axis=1)
    return elpd, fitted, pareto_k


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
