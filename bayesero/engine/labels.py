"""Names for single elements of labelled arrays."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd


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
