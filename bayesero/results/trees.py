"""A fit's arrays as a `DataTree` for ArviZ. Names are escaped there, and nowhere else in a fit."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from bayesero.core.errors import DataError
from bayesero.engine.graph import Graph
from bayesero.engine.labels import escaped, unescaped
from bayesero.engine.memory import check_room
from bayesero.engine.posterior import CONSTANT, PRIOR_DRAWS, log_likelihood, log_prior

# The arrays of the log-likelihood's size that are held at once while `az.psense_summary` runs.
_COPIES = 4


def to_tree(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    return xr.DataTree.from_dict({name: _renamed(group, escaped) for name, group in groups.items()})


def from_tree(tree: xr.DataTree, group: str) -> xr.Dataset:
    return _renamed(tree.children[group].to_dataset(), unescaped)


def with_densities(tree: xr.DataTree, graph: Graph) -> xr.DataTree:
    """A copy, with the groups `log_likelihood` and, unless every parameter is fixed, `log_prior`."""
    posterior = from_tree(tree, "posterior")
    if not graph.free:  # ArviZ cannot work with the single draw
        posterior = posterior.isel(draw=np.zeros(PRIOR_DRAWS, int)).assign_coords(draw=np.arange(PRIOR_DRAWS))
    samples = posterior.sizes["chain"], posterior.sizes["draw"]
    size, draws = sum(units.size for units in graph.units), samples[0] * samples[1]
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
    groups = {name: from_tree(tree, name) for name in tree.children} | {"posterior": posterior}
    groups = {name: group.copy(deep=True) for name, group in groups.items()}
    coords = {dim: posterior[dim] for dim in ("chain", "draw")}
    groups["log_likelihood"] = _by_observation(graph, posterior).assign_coords(coords)
    if priors := log_prior(graph, posterior):
        arrays = {name: (("chain", "draw"), each.reshape(samples)) for name, each in priors.items()}
        groups["log_prior"] = xr.Dataset(arrays, coords)
    return to_tree(groups)


def _by_observation(graph: Graph, posterior: xr.Dataset) -> xr.Dataset:
    """All tables as one variable, so that ArviZ need not be told which to use."""
    by_cell = log_likelihood(graph, posterior)
    # az.loo raises on a constant. Leaving it out would change the score, and this trace of noise does not.
    constant = np.ptp(by_cell, axis=1) <= CONSTANT
    by_cell[constant] += CONSTANT * np.random.default_rng(0).uniform(-1, 1, by_cell.shape[1])
    cells, weights = zip(*(units.one_by_one() for units in graph.units), strict=True)
    starts = np.cumsum([0, *(units.count.size for units in graph.units[:-1])])
    values = by_cell[np.concatenate([start + each for start, each in zip(starts, cells, strict=True)])]
    values *= np.concatenate(weights)[:, None]
    values = values.T.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    table = np.repeat([units.table for units in graph.units], list(map(len, cells)))
    return xr.Dataset(
        {"outcome": (("chain", "draw", "observation"), values)},
        coords={"observation": np.arange(len(table)), "table": ("observation", table)},
    )


def _renamed(dataset: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    names = map(str, [*dataset.variables, *dataset.dims])
    changes = {name: rename(name) for name in names if rename(name) != name}
    return dataset.rename(changes) if changes else dataset
