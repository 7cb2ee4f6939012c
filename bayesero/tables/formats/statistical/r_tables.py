"""R's data frames, matrices and tables of counts, as cells."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.layout import unnamed
from bayesero.tables.formats.precision import without_widening
from bayesero.tables.formats.statistical.dates import DAY, Clock, converted, durations, periods
from bayesero.tables.formats.statistical.labels import labelled, without_missing
from bayesero.tables.formats.statistical.r_objects import Value
from bayesero.tables.values import limits
from bayesero.tables.values.text import text_of, words

_1970 = datetime.date(1970, 1, 1)
_PER_DAY = {"secs": DAY, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}
_ROW_NAMES = "row names"

# A name, the values, and the object whose attributes say more about them.
type Column = tuple[str, pd.Series, Value | None]


def tables_in(title: str, value: Value) -> Iterator[tuple[str, Value]]:
    """The tables in an object, named as R would reach them: 'surveys$north'."""
    margins = _margins(value)
    if _is_frame(value) or _is_counts(value) or (len(margins) == 2 and margins[1][1]):
        yield title, value
    # A list with a class of its own is a fitted model or the like, and its tables are not data.
    elif value.is_list and (not value.classes or "list" in value.classes):
        for position, (name, member) in enumerate(value.items(), start=1):
            inner = f"{title}${name}".removeprefix("$") if name else f"{title}[[{position}]]"
            yield from tables_in(inner, member)


def cells_of(table: Value, place: str) -> Cells:
    columns = _counts(table) if _is_counts(table) else list(_columns("", table))
    if not _is_counts(table):
        columns += _row_names(table, [name for name, _, _ in columns])
    (length,) = {len(values) for _, values, _ in columns} or {0}
    limits.check_rows(length, place)
    headers = [" ".join(name.split()) or unnamed(position) for position, (name, _, _) in enumerate(columns)]
    frame = pd.DataFrame({position: values for position, (_, values, _) in enumerate(columns)})
    cells = Cells(without_widening(frame.set_axis(headers, axis=1)), np.arange(1, length + 1), place, "R")

    missing, labels, described = {}, {}, {}
    for header, (_, _, value) in zip(headers, columns, strict=True):
        if value is not None and (label := value.texts_of("label")):
            described[header] = label[0]
        if value is None or headers.count(header) > 1 or "factor" in value.classes:
            continue
        about = value.attributes
        ranges = [(code, code) for code in about["na_values"].array()] if "na_values" in about else []
        if ranges := ranges + ([tuple(about["na_range"].array())] if "na_range" in about else []):
            missing[header] = ranges
        if "labels" in about and (names := about["labels"].texts_of("names")):
            labels[header] = dict(zip(about["labels"].array().tolist(), names, strict=True))
        if "POSIXct" in value.classes and not _zone(value):
            cells = cells.noting(f"{header!r} has no known time zone, so its dates are those in UTC.")
    return labelled(without_missing(replace(cells, variable_labels=described), missing), labels)


def _is_frame(value: Value) -> bool:
    return value.is_list and "data.frame" in value.classes


def _is_counts(value: Value) -> bool:
    """What table() and xtabs() give, if each margin says what it is of."""
    margins = _margins(value)
    return "table" in value.classes and bool(margins) and all(name and labels for name, labels in margins)


def _margins(value: Value) -> list[tuple[str, list[str]]]:
    if not value.is_vector or "dimnames" not in value.attributes:
        return []
    return [(name, labels.texts()) for name, labels in value.attributes["dimnames"].items()]


def _counts(table: Value) -> list[Column]:
    """A row for each cell, as in as.data.frame()."""
    names, labels = zip(*_margins(table), strict=True)
    # R's first index runs fastest.
    cells = pd.MultiIndex.from_product(labels[::-1])
    margins = [pd.Series(cells.get_level_values(level)) for level in reversed(range(len(names)))]
    named: list[Column] = [(name, margin, None) for name, margin in zip(names, margins, strict=True)]
    return [*named, ("Freq", pd.Series(table.array()), None)]


def _columns(name: str, value: Value) -> Iterator[Column]:
    """A data frame or a matrix may itself be a column, and gives several: 'result.pos'."""
    prefix = f"{name}." if name else ""
    if _is_frame(value):
        for inner, member in value.items():
            yield from _columns(prefix + inner, member)
    elif value.is_vector and len(shape := value.texts_of("dim")) == 2:
        rows, width = map(int, shape)
        values, margins = _values(value), _margins(value)
        inner_names = (margins and margins[1][1]) or [str(column + 1) for column in range(width)]
        for column, inner in enumerate(inner_names):
            part = values.iloc[column * rows : (column + 1) * rows].reset_index(drop=True)
            yield name if name and width == 1 else prefix + inner, part, None
    else:
        yield name, _values(value), value


def _row_names(table: Value, headers: list[str]) -> list[Column]:
    """Row names may hold the ages, but more often number the rows."""
    if _is_frame(table):
        stored = table.attributes.get("row.names")
        title, names = "", stored.texts() if stored and stored.is_text else []
    else:
        title, names = _margins(table)[0]
    has_ages = any("age" in words(header) for header in headers)
    if not names or (has_ages and not title and all(re.fullmatch(r"[\d.]+", name) for name in names)):
        return []
    return [(title or _ROW_NAMES, pd.Series(names, dtype=object), None)]


def _values(value: Value) -> pd.Series:
    classes = value.classes
    if "POSIXlt" in classes:
        parts = {name: member.array() for name, member in value.items() if name in ("year", "mon", "mday")}
        days = pd.DataFrame({"year": parts["year"] + 1900, "month": parts["mon"] + 1, "day": parts["mday"]})
        return pd.to_datetime(days, errors="coerce")
    if value.is_list:
        return pd.Series([", ".join(member.texts()) for _, member in value.items()], dtype=object)
    array = value.array()
    if "factor" in classes:
        levels = np.array([None, *value.attributes["levels"].array()], dtype=object)
        return pd.Series(levels[np.nan_to_num(array).astype("int64")], dtype=object)
    if "integer64" in classes:
        whole = array.view("int64")
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo("int64").min))
    column = pd.Series(array, dtype=array.dtype)
    if "Date" in classes:
        return converted(column, Clock(_1970))
    if "POSIXct" in classes:
        return converted(column, partial(_local_days, zone=_zone(value) or datetime.UTC))
    if "difftime" in classes:
        return converted(column, partial(durations, per_day=_PER_DAY[value.texts_of("units")[0]]))
    if "yearmon" in classes or "yearqtr" in classes:
        return converted((12 * column).round(), partial(periods, letter="m", first_year=0))
    return column


def _zone(value: Value) -> datetime.tzinfo | None:
    for name in value.texts_of("tzone")[:1]:
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def _local_days(seconds: list[float], zone: datetime.tzinfo) -> list[datetime.date | str]:
    def day(number: float) -> datetime.date | str:
        try:
            moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=number)
            return moment.astimezone(zone).date()
        except OverflowError:
            return f"{text_of(number)} (beyond the calendar)"

    return list(map(day, seconds))
