"""What several kinds of table do alike to count their people."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.counts import FAR_MORE, describes_rows, naming_advice, numbers_the_rows
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import candidates, suited
from bayesero.tables.table import Table

_WORTH_ASKING = 5  # times a column of unknown name


def missing_counts(table: Table, role: str) -> DataError:
    """The error for a table whose counts are under no name that is known."""
    if name := (table.options.get("columns") or {}).get(role):
        return table.lacking(role, name)
    advice = naming_advice(table, role, [each for each in table.free() if not table.profile(each).years])
    return table.error(
        f"has no {role!r} column; its columns are {listing(map(repr, table.headers), 30)}. {advice}"
    )


def find_total(table: Table, role: str, synonyms: Sequence[str], part: str) -> str | None:
    """The column of all who were tested or surveyed, of whom those under `part` are some."""
    named = table.matches(role, synonyms)
    if role in (table.options.get("columns") or {}) and named:
        return table.choose(role, named)
    named = [header for header in named if not _repeats_a_sum(table, header, named)]
    if any(not says(header, "count") for header in named):
        return table.choose(role, named)
    vague = named or candidates(table, "count")
    of_counts = table.profile(part).largest > 2  # beside which an 'n' of 10, 20, 30 numbers no rows
    vague = [
        header
        for header in vague
        if header != part and ((of_counts and header.lower() == "n") or not numbers_the_rows(table, header))
    ]
    worded = [header for header in suited(table, role) if not _repeats_a_sum(table, header, vague)]
    if worded and vague:
        return table.choose(role, _between(table, role, vague=vague[0], worded=worded[0]))
    header = table.choose(role if worded or named else "count", worded or vague)
    if header and vague and "count" not in (table.options.get("columns") or {}):
        _question_total(table, role, header, part)
    return header


def _repeats_a_sum(table: Table, header: str, others: Sequence[str]) -> bool:
    """Whether every row holds the size of the whole survey, which another column adds up to."""
    profile = table.profile(header)
    sums = [np.nansum(table.profile(other).numbers) for other in others if other != header]
    return len(table) > 1 and profile.levels == 1 and profile.largest in sums


def _between(table: Table, role: str, *, vague: str, worded: str) -> list[str]:
    """'Total' and 'N' may be the whole population, which a name such as 'examined' cannot."""
    many, named = (np.nansum(table.profile(header).numbers) for header in (vague, worded))
    if many >= FAR_MORE * named:
        return [worded]
    if many != named:
        table.caution(
            f"{vague!r} is read as the number {role}, and not {worded!r}. Say which it is, with "
            f"columns={ {role: vague}!r} or columns={ {role: worded}!r}."
        )
    return [vague]


def _question_total(table: Table, role: str, header: str, part: str) -> None:
    total, some = table.profile(header), table.profile(part)
    for other in table.free():
        rival = table.profile(other)
        aligned = len(rival.numbers) == len(some.numbers) == len(total.numbers)
        if aligned and rival.whole and not describes_rows(other) and not has_word(other, v.SHARE):
            between = (some.numbers <= rival.numbers) & (_WORTH_ASKING * rival.numbers < total.numbers)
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
