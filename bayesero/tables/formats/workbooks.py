"""Excel and OpenDocument workbooks: the choice of sheet, and the cells that hold no plain value."""

import re
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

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
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.layout import find_table
from bayesero.tables.values import limits
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import UNSAVED_FORMULA, text_of

_CELL = re.compile(rb'<(?:\w+:)?c\b([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
_FORMULA = re.compile(rb"[<:]f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_HIDDEN_ROW = re.compile(rb'row [^>]*hidden="(?:1|true)"')


def read_workbook(
    path: Path, place: str, name: str, sheet: str | int | None, known: Collection[str]
) -> Cells:
    try:
        parts = _sheet_parts(path, place)
        # From a file object the format is told by content, so a wrong extension does no harm.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:

            def load(title: str) -> tuple[CalamineSheet, dict[tuple[int, int], str], bool]:
                where = f"{place}, sheet {title!r},"
                faults, hidden = _scan(path, parts[title], where) if title in parts else ({}, False)
                page = book.get_sheet_by_name(title)
                limits.check_sheet(page.total_height, page.total_width, where)
                return page, faults, hidden

            sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            titles = [each.name for each in sheets]
            if sheet is not None:
                title = _named(sheet, titles, place)
            else:
                visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or titles
                tables = visible if len(visible) == 1 else [t for t in visible if _holds_data(load(t)[0])]
                title = _only(tables or visible[:1], name, place)
            page, faults, hidden = load(title)
            grid, merged = _grid(page, faults)
    except PasswordError:
        raise DataError(f"{place} is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError) as error:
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


def _named(sheet: str | int, titles: list[str], place: str) -> str:
    if str(sheet) in titles:
        return str(sheet)
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    close = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
    if len(close) != 1:
        raise DataError(f"{place} has no sheet {sheet!r}. Its sheets are {listing(map(repr, titles), 40)}.")
    return close[0]


def _only(titles: list[str], name: str, place: str) -> str:
    if not titles:
        raise DataError(f"{place} has no worksheet. Check the file.")
    chosen = titles if len(titles) == 1 else [title for title in titles if plain(title) == plain(name)]
    if len(chosen) != 1:
        raise DataError(
            f"{place} has data in several sheets: {listing(map(repr, titles), 40)}. Choose one with "
            f"sheet={titles[0]!r}, or for this table alone with sheet={{{name!r}: {titles[0]!r}}}."
        )
    return chosen[0]


def _holds_data(page: CalamineSheet) -> bool:
    """Whether a sheet has more than a title or a column of prose."""
    if page.height < 2:
        return False
    texts = (text_of(cell) for row in islice(page.iter_rows(), 1000) for cell in row)
    return page.width > 1 or any(text[:1].isdecimal() and len(text) < 12 for text in texts)


def _grid(page: CalamineSheet, faults: dict[tuple[int, int], str]) -> tuple[pd.DataFrame, list]:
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
    return pd.DataFrame(grid, dtype=object, copy=False), page.merged_cell_ranges or []


def _sheet_parts(path: Path, place: str) -> dict[str, str]:
    """Where each sheet of an .xlsx file lies in its archive; empty for other formats."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return {}
    with zipfile.ZipFile(path) as archive:
        limits.check_bytes(sum(part.file_size for part in archive.infolist()), place, unpacked=True)
        names = set(archive.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links
    }
    return {
        sheet.get("name", ""): targets[link]
        for sheet in sheets
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and targets.get(link) in names
    }


def _scan(path: Path, part: str, place: str) -> tuple[dict[tuple[int, int], str], bool]:
    """Errors and formulas without a saved value, which calamine gives as empty; whether rows are hidden.

    Also refuses a sheet that is too large, since calamine allocates its whole rectangle at once.
    """
    with zipfile.ZipFile(path) as archive:
        # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate them on opening.
        uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    faults, hidden, measure, height, width = {}, False, None, 0, 0
    for block in _blocks(path, part):
        if measure is None:
            stated = _DIMENSION.search(block)
            # The stated size also counts cells that are only formatted, so a large one proves nothing.
            measure = not stated or _column(stated[1]) * int(stated[2]) > limits.MOST_SHEET_CELLS
        hidden = hidden or (b'hidden="' in block and bool(_HIDDEN_ROW.search(block)))
        if measure or b't="e"' in block or b"<f" in block or b":f" in block:
            for attributes, letters, number, content in _CELL.findall(block):
                row, column = int(number), _column(letters)
                height, width = max(height, row), max(width, column)
                if b't="e"' in attributes:
                    value = _VALUE.search(content)
                    faults[row - 1, column - 1] = value[1].decode(errors="replace") if value else "#VALUE!"
                elif _FORMULA.search(content) and b't="str"' not in attributes:
                    value = _VALUE.search(content)
                    if not value or (uncalculated and value[1] == b"0"):
                        faults[row - 1, column - 1] = UNSAVED_FORMULA
            limits.check_sheet(height, width, place)
    return faults, hidden


def _blocks(path: Path, part: str) -> Iterator[bytes]:
    """A sheet's XML, in pieces that end where a row ends."""
    with zipfile.ZipFile(path) as archive, archive.open(part) as stream:
        rest = b""
        while block := stream.read(1 << 22):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield whole + end


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - 64
    return number
