"""The compiled function that runs a tape forwards for its value and backwards for its gradient."""

import math
from functools import cache
from typing import Any

import numba
from numba.extending import intrinsic

from bayesero.engine.tape.caching import compile_cached
from bayesero.engine.tape.elementary import exp_and_expm1, inlined, log, log1p
from bayesero.engine.tape.functions import (
    ADD,
    EXP,
    EXPM1,
    LOG,
    LOG1P,
    MULTIPLY,
    SHIFT_MULTIPLY,
    SIGMOID,
    SOFTPLUS,
    binary,
    unary,
)

LOCK_SPACING = 16  # words, so that no two locks share a cache line


def _typed_pointer(kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda _context, _address: (numba.types.CPointer(kind)(numba.int64), generate))


_doubles, _words, _indices = map(_typed_pointer, (numba.float64, numba.int64, numba.uint32))


@intrinsic
def _exchange(_context: Any, _address: Any, _value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], arguments[1].type.as_pointer())
        return builder.atomic_rmw("xchg", pointer, arguments[1], "acq_rel")

    return numba.int64(numba.int64, numba.int64), generate


@intrinsic
def _thread(_context: Any) -> Any:
    """A number that stays the same within a thread: the place of its stack."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word = context.get_value_type(numba.int64)
        return builder.lshr(builder.ptrtoint(numba.core.cgutils.alloca_once(builder, word), word), word(21))

    return numba.int64(), generate


@inlined
def _functions(code: int, count: int, value: Any, slope: Any) -> None:
    """Replace each operand in `value` by the function's value there."""
    if code == EXP:
        for i in range(count):
            value[i] = slope[i] = exp_and_expm1(value[i])[0]
    elif code == EXPM1:
        for i in range(count):
            slope[i], value[i] = exp_and_expm1(value[i])
    elif code == LOG:
        for i in range(count):
            value[i], slope[i] = log(value[i]), 1 / value[i]
    elif code == LOG1P:
        for i in range(count):
            value[i], slope[i] = log1p(value[i]), 1 / (1 + value[i])
    elif code == SIGMOID:
        for i in range(count):
            small = exp_and_expm1(-abs(value[i]))[0]
            large = 1 / (1 + small)
            value[i], slope[i] = (1.0 if value[i] > 0 else small) * large, small * large * large
    elif code == SOFTPLUS:
        for i in range(count):
            x = value[i]
            small = exp_and_expm1(-abs(x))[0]
            value[i], slope[i] = (x if x > 0 else 0.0) + log1p(small), (1.0 if x > 0 else small) / (1 + small)
    else:
        for i in range(count):
            value[i], slope[i] = unary(code, value[i])


def _run(size: int, position: Any, gradient: Any, result: Any, header: Any) -> int:
    """nutpie's calling convention: 0 is success, and 3 or 4 a gradient or value that is not finite.

    `header` holds the sizes and the addresses of a `Schedule`'s arrays, and of the workspaces.
    """
    count, last, block_count, workspaces = header[0], header[1], header[2], header[3]
    blocks, left, right = _words(header[4]), _indices(header[5]), _indices(header[6])
    scale, shift = _doubles(header[7]), _doubles(header[8])
    target, source, weight = _indices(header[9]), _indices(header[10]), _doubles(header[11])

    # Chains share the tape, so each call claims a workspace: the one in its own core's cache, if it can.
    mine = _thread() % workspaces
    while _exchange(header[12] + 8 * LOCK_SPACING * mine, 1):
        mine = (mine + 1) % workspaces
    work = _words(header[13])[mine]
    value, adjoint = _doubles(work), _doubles(work + 8 * count)
    by_left, by_right = _doubles(work + 16 * count), _doubles(work + 24 * count)

    value[0] = 0
    for i in range(size):
        value[i + 1] = position[i]
    for at in range(0, 5 * block_count, 5):
        code, start, stop = blocks[at], blocks[at + 1], blocks[at + 2]
        if code == ADD:
            for i in range(start, stop):
                value[i] = scale[i] * value[left[i]] + shift[i]
            for term in range(blocks[at + 3], blocks[at + 4]):
                value[target[term]] += weight[term] * value[source[term]]
        elif code == MULTIPLY:
            for i in range(start, stop):
                value[i] = value[left[i]] * value[right[i]]
        elif code == SHIFT_MULTIPLY:
            for i in range(start, stop):
                value[i] = (value[left[i]] + shift[i]) * value[right[i]]
        elif code < EXP:
            for i in range(start, stop):
                value[i], by_left[i], by_right[i] = binary(code, value[left[i]], value[right[i]])
        else:
            for i in range(start, stop):
                value[i] = scale[i] * value[left[i]] + shift[i]
            _functions(
                code, stop - start, _doubles(work + 8 * start), _doubles(work + 16 * count + 8 * start)
            )

    for i in range(count):
        adjoint[i] = 0
    adjoint[last] = 1
    # Zero adjoints are skipped, so that a branch that was not taken cannot spread its infinities.
    for at in range(5 * block_count - 5, -1, -5):
        code, start, stop = blocks[at], blocks[at + 1], blocks[at + 2]
        if code == ADD:
            for term in range(blocks[at + 3], blocks[at + 4]):
                adjoint[source[term]] += weight[term] * adjoint[target[term]]
            for i in range(start, stop):
                adjoint[left[i]] += scale[i] * adjoint[i]
        elif code == MULTIPLY:
            for i in range(start, stop):
                back, x, y = adjoint[i], left[i], right[i]
                if back != 0:
                    adjoint[x] += back * value[y]
                    adjoint[y] += back * value[x]
        elif code == SHIFT_MULTIPLY:
            for i in range(start, stop):
                back, x, y = adjoint[i], left[i], right[i]
                if back != 0:
                    adjoint[x] += back * value[y]
                    adjoint[y] += back * (value[x] + shift[i])
        elif code < EXP:
            for i in range(start, stop):
                back = adjoint[i]
                if back != 0:
                    adjoint[left[i]] += back * by_left[i]
                    adjoint[right[i]] += back * by_right[i]
        else:
            for i in range(start, stop):
                if adjoint[i] != 0:
                    adjoint[left[i]] += adjoint[i] * scale[i] * by_left[i]

    result[0] = value[last]
    finite = True
    for i in range(size):
        gradient[i] = adjoint[i + 1]
        finite &= abs(adjoint[i + 1]) < math.inf
    _exchange(header[12] + 8 * LOCK_SPACING * mine, 0)
    return (0 if finite else 3) if math.isfinite(result[0]) else 4


@cache
def compiled() -> Any:
    doubles = numba.types.CPointer(numba.float64)
    signature = numba.int64(numba.int64, doubles, doubles, doubles, numba.types.CPointer(numba.int64))
    return compile_cached(numba.cfunc, _run, signature, error_model="numpy", fastmath={"contract"})


def _copy(size: int, _expanded: int, position: Any, out: Any, _arguments: Any) -> int:
    for index in range(size):
        out[index] = position[index]
    return 0


@cache
def copier() -> Any:
    """nutpie stores only the position. Quantities are computed afterwards, for all draws at once."""
    doubles = numba.types.CPointer(numba.float64)
    signature = numba.int64(numba.uint64, numba.uint64, doubles, doubles, numba.types.voidptr)
    return compile_cached(numba.cfunc, _copy, signature)
