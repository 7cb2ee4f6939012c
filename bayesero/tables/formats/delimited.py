"""Text files whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesero.core.errors import DataError
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.formats.encodings import find_encoding
from bayesero.tables.formats.layout import find_table, is_filled, known_names, unnamed
from bayesero.tables.formats.stacked import is_number
from bayesero.tables.values import limits
from bayesero.tables.values.headers import plain

# Commas come last, since they also occur in numbers and prose.
_SEPARATORS = ("\t", ";", "|", ",")
# Few enough that the rows are freed before the garbage collector starts to track them as long-lived.
_CHUNK_ROWS = 500
_MOST_COLUMNS = 16_384
_EMPTY = pa.scalar("", pa.large_string())  # the type that pandas keeps without a copy


def read_delimited(path: Path, place: str, encoding: str | None, known: Collection[str]) -> Cells:
    data = path.read_bytes()
    # Less one for the header.
    limits.check_rows(max(data.count(b"\n"), data.count(b"\r") // (2 if b"\r\r\n" in data else 1)) - 1, place)
    encoding, notes = find_encoding(data, encoding, place)
    # Python's csv writer on Windows ends lines in \r\r\n unless told otherwise.
    stream = io.TextIOWrapper(io.BytesIO(data.replace(b"\r\r\n", b"\r\n").rstrip(b"\x1a")), encoding)
    start = list(islice(stream, 200))
    if start and re.match(r'\s*(<[?!a-zA-Z].*>|\[\s*$|\[?\s*\{\s*("|$)|%PDF)', start[0]):
        raise DataError(f"{place} is HTML, XML, JSON or PDF, not a table. Save it as CSV or as a workbook.")
    separator: str | None
    if start and (declared := re.fullmatch(r'"?sep=(.)"?\n', start[0], re.IGNORECASE)):
        # A spreadsheet hides this line, so it has no row number.
        separator, start = declared[1], start[1:]
    else:
        separator = _find_separator([line for line in start if line.strip()], known)
    if separator in (" ", "\t") and _has_row_names(start, separator):
        start[0] = f'""{separator}{start[0]}'
    frame, widths = _grid(_records(chain(start, stream), separator), place)
    grid = Cells(frame, np.arange(1, len(frame) + 1), place, "text", encoding=encoding, separator=separator)
    cells = find_table(grid.noting(*notes), known)
    return _check_quotes(_check_widths(cells, widths), grid)


def _records(lines: Iterable[str], separator: str | None) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)


def _find_separator(lines: list[str], known: Collection[str]) -> str | None:
    """The separator that reveals the most known column names; failing that, the first to split most lines."""

    def merit(separator: str | None) -> tuple[int, bool, float]:
        rows = [_split(line, separator) for line in lines]
        widths = Counter(map(len, rows))
        split = 1 - widths[1] / len(rows)
        if separator in _SEPARATORS:
            headers = [row for row in rows[:50] if len(row) > 1]
        else:
            usual = widths.most_common(1)[0][0]
            headers = [
                row
                for row, line in zip(rows[:50], lines, strict=False)
                if len(row) in (usual, usual - (line[0] == '"'))
                and not any(mark in line for mark in _SEPARATORS)
            ]
            if separator and usual < 2:
                return 0, False, 0
            if len(widths) > 2:
                split = 0
        names = max((known_names(row, known) for row in headers), default=0)
        if separator is None:
            return names, False, 0.51 if names else 0.01
        return names, split > 0.5, min(split, 0.5)

    separator = max((*_SEPARATORS, " ", None), key=merit) if lines else None
    return " " if separator in ("\t", None) and _mixes_tabs_and_spaces(lines, known) else separator


def _mixes_tabs_and_spaces(lines: list[str], known: Collection[str]) -> bool:
    """Whether columns were lined up by eye, so that any gap separates cells."""
    rows = [_split(line, " ") for line in lines]
    top = next((position for position, row in enumerate(rows) if len(row) == len(rows[-1])), 0)
    if len(rows) - top < 2 or len({len(row) for row in rows[top:]}) > 1 or "\t" not in "".join(lines):
        return False
    header, *body = (_split(line.rstrip(), "\t") for line in lines[top:])
    by_tabs, by_gaps = ({plain(name) for name in row if plain(name) in known} for row in (header, rows[top]))
    if not by_gaps or not by_tabs <= by_gaps:
        return False
    # A cell such as '5 years', 'North Kivu' or '1 200' is one value.
    spaced = [cell for row in body for cell in row if len(cell.split()) > 1]
    ragged = any(len(row) != len(header) for row in body)
    if any(sum(map(is_number, cell.split())) > 1 and not is_number(cell) for cell in spaced):
        return ragged or by_tabs < by_gaps
    return ragged and not spaced


def _split(line: str, separator: str | None) -> list[str]:
    return next(_records([line[:100_000]], separator), [])


def _has_row_names(lines: list[str], separator: str) -> bool:
    """R's write.table starts each row with a quoted name, for which the header has no cell."""
    rows = [line for line in lines[1:] if line.strip()]
    width = len(_split(lines[0], separator)) + 1
    return bool(rows) and all(line[0] == '"' and len(_split(line, separator)) == width for line in rows)


