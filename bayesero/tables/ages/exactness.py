"""Whether 4 means exactly 4, or from 4 up to 5."""

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.ages.written import Written
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import UNIT_NAMES

_INFANCY = 2  # below this, fractions are written among ages that are otherwise whole
_STRAY = 0.1
_MANY_FRACTIONS = 10
_FEW_VISITS = 7
_EXPORTED = r"\.0{12}$"  # how `simulate` writes a whole age that is exact
_EITHER = "ages='exact' or ages='completed'"


def are_exact(table: Table, ages: Written, *, by_year: bool) -> np.ndarray:
    """By row, and judged in each group alone. `by_year`: only the year matters, so nothing is doubtful."""
    exact = np.full(len(table), table.options.get("ages") == "exact")
    single = ages.single & table.kept
    fraction = single & (ages.start % 1 > 0)
    if table.options.get("ages") is None and fraction.any():
        for rows in table.groups:
            exact[rows] = fraction[rows].any()
            if fraction[rows].any() and not by_year:
                own = rows[single[rows]]
                exact[own[_completed_among_fractions(table, ages, own)]] = False
    per_year = ages.end_per_year[ages.filled]
    unit = listing([name for each, name in UNIT_NAMES.items() if (per_year == each).any()] or ["years"])
    completed = f"completed {unit}, so 4 means from 4 up to 5"
    if not exact.any():
        table.note(f"Ages are read as {completed}.")
    elif exact[single].all():
        table.note(f"Ages are read as exact {unit}.")
    elif not all(fraction[rows].any() or not single[rows].any() for rows in table.groups):
        table.note(
            f"Ages are read as exact {unit} in groups that have fractions, and in the others as {completed}. "
            f"To read all alike, give {_EITHER}."
        )
    return exact


def would_be_misread(exact_ages: np.ndarray) -> bool:
    """Whether some of these exact ages, written as plain numbers, would be read back as completed."""
    if not (exact_ages % 1).any():
        return False
    ages = np.unique(exact_ages)
    mostly_whole = _mostly_whole(exact_ages, np.ones_like(exact_ages))
    return (mostly_whole and _run_on(ages) and not _half_yearly(ages)) or _zero_is_a_year(ages)


def _completed_among_fractions(table: Table, ages: Written, rows: np.ndarray) -> np.ndarray:
    """Which of one group's single ages are completed, although others have fractions."""
    numbers, none = ages.start[rows], np.zeros(len(rows), dtype=bool)
    mostly_whole = _mostly_whole(numbers, ages.start_per_year[rows])
    if not mostly_whole and not (numbers == 0).any():
        return none
    distinct = np.unique(numbers)
    if not (mostly_whole or _zero_is_a_year(distinct)) or _is_exported(table, ages.header):
        return none
    example = f"such as {distinct[distinct % 1 > 0][0]:g}"
    if mostly_whole and _run_on(distinct) and not _half_yearly(distinct):
        table.caution(
            f"Few ages in {ages.header!r} have fractions, {example}. Those are read as exact, and the whole "
            f"numbers as completed, so 4 means from 4 up to 5. To read all alike, give {_EITHER}."
        )
        return numbers % 1 == 0
    if mostly_whole and not _are_chosen(distinct):
        table.caution(
            f"Ages in {ages.header!r} are read as exact, although few have fractions, {example}. If 4 means "
            "from 4 up to 5, give ages='completed'. If not, give ages='exact'."
        )
    if not _zero_is_a_year(distinct):
        return none
    table.caution(
        f"Ages in {ages.header!r} are read as exact, but 0 as anything under 1. If 0 means at birth, give "
        "ages='exact'."
    )
    return numbers == 0


def _mostly_whole(numbers: np.ndarray, per_year: np.ndarray) -> bool:
    """Whether fractions are kept for infants, or are strays."""
    older = (numbers >= _INFANCY) & (per_year == per_year.min())
    if not older.any() or (numbers[older] % 1 > 0).mean() > _STRAY:
        return False
    infants = numbers[~older & (numbers % 1 > 0) & (per_year == per_year.min())]
    return len(np.unique(numbers[(numbers % 1 == 0) & (numbers > infants.max(initial=0))])) > 1


def _run_on(distinct: np.ndarray) -> bool:
    """Whether whole ages follow one another, as people's do. Chosen points, as 1, 2, 5, 10, 20, do not."""
    steps = np.diff(distinct[(distinct % 1 == 0) & (distinct > 0)])
    return bool((steps == 1).mean() >= 0.5)


def _half_yearly(distinct: np.ndarray) -> bool:
    """Between 0.5 and 1.5, an age of 1 is a point on the same scale, and not the whole second year."""
    toddlers = distinct[(distinct >= 1) & (distinct < _INFANCY)]
    return bool(np.isin([0.5, 1, 1.5], distinct).all() and not (toddlers % 0.25).any())


def _are_chosen(distinct: np.ndarray) -> bool:
    """Whether the ages are plainly midpoints of bands, or the few visits of a schedule."""
    whole = distinct[(distinct % 1 == 0) & (distinct >= _INFANCY)]
    return bool((np.diff(whole) > 1).all() or (_half_yearly(distinct) and len(whole) <= _FEW_VISITS))


def _zero_is_a_year(distinct: np.ndarray) -> bool:
    """Zero is the day of birth only among ages that are measured finely, or set at even steps."""
    if distinct[0] != 0:
        return False
    fine = (distinct % 1 > 0).sum() >= _MANY_FRACTIONS and distinct[1] < 1
    steps = np.diff(distinct)
    return not (fine or (len(steps) > 2 and np.allclose(steps, steps[0])))


def _is_exported(table: Table, header: str) -> bool:
    cells = table.raw(header)
    return cells.dtype.kind == "O" and bool(cells.iloc[:5000].astype(str).str.contains(_EXPORTED).any())
