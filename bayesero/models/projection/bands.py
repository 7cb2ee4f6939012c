"""Age bands in months, as results show them."""

import numpy as np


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
