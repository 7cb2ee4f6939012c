"""The cases and cohorts, arranged for the graph. Nothing here depends on a parameter."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.core.priors import Prior
from bayesero.modelling.recipe import Recipe
from bayesero.models.efficacy.options import Options, period_labels, year_text
from bayesero.models.efficacy.placement import place_cases, place_parts
from bayesero.models.efficacy.solution import Lives
from bayesero.tables.kinds.cohorts import TINY
from bayesero.tables.kinds.outbreak import VACCINATED

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Design:
    """A cell holds the cases who share a group, a birth date or span of them, and an onset.

    `cases` has the usable rows, each with its `cell`. `cells` is in order of `stratum`: a group and a cohort.
    `parts` has a row for each `cell`, or several where an age's births cross cohorts, each with its `share`.
    `schedules` has a row for each group and coverage that a part has, with its `maternal_duration` and the
    age `until` which it is vaccinated. A cell's own `schedule` is that of its middle.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.options: Options = recipe.options
        self.grouping, self.surveys = recipe.grouping, recipe.tables["coverage"]
        self.edition, self.priors = recipe.edition, recipe.priors
        self.closed = closed_bands(recipe.options, recipe.priors.get("uptake"))
        cases, self._left_out = place_cases(recipe.tables["cases"], self.surveys, self.options, self.closed)
        if cases.empty:
            raise DataError(f"No case can be used. {' '.join(self._left_out)} Check the two tables' dates.")
        own = cases[["cohort_from", "cohort_to"]].to_numpy()
        spans = np.vstack([own, self.surveys[["birth_from", "birth_to"]].to_numpy()])
        self.spans, cohort = np.unique(spans.round(6), axis=0, return_inverse=True)
        self.cohort_labels = _cohort_labels(self.spans)
        self.survey_cohort = cohort[len(cases) :]
        cases = cases.assign(stratum=cases["group"] * len(self.spans) + cohort[: len(cases)])
        keys = ["stratum", "group", "survey", "factor", "birth_from", "birth_to", "onset"]
        self.cells, cases["cell"] = _distinct(cases, keys)
        self.cells["count"] = np.bincount(cases["cell"], cases["count"])
        parts = place_parts(self.cells, self.surveys, self.options).rename(columns={"whole": "cell"})
        both = pd.concat([self.cells, parts], ignore_index=True)
        self.schedules, schedule = _distinct(both, ["group", "survey", "factor"])
        self.cells["schedule"], parts["schedule"] = np.split(schedule.to_numpy(), [len(self.cells)])
        self.cases = cases.assign(schedule=self.cells["schedule"].to_numpy()[cases["cell"]])
        self.parts = parts.assign(onset=self.cells["onset"].to_numpy()[parts["cell"]])
        group, survey = self.schedules[["group", "survey"]].to_numpy().T
        self.schedules["survey_age"] = survey_age = self.surveys["survey_age"].to_numpy()[survey]
        self.schedules["maternal_duration"] = self.options.maternal_durations(group)
        self.schedules["until"] = self.options.last_dose_ages(group, survey_age)
        self.changes, self.period_labels = self._periods()

    @property
    def shape(self) -> tuple[int, int]:
        return self.grouping.size, len(self.spans)

    @property
    def line_list(self) -> bool:
        return bool((self.cells["birth_from"] == self.cells["birth_to"]).all())

    def total(self, status: int | None = None) -> np.ndarray:
        """The cases of one status, or of both, by group and cohort."""
        count = self.cases["count"] * (status is None or self.cases["status"] == status)
        return np.bincount(self.cases["stratum"], count, np.prod(self.shape)).reshape(self.shape)

    def of_parts(self, column: str) -> np.ndarray:
        """A column of `schedules`, for each part."""
        return self.schedules[column].to_numpy()[self.parts["schedule"]]

    def by_cohort(self, of_schedule: np.ndarray) -> np.ndarray:
        """Values by schedule, laid out by group and cohort. They are 0 where there is no case."""
        values = np.zeros(self.shape, dtype=of_schedule.dtype)
        values.flat[self.cells["stratum"].to_numpy()] = of_schedule[self.cells["schedule"]]
        return values

    def coverage(self, surveyed: np.ndarray | None = None) -> np.ndarray:
        """At the age of the survey, by group and cohort. `surveyed` takes the place of the table's own."""
        by_cell = pd.Series(self.cell_coverage(surveyed))
        stratum, count = self.cells["stratum"], self.cells["count"]
        # As a departure from the first cell's, so that a coverage which all cells share stays exact.
        first = by_cell.groupby(stratum).transform("first")
        departure = (by_cell - first) * count / count.groupby(stratum).transform("sum")
        coverage = np.zeros(self.shape)
        coverage.flat[stratum.to_numpy()] = first + departure.groupby(stratum).transform("sum")
        return coverage

    def cell_coverage(self, surveyed: np.ndarray | None = None) -> np.ndarray:
        """At the age of the survey, averaged over each cell's births."""
        surveyed = self.surveys["coverage"].to_numpy() if surveyed is None else surveyed
        by_part = surveyed[self.of_parts("survey")] * self.of_parts("factor")
        return np.bincount(self.parts["cell"], by_part * self.parts["share"])

    def own_cohorts(self) -> np.ndarray:
        """By group and cohort: whether the group would have that cohort if it were fitted alone."""
        if "group" not in self.surveys or self.edition == 1:
            return np.ones(self.shape, dtype=bool)
        own = self.total() > 0
        own[self.surveys["group"], self.survey_cohort] = True
        return own

    def outcomes(self) -> pd.DataFrame:
        """The distinct kinds of case: `cell`, `status`, `dose_age`, `dose_date` and `count`."""
        keys = ["cell", "status", "dose_age", "dose_date"]
        return self.cases.groupby(keys, dropna=False, as_index=False)[["count"]].sum()

    def lives(self, cell: np.ndarray, birth: np.ndarray) -> Lives:
        group, schedule = self.cells[["group", "schedule"]].to_numpy()[cell].T
        return Lives(group, schedule, birth, age=self.cells["onset"].to_numpy()[cell] - birth)

    def births(self) -> tuple[Lives, np.ndarray]:
        """The people who stand for the cells, in order, and their weights.

        The weights have a row for each cell, in which unused places weigh 0.
        """
        start, onset = self.parts["birth_from"].to_numpy(), self.parts["onset"].to_numpy()
        end = np.minimum(self.parts["birth_to"].to_numpy(), onset)
        part, birth, weight = np.arange(len(start)), (start + end) / 2, np.ones(len(start))
        if not (self.line_list or self.options.births == "middle"):
            rules = [
                self._quadrature(*each)
                for each in zip(start, end, onset, self.of_parts("until"), strict=True)
            ]
            part = np.repeat(part, [rule.shape[1] for rule in rules])
            birth, weight = np.hstack(rules)
        group, schedule, cell = self.parts[["group", "schedule", "cell"]].to_numpy()[part].T
        sizes = np.bincount(cell)
        weights = np.zeros((len(sizes), sizes.max()))
        weights[np.arange(sizes.max()) < sizes[:, None]] = weight * self.parts["share"].to_numpy()[part]
        return Lives(group, schedule, birth, age=onset[part] - birth), weights

    def _quadrature(self, start: float, end: float, onset: float, until: float) -> np.ndarray:
        """Gauss-Legendre, in pieces that end where an age break meets the onset or a change of efficacy."""
        if end - start < TINY:
            return np.array([[start], [1.0]])
        kinks = np.subtract.outer([*self.changes, onset], [0, *self.options.age_breaks, until]).ravel()
        edges = np.unique([start, *kinks[(kinks > start + TINY) & (kinks < end - TINY)], end])
        pieces = [np.linspace(a, b, int(b - a - 0.01) + 2)[1:] for a, b in pairwise(edges)]
        edges = np.concatenate([[start], *pieces])
        half = np.diff(edges)[:, None] / 2
        births, weights = edges[:-1, None] + half * (_NODES + 1), half * _WEIGHTS / (end - start)
        return np.stack([births.ravel(), weights.ravel()])

    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        """By part and open age band, the dates between which its cases could have been vaccinated."""
        edges = np.append(0, self.options.age_breaks)
        first, last, onset = self.parts[["birth_from", "birth_to", "onset"]].to_numpy().T[:, :, None]
        if self.options.births == "middle":
            first = last = (first + np.minimum(last, onset)) / 2
        until = self.of_parts("until")[:, None]
        start, end = edges[:-1][~self.closed], np.minimum(edges[1:][~self.closed], until)
        return first + np.where(start < until, start, np.inf), np.minimum(last + end, onset)

    def _periods(self) -> tuple[np.ndarray, list[str] | list[int]]:
        if not self.options.smooth:
            return np.array(self.options.changes), period_labels(self.options.changes)
        first = int(self.cells["birth_from"].min())
        years = list(range(first, max(int(np.ceil(self._windows()[1].max())), first + 1)))
        return np.array(years[1:], dtype=float), years

    def own_periods(self) -> np.ndarray:
        """By group and period. Without pooling, a group's smooth curve spans only its own cases' years."""
        if not self.options.smooth or self.grouping.pooling != "none" or self.edition == 1:
            return np.ones((self.shape[0], len(self.period_labels)), dtype=bool)
        by_group = self.parts.assign(last_dose=self._windows()[1].max(axis=1)).groupby("group")
        groups = range(self.shape[0])
        first = np.floor(by_group["birth_from"].min()).reindex(groups).to_numpy()[:, None]
        end = np.ceil(by_group["last_dose"].max()).reindex(groups).to_numpy()[:, None]
        years = np.array(self.period_labels)
        return (years == first) | ((years > first) & (years < end))

    def informed(self) -> np.ndarray:
        """By group and period: whether any case was, or could have been, vaccinated in it."""
        start, end = self._windows()
        survey = self.of_parts("survey")
        covered = (self.surveys["coverage"].to_numpy()[survey] > 0) | self.options.uncertain_coverage
        group = self.parts["group"].to_numpy()
        informed = np.zeros((self.shape[0], len(self.changes) + 1), dtype=bool)
        for period, (low, high) in enumerate(pairwise([-np.inf, *self.changes, np.inf])):
            overlap = (np.minimum(end, high) - np.maximum(start, low) > TINY).any(axis=1)
            informed[group[overlap & covered], period] = True
        dated = self.cases.dropna(subset="dose_date")
        informed[dated["group"], np.searchsorted(self.changes, dated["dose_date"], side="right")] = True
        return informed

    def ages_matter(self) -> bool:
        """Whether the likelihood depends on the ages at vaccination, and not on the surveyed share alone."""
        until, youngest = self.of_parts("until"), self.parts["onset"] - self.parts["birth_to"]
        return bool(
            self.options.waning
            or len(self.changes)
            or self.schedules["maternal_duration"].any()
            or self.dated_doses().any()
            or (np.minimum(self.of_parts("survey_age"), youngest) < until).any()
        )

    def dated_share(self) -> np.ndarray:
        """By group: the share of vaccinated cases whose date of vaccination is known."""
        return self.dated_doses() / np.maximum(self.total(VACCINATED).sum(axis=1), 1)

    def dated_doses(self, from_age: np.ndarray | float = 0) -> np.ndarray:
        """By group: the cases with a dated dose, from an age on that is given for each schedule."""
        age = np.broadcast_to(from_age, len(self.schedules))[self.cases["schedule"]]
        counted = self.cases["count"] * (self.cases["dose_age"] >= age)
        return np.bincount(self.cases["group"], counted, self.shape[0])

    def shared(self, counts: np.ndarray) -> np.ndarray:
        """Counts by group, as the evidence that each group has: all groups', unless there is no pooling."""
        return counts if self.grouping.pooling == "none" else np.full(len(counts), counts.sum())

    def place(self, groups: Sequence[int] | np.ndarray) -> str:
        """' in district North and South', or nothing if these are all the groups."""
        if len(groups) == self.grouping.size:
            return ""
        return f" in {self.grouping.called(listing((self.grouping.labels[group] for group in groups), 6))}"

    def notes(self) -> list[str]:
        notes = list(self._left_out)
        if not self.line_list:
            notes.append(
                "Each count of cases is placed at the middle of its span of births."
                if self.options.births == "middle"
                else "Births are taken to be spread evenly over each row of counts."
            )
        if len(self.parts) > len(self.cells):
            notes.append(
                "Where an age's births fall in several cohorts, each counts by its share of those births, "
                "and the coverage shown is their average."
            )
        if not self.options.uncertain_coverage and self.surveys["survey_n"].notna().any():
            notes.append("Coverage is taken as exact. To allow for survey_n, give uncertain_coverage=True.")
        return [*notes, *self.uninformed()]

    def uninformed(self) -> list[str]:
        informed, own_periods, by = self.informed(), self.own_periods(), self.grouping.by
        labels = np.array(self.period_labels, dtype=object)
        nowhere = ~informed.any(axis=0) & own_periods.any(axis=0)
        sentences = []
        if nowhere.any():
            sentences.append(
                f"No case informs efficacy in the period {listing(map(repr, labels[nowhere]))}: none could "
                "have been vaccinated then. Any figure for it comes from the prior, not from the data."
            )
        gaps = ~informed & ~nowhere & own_periods
        if gaps.any() and self.grouping.pooling != "complete":
            own = zip(self.grouping.labels, gaps, strict=True)
            places = listing(f"{group} ({listing(labels[gap], 4)})" for group, gap in own if gap.any())
            source = "the other groups" if self.grouping.pooling == "partial" else "the prior"
            sentences.append(f"No case informs efficacy for {by} {places}. Any figure comes from {source}.")
        return sentences


