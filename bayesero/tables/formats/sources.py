"""A file or DataFrame, as raw cells with the row numbers that the user sees."""

import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.delimited import read_delimited
from bayesero.tables.formats.frames import from_frame, with_second_row
from bayesero.tables.formats.layout import decimal_mark, is_filled
from bayesero.tables.formats.statistical.r_files import is_r_file, read_r
from bayesero.tables.formats.workbooks.sheets import read_workbook
from bayesero.tables.values import limits
from bayesero.tables.values.headers import KNOWN, plain

type Source = pd.DataFrame | Cells | str | os.PathLike[str]

# A file's first bytes outrank its extension: many a '.xls' export is really text.
_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    b"HEADER RECORD*": "SAS transport",
    b"\x1f\x8b": "packed",
    b"\xfd7zXZ": "packed",
    b"\x28\xb5\x2f\xfd": "packed",
    **{b"BZh%d1AY&SY" % level: "packed" for level in range(1, 10)},
    b"7z\xbc\xaf": "packed",
}
_EXTENSIONS = {".dta": "Stata", ".sas7bdat": "SAS", ".rds": "R", ".rda": "R", ".rdata": "R"}


def read_cells(
    source: Source,
    name: str,
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    expected: Iterable[str] = (),
) -> Cells:
    """Open the table called `name`. `expected` adds to the column names by which a header is recognised."""
    if isinstance(source, Cells):
        return source
    known = KNOWN | {plain(header) for header in expected} - {""}
    if isinstance(source, pd.DataFrame):
        limits.check_rows(len(source), f"The {name} table")
        cells = _tidied(with_second_row(from_frame(source, f"The {name} table"), known))
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        try:
            if not path.is_file():
                fault = "is a folder" if path.is_dir() else "does not exist"
                raise DataError(f"The {name} file '{path}' {fault}. Check the path.")
            cells = _from_file(path, name, sheet, encoding, known)
        except OSError as error:
            raise DataError(
                f"The {name} file '{path}' could not be read: {error.strerror or error}. Check the path and "
                "its permissions, and close the file in other programs."
            ) from None
    else:
        raise DataError(f"The {name} table must be a DataFrame or a path, not {type(source).__name__}.")
    return replace(cells, decimal=decimal_mark(cells.frame))


def _from_file(
    path: Path, name: str, sheet: str | int | None, encoding: str | None, known: Collection[str]
) -> Cells:
    place = f"The {name} table ({path.name})"
    limits.check_bytes(path.stat().st_size, place)
    with path.open("rb") as file:
        start = file.read(16)
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")
    if kind in ("text", "packed"):
        kind = "R" if is_r_file(path) else _EXTENSIONS.get(path.suffix.lower(), kind)
    match kind:
        case "text":
            return read_delimited(path, place, encoding, known)
        case "workbook":
            return read_workbook(path, place, name, sheet, known)
        case "Parquet":
            return _tidied(_from_parquet(path, place))
        case "packed":
            raise DataError(f"{place} is compressed. Unpack it, and give the file inside.")
        case "R":
            return _tidied(read_r(path, place, name, sheet, encoding))
    # Loaded on demand, to keep start-up quick for the common formats.
    from bayesero.tables.formats.statistical.readstat import read_statistical

    return _tidied(read_statistical(path, place, kind, encoding))


def _from_parquet(path: Path, place: str) -> Cells:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            about = file.metadata
            limits.check_rows(about.num_rows, place)
            size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            limits.check_bytes(size, place, unpacked=True)
            frame = file.read().to_pandas()
    except pa.ArrowException as error:
        raise DataError(f"{place} cannot be read as a Parquet file ({error}). Export it again.") from None
    return replace(from_frame(frame, place), rows=np.arange(1, len(frame) + 1), format="Parquet")


def _tidied(cells: Cells) -> Cells:
    empty = np.ones(len(cells.frame), dtype=bool)
    for _, column in cells.frame.items():
        if empty.any():
            empty[empty] = ~is_filled(column[empty])
    return cells.without(empty, counted(empty.sum(), "empty row"))
