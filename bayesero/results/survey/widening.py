"""Widens a fit's draws, or anything computed from them, by what a survey's clusters add to its variance."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from bayesero.engine.density import Density
from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph
from bayesero.engine.memory import pieces
from bayesero.engine.posterior import flatten
from bayesero.engine.survey.clusters import Allowance, Clusters
from bayesero.engine.survey.influence import Influence, as_directions
from bayesero.results.survey.control import steadied

_FAR = 30  # on the logit or log scale, where a value is at its limit but for rounding
_STEP = 1e-4


@dataclass(frozen=True)
class Factors:
    """By element. The clusters multiply its variance by `design_effect`.

    Its standard deviation is multiplied by `stretch`, which also allows for their being few.
    """

    design_effect: np.ndarray
    stretch: np.ndarray


@dataclass(frozen=True, eq=False)
class Widening:
    """Arrays of draws have a row for each draw of the fit, with the chains end to end."""

    graph: Graph
    influence: Influence

    @classmethod
    def of_draws(
        cls,
        graph: Graph,
        sampled: xr.Dataset,
        optimum: xr.Dataset | None = None,
        density: Density | None = None,
    ) -> Self:
        """About an `optimum`, the log-likelihood is taken as linear, as the normal approximation takes it.

        The graph's `density`, if it is at hand, saves preparing another.
        """
        draws, logp = flatten(sampled, graph.free), _log_probabilities(graph)
        if optimum is None:
            centre, step = {name: each[:1] for name, each in draws.items()}, 1.0
        else:
            centre, step = {name: optimum[name].to_numpy()[None] for name in draws}, _STEP
            draws = {name: _nearer(centre[name], draws[name], graph.free[name].bounds) for name in draws}
        there, size = logp(centre), sampled.sizes["chain"] * sampled.sizes["draw"]
        rises = (
            (logp({name: each[rows] for name, each in draws.items()}) - there) / step
            for rows in pieces(size, there.size)
        )
        influence = _influence(graph, rises).as_draws()
        if graph.nearly_normal and optimum is None:
            influence = steadied(influence, density or Density(graph), draws)
        return cls(graph, influence)

    @classmethod
    def along_axes(cls, graph: Graph, slopes: Callable[[Quantities], Mapping[str, np.ndarray]]) -> Self:
        """`slopes` gives the derivatives of any quantities along each axis of the normal approximation."""
        return cls(graph, _influence(graph, iter([np.hstack(list(slopes(_by_table(graph)).values()))])))

    @property
    def clusters(self) -> Clusters:
        assert self.graph.clusters is not None
        return self.graph.clusters

    def carrying(self, draws: np.ndarray) -> Self:
        """For what is computed from only these draws, given by their positions."""
        return replace(self, influence=self.influence.as_draws(draws))

    def allowance(self, sampled: xr.DataArray) -> Allowance:
        """For each element of a fit's array, flattened. A group's values rest on its own clusters."""
        shape = sampled.shape[2:]
        of_groups = sampled.dims[2:3] == (self.graph.group,)
        usual = (self._by_group if of_groups else self.clusters.allowance()).flat(shape)
        if (own := self.graph.allowances.get(str(sampled.name))) is None:
            return usual
        return usual.at_least(own.flat(self.graph.reported[str(sampled.name)].source.type.shape))

    @cached_property
    def _by_group(self) -> Allowance:
        return self.clusters.by_group(len(self.graph.coords[str(self.graph.group)]))

    def widen(self, draws: np.ndarray, bounds: Bounds, allowance: Allowance) -> tuple[np.ndarray, np.ndarray]:
        """The draws, stretched about their median within `bounds`, and each element's design effect."""
        factors = self.factors(draws, bounds, allowance)
        return stretched(draws, bounds, factors.stretch), factors.design_effect

    def factors(self, draws: np.ndarray, bounds: Bounds, allowance: Allowance) -> Factors:
        """`allowance` is for all the elements, or for each of them, flattened."""

        def directions(linked: np.ndarray, limited: np.ndarray) -> np.ndarray:
            return as_directions(np.where(limited, linked.clip(-_FAR, _FAR), linked))

        allowance = allowance.flat((draws[0].size,))
        parts = [
            self.along(
                directions(link.unconstrain(values), np.isfinite(link.lower) | np.isfinite(link.upper)),
                allowance[columns],
            )
            for columns, values, link in _by_piece(draws, bounds)
        ]
        return Factors(
            design_effect=np.concatenate([each.design_effect for each in parts]).reshape(draws.shape[1:]),
            stretch=np.concatenate([each.stretch for each in parts]).reshape(draws.shape[1:]),
        )

    @np.errstate(invalid="ignore")
    def along(self, directions: np.ndarray, allowance: Allowance) -> Factors:
        """From each element's change along the directions of `influence`. An interval never narrows."""
        size = np.sqrt((directions**2).sum(axis=0))
        standard = np.nan_to_num(directions / size, nan=0, posinf=0, neginf=0)
        by_cluster, by_person = self.influence.variances(standard.reshape(len(standard), size.size))
        by_cluster = allowance.correction * by_cluster
        design_effect = np.maximum(1 + by_cluster - by_person, 1)
        stretch = np.sqrt(np.maximum(1 + allowance.student * by_cluster - by_person, 1))
        return Factors(design_effect.reshape(size.shape), stretch.reshape(size.shape))

    def residuals(self, check: str, fitted: np.ndarray, draws: np.ndarray) -> np.ndarray | None:
        """Rows whose squares add up to the variance of each cell's count less its `fitted` one.

        A cluster that raises a count raises the fit too, by its influence on the `draws` of that share.
        """
        counts = self.graph.checks[check]
        if counts.by_cluster is None:
            return None
        positive, tested = counts.by_cluster
        excess = positive - tested * np.nan_to_num(fitted).reshape(1, -1)
        expected = as_directions(np.nan_to_num(draws).reshape(len(draws), -1) * counts.tested.ravel())
        followed = self.influence.of_clusters.T @ expected.astype("float32")
        return (self.clusters.deviations(excess.toarray()) - followed).reshape(-1, *fitted.shape)


