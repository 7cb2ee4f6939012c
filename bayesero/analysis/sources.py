"""The tables that an analysis file names."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesero.analysis.schema import Data, read_toml
from bayesero.core.errors import DataError
from bayesero.core.files import path_from
from bayesero.tables.options import check_options, names_in, with_join_paths


def with_tables(options: Mapping[str, Any], tables: Mapping[str, Data], folder: Path) -> dict[str, Any]:
    """A model's options, with its tables' paths and with what [data] says about each table."""
    check_options({"where": options.get("where")})
    merged = dict(options)
    for name, data in tables.items():
        merged[name] = path_from(folder, data.file)
        if data.where:
            merged["where"] = _with_where(merged.get("where", {}), name, data.where)
        for option, own in (("ignore", data.ignore), ("join", data.join)):
            if own is not None:
                merged[option] = [*names_in(merged.get(option, [])), {name: own}]
    return with_join_paths(merged, folder)


def _with_where(where: Mapping[str, Any], name: str, own: Mapping[str, Any]) -> dict[str, Any]:
    earlier = where.get(name, {})
    if not isinstance(earlier, Mapping) or any(
        earlier[key] != own[key] for key in earlier.keys() & own.keys()
    ):
        raise DataError(f"Both [data] and [model] give a where for {name}. Give it in one place.")
    return {**where, name: {**earlier, **own}}


def credit(data: Data, folder: Path) -> str | None:
    """A TOML file of the same name, beside a table, can give its `description` and `source`."""
    with suppress(DataError, ValueError):
        about = read_toml(path_from(folder, data.file).with_suffix(".toml"))
        if isinstance(about.get("source"), str):
            return f"Data: {about.get('description', '')} Source: {about['source']}"
    return None
