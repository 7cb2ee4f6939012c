"""The tables that an analysis file names."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bayesero.analysis.schema import Data, read_toml
from bayesero.core.errors import DataError, counted, listing
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import Reader, ReadingOptions
from bayesero.tables.values.text import text_of


def path_of(data: Data, folder: Path) -> Path:
    return folder / Path(data.file.replace("\\", "/")).expanduser()


def source_of(name: str, data: Data, folder: Path, options: Mapping[str, Any]) -> Source:
    """The file itself, or its chosen rows under the row numbers that they have there."""
    path = path_of(data, folder)
    if not data.where:
        return path
    reading = {key: value for key, value in options.items() if key in ReadingOptions.__annotations__}
    table = Reader(reading).open(path, name)
    chosen = np.ones(len(table), bool)
    for column, wanted in data.where.items():
        header = table.require(column)
        labels = table.labels(header)
        values = [text_of(each) for each in (wanted if isinstance(wanted, list) else [wanted])]
        for value in values:
            if value not in labels:
                raise table.error(
                    f"has no row where {header!r} is {value!r}. It has "
                    f"{listing(map(repr, sorted(set(labels))))}."
                )
        chosen &= np.isin(labels, values)
    table.check()
    if not chosen.any():
        raise table.error(f"has no row that meets every condition of where = {data.where}.")
    conditions = listing(f"{column} is {wanted}" for column, wanted in data.where.items())
    used = f"Only the {counted(chosen.sum(), 'row')} of {len(table):,} where {conditions} are used."
    return table.cells.without(~chosen).noting(used)


def credit(data: Data, folder: Path) -> str | None:
    """A TOML file of the same name, beside a table, can give its `description` and `source`."""
    with suppress(DataError, ValueError):
        about = read_toml(path_of(data, folder).with_suffix(".toml"))
        if isinstance(about.get("source"), str):
            return f"Data: {about.get('description', '')} Source: {about['source']}"
    return None
