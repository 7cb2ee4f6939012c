"""The options that say how tables are written, and which of them apply to each table."""

import codecs
import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from numbers import Integral, Number
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, check_choice, is_number, unknown
from bayesero.core.files import path_from
from bayesero.tables.values.codes import EXAMPLE, read_codes, read_unit_codes
from bayesero.tables.values.dates import ORDERS
from bayesero.tables.values.headers import plain
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.numbers import MARKS

type PerTable[T] = T | Mapping[str, T] | None
type Columns = str | Sequence[str]

_JOIN_KEYS = ("file", "on", "sheet", "encoding")


class ReadingOptions(TypedDict, total=False):
    """Keyword arguments that every model takes, to say how its tables are written.

    All but `codes` may be given per table, as in `sheet={"cases": "2019", "coverage": "Schools"}`.

    columns: our name for a column, and yours: `{"age": "leeftijd"}`. A list of counts is added up.
    sheet: a workbook's sheet, by name or by position from 0.
    ages: `"completed"` or `"exact"`.
    oldest_age: the age in years at which an open band, such as 50+, ends.
    codes: `{"positive": 1, "negative": 2, "missing": [8, 9]}`, or one such mapping per column.
    date_order: `"dmy"`, `"mdy"` or `"ymd"`.
    decimal: `"."` or `","`.
    encoding: a text file's code page, such as `"cp1251"`.
    thousands: whether a population is in thousands.
    where: keep only these rows, as in `where={"country": "Zambia", "year": [2018, 2019]}`.
    ignore: columns that mean nothing here, as in `ignore=["year", "sex"]`.
    join: take further columns from another table, as in `join={"file": "people.csv", "on": "id"}`.
    """

    columns: Mapping[str, Columns | Mapping[str, Columns]] | None
    sheet: PerTable[str | int]
    ages: PerTable[str]
    oldest_age: PerTable[float]
    codes: Mapping[Any, Any] | None
    date_order: PerTable[str]
    decimal: PerTable[str]
    encoding: PerTable[str]
    thousands: bool | None
    where: Mapping[str, Any] | None
    ignore: PerTable[Columns]
    join: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


def check_options(options: Mapping[str, Any]) -> ReadingOptions:
    for name, given in options.items():
        if name not in ReadingOptions.__annotations__:
            raise unknown("option", name, ReadingOptions.__annotations__)
        if given is None:
            continue
        if name in _SCALARS:
            for value in given.values() if isinstance(given, Mapping) else [given]:
                _SCALARS[name](value)
        elif name == "columns":
            _check_columns(given)
        elif name == "where":
            _check_where(given)
        elif name in _LISTS:
            everywhere, by_table = scoped(name, given)
            for entry in chain(everywhere, *by_table.values()):
                _LISTS[name](entry)
        elif not isinstance(given, Mapping):
            raise DataError(f"codes= says what your codes mean, as in {EXAMPLE}.")
        else:
            shared, by_column = split(given)
            for codes in (shared, *by_column.values()):
                read_codes(codes)
            if read_unit_codes(shared):
                raise DataError(
                    "codes= gives units of age for no column. Put them under the name of the column of "
                    f"units, as in codes={ {'age_unit': shared}!r}."
                )
    return cast(ReadingOptions, dict(options))


