"""Birth cohorts, and the share of each that a survey found vaccinated."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.tables.ages import unit_of
from bayesero.tables.formats.cells import row_list
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import Reader
from bayesero.tables.table import Table
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.outbreak_names import USUAL_NAMES, otherwise_named
from bayesero.tables.values.text import distinct

# Decimal years that differ by less are the same moment.
TINY = 1e-8
# 1 July is up to a day and a half from the decimal half year, and tables may write a cohort either way.
SLACK = 3 / 365
_SAMPLE = 200


@dataclass(frozen=True)
class Rows:
    """A table's usable rows. The frame's index holds their positions, so later checks can still name them."""

    table: Table
    frame: pd.DataFrame

    def marked(self, selected: np.ndarray | pd.Series) -> np.ndarray:
        """A selection of the frame's rows, as one of the table's."""
        return self.table.marked(self.frame.index[np.asarray(selected)])

    def reject(self, selected: np.ndarray | pd.Series, role: str, problem: str) -> None:
        if np.any(selected):
            self.table.reject(self.marked(selected), self.table.found[role], problem)


def names_of(table: Table, role: str) -> Sequence[str]:
    """The synonyms to look for: the usual ones if the table has any, or else the looser ones that it has."""
    usual = USUAL_NAMES[role]
    return usual if table.matches(role, usual) else otherwise_named(role, table.headers)


def matching(table: Table, role: str) -> list[str]:
    return table.matches(role, names_of(table, role))


def suits(table: Table) -> bool:
    """Whether the names and values are evidence of coverage by birth cohort."""
    births = matching(table, "birth_from") or matching(table, "birth_to")
    shares = matching(table, "coverage")
    if not shares or not (births or matching(table, "survey_age")):
        return False
    texts = distinct(table.cells.frame.iloc[:_SAMPLE, table.headers.index(shares[0])]).texts
    return any(character.isdecimal() for text in texts for character in text)


def read_cohorts(reader: Reader, source: Source) -> Rows:
    """`birth_from`, `birth_to` (when the cohort ends), `survey_age`, `coverage` and `survey_n`.

    There is a `group` column too, unless all groups share the table.
    """
    table = reader.open(source, "coverage")
    shared = reader.by is not None and not reader.by_in(table)
    if shared:
        absent = " or ".join(map(repr, reader.by_columns))
        table.note(f"There is no {absent} column, so every {reader.by} is given the same coverage.")
    group = reader.group_labels(table, shared=shared)
    start, end = read_births(table, group)
    coverage = table.proportions(table.require("coverage", names_of(table, "coverage")))
    age_header = table.require("survey_age", names_of(table, "survey_age"))
    unit, per_year = unit_of("survey_age", age_header)
    age = table.numbers(age_header) / per_year
    if unit != "years":
        table.note(f"{age_header!r} is read as exact {unit}.")
    size_header = table.find("survey_n", names_of(table, "survey_n"))
    size = table.counts(size_header) if size_header else np.full(len(table), np.nan)

    surveyed = ~np.isnan(coverage)
    for role, column in (("birth_from", start), ("birth_to", end), ("survey_age", age)):
        missing = surveyed & np.isnan(column)
        table.reject(missing, table.found[role], "is empty. Fill it in, or delete the row.")
    table.reject((age <= 0) | (age > OLDEST), age_header, f"is not an age at a survey. Give it in {unit}.")
    if size_header:
        table.reject(surveyed & (size == 0), size_header, "is nobody. Give the number who were surveyed.")
    table.check()
    table.leave_out(~surveyed, "with no coverage")
    table.check()

    end = through_december(table, end, includes_last_year(table, start, end, group))
    table.reject(end == start, table.found["birth_to"], "is where the cohort starts. Give its last birth.")
    frame = pd.DataFrame({"group": group, "birth_from": start, "birth_to": end})
    frame = frame.assign(survey_age=age, coverage=coverage, survey_n=size)
    frame = frame[table.kept].sort_values(["group", "birth_from"], kind="stable")
    _reject_overlaps(Rows(table, frame), reader.by_columns)
    table.check()
    return Rows(table, frame.drop(columns="group") if shared else frame)


def read_births(table: Table, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When births start and end. A last date counts in full, unless another cohort starts on that day."""
    start = table.dates(table.require("birth_from", names_of(table, "birth_from")))
    header = table.require("birth_to", names_of(table, "birth_to"))
    end = table.dates(header)
    table.reject(end < start, header, f"is before {table.found['birth_from']!r}. Correct one of the two.")
    is_day = ~_written_as_years(table, header) & ~np.isnan(end) & ~_touching(start, end, group)
    year = np.floor(end[is_day])
    end = end.copy()
    end[is_day] = year + (np.rint((end[is_day] - year) * days_in(year)) + 1) / days_in(year)
    return start, end


