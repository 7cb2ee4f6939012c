"""The options that say how tables are written, and which of them apply to each table."""

import codecs
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypedDict, cast

from bayesero.core.errors import DataError, check_choice, is_number, unknown
from bayesero.tables.values.codes import EXAMPLE, read_codes
from bayesero.tables.values.dates import ORDERS
from bayesero.tables.values.headers import plain
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.numbers import MARKS

type PerTable[T] = T | Mapping[str, T] | None
type Columns = str | Sequence[str]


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
        elif not isinstance(given, Mapping):
            raise DataError(f"codes= says what your codes mean, as in {EXAMPLE}.")
        else:
            shared, by_column = split(given)
            for codes in (shared, *by_column.values()):
                read_codes(codes)
    return cast(ReadingOptions, dict(options))


def for_table(options: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The options as they apply to one table."""
    resolved = dict(options)
    for option in _SCALARS:
        if isinstance(given := options.get(option), Mapping):
            resolved[option] = _entry(given, name)
    if options.get("columns"):
        resolved["columns"] = {**split(options["columns"])[0], **own_columns(options, name)}
    return resolved


def own_columns(options: Mapping[str, Any], name: str) -> Mapping[str, str]:
    """The part of `columns=` that was given for this table alone."""
    return _entry(split(options.get("columns") or {})[1], name) or {}


def tables_named(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each option that was given per table, with each table that it names."""
    given = {option: options.get(option) for option in _SCALARS}
    given["columns"] = split(options.get("columns") or {})[1]
    return [(option, name) for option, names in given.items() if isinstance(names, Mapping) for name in names]


def split(given: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Mapping[Any, Any]]]:
    """The entries that apply everywhere, and the mappings nested under a table's or column's name."""
    nested = {key: value for key, value in given.items() if isinstance(value, Mapping)}
    return {key: value for key, value in given.items() if key not in nested}, nested


def names_in(given: Any) -> list[Any]:
    """One name or several, as a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


def _entry(given: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in given.items() if plain(key) == plain(name)), None)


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


_SCALARS: dict[str, Callable[[Any], None]] = {
    "sheet": _check_sheet,
    "ages": lambda value: check_choice("ages", value, ("completed", "exact")),
    "oldest_age": _check_oldest,
    "date_order": lambda value: check_choice("date_order", value, ORDERS),
    "decimal": lambda value: check_choice("decimal", value, MARKS),
    "encoding": _check_encoding,
    "thousands": _check_thousands,
}
