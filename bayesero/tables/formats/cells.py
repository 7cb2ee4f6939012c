"""A table's raw cells, with the row numbers that the user sees and an account of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesero.core.errors import listing


@dataclass(frozen=True)
class Origin:
    """The table that a joined column came from. `rows` gives its row numbers, indexed by ours."""

    place: str
    rows: pd.Series
    decimal: str | None
    separator: str | None
    unjoined: np.ndarray  # its rows that match none of ours


@dataclass(frozen=True)
class Cells:
    """`frame` holds the cells below the header, and `rows` their row numbers. What does not apply is None."""

    frame: pd.DataFrame
    rows: np.ndarray
    place: str
    format: str = "DataFrame"
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_rows: tuple[int, ...] = ()
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    # For each labelled column of a statistical file, the number behind each label.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # What a statistical file says that each column holds, and the titles and footnotes around a table.
    variable_labels: Mapping[str, str] = field(default_factory=dict)
    captions: tuple[str, ...] = ()
    # For each column with merged cells, the row numbers that were filled from above.
    merged: Mapping[str, np.ndarray] = field(default_factory=dict)
    # The columns by which the user chose rows. What is left in them was asked for.
    chosen_by: frozenset[str] = frozenset()
    joined: Mapping[str, Origin] = field(default_factory=dict)
    # Notes that could move a headline.
    cautions: tuple[str, ...] = ()

    def describe(self) -> dict[str, str]:
        """How the table was read, in words for the user."""
        marks = {",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces", "|": "bar", ".": "point"}
        facts = {
            "Format": self.format,
            "Sheet": self.sheet,
            "Encoding": self.encoding,
            "Separator": marks.get(self.separator or "", self.separator),
            "Decimal mark": marks.get(self.decimal or ""),
            "Header row": listing(self.header_rows) if self.header_rows else None,
            "Rows": f"{len(self.frame):,}",
        }
        return {name: str(fact) for name, fact in facts.items() if fact is not None}

    def noting(self, *sentences: str) -> "Cells":
        return replace(self, notes=(*self.notes, *sentences))

    def cautioning(self, *sentences: str) -> "Cells":
        return replace(self, cautions=tuple(dict.fromkeys([*self.cautions, *sentences])))

    def located(self, header: str, positions: np.ndarray) -> tuple[str, np.ndarray]:
        """The table and the row numbers at which the user will find these cells of a column."""
        rows = self.rows[positions]
        if (origin := self.joined.get(header)) and rows[0] in origin.rows.index:
            return origin.place, pd.unique(origin.rows.loc[rows[np.isin(rows, origin.rows.index)]].to_numpy())
        return self.place, rows

    def with_problem(self, problem: str) -> "Cells":
        return replace(self, problems=(*self.problems, problem))

    def without(self, rows: np.ndarray, what: str | None = None) -> "Cells":
        """These cells less some rows. Unless `what` is None, a note says 'Left out {what}: row 7.'"""
        if not rows.any():
            return self
        rest = replace(self, frame=self.frame[~rows], rows=self.rows[~rows])
        return rest if what is None else rest.noting(f"Left out {what}: {row_list(self.rows[rows])}.")


def row_list(numbers: np.ndarray) -> str:
    """'row 3', 'rows 3 and 7', or the first few and how many more."""
    if len(numbers) > 6:
        return f"rows {', '.join(map(str, numbers[:6]))} and {len(numbers) - 6:,} more"
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers)}"
