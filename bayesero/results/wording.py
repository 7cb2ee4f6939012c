"""Phrases that the families' answers share."""

from typing import Any

import numpy as np

_COLUMNS = ("estimate", "lower", "upper")
_END = 1e-7  # an optimum on the boundary is this near to it
_MOST_DECIMALS = 4


def percent(share: float, decimals: int = 0) -> str:
    """Per cent, with more decimals near the ends, where rounding would claim none or all."""
    room = min(abs(share), abs(1 - share))
    if room < _END:
        return f"{abs(share):.0%}"
    if room <= 0.0195:
        decimals = max(decimals, 1)
    while decimals < _MOST_DECIMALS and round(100 * room, decimals) == 0:
        decimals += 1
    return f"{share:.{decimals}%}"


def _decimals(width: float) -> int:
    """Enough that an interval spans two units of its last digit, so that it cannot read as a point."""
    return int(np.clip(np.ceil(np.log10(2 / width)), 0, 15))


def percent_with_interval(row: Any, named: bool = False) -> str:
    """From a row of a summary: '87% (83% to 90%)'. `named` adds that it is a 95% interval."""
    if np.isnan(row["lower"]):
        return "not identified by these data"
    if row["lower"] == row["upper"]:
        return f"{percent(row['estimate'])} (fixed)"
    decimals = min(_decimals(100 * abs(row["upper"] - row["lower"])), _MOST_DECIMALS)
    return _with_interval([percent(row[column], decimals) for column in _COLUMNS], named)


def number_with_interval(row: Any, named: bool = False, factor: float = 1) -> str:
    """Likewise for any other number, times `factor`, to three significant figures or more."""
    estimate, lower, upper = values = [factor * row[column] for column in _COLUMNS]
    if np.isnan(lower):
        return "not identified by these data"
    if np.isinf(lower) and lower == upper:
        return "not bounded by these data"
    if lower == upper:
        return f"{estimate:.3g} (fixed)"
    magnitude = 10 ** np.floor(np.log10(max(abs(estimate), _END)))
    figures = max(3, 1 + _decimals((upper - lower) / magnitude)) if np.isfinite(upper - lower) else 3
    return _with_interval([f"{0 if abs(value) < _END else value:.{figures}g}" for value in values], named)


def _with_interval(texts: list[str], named: bool) -> str:
    estimate, lower, upper = texts
    return f"{estimate} ({'95% interval ' if named else ''}{lower} to {upper})"
