"""What a result has to show, as plain values. `reporting` draws them, knowing nothing of their source."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import singledispatch
from typing import Literal

from bayesero.core.frames import Frame
from bayesero.core.registry import NOTEBOOK_CARD, load_object

type Kind = Literal["line", "points", "forest", "bars", "heat"]


@dataclass(frozen=True)
class Chart:
    """A picture of a tidy table that has `estimate` and, optionally, `lower`, `upper` and `observed`.

    Kinds: "line" with a band, or "points" with bars, against `x`; "forest", with a row for each `x`; "bars";
    and "heat", with `x` across and `y` up. `series` names the column that sets the colour, and `panel` the
    columns that split the picture. Rows with `outside` true have their observed value marked.
    """

    title: str
    table: Frame
    x: str
    kind: Kind = "line"
    _: KW_ONLY
    label: str = ""  # of the values' axis
    percent: bool = False
    series: str | None = None
    panel: tuple[str, ...] = ()
    y: str | None = None
    reference: float | None = None  # a dashed line at this value
    caption: str = ""
    quantity: str = ""  # a name by which `plot` finds it


@dataclass(frozen=True)
class Listing:
    """A table to print. `percent` names the columns that hold proportions."""

    title: str
    table: Frame
    percent: tuple[str, ...] = ()
    _: KW_ONLY
    caption: str = ""
    folded: bool = False  # long detail, closed until the reader opens it


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    listings: tuple[Listing, ...] = ()
    points: tuple[str, ...] = ()


@dataclass(frozen=True)
class Document:
    """A report. It leads with `answer`, then `verdict` on the computation, then other reasons for doubt.

    `bs.plot` draws the first section that has charts. `files` are tables for the command line to write.
    """

    title: str
    answer: str
    trusted: bool
    verdict: str
    cautions: tuple[str, ...] = ()
    sections: tuple[Section, ...] = ()
    files: Mapping[str, Frame] = field(default_factory=dict)
    about: str = ""


@singledispatch
def document_of(result: object) -> Document:
    """What `bs.plot` and `bs.report` show. Each kind of result registers its own."""
    raise NotImplementedError


@singledispatch
def chart_of(result: object, quantity: str) -> Chart | None:
    """For a result that can draw quantities which its document leaves out."""
    return None


def notebook_card(result: object) -> str:
    """For a result's `_repr_html_`."""
    return load_object(NOTEBOOK_CARD)(document_of(result))
