"""The arrays of a fit to a cluster survey: the widened posterior, beside the one that was sampled."""

import numpy as np
import xarray as xr

from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph
from bayesero.engine.posterior import flatten, label
from bayesero.inference.found import Found
from bayesero.results.record import AS_SAMPLED, DESIGN_EFFECT, STRETCH
from bayesero.results.status import Status
from bayesero.results.survey.widening import Factors, Widening, stretched

_SLOPING = (Status.INTERIOR, Status.FOLLOWS_BOUNDARY, Status.NEAR_LIMIT, Status.CORNERED)


def widened_groups(graph: Graph, found: Found, widening: Widening) -> dict[str, xr.Dataset]:
    """Those of the ArviZ tree that the clusters add or change."""
    sampled = found.groups["posterior"]
    draws = flatten(sampled, graph.free | graph.reported)
    if found.slopes is None:
        factors = {
            name: widening.factors(each, _bounds(graph, name), widening.allowance(sampled[name]))
            for name, each in draws.items()
        }
    else:
        exact = Widening.along_axes(graph, found.slopes)
        tensors = {name: free.variable for name, free in graph.free.items()}
        tensors |= {name: reported.tensor for name, reported in graph.reported.items()}
        slopes = found.slopes(Quantities(graph, tensors))
        factors = {name: exact.along(each, exact.allowance(sampled[name])) for name, each in slopes.items()}
        factors = _with_borrowed(graph, factors, found.groups["optimum_status"])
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


def _with_borrowed(graph: Graph, factors: dict[str, Factors], status: xr.Dataset) -> dict[str, Factors]:
    """A value on the boundary has no slope by which a cluster could move it.

    It takes the factors of the headline that the clusters widen most, in the median of its elements.
    """
    inside = {name: np.isin(status[name], _SLOPING) for name in graph.reported}
    lenders = [name for name in inside if graph.reported[name].quantity.headline and inside[name].any()]
    effect = max((np.median(factors[name].design_effect[inside[name]]) for name in lenders), default=1)
    stretch = max((np.median(factors[name].stretch[inside[name]]) for name in lenders), default=1)
    on_edge = {name: status[name].to_numpy() == Status.BOUNDARY for name in graph.reported}
    return factors | {
        name: Factors(
            np.where(edge, effect, factors[name].design_effect),
            np.where(edge, stretch, factors[name].stretch),
        )
        for name, edge in on_edge.items()
    }
