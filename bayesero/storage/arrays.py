"""Labelled arrays in the form that netCDF accepts, and back again exactly."""

import re
from collections.abc import Hashable
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

_FORBIDDEN = re.compile(r"[%/\x00-\x1f\x7f]|^[^\w]|\s$")


def escape(name: Hashable) -> str:
    return _FORBIDDEN.sub(lambda found: quote(found[0], safe="").replace(".", "%2E"), str(name))


def write_arrays(dataset: xr.Dataset) -> tuple[xr.Dataset, dict[str, Any]]:
    """The dataset for the file, and what netCDF would lose of it: attributes, order and labels of text."""
    extras: dict[str, Any] = {"attrs": dataset.attrs, "order": list(dataset.data_vars), "text": {}}
    variables = {}
    for name, variable in dataset.variables.items():
        values, encoding = variable.to_numpy(), {}
        if values.dtype.kind in "OU":
            extras["text"][name] = values.ravel().tolist()
            shown = [str(each).replace("\0", "") for each in values.flat]
            values = np.array(shown, dtype=str).reshape(values.shape)
        elif values.ndim and values.size:
            encoding = {"fletcher32": True}  # a damaged number must not load as another
        variables[escape(name)] = xr.Variable(list(map(escape, variable.dims)), values, encoding=encoding)
    return xr.Dataset(variables).set_coords(list(map(escape, dataset.coords))), extras


def read_arrays(stored: xr.Dataset, extras: dict[str, Any]) -> xr.Dataset:
    variables = {}
    for key, variable in stored.variables.items():
        name, values = unquote(str(key)), variable.to_numpy()
        if name in extras["text"]:
            values = np.array(extras["text"][name], dtype=object).reshape(values.shape)
        variables[name] = xr.Variable([unquote(str(dim)) for dim in variable.dims], values)
    data = {name: variables.pop(name) for name in extras["order"]}
    return xr.Dataset(data, coords=variables, attrs=extras["attrs"])
