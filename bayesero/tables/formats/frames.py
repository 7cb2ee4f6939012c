"""A DataFrame as cells, with what pandas made of its index and of a header in two rows."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.layout import names_from, two_rows_note, unnamed
from bayesero.tables.formats.precision import without_widening
from bayesero.tables.formats.stacked import is_second_row, joined
from bayesero.tables.values.text import text_of

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")
_SAMPLE_ROWS = 50


def from_frame(frame: pd.DataFrame, place: str) -> Cells:
    """Rows go by the index's labels where those are unique. An index that holds data becomes columns."""
    index = frame.index
    rows = index.to_numpy() if index.nlevels == 1 and index.is_unique else np.arange(len(frame))
    headers = [name or unnamed(position) for position, name in enumerate(_names(frame.columns))]
    frame = frame.set_axis(headers, axis=1).reset_index(drop=True)
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        if values.name is None and values.dtype.kind in "iu":
            continue
        header = text_of(values.name) or ("index" if index.nlevels == 1 else f"level_{level}")
        if header not in frame.columns:
            frame.insert(0, header, values.array)
    return Cells(without_widening(frame), rows, place)


def with_second_row(cells: Cells, known: Collection[str]) -> Cells:
    """pandas takes the second row of a header for data. This gives it back to the header."""
    if len(cells.frame) < 2:
        return cells
    headers = list(cells.frame.columns)
    upper = [_as_typed(header, headers) for header in headers]
    lower, *body = ([*map(text_of, row)] for row in cells.frame.iloc[:_SAMPLE_ROWS].to_numpy(object).tolist())
    if not is_second_row(upper, lower, body, known):
        return cells
    names = names_from(upper, lower, known)
    headers = [" ".join(name.split()) or header for name, header in zip(names, headers, strict=True)]
    rest = replace(cells, frame=cells.frame.iloc[1:].set_axis(headers, axis=1), rows=cells.rows[1:])
    return rest.noting(two_rows_note(headers))


def _names(labels: pd.Index) -> list[str]:
    parts = [[*map(text_of, label if isinstance(label, tuple) else [label])] for label in labels]
    if labels.nlevels == 2 and any(_UNNAMED.fullmatch(part) for pair in parts for part in pair):
        upper, lower = ([_as_typed(part, level) for part in level] for level in zip(*parts, strict=True))
        return joined(upper, lower, known=())
    return [" ".join(filter(None, each)) for each in parts]


def _as_typed(name: str, names: Collection[str]) -> str:
    """pandas calls an empty name 'Unnamed: 2', and a repeated one 'cases.1'."""
    stem, _, number = name.rpartition(".")
    if number.isdecimal() and stem in names:
        return stem
    return "" if _UNNAMED.fullmatch(name) else name
