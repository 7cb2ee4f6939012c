"""Rows that total the others, and would count everyone twice."""

import re
from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd

from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.formats.layout import is_filled
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import distinct, folded, text_of

_TOTAL = re.compile(
    r"(?:grand |sub[- ]?|sous[- ])?tota(?:ls?|ux|les?)(?:\W.*)?|.*\W(?:sub)?total\)?|"
    r"(?:sum|somme|suma|soma|summe|overall|ensemble|all|alle|tous|toutes|todos|todas|(?:ins)?gesamt)"
    r"(?: (?:les |las |as )?(?:ages|edades|idades|groups|altersgruppen))?:?"
)
_CLUE = "tota|sum|som|all|ensemble|tou|tod|gesamt"
# These are totals only if their numbers say so.
_JOINT = re.compile(
    r"(?:both|ambos|beide|les deux|deux|all|tous|todos|alle)(?: .*)?|combined|persons|"
    r"national|nationwide|nacional|btsx|m ?[+&/]? ?f|f ?[+&/]? ?m"
)


def is_total(text: str) -> bool:
    return len(text) < 60 and bool(_TOTAL.fullmatch(folded(text)))


def may_be_total(text: str) -> bool:
    return is_total(text) or bool(_JOINT.fullmatch(folded(text)))


def without_totals(cells: Cells) -> tuple[Cells, np.ndarray]:
    """The cells less their totals, and which of the remaining rows are called a total but are not a sum."""
    columns = [column for _, column in cells.frame.items()]
    sums = _Sums(columns, cells.decimal or ".")
    labelled: dict[int, list[tuple[int, str]]] = defaultdict(list)
    for position, column in enumerate(columns):
        for row, text in _labels(column):
            labelled[row].append((position, text))
    called = np.zeros(len(cells.frame), dtype=bool)
    called[list(labelled)] = True
    totals = np.zeros_like(called)

    if called.any() and not called.all():
        # Rows with the same labels, such as a 'Total' province at each age, add up to the rest together.
        alike: dict[tuple, list[int]] = defaultdict(list)
        placed: dict[tuple, list[int]] = defaultdict(list)
        for row, labels in labelled.items():
            alike[tuple(labels)].append(row)
        for same, rows in alike.items():
            if len(alike) < 200 and sums.match(np.array(rows), ~called):
                totals[rows] = True
            else:
                placed[tuple(position for position, _ in same)] += rows
        for rows in placed.values():
            totals[rows] = sums.match(np.array(rows), ~called)
        if called[-1] and called.sum() == 1 and sums.has_gap(-1, ~called):
            totals[-1] = True
    cells = cells.without(totals, "the totals")
    called = called[~totals]

    if len(called) > 2 and not totals.any() and not called[-1] and (matches := sums.last_row_matches()):
        last = np.arange(len(called)) == len(called) - 1
        # In three rows, one sum proves nothing: identifiers and ages run 1, 2, 3.
        if (len(matches) > 1 or len(called) > 3) and sums.has_gap(-1, ~last) and sums.only_sums(matches):
            return cells.without(last, "the totals, which have no label"), called[:-1]
        if len(called) > 3 and (len(matches) > 1 or sums.only_sums(matches)):
            cells = cells.noting(
                f"The numbers in {row_list(cells.rows[last])} equal the sums of those above. It is read as "
                "data; delete it if it is a total."
            )
    return cells, called


def _labels(column: pd.Series) -> list[tuple[int, str]]:
    if column.dtype.kind != "O":
        return []
    rows = np.arange(len(column))
    if isinstance(column.dtype, pd.StringDtype) and column.iloc[:1000].nunique() > 100:
        rows = rows[column.str.contains(_CLUE, case=False).to_numpy(dtype=bool, na_value=False)]
    cells = distinct(column.iloc[rows])
    found = np.flatnonzero(cells.spread(map(is_total, cells.texts), blank=False))
    # The same word in every row, such as sex = 'all', describes the table and marks no row.
    if len(found) >= max(len(column) - 1, 2) and len(set(cells.index[found])) == 1:
        return []
    return [(int(rows[row]), cells.texts[cells.index[row]].lower()) for row in found]


class _Sums:
    """Compares rows with the sums of columns, which it parses only when they are needed."""

    def __init__(self, columns: list[pd.Series], mark: str) -> None:
        self.columns = columns
        self.mark = mark
        self.numbers = cache(lambda position: self._parse(columns[position]))

    def _parse(self, column: pd.Series) -> np.ndarray:
        if column.dtype.kind in "biuf":
            return column.to_numpy(dtype=float, na_value=np.nan)
        cells = distinct(column)
        numbers = cells.spread((number_in(text, self.mark) for text in cells.texts), np.nan)
        # A total is often the only number large enough to have a thousands separator.
        if (numbers % 1 > 0).sum() == 1:
            other = "," if self.mark == "." else "."
            return cells.spread((number_in(text, other) for text in cells.texts), np.nan)
        return numbers

    def match(self, rows: np.ndarray, others: np.ndarray) -> bool:
        """Whether `rows` add up to `others` in at least as many columns of counts as they do not."""
        agree = differ = 0
        for position, column in enumerate(self.columns):
            if np.isnan(self._parse(column.iloc[rows[:100]])).all():
                continue
            own, rest = self.numbers(position)[rows], self.numbers(position)[others]
            # Columns of ages or results can add up alike by chance, but only a sum exceeds all its parts.
            if not np.nanmax(own) > np.nanmax(rest, initial=0):
                continue
            if np.isclose(np.nansum(own), np.nansum(rest), rtol=1e-9):
                agree += 1
            elif not (own % 1 > 0).any():
                differ += 1
        return len(rows) < others.sum() and agree >= max(differ, 1)

    def has_gap(self, row: int, others: np.ndarray) -> bool:
        """Whether `row` is empty in a column that all the others fill."""
        return any(
            not text_of(column.iloc[row]) and is_filled(column)[others].all() for column in self.columns
        )

    def last_row_matches(self) -> list[int]:
        """The columns whose last cell is the sum of two or more cells above it."""
        found = []
        for position, column in enumerate(self.columns):
            last = self._parse(column.iloc[-1:])[0]
            # Most columns are ruled out by their first cells, which spares parsing a long line list.
            ceiling = 1000 * last if last % 1 else last
            if last > 0 and np.nansum(self._parse(column.iloc[:-1].iloc[:2000])) <= ceiling * (1 + 1e-9):
                above, total = self.numbers(position)[:-1], self.numbers(position)[-1]
                if np.isclose(np.nansum(above), total, rtol=1e-9) and (above > 0).sum() > 1:
                    found.append(position)
        return found

    def only_sums(self, matches: list[int]) -> bool:
        """Whether the last row's other cells are empty, constant, sums or, like averages, fractions."""
        for position, column in enumerate(self.columns):
            text = text_of(column.iloc[-1])
            if position not in matches and text and not text.endswith("%") and column.nunique() > 1:
                numbers = self.numbers(position)
                if not (numbers[-1] % 1 > 0 or numbers[-1] == np.nansum(numbers[:-1])):
                    return False
        return True
