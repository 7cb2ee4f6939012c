"""Age bands in months, as the points that stand for them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor


def in_months(years: pd.Series) -> np.ndarray:
    return (12 * years.to_numpy()).round(6)


@dataclass(frozen=True)
class Nodes:
    """The middle of each month of each band, or its exact age. `band` says whose each `age` is."""

    band: np.ndarray
    age: np.ndarray
    weight: np.ndarray
    bands: int

    @classmethod
    def of(cls, lower: np.ndarray, upper: np.ndarray) -> "Nodes":
        sizes = np.maximum(np.ceil(upper - lower), 1).astype(int)
        band = np.repeat(np.arange(len(lower)), sizes)
        place = np.arange(len(band)) - (np.cumsum(sizes) - sizes)[band]
        weight = 1 / sizes[band]
        return cls(band, lower[band] + (place + 0.5) * weight * (upper - lower)[band], weight, len(lower))

    def mean(self, values: Tensor) -> Tensor:
        """By band, of a value for each node."""
        if len(self.band) == self.bands:
            return values
        return pt.zeros(self.bands)[self.band].inc(self.weight * values)


def display_bands(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct bands, with many exact ages gathered by month, and the band that each row falls in."""
    if len(np.unique(lower[lower == upper])) > 12:
        lower, upper = np.where(lower == upper, [np.floor(lower), np.floor(lower) + 1], [lower, upper])
    return np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)


def band_labels(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Numbers if all are exact ages or all are completed months; otherwise text that reads back as bands."""
    if (lower == upper).all():
        return lower
    if ((upper - lower == 1) & (lower % 1 == 0)).all():
        return lower.astype(int)
    pairs = zip(lower, upper, strict=True)
    return np.array([f"{a:.10g}-<{b:.10g}" if b > a else f"{a:.10g}" for a, b in pairs], dtype=object)
