"""When the cases fell ill, from a column or from `onset=`."""

import re

import numpy as np

from bayesero.core.errors import DataError
from bayesero.tables.formats.cells import row_list
from bayesero.tables.kinds.cohorts import matching, names_of
from bayesero.tables.kinds.outbreak.births import has_only_ages
from bayesero.tables.table import Table
from bayesero.tables.values.dates import needs_order, read_date, readings
from bayesero.tables.values.text import distinct, text_of

_WHY_A_DAY = "Births are worked out from ages and the onset, so a year is not enough."


def read_moment(value: object, option: str, order: str | None = None) -> float:
    """An option's date or decimal year, as a decimal year. `order` is that of `date_order=`."""
    text = text_of(value)
    if order is None and needs_order(text) and re.search(r"\d{4}", text):
        found = readings(text)
        if len(set(found.values())) > 1:
            raise DataError(
                f"{option}: {value!r} could have its day or its month first. Write the year first, or give "
                "date_order='dmy' (day first) or date_order='mdy' (month first)."
            )
        order = next(iter(found), None)
    try:
        year, kind = read_date(text, order)
    except ValueError:
        kind = ""
    if kind not in ("year", "date"):
        raise DataError(
            f"{option}: {value!r} is not a date. Write its year, month and day in figures, as YYYY-MM-DD, "
            "or give a decimal year."
        )
    return year


def read_onsets(table: Table, given: object) -> np.ndarray:
    """By row. `given` is the value of `onset=`, which serves where the table has no date."""
    onset = None if given is None else read_moment(given, "onset=", table.options.get("date_order"))
    header = table.find("onset_date", names_of(table, "onset_date"))
    dates = np.full(len(table), np.nan) if header is None else _read_column(table, header)
    if onset is None:
        if header is None:
            raise _no_onset(table)
        return dates
    blank = np.isnan(dates) & table.kept
    if blank.any() and _is_year(text_of(given)) and has_only_ages(table):
        raise table.error(
            f"gives ages, and onset= is only a year. {_WHY_A_DAY} Give the outbreak's peak, with its month "
            f"and day filled in: onset='{onset:.0f}-MM-DD'."
        )
    if header is None:
        table.note(f"Every case is taken to have its onset at {onset:.6g}.")
        return np.full(len(table), onset)
    table.note(
        f"onset= stands in for the missing date in {row_list(table.cells.rows[blank])}."
        if blank.any()
        else f"onset= has no effect, since {header!r} gives every date."
    )
    return np.where(blank, onset, dates)


def _read_column(table: Table, header: str) -> np.ndarray:
    dates = table.dates(header)
    known = ~np.isnan(dates) & table.kept
    on_new_year = known.any() and not (dates[known] % 1).any()
    if on_new_year and has_only_ages(table) and any(map(_is_year, distinct(table.raw(header)[known]).texts)):
        raise table.error(
            f"gives ages, and {header!r} holds only years. {_WHY_A_DAY} Write full dates there. For one "
            f"outbreak, give ignore={[*table.ignored, header]!r} and its peak, with the month and day "
            f"filled in: onset='{np.median(dates[known]):.0f}-MM-DD'."
        )
    return dates


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}([.,]0*)?", text))


def _no_onset(table: Table) -> DataError:
    """The example is no date, since any that could be pasted would give numbers."""
    bound = ""
    for header in (matching(table, "birth_from") or matching(table, "birth_date"))[:1]:
        if not np.isnan(births := table.dates(header)).all():
            bound = f" The youngest cases were born in {np.nanmax(births) // 1:.0f}, so it is no earlier."
    return table.error(
        "has no 'onset_date' column. Add it, name yours with columns={'onset_date': 'your name'}, or give "
        f"the outbreak's peak for all cases, with its date filled in: onset='YYYY-MM-DD'.{bound}"
    )
