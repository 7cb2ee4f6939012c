"""The default backend, which compiles nothing. See `engine/tape`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesero.engine.backends.protocols import Change
from bayesero.engine.graph import Tensor
from bayesero.engine.tape.lowering import lower
from bayesero.engine.tape.program import Tape
from bayesero.engine.tape.recorder import Recorder, lift


@dataclass
class OnTape:
    position: Tensor
    centring: Tensor
    name = "tape"

    def whole(self, terms: Sequence[Tensor], centring: np.ndarray) -> Tape:
        recorder = self._recorder()
        return Tape(recorder, self._lower(recorder, sum(terms), recorder.position, centring))

    def restricted(
        self, terms: Sequence[Tensor], centring: np.ndarray, moving: np.ndarray, anchor: np.ndarray
    ) -> Tape:
        recorder, position = Recorder(int(moving.sum())), lift(anchor)
        position[moving] = recorder.position
        return Tape(recorder, self._lower(recorder, sum(terms), position, centring))

    def through(self, terms: Sequence[Tensor], centring: np.ndarray, change: Change) -> Tape:
        recorder = self._recorder()
        position = self._lower(recorder, change(self.position), recorder.position, centring)
        return Tape(recorder, self._lower(recorder, sum(terms), position, centring))

    def elements(self, array: Tensor, centring: np.ndarray) -> Callable[[int], Tape]:
        recorder = self._recorder()
        results = self._lower(recorder, array, recorder.position, centring).ravel()
        return lambda element: Tape(recorder, results[element])

    def _recorder(self) -> Recorder:
        return Recorder(self.position.type.shape[0])

    def _lower(
        self, recorder: Recorder, tensor: Tensor, position: np.ndarray, centring: np.ndarray
    ) -> np.ndarray:
        return lower(recorder, [tensor], {self.position: position, self.centring: centring})[0]
