"""Keeps fits of hundreds of groups within memory. Nothing here changes a smaller fit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

LARGE_ARRAY = 10_000_000  # numbers
LARGE_POSTERIOR = 250_000_000
_NUMBERS_AT_ONCE = 2_000_000


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether to store an array of draws in four bytes each, which is far finer than Monte Carlo error."""
    return bool(np.prod(shape) > LARGE_ARRAY)


def pieces(length: int, numbers_each: int) -> Iterator[slice]:
    """Slices of one axis, small enough that a formula's temporary arrays cost little."""
    step = max(_NUMBERS_AT_ONCE // max(numbers_each, 1), 1)
    return (slice(start, start + step) for start in range(0, length, step))


def thin_statistics(statistics: xr.Dataset, step: int) -> xr.Dataset:
    """Those of every `step`th draw. A draw that is kept carries the faults of those dropped after it."""
    kept = statistics.isel(draw=slice(None, None, step))
    starts = np.arange(0, statistics.sizes["draw"], step)
    for name in ("diverging", "reached_max_treedepth"):
        kept[name] = kept[name].dims, np.logical_or.reduceat(statistics[name].to_numpy(), starts, axis=1)
    return kept.assign_coords(draw=np.arange(len(starts)))
