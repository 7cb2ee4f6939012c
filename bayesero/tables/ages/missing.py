"""Numbers such as 99, which stand for an unknown age."""

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.ages.written import Written
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.codes import missing_advice
from bayesero.tables.values.limits import OLDEST

# Each code, and the share of it that other ages must reach for it to be believed. 77 and 88 are common ages.
_CODES = {77: 0.5, 88: 0.6} | dict.fromkeys((97, 98, 99, 777, 888, 997, 998, 999, 8888, 9998, 9999), 0.8)
_HEAP = 5


def caution_codes(table: Table, ages: Written, rows: np.ndarray, beside: Written | None = None) -> None:
    """Among `rows`. `beside` holds the ages of other rows, from another column."""
    coded = rows & ages.single & table.kept & np.isin(ages.start, list(_CODES))
    if not coded.any():
        return
    years = ages.years
    reach = np.where(np.isfinite(ages.end), ages.end / ages.end_per_year, years)[rows & table.kept & ~coded]
    if beside is not None:
        reach = np.append(reach, beside.years)
    if not (reach := reach[~np.isnan(reach)]).size:
        return
    doubtful = np.zeros_like(coded)
    for age in np.unique(years[coded & (years <= OLDEST)]):
        own = coded & (years == age)
        code = int(ages.start[own][0])
        near = (reach > 0.9 * age).sum()
        if reach.max() < _CODES[code] * age or (code > 90 and own.sum() >= max(_HEAP, 2 * near)):
            doubtful |= own
    if doubtful.any():
        codes = np.unique(ages.start[doubtful])
        table.caution(
            f"In {ages.header!r}, {listing(f'{code:g}' for code in codes)} "
            f"({row_list(table.cells.rows[doubtful])}) is read as an age, but stands apart from the others. "
            f"If it means unknown, give {missing_advice(ages.header, codes)}."
        )


def reject_impossible_codes(table: Table, ages: Written, rows: np.ndarray) -> np.ndarray:
    """Of `rows`, which hold impossible ages, reject and return those that look like codes."""
    coded = rows & ages.single & np.isin(ages.start, [*_CODES, -1, -7, -8, -9, -99, -999])
    for header, own in ages.sources.items():
        for problem, which in (("is negative", ages.start < 0), (f"is over {OLDEST} years", ages.start > 0)):
            advice = missing_advice(header, ages.start[coded & own])
            table.reject(coded & own & which, header, f"{problem}. If it means unknown, give {advice}.")
    return coded
