"""What the checked tables imply before any parameter is known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.sampled import Sampled

SURVEYS = ("serology", "vaccination")
TABLES = (*SURVEYS, "cases")
# A serosurvey whose results are withheld. It still sets the ages and dates at which the curves are reported.
UNSEEN = "unseen_serology"
RISK_YEARS = 10
_MOST_BANDS = 120


@dataclass(frozen=True)
class Bands:
    """A table's cells, gathered for display. `place` is each cell's position in the flattened `shape`."""

    limits: np.ndarray  # a row for each band: its lower and upper age
    years: np.ndarray
    shape: tuple[int, int, int]  # groups, years and bands
    place: np.ndarray

    def total(self, values: np.ndarray | pd.Series) -> np.ndarray:
        return np.bincount(self.place, values, np.prod(self.shape)).reshape(self.shape)


@dataclass(eq=False)
class Design:
    """`apart` gives each group the ages and years that it has alone; `dated_apart`, its own last survey.

    `tables` has the cells that are fitted, whose counts may be weighted, and `people` the rows behind them.
    """

    given: Mapping[str, pd.DataFrame]
    groups: int = 1
    by: str | None = None
    apart: bool = False
    dated_apart: bool = False
    by_survey: bool = False  # the year of the survey is among the columns that make the groups
    as_one: bool = False

    def __post_init__(self) -> None:
        self.people = {
            name: Sampled(rows, "tested", ["positive"] * (name != UNSEEN), as_one=self.as_one)
            for name, rows in self.given.items()
            if name in (UNSEEN, *SURVEYS)
        }
        cells = {**self.given, **{name: people.cells for name, people in self.people.items()}}
        self.tables = {name: cells[name] for name in TABLES if name in cells}
        self.infection = [cells for name, cells in self.tables.items() if name != "vaccination"]
        self.pyramid = self.given.get("population")
        self._frame = {name: cells[name] for name in (UNSEEN, *TABLES) if name in cells}
        self.oldest = float(max(cells["age_upper"].max() for cells in self._frame.values()))
        years = np.unique(np.concatenate([cells["survey_year"] for cells in self._frame.values()]))
        self.years = (years[years > 0] if years.any() else years).astype(int)

    @classmethod
    def of(cls, recipe: Recipe) -> "Design":
        grouping, corrected = recipe.grouping, recipe.edition > 1
        by_survey = "survey_year" in grouping.columns
        return cls(
            recipe.tables,
            grouping.size,
            grouping.by,
            apart=corrected and grouping.pooling == "none",
            by_survey=by_survey,
            dated_apart=by_survey or (corrected and grouping.pooling != "complete"),
            as_one=grouping.pooling == "complete",
        )

    @cached_property
    def alone(self) -> list["Design"]:
        """Each group's design, were it the only one. A group with no dates takes those of the rest."""
        parts = {name: dict(list(cells.groupby("group"))) for name, cells in self._frame.items()}
        designs = []
        for group in range(self.groups):
            design = Design({name: own[group] for name, own in parts.items() if group in own})
            design.years = design.years if design.years.any() else self.years
            designs.append(design)
        return designs

    @property
    def own(self) -> list["Design"]:
        """The designs that the curves are laid on: one for each group, or one that serves them all."""
        return self.alone if self.apart else [self]

    @property
    def sampled(self) -> list["Design"]:
        """How far the data go: for each group, or for all together if the groups are as one."""
        return [self] if self.as_one or self.groups == 1 else self.alone

    def ages(self, fine: bool) -> np.ndarray:
        """The exact ages at which curves are reported: every birthday and, if `fine`, quarters up to two."""
        whole = np.arange(1, max(np.ceil(self.oldest), 1) + 1, dtype=int)
        fine = fine or self.oldest <= 2
        return np.union1d(whole, np.arange(1, 8)[: 4 * len(whole)] / 4) if fine else whole

    def calendar(self) -> np.ndarray:
        """The years that anyone surveyed lived through, and at least the ten that `risk` covers."""
        first = min(self.years[0] - self.oldest, self.years[-1] - RISK_YEARS)
        return np.arange(int(np.floor(first + 0.5)), self.years[-1] + 1)

    def last_years(self) -> np.ndarray:
        """For each group, the year for which its curves are reported."""
        if self.dated_apart and len(self.years) > 1:
            return np.array([design.years[-1] for design in self.alone])
        return np.full(self.groups, self.years[-1])

    def share_older(self, ages: np.ndarray) -> np.ndarray:
        """How much of the sample has lived through each year of age."""
        _, age, people = self._sample()
        return people @ np.clip(age[:, None] - ages, 0, 1) + 1e-9

    def share_alive(self, years: np.ndarray) -> np.ndarray:
        """How much of the sample has lived through each calendar year."""
        survey, age, people = self._sample()
        end = survey[:, None] + 0.5 - years
        return people @ (np.clip(end, 0, 1) - np.clip(end - age[:, None], 0, 1)) + 1e-9

    def _sample(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Counts of cases are outcomes, on which a prior must not depend, so their bands count alike."""
        first = next(name for name in (UNSEEN, "serology", "cases", "vaccination") if name in self._frame)
        cells = self._frame[first]
        people = cells["tested"].to_numpy() if "tested" in cells else np.ones(len(cells))
        age = (cells["age_lower"] + cells["age_upper"]).to_numpy() / 2
        return cells["survey_year"].to_numpy(), age, people / people.sum()

    def bands(self, name: str) -> Bands:
        """The table's own bands, unless there are too many to show, as in a line list of exact ages."""
        cells = self.tables[name]
        limits = cells[["age_lower", "age_upper"]].to_numpy()
        distinct, band = np.unique(limits, axis=0, return_inverse=True)
        if len(distinct) > _MOST_BANDS:
            width = 0.25 if limits.max() <= 15 else 1
            middle = limits.mean(axis=1, keepdims=True)
            gathered = (np.floor(middle / width) + np.array([0, 1])) * width
            narrow = np.diff(limits, axis=1) <= width
            distinct, band = np.unique(np.where(narrow, gathered, limits), axis=0, return_inverse=True)
        dates = np.zeros(len(cells)) if self.by_survey else cells["survey_year"].to_numpy()
        years, year = np.unique(dates, return_inverse=True)
        shape = self.groups, len(years), len(distinct)
        place = np.ravel_multi_index((cells["group"].to_numpy(), year, band), shape)
        return Bands(distinct, years.astype(int), shape, place)

    def surveys(self) -> Iterator[tuple[str, Sampled, np.ndarray]]:
        """Each table of sampled people that is fitted, with each row's year of age."""
        for name in SURVEYS:
            if people := self.people.get(name):
                yield name, people, people.table["age_lower"].to_numpy().astype(int)

    def strata(self) -> np.ndarray:
        """For each band of cases, the number of its group and year."""
        return self.tables["cases"].groupby(["group", "survey_year"]).ngroup().to_numpy()

    def population(self, group: np.ndarray, age: np.ndarray, growth: float | None) -> np.ndarray:
        """People per year of age, up to a factor."""
        if self.pyramid is None:
            return np.exp(-(growth or 0) * age)
        bands = self.pyramid
        density = (bands["population"] / (bands["age_upper"] - bands["age_lower"])).to_numpy()
        starts = bands["age_lower"].to_numpy()
        if "group" in bands:
            starts, age = starts + 1000 * bands["group"].to_numpy(), age + 1000 * group
        order = np.argsort(starts)
        return density[order][np.searchsorted(starts[order], age, side="right") - 1] / density.max()
