"""Draws of a graph's parameters, expanded into labelled quantities and predictions."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesero.core.priors import in_scipy
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph
from bayesero.engine.memory import is_large, pieces
from bayesero.engine.starts import draw_prior

PRIOR_DRAWS = 1000
# A log-likelihood that varies less than this between draws is constant, but for rounding.
CONSTANT = 1e-9


def label(graph: Graph, arrays: Mapping[str, np.ndarray], chains: int | None) -> xr.Dataset:
    """Label batches of quantities, parameters or checks by chain and draw; or single values, given None."""
    dims = {name: free.dims for name, free in graph.free.items()}
    dims |= {name: reported.dims for name, reported in graph.reported.items()}
    dims |= {name: dims[check.quantity] for name, check in graph.checks.items()}
    if chains is None:
        dataset = xr.Dataset({name: (dims[name], array) for name, array in arrays.items()})
    else:
        dataset = xr.Dataset(
            {
                name: (("chain", "draw", *dims[name]), array.reshape(chains, -1, *array.shape[1:]))
                for name, array in arrays.items()
            }
        )
    coords = {dim: graph.coords.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(coords).assign_coords(graph.combinations.coordinates(dataset.dims))


def expand(graph: Graph, quantities: Quantities, draws: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Every reported quantity, and the free parameters behind them."""
    return label(graph, quantities(draws, compact=True) | dict(draws), chains)


def flatten(dataset: xr.Dataset, names: Mapping[str, object]) -> dict[str, np.ndarray]:
    """The named variables, with chain and draw as one axis."""
    return {name: dataset[name].to_numpy().reshape(-1, *dataset[name].shape[2:]) for name in names}


def log_prior(graph: Graph, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Each parameter's, for each draw, on its unconstrained scale.

    Offsets are left out. They are the structure of a hierarchy, whose scale the data set.
    """
    priors = {name: free for name, free in graph.free.items() if free.role != "offset"}
    totals = {}
    for name, draws in flatten(posterior, priors).items():
        free = priors[name]
        inside = draws.clip(np.nextafter(free.lower, np.inf), np.nextafter(free.upper, -np.inf))
        with np.errstate(all="ignore"):
            density = in_scipy(free.prior).logpdf(inside) + np.log(free.bounds.slope(inside))
        totals[name] = density.reshape(len(draws), -1).sum(axis=1)
    return totals


def log_likelihood(graph: Graph, posterior: xr.Dataset) -> np.ndarray:
    """That of one unit, with a row for each cell of each table in turn, and a column for each draw."""
    tensors = {str(number): units.logp for number, units in enumerate(graph.units)}
    tables = Quantities(graph, tensors)(flatten(posterior, graph.free)).values()
    draws = posterior.sizes["chain"] * posterior.sizes["draw"]
    # With every parameter fixed, the graph is evaluated once.
    return np.hstack([np.broadcast_to(each, (draws, each.shape[1])) for each in tables]).T


def predict(graph: Graph, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A replicate of each check's counts for each draw."""
    overdispersed = {
        name: check.concentration for name, check in graph.checks.items() if check.concentration is not None
    }
    concentrations = Quantities(graph, overdispersed)(flatten(draws, graph.free)) if overdispersed else {}
    replicates = {}
    for name, check in graph.checks.items():
        fitted = draws[check.quantity].to_numpy()
        fitted, tested = fitted.reshape(-1, *fitted.shape[2:]), _tested(check.tested)
        compact = is_large(fitted.shape) and tested.max() < 2**31
        counts = replicates[name] = np.empty(fitted.shape, "int32" if compact else "int64")
        for rows in pieces(len(fitted), fitted[0].size):
            share = np.nan_to_num(fitted[rows].astype(float)).clip(0, 1)
            if name in concentrations:
                size = concentrations[name][rows]
                size = size.reshape(len(size), *[1] * (share.ndim - size.ndim), *size.shape[1:])
                share = rng.beta(np.maximum(share * size, 1e-300), np.maximum((1 - share) * size, 1e-300))
            counts[rows] = rng.binomial(tested, share)
    return label(graph, replicates, draws.sizes["chain"])


def _tested(tested: np.ndarray) -> np.ndarray:
    """Weighted counts need not be whole, but a binomial's must be."""
    return np.where(tested > 0, np.maximum(np.rint(tested), 1), 0).astype("int64")


def prior_groups(
    graph: Graph, quantities: Quantities, draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    prior = expand(graph, quantities, draw_prior(graph, draws, rng), 1)
    return {"prior": prior, "prior_predictive": predict(graph, prior, rng)}


def data_groups(graph: Graph) -> dict[str, xr.Dataset]:
    observed, tested = {}, {}
    for name, check in graph.checks.items():
        tested[name] = _tested(check.tested)
        scaled = check.positive * tested[name] / np.where(check.tested > 0, check.tested, 1)
        observed[name] = scaled if graph.design else np.rint(scaled).astype("int64")
    return {"observed_data": label(graph, observed, None), "constant_data": label(graph, tested, None)}
