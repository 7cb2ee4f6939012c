"""Arguments and tables of TOML, checked by pydantic against their annotations, with errors in our words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, InstanceOf, ValidationError, WrapValidator

from bayesero.core.errors import DataError, unknown
from bayesero.core.packing import from_plain

STRICT = ConfigDict(extra="forbid")

# What to say of a value, after its place, for each of pydantic's kinds of error.
_COMPLAINTS = {
    "greater_than_equal": "is {input:g}, but must be {ge:g} or more.",
    "less_than_equal": "is {input:g}, but must be {le:g} or less.",
    "finite_number": "is {input!r}. Give a number.",
    "float_type": "is {input!r}, but must be a number.",
    "string_type": "is {input!r}, but must be text in quotes.",
    **dict.fromkeys(("dataclass_type", "dict_type"), "is {input!r}, but must be a table of keys."),
    **dict.fromkeys(("is_instance_of", "sequence_str"), "is {input!r}, but must be a list."),
}
_OF_A_VALUE = ("greater_than_equal", "less_than_equal", "value_error")


def otherwise(advice: str) -> WrapValidator:
    """Words for a value of the wrong kind or length. One that is only out of range keeps its own."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValidationError as error:
            if all(each["type"] in _OF_A_VALUE for each in error.errors()):
                raise
            raise ValueError(f"is {value!r}{advice}") from None

    return WrapValidator(validate)


# As Python's own, a NumPy flag is no number either.
_AS_PYTHON = BeforeValidator(lambda value: value.item() if isinstance(value, np.generic) else value)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), _AS_PYTHON]
Share = Annotated[Number, Field(ge=0, le=1)]
# 9.0 is whole, but "9" and True are no numbers.
Whole = Annotated[int, BeforeValidator(lambda value: from_plain(Number, value))]
# Any list, range or array, kept as a tuple.
type Listed[T] = Annotated[Sequence[T], BeforeValidator(lambda values: from_plain(tuple, values))]


def read(kind: Any, value: Any, place: str) -> Any:
    """One argument. `place` starts the sentence that refuses it."""
    try:
        return from_plain(kind, value)
    except ValidationError as error:
        first = error.errors()[0]
        within = f"A value in {place[0].lower()}{place[1:]}" if first["loc"] else place
        raise DataError(f"{within} {_complaint(first)}") from None


def several[T](value: Any, kind: type[T], place: str) -> tuple[T, ...]:
    """One of `kind` or a list of them, as a tuple."""
    instances = Sequence[InstanceOf[kind]]  # type: ignore[valid-type]
    try:
        return tuple(from_plain(instances, [value] if isinstance(value, kind) else value))
    except ValidationError:
        raise DataError(f"{place} takes a list of bs.{kind.__name__}, not {value!r}.") from None


def settle(instance: Any, owner: str, **ready: Any) -> None:
    """Read each field of a frozen dataclass by its annotation, but for those whose values are `ready`."""
    for field in fields(instance):
        name, given = field.name, getattr(instance, field.name)
        value = ready[name] if name in ready else read(field.type, given, f"{owner} {name}".strip())
        object.__setattr__(instance, name, value)


def checked[T](kind: type[T], table: Mapping[str, Any], place: str) -> T:
    """A dataclass from a mapping, with every problem named by its place."""
    try:
        return from_plain(kind, dict(table))
    except ValidationError as error:
        raise DataError("\n".join(_explain(each, kind, table, place) for each in error.errors())) from None


def _complaint(error: Any) -> str:
    value, context = error["input"], error.get("ctx", {})
    if error["type"] == "value_error":
        return str(context["error"])
    template = _COMPLAINTS.get(error["type"], "is {input!r}. {message}.")
    sentence = template.format(input=value, message=error["msg"], **context)
    if context.get("le") == 1 and value <= 100:
        return f"{sentence} Write {value:g}% as {value / 100:g}."
    return f"{sentence} Correct it." if error["type"] in _OF_A_VALUE else sentence


def _explain(error: Any, kind: type, table: Mapping[str, Any], place: str) -> str:
    path, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, DataError):  # a rule among several values
        return f"In {_place(place, path, table)}: {cause}"
    if error["type"] == "unexpected_keyword_argument":
        return f"In {_place(place, path[:-1], table)}: {unknown('key', path[-1], _keys(kind, path[:-1]))}"
    if error["type"] == "missing":
        return f"{_place(place, path, table)} is missing. Add it."
    owner, _, key = _place(place, path, table).rpartition(", ")
    return f"In {owner}: {key} {_complaint(error)}"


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
