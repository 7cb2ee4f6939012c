"""Example data. Beside each table, a TOML file says what it holds and who made it."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from bayesero.core.errors import check_choice
from bayesero.core.installation import DATA

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["describe", "load", "names", "path"]


def names() -> list[str]:
    """The names of the example tables."""
    return sorted(file.stem for file in DATA.glob("*.csv"))


def path(name: str) -> Path:
    """The CSV file of an example table."""
    check_choice("dataset", name, names())
    return DATA / f"{name}.csv"


def describe(name: str) -> str:
    """What an example table holds, and where it comes from."""
    entry = tomllib.loads(path(name).with_suffix(".toml").read_text(encoding="utf-8"))
    return f"{entry['description']} Source: {entry['source']}"


def load(name: str) -> "pd.DataFrame":
    """An example table."""
    import pandas as pd

    return pd.read_csv(path(name))
