"""The unit of a bare number, where another column or the cells around it give one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.tables.ages.columns import Column, is_mapped, named_as
from bayesero.tables.ages.written import Written
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import MONTHS_PER_YEAR, UNIT_NAMES, UNITS, YEARS
from bayesero.tables.values.bands import SINGLE, UP_TO
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import UNKNOWNS, distinct, folded

# An assay has units too, so under these names the values must all be units of age.
_BARE_NAMES = ("unit", "units", "unite", "unites", "unidad", "unidades", "unidade", "einheit", "timeunit")
_FEW_BANDS = 200

type Span = tuple[float, ...]


def settle_units(table: Table, column: Column, ages: Written) -> None:
    if header := _unit_column(table):
        _from_column(table, column, ages, header)
    elif not column.has_unit and ages.stated.any():
        _from_neighbours(table, ages)


def _units_in(texts: list[str]) -> dict[str, float | None]:
    """What each filled cell means; None if it is not a unit."""
    words = {text: plain(folded(text).split("(")[0]) for text in texts if folded(text) not in UNKNOWNS}
    # 'J' is jours beside 'A'. Otherwise it could as well be Jahre.
    letters = {"j": UNITS["jours"] if {"a", "an", "ans"} & {*words.values()} else None}
    return {text: UNITS.get(word, letters.get(word)) for text, word in words.items()}


def _unit_column(table: Table) -> str | None:
    if is_mapped(table, "age_unit"):
        return table.find("age_unit")
    named = named_as(table, "age_unit")
    if sure := [header for header, name in named.items() if not name.weak]:
        return sure[0]
    for header in [*named, *(header for header in table.headers if plain(header) in _BARE_NAMES)]:
        if header in table.used or table.headers.count(header) > 1:
            continue
        units = _units_in(distinct(table.raw(header).iloc[:5000]).texts)
        spelled = any(len(text) > 2 for text in units) or {YEARS, MONTHS_PER_YEAR} <= {*units.values()}
        if spelled and all(units.values()):
            return header
    return None


def _from_column(table: Table, column: Column, ages: Written, header: str) -> None:
    cells = distinct(table.raw(header))
    units = _units_in(cells.texts)
    per_year = cells.spread((units.get(text) or np.nan for text in cells.texts), np.nan)
    bare = ages.filled & ~ages.stated & table.kept
    differs = bare & ~np.isnan(per_year) & (per_year != column.per_year)
    default, ignore = UNIT_NAMES[column.per_year], f"ignore=[{header!r}]"
    if column.has_unit:
        # Beside the age as it was given, one in years has been converted already.
        if differs.any() and len(named_as(table, "age")) == 1:
            table.caution(
                f"{column.header!r} is read as {default}, although {header!r} gives another unit in "
                f"{row_list(table.cells.rows[differs])}. If those ages were not converted, call the column "
                f"'age'. If they were, give {ignore}."
            )
        return
    Column(header, "age_unit").use(table)
    if len(units) == 1 and not any(units.values()):
        table.caution(
            f"{header!r} holds {next(iter(units))!r}, which is not a known unit, so ages are read as "
            f"{default}. If that is right, give {ignore}. If not, write the unit out, as 'months'."
        )
        return
    unreadable = cells.spread((units.get(text, 1) is None for text in cells.texts), blank=False)
    table.reject(
        bare & unreadable,
        header,
        f"is not a unit of age. Write years, months, weeks or days. If all are {default}, give {ignore}.",
    )
    ages.set_unit(differs, per_year)
    table.note(f"Each age in {column.header!r} has the unit that {header!r} gives it.")
    if differs.any() and (blank := bare & np.isnan(per_year) & ~unreadable).any():
        table.caution(
            f"{header!r} gives no unit in {row_list(table.cells.rows[blank])}, where the age is read as "
            f"{default}. Fill it in."
        )


def _from_neighbours(table: Table, ages: Written) -> None:
    """After '6-11 months', '12-23' is in months too, whereas '1-4' is in years."""
    rows = np.flatnonzero(ages.filled & table.kept)
    fine, bare = ages.stated & (ages.end_per_year != YEARS), ages.filled & ~ages.stated & table.kept
    if not (fine[rows].any() and bare.any()) or len(np.unique(ages.start[rows])) > _FEW_BANDS:
        return
    own, stated = _spans(ages, bare), _spans(ages, ages.stated & table.kept)
    unit = float(ages.end_per_year[rows][fine[rows]][0])
    in_years = [
        (start / per_year, end / per_year, after / per_year) for start, end, after, per_year in stated
    ]
    anchored = _following(in_years, [span[:3] for span in own], backwards=False)
    loose = [span[:3] for span in own if span[:3] not in anchored]
    bands = [span[:3] for span in stated if span[3] == unit and span[1] > span[0]]
    continuing = _following(bands, [span for span in loose if span[1] > span[0]], backwards=True)
    name = UNIT_NAMES[unit]
    if continuing and len(continuing) == len(own):
        ages.set_unit(bare, unit)
        table.note(
            f"Bands with no unit in {ages.header!r} run on from those in {name}, and are read as {name}."
        )
        return
    if continuing:
        doubtful = bare & np.isin(ages.start, [span[0] for span in continuing])
        ages.reject(table, doubtful, f"could be {name} or years. Write the unit in each cell.")
        return
    # A list that rises from a first cell such as '6 months' may well have its unit written once.
    first = rows[0]
    rising = len(own) > 1 and min(own)[0] > ages.start[first] and (np.diff(ages.start[rows]) >= 0).all()
    if rising and not anchored and len(stated) == 1 and fine[first] and min(own)[0] <= 2 * stated[0][2]:
        mapping = f", or give columns={{'age_months': {ages.header!r}}} if all are months"
        fix = f"Write the unit in each cell{mapping if unit == MONTHS_PER_YEAR else ''}."
        ages.reject(table, bare, f"could be {name}, like the first age, or years. {fix}")


def _spans(ages: Written, rows: np.ndarray) -> list[Span]:
    """Each distinct band: its start, its end as written, where the next would start, and its unit."""
    start = ages.start * ages.end_per_year / ages.start_per_year
    end = np.where(ages.kind == SINGLE, start, ages.end)
    spans = pd.DataFrame(np.column_stack([start, end, end + (ages.kind != UP_TO), ages.end_per_year])[rows])
    return list(spans.dropna().drop_duplicates().itertuples(index=False, name=None))


def _following(known: Sequence[Span], others: Sequence[Span], *, backwards: bool) -> set[Span]:
    """Those of `others` that are joined to a `known` band by a run of bands without gaps."""
    found: set[Span] = set()
    pending = list(known)
    while pending:
        band = pending.pop()
        joined = {other for other in others if other[0] in band[1:] or (backwards and band[0] in other[1:])}
        pending += joined - found
        found |= joined
    return found
