"""The one compiled function: runs a tape forwards for its value and backwards for its gradient."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# Operations on two operands come first.
ADD, MULTIPLY, DIVIDE, POWER, MAXIMUM, LESS, EQUAL, KEEP = range(8)
EXP, LOG, LOG1P, EXPM1, SIGMOID, SOFTPLUS, LOG1MEXP, SQRT, GAMMALN, ERFC, ERFCX = range(8, 19)

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_jit: Callable[[Any], Any] = numba.njit(
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


@intrinsic
def _pointer(_context: Any, _address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.int64), generate


@_jit
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    s = 1 / (x * x)
    return (
        total + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    )


@_jit
def _binary(code: int, x: float, y: float) -> tuple[float, float, float]:
    """The value, and its derivatives in x and y."""
    if code == DIVIDE:
        return x / y, 1 / y, -x / y / y
    if code == POWER:
        power = x**y
        if x == 0:
            return power, 1.0 if y == 1 else 0.0, 0.0
        return power, power * y / x, power * math.log(abs(x))
    if code == MAXIMUM:
        return (y, 0.0, 1.0) if x < y or y != y else (x, 1.0, 0.0)
    if code == LESS:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if code == EQUAL:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    return (y, 0.0, 1.0) if x != 0 else (0.0, 0.0, 0.0)  # KEEP


@_jit
def _unary(code: int, x: float) -> tuple[float, float]:
    """The value, and its derivative."""
    if code == EXP:
        value = math.exp(x)
        return value, value
    if code == LOG:
        return math.log(x), 1 / x
    if code == SIGMOID:
        small = math.exp(-abs(x))
        large = 1 / (1 + small)
        return large if x > 0 else small * large, small * large * large
    if code == SOFTPLUS:
        small = math.exp(-abs(x))
        return max(x, 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small)
    if code == LOG1P:
        return math.log1p(x), 1 / (1 + x)
    if code == EXPM1:
        if x < -0.5:
            value = math.exp(x)
            return value - 1, value
        value = math.expm1(x)
        return value, value + 1
    if code == LOG1MEXP:
        if x < -0.5:
            value = math.exp(x)
            return math.log1p(-value), value / (value - 1)
        value = math.expm1(x)
        return math.log(-value), (value + 1) / value
    if code == SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value
    if code == GAMMALN:
        return math.lgamma(x), _digamma(x)
    if code == ERFC:
        return math.erfc(x), -_TWO_OVER_ROOT_PI * math.exp(-x * x)
    if x < 25:  # ERFCX
        value = math.exp(x * x) * math.erfc(x)
    else:
        s = 0.5 / (x * x)
        value = _TWO_OVER_ROOT_PI / (2 * x) * (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s)))))
    return value, 2 * x * value - _TWO_OVER_ROOT_PI


def _run(size: int, position: Any, gradient: Any, result: Any, arguments: Any) -> int:
    """nutpie's calling convention: 0 is success, and 3 or 4 a gradient or value that is not finite.

    Slot 0 holds zero, the next `size` the position, and each later one an operation's result. An operand is
    `scale * value[slot] + shift`. Operations come in blocks of one kind, and the last is the tape's result.
    """
    header = numba.carray(arguments, (5,), np.int64)
    count = header[0]
    blocks = numba.carray(_pointer(header[2]), (header[1], 3), np.uint64)
    slots = numba.carray(_pointer(header[3]), (count, 2), np.uint32)
    affine = numba.carray(_pointer(header[4]), (count, 4), np.float64)
    work = np.empty((4, count))  # chains share the tape, so each call has its own
    value, adjoint, by_x, by_y = work[0], work[1], work[2], work[3]
    value[0] = 0
    for i in range(size):
        value[i + 1] = position[i]

    def operand(i: int, side: int) -> float:
        return affine[i, 2 * side] * value[slots[i, side]] + affine[i, 2 * side + 1]

    for block in range(header[1]):
        code, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        if code == ADD:
            for i in range(start, stop):
                value[i] = operand(i, 0) + operand(i, 1)
        elif code == MULTIPLY:
            for i in range(start, stop):
                x, y = operand(i, 0), operand(i, 1)
                value[i], by_x[i], by_y[i] = x * y, y * affine[i, 0], x * affine[i, 2]
        elif code < EXP:
            for i in range(start, stop):
                value[i], slope, other = _binary(code, operand(i, 0), operand(i, 1))
                by_x[i], by_y[i] = slope * affine[i, 0], other * affine[i, 2]
        else:
            for i in range(start, stop):
                value[i], slope = _unary(code, operand(i, 0))
                by_x[i] = slope * affine[i, 0]

    for i in range(count):
        adjoint[i] = 0
    adjoint[count - 1] = 1
    # Zero adjoints are skipped, so that a branch that was not taken cannot spread its infinities.
    for block in range(header[1] - 1, -1, -1):
        code, start, stop = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        if code == ADD:
            for i in range(start, stop):
                back = adjoint[i]
                adjoint[slots[i, 0]] += back * affine[i, 0]
                adjoint[slots[i, 1]] += back * affine[i, 2]
        elif code < EXP:
            for i in range(start, stop):
                back = adjoint[i]
                if back != 0:
                    adjoint[slots[i, 0]] += back * by_x[i]
                    adjoint[slots[i, 1]] += back * by_y[i]
        else:
            for i in range(start, stop):
                if adjoint[i] != 0:
                    adjoint[slots[i, 0]] += adjoint[i] * by_x[i]

    result[0] = value[count - 1]
    status = 0
    for i in range(size):
        gradient[i] = adjoint[i + 1]
        if not math.isfinite(gradient[i]):
            status = 3
    return status if math.isfinite(result[0]) else 4


@cache
def compiled() -> Any:
    """Compiled once for each installation, and kept on disk by Numba."""
    doubles = numba.types.CPointer(numba.float64)
    signature = numba.int64(numba.uint64, doubles, doubles, doubles, numba.types.voidptr)
    return numba.cfunc(signature, cache=True, error_model="numpy", fastmath={"contract"})(_run)