def closed_bands(options: Options, uptake: object) -> np.ndarray:
    """The age bands whose uptake the user has fixed at zero."""
    bands, closed = options.uptake_bands, np.zeros(len(options.age_breaks), dtype=bool)
    if isinstance(uptake, dict):
        fixed = {label: each for label, each in uptake.items() if not isinstance(each, Prior)}
        closed[[bands[label] for label, each in fixed.items() if label in bands and not np.any(each)]] = True
    elif isinstance(uptake, float | tuple) and np.shape(uptake)[-1:] in ((), (1,), (len(bands),)):
        closed[list(bands.values())] = ~np.atleast_2d(uptake).any(axis=0)
    return closed


def _distinct(cases: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    grouped = cases.groupby(keys, as_index=False)
    return grouped.size()[keys], grouped.ngroup()


def _cohort_labels(spans: np.ndarray) -> list[int] | list[str]:
    """Cohorts of a year each are named by the year in which they end; others by their limits."""
    years = np.floor(spans[:, 1] - 0.02).astype(int)
    if np.allclose(np.diff(spans), 1, atol=0.02) and (np.diff(years) > 0).all():
        return years.tolist()
    labels = [f"{year_text(start)} to {year_text(end)}" for start, end in spans]
    return labels if len(set(labels)) == len(labels) else [f"{start} to {end}" for start, end in spans]
