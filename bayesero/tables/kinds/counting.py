"""What several kinds of table do alike to count their people."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.tables.table import Table


def people_by_row(table: Table, header: str | None, one: str, column: str = "count") -> np.ndarray:
    """The counts under `header`. If there is none, each row stands for `one`: 'person', 'case'."""
    if header:
        return table.counts(header)
    table.note(f"There is no {column} column, so each row is one {one}.")
    return np.ones(len(table))


def counts_across(table: Table, headers: Collection[str], nobody: str) -> tuple[np.ndarray, np.ndarray]:
    """A column of counts for each header, and the rows that have none. Other rows must have them all."""
    counts = np.column_stack([table.counts(header) for header in headers])
    empty = np.isnan(counts).all(axis=1)
    for header, column in zip(headers, counts.T, strict=True):
        table.reject(np.isnan(column) & ~empty, header, f"is empty. Write 0 if {nobody}.")
    return counts, empty


def added_up(table: Table, rows: pd.DataFrame, counts: list[str]) -> pd.DataFrame:
    """The totals of `counts` for each distinct value of the other columns. `rows` are those with people."""
    if rows.empty:
        raise DataError(f"{table.place} holds nobody: every count is zero.")
    keys = [name for name in rows if name not in counts]
    whole = rows.astype(dict.fromkeys(counts, "int64"))
    return whole.groupby(keys, as_index=False, dropna=False)[counts].sum()