def _grid(records: Iterator[list[str]], place: str) -> tuple[pd.DataFrame, np.ndarray]:
    """All cells, and each row's width. Packing a chunk at a time keeps few Python strings alive."""
    columns: list[list[pa.Array]] = []
    widths: list[int] = []
    while True:
        chunk: list[list[str]] = []
        try:
            chunk.extend(islice(records, _CHUNK_ROWS))
        except csv.Error:
            raise DataError(
                f"{place}, row {len(widths) + len(chunk) + 1}: a cell has no end. "
                "Look for a quotation mark that is never closed."
            ) from None
        if not chunk:
            break
        done = len(widths)
        widths.extend(map(len, chunk))
        width = max(len(columns), *widths[done:])
        if width > _MOST_COLUMNS or width * len(widths) > limits.MOST_BYTES:
            raise DataError(f"{place} has a row of {width:,} cells, too many to read. Check its line ends.")
        columns.extend([pa.repeat(_EMPTY, done)] for _ in range(width - len(columns)))
        for column, cells in zip_longest(columns, zip_longest(*chunk, fillvalue="")):
            column.append(pa.array(cells, _EMPTY.type) if cells else pa.repeat(_EMPTY, len(chunk)))
    arrays = []
    while columns:  # each column's chunks are freed as soon as they are joined
        arrays.append(pd.arrays.ArrowStringArray(pa.concat_arrays(columns.pop(0))))
    pa.default_memory_pool().release_unused()
    return pd.DataFrame(dict(enumerate(arrays))), np.array(widths)


def _check_widths(cells: Cells, widths: np.ndarray) -> Cells:
    """A row with more or fewer cells than the header may have its values under the wrong names."""
    expected, found = max(widths[row - 1] for row in cells.header_rows), widths[cells.rows - 1]
    beyond = {unnamed(column) for column in range(expected, widths.max())}
    wrong = (found != expected) & (cells.separator == " ")
    for header, column in cells.frame.items():
        if header in beyond:
            wrong |= is_filled(column)
    if wrong.any():
        first = wrong.argmax()
        others = f" Likewise {row_list(cells.rows[wrong][1:])}." if wrong.sum() > 1 else ""
        cells = cells.with_problem(
            f"{cells.place}, row {cells.rows[first]} has {found[first]} cells, but the header has "
            f"{expected}. Give each row one cell per column, and put quotes around a value that holds "
            f"the separator.{others}"
        )
    if (short := (found < expected) & ~wrong).any() and unnamed(expected - 1) not in cells.frame:
        cells = cells.noting(
            f"The header has more cells than {row_list(cells.rows[short])}, so the last cells there are "
            "taken as empty. Check that none is missing from the middle and that the file is complete."
        )
    return cells


def _check_quotes(cells: Cells, grid: Cells) -> Cells:
    """A stray quotation mark draws the rows after it into one cell, where they would be lost."""
    separators = f"(?:[^\\n]*?\\x{ord(cells.separator or ' '):02x}){{{cells.frame.shape[1] - 1}}}"
    for _, column in grid.frame.items():
        broken = column[column.str.contains("\n", regex=False).to_numpy(dtype=bool)]
        for position, text in broken.items():
            row = grid.rows[position]
            if row > cells.header_rows[-1] and re.search(rf"\n(?=[^\n]*\d){separators}", text):
                return cells.with_problem(
                    f"{cells.place}, row {row}: a quotation mark is not closed, so the rows after it run "
                    "into one cell. Remove the mark or close it."
                )
    return cells
