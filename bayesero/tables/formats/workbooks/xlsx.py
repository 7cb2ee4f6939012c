"""What calamine does not tell of an .xlsx workbook: errors, hidden rows, and its size beforehand."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from bayesero.tables.formats.workbooks.extent import Extent, may_be_refused
from bayesero.tables.values import limits
from bayesero.tables.values.text import UNSAVED_FORMULA

_CELL = re.compile(rb'<(?:\w+:)?c\b([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
_FORMULA = re.compile(rb"[<:]f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_HIDDEN_ROW = re.compile(rb'row [^>]*hidden="(?:1|true)"')


def sheet_parts(path: Path, place: str) -> dict[str, str]:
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


def scan_xlsx(path: Path, part: str, place: str) -> tuple[dict[tuple[int, int], str], bool]:
    """Errors and formulas without a saved value, which calamine gives as empty; whether rows are hidden.

    Also refuses a sheet that is too large.
    """
    with zipfile.ZipFile(path) as archive:
        # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate them on opening.
        uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    faults, hidden, stated, filled = {}, False, None, 0
    for block in _blocks(path, part):
        stated = stated or _DIMENSION.search(block, 0, 10_000)
        filled += block.count(b"v>") // 2 + block.count(b"is>") // 2
        hidden = hidden or (b'hidden="' in block and bool(_HIDDEN_ROW.search(block)))
        if b't="e"' in block or b"<f" in block or b":f" in block:
            for attributes, letters, number, content in _CELL.findall(block):
                row, column = int(number), _column(letters)
                if b't="e"' in attributes:
                    value = _VALUE.search(content)
                    faults[row - 1, column - 1] = value[1].decode(errors="replace") if value else "#VALUE!"
                elif _FORMULA.search(content) and b't="str"' not in attributes:
                    value = _VALUE.search(content)
                    if not value or (uncalculated and value[1] == b"0"):
                        faults[row - 1, column - 1] = UNSAVED_FORMULA
    # The stated size also counts cells that are only formatted, so a large one proves nothing.
    if not stated or may_be_refused(_column(stated[1]) * int(stated[2]), filled):
        _extent(path, part).check(place)
    return faults, hidden


def _extent(path: Path, part: str) -> Extent:
    extent = Extent()
    for block in _blocks(path, part):
        for _, letters, number, content in _CELL.findall(block):
            if content:
                extent.add(int(number), _column(letters))
    return extent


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
