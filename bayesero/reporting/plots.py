"""Results as matplotlib figures."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from bayesero.core.errors import DataError, unknown
from bayesero.core.exhibits import Chart, Document, chart_of, document_of
from bayesero.reporting.drawing import INK, TEXT, draw_panel, literal
from bayesero.reporting.panels import OUTSIDE, Key, Panels

_WIDTH = 8.5
_COLUMNS = 3


class Picture(Figure):
    """A figure that pyplot does not hold on to, and that a notebook shows once."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()


def plot(result: Any, what: str | None = None) -> Figure:
    """Draw a fit, a comparison, a projection or any other result.

    Args:
        result: What to draw.
        what: A quantity of a fit or comparison, such as "coverage"; or the start of the title of a section
            or chart in the result's report, such as "observed" or "priors".
            By default, the main estimates.

    Returns:
        A matplotlib figure. A notebook shows it; elsewhere use its `savefig` or `show`.
    """
    document, quantities = checked_document(result, "plot"), getattr(result, "quantities", ())
    own = chart_of(result, str(what)) if what in quantities else None
    charts = [own] if own else _find(document, what, quantities)
    layouts = [Panels(chart) for chart in charts if len(chart.table)]
    heights = [_height(panels) for panels in layouts]
    figure = Picture(figsize=(_WIDTH, sum(heights) + 0.3 * (not document.trusted)), layout="constrained")
    parts = figure.subfigures(len(layouts), squeeze=False, height_ratios=heights)
    for part, panels in zip(parts.flat, layouts, strict=True):
        _draw(part, panels)
    if not document.trusted:
        figure.suptitle("Failed diagnostics: do not rely on this picture", color=OUTSIDE, weight="bold")
    return figure


def checked_document(result: object, function: str) -> Document:
    if isinstance(result, Document):
        return result
    if not isinstance(result, tuple(document_of.registry.keys() - {object})):
        hint = " Call its fit() first." if hasattr(result, "fit") else ""
        raise DataError(
            f"{function}() takes a fit, a comparison or a projection, not {type(result).__name__}.{hint}"
        )
    return document_of(result)


def _find(document: Document, what: str | None, quantities: Sequence[str]) -> Sequence[Chart]:
    titled = {section.heading: section.charts for section in document.sections if section.charts}
    for chart in [chart for charts in titled.values() for chart in charts]:
        if what and chart.quantity == what:
            return (chart,)
        titled.setdefault(chart.title, (chart,))
    for title, charts in titled.items():
        if title.casefold().startswith(str(what or "").casefold()):
            return charts
    if what is None:
        raise DataError("This result has nothing to draw.")
    raise unknown("plot", what, [*quantities, *titled])


def _grid(panels: Panels) -> tuple[int, int]:
    count = len(panels.shown)
    columns = 2 if count == 4 or (count > 1 and panels.chart.kind == "heat") else min(count, _COLUMNS)
    return math.ceil(count / columns), columns


def _key_columns(panels: Panels) -> int:
    return max(1, 95 // (max(len(key.text) for key in panels.keys) + 8))


def _height(panels: Panels) -> float:
    legend = 0.25 * math.ceil(len(panels.keys) / _key_columns(panels)) if panels.keys else 0
    return _grid(panels)[0] * panels.height + 0.4 + legend


def _draw(part: SubFigure, panels: Panels) -> None:
    cut = panels.caption.removeprefix(panels.chart.caption).strip()
    title = literal(textwrap.shorten(f"{panels.chart.title} {cut}", 180), 90)
    part.suptitle(title, x=0.01, ha="left", fontsize=TEXT + 2, weight="bold", color=INK)
    for number, (name, rows) in enumerate(panels.shown, 1):
        draw_panel(part.add_subplot(*_grid(panels), number), panels, name, rows)
    if panels.keys:
        handles, texts = [_handle(key) for key in panels.keys], [literal(key.text) for key in panels.keys]
        columns = _key_columns(panels)
        part.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=TEXT)


def _handle(key: Key) -> Line2D:
    marker, width = ("o", 0) if key.dot else ("", 2)
    return Line2D([], [], color=key.colour, marker=marker, markersize=4, linewidth=width)
