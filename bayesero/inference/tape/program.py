"""A finished tape for one scalar."""

import ctypes

import numpy as np

from bayesero.inference.tape import kernel
from bayesero.inference.tape.recorder import Recorder, lift
from bayesero.inference.tape.repeat import repeat

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Program:
    """Call it for the value and gradient at a position. C callers use `address` and `arguments`."""

    def __init__(self, recorder: Recorder, result: np.ndarray) -> None:
        last = (kernel.ADD, recorder.slots, np.stack([lift(result).reshape(1), lift([0])], axis=1))
        recorded = [*recorder.blocks, last]
        used = np.arange(recorder.slots + 1) <= recorder.size
        used[-1] = True
        for _, first, operands in reversed(recorded):
            used[operands["slot"][used[first : first + len(operands)]]] = True
        renumbered = np.cumsum(used) - 1

        blocks, kept = [], [lift(np.zeros((recorder.size + 1, 2)))]
        for code, first, operands in recorded:
            if len(rows := operands[used[first : first + len(operands)]]):
                start = renumbered[first - 1] + 1
                blocks.append((code, start, start + len(rows)))
                kept.append(rows)
        tape = np.concatenate(kept)
        self._arrays = (
            np.array(blocks, np.uint64),
            renumbered[tape["slot"]].astype(np.uint32),
            np.stack([tape["scale"], tape["shift"]], axis=-1),
        )
        self._header = np.array(
            [len(tape), len(blocks), *(each.ctypes.data for each in self._arrays)], np.int64
        )
        self.size, self.length = recorder.size, len(tape)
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
