"""What an analysis file may hold. Each family checks its own options."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.installation import ANALYSES
from bayesero.core.registry import STEPS
from bayesero.tables.formats.encodings import find_encoding


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Data(Strict):
    """A table's file, with the `where`, `ignore` and `join` that are for it alone."""

    file: str
    where: dict[str, Any] = {}
    ignore: Any = None
    join: Any = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Fitting(Strict):
    method: str | None = None
    seed: int | None = None
    chains: int | None = None
    draws: int | None = None
    tune: int | None = None
    target_accept: float | None = None
    retries: int | None = None
    cores: int | None = None
    interval: str | None = None
    starts: int | None = None
    backend: str | None = None


class Variant(Strict):
    """One of several models: whatever differs from [model], [priors] and [fit]."""

    model_config = ConfigDict(extra="allow")
    priors: dict[str, Any] = {}
    fit: Fitting = Fitting()


class Test(Strict):
    """A Bayes factor. Further keys choose an element by its labels; `each` tests every label in turn."""

    model_config = ConfigDict(extra="allow")
    parameter: str
    value: float
    each: str | None = None
    model: str | None = None


class Analysis(Strict):
    title: str = ""
    description: str = ""
    data: dict[str, Data] = {}
    model: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    fit: Fitting = Fitting()
    models: dict[str, Variant] = {}
    bayes_factors: list[Test] = []
    steps: dict[str, dict[str, Any]] = Field(default={}, alias="<steps>")

    @classmethod
    def checked(cls, content: dict[str, Any]) -> Self:
        known = [*(name for name in cls.model_fields if name != "steps"), *STEPS]
        for key in content:
            if key not in known:
                raise unknown("key", key, known)
        steps = {name: content[name] for name in STEPS if name in content}
        rest = {key: value for key, value in content.items() if key not in steps}
        try:
            return cls.model_validate({**rest, "<steps>": steps})
        except ValidationError as error:
            raise DataError("\n".join(map(_explain, error.errors()))) from None


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the file a problem lies."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}" if place else str(error)) from None


def _explain(error: Any) -> str:
    path = [part for part in error["loc"] if part != "<steps>"]
    place = ".".join(str(part + 1) if isinstance(part, int) else part for part in path)
    if error["type"] == "extra_forbidden":
        return f"In {place.rpartition('.')[0]}: {unknown('key', path[-1], _keys_at(path[:-1]))}"
    if error["type"] == "missing":
        return f"{place} is missing. Add it."
    wanted = "a table of keys" if error["type"] in ("model_type", "dict_type") else None
    if wanted and path[0] == "data" and len(path) == 2:
        wanted = "a file's path in quotes"
    wanted = wanted or error["msg"].removeprefix("Input should be ").replace("a valid", "a")
    return f"{place} is {error['input']!r}, but must be {wanted.replace('a integer', 'a whole number')}."


def _keys_at(path: list[Any]) -> list[str]:
    kind: Any = Analysis
    for part in path:
        kind = get_args(kind)[-1] if get_args(kind) else kind.model_fields[part].annotation
    return list(kind.model_fields)


def bundled_names() -> list[str]:
    return sorted(file.stem for file in ANALYSES.glob("*.toml"))


def locate(name: str) -> Path:
    """A path to an analysis file, or the name of a bundled one."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if name in bundled_names():
        return ANALYSES / f"{name}.toml"
    if path.is_dir():
        inside = sorted(str(file) for file in path.glob("*.toml"))
        hint = f", such as {listing(inside[:1])}" if inside else ""
        raise DataError(f"'{name}' is a folder. Name an analysis file{hint}.")
    if path.suffix or len(path.parts) > 1:
        raise DataError(f"The analysis file '{name}' does not exist. Check the path.")
    raise unknown("analysis", name, bundled_names())


def read_toml(path: Path) -> dict[str, Any]:
    """As any editor saves it: with a byte-order mark, in UTF-16, or in the Western code page."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"The file could not be read: {error.strerror}. Check its permissions.") from None
    try:
        text = raw.decode(find_encoding(raw, None, "It")[0]).replace("\r\n", "\n").replace("\r", "\n")
    except DataError:
        raise DataError("This is not UTF-8 text. Save it again, choosing UTF-8 as the encoding.") from None
    try:
        # Text pasted from a page can have no-break spaces around its equals signs.
        return tomllib.loads(
            re.sub(r"(?m)^([\w. \xa0]+)=[ \xa0]*", lambda key: key[0].replace("\xa0", " "), text)
        )
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in 'single quotes', or with / for \\." if "\\" in text else ""
        if "overwrite" in str(error):
            hint = " A key comes once under each heading, so replace the earlier line."
        raise DataError(f"This is not valid TOML: {error}.{hint}") from None
