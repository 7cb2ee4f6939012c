"""Scenarios and settings from the tables of a TOML file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from bayesero.core.errors import DataError, unknown

_WANTED = {
    "dataclass_type": "a table of keys",
    "dict_type": "a table of keys",
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "list_type": "a list",
    "too_long": "two ages in months",
}


def checked[T](kind: type[T], table: Mapping[str, Any], place: str) -> T:
    """A dataclass from a mapping, with every problem named by its place."""
    try:
        # As JSON, strict validation takes tables for dataclasses but never text or flags for numbers.
        return TypeAdapter(kind).validate_json(json.dumps(dict(table), default=str), strict=True)
    except ValidationError as error:
        raise DataError("\n".join(_explain(each, kind, table, place) for each in error.errors())) from None


def _explain(error: Any, kind: type, table: Mapping[str, Any], place: str) -> str:
    path = error["loc"]
    if error["type"] == "value_error":
        return f"In {_place(place, path, table)}: {error['ctx']['error']}"
    if error["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return f"In {_place(place, path[:-1], table)}: {unknown('key', path[-1], _keys(kind, path[:-1]))}"
    if error["type"] == "missing":
        return f"{_place(place, path, table)} is missing. Add it."
    wanted = _WANTED.get(error["type"], error["msg"].removeprefix("Input should be "))
    return f"{_place(place, path, table)} is {error['input']!r}, but must be {wanted}."


def _place(place: str, path: Sequence[str | int], table: Any) -> str:
    """'[projection], scenarios 2 ('yearly'), campaigns 1'."""
    for part in path:
        try:
            table = table[part]
        except (KeyError, IndexError, TypeError):
            table = None
        place += f" {part + 1}" if isinstance(part, int) else f", {part}"
        if isinstance(part, int) and isinstance(table, Mapping) and "name" in table:
            place += f" ({table['name']!r})"
    return place


def _keys(kind: Any, path: Sequence[str | int]) -> list[str]:
    for part in path:
        if isinstance(part, str):
            kind = next(each.type for each in fields(kind) if each.name == part)
            while not is_dataclass(kind):
                kind = get_args(kind)[0]
    return [each.name for each in fields(kind)]
