"""Chooses the picture that suits a quantity's dimensions."""

import pandas as pd

from bayesero.core.exhibits import Chart, Kind
from bayesero.engine.graph import Quantity


def dimensions(table: pd.DataFrame, first_value: str = "estimate") -> list[str]:
    """The columns between a table's name column and its values."""
    return list(table.columns[1 : table.columns.get_loc(first_value)])


def quantity_chart(quantity: Quantity, table: pd.DataFrame, group: str | None, caption: str = "") -> Chart:
    """From a summary of one quantity."""
    dims = dimensions(table)
    x = along(quantity, table, [dim for dim in dims if dim != group])
    style: dict = {"label": quantity.unit, "percent": quantity.domain == "probability", "caption": caption}
    if not dims:
        return Chart(quantity.label, table.assign(parameter=""), "parameter", "forest", **style)
    if x is not None and (quantity.curve or quantity.along or pd.api.types.is_numeric_dtype(table[x])):
        rest = [dim for dim in dims if dim not in (x, group)]
        series = rest.pop() if rest and table[rest[-1]].nunique() <= 4 else None
        panel = tuple(dim for dim in dims if dim == group or dim in rest)
        kind: Kind = "line" if quantity.curve else "points"
        return Chart(quantity.label, table, x, kind, series=series, panel=panel, **style)
    rows = group if group in dims else str(x)
    return Chart(quantity.label, table, rows, "forest", panel=tuple(d for d in dims if d != rows), **style)


def check_chart(title: str, quantity: Quantity, table: pd.DataFrame, group: str | None) -> Chart:
    """From the predictive check of one table."""
    dims = dimensions(table, "tested")
    x = along(quantity, table, [dim for dim in dims if dim != group]) or (dims[0] if dims else "check")
    kind: Kind = "line" if pd.api.types.is_numeric_dtype(table[x]) and table[x].nunique() > 2 else "points"
    return Chart(
        title,
        table.rename(columns={"fitted": "estimate"}),
        x,
        kind,
        percent=True,
        panel=tuple(dim for dim in dims if dim != x),
        caption=f"{table['outside'].sum()} of {len(table)} observed shares lie outside the predicted range.",
    )


def along(quantity: Quantity, table: pd.DataFrame, dims: list[str]) -> str | None:
    if quantity.along in dims:
        return quantity.along
    numeric = pd.api.types.is_numeric_dtype
    return max(dims, key=lambda dim: (numeric(table[dim]), table[dim].nunique()), default=None)
