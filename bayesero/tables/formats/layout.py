"""Finds the table in a grid of cells: below any titles, above any footnotes, without empty rows."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted
from bayesero.tables.formats.cells import Cells
from bayesero.tables.values.headers import plain
from bayesero.tables.values.numbers import marks_shown, number_in
from bayesero.tables.values.text import UNKNOWNS, distinct, folded, shown, text_of

_SAMPLE_ROWS = 200
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|nb|n\.b\.|fuentes?|notas?|remarques?) ?:|[*†‡]+ ?[a-z]|# |```|[-=_]{5}"
)


def find_table(grid: Cells, known: Collection[str]) -> Cells:
    """Name the columns of `grid` by its header row. `known` holds the plain names that a header may have."""
    filled = np.column_stack([is_filled(column) for _, column in grid.frame.items()] or [np.zeros(0, bool)])
    occupied = np.flatnonzero(filled.any(axis=1))
    if not occupied.size:
        raise DataError(f"{grid.place} is empty. Check the file or the sheet.")
    sample = [list(map(text_of, row)) for row in grid.frame.iloc[occupied[:_SAMPLE_ROWS]].to_numpy().tolist()]
    position = _header_position(sample, known)
    top, names = occupied[position], sample[position]
    if all(_is_number(name) for name in names if name):
        raise DataError(
            f"{grid.place} has no header: row {grid.rows[top]} holds only numbers. "
            "Add a row that names the columns above it."
        )
    cells = replace(grid, header_row=int(grid.rows[top]))
    if position:
        title = " ".join(filter(None, sample[0]))
        cells = cells.noting(
            f"The header is row {cells.header_row}. Left out {counted(position, 'row')} above it, "
            f"starting {shown(title)}."
        )
    body = slice(top + 1, occupied[-1] + 1)
    columns = [column for column, name in enumerate(names) if name or filled[body, column].any()]
    headers = [" ".join(names[column].split()) or unnamed(column) for column in columns]
    frame = grid.frame.iloc[body, columns].set_axis(headers, axis=1)
    cells, filled = replace(cells, frame=frame, rows=grid.rows[body]), filled[body][:, columns]

    footnotes = _footnotes(frame, filled)
    repeats = _repeated_headers(frame, [names[column] for column in columns])
    empty = ~filled.any(axis=1)
    if footnotes.any():
        first = " ".join(filter(None, map(text_of, frame.iloc[int(footnotes.argmax())])))
        cells = cells.without(footnotes, f"the text below the table, starting {shown(first)}")
    cells = cells.without(repeats[~footnotes], "repeats of the header")
    empty = empty[~footnotes & ~repeats]
    return cells.without(empty, counted(empty.sum(), "empty row"))


def unnamed(column: int) -> str:
    """The name given to a column with no header, from its letters in a spreadsheet."""
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(65 + letter) + letters
    return f"(column {letters})"


def is_filled(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.StringDtype):
        return (column.str.strip().str.len() > 0).to_numpy(dtype=bool, na_value=False)
    if column.dtype.kind in "biufmM":
        return column.notna().to_numpy()
    cells = distinct(column)
    return cells.spread(map(bool, cells.texts), blank=False)


def decimal_mark(frame: pd.DataFrame) -> str | None:
    """The decimal mark of the numbers that are stored as text, if they show one and agree."""
    marks: set[str] = set()
    for _, column in frame.iloc[: 10 * _SAMPLE_ROWS].items():
        if column.dtype.kind == "O":
            written = distinct(column).written()
            texts = [text.removesuffix("%") for text in written if folded(text) not in UNKNOWNS]
            # A column of remarks or identifiers says nothing about how numbers are written.
            if sum(map(_is_number, texts)) > 0.6 * len(texts):
                marks |= marks_shown(texts)
    return marks.pop() if len(marks) == 1 else None


def known_names(row: Sequence[str], known: Collection[str]) -> int:
    return len({name for name in map(plain, row) if name in known})


def _is_number(text: str) -> bool:
    return not math.isnan(number_in(text))


def _header_position(sample: list[list[str]], known: Collection[str]) -> int:
    widths = [sum(map(bool, row)) for row in sample]
    usual = sorted(widths)[len(widths) * 3 // 4]
    wide = [position for position, width in enumerate(widths) if width > usual / 2]
    best = wide[0]
    # A title can be as wide as the table, and a header over unnamed columns narrower.
    for position in range(min(len(sample), best + 30)):
        row, names = sample[position], known_names(sample[position], known)
        if not names or any(map(_is_number, row)) or widths[position] < min(2, usual):
            continue
        current = known_names(sample[best], known)
        larger = widths[position] > widths[best] or any(map(_is_number, sample[best]))
        # One name alone may be a value, such as 'measles', below a header in another language.
        if names > current and (position < best or larger or (not current and (names > 1 or usual == 1))):
            best = position
    return best


def _footnotes(frame: pd.DataFrame, filled: np.ndarray) -> np.ndarray:
    """The lines of prose that end the grid."""
    found = np.zeros(len(frame), dtype=bool)
    for row in range(len(frame) - 1, max(len(frame) - 50, 0), -1):
        texts = [text for text in map(text_of, frame.iloc[row]) if text]
        if not texts:
            continue
        text = folded(" ".join(texts))
        alone = len(texts) == 1 and frame.shape[1] > 1 and filled[row, 0] and not text[:1].isdecimal()
        marked = _FOOTNOTE.match(text) and (":" in texts[0] or not any(map(_is_number, texts)))
        if not ((marked and len(texts) < max(frame.shape[1], 2)) or alone):
            break
        if marked or len(text.split()) > 3 or not filled[row - 1].any():
            found[row:] = filled[row:].any(axis=1)
    return found


def _repeated_headers(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Rows that repeat the header, as when files are pasted together."""
    same = np.ones(len(frame), dtype=bool)
    for position, name in enumerate(names):
        if name and same.any():
            column = frame.iloc[:, position][same]
            if isinstance(column.dtype, pd.StringDtype):
                column = column.str.strip("\ufeff \xa0")
            same[same] = (column == name).to_numpy(dtype=bool)
    return same
