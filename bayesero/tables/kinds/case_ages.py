"""Reported cases by age."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, is_number
from bayesero.tables.ages import Ages, read_ages
from bayesero.tables.evidence.across import years_down
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.evidence.counts import people_by_row
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.years import find_survey_year, whole_years
from bayesero.tables.kinds.prevalence import KEYS
from bayesero.tables.reader import Reader
from bayesero.tables.representation import weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.values.limits import OLDEST

CASES = ("case", "n_cases", "case_count", "number_of_cases", "reported_cases", "cas", "casos")

type Range = tuple[float, float] | None


def read_case_range(given: Any) -> Range:
    """The option `case_ages=`."""
    if given is None:
        return None
    pair = isinstance(given, list | tuple | np.ndarray) and len(given) == 2 and all(map(is_number, given))
    if not pair or not 0 <= given[0] < given[1] <= OLDEST:
        raise DataError(
            f"case_ages= takes the youngest age and the age where reporting stops, in years, as in (0, 15), "
            f"not {given!r}."
        )
    return float(given[0]), float(given[1])


def read_case_ages(reader: Reader, source: Source, ages: Range = None, by_year: bool = False) -> pd.DataFrame:
    """KEYS and `cases`. Each group's bands, in each year, cover its range of ages without gap or overlap.

    That range is `ages`, or else runs from the youngest case to the oldest. `survey_year` is 0 unless
    `by_year`, and the table has years.
    """
    table = reader.open(source, "cases", partial(years_down, roles=["cases"]))
    groups, read = reader.group_labels(table), read_ages(table, by_year=True)
    year = whole_years(table, find_survey_year(table, ("onset_year", "report_year")) if by_year else None)
    count = people_by_row(table, "case", "cases", CASES)
    check_additions(table, count, (read.lower, read.upper), of_cases=True)
    table.check()
    table.leave_out(np.isnan(count), "with no count")
    table.leave_out(np.isnan(read.lower), "with no age", count)
    table.leave_out(np.isnan(year), "with no year", count)
    lower, upper = _within(table, read, count, ages)
    table.check()
    rows = pd.DataFrame(dict(zip(KEYS, (groups, year, lower, upper), strict=True))).assign(cases=count)
    in_stratum = rows["cases"].where(table.kept).groupby([groups, year]).transform("sum")
    table.leave_out((in_stratum == 0).to_numpy(), "of a group or year that has no case at any age")
    weigh_losses(table, groups, count)
    cells = rows[table.kept & (count > 0)].groupby(list(KEYS), as_index=False)[["cases"]].sum()
    if cells.empty:
        raise DataError(f"{table.place} holds no case: every count is zero.")
    strata = rows[table.kept].groupby(list(KEYS[:2]))
    parts = [
        _partition(table, read.header, own, rows=strata.get_group(key), ages=ages)
        for key, own in cells.groupby(list(KEYS[:2]))
    ]
    table.check()
    if ages is None:
        each = ", each group or year from its own youngest case to its own oldest" if len(parts) > 1 else ""
        table.note(
            f"Cases are taken to be reported alike at all ages from {cells['age_lower'].min():.3g} up to "
            f"{cells['age_upper'].max():.3g} years{each}. "
            "Empty bands count inside that range, and not outside it. Change it with case_ages=."
        )
    return pd.concat(parts, ignore_index=True).astype({"cases": "int64"})


def _within(table: Table, read: Ages, count: np.ndarray, ages: Range) -> tuple[np.ndarray, np.ndarray]:
    """Each row's band. Exact ages become completed years, cut to the range."""
    lower, upper = read.lower, read.upper
    first, last = ages or (0, np.inf)
    exact = lower == upper
    outside = np.where(exact, lower < first, upper <= first + 1e-9) | (lower >= last - 1e-9)
    table.leave_out(outside, f"outside case_ages, {first:g} up to {last:g} years", count, lost=False)
    table.reject(
        ~exact & ((lower < first - 1e-9) | (upper > last + 1e-9)) & (count > 0),
        read.header,
        f"lies partly outside case_ages, {first:g} up to {last:g} years. Move that limit to a band's edge.",
    )
    if exact[table.kept].any():
        table.note("Cases with an exact age are counted by completed year of age.")
    lower, upper = np.where(exact, np.floor(lower), lower), np.where(exact, np.floor(lower) + 1, upper)
    return np.maximum(lower, first), np.minimum(upper, last)


def _partition(
    table: Table, header: str, cells: pd.DataFrame, rows: pd.DataFrame, ages: Range
) -> pd.DataFrame:
    """One group's sorted cells, with overlaps joined and gaps filled by empty bands."""
    lower, upper = cells["age_lower"].to_numpy(), cells["age_upper"].to_numpy()
    reach = np.maximum.accumulate(upper)
    firsts = np.flatnonzero(np.append(True, lower[1:] >= reach[:-1] - 1e-9))
    lasts = np.append(firsts[1:], len(lower)) - 1
    starts, ends = lower[firsts], reach[lasts]
    for start, end in zip(starts[lasts > firsts], ends[lasts > firsts], strict=True):
        if end - start <= 1 + 1e-9:
            table.note("Where some ages are in months and others in whole years, cases are counted by year.")
        else:
            inside = rows[(rows["age_lower"] >= start) & (rows["age_upper"] <= end) & (rows["cases"] > 0)]
            width = inside["age_upper"] - inside["age_lower"]
            table.reject(
                table.marked(inside.index[width == width.max()]),
                header,
                "overlaps another age band. Regroup the cases so that each age is in one band.",
            )
    first, last = ages or (starts[0], ends[-1])
    listed = rows[["age_lower", "age_upper"]].to_numpy().ravel()
    listed = np.unique(listed[(listed > first) & (listed < last)])
    splits = ((listed[:, None] > starts + 1e-9) & (listed[:, None] < ends - 1e-9)).any(axis=1)
    edges = np.unique(np.concatenate([[first, last], starts, ends, listed[~splits]]))
    edges = edges[np.append(True, np.diff(edges) > 1e-9)]
    count = np.zeros(len(edges) - 1)
    filled = np.searchsorted(edges, (starts + ends) / 2) - 1
    count[filled] = np.add.reduceat(cells["cases"].to_numpy(), firsts)
    stratum = {key: cells[key].iloc[0] for key in KEYS[:2]}
    return pd.DataFrame({**stratum, "age_lower": edges[:-1], "age_upper": edges[1:], "cases": count})
