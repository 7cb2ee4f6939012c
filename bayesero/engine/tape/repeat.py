"""Runs the kernel at many positions, without returning to Python between them."""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from bayesero.engine.tape.caching import compile_cached


@intrinsic
def _call(_context: Any, _address: Any, _arguments: Any) -> Any:
    """Call the function at an address. Its five arguments are each one machine word."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(given[0], ir.FunctionType(word, [word] * 5).as_pointer())
        return builder.call(function, [builder.extract_value(given[1], index) for index in range(5)])

    return numba.int64(numba.int64, numba.types.UniTuple(numba.int64, 5)), generate


def _repeat(address: int, arguments: int, positions: Any, values: Any, gradients: Any) -> None:
    rows, size = positions.shape
    for row in range(rows):
        position = np.int64(positions.ctypes.data) + 8 * size * row
        gradient = np.int64(gradients.ctypes.data) + 8 * size * row
        value = np.int64(values.ctypes.data) + 8 * row
        if _call(address, (size, position, gradient, value, arguments)):
            values[row] = -np.inf
            for column in range(size):
                gradients[row, column] = 0


@cache
def _compiled() -> Any:
    vector, matrix = numba.float64[::1], numba.float64[:, ::1]
    return compile_cached(numba.njit, _repeat, numba.void(numba.int64, numba.int64, matrix, vector, matrix))


def repeat(
    address: int, arguments: int, positions: np.ndarray, values: np.ndarray, gradients: np.ndarray
) -> None:
    """Fill `values` and `gradients`, for each row of `positions`."""
    _compiled()(address, arguments, positions, values, gradients)
