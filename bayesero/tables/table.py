"""One table being read: finds its columns, parses them, and keeps account of every row."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesero.errors import DataError, counted, listing
from bayesero.tables.columns import SYNONYMS, plain
from bayesero.tables.sources import Cells

if TYPE_CHECKING:
    from bayesero.tables.reader import ReadingOptions

NEGATIVE, POSITIVE, MISSING, EQUIVOCAL = 0, 1, -1, -2

_BLANKS = {"", "na", "n/a", "nan", "null", "."}
_RESULTS = {
    **dict.fromkeys(("1", "1.0", "+", "pos", "positive", "yes", "true"), POSITIVE),
    **dict.fromkeys(("0", "0.0", "-", "neg", "negative", "no", "false"), NEGATIVE),
    **dict.fromkeys(("equivocal", "borderline", "indeterminate", "+/-"), EQUIVOCAL),
    **dict.fromkeys(("unknown", "missing", "?"), MISSING),
}


class Table:
    """A table's cells. Parsers return one value per row, and collect problems for `check` to raise."""

    def __init__(self, cells: Cells, name: str, options: "ReadingOptions") -> None:
        self.name = name
        self.place = cells.place
        self.options = options
        self.headers = [str(header) for header in cells.frame.columns]
        self.notes: list[str] = []
        self.problems: list[str] = []
        self.kept = np.ones(len(cells.frame), dtype=bool)
        self.used: dict[str, str] = {}
        self._cells = cells
        if not len(self):
            raise DataError(f"{self.place} has no rows. Check the file, the sheet or the filter.")

    def __len__(self) -> int:
        return len(self._cells.frame)

    def find(self, role: str, synonyms: Sequence[str] = ()) -> str | None:
        """The header of the column that plays `role`, if there is one."""
        mapped = self.options.get("columns") or {}
        taken = {plain(header) for other, header in mapped.items() if other != role}
        for names in ([mapped[role]] if role in mapped else [], [role], [*SYNONYMS.get(role, ()), *synonyms]):
            wanted = {plain(name) for name in names} - taken - {""}
            found = [header for header in self.headers if plain(header) in wanted]
            if len(found) > 1:
                raise DataError(
                    f"{self.place} has several columns that could be {role}: {listing(map(repr, found))}. "
                    f"Remove one, or choose with columns={{{role!r}: {found[0]!r}}}."
                )
            if found:
                self.used[found[0]] = role
                return found[0]
        return None

    def require(self, role: str, synonyms: Sequence[str] = ()) -> str:
        header = self.find(role, synonyms)
        if header is None:
            raise DataError(
                f"{self.place} has no {role!r} column; its columns are {listing(map(repr, self.headers))}. "
                f"Add it, or name yours with columns={{{role!r}: 'your name'}}."
            )
        return header

    def raw(self, header: str) -> pd.Series:
        return self._cells.frame.iloc[:, self.headers.index(header)]

    def parse(self, header: str, parser: Callable[[str], Any], blank: Any, fix: str) -> np.ndarray:
        """Apply `parser` once to each distinct cell. It raises ValueError for text that it cannot read."""
        index, distinct = pd.factorize(self.raw(header))
        values, unread = [], []
        for position, cell in enumerate(distinct):
            text = str(cell).strip()
            try:
                values.append(blank if text.lower() in _BLANKS else parser(text))
            except ValueError:
                values.append(blank)
                unread.append(position)
        self.reject(np.isin(index, unread), header, f"cannot be read. {fix}")
        return np.array([*values, blank])[index]

    def numbers(self, header: str) -> np.ndarray:
        """Finite numbers; NaN where blank."""
        values = self.parse(header, float, np.nan, "Write a number, or leave the cell empty.")
        self.reject(np.isinf(values), header, "is infinite. Write a finite number.")
        return np.where(np.isinf(values), np.nan, values)

    def counts(self, header: str) -> np.ndarray:
        """Whole numbers from zero up; NaN where blank."""
        values = self.numbers(header)
        self.reject(values < 0, header, "is negative. A count must be 0 or more.")
        self.reject(values % 1 > 0, header, "is not a whole number. Give counts of people.")
        return values

    def proportions(self, header: str) -> np.ndarray:
        """Numbers from 0 to 1; NaN where blank."""
        values = self.numbers(header)
        self.reject((values < 0) | (values > 1), header, "is not a proportion. Give a value from 0 to 1.")
        return values

    def years(self, header: str) -> np.ndarray:
        """Calendar years, as numbers; NaN where blank."""
        values = self.numbers(header)
        self.reject((values < 1800) | (values > 2200), header, "is not a year. Write it in full, as 2002.")
        return values

    def dates(self, header: str) -> np.ndarray:
        """Dates as decimal years; NaN where blank."""

        def decimal_year(text: str) -> float:
            if text.replace(".", "", 1).isdigit():
                return float(text)
            day = pd.to_datetime(text, format="ISO8601")
            return float(day.year + (day.dayofyear - 1) / (365 + day.is_leap_year))

        return self.parse(header, decimal_year, np.nan, "Write dates as 1993-01-31.")

    def results(self, header: str) -> np.ndarray:
        """POSITIVE, NEGATIVE, EQUIVOCAL or MISSING. Also reads yes and no."""

        def result(text: str) -> int:
            if text.lower() not in _RESULTS:
                raise ValueError(text)
            return _RESULTS[text.lower()]

        return self.parse(header, result, MISSING, "Write results as 1 and 0, or positive and negative.")

    def labels(self, header: str) -> np.ndarray:
        """Text exactly as typed, without the spaces around it; empty where blank."""
        index, distinct = pd.factorize(self.raw(header))
        texts = [
            str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
            for cell in distinct
        ]
        return np.array([*texts, ""], dtype=object)[index]

    def reject(self, rows: np.ndarray, header: str, problem: str) -> None:
        """Record that these rows cannot be true. `problem` follows the value: 'is negative. Do this.'"""
        where = np.flatnonzero(rows & self.kept)
        if where.size:
            first = where[0]
            others = f" Likewise {self._rows(where[1:])}." if where.size > 1 else ""
            self.problems.append(
                f"{self.place}, row {self._cells.rows[first]}, column {header!r}: "
                f"{str(self.raw(header).iloc[first])!r} {problem}{others}"
            )

    def leave_out(self, rows: np.ndarray, reason: str, people: np.ndarray | None = None) -> None:
        """Drop rows that cannot inform the model, and count them in the notes. `reason`: 'with no age'."""
        where = np.flatnonzero(rows & self.kept)
        if where.size:
            size = "" if people is None else f" ({counted(np.nansum(people[where]), 'person', 'people')})"
            self.note(f"Left out {counted(where.size, 'row')}{size} {reason}: {self._rows(where)}.")
            self.kept[where] = False

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.name.capitalize()}: {sentence}")

    def check(self) -> None:
        """Raise every problem found so far, as one message."""
        if self.problems:
            raise DataError("\n".join(self.problems))
        if not self.kept.any():
            raise DataError(f"{self.place} has no usable rows. {' '.join(self.notes)}")

    def _rows(self, where: np.ndarray) -> str:
        return f"{'row' if where.size == 1 else 'rows'} {listing(self._cells.rows[where], limit=6)}"
