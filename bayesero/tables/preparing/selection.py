"""The rows that `where=` keeps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted, listing
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.options import names_in
from bayesero.tables.preparing.blocks import doubting_blocks, filled_down
from bayesero.tables.preparing.columns import closest, headers_of, meant, only_column
from bayesero.tables.totals import is_total, without_totals
from bayesero.tables.values.labels import as_value, skeleton
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import distinct, error_in, shown, text_of


def chosen_rows(cells: Cells, options: Mapping[str, Any], own: Mapping[Any, Any]) -> Cells:
    """`options` are one table's. It must have the columns in `own`, which were given for it alone."""
    conditions: dict[str, list[str]] = {}
    for name, wanted in (options.get("where") or {}).items():
        found = meant(cells, name, options)
        if not found and name not in own:
            cells = _unfiltered(cells, name)
            continue
        only_column(cells, found, name, "where")
        if found[0] in conditions and name not in own:
            raise DataError(f"where= names the column {found[0]!r} twice. Give its values in one list.")
        conditions[found[0]] = [text_of(value) for value in names_in(wanted)]
    if not conditions:
        return cells

    for header, values in conditions.items():
        if "" not in values:
            cells = filled_down(cells, header)
    columns = {header: _Column(cells, header) for header in conditions}
    taken = {header: columns[header].matching(values) for header, values in conditions.items()}
    meets = {header: columns[header].rows(labels) for header, labels in taken.items()}
    chosen = np.logical_and.reduce(list(meets.values()))
    stated = listing(f"{header} is {' or '.join(map(repr, labels))}" for header, labels in taken.items())
    if not chosen.any():
        raise DataError(f"{cells.place} has no row where {stated}. Loosen one of these conditions.")

    totals = chosen & _totals_among(cells, chosen, columns, taken)
    verb = "is" if chosen.sum() == 1 else "are"
    cells = cells.noting(
        f"Only the {counted(chosen.sum(), 'row')} of {len(chosen):,} where {stated} {verb} used."
    )
    for header, column in columns.items():
        others = [rows for other, rows in meets.items() if other != header]
        missed = np.logical_and.reduce([~chosen, *others])
        cells = _with_near_misses(cells, column, taken[header], missed)
    cells = cells.without(~chosen).without(totals[chosen], "the totals")
    return replace(cells, chosen_by=cells.chosen_by | set(conditions))


def _totals_among(
    cells: Cells, chosen: np.ndarray, columns: Mapping[str, "_Column"], taken: Mapping[str, list[str]]
) -> np.ndarray:
    """The whole table's totals, unless they were asked for. The chosen rows may be too few to show them."""
    positions = np.arange(len(chosen))
    totals = np.isin(positions, without_totals(replace(cells, rows=positions))[0].rows, invert=True)
    if not (totals & chosen).any():
        return totals
    asked = any(
        is_total(label) or totals[columns[header].rows([label])].all()
        for header, labels in taken.items()
        for label in labels
    )
    return np.zeros_like(totals) if asked or totals[chosen].all() else totals


class _Column:
    """A column's distinct values, each in one spelling."""

    def __init__(self, cells: Cells, header: str) -> None:
        self.header, self.place = header, cells.place
        found = distinct(cells.frame.iloc[:, headers_of(cells).index(header)])
        texts = np.array([*map(as_value, found.texts), ""], dtype=object)
        index, labels = pd.factorize(texts)
        self.index = index[found.index]
        self.positions = {labels[position]: position for position in np.unique(self.index)}
        self.numbered = {number: label for label, number in cells.value_labels.get(header, {}).items()}

    def rows(self, labels: list[str]) -> np.ndarray:
        return np.isin(self.index, [self.positions[label] for label in labels])

    def matching(self, values: list[str]) -> list[str]:
        return list(dict.fromkeys(self._label_for(as_value(value)) for value in values))

    def _label_for(self, value: str) -> str:
        for exact in (value, as_value(self.numbered.get(value, value))):
            if exact in self.positions:
                return exact
        form, number = skeleton(value), number_in(value)
        close = [label for label in self.positions if skeleton(label) == form or number_in(label) == number]
        if len(close) == 1:
            return close[0]
        opening = f"{self.place} has no row where {self.header!r} is {value!r}."
        if close:
            raise DataError(
                f"{opening} It has {listing(map(repr, close))}. Give one of these, or all with "
                f"where={ {self.header: close}!r}."
            )
        if len(parts := value.split(", ")) > 1 and set(parts) <= self.positions.keys():
            raise DataError(f"{opening} For several values, give where={ {self.header: parts}!r}.")
        slip = closest(value, self.positions) if np.isnan(number) else None
        hint = f" Did you mean {slip!r}?" if slip else ""
        raise DataError(f"{opening}{hint} It has {listing(map(repr, sorted(self.positions)))}.")


def _unfiltered(cells: Cells, name: object) -> Cells:
    told = f"There is no column {name!r}, so that part of where= does not apply to this table."
    if close := closest(name, headers_of(cells)):
        return cells.cautioning(f"{told} If {close!r} is that column, give where= for each table.")
    return cells.noting(told)


def _with_near_misses(cells: Cells, column: _Column, taken: list[str], missed: np.ndarray) -> Cells:
    """Tell of rows that may have been wanted. `missed` marks those left out for this column alone."""
    header, present = column.header, set(np.unique(column.index[missed]).tolist())
    left = [label for label, position in column.positions.items() if position in present]

    def rows_with(labels: list[str]) -> str:
        return row_list(cells.rows[column.rows(labels) & missed])

    for label in left:
        if problem := error_in(label):
            place = f"{cells.place}, {rows_with([label])}, column {header!r}"
            cells = cells.with_problem(f"{place}: {shown(label)} {problem}")
    if "" in left:
        cells = cells.noting(f"{header!r} is empty in {rows_with([''])}, which where= leaves out.")
        for label in taken if header not in cells.joined else ():
            cells = doubting_blocks(cells, header, column.rows([label]), column.rows([""]))
    forms = set(map(skeleton, taken))
    if alike := [label for label in left if skeleton(label) in forms]:
        cells = cells.cautioning(
            f"Left out {rows_with(alike)}, where {header!r} is spelled {listing(map(repr, alike))}. "
            f"To keep every spelling, give where={ {header: [*taken, *alike]}!r}."
        )
    return cells
