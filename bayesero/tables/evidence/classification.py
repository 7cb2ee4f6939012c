"""Rows of a table of cases that turned out not to be cases."""

import re

import numpy as np

from bayesero.core.errors import counted, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.labelled import Labelled, typed
from bayesero.tables.evidence.names import has_word, is_only
from bayesero.tables.table import Table
from bayesero.tables.values.codes import NEGATIVE, POSITIVE, code_key, read_result
from bayesero.tables.values.text import folded

_MOST_CLASSES = 20


def check_classification(table: Table, people: np.ndarray) -> None:
    """Discarded cases are asked about. Unconfirmed ones stay, with a caution."""
    headers = [header for header in table.free() if 0 < table.profile(header).levels <= _MOST_CLASSES]
    classified = any(map(_classifies, (*table.headers, *table.ignored)))
    for header in headers:
        if header in table.cells.chosen_by or has_word(header, v.ASIDES):
            continue
        column = Labelled.of(table, header)
        discarded, unconfirmed = _not_cases(column, laboratory=not classified)
        others = [*discarded, *unconfirmed]
        cases = [typed(label) for label in column.labels if label not in others]
        keep = (
            f"Keep the rest with where={ {header: cases}!r}" if cases else "Check that this is the right file"
        )
        choices = f"{keep}, or count every row with ignore={[header]!r}."
        everyone = counted(np.nansum(people[table.kept]), "case")
        size = np.nansum(people[column.rows(others)])
        marks = f"marks {size:,.0f} of {everyone} as {listing(map(repr, others))}"
        if discarded:
            table.ask(header, f"{marks}. {choices}")
        elif unconfirmed and cases:
            table.caution(f"{header!r} {marks}, and they are counted. {choices}")
        elif has_word(header, v.CLASSIFICATION) and table.profile(header).numeric and len(cases) > 1:
            table.caution(
                f"{header!r} holds the codes {listing(cases)}, and every row is counted. If one means "
                f"discarded, keep the others with where=; if none does, give ignore={[header]!r}."
            )


def _classifies(header: str) -> bool:
    return has_word(header, v.CLASSIFICATION) or is_only(header, v.STANDING, beside={"case", "cas", "caso"})


def _not_cases(column: Labelled, *, laboratory: bool) -> tuple[list[str], list[str]]:
    """The labels that mean discarded, and those that mean unconfirmed."""
    header = column.header
    if re.fullmatch(rf"(?:{v.DISCARDED})\w*", folded(header)):
        return [label for label in column.labels if _result(label) == POSITIVE], []
    negative = [label for label in column.labels if _result(label) == NEGATIVE]
    negative = [label for label in column.labels if label in (*negative, *column.matching(v.NOT_FOUND))]
    if _classifies(header) or column.matching(v.CONFIRMED):
        discarded = column.matching(f"{v.DISCARDED}|{v.SET_ASIDE}")
        doubted = [label for label in negative if not label.isdecimal()] + column.matching(v.UNCONFIRMED)
        return discarded, [label for label in dict.fromkeys(doubted) if label not in discarded]
    of_test = is_only(header, v.CORES["result"] | v.CONFIRMING, beside={"test", "measles"})
    return column.matching(v.DISCARDED), negative if laboratory and of_test else []


def _result(label: str) -> int | None:
    try:
        return read_result(code_key(label), {})
    except ValueError:
        return None
