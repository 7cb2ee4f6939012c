"""The labels of clusters and strata, each in one spelling."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.preparing.blocks import filled_down
from bayesero.tables.table import Table
from bayesero.tables.values.codes import MISSING, code_key
from bayesero.tables.values.labels import skeleton
from bayesero.tables.values.text import UNKNOWNS, distinct, error_in, folded

NO_LABEL = "(none)"
_WHOLE = re.compile(r"0*(\d+)(?:[.,]00?)?")
_UNKNOWN = UNKNOWNS - {"nd", "dk"}  # these two are places as well


def unpadded(text: str) -> str:
    """1, 1.0 and 01 are one label. 1.1 and 1.10 are two."""
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def essence(text: str) -> str:
    """What the spellings of one label share."""
    return skeleton(unpadded(text))


def read_labels(table: Table, header: str) -> np.ndarray:
    """By row; None where there is none. Taking one cluster for two would make the intervals too narrow."""
    cells = distinct(_filled(table, header))
    missing = {code for code, meaning in table.codes(header).items() if meaning == MISSING}
    numbers = table.cells.value_labels.get(header, {})

    def is_label(text: str) -> bool:
        coded = missing and {code_key(text), code_key(numbers.get(text, text))} & missing
        return not (folded(text) in _UNKNOWN or error_in(text) or coded)

    texts = sorted(filter(is_label, set(cells.texts)))
    # Groups keep their labels as typed, and so do strata that are groups.
    spelling = dict(zip(texts, texts, strict=True)) if header in table.grouped_by else _spelling(table, texts)
    return np.array([*map(spelling.get, cells.texts), None], dtype=object)[cells.index]


def _spelling(table: Table, texts: Collection[str]) -> dict[str, str]:
    first: dict[str, str] = {}
    spelling = {text: first.setdefault(essence(text), unpadded(text)) for text in texts}
    if pairs := [f"{text!r} as {new!r}" for text, new in spelling.items() if new != unpadded(text)]:
        table.note(f"Among the clusters and strata, read {listing(pairs, 5)}.")
    return spelling


def _filled(table: Table, header: str) -> pd.Series:
    """With a label that is typed only on the first row of its block repeated down it."""
    filled = filled_down(table.cells, header)
    if filled.frame is not table.cells.frame:
        for sentence in filled.notes[len(table.cells.notes) :]:
            table.note(sentence)
        for sentence in filled.cautions[len(table.cells.cautions) :]:
            table.caution(sentence)
    return filled.frame.iloc[:, table.headers.index(header)]
