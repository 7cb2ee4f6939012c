"""What a result hands over to be saved: plain values, labelled arrays, and other results."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from pydantic import TypeAdapter


@dataclass(frozen=True)
class Packed:
    """What is saved of a result or a model.

    `about` must survive JSON. `parts` are results or models of their own, such as the fit behind this one.
    """

    about: Mapping[str, Any]
    arrays: Mapping[str, xr.Dataset] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)


# Each class that can be saved registers how it is packed, and how it is made again.
PACKINGS: dict[type, tuple[Callable[[Any], Packed], Callable[[Packed], Any]]] = {}


@cache
def _adapter(kind: Any) -> TypeAdapter:
    return TypeAdapter(kind)


def to_plain(kind: Any, value: Any) -> Any:
    """A dataclass, or any other annotated type, as dicts, lists and numbers."""
    return _adapter(kind).dump_python(value, warnings=False)


def from_plain(kind: Any, plain: Any) -> Any:
    return _adapter(kind).validate_python(plain)


def to_json(plain: Any, sort_keys: bool = False) -> bytes:
    def convert(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        raise TypeError(f"{type(value).__name__} cannot be saved as JSON.")

    return json.dumps(plain, default=convert, sort_keys=sort_keys).encode()


def digest(plain: Any) -> str:
    return hashlib.sha256(to_json(plain, sort_keys=True)).hexdigest()
