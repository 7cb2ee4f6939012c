"""A point null hypothesis, and whether a density ratio at that point is a Bayes factor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesero.core.errors import DataError, is_number, listing, unknown
from bayesero.core.groups.names import as_label, joint_label
from bayesero.core.priors import in_scipy
from bayesero.engine.density import Density
from bayesero.engine.graph import Free, Graph, require_proper, require_simple_sample
from bayesero.engine.labels import element_name
from bayesero.tables.values.labels import position_of


@dataclass(frozen=True)
class Hypothesis:
    """`coordinates` are the tested ones. `obstacle` says why the Savage-Dickey ratio does not apply."""

    parameter: str
    value: float
    labels: dict[str, Any]
    coordinates: tuple[int, ...]
    obstacle: str | None

    @property
    def name(self) -> str:
        return element_name(self.parameter, self.labels.values())


@dataclass(frozen=True)
class ElementPrior:
    """The prior of one element of an array, stretched by `factor` about `pivot` and kept within its range."""

    free: Free
    element: int
    pivot: float = 0
    factor: float = 1

    @property
    def limits(self) -> tuple[float, float]:
        return self.free.lower.flat[self.element], self.free.upper.flat[self.element]

    def _apply(self, function: str, values: Any) -> np.ndarray:
        original = self.pivot + (np.asarray(values, dtype=float) - self.pivot) / self.factor
        inside = original.clip(*self.limits)
        with np.errstate(all="ignore"):
            every = getattr(in_scipy(self.free.prior), function)(
                inside.reshape(-1, *[1] * len(self.free.shape))
            )
        by_element = np.broadcast_to(every, (inside.size, *self.free.shape)).reshape(inside.size, -1)
        own = by_element[:, self.element].reshape(inside.shape)
        return np.where(inside == original, own, -np.inf) if function == "logpdf" else own

    def cdf(self, values: Any) -> np.ndarray:
        low, high = self._apply("cdf", self.limits)
        return (self._apply("cdf", values) - low) / (high - low)

    def logpdf(self, values: Any) -> np.ndarray:
        return self._apply("logpdf", values) - np.log(self.factor * np.ptp(self._apply("cdf", self.limits)))


def prior_of(density: Density, coordinate: int) -> ElementPrior:
    name, where = next((name, s) for name, s in density.slices.items() if s.start <= coordinate < s.stop)
    return ElementPrior(density.graph.free[name], coordinate - where.start)


def state(density: Density, parameter: str, value: float, labels: Mapping[str, Any]) -> Hypothesis:
    graph = density.graph
    if not graph.free:
        raise DataError("Every parameter is fixed, so none can be tested. Give one a prior.")
    require_simple_sample(graph.design, "A Bayes factor")
    require_proper(graph, "the model has no marginal likelihood, and no Bayes factor")
    if parameter not in graph.reported:
        raise unknown("parameter", parameter, graph.reported)
    if not is_number(value):
        raise DataError(f"The value to test must be one finite number, not {value!r}.")
    dims, labels = graph.reported[parameter].dims, _with_joint_label(graph, labels)
    for dim in labels:
        if dim not in dims:
            raise unknown(f"dimension of {parameter}", dim, dims)
    index = tuple(_position(graph, dim, labels[dim]) if dim in labels else slice(None) for dim in dims)
    chosen = {
        dim: graph.coords[dim].tolist()[at] for dim, at in zip(dims, index, strict=True) if dim in labels
    }
    name = element_name(parameter, chosen.values())

    shape = [len(graph.coords[dim]) for dim in dims]
    coordinates = np.unique(density.coordinates(parameter).reshape(shape)[index])
    if coordinates.min() < 0:
        raise _not_free(density, name)
    priors = [prior_of(density, each) for each in coordinates]
    for prior in priors:
        if not prior.limits[0] <= float(value) <= prior.limits[1]:
            raise DataError(
                f"The prior for {name}, {prior.free.prior}, rules out {value:g}, so the null is no "
                "part of this model. Test a value within its range, or refit with a prior that reaches it."
            )
    obstacle = _obstacle(graph, priors, name, float(value))
    return Hypothesis(
        parameter,
        value=float(value),
        labels=chosen,
        coordinates=tuple(coordinates.tolist()),
        obstacle=obstacle,
    )


def _with_joint_label(graph: Graph, labels: Mapping[str, Any]) -> Mapping[str, Any]:
    """Labels in each of several `by=` columns name one group."""
    columns, parts = graph.combinations.columns, graph.combinations.frame
    if not labels.keys() & set(columns):
        return labels
    if absent := [column for column in columns if column not in labels]:
        raise DataError(f"The groups are by {graph.group}, so choose the {listing(absent)} too.")
    known = {column: parts[column].unique().tolist() for column in columns}
    group = joint_label(known[name][position_of(labels[name], known[name], name)] for name in columns)
    return {str(graph.group): group} | {dim: label for dim, label in labels.items() if dim not in columns}


def _position(graph: Graph, dim: str, label: object) -> Any:
    return position_of(as_label(label), graph.coords[dim].tolist(), dim)


def _not_free(density: Density, name: str) -> DataError:
    graph = density.graph
    testable = [each for each in graph.reported if density.coordinates(each).max(initial=-1) >= 0]
    pooled = (
        " Under partial pooling a group's value has no prior of its own, and no density at the boundary: "
        "refit with pooling='none'."
    )
    return DataError(
        f"{name} is fixed or derived from other parameters, wholly or in part, so it cannot be tested."
        f"{pooled if graph.group else ''} Parameters with a prior of their own: {listing(testable, 30)}. "
        "If priors= takes this one, give it a prior there and refit."
    )


def _obstacle(graph: Graph, priors: list[ElementPrior], name: str, value: float) -> str | None:
    if len(priors) > 1:
        return f"all {len(priors)} elements of {name} are tested together"
    (prior,) = priors
    if not np.isfinite(height := prior.logpdf(value)):
        return f"the prior density of {name} is {'infinite' if height > 0 else 'zero'} at {value:g}"
    hierarchy = [
        part for free in graph.free.values() if free.role == "offset" for part in (free.centre, free.spread)
    ]
    if prior.free.variable in set(ancestors(hierarchy)):
        return f"the priors of other parameters depend on {name}"
    return None
