"""Draws one panel of a chart on matplotlib axes."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesero.reporting.panels import NAMED_ROWS, OBSERVED, OUTSIDE, Panels, heading

INK, FAINT = "#333333", "#e4e4e4"
TEXT = 9.5


def literal(text: object, width: int = 200) -> str:
    """Users' text, wrapped, and safe from being read as mathematics."""
    printable = "".join(each if each.isprintable() else " " for each in str(text))
    return textwrap.fill(printable, width, max_lines=3, placeholder="…").replace("$", r"\$")


def draw_panel(ax: Axes, panels: Panels, title: str, rows: pd.DataFrame) -> None:
    chart = panels.chart
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color("#999999")
    ax.tick_params(labelsize=TEXT, colors=INK, length=0, pad=4)
    ax.set_axisbelow(True)
    if title:
        ax.set_title(literal(title, 36), fontsize=TEXT + 0.5, color=INK, loc="left")
    if chart.kind == "heat":
        _heat(ax, panels, rows)
        return
    for number, (label, colour) in enumerate(panels.colours.items()):
        own = rows[rows[chart.series] == label] if chart.series else rows
        _series(ax, panels, own, colour, offset=(number + 0.5) / len(panels.colours) - 0.5)
    across = chart.kind == "forest"
    (ax.set_xlim if across else ax.set_ylim)(*panels.limits)
    _value_axis(ax.xaxis if across else ax.yaxis, panels)
    if chart.reference is not None:
        (ax.axvline if across else ax.axhline)(chart.reference, color=INK, linestyle="--", linewidth=0.9)
    if across:
        _row_axis(ax, panels)
    else:
        _position_axis(ax, panels)


def _series(ax: Axes, panels: Panels, rows: pd.DataFrame, colour: str, offset: float) -> None:
    kind = panels.chart.kind
    rows = rows.iloc[np.argsort(panels.positions(rows), kind="stable")]
    x, estimate = panels.positions(rows), rows["estimate"].to_numpy(dtype=float)
    lower, upper = (
        rows.get(end, rows["estimate"]).to_numpy(dtype=float).clip(*panels.limits)
        for end in ("lower", "upper")
    )
    if kind == "line" and len(x) > 1:
        alpha = min(0.18, 0.5 / len(panels.colours))
        ax.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)
        ax.plot(x, estimate, color=colour, linewidth=1.7)
    else:
        gaps = np.diff(np.unique(panels.positions(panels.chart.table)))
        x = x + offset * (0.8 if kind == "bars" else 0.6) * (gaps.min() if len(gaps) else 1)
        thin = len(x) > NAMED_ROWS
        if kind == "bars":
            ax.bar(x, estimate, 0.76 / len(panels.colours), color=colour, alpha=0.8)
        else:
            ax.plot(*_turned(kind, x, estimate), "o", color=colour, markersize=2 if thin else 4.5)
        draw = ax.hlines if kind == "forest" else ax.vlines
        draw(x, lower, upper, color=INK if kind == "bars" else colour, linewidth=0.6 if thin else 1.5)
    if "observed" in rows:
        outside = rows["outside"].to_numpy(dtype=bool) if "outside" in rows else np.zeros(len(x), bool)
        beside = 0.15 * (kind == "points" and panels.categories is not None) / len(panels.colours)
        ordinary = colour if panels.chart.series and kind != "bars" else OBSERVED
        for chosen, ink, marker in ((~outside, ordinary, "o"), (outside, OUTSIDE, "D")):
            dots = _turned(kind, x[chosen] + beside, rows["observed"].to_numpy(dtype=float)[chosen])
            ax.plot(*dots, marker, color=ink, markersize=3.2, clip_on=False, in_layout=False)


def _turned(kind: str, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (values, x) if kind == "forest" else (x, values)


def _tick(percent: bool) -> FuncFormatter:
    def text(value: float, _position: object) -> str:
        value = round(value, 12) + 0.0
        if percent:
            return f"{100 * value:.6g}%"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.6g}"

    return FuncFormatter(text)


def _value_axis(axis: Axis, panels: Panels) -> None:
    axis.set_major_locator(MaxNLocator(4 if len(panels.shown) > 1 else 6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_tick(panels.chart.percent))
    axis.grid(color=FAINT, linewidth=0.8)
    axis.set_label_text(literal(panels.chart.label, 34), fontsize=TEXT, color=INK)


def _row_axis(ax: Axes, panels: Panels) -> None:
    labels = panels.categories or []
    ax.set_ylim(len(labels) - 0.4, -0.6)
    if len(labels) > NAMED_ROWS:
        ax.set_yticks([])
        ax.set_ylabel(literal(f"{heading(panels.chart.x)}, by estimate"), fontsize=TEXT, color=INK)
    else:
        width = 22 if len(panels.shown) > 1 else 40
        ax.set_yticks(range(len(labels)), [literal(label, width) for label in labels])


def _position_axis(ax: Axes, panels: Panels) -> None:
    ax.set_xlabel(literal(heading(panels.chart.x)), fontsize=TEXT, color=INK)
    labels, room = panels.categories, 30 if len(panels.shown) > 1 else 56
    if labels is None:
        x = panels.positions(panels.chart.table)
        margin = 0.03 * np.ptp(x) or 0.5
        if panels.chart.kind != "heat":
            margin = max(margin, 0.4 * np.ptp(x) / max(len(set(x)) - 1, 1) * (panels.chart.kind != "line"))
            ax.set_xlim(x.min() - margin, x.max() + margin)
        whole = bool((x == x.round()).all())
        ax.xaxis.set_major_locator(MaxNLocator(room // 6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.xaxis.set_major_formatter(_tick(percent=False))
        return
    texts = [literal(label, 22) for label in labels]
    crowded = len(texts) * (max(map(len, texts)) + 1) > room
    every = int(np.ceil(len(texts) / (room / 3.5)))
    slant: dict = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(0, len(texts), every), texts[::every], **slant)
    ax.set_xlim(-0.6, len(texts) - 0.4)


def _heat(ax: Axes, panels: Panels, rows: pd.DataFrame) -> None:
    chart = panels.chart
    grid = rows.assign(_x=panels.positions(rows)).pivot_table("estimate", chart.y, "_x", sort=False)
    grid = grid.sort_index(axis=1)
    if pd.api.types.is_numeric_dtype(grid.index):
        grid = grid.sort_index()
        y = grid.index.to_numpy()
    else:
        y = np.arange(len(grid))
        ax.set_yticks(y, [literal(label) for label in grid.index])
    low, high = panels.limits
    mesh = ax.pcolormesh(grid.columns, y, grid, cmap="viridis", vmin=low, vmax=high, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, format=_tick(chart.percent))
    bar.ax.tick_params(labelsize=TEXT, colors=INK, length=0)
    bar.ax.spines[:].set_visible(False)
    bar.set_label(literal(chart.label, 34), fontsize=TEXT, color=INK)
    ax.set_ylabel(literal(heading(chart.y)), fontsize=TEXT, color=INK)
    _position_axis(ax, panels)
