"""Reported cases by age, and the age pyramid of the population that they come from."""

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.tables.ages import Ages, read_ages
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.counting import people_by_row
from bayesero.tables.kinds.prevalence import KEYS
from bayesero.tables.reader import Reader
from bayesero.tables.representation import weigh_losses
from bayesero.tables.table import Table

_CASES = ("case", "n_cases", "case_count", "number_of_cases", "reported_cases", "cas", "casos")
_POPULATION = ("pop", "population_size", "persons", "inhabitants", "poblacion")

type Range = tuple[float, float] | None


def read_case_ages(reader: Reader, source: Source, ages: Range = None, by_year: bool = False) -> pd.DataFrame:
    """KEYS and `cases`. Each group's bands, in each year, cover its range of ages without gap or overlap.

    That range is `ages`, or else runs from the youngest case to the oldest. `survey_year` is 0 unless
    `by_year`, and the table has years.
    """
    table = reader.open(source, "cases")
    groups, read = reader.group_labels(table), read_ages(table, by_year=True)
    header = table.find("survey_year", ("onset_year", "report_year")) if by_year else None
    year = np.floor(table.years(header)) if header else np.zeros(len(table))
    header = table.find("cases", _CASES) or table.find("count")
    count = people_by_row(table, header, "case", column="'cases'")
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


def read_pyramid(reader: Reader, source: Source) -> pd.DataFrame:
    """`age_lower`, `age_upper` and `population`, with `group` if the table has the `by=` column."""
    table = reader.open(source, "population")
    own = reader.by is not None and bool(table.matches(reader.by))
    groups = reader.group_labels(table, shared=not own)
    if reader.by is not None and not own:
        table.note(f"There is no {reader.by!r} column, so every group has this age pyramid.")
    ages = read_ages(table)
    header = table.find("population", _POPULATION) or table.find("count") or table.require("population")
    people = table.numbers(header)
    table.reject(~(people > 0), header, "is not above 0. Give the number, or share, of people in the band.")
    exact = ages.lower == ages.upper
    table.reject(exact, ages.header, "is an exact age. A pyramid needs bands, such as 5-9.")
    table.check()
    table.leave_out(np.isnan(ages.lower), "with no age")
    table.check()
    rows = pd.DataFrame({"group": groups, "age_lower": ages.lower, "age_upper": ages.upper})
    keys = list(rows)
    rows = rows.assign(population=people)[table.kept]
    bands = rows.groupby(keys, as_index=False)[["population"]].sum()
    if len(bands) < len(rows):
        table.note("Rows with the same age band are added up.")
    broken = bands[(bands["age_lower"] - bands.groupby("group")["age_upper"].shift()).abs() > 1e-9]
    table.reject(
        table.marked(rows.reset_index().merge(broken[keys])["index"]),
        ages.header,
        "does not start where the band before it ends. Cover each age once.",
    )
    table.check()
    return bands if own else bands.drop(columns="group")
