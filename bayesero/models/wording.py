"""Phrases that the families' answers share."""

from typing import Any

import numpy as np


def percent(share: float) -> str:
    """Whole per cent, with a decimal near the ends, where rounding would claim none or all."""
    if share in (0, 1) or 0.0195 < share < 0.9805:
        return f"{share:.0%}"
    return f"{share:.1%}"


def percent_with_interval(row: Any, named: bool = False) -> str:
    """From a row of a summary: '87% (83% to 90%)'. `named` adds that it is a 95% interval."""
    if np.isnan(row["lower"]):
        return "not identified by these data"
    if row["lower"] == row["upper"]:
        return f"{percent(row['estimate'])} (fixed)"
    interval = f"{'95% interval ' if named else ''}{percent(row['lower'])} to {percent(row['upper'])}"
    return f"{percent(row['estimate'])} ({interval})"
