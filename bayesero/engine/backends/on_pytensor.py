"""The backend that compiles the graph with PyTensor. Each piece is compiled when it is first needed."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesero.engine.backends.protocols import Change
from bayesero.engine.graph import Tensor

type Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]

# The names in the model that nutpie is given. No family's data can have them.
POSITION, _CENTRING = "<position>", "<centring>"


@dataclass
class Compiled:
    """`for_nutpie` gives the same function as nutpie compiles it, to run in its own threads."""

    size: int
    evaluate: Evaluate
    for_nutpie: Callable[[], Any] | None = None
    length: int = 0

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = self.evaluate(np.array(position, dtype=float))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), np.array(gradient)
        return -np.inf, np.zeros(self.size)

    def many(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = np.empty(len(positions)), np.empty((len(positions), self.size))
        for row, position in enumerate(positions):
            values[row], gradients[row] = self(position)
        return values, gradients

    def prepare(self, *, sampling: bool) -> None:
        if sampling and self.for_nutpie is not None:
            self.for_nutpie()
        else:
            self(np.zeros(self.size))


@dataclass(eq=False)
class _Coordinates:
    """A program's own coordinates."""

    size: int
    change: Change

    @cached_property
    def functions(self) -> tuple[Any, Any]:
        """The density's position; and a gradient there, carried back to these coordinates."""
        own, gradient = pt.vector(shape=(self.size,)), pt.vector()
        position = self.change(own)
        carried = pt.grad((position * gradient).sum(), own)
        return _function([own], position), _function([own, gradient], carried)


@dataclass
class OnPytensor:
    position: Tensor
    centring: Tensor
    name = "pytensor"
    _made: dict[Hashable, Any] = field(default_factory=dict)

    def whole(self, terms: Sequence[Tensor], centring: np.ndarray) -> Compiled:
        centring = centring.copy()
        evaluate = partial(self._evaluate, terms, centring)
        return Compiled(len(centring), evaluate, partial(self._for_nutpie, terms, centring, None))

    def restricted(
        self, terms: Sequence[Tensor], centring: np.ndarray, moving: np.ndarray, anchor: np.ndarray
    ) -> Compiled:
        def fill(own: Tensor) -> Tensor:
            return pt.set_subtensor(pt.constant(anchor)[np.flatnonzero(moving)], own)

        key = moving.tobytes(), anchor.tobytes()
        return self._in(self._once(key, lambda: _Coordinates(int(moving.sum()), fill)), terms, centring)

    def through(self, terms: Sequence[Tensor], centring: np.ndarray, change: Change) -> Compiled:
        return self._in(_Coordinates(len(centring), change), terms, centring)

    def elements(self, array: Tensor, centring: np.ndarray) -> Callable[[int], Compiled]:
        index, centring = pt.lscalar(), centring.copy()
        function = self._with_gradient(array.ravel()[index], index)
        return lambda element: Compiled(len(centring), lambda at: function(at, centring, np.array(element)))

    def _in(self, coordinates: _Coordinates, terms: Sequence[Tensor], centring: np.ndarray) -> Compiled:
        centring = centring.copy()

        def evaluate(own: np.ndarray) -> tuple[float, np.ndarray]:
            change, carry_back = coordinates.functions
            value, gradient = self._evaluate(terms, centring, change(own))
            return value, carry_back(own, gradient)

        return Compiled(coordinates.size, evaluate, partial(self._for_nutpie, terms, centring, coordinates))

    def _evaluate(
        self, terms: Sequence[Tensor], centring: np.ndarray, position: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Term by term, so that the likelihood is compiled once, whatever is added to it."""
        value, gradient = 0.0, np.zeros(len(position))
        for term in terms:
            own, slope = self._once(term, partial(self._with_gradient, term))(position, centring)
            value, gradient = value + own, gradient + slope
        return value, gradient

    def _with_gradient(self, scalar: Tensor, *inputs: Tensor) -> Any:
        gradient = pt.grad(scalar, self.position, disconnected_inputs="ignore")
        return _function([self.position, self.centring, *inputs], [scalar, gradient])

    def _for_nutpie(self, terms: Sequence[Tensor], centring: np.ndarray, own: _Coordinates | None) -> Any:
        def compile_model() -> Any:
            with pm.Model(model=None) as model:
                flat = pm.Flat(POSITION, shape=own.size if own else len(centring))
                position = own.change(flat) if own else flat
                inputs = {
                    self.position: pt.specify_shape(position, len(centring)),
                    self.centring: pm.Data(_CENTRING, centring, shape=centring.shape),
                }
                pm.Potential("density", graph_replace(sum(terms), inputs, strict=False))
            return nutpie.compile_pymc_model(model)

        compiled = self._once((tuple(terms), own), compile_model)
        with suppress(KeyError):  # only a hierarchy or a ridge uses the centring
            return compiled.with_data(**{_CENTRING: centring})
        return compiled

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]


def _function(inputs: list[Tensor], outputs: Any) -> Any:
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore", trust_input=True)