def stretched(draws: np.ndarray, bounds: Bounds, stretch: np.ndarray) -> np.ndarray:
    """About their median, on the logit or log scale."""
    result = np.empty((len(draws), stretch.size), draws.dtype)
    for columns, values, link in _by_piece(draws, bounds):
        linked, own = link.unconstrain(values), stretch.ravel()[columns]
        middle = link.unconstrain(np.median(values, axis=0))
        with np.errstate(invalid="ignore"):
            moved = link.constrain(middle + own * (linked - middle))
        result[:, columns] = np.where((own > 1) & np.isfinite(middle) & np.isfinite(linked), moved, values)
    return result.reshape(draws.shape)


def _by_piece(draws: np.ndarray, bounds: Bounds) -> Iterator[tuple[slice, np.ndarray, Bounds]]:
    flat = draws.reshape(len(draws), -1)
    lower, upper = (np.broadcast_to(each, draws.shape[1:]).ravel() for each in (bounds.lower, bounds.upper))
    for columns in pieces(flat.shape[1], len(flat)):
        yield columns, flat[:, columns].astype(float), Bounds(lower[columns], upper[columns])


def _by_table(graph: Graph) -> Quantities:
    return Quantities(graph, {each.table: each.logp for each in graph.clustered})


def _log_probabilities(graph: Graph) -> Callable[[Mapping[str, np.ndarray]], np.ndarray]:
    """From draws of the parameters, to a column for each cell that clusters were sampled for."""
    tables = _by_table(graph)

    def logp(draws: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.hstack(list(tables(draws).values()))

    return logp


def _influence(graph: Graph, rises: Iterator[np.ndarray]) -> Influence:
    assert graph.clusters is not None
    counts = sparse.hstack([each.counts for each in graph.clustered], format="csr")
    finite = (np.nan_to_num(each, nan=0, posinf=0, neginf=0) for each in rises)
    return Influence.along_axes(graph.clusters, counts, finite)


def _nearer(optimum: np.ndarray, draws: np.ndarray, bounds: Bounds) -> np.ndarray:
    """A small step towards each draw. What is unidentified, or on the boundary, stays where it is."""
    start = bounds.unconstrain(optimum)
    with np.errstate(invalid="ignore"):
        moved = bounds.constrain(start + _STEP * (bounds.unconstrain(draws) - start))
    return np.where(np.isfinite(moved), moved, optimum)
