"""What was understood of each kind of table, in one sentence."""

import math

import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.tables.design.options import DESIGN_COLUMNS
from bayesero.tables.kinds.outbreak import UNKNOWN, VACCINATED
from bayesero.tables.kinds.serology import KEYS


def of_serology(cells: pd.DataFrame) -> str:
    people = cells["count"]
    antigens = [name for name in cells if name not in (*KEYS, "count", *DESIGN_COLUMNS)]
    shares = [
        f"{name} {people[cells[name] == 1].sum():,} of {people[cells[name] >= 0].sum():,}"
        for name in antigens
    ]
    ages = _aged(cells, cells["age_first"], cells["age_last"] + 1)
    return f"{_people(people.sum())} tested, {ages}{_when_and_where(cells)}; positive for {listing(shares)}."


def of_prevalence(cells: pd.DataFrame) -> str:
    counts = f"{_people(cells['tested'].sum())} tested, {cells['positive'].sum():,} positive"
    return f"{counts}, {_aged(cells, cells['age_lower'], cells['age_upper'])}{_when_and_where(cells)}."


def of_vaccination(cells: pd.DataFrame) -> str:
    vaccinated = cells["count"] @ cells["vaccinated"]
    ages = _aged(
        cells, cells["age_lower"].fillna(cells["dose_lower"]), cells["age_upper"].fillna(cells["dose_upper"])
    )
    counts = f"{_people(cells['count'].sum())} surveyed, {vaccinated:,} vaccinated"
    return f"{counts}, {ages}{_when_and_where(cells)}."


def of_cases(cells: pd.DataFrame) -> str:
    ill = cells[cells["cases"] > 0]
    ages = _aged(cells, ill["age_lower"], ill["age_upper"])
    return f"{counted(ill['cases'].sum(), 'case')}, {ages}{_when_and_where(cells)}."


def of_outbreak(cases: pd.DataFrame) -> str:
    vaccinated, unknown = (
        cases["count"][cases["status"] == status].sum() for status in (VACCINATED, UNKNOWN)
    )
    statuses = f"{vaccinated:,} vaccinated" + (f", {unknown:,} of unknown status" if unknown else "")
    onsets = _span(math.floor(cases["onset"].min()), math.floor(cases["onset"].max()))
    size = counted(cases["count"].sum(), "case")
    return f"{size}, {statuses}, {_born(cases)}, with onset in {onsets}{_when_and_where(cases)}."


def of_coverage(cohorts: pd.DataFrame) -> str:
    coverage = _span(*(f"{share:.0%}" for share in cohorts["coverage"].agg(["min", "max"])))
    size = counted(len(cohorts), "cohort")
    return f"{size} {_born(cohorts)}, with coverage of {coverage}{_when_and_where(cohorts)}."


def of_population(bands: pd.DataFrame) -> str:
    total = bands["population"].sum()
    size = f"A population of {total:,.0f}" if total > 10 else f"Shares that add up to {total:.3g}"
    return f"{size}, {_aged(bands, bands['age_lower'], bands['age_upper'])}{_when_and_where(bands)}."


def _people(number: float) -> str:
    return counted(number, "person", "people")


def _span(first: object, last: object) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _aged(cells: pd.DataFrame, lower: pd.Series, upper: pd.Series) -> str:
    """In completed years, or in months where whole years would hide how the ages were read."""

    def completed(per_year: int) -> tuple[int, int]:
        last = (per_year * upper + 1e-6).where(upper == lower, per_year * upper - 1e-6)
        return math.floor(per_year * lower.min() + 1e-6), math.floor(last.max())

    (first_month, last_month), (first, last) = completed(12), completed(1)
    over, open_from = "", cells.attrs.get("open_from")
    # The end of an open band is assumed, and nobody was seen to be that old.
    if open_from is not None and lower.max() >= math.floor(open_from):
        last_month = math.floor(12 * lower.max() + 1e-6)
        over, last = " and over", last_month // 12
    if first_month % 12 and last < 5:
        return f"aged {_span(first_month, last_month)} months{over}"
    if 0 < first_month < 12:
        return f"aged {counted(first_month, 'month')} to {last} years{over}"
    return f"aged {_span(first, last)}{over}"


def _born(rows: pd.DataFrame) -> str:
    last = (rows["birth_to"] - 1e-6).clip(lower=rows["birth_from"]).max()
    return f"born {_span(math.floor(rows['birth_from'].min()), math.floor(last))}"


def _when_and_where(cells: pd.DataFrame) -> str:
    dated = cells["survey_year"].unique() if "survey_year" in cells else cells.attrs.get("years", [])
    years = sorted(int(year) for year in dated if year)
    groups = cells["group"].nunique() if "group" in cells and cells["group"].iloc[0] != "" else 0
    when = f", in {listing(years) if len(years) < 5 else _span(years[0], years[-1])}" if years else ""
    clusters = len(cells[["stratum", "cluster"]].drop_duplicates()) if "cluster" in cells else 0
    drawn = f", from {counted(clusters, 'cluster')}" if clusters else ""
    return when + (f", in {counted(groups, 'group')}" if groups else "") + drawn
