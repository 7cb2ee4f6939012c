"""A checked serology table, with each row placed in one of a model's strata."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.errors import DataError, counted, listing, unknown

# A stratum that counts for this many times its own effective size has intervals a fifth too narrow.
_OVERCOUNTED = 1.5


class Sample:
    """Strata are the cells of an array of `shape`, whose first axis is the group.

    `count` is each row's number of people, and `weight` what they count for in the likelihood. With survey
    weights, those of each survey in each group add up to Kish's effective size, (sum w)^2 / sum w^2.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        antigens: Sequence[str],
        shape: tuple[int, ...],
        place: Sequence[np.ndarray],
    ) -> None:
        self.cells, self.antigens, self.shape, self.groups = cells, antigens, shape, shape[0]
        group = cells["group"].to_numpy()
        self.stratum = np.ravel_multi_index((group, *place), shape)
        self.surveys, self.survey = np.unique(cells["survey_year"], return_inverse=True)
        self.results = cells[list(antigens)].to_numpy()
        self.count = cells["count"].to_numpy()
        self.weighted = "weight" in cells
        self._each = np.ones(len(cells))
        if self.weighted:
            raw = cells["weight"].to_numpy() / cells["weight"].max()
            part = group * len(self.surveys) + self.survey
            first, second = (np.bincount(part, self.count * raw**power)[part] for power in (1, 2))
            self._each = raw * first / second
        self.weight = self.count * self._each

    def total(self, selected: np.ndarray | None = None) -> np.ndarray:
        """The weight of the selected rows, by stratum and any further axes of `selected`."""
        selected = np.ones(len(self.count)) if selected is None else selected
        totals = np.zeros((np.prod(self.shape), *selected.shape[1:]))
        np.add.at(totals, self.stratum, (selected.T * self.weight).T)
        return totals.reshape(*self.shape, *selected.shape[1:])

    def effective(self, positive: np.ndarray, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Counts in a simple random sample that would give each stratum's weighted share as precisely."""
        squares = self.total((tested.T * self._each).T)
        scale = self.total(tested) / np.where(squares > 0, squares, 1)
        return self.total(positive) * scale, self.total(tested) * scale

    def composition(self) -> np.ndarray:
        """Each stratum's share of the sample, along the last axis; 0 where there is nobody."""
        people = self.total()
        return people / np.maximum(people.sum(axis=-1, keepdims=True), 1e-300)

    def notes(self, vaccine: Sequence[str]) -> list[str]:
        notes = []
        if outside := [name for name in self.antigens if name not in vaccine]:
            notes.append(f"The vaccine is taken not to hold {listing(outside)}. Change this with vaccine=.")
        if not self.weighted:
            return notes
        people = counted(self.count.sum(), "person", "people")
        notes.append(
            f"Survey weights make a pseudo-likelihood, scaled so that {people} count as their effective "
            f"sample size of {self.weight.sum():,.0f}. Clustering is not accounted for, "
            "so intervals are too narrow if people were sampled in clusters."
        )
        everyone = np.ones(len(self.count))
        if heavy := (self.total() > _OVERCOUNTED * self.effective(everyone, everyone)[1]).sum():
            notes.append(
                f"The weights give {heavy} of the {(self.total() > 0).sum()} age groups over "
                f"{_OVERCOUNTED:g} times their own effective size, so intervals at those ages are too narrow."
            )
        return notes


def choose_vaccine(antigens: Sequence[str], vaccine: Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(vaccine, str):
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
