"""Finds the table in a grid of cells: below any titles, above any footnotes, without empty rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted, listing
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.formats.stacked import completed, has_years_across, is_number, is_second_row, joined
from bayesero.tables.values.age_names import age_name
from bayesero.tables.values.headers import plain
from bayesero.tables.values.numbers import marks_shown
from bayesero.tables.values.text import UNKNOWNS, distinct, folded, shown, text_of

# The first and last cells of a merged range, each as a row and a column from 0.
type Merged = tuple[tuple[int, int], tuple[int, int]]

_SAMPLE_ROWS = 200
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|nb|n\.b\.|fuentes?|notas?|remarques?) ?:|[*†‡]+ ?[a-z]|# |```|[-=_]{5}"
)


def find_table(grid: Cells, known: Collection[str], merged: Sequence[Merged] = ()) -> Cells:
    """Name the columns of `grid` by its header row. `known` holds the plain names that a header may have."""
    filled = np.column_stack([is_filled(column) for _, column in grid.frame.items()] or [np.zeros(0, bool)])
    occupied = np.flatnonzero(filled.any(axis=1))
    if not occupied.size:
        raise DataError(f"{grid.place} is empty. Check the file or the sheet.")
    sample = [list(map(text_of, row)) for row in grid.frame.iloc[occupied[:_SAMPLE_ROWS]].to_numpy().tolist()]
    found = _header_position(sample, known)
    position, last, names = _header(sample, found, known, spaced=grid.separator == " ")
    top = occupied[last]
    if all(is_number(name) for name in names if name):
        raise DataError(
            f"{grid.place} has no header: row {grid.rows[top]} holds only numbers. "
            "Add a row that names the columns above it."
        )
    cells = replace(grid, header_rows=tuple(grid.rows[occupied[position : last + 1]].tolist()))
    if position:
        titles = tuple(" ".join(filter(None, row)) for row in sample[:position])
        cells = replace(cells, captions=titles).noting(
            f"The header is {row_list(np.array(cells.header_rows))}. "
            f"Left out {counted(position, 'row')} above it, starting {shown(titles[0])}."
        )
    body = slice(top + 1, occupied[-1] + 1)
    columns = [column for column, name in enumerate(names) if name or filled[body, column].any()]
    headers = [" ".join(names[column].split()) or unnamed(column) for column in columns]
    frame = grid.frame.iloc[body, columns].set_axis(headers, axis=1)
    cells, filled = replace(cells, frame=frame, rows=grid.rows[body]), filled[body][:, columns]
    if position < last:
        cells = cells.noting(two_rows_note(headers))

    footnotes = _footnotes(frame, filled)
    repeats = _repeated_header(
        frame, [[row[each] for each in columns] for row in sample[position : last + 1]]
    )
    empty = ~filled.any(axis=1)
    if footnotes.any():
        lines = [" ".join(filter(None, map(text_of, row))) for row in frame[footnotes].to_numpy().tolist()]
        cells = replace(cells, captions=(*cells.captions, *lines))
        cells = cells.without(footnotes, f"the text below the table, starting {shown(lines[0])}")
    cells = cells.without(repeats[~footnotes], "repeats of the header")
    empty = empty[~footnotes & ~repeats]
    cells = cells.without(empty, counted(empty.sum(), "empty row"))
    return _fill_merged(cells, grid.frame, columns, merged)


def names_from(upper: list[str], lower: list[str], known: Collection[str]) -> list[str]:
    """The names in two rows, of which the upper may be only a title."""
    whole = all(below for above, below in zip(upper, lower, strict=True) if above)
    stands_alone = whole and known_names(lower, known) > known_names(upper, known)
    return (completed if stands_alone else joined)(upper, lower, known)


def two_rows_note(headers: Sequence[str]) -> str:
    return f"The header is in two rows, which are read as {listing(map(repr, headers), 8)}."


def unnamed(column: int) -> str:
    """The name given to a column with no header, from its letters in a spreadsheet."""
    return f"(column {letters_of(column)})"


def letters_of(column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(65 + letter) + letters
    return letters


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
            if sum(map(is_number, texts)) > 0.6 * len(texts):
                marks |= marks_shown(texts)
    return marks.pop() if len(marks) == 1 else None


def known_names(row: Sequence[str], known: Collection[str]) -> int:
    return len({plain(text) for text in row if plain(text) in known or _names_age(text)})


def _names_age(text: str) -> bool:
    # A separator outside brackets means that the line has been split in the wrong place.
    return age_name(text) is not None and not re.search(r"[,;|\t]", re.sub(r"\(.*\)", "", text))


def _header(
    sample: list[list[str]], found: int, known: Collection[str], *, spaced: bool
) -> tuple[int, int, list[str]]:
    """The positions of the header's first and last rows, one of which was `found`, and its names."""

    def aligned(upper: int) -> bool:
        # Between spaces an empty cell leaves no trace, so the cells after it move to the left.
        pair = sample[upper : upper + 2] if upper >= 0 else []
        return len(pair) == 2 and (not spaced or len({sum(map(bool, row)) for row in pair}) == 1)

    row = sample[found]
    if aligned(found) and is_second_row(row, sample[found + 1], sample[found + 2 :], known):
        names = names_from(row, sample[found + 1], known)
        return found + (names == sample[found + 1]), found + 1, names
    if aligned(found - 1):
        above = sample[found - 1]
        # Without a name that we know, or one for each column, the row cannot be a header by itself.
        partial = not known_names(row, known) and any(a and not b for a, b in zip(above, row, strict=True))
        if partial and sum(map(bool, above)) > 1 and is_second_row(above, row, sample[found + 1 :], known):
            return found - 1, found, joined(above, row, known)
        only_numbers = all(is_number(name) for name in row if name)
        if not only_numbers and (names := completed(above, row, known)) != row:
            return found - 1, found, names
    return found, found, row