def for_table(options: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The options as they apply to one table."""
    resolved = dict(options)
    for option in _SCALARS:
        if isinstance(given := options.get(option), Mapping):
            resolved[option] = _entry(given, name)
    for option in _MAPPINGS:
        if options.get(option):
            resolved[option] = {**split(options[option])[0], **own_mapping(options, option, name)}
    for option in _LISTS:
        resolved[option] = [*scoped(option, options.get(option))[0], *own_entries(options, option, name)]
    return resolved


def own_columns(options: Mapping[str, Any], name: str) -> Mapping[str, str]:
    """The part of `columns=` that was given for this table alone."""
    return own_mapping(options, "columns", name)


def own_mapping(options: Mapping[str, Any], option: str, name: str) -> dict[Any, Any]:
    by_table = split(options.get(option) or {})[1]
    return {
        key: value for table, own in by_table.items() if same_table(table, name) for key, value in own.items()
    }


def own_entries(options: Mapping[str, Any], option: str, name: str) -> list[Any]:
    """The part of `ignore=` or `join=` that was given for this table alone."""
    by_table = scoped(option, options.get(option))[1]
    return [entry for table, entries in by_table.items() if same_table(table, name) for entry in entries]


def scoped(option: str, given: Any) -> tuple[list[Any], dict[str, list[Any]]]:
    """The entries of `ignore=` or `join=` that name no table, and those of each table."""
    everywhere: list[Any] = []
    by_table: dict[str, list[Any]] = {}
    for entry in [] if given is None else names_in(given):
        if isinstance(entry, Mapping) and not (option == "join" and is_join(entry)):
            for table, own in entry.items():
                by_table.setdefault(table, []).extend([] if own is None else names_in(own))
        else:
            everywhere.append(entry)
    return everywhere, by_table


def is_join(entry: Mapping[Any, Any]) -> bool:
    """Whether this is one join, and not a mapping from tables to theirs."""
    return any(key in _JOIN_KEYS or isinstance(value, str | pd.DataFrame) for key, value in entry.items())


def with_join_paths(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options of an analysis file, with each joined file's path taken from its `folder`."""

    def placed(join: Any) -> Any:
        named = isinstance(join, Mapping) and isinstance(join.get("file"), str)
        return {**join, "file": path_from(folder, join["file"])} if named else join

    if options.get("join") is None:
        return dict(options)
    everywhere, by_table = scoped("join", options["join"])
    own = {table: list(map(placed, joins)) for table, joins in by_table.items()}
    return {**options, "join": [*map(placed, everywhere), own]}


def key_pairs(on: Any) -> list[tuple[Any, Any]]:
    """The name of each key of a join, in the table and in the one joined to it."""
    return list(on.items()) if isinstance(on, Mapping) else [(name, name) for name in names_in(on)]


def same_table(given: object, name: str) -> bool:
    # A projection calls its population table the pyramid.
    return plain(given) == plain(name) or (plain(given), name) == ("pyramid", "population")


def tables_named(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each option that was given per table, with each table that it names."""
    given = {option: options.get(option) for option in _SCALARS}
    given |= {option: split(options.get(option) or {})[1] for option in _MAPPINGS}
    given |= {option: scoped(option, options.get(option))[1] for option in _LISTS}
    return [(option, name) for option, names in given.items() if isinstance(names, Mapping) for name in names]


def split(given: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Mapping[Any, Any]]]:
    """The entries that apply everywhere, and the mappings nested under a table's or column's name."""
    nested = {key: value for key, value in given.items() if isinstance(value, Mapping)}
    return {key: value for key, value in given.items() if key not in nested}, nested


def names_in(given: Any) -> list[Any]:
    """One name or several, as a list."""
    several = list | tuple | set | frozenset | range | np.ndarray | pd.Index | pd.Series
    return list(given) if isinstance(given, several | pd.api.extensions.ExtensionArray) else [given]


def sum_name(given: Any) -> str:
    """The header of the column that adds up several."""
    return " + ".join(map(str, names_in(given)))


def _entry(given: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in given.items() if same_table(key, name)), None)


def _check_columns(given: object) -> None:
    usage = "columns= maps our names to yours, as in columns={'age': 'leeftijd'}."
    if not isinstance(given, Mapping):
        raise DataError(usage)
    shared, by_table = split(given)
    for mapping in (shared, *by_table.values()):
        for role, given_names in mapping.items():
            names = names_in(given_names)
            if not (isinstance(role, str) and names and all(isinstance(name, str | int) for name in names)):
                raise DataError(usage)


def _check_where(given: object) -> None:
    usage = "where= takes columns and the values to keep, as in where={'province': 'North'}."
    if not isinstance(given, Mapping):
        raise DataError(usage)
    shared, by_table = split(given)
    for mapping in (shared, *by_table.values()):
        for column, wanted in mapping.items():
            values = names_in(wanted)
            if not values:
                raise DataError(f"where= gives no value for {column!r}. Give one, or leave that column out.")
            kinds = str | Number | np.generic | datetime.date | datetime.time | pd.Interval | None
            if not all(isinstance(value, kinds) for value in values):
                raise DataError(usage)


def _check_ignored(name: object) -> None:
    if not _is_name(name):
        raise DataError("ignore= takes the names of columns, as in ignore=['year', 'sex'].")


def _check_join(join: object) -> None:
    usage = "join= takes a table and the column to match by, as in join={'file': 'people.csv', 'on': 'id'}."
    if not isinstance(join, Mapping):
        raise DataError(usage)
    for key in join:
        if key not in _JOIN_KEYS:
            raise DataError(f"In join=: {unknown('key', key, _JOIN_KEYS)}")
    names = list(chain(*key_pairs(join.get("on"))))
    if not (
        isinstance(join.get("file"), str | os.PathLike | pd.DataFrame) and names and all(map(_is_name, names))
    ):
        raise DataError(usage)
    for option in ("sheet", "encoding"):
        if join.get(option) is not None:
            _SCALARS[option](join[option])


def _is_name(name: object) -> bool:
    return isinstance(name, str | Integral) and not isinstance(name, bool)


def _check_thousands(value: object) -> None:
    if not isinstance(value, bool):
        raise DataError(f"thousands= is True or False, not {value!r}.")


def _check_sheet(sheet: object) -> None:
    if isinstance(sheet, bool) or not isinstance(sheet, str | Integral):
        raise DataError(f"sheet= takes a sheet's name, or its position from 0, not {sheet!r}.")


def _check_oldest(age: object) -> None:
    if not is_number(age) or not 0 < float(age) <= OLDEST:
        raise DataError(f"oldest_age must be a number of years, above 0 and at most {OLDEST}, not {age!r}.")


def _check_encoding(name: Any) -> None:
    try:
        "a".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        raise DataError(f"Unknown encoding {name!r}. Give a name such as 'utf-8' or 'cp1252'.") from None


_MAPPINGS = ("columns", "where")
_LISTS: dict[str, Callable[[Any], None]] = {"ignore": _check_ignored, "join": _check_join}
_SCALARS: dict[str, Callable[[Any], None]] = {
    "sheet": _check_sheet,
    "ages": lambda value: check_choice("ages", value, ("completed", "exact")),
    "oldest_age": _check_oldest,
    "date_order": lambda value: check_choice("date_order", value, ORDERS),
    "decimal": lambda value: check_choice("decimal", value, MARKS),
    "encoding": _check_encoding,
    "thousands": _check_thousands,
}
