"""Ages, however they are written, as bands in years."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesero.tables.table import Table
from bayesero.tables.values.bands import (
    BLANK,
    LEFT_OPEN,
    MONTHS_PER_YEAR,
    OVER,
    SINGLE,
    THROUGH,
    UP_TO,
    YEARS,
    Band,
    band,
    read_band,
    single_ages,
)
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.text import UNKNOWNS, folded

OPEN_BAND_END = 85

_ROLES = ("age_min", "age", "age_months")
_HEADER_YEARS = r"year|\bans\b|anos"
_HEADER_UNITS = {
    "months": (r"month|mois|meses", MONTHS_PER_YEAR),
    "weeks": (r"week|semaine|semana", 365.25 / 7),
    "days": (r"days|jours|dias", 365.25),
}


@dataclass(frozen=True)
class Ages:
    """Each row covers `lower` up to but not including `upper`. They are equal if exact, NaN if blank."""

    lower: np.ndarray
    upper: np.ndarray
    header: str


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


def has_ages(table: Table) -> bool:
    return any(table.matches(role) for role in _ROLES)


def read_ages(table: Table) -> Ages:
    """Read `age`, `age_months`, or `age_min` with `age_max`, and note how they were understood."""
    mapped = table.options.get("columns") or {}
    chosen = [role for role in _ROLES if role in mapped and table.named(mapped[role])]
    role = next(iter(chosen or filter(table.matches, _ROLES)), "age")
    header = table.require(role)
    unit, per_year = unit_of(role, header)
    if role == "age_min":
        bands = _from_limits(table, header, per_year)
    else:
        fix = "Write an age as 4, 5-9, <1, 50+ or 9 months."
        parser, quick = partial(read_band, per_year=per_year), partial(single_ages, per_year=per_year)
        bands = table.parse(header, parser, BLANK, fix, blanks=UNKNOWNS, quick=quick)
    start, start_per_year, end, end_per_year, kind = bands.T
    single = kind == SINGLE

    exact = _are_exact(table, np.where(single, start, np.nan), unit)
    start, end = (np.where(single & ~exact, np.floor(age), age) for age in (start, end))
    lower, written_end, after_end = start / start_per_year, end / end_per_year, (end + 1) / end_per_year

    # An end with a fraction is a limit and not a completed age, and the 4.9 of 0-4.9 stands for 5.
    fraction = np.where((kind == THROUGH) & np.isfinite(end), end - np.floor(np.nan_to_num(end)), 0)
    written_end = np.where(fraction > 0.899, np.ceil(end) / end_per_year, written_end)
    included = (kind == THROUGH) & (fraction == 0) & np.isfinite(end)
    is_band = ~single & (kind != OVER) & table.kept
    ends = _Ends(lower, written=written_end, after=after_end, included=included & table.kept, is_band=is_band)
    included &= ~_ends_are_shared(table, header, ends) | (written_end == lower)
    upper = np.where(included | (single & ~exact), after_end, written_end)

    after_start = (start + 1) / start_per_year
    if (left_open := kind == LEFT_OPEN).any():
        if table.options.get("ages") is None:
            table.reject(
                left_open,
                header,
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

    table.reject(lower < 0, header, "is negative. An age must be 0 or more.")
    backwards = (written_end < start / start_per_year) & ~included | (~single & (upper <= lower))
    table.reject(backwards, header, "starts after it ends. Put the younger age first.")
    too_old = (lower > OLDEST) | (np.isfinite(upper) & (written_end > OLDEST))
    table.reject(too_old, header, f"is over {OLDEST} years. Empty the cell if unknown.")
    upper = _close(table, header, lower, upper)
    return Ages(np.where(np.isnan(upper), np.nan, lower), upper, header)


def names_unit(header: str) -> bool:
    patterns = _HEADER_YEARS, *(pattern for pattern, _ in _HEADER_UNITS.values())
    return any(re.search(pattern, folded(header)) for pattern in patterns)


def unit_of(role: str, header: str) -> tuple[str, float]:
    """The unit of bare numbers. A header that names one outranks the role that it was mapped to."""
    for unit, (pattern, per_year) in _HEADER_UNITS.items():
        if re.search(pattern, folded(header)) and not re.search(_HEADER_YEARS, folded(header)):
            return unit, per_year
    return ("months", MONTHS_PER_YEAR) if role == "age_months" else ("years", YEARS)


def _are_exact(table: Table, ages: np.ndarray, unit: str) -> np.ndarray:
    """By row. A group whose ages are all whole numbers has completed ages, whatever other groups have."""
    exact = np.full(len(table), table.options.get("ages") == "exact")
    if table.options.get("ages") is None:
        for rows in table.groups:
            exact[rows] = ((ages[rows] % 1 > 0) & table.kept[rows]).any()
    completed = f"completed {unit}, so 4 means from 4 up to 5"
    if not exact.any():
        table.note(f"Ages are read as {completed}.")
    elif exact[~np.isnan(ages) & table.kept].all():
        table.note(f"Ages are read as exact {unit}.")
    else:
        table.note(
            f"Ages are read as exact {unit} in groups that have fractions, and in the others as {completed}. "
            "To read all alike, give ages='exact' or ages='completed'."
        )
    return exact


def _from_limits(table: Table, header: str, per_year: float) -> np.ndarray:
    def limit(text: str) -> Band:
        if folded(text) in ("inf", "+"):
            return band(np.inf, np.inf, per_year, SINGLE)
        age = read_band(text, per_year)
        if age.kind != SINGLE and not (age.kind == UP_TO and age.end == np.inf):
            raise ValueError(text)
        return age

    fix = "Write one age, such as 4."
    first = table.parse(header, limit, BLANK, fix, blanks=UNKNOWNS)
    last = table.parse(table.require("age_max"), limit, BLANK, fix, blanks=UNKNOWNS)
    start, end = first[:, 0], last[:, 2]
    table.reject(np.isinf(start), header, f"cannot be read. {fix}")
    start = np.where(np.isinf(start), np.nan, start)
    ends = (end / last[:, 3])[np.isfinite(end)]
    if ends.size and (oldest := np.isnan(end) & (start / first[:, 1] >= ends.max())).any():
        table.note("The oldest band has no upper age, so it is read as open.")
        end = np.where(oldest, np.inf, end)
    end = np.where(np.isnan(start), np.nan, end)
    kind = np.where((start == end) & (start % 1 > 0), SINGLE, THROUGH)
    return np.column_stack([start, first[:, 1], end, last[:, 3], kind])


def _ends_are_shared(table: Table, header: str, ends: _Ends) -> np.ndarray:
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
    if table.options.get("ages") == "completed":
        if (shared | mixed).any():
            table.note(
                f"Some bands in {header!r} end at the age where another starts. With ages='completed' both "
                "include that age, so they overlap."
            )
        return np.zeros(len(table), dtype=bool)
    table.reject(
        mixed,
        header,
        "ends at the age where another band starts, while other bands do not. Write 5-<10 or <1 to "
        "exclude an end, or give ages='completed' if the bands really overlap.",
    )
    if shared.any():
        which = "The" if shared[ends.included].all() else "In some groups the"
        table.note(
            f"{which} age bands share their ends, so each stops short of its end: 5-10 means from 5 up to 10."
        )
    return shared


def _over_includes(table: Table, age: float, lower: np.ndarray, upper: np.ndarray, *, exact: bool) -> bool:
    """Whether '>50' includes 50. It does after a band such as 40-49, and not after 41-50."""
    closed = np.isfinite(upper) & table.kept
    covered = (closed & (lower <= age) & (upper > age)).any()
    return not covered and (exact or (closed & (upper == age)).any())


def _close(table: Table, header: str, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    if not (open_ended := np.isinf(upper)).any():
        return upper
    if end := table.options.get("oldest_age"):
        too_late = open_ended & (lower >= end)
        table.reject(too_late, header, f"does not start below oldest_age={end:g}. Raise it.")
        table.note(f"The open age band is taken to end at {end:g} years.")
    else:
        end = max(OPEN_BAND_END, min(lower[open_ended].max() + 5, OLDEST + 1))
        table.note(f"The open age band is taken to end at {end:g} years. Change that with oldest_age=.")
    return np.where(open_ended, end, upper)
