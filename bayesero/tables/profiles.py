"""What the values of a column look like, judged from its first rows before it has a role."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesero.tables.values.codes import MISSING, code_key, read_result
from bayesero.tables.values.dates import FIRST_YEAR, LAST_YEAR
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import UNKNOWNS, distinct, folded

SAMPLE_ROWS = 2000
# A column keeps its character despite a few slips, which the parser will then report by row.
_MOST = 0.6
_FIGURE = re.compile(r"[<>≤≥]?=? ?(?:1:)?\d[\d ,.]*(?:%|\(.*\)|/ ?\d+)?")


@dataclass(frozen=True)
class Profile:
    """The cells that hold a value: as folded `texts`, and as `numbers`, which are NaN for other text."""

    texts: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, column: pd.Series, mark: str | None = None) -> Self:
        sample = column.iloc[:SAMPLE_ROWS]
        if (
            len(column) > SAMPLE_ROWS and len(distinct(sample).texts) < 2
        ):  # sorted, or filled only further down
            sample = column.iloc[:: len(column) // SAMPLE_ROWS + 1]
        cells = distinct(sample)
        texts = np.array([*map(folded, cells.texts), ""], dtype=object)[cells.index]
        numbers = cells.spread((number_in(text, mark or ".") for text in cells.texts), np.nan)
        known = np.array([text not in UNKNOWNS for text in texts], dtype=bool)
        return cls(texts[known], numbers[known])

    @property
    def levels(self) -> int:
        return len(set(self.texts))

    @property
    def numeric(self) -> bool:
        return _mostly(~np.isnan(self.numbers))

    @property
    def figures(self) -> bool:
        """Numbers, perhaps dressed as 12%, <8, 12 (30%) or 12/40."""
        return self.numeric or _mostly([bool(_FIGURE.fullmatch(text)) for text in self.texts])

    @property
    def whole(self) -> bool:
        return _mostly((self.numbers >= 0) & (self.numbers % 1 == 0))

    @property
    def largest(self) -> float:
        return float(np.nanmax(self.numbers, initial=0))

    @property
    def years(self) -> bool:
        return _mostly((self.numbers >= FIRST_YEAR) & (self.numbers <= LAST_YEAR), least=0.49)

    @property
    def results(self) -> bool:
        """Positive and negative, yes and no, or 1 and 0."""
        return self.largest <= 1 and _mostly([_is_result(text) for text in self.texts])

    @property
    def unique(self) -> bool:
        return self.levels > 0.9 * len(self.texts)

    @property
    def serial(self) -> bool:
        """Whole numbers that in the main go up in ones, in whatever order the rows are."""
        return self.whole and self.unique and _mostly(np.diff(np.sort(self.numbers)) == 1)

    @property
    def counts_up(self) -> bool:
        """1, 2, 3, perhaps starting again from time to time."""
        steps = np.diff(self.numbers)
        starts = np.append(self.numbers[:1], self.numbers[1:][steps != 1])
        return bool((steps == 1).sum() >= max(len(starts), 1) and (starts <= 1).all())

    @property
    def ascending(self) -> bool:
        return len(self.numbers) > 1 and bool((np.diff(self.numbers) > 0).all())


def _mostly(flags: np.ndarray | list[bool], least: float = _MOST) -> bool:
    return len(flags) > 0 and bool(np.mean(flags) > least)


def _is_result(text: str) -> bool:
    try:
        return read_result(code_key(text), {}) != MISSING
    except ValueError:
        return False
