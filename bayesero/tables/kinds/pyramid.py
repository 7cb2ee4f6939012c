"""The age pyramid of a population."""

import datetime
import re
from functools import partial

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.ages import read_ages
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.across import years_down
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.evidence.mixtures import USUAL, YEAR, follows_places, holds_periods
from bayesero.tables.evidence.names import has_word
from bayesero.tables.evidence.roles import find_role
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.counting import missing_counts
from bayesero.tables.kinds.parts.years import find_survey_year, whole_years
from bayesero.tables.reader import Reader
from bayesero.tables.table import Table

POPULATION = ("pop", "population_size", "persons", "inhabitants", "poblacion")
_LARGEST_COUNTRY = 2e6  # in thousands
_FEWEST, _SMALL_COUNTRY = 20, 1e5  # in thousands
_SHARES = (1, 100, 1000)
_SAYS_THOUSANDS = re.compile(
    r"thousand|millier|millares|\bmiles\b|milhares|tausend|['’]000|000s", re.IGNORECASE
)


def read_pyramid(
    reader: Reader,
    source: Source,
    *,
    as_shares: bool = False,
    coarser: bool = False,
    descriptive: bool = False,
) -> pd.DataFrame:
    """`age_lower`, `age_upper` and `population`, with `group` if the table has the `by=` columns.

    `as_shares` says that the caller needs only its shape, so that its unit is not asked about.
    With `coarser` it may have only some of those columns, and is repeated for the groups known so far.
    A `descriptive` model needs no ages.
    """
    table = reader.open(source, "population", partial(years_down, roles=["population"]))
    own = reader.by_in(table)
    lacking = " or ".join(repr(column) for column in reader.by_columns if column not in own)
    repeated = coarser and bool(own and lacking)
    groups = reader.groups.read(table, own) if repeated else reader.group_labels(table, shared=not own)
    if lacking:
        whose = f"the age pyramid of its {listing(own)}" if own else "this age pyramid"
        table.note(f"There is no {lacking} column, so every group has {whose}.")
    ages = read_ages(table, optional=descriptive)
    header = find_role(table, "population", POPULATION) or find_role(table, "count")
    if header is None:
        raise missing_counts(table, "population")
    people = table.numbers(header)
    table.counted.add(header)
    _keep_one_year(table, groups, people)
    table.reject(
        ~(people >= 0), header, "is not 0 or more. Give the number, or share, of people in the band."
    )
    exact = ages.lower == ages.upper
    table.reject(exact, ages.header, "is an exact age. A pyramid needs bands, such as 5-9.")
    check_additions(table, people, (ages.lower, ages.upper), things=(*USUAL, "scenario"))
    people = _in_people(table, header, people, as_shares=as_shares)
    table.check()
    table.leave_out(np.isnan(ages.lower), "with no age")
    table.check()
    rows = pd.DataFrame({"group": groups, "age_lower": ages.lower, "age_upper": ages.upper})
    keys = list(rows)
    rows = rows.assign(population=people)[table.kept]
    nobody = rows.groupby("group")["population"].transform("sum") == 0
    table.reject(table.marked(rows.index[nobody]), header, "leaves nobody at any age. Give the population.")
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
    if repeated:
        return reader.groups.repeated(bands, own)
    return bands if own else bands.drop(columns="group")


def _keep_one_year(table: Table, groups: np.ndarray, people: np.ndarray) -> None:
    """Each group's latest year that is not in the future; failing that, its first."""
    dating = [each for each in table.free() if holds_periods(table, each)]
    header = find_survey_year(table) or table.choose("survey_year", dating[:1])
    if header is None:
        return
    years = pd.Series(whole_years(table, header) if table.profile(header).years else _years_in(table, header))
    usable = years.where(table.kept & ~np.isnan(people))
    table.years_used = set(usable.dropna())
    one_each = usable.groupby(groups).nunique().max() < 2 or follows_places(table, header)
    if one_each and usable.count() == table.kept.sum():
        return
    table.reject(
        years.isna().to_numpy() & (usable.nunique() > 0), header, "is empty. Give each row its year."
    )
    past = usable.where(usable <= datetime.date.today().year)
    chosen = past.groupby(groups).transform("max").fillna(usable.groupby(groups).transform("min"))
    others = (years != chosen).to_numpy() & chosen.notna().to_numpy()
    if others.any():
        table.leave_out(others, "of other years", lost=False)
        table.years_used = set(years[table.kept].dropna())
        used, span = sorted(map(int, table.years_used)), f"{usable.min():.0f} to {usable.max():.0f}"
        table.caution(
            f"The table runs from {span}, and only {listing(used)} is used. Choose the year with "
            f"where={ {header: used[-1]}!r}."
        )


def _years_in(table: Table, header: str) -> np.ndarray:
    def year(text: str) -> float:
        if not (match := YEAR.search(text)):
            raise ValueError(text)
        return float(match[0])

    return table.parse(header, year, np.nan, "Give the year in full, as 2020.")


def _in_people(table: Table, header: str, people: np.ndarray, *, as_shares: bool) -> np.ndarray:
    thousands = table.options.get("thousands")
    if thousands is None and has_word(header, v.THOUSANDS) and not has_word(header, {"per", "pour", "por"}):
        thousands = True
    if thousands:
        table.note(f"{header!r} is read as thousands of people.")
        return (1000 * people).round(6)
    if thousands is None and not as_shares and (sign := _sign_of_thousands(table, people)):
        table.ask(header, f"may be in thousands, since {sign}. Give thousands=True, or thousands=False.")
    return people


def _sign_of_thousands(table: Table, people: np.ndarray) -> str | None:
    totals = np.array([np.nansum(people[rows][table.kept[rows]]) for rows in table.groups])
    shares = any(np.allclose(each, whole, rtol=0.02) for whole in _SHARES for each in (totals, totals.sum()))
    if shares or totals.max() <= _FEWEST:
        return None
    if _SAYS_THOUSANDS.search(" ".join([table.place, *table.cells.notes])):
        return "the file's name or title says so"
    known = people[table.kept & ~np.isnan(people)]
    # A model's output has endless decimals, and whole people in thousands have three at most.
    if (known.round(6) % 1).any() and np.allclose(known, known.round(3), rtol=1e-9, atol=0):
        to_a_person = not np.allclose(known, known.round(2), rtol=1e-9, atol=0)
        if totals.max() < (_LARGEST_COUNTRY if to_a_person else _SMALL_COUNTRY):
            return "it has fractions"
    return None
