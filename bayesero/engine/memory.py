"""Refuses work that cannot fit in memory, and keeps fits of hundreds of groups within it.

Estimates are in bytes, and in whole numbers so that no size overflows. They err low, and are set against all
the memory and not what is free, so that nothing which could run is refused.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from bayesero.core.errors import DataError

LARGE_ARRAY = 10_000_000  # numbers
LARGE_POSTERIOR = 250_000_000
_NUMBERS_AT_ONCE = 2_000_000
PROCESS = 200_000_000  # Python, with our libraries imported
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def capacity() -> int:
    """The machine's memory or its container's, with swap; or what `ulimit -v` leaves, if that is less."""
    total = min([psutil.virtual_memory().total, *_container_limits()]) + psutil.swap_memory().total
    if sys.platform == "linux":
        process = psutil.Process()
        addresses, used = process.rlimit(psutil.RLIMIT_AS)[0], process.memory_info()
        if addresses != psutil.RLIM_INFINITY:
            return min(total, addresses - (used.vms - used.rss))
    return total


def _container_limits() -> Iterator[int]:
    """Those of this process's control group and of the groups above it, in either version of cgroups."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers in ("", "memory"):
            group, name = Path(path.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # it is not mounted here, or says "max"
                    yield int((_GROUPS / controllers / folder / name).read_text())


def has_room(need: int) -> bool:
    return PROCESS + need <= capacity()


def check_room(need: int, what: str, advice: str) -> None:
    if not has_room(need):
        raise DataError(
            f"{what} would need {_amount(PROCESS + need)} of memory, and there is "
            f"{_amount(capacity())} here. {advice}"
        )


def _amount(size: int) -> str:
    if size >= 10**15:
        return "over 1,000 TB"
    unit, name = (10**12, "TB") if size >= 10**12 else (10**9, "GB")
    return f"{size / unit:,.1f} {name}" if size >= 10**9 else f"{size / 10**6:,.0f} MB"


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether to store an array of draws in four bytes each, which is far finer than Monte Carlo error."""
    return math.prod(shape) > LARGE_ARRAY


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
