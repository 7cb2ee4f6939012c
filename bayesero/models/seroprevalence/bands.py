"""The age bands in which a survey is reported."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted, is_number, listing
from bayesero.tables.ages import ANY_AGE
from bayesero.tables.kinds.any_results import is_ageless
from bayesero.tables.table import Table
from bayesero.tables.values.limits import OLDEST

TINY = 1e-6
_USUAL = (1, 5, 10, 15, 20, 30, 40, 50, 60, 70)
_OF_CHILDREN = (1, 2, 3, 4, 5)  # where nobody is older than the last
_MOST_OWN, _MOST_SINGLE = 20, 10


def check_bands(bands: Any) -> tuple[float, ...] | None:
    if bands is None:
        return None
    listed = list(bands) if isinstance(bands, Collection) and not isinstance(bands, str) else []
    edges = [np.inf if isinstance(each, str) and each.lower() == "inf" else each for each in listed]
    numbers = all(is_number(each) or (isinstance(each, float) and np.isinf(each)) for each in edges)
    sound = len(edges) > 1 and numbers and all(a < b for a, b in pairwise(edges))
    if not sound or edges[0] < 0 or edges[-2] > OLDEST:
        raise DataError(
            f"bands= takes two or more rising edges in years, not {bands!r}. For 1-4, 5-14 and 15-49, give "
            "bands=[1, 5, 15, 50]. End with inf for an open last band."
        )
    return tuple(map(float, edges))


def band_of(cells: pd.DataFrame, edges: Sequence[float] | np.ndarray) -> np.ndarray:
    """The band in which each row's ages start: -1 below the first, and one past the last above it."""
    return np.searchsorted(edges, cells["age_lower"].to_numpy() + TINY, side="right") - 1


def band_labels(edges: Sequence[float] | None, is_open: bool) -> list[str]:
    if edges is None:
        return ["all ages"]
    shown = (*edges[:-1], np.inf) if is_open else edges
    return [age_label(start, end, months=in_months(edges)) for start, end in pairwise(shown)]


def in_months(edges: Sequence[float]) -> bool:
    """Whether bands with these edges are named so, as 12-23 months is."""
    return edges[-1] <= 2 or (edges[-1] <= _OF_CHILDREN[-1] + 1 and not np.allclose(edges, np.rint(edges)))


def age_label(start: float, end: float, *, months: bool = False) -> str:
    """Completed ages, such as '5-14', '9-11 months' or '50+'."""
    for per_year, unit in ((1, ""), (12, " months"))[months:]:
        first, after = start * per_year, end * per_year
        if all(np.isinf(each) or abs(each - round(each)) < 1e-3 for each in (first, after)) and after > first:
            if np.isinf(after):
                return f"{first:.0f}+{unit}"
            return f"{first:.0f}-{after - 1:.0f}{unit}" if after - first > 1.5 else f"{first:.0f}{unit}"
    return f"{start:g}+" if np.isinf(end) else f"{start:g}-<{end:g}"


def place_in_bands(
    table: Table, cells: pd.DataFrame, edges: tuple[float, ...] | None
) -> tuple[pd.DataFrame, tuple[float, ...] | None, bool]:
    """The cells within the bands, the bands' edges, and whether the last is open."""
    if is_ageless(cells):
        if edges is not None:
            raise table.error(
                "has no ages for bands= to divide. Leave it out, or name their column with "
                "columns={'age': 'your name'}."
            )
        table.note("There is no column of ages, so everyone is in one band.")
        return cells, None, False
    if edges is None:
        edges = _default_edges(table, cells)
        shown = listing(band_labels(edges, is_open=False), 30)
        table.note(f"The age bands are {shown}. Choose others with bands=, which takes their edges in years.")
    is_open = bool(np.isinf(edges[-1]))
    edges = (*edges[:-1], ANY_AGE[1]) if is_open else edges
    if (crossing := _crossed(cells, edges)).any():
        row, edge = np.argwhere(crossing)[0]
        label = age_label(cells["age_lower"].iloc[row], cells["age_upper"].iloc[row])
        raise table.error(
            f"has people aged {label}, who lie on both sides of {edges[edge]:g} in bands=. Use edges that "
            f"the table has, as in bands={_literal(_own_edges(cells))}."
        )
    band = band_of(cells, edges)
    inside = (band >= 0) & (band < len(edges) - 1)
    if not inside.all():
        span = age_label(edges[0], np.inf if is_open else edges[-1], months=in_months(edges))
        _tell_outside(table, cells, inside, span)
    return cells[inside].reset_index(drop=True), edges, is_open


