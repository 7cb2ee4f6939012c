"""exp and log without calls or branches, so that the compiler can do several elements at once.

They are accurate to a few units in the last place. Results below about 1e-308 become zero.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

inlined: Callable[[Any], Any] = numba.njit(
    error_model="numpy",
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    fastmath={"contract"},
)

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the lowest bits
_ROUNDER_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reinterpret(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], _context.get_value_type(signature.return_type))


@intrinsic
def _bits(_context: Any, _x: Any) -> Any:
    return numba.uint64(numba.float64), _reinterpret


@intrinsic
def _double(_context: Any, _x: Any) -> Any:
    return numba.float64(numba.uint64), _reinterpret


@inlined
def exp_and_expm1(x: float) -> tuple[float, float]:
    """With x = k ln 2 + r, exp(x) is 2^k times a Taylor series in r."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    s = r * r
    even = 1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))))
    odd = 1 / 6 + s * (
        1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800 + s * (1 / 6227020800))))
    )
    series = r + s * (even + r * odd)
    power = _double((_bits(rounded) + numba.uint64(1023)) << numba.uint64(52))
    power = 0.0 if x < -708 else power
    power = math.inf if x > 709 else power
    series = 1.0 if abs(x) > 708 and power * 0.5 == power else series
    return power * series + power, (power if x > 709 else power * series + (power - 1))


@inlined
def log(x: float) -> float:
    """With x = 2^k m, and m near 1, log(m) is a series in (m - 1) / (m + 1)."""
    tiny = x < 1e-300
    bits = _bits(x * 2.0**100 if tiny else x)
    biased = (bits + numba.uint64((1023 << 52) - _ROOT_HALF_BITS)) >> numba.uint64(52)
    m = _double(bits - ((biased - numba.uint64(1023)) << numba.uint64(52)))
    k = _double(biased + numba.uint64(_ROUNDER_BITS)) - (_ROUNDER + (1123 if tiny else 1023))
    t = (m - 1) / (m + 1)
    s = t * t
    q = s * s
    even = 2 / 3 + q * (2 / 7 + q * (2 / 11 + q * (2 / 15 + q * (2 / 19))))
    odd = 2 / 5 + q * (2 / 9 + q * (2 / 13 + q * (2 / 17 + q * (2 / 21))))
    value = k * _LN2_HIGH + (2 * t + (t * s * (even + s * odd) + k * _LN2_LOW))
    value = value if x < math.inf else x
    value = math.nan if x < 0 else value
    return -math.inf if x == 0 else value


@inlined
def log1p(x: float) -> float:
    whole = 1 + x
    lost = (x - (whole - 1)) / whole
    return log(whole) + (lost if lost == lost else 0.0)
