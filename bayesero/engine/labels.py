"""Names for labelled arrays, and for their single elements."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd


def escaped(name: str) -> str:
    """PyMC and xarray's trees refuse a slash in a name. It becomes %2F, and %2F itself becomes %252F."""
    return re.sub(r"%(?=(25)*2F)", "%25", name).replace("/", "%2F")


def unescaped(name: str) -> str:
    return re.sub(r"%25(?=(25)*2F)", "%", name.replace("%2F", "/"))


def element_name(name: str, labels: Iterable[object]) -> str:
    inside = ", ".join(map(str, labels))
    return f"{name}[{inside}]" if inside else name


def element_names(name: str, dims: Sequence[str], coords: Mapping[str, np.ndarray]) -> list[str]:
    """Such as 'exposure[3, mumps]', in the order of the flattened array."""
    if not dims:
        return [name]
    return [
        element_name(name, labels) for labels in pd.MultiIndex.from_product([coords[dim] for dim in dims])
    ]


def element_frame(dims: Sequence[str], coords: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A row for each element of the flattened array, and a column for each dimension."""
    if not dims:
        return pd.DataFrame(index=[0])
    return pd.MultiIndex.from_product([coords[dim] for dim in dims], names=dims).to_frame(index=False)
