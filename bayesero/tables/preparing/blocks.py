"""Labels typed only on the first row of each block, as in a printed table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.formats.layout import is_filled
from bayesero.tables.preparing.columns import headers_of
from bayesero.tables.totals import may_be_total, without_totals
from bayesero.tables.values.text import distinct

_SAMPLE, _QUOTED_ROWS = 5000, 200
# Without their full stops, ID and DO are countries.
_DITTO = re.compile(
    r"""[-–— ]*(?:["“”„〃″»]+|''|’’|,,)[-–— "]*|-do-|(?:id|do)\.|"""
    r"(?:[ií]dem|ditto|dito|dto|ibid|ibidem|desgl|(?:same )?as above)\.?",
    re.IGNORECASE,
)


def filled_down(cells: Cells, header: str) -> Cells:
    """With each label of this column repeated down its block, if the table shows that to be meant."""
    if header in cells.joined:
        return cells
    cells = _without_dittos(cells, header)
    column = _column(cells, header)
    if is_filled(column.iloc[:_SAMPLE]).all() or not (filled := is_filled(column))[0]:
        return cells
    starts = np.flatnonzero(filled)
    sizes = np.diff([*starts, len(column)])
    labels = distinct(column.iloc[starts])
    # A total's own row is no block, and says nothing about the others.
    blocks = (sizes > 1) | ~labels.spread(map(may_be_total, labels.texts), blank=False)
    names, lengths = labels.index[blocks], sizes[blocks]
    if (lengths > 1).mean() <= 0.5 or len(set(names)) == 1:
        return cells
    in_block = np.repeat(blocks, sizes)
    restarts = any(_restarts(other[in_block], filled[in_block]) for _, other in cells.frame.items())
    once_each = len(set(names)) == len(names) and lengths[lengths > 1].mean() >= 3
    if not (restarts or once_each):
        if (lengths > 1).all() and (np.diff(names) != 0).all():
            return cells.cautioning(_lost(cells, header, ~filled))
        return cells
    # A last row of sums is known by its having no label.
    filled = np.append(filled[:-1], filled[-1] or cells.rows[-1] not in without_totals(cells)[0].rows[-1:])
    empty = f"{counted((~filled).sum(), 'row')} ({row_list(cells.rows[~filled])})"
    cells = _from_above(cells, header, filled)
    told = f"{header!r} is typed only where it changes, so the label above is used for {empty}."
    if restarts:
        return cells.noting(told)
    return cells.cautioning(f"{told} If their labels are unknown, delete those rows.")


def doubting_blocks(cells: Cells, header: str, labelled: np.ndarray, empty: np.ndarray) -> Cells:
    """A caution if the `empty` rows, which were not filled, may be the rest of the `labelled` rows' block."""
    follows = np.append(False, labelled[:-1])
    # Where the table starts without a label, labels may stand in the middle of their blocks, or at the end.
    beside = follows | (np.append(labelled[1:], False) & empty[0])
    runs = np.cumsum(~empty)
    block = empty & np.isin(runs, runs[beside & empty])
    typed_once = (labelled & ~follows).sum() == 1
    # A label that is typed again, as at the top of each page, never fills two rows running.
    among_others = not (labelled & follows).any() and not (labelled | empty).all()
    if block.sum() >= labelled.sum() and (typed_once or among_others):
        return cells.cautioning(_lost(cells, header, empty))
    return cells


def check_ditto_quotes(cells: Cells) -> None:
    """In a text file, two bare ditto marks quote all that is between them, and two rows become one."""
    if not (mark := cells.separator) or mark == " ":
        return
    edges = (mark, "\n", "\r")
    for header, column in cells.frame.iloc[:_QUOTED_ROWS].items():
        for row, cell in enumerate(column if column.dtype.kind == "O" else ()):
            between_cells = isinstance(cell, str) and cell.startswith(edges) and cell.endswith(edges)
            if between_cells and mark in cell and "\n" in cell:
                raise DataError(
                    f"{cells.place}, row {cells.rows[row]}, column {header!r}: a quotation mark runs on into "
                    "the next row. If it is a ditto mark, type the value in its place."
                )


def _lost(cells: Cells, header: str, empty: np.ndarray) -> str:
    verb = "is" if empty.sum() == 1 else "are"
    return (
        f"{header!r} is empty in {counted(empty.sum(), 'row')} ({row_list(cells.rows[empty])}), which "
        f"{verb} left out. If a label holds for a block of rows, type it in each."
    )


def _column(cells: Cells, header: str) -> pd.Series:
    return cells.frame.iloc[:, headers_of(cells).index(header)]


def _from_above(cells: Cells, header: str, own: np.ndarray) -> Cells:
    """Rows that have no label of their `own` take the last one above them."""
    above = np.maximum.accumulate(np.where(own, np.arange(len(own)), 0))
    frame = cells.frame.copy(deep=False)
    frame.isetitem(headers_of(cells).index(header), _column(cells, header).array.take(above))
    return replace(cells, frame=frame)


def _without_dittos(cells: Cells, header: str) -> Cells:
    column = _column(cells, header)
    if column.dtype.kind != "O" or not _dittos(column.iloc[:_SAMPLE]).any() or (marks := _dittos(column))[0]:
        return cells
    return _from_above(cells, header, ~marks).noting(
        f"{header!r} has a ditto mark in {row_list(cells.rows[marks])}, so the label above is used."
    )


def _dittos(column: pd.Series) -> np.ndarray:
    found = distinct(column)
    return found.spread((bool(_DITTO.fullmatch(text)) for text in found.texts), blank=False)


def _restarts(column: pd.Series, first: np.ndarray) -> bool:
    """Whether one value, such as the youngest age, is on every block's first row and on no other."""
    index = distinct(column).index
    return bool(((index == index[0]) == first).all())
