"""Results as one HTML file that needs nothing else."""

import base64
import io
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from bayesero.core.exhibits import Document
from bayesero.core.files import replacing
from bayesero.core.installation import __version__
from bayesero.reporting.cells import MOST_ROWS, columns_of
from bayesero.reporting.drawing import draw_panel
from bayesero.reporting.panels import Panels
from bayesero.reporting.plots import checked_document

# The browser sets the text, so every script has its letters. The salt makes the file repeatable.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayesero"}


def report(result: Any, path: str | os.PathLike[str]) -> Path:
    """Write a fit, a comparison, a projection or any other result as one HTML file that opens offline.

    A file already at `path` is replaced, but only once the new one is whole.
    """
    with replacing(path) as partial:
        page = render("report.html", document=checked_document(result, "report"))
        partial.write_text(page, encoding="utf-8")
    return Path(path)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesero.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        version=__version__, Panels=Panels, picture=_picture, columns_of=columns_of, most_rows=MOST_ROWS
    )
    return environment


def _picture(panels: Panels, title: str, rows: pd.DataFrame) -> str:
    """Each panel is a picture of its own, so that a narrow screen can stack them."""
    figure = Figure(figsize=(3.2 if len(panels.shown) > 1 else 5.8, panels.height), layout="constrained")
    image = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw_panel(figure.add_subplot(), panels, title, rows)
        figure.savefig(image, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def card(document: Document) -> str:
    """For a notebook: the answer, the verdict, and the short tables of the first section."""
    listings = document.sections[0].listings if document.sections else ()
    return render("card.html", document=document, listings=[each for each in listings if not each.folded])
