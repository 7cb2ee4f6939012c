"""What calamine does not tell of an OpenDocument workbook: its merged cells, and its size beforehand."""

import zipfile
from collections import defaultdict
from pathlib import Path
from xml.parsers import expat

from bayesero.tables.formats.layout import Merged
from bayesero.tables.formats.workbooks.extent import Extent

_MOST_COLUMNS = 16_384


def scan_ods(path: Path, place: str) -> dict[str, list[Merged]]:
    """Each sheet's merged cells; empty for other formats. All are measured, since calamine loads them all."""
    if not zipfile.is_zipfile(path):
        return {}
    walk = _Walk()
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            parser = expat.ParserCreate()
            parser.StartElementHandler = walk.enter
            with archive.open("content.xml") as stream:
                try:
                    parser.ParseFile(stream)
                except ValueError as error:  # a count of repeats that is no number
                    raise expat.ExpatError(error) from None
    for title, extent in walk.extents.items():
        extent.check(f"{place}, sheet {title!r},")
    return walk.merged


class _Walk:
    """Cells have no addresses: a position follows from the rows and cells before it, and their repeats."""

    def __init__(self) -> None:
        self.merged: dict[str, list[Merged]] = defaultdict(list)
        self.extents: dict[str, Extent] = defaultdict(Extent)
        self._title = ""
        self._row = self._height = self._column = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._title, self._row, self._height = attributes.get("table:name", ""), 0, 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._height, 0
            self._height = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first = self._column
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                self._record(range(first, self._column), int(attributes.get("table:number-rows-spanned", 1)))

    def _record(self, columns: range, rows_spanned: int) -> None:
        for column in columns[:_MOST_COLUMNS]:
            self.extents[self._title].add(self._row + 1, column + 1, height=self._height)
            if rows_spanned > 1:
                self.merged[self._title].append(((self._row, column), (self._row + rows_spanned - 1, column)))
