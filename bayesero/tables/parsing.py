"""Reads a whole column as numbers, dates or results. What one cell leaves open, the rest may settle."""

import math
import re
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.values.codes import MISSING, ask_meanings, code_key, initials, read_result
from bayesero.tables.values.dates import (
    NO_DATES,
    ORDERS,
    is_unknown_date,
    needs_order,
    possible_orders,
    read_date,
    readings,
)
from bayesero.tables.values.numbers import MARK_NAMES, is_ambiguous, number_in, read_number, settle_mark
from bayesero.tables.values.text import UNKNOWNS, Distinct, Unreadable, distinct, folded, shown

_PERCENT_HEADER = re.compile(r"%|percent|per cent|pourcent|porcent|(?<![a-z])pct(?![a-z])")
_OWN_ORIGINS = {"Stata": 1960, "SAS": 1960, "SAS transport": 1960, "R": 1970}
_KINDS = ("year", "serial", "date", "short", "unknown")


class Parsable(Protocol):
    """What these functions need of a `Table`: its cells, and somewhere to put notes and problems."""

    cells: Cells
    options: dict[str, Any]
    kept: np.ndarray

    @property
    def parse(self) -> Callable[..., np.ndarray]: ...
    def raw(self, header: str) -> pd.Series: ...
    def codes(self, header: str, *, shared: bool = False) -> dict[str, int]: ...
    def reject(self, rows: np.ndarray, header: str, problem: str) -> None: ...
    def note(self, sentence: str) -> None: ...


def says_percent(header: str) -> bool:
    return bool(_PERCENT_HEADER.search(folded(header)))


def read_numbers(table: Parsable, header: str, plausible: Callable[[float], bool]) -> np.ndarray:
    """`plausible` says which values the column can hold, which may tell 1,234 from 1.234."""
    return _numbers(table, header, plausible, percentages=False)[:, 0]


def read_proportions(table: Parsable, header: str) -> np.ndarray:
    values, signs = _numbers(table, header, lambda value: value <= 100, percentages=True).T
    signed = signs == 1
    impossible = (values < 0) | (values > 100)
    bare = ~signed & ~impossible & table.kept
    small, large = bare & (values > 0) & (values <= 1), bare & (values > 1)
    if not says_percent(header) and (small.sum() > large.sum() or not (values[bare | signed] > 2).any()):
        # Beside 0.8 and 0.9, a value of 1.2 is a slip and not a percentage.
        impossible |= large
        large[:] = False
    table.reject(
        impossible, header, "is not a proportion. Give a value from 0 to 1, or a percentage, as 85%."
    )
    if signed.any() or (large.any() and not says_percent(header)):
        table.reject(
            small,
            header,
            "could be a proportion or, like others in its column, a percentage. Write it with a % sign.",
        )
    if large.any():
        table.note(f"The values in {header!r} run above 1, so they are read as percentages.")
    elif small.any() and says_percent(header):
        table.note(
            f"No value in {header!r} is above 1, so they are read as proportions: 0.5 is a half. "
            "If they are percentages, write them with a % sign."
        )
    return np.where(impossible, np.nan, np.where(signed | large.any(), values / 100, values))


def choose_mark(
    table: Parsable, subject: str, texts: list[str], plausible: Callable[[float], bool], *, header: str = ""
) -> str | None:
    """A column's decimal mark, or None if only the user can tell. A note that starts `subject` may say so."""
    if given := table.options.get("decimal"):
        return given
    if not (example := next(filter(is_ambiguous, texts), None)):
        return "."
    file = table.cells.joined.get(header, table.cells)
    mark = settle_mark(texts, file.decimal, file.separator == ",", plausible)
    if mark and (mark == "," or "," in example):
        table.note(
            f"{subject} are read with {MARK_NAMES[mark]}, so {example!r} is "
            f"{read_number(example, mark):g}. If that is wrong, give decimal=."
        )
    return mark


def _numbers(
    table: Parsable, header: str, plausible: Callable[[float], bool], percentages: bool
) -> np.ndarray:
    """For each row, the number and whether it has a % sign."""
    cells = distinct(table.raw(header))
    written = set(cells.written())
    texts = sorted(text.rstrip("% \xa0\u202f") for text in written)
    mark = choose_mark(table, f"Numbers in {header!r}", texts, plausible, header=header)

    def number(text: str) -> tuple[float, bool]:
        if text not in written:
            value, signed = number_in(text), False
        else:
            text = folded(text)
            signed, text = text.endswith("%"), text.removesuffix("%").strip()
            if mark is None and is_ambiguous(text):
                raise Unreadable(
                    f"could be {read_number(text, '.'):g} or {read_number(text, ','):g}. "
                    "Say which mark starts the decimals, with decimal='.' or decimal=','."
                )
            value = number_in(text, mark or ".")
        if math.isnan(value):
            if text.lstrip("+-") in ("inf", "infinity"):
                raise Unreadable("is infinite. Write a finite number.")
            raise ValueError(text)
        if signed and not percentages:
            raise Unreadable("is a percentage. Give the number itself.")
        return value, signed

    def quick(numbers: np.ndarray) -> np.ndarray:
        return np.column_stack([numbers if mark == "." else numbers * np.nan, np.zeros(len(numbers))])

    fix = "Write a number, or leave the cell empty."
    return table.parse(header, number, (np.nan, False), fix, blanks=UNKNOWNS, cells=cells, quick=quick)


