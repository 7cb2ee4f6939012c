"""R's .rds, .rda and .RData files: unpacking them, and choosing a table among their objects."""

import bz2
import gzip
import lzma
import re
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from bayesero.core.errors import DataError, listing
from bayesero.tables.formats import choice
from bayesero.tables.formats.cells import Cells
from bayesero.tables.values import limits

_PACKINGS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.input_stream, compression="zstd"),
}
_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException)
_START = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)"
)
# How a piece of text starts in the usual binary form: ASCII, UTF-8, Latin-1 or missing.
_TEXTS = (b"\0\x04\0\x09\0\0", b"\0\0\x80\x09\0\0", b"\0\0\x40\x09\0\0", b"\0\0\0\x09\xff\xff")
_SAVE_ALONE = "In R, save the data frame by itself with saveRDS() or write.csv()."


def is_r_file(path: Path) -> bool:
    try:
        with _opened(path) as stream:
            return bool(_START.match(stream.read(40)))
    except _UNPACKING_ERRORS:
        return False


def read_r(path: Path, place: str, name: str, sheet: str | int | None, encoding: str | None) -> Cells:
    # Loaded on demand, since rdata brings xarray with it.
    from bayesero.tables.formats.statistical.r_objects import Workspace
    from bayesero.tables.formats.statistical.r_tables import cells_of, tables_in

    try:
        data = _unpacked(path, place)
        start = _START.match(data)
        if not start:
            raise ValueError(path)
        limits.check_r_texts(sum(map(data.count, _TEXTS)), place)
        with warnings.catch_warnings(action="ignore"):
            workspace = Workspace(data[len(start[1] or b"") :], place, encoding)
            objects = workspace.objects(named=bool(start[1]))
            tables = {title: table for each in objects.items() for title, table in tables_in(*each)}
            if not tables:
                held = f", only {listing(map(repr, objects))}" if any(objects) else ""
                raise DataError(
                    f"{place} holds no data frame or matrix with column names{held}. {_SAVE_ALONE}"
                )
            title = _chosen(list(tables), sheet, name, place)
            if len(tables) > 1:
                place = f"{place.removesuffix(')')}, table {title!r})"
            cells = replace(cells_of(tables[title], place), sheet=title or None)
    except DataError:
        raise
    except (NotImplementedError, RecursionError):
        raise DataError(
            f"{place} is damaged, or holds an object that cannot be read. {_SAVE_ALONE}"
        ) from None
    except Exception:  # The parser has no error of its own: damage shows as whatever it trips over.
        raise DataError(f"{place} is damaged, or is not a file of R's. {_SAVE_ALONE}") from None
    if len(tables) > 1 and not isinstance(sheet, str):
        others = listing(repr(other) for other in tables if other != title)
        cells = cells.noting(f"Read the table {title!r}, and not {others}.")
    return cells


def _chosen(titles: list[str], sheet: str | int | None, name: str, place: str) -> str:
    if sheet is None or titles == [""]:
        return choice.only(titles, name, place, "table")
    return choice.named(sheet, titles, place, "table")


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(8)
    unpack = next((unpack for mark, unpack in _PACKINGS.items() if start.startswith(mark)), None)
    return unpack(path) if unpack else path.open("rb")


def _unpacked(path: Path, place: str) -> bytes:
    """Measured first, so that a file beyond the limit takes no memory."""
    size = 0
    with _opened(path) as stream:
        while block := stream.read(1 << 22):
            size += len(block)
            limits.check_bytes(size, place, unpacked=True, at_least=True)
    with _opened(path) as stream:
        return stream.read()