def _tell_outside(table: Table, cells: pd.DataFrame, inside: np.ndarray, span: str) -> None:
    if not inside.any():
        raise table.error(
            f"has nobody aged {span}, which bands= covers. Its ages run from {cells['age_lower'].min():.3g} "
            f"to {cells['age_upper'].max():.3g} years. Give the edges in years, as in bands=[0.75, 1, 5]."
        )
    outside, everyone = cells["count"][~inside].sum(), cells["count"].sum()
    lost = sorted(set(cells["group"]) - set(cells["group"][inside]))
    groups = f" That leaves nobody in {listing(map(repr, lost))}." if lost else ""
    (table.caution if lost else table.note)(
        f"Left out {outside:,} of {counted(everyone, 'person', 'people')}, whose ages are outside bands=. "
        f"Every result is for ages {span} only.{groups}"
    )


def _crossed(cells: pd.DataFrame, edges: Sequence[float] | np.ndarray) -> np.ndarray:
    """By row and edge: whether the row's ages lie on both sides of it."""
    lower, upper = (cells[name].to_numpy()[:, None] for name in ("age_lower", "age_upper"))
    return (lower < np.subtract(edges, TINY)) & (upper > np.add(edges, TINY))


def _own_edges(cells: pd.DataFrame) -> np.ndarray:
    """Those of the table's bands that no other band crosses. A gap belongs to the band before it."""
    spans = cells[["age_lower", "age_upper"]].drop_duplicates()
    starts = np.unique(spans["age_lower"].round(9))
    return np.append(starts[~_crossed(spans, starts).any(axis=0)], spans["age_upper"].max())


def _default_edges(table: Table, cells: pd.DataFrame) -> tuple[float, ...]:
    spans = cells[["age_lower", "age_upper"]].drop_duplicates()
    width = spans["age_upper"] - spans["age_lower"]
    most = _MOST_OWN if width.max() > 1 + TINY or width.max() > width.min() + TINY else _MOST_SINGLE
    if (width > 0).all() and len(spans) <= 50 * most and len(own := _own_edges(spans)) <= most + 1:
        edges = own
    else:
        first, last = spans["age_lower"].min(), spans["age_upper"].max()
        if not (width > 0).all():
            first, last = np.floor(first), np.floor(spans["age_upper"].where(width > 0, 0).max() - TINY) + 1
            last = max(last, np.floor(spans["age_lower"].max()) + 1)
        usual = np.array(_OF_CHILDREN if last <= _OF_CHILDREN[-1] + 1 else _USUAL)
        inner = usual[(usual > first + TINY) & (usual < last - TINY) & ~_crossed(spans, usual).any(axis=0)]
        edges = np.array([first, *inner, last])
        # A band that holds nobody joins the one before it.
        edges = edges[[*np.unique(band_of(spans, edges)), -1]]
    is_open = table.open_from is not None and table.open_from >= edges[-2] - TINY
    return (*map(float, edges[:-1]), np.inf if is_open else float(edges[-1]))


def _literal(edges: np.ndarray) -> str:
    few = edges[np.unique(np.linspace(0, len(edges) - 1, min(len(edges), _MOST_OWN)).round().astype(int))]
    return f"[{', '.join(f'{edge:.8g}' for edge in few)}]"
