"""What several kinds of table do alike to count their people."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.counts import describes_rows, numbers_the_rows
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import candidates, suited
from bayesero.tables.table import Table

_FAR_MORE = 5


def missing_counts(table: Table, role: str) -> DataError:
    """The error for a table whose counts are under no name that is known."""
    if name := (table.options.get("columns") or {}).get(role):
        return table.lacking(role, name)
    numeric = [header for header in table.free() if table.profile(header).numeric]
    parts = [header for header in numeric if not table.profile(header).years]
    advice = f"Add it, or name yours with columns={ {role: parts[0] if parts else 'your name'}!r}."
    if len(parts) > 1:
        advice += f" To add up several, give columns={ {role: parts}!r}."
    return table.error(
        f"has no {role!r} column; its columns are {listing(map(repr, table.headers), 30)}. {advice}"
    )


def find_total(table: Table, role: str, synonyms: Sequence[str], part: str) -> str | None:
    """The column of all who were tested or surveyed, of whom those under `part` are some."""
    named = candidates(table, role, synonyms)
    if role in (table.options.get("columns") or {}) and named:
        return table.choose(role, named)
    # 'Total' and 'N' may be the whole population, which a name such as 'examined' cannot.
    explicit = [header for header in named if not says(header, "count")] or suited(table, role)
    if explicit:
        return table.choose(role, explicit)
    vague = named or candidates(table, "count")
    vague = [header for header in vague if header != part and not numbers_the_rows(table, header)]
    header = table.choose(role if named else "count", vague)
    if header and "count" not in (table.options.get("columns") or {}):
        _question_total(table, role, header, part)
    return header


def _question_total(table: Table, role: str, header: str, part: str) -> None:
    total, some = table.profile(header), table.profile(part)
    for other in table.free():
        rival = table.profile(other)
        aligned = len(rival.numbers) == len(some.numbers) == len(total.numbers)
        if aligned and rival.whole and not describes_rows(other) and not has_word(other, v.SHARE):
            between = (some.numbers <= rival.numbers) & (_FAR_MORE * rival.numbers < total.numbers)
            if between.all() and (some.numbers < rival.numbers).any():
                table.ask(
                    header,
                    f"may be the whole population, and {other!r} those who were {role}. Give "
                    f"columns={ {role: other}!r}, or columns={ {role: header}!r}.",
                )
                return


def counts_across(table: Table, headers: Collection[str], nobody: str) -> tuple[np.ndarray, np.ndarray]:
    """A column of counts for each header, and the rows that have none. Other rows must have them all."""
    counts = np.column_stack([table.counts(header) for header in headers])
    empty = np.isnan(counts).all(axis=1)
    for header, column in zip(headers, counts.T, strict=True):
        table.reject(np.isnan(column) & ~empty, header, f"is empty. Write 0 if {nobody}.")
    return counts, empty


def added_up(table: Table, rows: pd.DataFrame, counts: list[str]) -> pd.DataFrame:
    """The totals of `counts` for each distinct value of the other columns. `rows` are those with people."""
    if rows.empty:
        raise DataError(f"{table.place} holds nobody: every count is zero.")
    keys = [name for name in rows if name not in counts]
    whole = rows.astype(dict.fromkeys(counts, "int64"))
    return whole.groupby(keys, as_index=False, dropna=False)[counts].sum()
