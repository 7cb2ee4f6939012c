"""Labels typed only on the first row of each block, as in a printed table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.errors import counted
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.formats.layout import is_filled
from bayesero.tables.preparing.columns import headers_of
from bayesero.tables.values.text import distinct

_SAMPLE = 5000


def filled_down(cells: Cells, header: str) -> Cells:
    """With each label of this column repeated down its block, if the table shows that to be meant."""
    position = headers_of(cells).index(header)
    column = cells.frame.iloc[:, position]
    if header in cells.joined or is_filled(column.iloc[:_SAMPLE]).all():
        return cells
    filled = is_filled(column)
    starts = np.flatnonzero(filled)
    sizes = np.diff([*starts, len(column)])
    if not filled[0] or (sizes > 1).mean() <= 0.5:
        return cells
    labels = distinct(column.iloc[starts]).index
    empty = f"{counted((~filled).sum(), 'row')} ({row_list(cells.rows[~filled])})"
    restarts = len(starts) > 1 and any(_restarts(other, filled) for _, other in cells.frame.items())
    once_each = len(set(labels)) == len(starts) > 1 and sizes.mean() >= 3
    if len(set(labels)) == 1 or not (restarts or once_each):
        if (sizes > 1).all() and (np.diff(labels) != 0).all():
            return cells.cautioning(
                f"{header!r} is empty in {empty}, which are left out. If a label holds for the rows "
                "below it, type it in each."
            )
        return cells
    frame = cells.frame.copy(deep=False)
    frame.isetitem(position, column.array.take(np.repeat(starts, sizes)))
    cells = replace(cells, frame=frame)
    told = f"{header!r} is typed only where it changes, so the label above is used for {empty}."
    if restarts:
        return cells.noting(told)
    return cells.cautioning(f"{told} If their labels are unknown, delete those rows.")


def _restarts(column: pd.Series, first: np.ndarray) -> bool:
    """Whether one value, such as the youngest age, is on every block's first row and on no other."""
    index = distinct(column).index
    return bool(((index == index[0]) == first).all())
