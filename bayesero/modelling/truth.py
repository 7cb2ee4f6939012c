"""A graph with values put in place of its parameters, for simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.groups.names import as_label
from bayesero.engine.domains import LIMITS
from bayesero.engine.evaluation import Evaluator
from bayesero.engine.graph import Graph, Reported, Tensor
from bayesero.modelling.variables import RANGES
from bayesero.tables.values.labels import label_meant


class Truth:
    """Call it with the name of a quantity, or of a tensor that the family kept, to get its value."""

    def __init__(self, graph: Graph, values: Mapping[str, Any]) -> None:
        self._graph = graph
        self._known: dict[Tensor, Tensor] = {}
        for name, value in values.items():
            if name in graph.reported:
                reported = graph.reported[name]
                array = _arrange(name, value, reported, graph)
                self._known[reported.source] = pt.constant(array.reshape(reported.source.type.shape))
            if name in graph.free:
                free = graph.free[name]
                array = array if name in graph.reported else np.broadcast_to(value, free.shape)
                self._known[free.variable] = pt.constant(array.astype(float))
            elif name not in graph.reported:
                raise unknown("quantity", name, graph.reported)

    def knows(self, name: str) -> bool:
        """Whether the given values settle a reported quantity."""
        needed = set(ancestors([self._graph.reported[name].source], self._known)) - self._known.keys()
        return not needed & {free.variable for free in self._graph.free.values()}

    def __call__(self, name: str) -> np.ndarray:
        graph = self._graph
        tensor = graph.internal[name] if name in graph.internal else graph.reported[name].source
        needed = set(ancestors([tensor], blockers=self._known)) - self._known.keys()
        if unset := {free.variable for free in graph.free.values()} & needed:
            raise DataError(f"simulate() needs values for {listing(self._missing(needed, unset))}.")
        used = set(ancestors([tensor], self._known))
        known = {old: new for old, new in self._known.items() if old in used}
        return Evaluator([], [graph_replace(tensor.copy(), known, strict=False)])([])[0][0]

    def _missing(self, needed: set[Tensor], unset: set[Tensor]) -> list[str]:
        """The quantities nearest the data that would settle the matter."""
        open_ = {
            name: set(ancestors([each.source], self._known))
            for name, each in self._graph.reported.items()
            if each.source in needed
        }
        open_ = {name: above for name, above in open_.items() if above & unset}
        headline = [name for name in open_ if self._graph.reported[name].quantity.headline]
        return headline or list(open_) or [variable.name for variable in unset]


def _along_groups(value: xr.DataArray, graph: Graph) -> xr.DataArray:
    """An array with a dimension for any of several `by=` columns, read at the combinations that occur."""
    columns = graph.combinations.coordinates([graph.group])
    chosen = {name: xr.Variable(*labels) for name, labels in columns.items() if name in value.dims}
    return value.sel(chosen) if chosen else value


def _arrange(name: str, value: Any, reported: Reported, graph: Graph) -> np.ndarray:
    """Labelled values are matched by label; others broadcast as in NumPy."""
    dims = reported.dims
    coords = {dim: graph.coords[dim] for dim in dims}
    shape = tuple(map(len, coords.values()))
    try:
        if isinstance(value, xr.DataArray):
            value = _along_groups(value, graph)
            value = value.sel({dim: coords[dim] for dim in dims if dim in value.coords})
            value = value.expand_dims([dim for dim in dims if dim not in value.dims]).transpose(*dims)
        elif isinstance(value, Mapping | pd.Series):
            value = {as_label(key): part for key, part in value.items()}
            keys = [key for key in value if isinstance(key, str)]
            own = (
                label_meant(label, keys) if isinstance(label, str) else label for label in coords[dims[-1]]
            )
            parts = (np.broadcast_to(value[key], shape[:-1]) for key in own)
            value = np.stack(list(parts), axis=-1)
        array = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (ValueError, KeyError, IndexError, TypeError):
        sizes = listing(f"{dim} ({listing(coords[dim], 6)})" for dim in dims)
        wanted = f"one number, or an array by {sizes}" if dims else "one number"
        raise DataError(f"The value of {name} must be {wanted}.") from None
    low, high = LIMITS[reported.quantity.domain]
    if np.isnan(array).all() or ((array < low) | (array > high)).any():  # NaN marks cells that do not exist
        raise DataError(f"The value of {name} must run {RANGES[reported.quantity.domain]}.")
    return array
