"""Where each age or band starts and stops, in years, given the bands around it."""

from dataclasses import dataclass

import numpy as np

from bayesero.tables.ages.missing import reject_impossible_codes
from bayesero.tables.ages.written import Written
from bayesero.tables.table import Table
from bayesero.tables.values.bands import LEFT_OPEN, OVER, OVER_TO, SINGLE, THROUGH
from bayesero.tables.values.limits import OLDEST

OPEN_BAND_END = 85


@dataclass(frozen=True)
class _Ends:
    """By row, in years: a band's start, its end as written, and where it stops if that end is `included`."""

    lower: np.ndarray
    written: np.ndarray
    after: np.ndarray
    included: np.ndarray
    is_band: np.ndarray

    def evidence(self, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """The rows that end where another of `rows` starts, and whether any plainly includes its end."""
        lower, written, included = self.lower[rows], self.written[rows], self.included[rows]
        wide, starts = included & (written > lower), np.unique(lower[self.is_band[rows]])
        touching, following = wide & np.isin(written, starts), wide & np.isin(self.after[rows], starts)
        # Among bands such as 1-1 and 2-2, the ends are plainly included.
        inclusive = (following & ~touching) | (included & (written == lower))
        return rows[touching & ~following], bool(inclusive.any())

    def apart(self, rows: np.ndarray) -> np.ndarray:
        """The rows with a band such as 40-49 that meets no other, and so includes its end in any case."""
        rows = rows[self.included[rows]]
        lower, written = self.lower[rows], self.written[rows]
        meets = np.isin(lower, np.unique(written)) | np.isin(written, np.unique(self.lower[self.is_band]))
        return rows[(lower % 5 == 0) & (written % 5 == 4) & ~meets]


def edges(table: Table, ages: Written, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row: from the first up to the second. `exact` says which single ages are not completed ones."""
    start_per_year, end_per_year, kind = ages.start_per_year, ages.end_per_year, ages.kind
    single = kind == SINGLE
    start, end = (np.where(single & ~exact, np.floor(age), age) for age in (ages.start, ages.end))
    lower, written_end, after_end = start / start_per_year, end / end_per_year, (end + 1) / end_per_year

    # An end with a fraction is a limit and not a completed age, and the 4.9 of 0-4.9 stands for 5.
    fraction = np.where((kind == THROUGH) & np.isfinite(end), end - np.floor(np.nan_to_num(end)), 0)
    written_end = np.where(fraction > 0.899, np.ceil(end) / end_per_year, written_end)
    included = (kind == THROUGH) & (fraction == 0) & np.isfinite(end)
    is_band = ~single & (kind != OVER) & table.kept
    ends = _Ends(lower, written=written_end, after=after_end, included=included & table.kept, is_band=is_band)
    included &= ~_ends_are_shared(table, ages, ends) | (written_end == lower)
    upper = np.where(included | (single & ~exact), after_end, written_end)

    after_start = (start + 1) / start_per_year
    if (left_open := (kind == LEFT_OPEN) | (kind == OVER_TO)).any():
        if table.options.get("ages") is None:
            if (kind == OVER_TO).any():
                table.note(
                    "A band such as >5-10 is read as from 5 up to 10. For 6 to 10, give ages='completed'."
                )
            ages.reject(
                table,
                kind == LEFT_OPEN,
                "means different ages if it was cut from exact or from completed ages. "
                "Say which, with ages='exact' or ages='completed'.",
            )
        elif not exact.any():
            lower = np.where(left_open, (np.floor(start) + 1) / start_per_year, lower)
            upper = np.where(left_open, (np.floor(end) + 1) / end_per_year, upper)
        # pandas.cut puts the first edge just below zero, to include it.
        lower = np.where(left_open & (start >= -1), np.maximum(lower, 0), lower)
    for age in np.unique(lower[(kind == OVER) & (start % 1 == 0)]):
        rows = (kind == OVER) & (lower == age)
        includes = _over_includes(table, age, lower, upper, exact=exact[rows].all())
        start_at = age if includes else after_start[rows][0]
        table.note(f"The band of ages over {age:g} is taken to start at {start_at:g} years.")
        lower = np.where(rows, start_at, lower)

    too_old = (lower > OLDEST) | (np.isfinite(upper) & (written_end > OLDEST))
    coded = reject_impossible_codes(table, ages, too_old | (lower < 0))
    ages.reject(table, (lower < 0) & ~coded, "is negative. An age must be 0 or more.")
    backwards = (written_end < start / start_per_year) & ~included | (~single & (upper <= lower))
    ages.reject(table, backwards, "starts after it ends. Put the younger age first.")
    ages.reject(table, too_old & ~coded, f"is over {OLDEST} years. Empty the cell if unknown.")
    upper = _close(table, ages, lower, upper)
    return np.where(np.isnan(upper), np.nan, lower), upper


def _ends_are_shared(table: Table, ages: Written, ends: _Ends) -> np.ndarray:
    """By row: whether the bands run 0-5, 5-10, so that each stops short of its end, and not 0-4, 5-9.

    Each group is judged by its own bands. One whose bands show neither follows the whole table.
    """
    shared, mixed = np.zeros((2, len(table)), dtype=bool)
    if not ends.included.any():
        return shared
    anywhere, any_inclusive = ends.evidence(np.arange(len(table)))
    for rows in table.groups:
        touching, inclusive = ends.evidence(rows)
        shared[rows] = not inclusive and (touching.size > 0 or (anywhere.size > 0 and not any_inclusive))
        mixed[touching] = inclusive
        shared[ends.apart(rows)] = False
    if table.options.get("ages") == "completed":
        if (shared | mixed).any():
            table.note(
                f"Some bands in {ages.header!r} end at the age where another starts. With ages='completed' "
                "both include that age, so they overlap."
            )
        return np.zeros(len(table), dtype=bool)
    ages.reject(
        table,
        mixed,
        "ends at the age where another band starts, while other bands do not. Write 5-<10 or <1 to "
        "exclude an end, or give ages='completed' if the bands really overlap.",
    )
    if shared.any():
        which = "The" if all(shared[rows].any() for rows in table.groups) else "In some groups the"
        table.note(
            f"{which} age bands share their ends, so each stops short of its end: 5-10 means from 5 up to 10."
        )
    return shared


def _over_includes(table: Table, age: float, lower: np.ndarray, upper: np.ndarray, *, exact: bool) -> bool:
    """Whether '>50' includes 50. It does after a band such as 40-49, and not after 41-50."""
    closed = np.isfinite(upper) & table.kept
    covered = (closed & (lower <= age) & (upper > age)).any()
    return not covered and (exact or (closed & (upper == age)).any())


def _close(table: Table, ages: Written, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    if not (open_ended := np.isinf(upper)).any():
        return upper
    table.open_from = float(lower[open_ended].max())
    if end := table.options.get("oldest_age"):
        too_late = open_ended & (lower >= end)
        ages.reject(table, too_late, f"does not start below oldest_age={end:g}. Raise it.")
        table.note(f"The open age band is taken to end at {end:g} years.")
    else:
        end = max(OPEN_BAND_END, min(lower[open_ended].max() + 5, OLDEST + 1))
        table.note(f"The open age band is taken to end at {end:g} years. Change that with oldest_age=.")
    return np.where(open_ended, end, upper)
