"""Counts that a table gives only as shares, such as 37.5% of 40."""

import re

import numpy as np

from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word
from bayesero.tables.formats.cells import row_list
from bayesero.tables.parsing import says_percent
from bayesero.tables.table import Table
from bayesero.tables.values.text import distinct


def holds_shares(table: Table, header: str) -> bool:
    """Whether a column that was taken for counts says that it is not."""
    named = has_word(header, v.SHARE | v.CORES["prevalence"] | v.CORES["coverage"])
    profile = table.profile(header)
    counts = has_word(header, v.NUMBER)
    return (named and not counts and not profile.results) or any(text.endswith("%") for text in profile.texts)


def counts_from_shares(table: Table, header: str, totals: np.ndarray, word: str) -> np.ndarray:
    """To the nearest person. `word`: 'positive'."""
    shares, profile = table.proportions(header), table.profile(header)
    if says_percent(header) and 0 < profile.largest <= 1:
        _check_scale(table, header, shares, totals)
    table.counted.add(header)
    counts = np.rint(shares * totals)
    table.note(f"The number {word} is {header!r} times the row's total, to the nearest person.")
    rounded = abs(counts - shares * totals) <= totals * _rounding(table, header) + 1e-6
    if (odd := ~rounded & ~np.isnan(counts) & table.kept).any():
        table.caution(
            f"In {row_list(table.cells.rows[odd])}, no whole number of people gives {header!r}. If the "
            "shares are weighted or adjusted, the totals overstate their precision; if not, check them."
        )
    return counts


def _check_scale(table: Table, header: str, shares: np.ndarray, totals: np.ndarray) -> None:
    """Under '%', 0.5 may be a rare outcome, or a spreadsheet's way of storing 50%."""
    as_percent = shares / 100 * totals
    slack = totals * _rounding(table, header) / 100 + 1e-6
    possible = (abs(np.rint(as_percent) - as_percent) <= slack) | np.isnan(as_percent)
    if possible[table.kept].all():
        table.reject(
            shares > 0,
            header,
            "could be a proportion or a percentage. Write it with a % sign, or give counts.",
        )


def _rounding(table: Table, header: str) -> float:
    """How far a share may be from the truth: one step of the last digit that the column shows."""
    texts = distinct(table.raw(header)).texts
    digits = max((len(match[1]) for text in texts if (match := re.search(r"[.,](\d+)", text))), default=0)
    in_percent = any(text.endswith("%") for text in texts) or table.profile(header).largest > 1
    return max(10.0**-digits / (100 if in_percent else 1), 1e-7)
