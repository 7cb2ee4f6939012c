"""The [projection] table of an analysis file."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from bayesero.core.checks import checked
from bayesero.core.errors import DataError, unknown
from bayesero.core.files import path_from
from bayesero.planning.forecast import Forecast
from bayesero.planning.inputs.plan import make_plan
from bayesero.planning.inputs.settings import Settings
from bayesero.planning.project import FILES, KEYS, run
from bayesero.results.fit import Fit
from bayesero.tables.options import with_join_paths
from bayesero.tables.reader import ReadingOptions

_PLACE = "[projection]"


def prepare(table: Mapping[str, Any], model: Any, folder: Path) -> Callable[[Fit], Forecast]:
    """Check the table, whose keys are the arguments of `project`, and read the files that it names."""
    for key in table:
        if key not in KEYS:
            raise DataError(f"In {_PLACE}: {unknown('key', key, KEYS)}")
    settings = checked(
        Settings, {key: table[key] for key in Settings.__annotations__ if key in table}, _PLACE
    )
    reading = {key: table[key] for key in ReadingOptions.__annotations__ if key in table}
    try:
        sources = {key: _path(table, key, folder) for key in FILES}
        return partial(run, make_plan(model, settings, sources, with_join_paths(reading, folder)))
    except DataError as error:
        raise DataError(f"In {_PLACE}: {error}") from None


def _path(table: Mapping[str, Any], key: str, folder: Path) -> Path | None:
    if key not in table:
        return None
    if not isinstance(table[key], str):
        raise DataError(f"{key} is {table[key]!r}, but must be a file's path in quotes.")
    return path_from(folder, table[key])