def _touching(start: np.ndarray, end: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The rows that end where a later row of their group starts."""
    wide = end > start
    return wide & _among(end, start[wide], group, group[wide])


def _among(dates: np.ndarray, others: np.ndarray, group: np.ndarray, their_group: np.ndarray) -> np.ndarray:
    return pd.MultiIndex.from_arrays([group, dates]).isin(list(zip(their_group, others, strict=True)))


def includes_last_year(table: Table, start: np.ndarray, end: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The rows written as whole years, such as 1980 to 1984, that include the last.

    Each group is judged by its own rows. One whose rows could be read either way follows the others.
    """
    whole = _written_as_years(table, table.found["birth_to"]) & (start % 1 == 0) & (end % 1 == 0)

    def in_group(marked: np.ndarray) -> np.ndarray:
        return pd.Series(group).isin(set(group[marked & table.kept])).to_numpy()

    exclusive = in_group(~whole | _touching(start, end, group))
    inclusive = in_group((start == end) | _among(end + 1, start, group, group))
    return ~exclusive & (inclusive | (not exclusive.any()))


def through_december(table: Table, end: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Extend these rows to the end of their last year. This replaces the note that it means 1 January."""
    if not rows[table.kept].any():
        return end
    subject = f"{table.found['birth_to']!r} holds whole years."
    table.notes[:] = [note for note in table.notes if subject not in note]
    which = "Each cohort" if rows[table.kept].all() else f"In {row_list(table.cells.rows[rows])}, each cohort"
    table.note(f"{subject} {which} is taken to run to 31 December of that year.")
    return end + rows


def days_in(year: np.ndarray) -> np.ndarray:
    return 365 + ((year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0)))


def _written_as_years(table: Table, header: str) -> np.ndarray:
    cells = distinct(table.raw(header))
    return cells.spread((bool(re.fullmatch(r"\d{4}([.,]\d+)?", text)) for text in cells.texts), blank=False)


def _reject_overlaps(rows: Rows, by: tuple[str, ...]) -> None:
    frame = rows.frame
    reached = frame.groupby("group")["birth_to"].cummax().groupby(frame["group"]).shift()
    overlapping = frame["birth_from"] < reached - TINY
    if overlapping.any():
        first = frame.index[overlapping].min()
        same = (frame["group"] == frame["group"][first]) & (frame["birth_to"] == reached[first])
        other = rows.table.cells.rows[frame.index[same][0]]
        column = f"call their column {by[0]!r}" if by else "name their column with by="
        hint = "" if frame["group"][first] else f" If the rows are of different places, {column}."
        rows.reject(
            overlapping,
            "birth_from",
            f"overlaps the cohort in row {other}. Correct the dates, so that a birth has one cohort.{hint}",
        )


def surveys_by_group(cases: pd.DataFrame, cohorts: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each group of the cases: the positions of its cases, and of its cohorts in order of birth."""
    if "group" not in cohorts:
        return [(np.arange(len(cases)), np.arange(len(cohorts)))]
    own = cohorts.groupby("group").indices
    return [
        (np.asarray(rows), np.asarray(own[group]))
        for group, rows in cases.groupby("group").indices.items()
        if group in own
    ]


def find_cohorts(cases: pd.DataFrame, cohorts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The position of each case's cohort, or -1; and which spans of births cross a cohort's edge.

    One that crosses gets the cohort of its middle, provided that every part of it has some cohort.
    """
    found, crossing = _find_middles(cases, cohorts)
    if crossing.any():
        parts = split_births(cases[crossing], cohorts)
        unsurveyed = parts["whole"][_find_middles(parts, cohorts)[0] < 0]
        found[np.flatnonzero(crossing)[unsurveyed]] = -1
    return found, crossing


def split_births(cases: pd.DataFrame, cohorts: pd.DataFrame) -> pd.DataFrame:
    """Spans of births, cut at the edges of cohorts: `group`, `birth_from`, `birth_to`, and `whole`.

    The last is the position in `cases` of the span that each part came from.
    """
    births, spans = (each[["birth_from", "birth_to"]].to_numpy() for each in (cases, cohorts))
    whole, starts = [np.arange(len(cases))], [births[:, 0]]
    for rows, own in surveys_by_group(cases, cohorts):
        edges = spans[own].ravel()
        for edge in edges[np.diff(edges, prepend=-np.inf) > SLACK]:
            cut = rows[(births[rows, 0] + SLACK <= edge) & (edge < births[rows, 1] - SLACK)]
            whole.append(cut)
            starts.append(np.full(len(cut), edge))
    parts = pd.DataFrame({"whole": np.concatenate(whole), "birth_from": np.concatenate(starts)})
    parts = parts.sort_values(["whole", "birth_from"], ignore_index=True)
    following = parts.groupby("whole")["birth_from"].shift(-1)
    return parts.assign(
        birth_to=np.where(following.isna(), births[parts["whole"], 1], following),
        group=cases["group"].to_numpy()[parts["whole"]],
    )


def _find_middles(cases: pd.DataFrame, cohorts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    found, crossing = np.full(len(cases), -1), np.zeros(len(cases), dtype=bool)
    births, spans = (each[["birth_from", "birth_to"]].to_numpy() for each in (cases, cohorts))
    for rows, own in surveys_by_group(cases, cohorts):
        middle = births[rows].mean(axis=1) + TINY
        latest = own[np.maximum(np.searchsorted(spans[own, 0], middle, side="right") - 1, 0)]
        found[rows] = np.where((spans[latest, 0] <= middle) & (middle < spans[latest, 1]), latest, -1)
        edges = spans[own].ravel()
        before_end = np.searchsorted(edges, births[rows, 1] - SLACK)
        crossing[rows] = before_end > np.searchsorted(edges, births[rows, 0] + SLACK)
    return found, crossing


def export_births(frame: pd.DataFrame) -> pd.DataFrame:
    """Whole years would be read back as including the last, so they are written as dates."""
    spans = frame[["birth_from", "birth_to"]]
    if (spans % 1 > 0).any(axis=None) or (frame["birth_from"] == frame["birth_to"]).any():
        return frame
    return frame.assign(
        birth_from=[datetime.date(int(year), 1, 1).isoformat() for year in frame["birth_from"]],
        birth_to=[datetime.date(int(year) - 1, 12, 31).isoformat() for year in frame["birth_to"]],
    )
