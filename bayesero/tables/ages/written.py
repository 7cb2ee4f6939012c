"""A column's ages as they are written: numbers, each with its unit, and how they are meant."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesero.tables.ages.spelling import respelling
from bayesero.tables.table import Table
from bayesero.tables.values.bands import BLANK, SINGLE, THROUGH, UP_TO, Band, band, read_band, single_ages
from bayesero.tables.values.codes import MISSING, code_key, missing_advice
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.numbers import plain_numbers
from bayesero.tables.values.text import UNKNOWNS, distinct, folded

FIX = "Write an age as 4, 5-9, <1, 50+ or 9 months."


@dataclass
class Written:
    """The fields of a `Band`, by row. `sources` has the rows that each column gave, the main column first."""

    start: np.ndarray
    start_per_year: np.ndarray
    end: np.ndarray
    end_per_year: np.ndarray
    kind: np.ndarray
    stated: np.ndarray
    sources: dict[str, np.ndarray]

    @classmethod
    def of(cls, header: str, bands: np.ndarray) -> "Written":
        start, start_per_year, end, end_per_year, kind, stated = bands.T
        sources = {header: np.ones(len(bands), dtype=bool)}
        return cls(start, start_per_year, end, end_per_year, kind, stated == 1, sources)

    @property
    def header(self) -> str:
        return next(iter(self.sources))

    @property
    def filled(self) -> np.ndarray:
        return ~np.isnan(self.start)

    @property
    def single(self) -> np.ndarray:
        return self.filled & (self.kind == SINGLE)

    @property
    def banded(self) -> bool:
        """Whether bands are the rule, and single ages the exception."""
        return bool(2 * self.single.sum() <= self.filled.sum())

    @property
    def years(self) -> np.ndarray:
        """Where each age or band starts."""
        return self.start / self.start_per_year

    def set_unit(self, rows: np.ndarray, per_year: np.ndarray | float) -> None:
        for field in (self.start_per_year, self.end_per_year):
            np.copyto(field, per_year, where=rows)

    def take(self, other: "Written", rows: np.ndarray) -> None:
        """Replace the ages in these rows by another column's."""
        for field in Band._fields:
            np.copyto(getattr(self, field), getattr(other, field), where=rows)
        self.sources = {header: own & ~rows for header, own in self.sources.items()} | {other.header: rows}

    def reject(self, table: Table, rows: np.ndarray, problem: str) -> None:
        for header, own in self.sources.items():
            table.reject(rows & own, header, problem)


def read_column(table: Table, header: str, per_year: float) -> Written:
    cells = distinct(table.raw(header))
    respelled = respelling(header, cells.texts)

    def age(text: str) -> Band:
        return read_band(respelled(text), per_year)

    quick = partial(single_ages, per_year=per_year)
    return Written.of(header, table.parse(header, age, BLANK, FIX, blanks=UNKNOWNS, cells=cells, quick=quick))


def peek(table: Table, header: str, per_year: float, rows: int | None = None) -> tuple[Written, np.ndarray]:
    """A column that may not be needed, and its unreadable rows, which are not held against the table."""
    cells = distinct(table.raw(header).iloc[:rows])
    missing = {code for code, meaning in table.codes(header).items() if meaning == MISSING}
    numbers = np.full(len(cells.texts), np.nan) if missing else plain_numbers(cells.texts)
    bands = np.vstack([single_ages(numbers, per_year), BLANK])
    unreadable = np.zeros(len(bands), dtype=bool)
    respelled = respelling(header, cells.texts)
    for position in np.flatnonzero(np.isnan(bands[:-1, 0])):
        text = cells.texts[position]
        if folded(text) not in UNKNOWNS and code_key(text) not in missing:
            try:
                bands[position] = read_band(respelled(text), per_year)
            except ValueError:
                unreadable[position] = True
    return Written.of(header, bands[cells.index]), unreadable[cells.index]


def read_limits(table: Table, headers: tuple[str, str], per_year: tuple[float, float]) -> Written:
    """Bands from one column of starts and another of ends."""

    def limit(text: str, unit: float) -> Band:
        if folded(text) in ("inf", "+"):
            return band(np.inf, np.inf, unit, SINGLE)
        age = read_band(text, unit)
        if age.kind != SINGLE and not (age.kind == UP_TO and age.end == np.inf):
            raise ValueError(text)
        return age

    fix = "Write one age, such as 4."
    first, last = (
        Written.of(header, table.parse(header, partial(limit, unit=unit), BLANK, fix, blanks=UNKNOWNS))
        for header, unit in zip(headers, per_year, strict=True)
    )
    table.reject(np.isinf(first.start), first.header, f"cannot be read. {fix}")
    start, end = np.where(np.isinf(first.start), np.nan, first.start), last.end
    too_old = np.isfinite(end) & (end / last.end_per_year > OLDEST)
    if too_old.any():
        advice = missing_advice(last.header, end[too_old])
        table.reject(too_old, last.header, f"is over {OLDEST} years. If the band is open, give {advice}.")
        end = np.where(too_old, np.inf, end)
    ends = (end / last.end_per_year)[np.isfinite(end)]
    if ends.size and (oldest := np.isnan(end) & (start / first.start_per_year >= ends.max())).any():
        table.note("The oldest band has no upper age, so it is read as open.")
        end = np.where(oldest, np.inf, end)
    return Written(
        start=start,
        start_per_year=first.start_per_year,
        end=np.where(np.isnan(start), np.nan, end),
        end_per_year=last.end_per_year,
        kind=np.where((start == end) & (start % 1 > 0), SINGLE, THROUGH),
        stated=first.stated | last.stated,
        sources=first.sources,
    )
