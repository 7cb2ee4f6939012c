"""The unit of a bare band, where the bands around it have one."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayesero.tables.ages.columns import Column, is_mapped, years_advice
from bayesero.tables.ages.written import Written
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import MONTHS_PER_YEAR, UNIT_NAMES, YEARS
from bayesero.tables.values.bands import SINGLE, UP_TO
from bayesero.tables.values.limits import OLDEST

_FEW_BANDS = 200

type Span = tuple[float, ...]


def from_neighbours(table: Table, column: Column, ages: Written) -> None:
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
    wide = [span for span in loose if span[1] > span[0]]
    older, younger = (_following(bands, wide, backwards=backwards) for backwards in (False, True))
    continuing, name = older | younger, UNIT_NAMES[unit]
    if continuing and len(continuing) == len(own) and not _cross([*continuing, *bands]):
        # Listed after '6-8 months', '1-5' is more likely the next band than the one before.
        listed_later = bool(younger) and not older and fine[rows[0]] and min(younger)[0] >= 1
        if listed_later or (not younger and _could_be_years(older, unit, in_years)):
            _caution_years(table, column, unit)
            return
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


def _cross(bands: Sequence[Span]) -> bool:
    """Whether two bands overlap in part, as 5-9 and 6-11 do."""
    return any(one[0] < other[0] < one[1] < other[1] for one, other in combinations(sorted(bands), 2))


def _could_be_years(bare: set[Span], unit: float, stated_in_years: Sequence[Span]) -> bool:
    """Bands of months stop at a birthday, as 12-23 and 24-59 do. 12-14 and 15-44 do not."""
    closed = [span for span in bare if np.isfinite(span[1])]
    start, end, after = max(closed or bare)
    if (end if closed else start) > OLDEST or any(span[0] >= start / unit for span in stated_in_years):
        return False
    if unit != MONTHS_PER_YEAR:
        return True
    if not closed:
        return start < 24

    def at_birthday(span: Span) -> bool:
        return span[1] % 12 == 0 or span[2] % 12 == 0

    if not at_birthday((start, end, after)):
        return not (after < 12 and after % 3 == 0)
    # 18-59 stops at one too, but is far wider than a band of months that starts between birthdays.
    return any(span[1] - span[0] > 12 and span[0] % 12 > 1 and span[0] > 12 for span in closed)


def _caution_years(table: Table, column: Column, unit: float) -> None:
    confirm = years_advice(column)
    if confirm and is_mapped(table, "age"):
        return
    write, name = "write the unit in each cell", UNIT_NAMES[unit]
    mapping = unit == MONTHS_PER_YEAR and column.role == "age"
    as_fine = f"give columns={ {'age_months': column.header}!r}" if mapping else write
    table.caution(
        f"Bands with no unit in {column.header!r} are read as years, but they run on from those in {name}. "
        f"If they are {name}, {as_fine}. If they are years, {f'give {confirm}' if confirm else write}."
    )


def _spans(ages: Written, rows: np.ndarray) -> list[Span]:
    """Each distinct band: its start, its end as written, where the next would start, and its unit."""
    start = ages.start * ages.end_per_year / ages.start_per_year
    end = np.where(ages.kind == SINGLE, start, ages.end)
    spans = pd.DataFrame(np.column_stack([start, end, end + (ages.kind != UP_TO), ages.end_per_year])[rows])
    return list(spans.dropna().drop_duplicates().itertuples(index=False, name=None))


def _following(known: Sequence[Span], others: Sequence[Span], *, backwards: bool) -> set[Span]:
    """Those of `others` that run on from a `known` band without gaps, in one direction."""
    found: set[Span] = set()
    pending = list(known)
    while pending:
        band = pending.pop()
        joined = {other for other in others if (band[0] in other[1:] if backwards else other[0] in band[1:])}
        pending += joined - found
        found |= joined
    return found
