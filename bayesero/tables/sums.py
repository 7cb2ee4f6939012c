"""Columns of counts that `columns=` adds up, such as one for each sex or number of doses."""

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.tables.options import names_in, sum_name
from bayesero.tables.table import Table

_COUNTS = (
    *("count", "cases", "population", "positive", "negative", "equivocal", "tested"),
    *("vaccinated", "unvaccinated", "surveyed", "unvaccinated_at", "vaccinated_at", "vaccinated_before"),
)


def add_sums(table: Table) -> None:
    """Give the table a column for each sum whose parts it has."""
    for role, given in (table.options.get("columns") or {}).items():
        found = [table.named(name) for name in names_in(given)]
        if len(found) < 2 or not all(found):
            continue
        if role not in _COUNTS and not role.endswith("_cases"):
            raise DataError(f"columns= gives {role!r} several columns, but only counts can be added up.")
        parts = [headers[0] for headers in found]
        if len(set(parts)) < len(parts):
            raise DataError(f"columns= names a column twice for {role!r}. Name each once.")
        read = table.numbers if role == "population" else table.counts
        numbers = np.column_stack([read(part) for part in parts])
        empty = np.isnan(numbers).all(axis=1)
        for part, column in zip(parts, numbers.T, strict=True):
            table.reject(np.isnan(column) & ~empty, part, "is empty. Write 0 if there were none.")
            table.reject(column < 0, part, "is negative. A count must be 0 or more.")
        table.used |= dict.fromkeys(parts, f"part of {role}")
        table.counted.update(parts)
        sums = np.where(empty, np.nan, np.nansum(numbers, axis=1))
        table.add_column(sum_name(given), pd.Series(sums, index=table.cells.frame.index))
