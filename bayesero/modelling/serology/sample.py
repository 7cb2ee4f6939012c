"""A checked serology table, with each row placed in one of a model's strata; and the vaccine's antigens."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.priors import Setting
from bayesero.engine.graph import Graph
from bayesero.modelling.recipe import EDITION, Grouping, Recipe
from bayesero.modelling.survey.sampled import Sampled
from bayesero.modelling.survey.wording import weighting_doubts, weighting_notes
from bayesero.tables.kinds.serology import Serology
from bayesero.tables.reader import Reader


@dataclass(frozen=True)
class Sera:
    """A table and its groups, on their way into a recipe or out of one."""

    cells: pd.DataFrame
    antigens: Sequence[str]
    grouping: Grouping
    edition: int = EDITION

    @classmethod
    def read(cls, table: Serology, reader: Reader, grouping: Grouping) -> Self:
        labels, tables = reader.index_groups({"serology": table.cells})
        return cls(tables["serology"], table.antigens, grouping.labelled(labels))

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        return cls(recipe.tables["serology"], recipe.options.antigens, recipe.grouping, recipe.edition)

    def recipe(
        self, options: Any, priors: dict[str, Setting], notes: Sequence[str], reader: Reader
    ) -> Recipe:
        tables = {"serology": self.cells}
        return Recipe(tables, options, priors, self.grouping, notes=tuple(notes), cautions=reader.cautions)


class Sample:
    """Strata are the cells of an array of `shape`, whose first axis is the group. `place` has the others.

    The groups are `apart` without pooling, `partly` pooled, or `as_one` under complete pooling. A population
    is a group, or all of them if they are as one. `sampled` marks the strata that hold people, and `exists`
    those that the model reports.

    `count` is each row's number of people, and `weight` what they count for in the likelihood.
    """

    exists: np.ndarray

    def __init__(self, sera: Sera, place: Sequence[np.ndarray]) -> None:
        cells, antigens, grouping = sera.cells, sera.antigens, sera.grouping
        self.cells, self.antigens, self.grouping, self.groups = cells, antigens, grouping, grouping.size
        # Edition 1 gave all groups the same strata, and scaled weights within groups, under any pooling.
        pooling = grouping.pooling if sera.edition > 1 else "partial"
        self.apart, self.as_one = pooling == "none", pooling == "complete"
        self.partly = grouping.pooling == "partial" and self.groups > 1
        self.group = cells["group"].to_numpy()
        self.population = np.zeros_like(self.group) if self.as_one else self.group
        self.populations = 1 if self.as_one else self.groups
        self.shape = (self.groups, *(int(positions.max()) + 1 for positions in place))
        self.stratum = np.ravel_multi_index((self.group, *place), self.shape)
        self.surveys, self.survey = np.unique(cells["survey_year"], return_inverse=True)
        self.results = cells[list(antigens)].to_numpy()
        self.count = cells["count"].to_numpy()
        self.people = Sampled(cells, "count", as_one=self.as_one)
        self.weighted, self.weight = self.people.weighted, self.people.weight
        self.sampled = self.total() > 0

    def were_mixed(self, dated: bool) -> bool:
        """Whether edition 1 got these groups wrong. A `dated` model projects from each one's last survey."""
        if self.grouping.pooling == "complete":
            return self.weighted
        spans = self.cells.groupby("group")[["age_first", "survey_year"]].agg(["min", "max"]).nunique() > 1
        misdated = dated and spans["survey_year", "max"]
        return bool(misdated or (self.grouping.pooling == "none" and spans["age_first"].any()))

    def by_population(self, selected: np.ndarray | None = None) -> np.ndarray:
        """`total`, with the groups added up if they are as one."""
        totals = self.total(selected)
        return totals.sum(axis=0, keepdims=True) if self.as_one else totals

    def place(self, chosen: np.ndarray) -> str:
        """' in province Fig and Oak', from a flag for each population; nothing if there is only one."""
        if self.populations == 1:
            return ""
        labels = [label for label, flag in zip(self.grouping.labels, chosen, strict=True) if flag]
        return f" in {self.grouping.called(listing(labels))}"

    def total(self, selected: np.ndarray | None = None) -> np.ndarray:
        """The weight of the selected rows, by stratum and any further axes of `selected`."""
        selected = np.ones(len(self.count)) if selected is None else selected
        totals = np.zeros((np.prod(self.shape), *selected.shape[1:]))
        np.add.at(totals, self.stratum, (selected.T * self.weight).T)
        return totals.reshape(*self.shape, *selected.shape[1:])

    def count_clusters(self, graph: Graph, *names: str) -> None:
        """For quantities by group and by the last axis: an age or cohort may come from few clusters."""
        if graph.clusters is not None:
            size = self.shape[-1]
            place = self.population * size + self.stratum % size
            own = self.people.allowance(graph, place, (self.populations, size))
            graph.allowances |= dict.fromkeys(names, own)

    def composition(self) -> np.ndarray:
        """Each stratum's share of its population's sample, along the last axis; 0 where there is nobody."""
        people = self.by_population() * self.exists
        return people / np.maximum(people.sum(axis=-1, keepdims=True), 1e-300)

    def notes(self, vaccine: Sequence[str]) -> list[str]:
        notes = []
        if outside := [name for name in self.antigens if name not in vaccine]:
            notes.append(f"The vaccine is taken not to hold {listing(outside)}. Change this with vaccine=.")
        return [*notes, *weighting_notes("serology", self.people, self._within_group, self.grouping)]

    def doubts(self) -> Iterator[Caution]:
        return weighting_doubts("serology", self.people, self._within_group, self.grouping)

    @property
    def _within_group(self) -> np.ndarray:
        return self.stratum % np.prod(self.shape[1:])


def choose_vaccine(antigens: Sequence[str], vaccine: Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(vaccine, str) or not isinstance(vaccine, Collection | None):
        raise DataError("vaccine= takes a list of antigens, as in ['measles', 'mumps', 'rubella'].")
    if vaccine is None:
        vaccine = [name for name in antigens if name.casefold() != "varicella"]
    for name in vaccine:
        if name not in antigens:
            raise unknown("antigen in vaccine=", name, antigens)
    inside = tuple(name for name in antigens if name in vaccine)
    if len(inside) < 3:
        raise DataError(
            f"The vaccine is taken to hold {listing(inside) or 'no antigen'}, but three antigens are the "
            "fewest that tell vaccination from infection. Name three or more with vaccine=."
        )
    return inside