def read_dates(table: Parsable, header: str) -> np.ndarray:
    cells = distinct(table.raw(header))
    order = table.options.get("date_order") or _settle_order(table, header, cells.texts)

    def date(text: str) -> tuple[float, int]:
        if is_unknown_date(text):
            year, kind = math.nan, "unknown"
        elif order is None and needs_order(text):
            # 05/05/1993 and 31/01/1993 each have one reading, whatever the rest of the column does.
            found = readings(text)
            if not found:
                raise ValueError(text)
            year, kind = read_date(text, next(iter(found)) if len(set(found.values())) == 1 else None)
        else:
            year, kind = read_date(text, order)
        return year, _KINDS.index(kind)

    fix = "Write dates as 1993-01-31." + (f" This column is read {ORDERS[order]}." if order else "")
    years, kinds = table.parse(header, date, (np.nan, -1), fix, blanks=NO_DATES, cells=cells).T
    as_year, serial, full, short, unknown = (table.kept & (kinds == kind) for kind in range(len(_KINDS)))
    if unknown.any():
        table.note(
            f"In {header!r}, a date such as {shown(cells.texts[cells.index[unknown.argmax()]])} is read as "
            f"missing: {row_list(table.cells.rows[unknown])}."
        )
    if order is None and not possible_orders(cells.texts):
        _reject_mixed_orders(table, header, cells)
    _reject_half_converted(table, header, cells)

    # Up to the 2030s, days since 1960 or 1970 would pass for a spreadsheet's dates before 1972.
    if serial.any() and table.cells.format in _OWN_ORIGINS and years[serial].max() < 1972:
        table.reject(
            serial,
            header,
            f"is a plain number, which may count days from {_OWN_ORIGINS[table.cells.format]} or from 1900. "
            "Give the column a date's format, and save the file again.",
        )
    elif as_year.any() and serial.any():
        table.reject(
            serial if serial.sum() <= as_year.sum() else as_year,
            header,
            "is in a column that mixes years with a spreadsheet's serial numbers. Write dates as 1993-01-31.",
        )
    elif (full | short).any():
        whole = as_year & (years % 1 == 0)
        table.reject(
            whole, header, "is only a year, among full dates. Give the day, or a decimal year: 1993.5."
        )
    elif as_year.any() and not (years[as_year] % 1).any():
        table.note(f"{header!r} holds whole years. Each is read as its 1 January.")
    for rows, how in (
        (serial, "Numbers in {} are read as a spreadsheet's serial dates, so {} is in {}."),
        (short, "Two-digit years in {} are read as the latest that is not in the future, so {} is in {}."),
    ):
        if rows.any():
            row = rows.argmax()
            table.note(how.format(repr(header), shown(cells.texts[cells.index[row]]), int(years[row])))
    return years


def _settle_order(table: Parsable, header: str, texts: list[str]) -> str | None:
    if not any(map(needs_order, texts)):
        return None
    orders, reason = possible_orders(texts), "the only order that fits them all"
    if len(orders) > 1:
        reason = "as other dates in the table are"
        for _, column in table.cells.frame.items():
            if column.dtype.kind == "O" and any(map(needs_order, distinct(column.iloc[:1000]).texts)):
                orders &= possible_orders(distinct(column).texts)
    if len(orders) != 1:
        return None
    order = orders.pop()
    table.note(f"Dates in {header!r} are read {ORDERS[order]}, {reason}.")
    return order


def _reject_mixed_orders(table: Parsable, header: str, cells: Distinct) -> None:
    fits = [set(readings(text)) if needs_order(text) else set() for text in cells.texts]
    usual = max(ORDERS, key=lambda order: cells.spread((order in each for each in fits), blank=False).sum())
    table.reject(
        cells.spread((bool(each) and usual not in each for each in fits), blank=False),
        header,
        f"cannot be {ORDERS[usual]}, as other dates in its column are. Write all dates as 1993-01-31.",
    )


def _reject_half_converted(table: Parsable, header: str, cells: Distinct) -> None:
    """A spreadsheet set to the other order converts 01/02/1993 wrongly, and leaves 13/02/1993 as text."""
    days = [getattr(cell, "day", 0) for cell in cells.cells]
    left = [text for text in cells.texts if needs_order(text)]
    if left and 0 < max(days) <= 12 and not any({"dmy", "mdy"} <= set(readings(text)) for text in left):
        swappable = (day not in (0, getattr(c, "month", 0)) for day, c in zip(days, cells.cells, strict=True))
        table.reject(
            cells.spread(swappable, blank=False),
            header,
            f"may have its day and month swapped: the spreadsheet converted only the dates that fit its own "
            f"order, and left {shown(left[0])} as text. Import the dates again, or write them as 1993-01-31.",
        )


def read_results(table: Parsable, header: str) -> np.ndarray:
    cells = distinct(table.raw(header))
    codes = table.codes(header, shared=True)
    for label, number in table.cells.value_labels.get(header, {}).items():
        if code_key(number) in codes:
            codes.setdefault(code_key(label), codes[code_key(number)])
    keys = {text: code_key(text) for text in cells.texts}
    present = set(keys.values())
    codes |= initials(present, codes)
    if like_titres := len(present) > 12:
        fix = "Write results as positive and negative. Titres need a cut-off applied first."
    else:
        fix = ask_meanings(present, codes)

    def result(text: str) -> int:
        key = keys[text]
        if like_titres and key not in codes and key not in ("0", "1") and text[:1].isdecimal():
            raise ValueError(text)
        return read_result(key, codes, present)

    results = table.parse(header, result, MISSING, fix, blanks=(), cells=cells)
    if "" in codes:
        results[cells.index < 0] = codes[""]
    if used := sorted(present & set(codes)):
        words = {1: "positive", 0: "negative", -1: "missing", -2: "equivocal"}
        table.note(f"In {header!r}, {listing(f'{key!r} is {words[codes[key]]}' for key in used)}.")
    return results
