"""What `Density` asks of a backend, and what it gets."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from bayesero.engine.graph import Tensor

# From a program's own coordinates to the density's position.
type Change = Callable[[Tensor], Tensor]


class Program(Protocol):
    """A scalar and its gradient: minus infinity, with a zero gradient, wherever either is not finite."""

    size: int
    length: int  # in scalar operations; 0 if that is not known

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]: ...

    def many(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each row."""

    def prepare(self, *, sampling: bool) -> None:
        """Do now any compiling that the first call, or the first run of nutpie, would do."""


class Backend(Protocol):
    """It is made from two tensors, the position and the centring. All others are functions of those."""

    name: str

    def whole(self, terms: Sequence[Tensor], centring: np.ndarray) -> Program:
        """The sum of the terms."""

    def restricted(
        self, terms: Sequence[Tensor], centring: np.ndarray, moving: np.ndarray, anchor: np.ndarray
    ) -> Program:
        """As a function of the `moving` coordinates, with the others at their `anchor`."""

    def through(self, terms: Sequence[Tensor], centring: np.ndarray, change: Change) -> Program:
        """At `change(position)`, which has as many coordinates."""

    def elements(self, array: Tensor, centring: np.ndarray) -> Callable[[int], Program]:
        """Any one element of the flattened array."""
