"""The largest inputs that are read. Each is checked before memory is spent on it."""

from bayesero.core.errors import DataError

MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_SHEET_CELLS = 50_000_000
MOST_SPARSE_CELLS = 4_000_000  # in a sheet whose rows or columns are mostly empty
MOST_R_TEXTS = 5_000_000
MOST_GROUPS = 2_000
OLDEST = 120

_SHRINK = "Remove the columns that are not needed, or give counts in place of a row per person."


def check_bytes(size: int, place: str, *, unpacked: bool = False, at_least: bool = False) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"{place} takes {'at least ' if at_least else ''}{size / 1e6:,.0f} MB"
            f"{' when unpacked' if unpacked else ''}. "
            f"The limit is {MOST_BYTES / 1e6:,.0f} MB. {_SHRINK}"
        )


def check_rows(rows: int, place: str) -> None:
    if rows > MOST_ROWS:
        raise DataError(
            f"{place} has {rows:,} rows. The limit is {MOST_ROWS:,}. "
            "Give counts in place of a row per person."
        )


def check_r_texts(texts: int, place: str) -> None:
    if texts > MOST_R_TEXTS:
        raise DataError(
            f"{place} has {texts:,} cells of text. The limit for R's files is {MOST_R_TEXTS:,}. "
            "Turn the text into factors, or save the table with write.csv()."
        )


def check_sheet(rows: int, columns: int, place: str) -> None:
    if rows * columns > MOST_SHEET_CELLS:
        raise DataError(
            f"{place} spans {rows:,} rows and {columns:,} columns. The limit is {MOST_SHEET_CELLS:,} cells. "
            "Delete any stray cell far from the table, or save the table as CSV."
        )
