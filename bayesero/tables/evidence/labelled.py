"""A column seen as labels that part the rows."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesero.tables.table import Table
from bayesero.tables.values.text import UNKNOWNS, distinct, folded

MOST_LABELS = 300
MEASURES_OF_DESIGN = ("weight", "design_effect")


@dataclass(frozen=True)
class Labelled:
    """`level` numbers each row's label among `labels`, and is -1 if it has none or the row is left out."""

    header: str
    labels: list[str]
    level: np.ndarray

    @classmethod
    def of(cls, table: Table, header: str) -> Self:
        """In order of first appearance. Spellings that differ only in case or accents are one label."""
        cells = distinct(column_of(table, header))
        first: dict[str, str] = {}
        for position in np.unique(cells.index[table.kept & (cells.index >= 0)]):
            if (key := folded(cells.texts[position])) not in UNKNOWNS:
                first.setdefault(key, cells.texts[position])
        positions = {key: position for position, key in enumerate(first)}
        level = cells.spread((positions.get(folded(text), -1) for text in cells.texts), -1)
        return cls(header, list(first.values()), np.where(table.kept, level, -1))

    def rows(self, labels: Collection[str]) -> np.ndarray:
        return np.isin(self.level, [self.labels.index(label) for label in labels])

    def varies_within(self, strata: np.ndarray) -> bool:
        known = self.level >= 0
        return bool((pd.Series(self.level[known]).groupby(strata[known]).nunique() > 1).any())

    def parts_like(self, other: Self) -> bool:
        return np.array_equal(pd.factorize(self.level)[0], pd.factorize(other.level)[0])

    def matching(self, pattern: str) -> list[str]:
        """The labels that start so, after any number: '4-Discarded'."""
        return [label for label in self.labels if re.match(rf"[\d\W]*(?:{pattern})", folded(label))]


def column_of(table: Table, header: str) -> pd.Series:
    """An ignored column too."""
    if header in table.headers:
        return table.cells.frame.iloc[:, table.headers.index(header)]
    return table.whole.iloc[:, list(map(str, table.whole.columns)).index(header)]


def combinations_of(table: Table, headers: Collection[str]) -> np.ndarray:
    """Numbers the combinations of these columns' values, by row."""
    codes = np.zeros(len(table), dtype=np.int64)
    for header in headers:
        codes = pd.factorize(codes * (len(table) + 1) + distinct(column_of(table, header)).index + 1)[0]
    return codes


def rows_repeat(table: Table, headers: Collection[str]) -> bool:
    return not pd.Series(combinations_of(table, headers)[table.kept]).is_unique


def key_columns(table: Table) -> list[str]:
    """The columns by which the reader tells rows apart."""
    keys = [header for header, role in table.used.items() if role not in MEASURES_OF_DESIGN]
    return [header for header in keys if header not in table.counted]


def typed(label: str) -> str | int:
    """A label as a user would write it in an option."""
    return int(label) if re.fullmatch("[1-9][0-9]{0,8}", label) else label
