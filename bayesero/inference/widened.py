"""The arrays of a fit to a cluster survey: the widened posterior, beside the one that was sampled."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph
from bayesero.engine.posterior import flatten, label
from bayesero.engine.survey.clusters import Allowance
from bayesero.inference.found import Found
from bayesero.results.record import AS_SAMPLED, DESIGN_EFFECT, STRETCH
from bayesero.results.survey.widening import Factors, Widening, stretched

type Measure = Callable[[np.ndarray, Bounds, Allowance], Factors]


def widened_groups(graph: Graph, found: Found, widening: Widening) -> dict[str, xr.Dataset]:
    """Those of the ArviZ tree that the clusters add or change."""
    sampled = found.groups["posterior"]
    draws = flatten(sampled, graph.free | graph.reported)
    if found.slopes is None:
        factors = _factors(graph, sampled, draws, widening.factors)
    else:
        exact = Widening.along_axes(graph, found.slopes)
        tensors = {name: free.variable for name, free in graph.free.items()}
        tensors |= {name: reported.tensor for name, reported in graph.reported.items()}
        slopes = found.slopes(Quantities(graph, tensors))
        factors = _factors(graph, sampled, slopes, lambda own, _, allowance: exact.along(own, allowance))
    widened = {
        name: stretched(draws[name], _bounds(graph, name), each.stretch) for name, each in factors.items()
    }
    groups = {
        "posterior": sampled.copy(data={name: widened[name].reshape(sampled[name].shape) for name in draws}),
        AS_SAMPLED: sampled,
        DESIGN_EFFECT: label(graph, {name: factors[name].design_effect for name in graph.reported}, None),
        STRETCH: label(graph, {name: factors[name].stretch for name in graph.reported}, None),
    }
    if "optimum_sd" in found.groups:
        groups["optimum_sd"] = found.groups["optimum_sd"] * groups[STRETCH]
    return groups


def _bounds(graph: Graph, name: str) -> Bounds:
    return graph.free[name].bounds if name in graph.free else Bounds.of(graph.reported[name].quantity.domain)


def _factors(
    graph: Graph, sampled: xr.Dataset, arrays: Mapping[str, np.ndarray], measure: Measure
) -> dict[str, Factors]:
    """A group's own values have the degrees of freedom of its own clusters."""
    assert graph.clusters is not None
    overall = graph.clusters.allowance()
    groups = range(len(graph.coords[graph.group]) if graph.group else 0)
    own = [graph.clusters.allowance([group]) for group in groups]
    factors = {}
    for name, array in arrays.items():
        bounds = _bounds(graph, name)
        if sampled[name].dims[2:3] != (graph.group,):
            factors[name] = measure(array, bounds, overall)
            continue
        lower, upper = (np.broadcast_to(each, array.shape[1:]) for each in (bounds.lower, bounds.upper))
        factors[name] = whole = Factors(np.ones(array.shape[1:]), np.ones(array.shape[1:]))
        for allowance in set(own):
            alike = [group for group in groups if own[group] == allowance]
            part = measure(array[:, alike], Bounds(lower[alike], upper[alike]), allowance)
            whole.design_effect[alike], whole.stretch[alike] = part.design_effect, part.stretch
    return factors
