"""What is checked before a table's rows are added together."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.classification import check_classification
from bayesero.tables.evidence.design_names import names_place
from bayesero.tables.evidence.labelled import Labelled, combinations_of, key_columns, rows_repeat
from bayesero.tables.evidence.mixtures import USUAL, Spans, check_mixtures
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import suited
from bayesero.tables.evidence.subtotals import leave_out_nested_bands, leave_out_subtotals
from bayesero.tables.formats.cells import row_list
from bayesero.tables.profiles import SAMPLE_ROWS
from bayesero.tables.table import Table

_MOST_COUNTED_ROWS = 200_000


def check_additions(
    table: Table,
    people: np.ndarray,
    spans: Spans,
    *,
    parts: np.ndarray | None = None,
    things: Collection[str] = USUAL,
    of_cases: bool = False,
) -> None:
    """Call it once all columns are read. It leaves out subtotals, and asks about rows of different `things`.

    By row: `people`, the `spans` of their ages or births, and any `parts` of them, such as the positive.
    """
    _doubt_second_block(table)
    small_counts = bool(table.counted) and len(table) <= _MOST_COUNTED_ROWS
    if small_counts:
        counts = np.nan_to_num(np.column_stack([people] if parts is None else [people, parts]))
        leave_out_subtotals(table, counts)
        leave_out_nested_bands(table, *spans, counts)
    if of_cases:
        check_classification(table, people)
    check_mixtures(table, people, spans, things=things, of_cases=of_cases)
    if table.problems:
        return
    if small_counts:
        _note_added(table)
    elif not table.counted:
        _check_identifiers(table)


def _doubt_second_block(table: Table) -> None:
    """pandas and R number the repeats of a name, as in tables that stand side by side."""
    for header in table.free():
        if (match := re.fullmatch(r"(.+?)\.+\d+", header)) and match[1] in table.counted:
            table.caution(
                f"{header!r} is not used, and may hold more of {match[1]!r}. If it does, put its rows below "
                f"the others; if not, give ignore={[header]!r}."
            )
            return


def _note_added(table: Table) -> None:
    """Counts that repeat each age, once for each value of an unused column, are several tables in one."""
    keys = key_columns(table)
    for header in table.free() if keys and rows_repeat(table, keys) else ():
        labels = sorted(Labelled.of(table, header).labels)
        if 2 * len(labels) <= table.kept.sum() and not rows_repeat(table, [*keys, header]):
            apart = f" To keep them apart, give by={header!r}." if table.advice.offers_by else ""
            table.note(f"Rows for {header} {listing(map(repr, labels), 5)} were added together.{apart}")
            return


def _is_a_scope(header: str) -> bool:
    return has_word(header, v.SCOPES) or says(header, "survey_year") or names_place(header)


def _check_identifiers(table: Table) -> None:
    """Numbers may start again in each group, year or place. Otherwise a repeat is one person twice."""
    for header in suited(table, "id"):
        if table.profile(header).levels < min(len(table), SAMPLE_ROWS) / 10 or table.raw(header).is_unique:
            continue
        scopes = [each for each in table.headers if _is_a_scope(each)]
        within = combinations_of(table, [*table.grouped_by, *table.sampled_by, *scopes])
        level = Labelled.of(table, header).level
        repeats = pd.DataFrame({"id": level, "within": within}).duplicated().to_numpy() & (level >= 0)
        if repeats.any():
            table.caution(
                f"{header!r} repeats in {row_list(table.cells.rows[repeats])}, and each row is counted. If "
                f"those are the same people, keep one row of each. If not, give ignore={[header]!r}."
            )
        return
