"""Plain text for the terminal. Users' text is never read as markup or as a control code."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from bayesero.cli.advice import as_flags
from bayesero.core.errors import DataError

if TYPE_CHECKING:
    from bayesero.core.exhibits import Document, Listing

_MOST_ROWS = 30
_flags: ContextVar[Collection[str]] = ContextVar("flags", default=())
# A line break would spoil a table's row, or an option that is to be pasted.
_UNBROKEN = ("  ", " --", " = ", "bayesero fit ")


def printable(text: object) -> str:
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


@contextmanager
def worded_for_flags(names: Collection[str]) -> Iterator[None]:
    """In this block, what is said and what is raised name these arguments as flags."""
    token = _flags.set(names)
    try:
        with worded_errors(lambda text: as_flags(text, names)):
            yield
    finally:
        _flags.reset(token)


@contextmanager
def worded_errors(wording: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(wording(str(error))) from None


def say(text: object, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    for line in as_flags(str(text), _flags.get()).split("\n"):
        line = printable(line)
        if stream.isatty() and not any(mark in line for mark in _UNBROKEN):
            line = textwrap.fill(line, shutil.get_terminal_size().columns, break_long_words=False)
        encoding = stream.encoding or "utf-8"
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[bool] = ()) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [str.rjust if flag else str.ljust for flag in right or [False] * len(widths)]
    for row in cells:
        padded = (side(cell, width) for side, cell, width in zip(sides, row, widths, strict=True))
        yield "  ".join(padded).rstrip()


def show_headline(document: "Document") -> None:
    if not document.trusted:
        say(document.verdict)
    say(f"{document.title}\n{document.answer}")
    for section in document.sections:
        if section is document.sections[0] or section.heading.startswith("Bayes factors"):
            for listing in section.listings:
                _show(listing)


def _show(listing: "Listing") -> None:
    from bayesero.reporting.cells import columns_of

    if len(listing.table) > _MOST_ROWS and listing.folded:
        say(f"\n{listing.title}: {len(listing.table)} values, in the report.")
        return
    columns = columns_of(listing)
    rows = list(zip(*([column.heading, *column.cells] for column in columns), strict=True))
    title = [printable(listing.title)] if listing.title else []
    say("\n".join(["", *title, *aligned(rows, [column.numeric for column in columns])]))
