"""Evaluates parts of a graph at many parameter values at once, in NumPy, so that nothing is compiled."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.shape import Shape, Shape_i

from bayesero.engine import batched
from bayesero.engine.graph import Graph, Tensor
from bayesero.engine.memory import is_large
from bayesero.engine.operations import leaf, perform

_NUMBERS_AT_ONCE = 500_000


class Evaluator:
    """Maps a batch of values for each input to a batch of values for each output."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._inputs, self._outputs = list(inputs), list(outputs)
        self._nodes = list(toposort(outputs, blockers=inputs))
        self._last_use = {variable: node for node in self._nodes for variable in node.inputs}
        self._known: dict[Tensor, Any] = {}  # what is the same for every draw
        self._largest = 0

    def __call__(self, values: Sequence[np.ndarray], *, compact: bool = False) -> list[np.ndarray]:
        """`compact` returns large results in single precision."""
        draws, start = len(values[0]) if values else 1, 0
        results: list[np.ndarray] = []
        while start < draws:
            # The first draw, alone, shows how large the arrays get.
            rows = slice(start, start + (max(_NUMBERS_AT_ONCE // self._largest, 1) if self._largest else 1))
            with np.errstate(all="ignore"):  # both branches of a switch are computed
                parts = self._run([value[rows] for value in values])
            if not results:
                shapes = [(draws, *part.shape[1:]) for part in parts]
                results = [
                    np.empty(each, "float32" if compact and is_large(each) else float) for each in shapes
                ]
            for result, part in zip(results, parts, strict=True):
                result[rows] = part
            start = rows.stop
        return results

    def _run(self, values: Sequence[np.ndarray]) -> list[np.ndarray]:
        varying, kept = dict(zip(self._inputs, values, strict=True)), set(self._outputs)

        def value(variable: Tensor) -> Any:
            if variable in varying:
                return varying[variable]
            return self._known[variable] if variable in self._known else leaf(variable)

        for node in self._nodes:
            if node.outputs[0] not in self._known:
                operands, varies = list(map(value, node.inputs)), [each in varying for each in node.inputs]
                if any(varies) and not isinstance(node.op, Shape | Shape_i):
                    results = _apply(node, operands, varies)
                    varying.update(zip(node.outputs, results, strict=True))
                    self._largest = max(self._largest, results[0][:1].size)
                else:
                    single = [
                        each[0, ...] if flag else each for each, flag in zip(operands, varies, strict=True)
                    ]
                    self._known.update(zip(node.outputs, _once(node, single), strict=True))
            for variable in node.inputs:
                if self._last_use[variable] is node and variable not in kept:
                    varying.pop(variable, None)
        self._largest = max(self._largest, 1)
        return [value(each) if each in varying else np.asarray(value(each))[None] for each in self._outputs]


def _apply(node: Any, operands: Sequence[Any], varies: Sequence[bool]) -> list[np.ndarray]:
    if not isinstance(node.op, OpFromGraph):
        return batched.apply(node, operands, varies)
    parts = list(zip(node.op.inner_inputs, operands, varies, strict=True))
    inner = Evaluator([variable for variable, _, flag in parts if flag], node.op.inner_outputs)
    inner._known = {variable: operand for variable, operand, flag in parts if not flag}
    return inner._run([operand for _, operand, flag in parts if flag])


def _once(node: Any, operands: Sequence[Any]) -> list[Any]:
    """An inner graph's own `perform` would compile it."""
    if isinstance(node.op, OpFromGraph):
        return [each[0, ...] for each in _apply(node, operands, [False] * len(operands))]
    return perform(node, operands)


class Quantities:
    """Named tensors of a graph (by default its reported quantities), as functions of its free parameters."""

    def __init__(self, graph: Graph, tensors: Mapping[str, Tensor] | None = None) -> None:
        if tensors is None:
            tensors = {name: reported.tensor for name, reported in graph.reported.items()}
        self._free = list(graph.free)
        self._names = list(tensors)
        self._evaluate = Evaluator([free.variable for free in graph.free.values()], list(tensors.values()))

    def __call__(self, draws: Mapping[str, np.ndarray], *, compact: bool = False) -> dict[str, np.ndarray]:
        results = self._evaluate([draws[name] for name in self._free], compact=compact)
        return dict(zip(self._names, results, strict=True))
