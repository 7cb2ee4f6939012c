"""How far a sheet's cells reach. calamine allocates their whole rectangle at once, so it is checked first."""

from dataclasses import dataclass, field

from bayesero.core.errors import DataError
from bayesero.tables.formats.layout import letters_of
from bayesero.tables.values import limits

# A rectangle this many times the size of the rows and columns in use is stretched by a stray cell.
_STRETCH = 4


def may_be_refused(spanned: int, filled: int) -> bool:
    """Whether a sheet with this many cells in its rectangle, and with values, needs measuring."""
    return spanned > min(limits.MOST_SHEET_CELLS, max(limits.MOST_SPARSE_CELLS, _STRETCH * filled))


@dataclass
class Extent:
    """Rows and columns count from 1."""

    rows: int = 0
    columns: set[int] = field(default_factory=set)
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)

    def add(self, row: int, column: int, *, height: int = 1) -> None:
        """Record a cell with a value, which is repeated down `height` rows. Rows come in order."""
        self.columns.add(column)
        if row > self.lowest[0]:
            self.rows += height
            self.lowest = row + height - 1, column
        if column > self.rightmost[1]:
            self.rightmost = row, column

    def check(self, place: str) -> None:
        height, width = self.lowest[0], self.rightmost[1]
        limits.check_sheet(height, width, place)
        if may_be_refused(height * width, self.rows * len(self.columns)):
            row, column = self.lowest if height / self.rows > width / len(self.columns) else self.rightmost
            raise DataError(
                f"{place} has a value in cell {letters_of(column - 1)}{row}, far from the others, so that it "
                f"spans {height:,} rows and {width:,} columns. Delete that cell, or copy the table to a new "
                "workbook."
            )
