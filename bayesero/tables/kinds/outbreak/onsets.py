"""When the cases fell ill, from a column or from `onset=`."""

import numpy as np

from bayesero.core.errors import DataError
from bayesero.tables.formats.cells import row_list
from bayesero.tables.kinds.cohorts import (
    names_of,
)
from bayesero.tables.table import Table
from bayesero.tables.values.dates import read_date
from bayesero.tables.values.text import text_of


def read_moment(value: object, option: str) -> float:
    """An option's date or decimal year, as a decimal year."""
    try:
        year, kind = read_date(text_of(value))
    except ValueError:
        kind = ""
    if kind not in ("year", "date"):
        raise DataError(f"{option}: {value!r} is not a date. Write it as '1993-01-31', or as 1993.08.")
    return year


def read_onsets(table: Table, onset: float | None) -> np.ndarray:
    header = table.find("onset_date", names_of(table, "onset_date"))
    if header is None:
        if onset is None:
            raise table.error(
                "has no 'onset_date' column. Add it, name yours with columns={'onset_date': 'your name'}, "
                "or give one date for all cases, as in onset='1993-01-01'."
            )
        table.note(f"Every case is taken to have its onset at {onset:.6g}.")
        return np.full(len(table), onset)
    dates = table.dates(header)
    if onset is None:
        return dates
    blank = np.isnan(dates) & table.kept
    table.note(
        f"onset= stands in for the missing date in {row_list(table.cells.rows[blank])}."
        if blank.any()
        else f"onset= has no effect, since {header!r} gives every date."
    )
    return np.where(blank, onset, dates)
