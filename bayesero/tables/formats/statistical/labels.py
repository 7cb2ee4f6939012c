"""Value labels, and the codes that a file declares as missing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.tables.formats.cells import Cells
from bayesero.tables.values.text import text_of


def without_missing(cells: Cells, ranges: Mapping[str, Sequence[tuple[Any, Any]]]) -> Cells:
    """Empty the cells that lie in one of their column's ranges, ends included."""
    frame = cells.frame.copy(deep=False)
    for header, ends in ranges.items():
        column = frame[header]
        missing = np.logical_or.reduce([column.between(low, high) for low, high in ends])
        if missing.any():
            codes = listing(map(text_of, sorted(set(column[missing]))))
            cells = cells.noting(
                f"In {header!r}, the file declares {codes} as missing: {counted(missing.sum(), 'cell')}."
            )
            frame[header] = column.mask(missing)
    return replace(cells, frame=frame)


def labelled(cells: Cells, labels: Mapping[str, Mapping[Any, Any]]) -> Cells:
    """The label is what the user sees, and the number alone can mislead: 1 may be 'negative' or '0-4'."""
    if not labels:
        return cells
    frame, numbers = cells.frame.copy(deep=False), {}
    for header, own in labels.items():
        index, values = pd.factorize(frame[header])
        shown = [own.get(value) or value for value in values]
        frame[header] = pd.Series(np.array([*shown, None], dtype=object)[index], dtype=object)
        numbers[header] = {text_of(label): text_of(value) for value, label in own.items()}
    return replace(cells, frame=frame, value_labels=numbers).noting(
        f"Value labels are read in place of the numbers in {listing(map(repr, labels))}."
    )
