"""A survey's results, arranged in cells by group, age band and antigen."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.design import design_columns
from bayesero.modelling.survey.sampled import Sampled
from bayesero.models.seroprevalence.bands import band_labels, band_of
from bayesero.models.seroprevalence.parameters import Words


class Design:
    """Arrays are of `shape`: by group, band and antigen. Under complete pooling all groups are as one there.

    `results` has a row for each row of the table and each antigen that is known for it, with its `cell`.
    Weights are scaled within each cell, so that it has the precision of its own effective `size`. `weight`
    adds up the weights as they were given, which is what sets one cell against another.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.grouping, options = recipe, recipe.grouping, recipe.options
        self.table, self.antigens, self.words = recipe.tables["survey"], options.antigens, Words.of(options)
        self.labels = band_labels(options.bands, options.open)
        self.as_one = self.grouping.pooling == "complete"
        self.group = self.table["group"].to_numpy()
        self.band = band_of(self.table, options.bands) if options.bands else np.zeros_like(self.group)
        self.shape = 1 if self.as_one else self.grouping.size, len(self.labels), len(self.antigens)
        self.place = self.group * (not self.as_one) * len(self.labels) + self.band
        self.stated = self.table[list(self.antigens)].to_numpy()
        self.row, self.antigen = np.nonzero(self.stated >= 0)
        self.cell = self.place[self.row] * len(self.antigens) + self.antigen
        self.had = self.stated[self.row, self.antigen] == 1
        rows = self.table[["group", "count", *design_columns(self.table)]].iloc[self.row]
        self.results = Sampled(rows.reset_index(drop=True), "count", part=self.cell)
        weights = self.table.get("weight", pd.Series(1.0, self.table.index))
        self.raw = (self.table["count"] * weights / weights.max()).to_numpy()
        self.size, self.weight = self.total(self.results.weight), self.total(self.raw[self.row])

    def total(self, values: np.ndarray) -> np.ndarray:
        """By cell, of a value for each of `results`."""
        return np.bincount(self.cell, values, np.prod(self.shape)).reshape(self.shape)

    @property
    def dims(self) -> tuple[str, ...]:
        """That of the antigens, which results have only if there are several."""
        return ("antigen",) if len(self.antigens) > 1 else ()

    @cached_property
    def exists(self) -> np.ndarray:
        """The cells that are reported. Pooling estimates a band for a group that has nobody in it."""
        sampled = self.size > 0
        return sampled if self.grouping.pooling == "none" else sampled | sampled.any(axis=0)

    @cached_property
    def observed(self) -> np.ndarray:
        """The weighted share positive; 0 where there is nobody."""
        return ratio(self.total(self.raw[self.row] * self.had), self.weight)

    def left_by_clusters(self, place: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """One over the clusters' design effect, for an array of shares. Each result has a `place` in it."""
        people = self.results.people
        left = np.ones(shape)
        left.flat[place] = 1 / self.results.clustering(people * self.had, people, place)
        return left

    @cached_property
    def effective_size(self) -> np.ndarray:
        """`size`, after the clusters too."""
        return self.size * self.left_by_clusters(self.cell, self.shape)

    def name(self, group: int | None = None, band: int | None = None, antigen: int | None = None) -> str:
        """' for mumps at ages 5-9 in province Fig', without the parts of which there is only one."""
        parts = [
            f" for {self.antigens[antigen]}" if antigen is not None and self.dims else "",
            f" at ages {self.labels[band]}" if band is not None and self.recipe.options.bands else "",
            f" in {self.grouping.called(self.grouping.labels[group])}"
            if group is not None and self.grouping.by and not self.as_one
            else "",
        ]
        return "".join(parts)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where there is nobody."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
