"""A finished tape for one scalar."""

import ctypes

import numpy as np

from bayesero.engine.tape import kernel
from bayesero.engine.tape.recorder import Recorder
from bayesero.engine.tape.repeat import repeat
from bayesero.engine.tape.schedule import schedule

_WORKSPACES = 17
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Tape:
    """Call it for the value and gradient at a position. C callers use `address` and `arguments`."""

    def __init__(self, recorder: Recorder, result: np.ndarray) -> None:
        arrays, last = schedule(recorder, result)
        self.size, self.length = recorder.size, len(arrays.left) + len(arrays.source)
        # Memory that is never touched costs nothing, so unclaimed workspaces are free.
        self._work = [np.empty(4 * len(arrays.left)) for _ in range(_WORKSPACES)]
        locks = np.zeros(kernel.LOCK_SPACING * _WORKSPACES, np.int64)
        self._arrays = (*arrays, locks, np.array([each.ctypes.data for each in self._work], np.int64))
        sizes = [len(arrays.left), last, len(arrays.blocks), _WORKSPACES]
        self._header = np.array([*sizes, *(each.ctypes.data for each in self._arrays)], np.int64)
        self.address: int = kernel.compiled().address
        self.arguments: int = self._header.ctypes.data
        self._call = _CALL(self.address)
        self._buffers = np.empty(self.size), np.empty(self.size), np.empty(1)
        self._pointers = [each.ctypes.data for each in self._buffers]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus infinity, with a zero gradient, wherever either is not finite."""
        self._buffers[0][:] = position
        if self._call(self.size, *self._pointers, self.arguments):
            return -np.inf, np.zeros(self.size)
        return float(self._buffers[2][0]), self._buffers[1].copy()

    def many(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and gradient at each row."""
        positions = np.array(positions, dtype=float, order="C").reshape(len(positions), self.size)
        values, gradients = np.empty(len(positions)), np.empty_like(positions)
        repeat(self.address, self.arguments, positions, values, gradients)
        return values, gradients

    def prepare(self, *, sampling: bool) -> None:
        """One kernel runs every tape, so there is nothing more to compile."""
