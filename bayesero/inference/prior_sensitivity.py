"""Finds the headline quantities whose posterior owes more to a prior than to the data.

Two measures, both on the logit or log scale:

- `shift`: raising a prior to the power a moves a posterior mean at the rate Cov(quantity, log prior) per
  unit of log a. It is given in posterior standard deviations, for the prior that moves the quantity most.
  The prior is taken on its unconstrained scale, so the pull of many uniform priors towards one half counts.
- `width`: the posterior's central 80% interval over the prior's. Near 1, the data have said nothing.
  It is NaN for what depends on an improper prior, whose draws are only stand-ins.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph, Quantity, improper
from bayesero.engine.labels import element_frame
from bayesero.engine.memory import pieces
from bayesero.engine.posterior import flatten, log_prior

LARGE_SHIFT = 0.5
UNINFORMED_WIDTH = 0.8
LEFT_TO_PRIOR = "left to its prior"
SENSITIVE = "sensitive to the prior"
_BATCHES = 20
_PROBES = 20
_FAR = 40.0
_BY_BOUNDARY = 0.5
_PINNED = 0.013


def prior_sensitivity(graph: Graph, posterior: xr.Dataset, prior: xr.Dataset) -> pd.DataFrame:
    priors = log_prior(graph, posterior)
    log_priors = np.array(list(priors.values()))
    log_priors = log_priors.reshape(len(priors), posterior.sizes["chain"] * posterior.sizes["draw"])
    headline = {name: each for name, each in graph.reported.items() if each.quantity.headline}
    tables, unbounded = [], _under_improper_priors(graph, prior)
    for name, reported in headline.items():
        before = prior[name].to_numpy().reshape(prior.sizes["draw"], -1)
        after = posterior[name].to_numpy().reshape(-1, before.shape[1])
        labels = element_frame(reported.dims, graph.coords).assign(parameter=name)
        for columns in pieces(before.shape[1], len(after)):
            draws = before[:, columns].astype(float), after[:, columns].astype(float)
            if name in unbounded:
                draws[0][:, unbounded[name][columns]] = np.nan
            tables.append(_judge(labels.iloc[columns], reported.quantity, *draws, log_priors, [*priors]))
    combined = pd.concat(tables).rename_axis("element").reset_index()
    dims = list(dict.fromkeys(dim for each in headline.values() for dim in each.dims))
    first = ["parameter", *dims]
    return combined[[*first, *combined.columns.drop(first)]]


def _under_improper_priors(graph: Graph, prior: xr.Dataset) -> dict[str, np.ndarray]:
    """For each quantity, the elements that move when only the parameters with improper priors do."""
    if not (names := improper(graph)):
        return {}
    quantities, draws = Quantities(graph), flatten(prior.isel(draw=slice(_PROBES)), graph.free)
    before, after = quantities(draws), quantities(draws | {name: draws[name][::-1] for name in names})
    return {name: (np.abs(after[name] - before[name]) > 0).any(axis=0).ravel() for name in before}


def _judge(
    labels: pd.DataFrame,
    quantity: Quantity,
    prior: np.ndarray,
    posterior: np.ndarray,
    log_priors: np.ndarray,
    drivers: list[str],
) -> pd.DataFrame:
    """The measures and the verdict for some elements of a quantity, from their draws."""
    table, link = labels.copy(), Bounds.of(quantity.domain)
    before, after = (link.unconstrain(each).clip(-_FAR, _FAR) for each in (prior, posterior))
    table["prior_lower"], table["prior_estimate"], table["prior_upper"] = np.quantile(
        prior, [0.025, 0.5, 0.975], axis=0, method="nearest"
    )
    prior_width = _width(before)
    with np.errstate(all="ignore"):
        table["width"] = _width(after) / prior_width
        moved = np.abs(np.median(after, axis=0) - np.median(before, axis=0)) / prior_width
        shift, beyond_noise, driver = _shifts(after, log_priors)
    table["shift"] = shift
    table["driver"] = np.array([*drivers, ""], dtype=object)[driver]
    uninformed = (table["width"] > UNINFORMED_WIDTH) & (moved < 0.25)
    table["verdict"] = np.select([uninformed, beyond_noise > LARGE_SHIFT], [LEFT_TO_PRIOR, SENSITIVE], "")
    # Beside a boundary the logit follows the prior, although the data have narrowed the value tenfold.
    natural_width = _width(link.constrain(after))
    unbounded = np.isnan(prior).all(axis=0) & (natural_width > 0)
    narrowed = natural_width < 0.1 * _width(link.constrain(before))
    # A posterior that is narrow on the logit too is not there, but pressed against its prior's own limit.
    by_boundary = narrowed & (_width(after) > _BY_BOUNDARY)
    table.loc[(unbounded | by_boundary) & (table["driver"] == table["parameter"]), "verdict"] = ""
    if quantity.curve and quantity.domain == "probability":
        # Where a curve is pinned at none or all, its logit can move and change nothing that matters.
        table.loc[natural_width < _PINNED, "verdict"] = ""
    return table[unbounded | (prior_width > 0)]


def _width(draws: np.ndarray) -> np.ndarray:
    return np.diff(np.quantile(draws, [0.1, 0.9], axis=0), axis=0)[0]


def _shifts(draws: np.ndarray, log_priors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each element's largest shift, its size less two Monte Carlo errors, and which prior causes it."""
    elements = np.arange(draws.shape[1])
    if len(draws) < 10 * _BATCHES or not len(log_priors):
        return np.full(len(elements), np.nan), np.zeros(len(elements)), np.full(len(elements), -1)
    standard = np.nan_to_num((draws - draws.mean(axis=0)) / draws.std(axis=0))
    centred = log_priors - log_priors.mean(axis=1, keepdims=True)
    batches = np.array_split(np.arange(len(draws)), _BATCHES)
    estimates = np.array([centred[:, rows] @ standard[rows] / len(rows) for rows in batches])
    shift = estimates.mean(axis=0)
    beyond_noise = np.abs(shift) - 2 * estimates.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    driver = beyond_noise.argmax(axis=0)
    return shift[driver, elements], beyond_noise[driver, elements], driver
