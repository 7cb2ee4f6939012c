"""One table of sampled people: what each counts for, in which cell, and from which cluster."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayesero.engine.graph import Check, Graph, Rows
from bayesero.engine.survey.clusters import Allowance, by_cell
from bayesero.modelling.survey.design import cluster_labels, design_columns


class Sampled:
    """A checked table, whose rows hold the number of people in the column `people`, and any other `counts`.

    `each` is what one person of a row counts for. The weights of a `part` of the sample add up to Kish's
    effective size, (sum w)^2 / sum w^2, or to less where a design effect is stated. By default a part is one
    survey of one group, or of all groups if they are `as_one`. `variance` is that of a row's weighted count,
    over that of as large a count in a simple random sample.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        people: str,
        counts: Sequence[str] = (),
        *,
        as_one: bool = False,
        part: np.ndarray | None = None,
    ) -> None:
        self.table, self._counts = table, [*counts, people]
        self.people = table[people].to_numpy()
        self.weighted, self.clustered = "weight" in table, "cluster" in table
        self.population = np.zeros(len(table), "int64") if as_one else table["group"].to_numpy()
        alike = part
        if part is None:
            years, survey = np.unique(table.get("survey_year", 0), return_inverse=True)
            part = self.population * len(years) + survey
        self.each = self.variance = self._kish(part) if self.weighted else np.ones(len(table))
        if "design_effect" in table:
            of_weights = _ratio(np.bincount(part, self.people), np.bincount(part, self.weight))[part]
            effect = self._shared_effect(self._by_age(part) if alike is None else alike)
            self.each = self.variance / np.maximum(effect / of_weights, 1)

    def _by_age(self, part: np.ndarray) -> np.ndarray:
        age = self.table["age_lower" if "age_lower" in self.table else "age_first"]
        return self.table.groupby([part, age // 1], dropna=False).ngroup().to_numpy()

    def _shared_effect(self, alike: np.ndarray) -> np.ndarray:
        """That of the sum of the rows that are `alike`. With their own, the surest would sway it."""
        squares = self.people * self.variance**2
        stated = self.table["design_effect"].to_numpy()
        return _ratio(np.bincount(alike, squares * stated), np.bincount(alike, squares))[alike]

    def _kish(self, part: np.ndarray) -> np.ndarray:
        raw = (self.table["weight"] / self.table["weight"].groupby(part).transform("max")).to_numpy()
        first, second = (np.bincount(part, self.people * raw**power)[part] for power in (1, 2))
        return raw * first / second

    @property
    def weight(self) -> np.ndarray:
        """What all the people of each row count for."""
        return self.people * self.each

    @cached_property
    def cell(self) -> np.ndarray:
        """Each row's position in `cells`."""
        if not design_columns(self.table):
            return np.arange(len(self.table))
        keys = self.table.columns.drop([*self._counts, *design_columns(self.table)])
        return self.table.groupby(list(keys), dropna=False).ngroup().to_numpy()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The table without its design: a row for each kind of person, with weighted counts."""
        return self._added(self.each) if design_columns(self.table) else self.table

    def effective(self, had: np.ndarray, place: np.ndarray) -> pd.DataFrame:
        """`cells`, its counts cut by an outcome's `clustering`, for tests that take people as independent."""
        return (
            self._added(self.each / self.clustering(had, self.people, place))
            if self.clustered
            else self.cells
        )

    def clustering(self, had: np.ndarray, tested: np.ndarray, place: np.ndarray) -> np.ndarray:
        """By row: the factor by which clusters raise the variance of the share who `had`, in its `place`."""
        if not self.clustered:
            return np.ones(len(self.table))
        cluster = self._clusters[0]
        positive, among = (by_cell(cluster, place, count * self.each) for count in (had, tested))
        return cluster_effects(positive, among, np.bincount(place, tested * self.each**2))[place]

    def _added(self, each: np.ndarray) -> pd.DataFrame:
        first = np.unique(self.cell, return_index=True)[1]
        cells = self.table.iloc[first].drop(columns=design_columns(self.table)).reset_index(drop=True)
        weighted = {name: np.bincount(self.cell, self.table[name] * each) for name in self._counts}
        return cells.assign(**weighted)

    @cached_property
    def _clusters(self) -> tuple[np.ndarray, pd.MultiIndex]:
        """Each row's position among this table's clusters, and their labels."""
        labels = cluster_labels(self.table)
        codes = np.ravel_multi_index(labels.codes, labels.levshape)
        _, first, position = np.unique(codes, return_index=True, return_inverse=True)
        return position, labels[first]

    def _cluster(self, graph: Graph) -> np.ndarray:
        assert graph.clusters is not None
        position, labels = self._clusters
        return graph.clusters.labels.get_indexer(labels)[position]

    def allowance(self, graph: Graph, place: np.ndarray, shape: tuple[int, ...]) -> Allowance:
        """For an array of shares, each of which rests on the rows whose `place` it is."""
        assert graph.clusters is not None
        people = by_cell(place, self._cluster(graph), self.people, (int(np.prod(shape)), graph.clusters.size))
        return graph.clusters.by_part(people).map(lambda each: each.reshape(shape))

    def rows(self, graph: Graph, place: np.ndarray, count: np.ndarray | None = None) -> Rows:
        """For a likelihood in which `count` of each row's people, by default all, are in its cell `place`.

        Both may have a further first axis, for several outcomes. A place of -1 is in no cell.
        """
        cluster = self._cluster(graph) if self.clustered else None
        count = self.people if count is None else count
        kept = (place >= 0) & (count > 0)

        def spread(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, place.shape)[kept]

        return Rows(
            place[kept], spread(count), spread(self.each), None if cluster is None else spread(cluster)
        )

    def binomial_rows(self, graph: Graph, had: np.ndarray) -> Rows:
        """For `observe_binomial` on `cells`, given how many of each row `had` the outcome."""
        return self.rows(
            graph, np.stack([self.cell, len(self.cells) + self.cell]), np.stack([had, self.people - had])
        )

    def check(
        self,
        graph: Graph,
        label: str,
        quantity: str,
        place: np.ndarray,
        *,
        had: np.ndarray,
        tested: np.ndarray,
    ) -> Check:
        """Counts in a simple random sample that would give each cell's weighted share as precisely.

        Of each row's people, `had` of `tested` are in the element `place` of the flattened `quantity`. All
        three may have a further first axis, as for several antigens.
        """
        cluster = self._cluster(graph) if self.clustered else np.zeros(len(self.table), "int64")
        clusters = graph.clusters.size if graph.clusters and self.clustered else 1
        shape = clusters, int(np.prod(graph.reported[quantity].tensor.type.shape))
        where = [each.ravel() for each in np.broadcast_arrays(cluster, place, had)[:2]]
        positive, among, squares = (
            by_cell(where[0], where[1], (count * self.each).ravel(), shape)
            for count in (had, tested, tested * self.variance)
        )
        scale = _ratio(among.sum(axis=0), squares.sum(axis=0))
        if self.clustered:
            scale /= cluster_effects(positive, among, squares.sum(axis=0))
        positive, among = (sparse.csr_array(each * scale[None]) for each in (positive, among))
        by_cluster = (positive, among) if self.clustered else None
        return Check(label, quantity, positive.sum(axis=0), among.sum(axis=0), by_cluster=by_cluster)


def cluster_effects(positive: sparse.csr_array, tested: sparse.csr_array, squares: np.ndarray) -> np.ndarray:
    """The factor by which clusters raise the variance of each cell's share, from their weighted counts.

    `squares` adds up the squared weights. A small cell says little of its own factor, so it has at least that
    which follows from the correlation within clusters over all cells.
    """
    size, crowding = tested.sum(axis=0), (tested * tested).sum(axis=0)
    share = _ratio(positive.sum(axis=0), size)
    excess = positive - tested * share[None]
    observed, binomial = (excess * excess).sum(axis=0), share * (1 - share)
    pairs = np.maximum(crowding - squares, 0)
    # A share fitted to few clusters lies nearer to each than the true one does.
    possible = binomial * pairs * (1 - _ratio(crowding, size**2))
    correlation = np.clip((observed - binomial * squares).sum() / max(possible.sum(), 1e-300), 0, 1)
    own = np.where(binomial > 1e-12, _ratio(observed, binomial * squares), 1)
    return np.maximum(own, 1 + correlation * _ratio(pairs, squares))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where there is nobody."""
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
