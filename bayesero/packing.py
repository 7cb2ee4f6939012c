"""What a result hands over to be saved: plain values, labelled arrays, and other results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import xarray as xr
from pydantic import TypeAdapter


@dataclass(frozen=True)
class Packed:
    """A result's `_pack()` returns this, and its classmethod `_unpack(packed)` takes it back.

    `about` must survive JSON. `parts` are results or models of their own, such as the fit behind this one.
    """

    about: Mapping[str, Any]
    arrays: Mapping[str, xr.Dataset] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)


@cache
def _adapter(kind: Any) -> TypeAdapter:
    return TypeAdapter(kind)


def to_plain(kind: Any, value: Any) -> Any:
    """A dataclass, or any other annotated type, as dicts, lists and numbers."""
    return _adapter(kind).dump_python(value, warnings=False)


def from_plain(kind: Any, plain: Any) -> Any:
    return _adapter(kind).validate_python(plain)
