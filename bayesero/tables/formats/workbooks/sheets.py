"""Opens a workbook, and reads the sheet that is meant."""

import re
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pandas as pd
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from bayesero.core.errors import DataError, listing
from bayesero.tables.formats import choice
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.layout import find_table
from bayesero.tables.formats.workbooks.ods import scan_ods
from bayesero.tables.formats.workbooks.xlsx import scan_xlsx, sheet_parts
from bayesero.tables.values import limits
from bayesero.tables.values.text import text_of

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, expat.ExpatError)
# The record that opens an .xls workbook, perhaps one for write protection, and then the one for a password.
_XLS_PASSWORD = re.compile(rb"\x09\x08\x10\0\0\x06\x05\0.{12}(\x86\0\0\0)?\x2f\0", re.DOTALL)


def read_workbook(
    path: Path, place: str, name: str, sheet: str | int | None, known: Collection[str]
) -> Cells:
    try:
        parts = sheet_parts(path, place)
        merged_in_ods = scan_ods(path, place)
        # From a file object the format is told by content, so a wrong extension does no harm.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:

            def load(title: str) -> tuple[CalamineSheet, dict[tuple[int, int], str], bool]:
                where = f"{place}, sheet {title!r},"
                faults, hidden = scan_xlsx(path, parts[title], where) if title in parts else ({}, False)
                page = book.get_sheet_by_name(title)
                limits.check_sheet(page.total_height, page.total_width, where)
                return page, faults, hidden

            sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            titles = [each.name for each in sheets]
            if not titles:
                raise DataError(f"{place} has no worksheet. Check the file.")
            if sheet is not None:
                title = choice.named(sheet, titles, place, "sheet")
            else:
                visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or titles
                tables = visible if len(visible) == 1 else [t for t in visible if _holds_data(load(t)[0])]
                title = choice.only(tables or visible[:1], name, place, "sheet")
            page, faults, hidden = load(title)
            grid, merged = _grid(page, faults), page.merged_cell_ranges or merged_in_ods.get(title, [])
    except _DAMAGE as error:
        if isinstance(error, PasswordError) or _has_password(path):
            raise DataError(f"{place} is protected by a password. Save a copy without one.") from None
        raise DataError(
            f"{place} is damaged, or is not a workbook ({error}). If it is an archive, unpack it; "
            "otherwise save it again as .xlsx or CSV."
        ) from None
    if len(titles) > 1:
        place = f"{place.removesuffix(')')}, sheet {title!r})"
    cells = find_table(
        Cells(grid, np.arange(1, len(grid) + 1), place, "workbook", sheet=title), known, merged
    )
    if len(titles) > 1 and not isinstance(sheet, str):
        others = listing(repr(other) for other in titles if other != title)
        cells = cells.noting(f"Read the sheet {title!r}, and not {others}.")
    if hidden:
        cells = cells.noting("The sheet has hidden or filtered rows. They are read like the others.")
    if not parts:
        cells = cells.noting("In this workbook format, a cell that shows an error is read as empty.")
    return cells


def _holds_data(page: CalamineSheet) -> bool:
    """Whether a sheet has more than a title or a column of prose."""
    if page.height < 2:
        return False
    texts = (text_of(cell) for row in islice(page.iter_rows(), 1000) for cell in row)
    return page.width > 1 or any(text[:1].isdecimal() and len(text) < 12 for text in texts)


def _grid(page: CalamineSheet, faults: dict[tuple[int, int], str]) -> pd.DataFrame:
    height, width = page.end or (-1, -1)
    for row, column in faults:
        height, width = max(height, row), max(width, column)
    grid = np.full((height + 1, width + 1), "", dtype=object)
    if page.end is not None:
        # Rows are given from the first of the sheet, but columns from the first in use.
        for row, values in enumerate(page.iter_rows()):
            grid[row, page.end[1] + 1 - len(values) : page.end[1] + 1] = values
    for position, text in faults.items():
        grid[position] = text
    return pd.DataFrame(grid, dtype=object, copy=False)


def _has_password(path: Path) -> bool:
    """Told by content: from a file object, calamine calls a protected workbook one of unknown format."""
    if zipfile.is_zipfile(path):
        with suppress(KeyError, *_DAMAGE), zipfile.ZipFile(path) as archive:
            return b"encryption-data" in archive.read("META-INF/manifest.xml")
        return False
    data = path.read_bytes()
    return "EncryptedPackage".encode("utf-16-le") in data or bool(_XLS_PASSWORD.search(data))
