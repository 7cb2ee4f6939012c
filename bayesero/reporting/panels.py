"""Splits a chart into panels that share their scales and colours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from bayesero.core.exhibits import Chart

MOST_PANELS = 36
NAMED_ROWS = 60
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555", "#8c6d00")
OBSERVED, OUTSIDE = "#222222", "#c62828"


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    text: str
    colour: str
    dot: bool = False


def heading(column: object) -> str:
    """A column's name in words."""
    text = str(column).replace("_", " ")
    if text == "age months":
        return "Age (months)"
    return text if text.startswith("ln ") else text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Panels:
    chart: Chart

    @cached_property
    def _all(self) -> list[tuple[str, pd.DataFrame]]:
        columns = list(self.chart.panel)
        if not columns:
            return [("", self.chart.table)]
        return [
            (", ".join(map(_named, columns, labels)), rows)
            for labels, rows in self.chart.table.groupby(columns, sort=False, dropna=False)
        ]

    @property
    def shown(self) -> list[tuple[str, pd.DataFrame]]:
        return self._all[:MOST_PANELS]

    @property
    def caption(self) -> str:
        count = len(self._all)
        cut = f"The first {MOST_PANELS} of {count} panels are shown." if count > MOST_PANELS else ""
        beyond = "" if self._ceiling is None else "The band runs off the top."
        return " ".join(filter(None, (self.chart.caption, cut, beyond)))

    @cached_property
    def categories(self) -> list[object] | None:
        """The labels along `x`, unless it is a scale of numbers."""
        chart = self.chart
        labels = list(chart.table[chart.x].unique())
        scale = chart.kind in ("line", "heat") or (chart.kind == "points" and len(labels) > 3)
        if scale and pd.api.types.is_numeric_dtype(chart.table[chart.x]):
            return None
        if chart.kind == "forest" and len(labels) > NAMED_ROWS:
            return list(chart.table.groupby(chart.x)["estimate"].mean().sort_values().index)
        return labels

    def positions(self, rows: pd.DataFrame) -> np.ndarray:
        if self.categories is None:
            return rows[self.chart.x].to_numpy(dtype=float)
        return pd.Index(self.categories).get_indexer(pd.Index(rows[self.chart.x])).astype(float)

    @cached_property
    def colours(self) -> dict[object, str]:
        """A categorical series keeps a colour for each category, even one that this chart lacks."""
        if not self.chart.series:
            return {None: _COLOURS[0]}
        column = self.chart.table[self.chart.series]
        present = list(column.unique())
        labels = list(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else present
        shades = map(to_hex, colormaps["turbo"](np.linspace(0.05, 0.95, len(labels))))
        palette = dict(zip(labels, _COLOURS if len(labels) <= len(_COLOURS) else shades, strict=False))
        return {label: palette[label] for label in present}

    @cached_property
    def _ceiling(self) -> float | None:
        """Where to cut a rate's band, if its vague end would flatten the whole curve."""
        chart, table = self.chart, self.chart.table
        if chart.kind != "line" or chart.percent or "upper" not in table or "observed" in table:
            return None
        ceiling = 3 * max(table["estimate"].max(), table["upper"].median())
        return ceiling if 0 < ceiling < table["upper"].max() else None

    @property
    def keys(self) -> list[Key]:
        table, series = self.chart.table, self.chart.series
        keys = [Key(_named(series, label), colour) for label, colour in self.colours.items() if series]
        if "observed" in table and table["observed"].notna().any():
            keys = [*(keys or [Key("fitted", _COLOURS[0])]), Key("observed", OBSERVED, dot=True)]
        if "outside" in table and table["outside"].any():
            keys.append(Key("observed, outside the range", OUTSIDE, dot=True))
        return keys

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The range of the values' axis."""
        chart = self.chart
        columns = ["estimate"] if chart.kind == "heat" else ["estimate", "lower", "upper", "observed"]
        values = chart.table[chart.table.columns.intersection(columns)].to_numpy(dtype=float).ravel()
        values = np.append(values, [] if chart.reference is None else [chart.reference])
        values = values[np.isfinite(values)]
        if not len(values):
            return 0, 1
        low, high = values.min(), self._ceiling or values.max()
        if low >= 0 and (chart.kind == "bars" or low < 0.3 * high):
            low = 0
        if chart.percent and 0.8 < high <= 1:
            high = 1
        margin = 0.03 * (high - low or abs(high) or 1) * (chart.kind != "heat" or low == high)
        return low - margin * (chart.kind != "bars" or low < 0), high + margin

    @property
    def height(self) -> float:
        """Of one panel, in inches."""
        if self.chart.kind != "forest":
            return 2.4 if len(self._all) > 1 else 2.9
        rows = len(self.categories or ())
        each = 0.16 + 0.09 * len(self.colours)
        return 3.6 if rows > NAMED_ROWS else 0.55 + 0.3 * (len(self._all) > 1) + rows * each + 0.2


def _named(column: object, label: object) -> str:
    """A bare number, such as 4, says nothing without its column's name."""
    bare = isinstance(label, int | float | np.number) and not 1800 < float(label) < 2300
    return f"{heading(column).lower()} {label:g}" if bare else str(label)