def _header_position(sample: list[list[str]], known: Collection[str]) -> int:
    widths = [sum(map(bool, row)) for row in sample]
    usual = sorted(widths)[len(widths) * 3 // 4]
    wide = [position for position, width in enumerate(widths) if width > usual / 2]
    best = wide[0]
    # A title can be as wide as the table, and a header over unnamed columns narrower.
    for position in range(min(len(sample), best + 30)):
        row, names = sample[position], known_names(sample[position], known)
        current = known_names(sample[best], known)
        labelled = names or (widths[position] > 3 and row[0][:1].isalpha())
        if (
            labelled
            and position < min(wide[0] + 4, len(sample) - 1)
            and has_years_across(row, sample[position + 1])
        ):
            # Below a row that names each of its columns, years are values.
            if position <= best or widths[best] < widths[position] or current < names:
                return position
            continue
        if not names or any(map(is_number, row)) or widths[position] < min(2, usual):
            continue
        larger = widths[position] > widths[best] or any(map(is_number, sample[best]))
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
        marked = _FOOTNOTE.match(text) and (":" in texts[0] or not any(map(is_number, texts)))
        if not ((marked and len(texts) < max(frame.shape[1], 2)) or alone):
            break
        if marked or len(text.split()) > 3 or not filled[row - 1].any():
            found[row:] = filled[row:].any(axis=1)
    return found


def _fill_merged(cells: Cells, grid: pd.DataFrame, columns: list[int], ranges: Sequence[Merged]) -> Cells:
    """A cell merged down several rows is stored in the first alone, but applies to them all."""
    downwards = [
        (top, left, end)
        for (top, left), (end, _) in ranges
        if cells.header_rows[-1] <= top < min(end, len(grid)) and left in columns
    ]
    if not downwards:
        return cells
    frame = cells.frame.copy()
    merged: dict[str, list[np.ndarray]] = {}
    for top, left, end in downwards:
        column, below = columns.index(left), slice(*np.searchsorted(cells.rows, [top + 2, end + 2]))
        frame.iloc[below, column] = grid.iat[top, left]
        merged.setdefault(frame.columns[column], []).append(cells.rows[below])
    filled = replace(cells, frame=frame, merged={name: np.concatenate(rows) for name, rows in merged.items()})
    return filled.noting(
        *(f"Merged cells in {header!r} apply to each row that they span." for header in merged)
    )


def _repeated_header(frame: pd.DataFrame, header: list[list[str]]) -> np.ndarray:
    """Rows that repeat the header, as when files are pasted together."""
    last = _rows_like(frame, header[-1])
    if len(header) == 1:
        return last
    first = _rows_like(frame, header[0]) & np.append(last[1:], False)
    # Numbers such as 0, 1 and 2 may be data, unless they follow the header's first row.
    return first | (np.roll(first, 1) if any(map(is_number, header[-1])) else last)


def _rows_like(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    same = np.ones(len(frame), dtype=bool)
    for position, name in enumerate(names):
        if name and same.any():
            column = frame.iloc[:, position][same]
            if isinstance(column.dtype, pd.StringDtype):
                column = column.str.strip("\ufeff \xa0")
            elif is_number(name):
                column = column.map(text_of)
            same[same] = (column == name).to_numpy(dtype=bool)
    return same
