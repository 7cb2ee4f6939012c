"""Numbers that were stored in few bytes, as they were typed: 0.9, which meets a cut-off of 0.9."""

import numpy as np
import pandas as pd

_SAMPLE = 200
# Nobody types as many digits as a widened float shows.
_TYPED_LENGTH = 13


def from_single(values: np.ndarray) -> np.ndarray:
    """The shortest decimals that give these 4-byte floats."""
    index, found = pd.factorize(values, use_na_sentinel=False)
    shortest = found.astype("float32").astype(str).astype("float64")
    return np.where(found == np.trunc(found), found, shortest)[index]


def from_truncated(values: np.ndarray, width: int, *, hexadecimal: bool) -> np.ndarray:
    """The shortest decimals that SAS would cut down to these, of `width` bytes.

    Its transport files count the exponent in powers of 16.
    """
    size = np.abs(values)
    exponent = np.frexp(size)[1]
    last_bit = 4 * -(-exponent // 4) - (8 * width - 8) if hexadecimal else exponent - (8 * width - 11)
    step, shortest = np.ldexp(1.0, last_bit), size
    for digits in reversed(range(12)):
        candidate = np.ceil(size * 10**digits) / 10**digits
        shortest = np.where(candidate < size + step, candidate, shortest)
    return np.copysign(shortest, values)


def without_widening(frame: pd.DataFrame) -> pd.DataFrame:
    """Restore the columns that another program widened from 4-byte floats, as on import from Stata."""
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind == "f" and _is_widened(values := column.to_numpy("float64", na_value=np.nan)):
            frame = frame.copy(deep=False)
            frame.isetitem(position, from_single(values))
    return frame


def _is_widened(values: np.ndarray) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        fractions = values[np.isfinite(values) & (values != np.trunc(values))]
        if not (fractions.astype("float32") == fractions).all():
            return False
    return any(len(repr(value)) > _TYPED_LENGTH for value in pd.unique(fractions)[:_SAMPLE].tolist())
