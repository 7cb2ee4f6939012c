"""A fit's arrays as a `DataTree` for ArviZ. Names are escaped there, and nowhere else in a fit."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from scipy import sparse

from bayesero.core.errors import DataError
from bayesero.engine.graph import Graph, Units
from bayesero.engine.labels import escaped, unescaped
from bayesero.engine.memory import check_room
from bayesero.engine.posterior import CONSTANT, PRIOR_DRAWS, log_likelihood, log_prior
from bayesero.engine.survey.clusters import by_cell

# The arrays of the log-likelihood's size that are held at once while `az.psense_summary` runs.
_COPIES = 4


def to_tree(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    return xr.DataTree.from_dict({name: _renamed(group, escaped) for name, group in groups.items()})


def from_tree(tree: xr.DataTree, group: str) -> xr.Dataset:
    return _renamed(tree.children[group].to_dataset(), unescaped)


def with_densities(tree: xr.DataTree, graph: Graph, sampled: xr.Dataset) -> xr.DataTree:
    """A copy, with the groups `log_likelihood` and, unless every parameter is fixed, `log_prior`.

    Both are of the draws as they were `sampled`, since widened ones do not belong together.
    """
    groups = {name: from_tree(tree, name) for name in tree.children}
    posterior = sampled
    if not graph.free:  # ArviZ cannot work with the single draw
        posterior = posterior.isel(draw=np.zeros(PRIOR_DRAWS, int)).assign_coords(draw=np.arange(PRIOR_DRAWS))
        groups["posterior"] = posterior
    samples = posterior.sizes["chain"], posterior.sizes["draw"]
    size, draws = sum(map(_size, graph.units)), samples[0] * samples[1]
    if not size:
        raise DataError("This model has no table, and so no likelihood. Its draws are in fit.idata.")
    check_room(
        _COPIES * 8 * size * draws + 2 * tree.nbytes,
        f"Handing ArviZ a log-likelihood for each of {size:,} people at {draws:,} draws",
        "bs.compare and fit.prior_sensitivity() work at any size, and fit.idata has the draws.",
    )
    if graph.weighted and graph.group is not None:
        warnings.warn(
            "Survey weights are scaled differently under complete pooling, which az.compare does not know. "
            "To set pooling='complete' against another pooling, use bs.compare.",
            stacklevel=3,
        )
    if graph.clustered:
        warnings.warn(
            "In a cluster survey each observation is a whole cluster, whose people az.loo takes as "
            "independent. That favours the looser model, so rank models with bs.compare.",
            stacklevel=3,
        )
    groups = {name: group.copy(deep=True) for name, group in groups.items()}
    coords = {dim: posterior[dim] for dim in ("chain", "draw")}
    groups["log_likelihood"] = _by_observation(graph, posterior).assign_coords(coords)
    if priors := log_prior(graph, posterior):
        arrays = {name: (("chain", "draw"), each.reshape(samples)) for name, each in priors.items()}
        groups["log_prior"] = xr.Dataset(arrays, coords)
    return to_tree(groups)


def _size(units: Units) -> int:
    clusters = units.rows.cluster if units.rows else None
    return units.size if clusters is None else len(np.unique(clusters))


def _by_observation(graph: Graph, posterior: xr.Dataset) -> xr.Dataset:
    """All tables as one variable, so that ArviZ need not be told which to use."""
    of_cells = log_likelihood(graph, posterior)
    # az.loo raises on a constant. Leaving it out would change the score, and this trace of noise does not.
    constant = np.ptp(of_cells, axis=1) <= CONSTANT
    of_cells[constant] += CONSTANT * np.random.default_rng(0).uniform(-1, 1, of_cells.shape[1])
    members, table = _observations(graph)
    values = (members @ of_cells).T.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    return xr.Dataset(
        {"outcome": (("chain", "draw", "observation"), values)},
        coords={"observation": np.arange(len(table)), "table": ("observation", table)},
    )


def _observations(graph: Graph) -> tuple[sparse.csr_array, np.ndarray]:
    """What each observation has of each cell, and its table. A cluster in two tables is one observation."""
    cells, start = sum(units.count.size for units in graph.units), 0
    parts, tables, of_clusters = [], [], []
    for units in graph.units:
        if (rows := units.rows) is not None and rows.cluster is not None:
            assert graph.clusters is not None
            shape = graph.clusters.size, cells
            of_clusters.append(by_cell(rows.cluster, start + rows.cell, rows.count * rows.weight, shape))
        else:
            cell, weight = units.one_by_one()
            parts.append(by_cell(np.arange(len(cell)), start + cell, weight, (len(cell), cells)))
            tables.append(units.table)
        start += units.count.size
    if of_clusters:
        together = sum(of_clusters[1:], of_clusters[0])
        parts.append(together[together.sum(axis=1) > 0])
        tables.append("clusters")
    return sparse.vstack(parts, format="csr"), np.repeat(tables, [part.shape[0] for part in parts])


def _renamed(dataset: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    names = map(str, [*dataset.variables, *dataset.dims])
    changes = {name: rename(name) for name in names if rename(name) != name}
    return dataset.rename(changes) if changes else dataset
