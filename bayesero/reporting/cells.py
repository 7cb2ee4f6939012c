"""Tables as text for people to read. Files keep the unrounded numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.exhibits import Listing
from bayesero.reporting.panels import heading

MOST_ROWS = 1500


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool


def number(value: Any, percent: bool = False) -> str:
    """Three significant figures or more. A proportion never rounds to none or to all."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    size = abs(float(value))
    if math.isinf(size):
        return "∞" if value > 0 else "-∞"
    if percent:
        if 1e-8 < size < 0.00995:
            return f"{100 * value:.2g}%" if size > 1e-5 else "<0.001%"
        return ">99.9%" if 0.9995 <= value < 1 - 1e-8 else f"{value:.1%}"
    if size >= 1e4:
        return f"{value:,.0f}" if size < 1e12 else f"{value:.3g}"
    if value == round(float(value)):
        return f"{value:.0f}"
    return f"{value:.1f}" if size >= 10 else f"{value:.3g}"


def columns_of(listing: Listing) -> list[Column]:
    """The listing's columns as text, with `lower` and `upper` joined and empty ones left out."""
    table = listing.table.head(MOST_ROWS)
    texts = {name: [number(value, name in listing.percent) for value in table[name]] for name in table}
    columns = []
    for name, cells in texts.items():
        if name == "lower" and "upper" in texts:
            pairs = zip(cells, texts["upper"], strict=True)
            intervals = [f"{lower} to {upper}" if lower else "" for lower, upper in pairs]
            columns.append(Column("95% interval", intervals, numeric=True))
        elif any(cells) and not (name == "upper" and "lower" in texts):
            columns.append(Column(heading(name), cells, numeric=table[name].dtype.kind in "iuf"))
    return columns
