"""A file or DataFrame, as raw cells with the row numbers that the user sees."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesero.errors import DataError

type Source = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True)
class Cells:
    frame: pd.DataFrame
    rows: np.ndarray
    place: str


def read_cells(source: Source, name: str, sheet: str | int | None) -> Cells:
    if isinstance(source, pd.DataFrame):
        return Cells(source, source.index.to_numpy(), f"The {name} table")
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"The {name} table must be a DataFrame or a path, not {type(source).__name__}.")
    path = Path(source).expanduser()
    if not path.is_file():
        raise DataError(f"The {name} file '{path}' does not exist. Check the path.")
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            frame = pd.read_excel(path, sheet_name=sheet or 0, dtype=object, keep_default_na=False)
        else:
            frame = pd.read_csv(path, dtype=str, keep_default_na=False, skip_blank_lines=False)
    except (ValueError, OSError) as error:
        raise DataError(f"The {name} file '{path}' could not be read: {error}") from None
    return Cells(frame, np.arange(2, len(frame) + 2), f"The {name} table ({path.name})")
