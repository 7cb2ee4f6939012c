"""Evaluates parts of a graph at many parameter values at once, in NumPy, so that nothing is compiled."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import ancestors

from bayesero.inference.interface import Graph, Tensor

_DRAWS_AT_ONCE = 250
_NUMBERS_AT_ONCE = 500_000


@node_rewriter([pt.softplus, pt.log1mexp, pt.clip])
def _use_ufuncs(_fgraph: Any, node: Any) -> list[Tensor]:
    """These three have no NumPy function, and would run one element at a time."""
    x = node.inputs[0]
    if node.op == pt.softplus:
        return [pt.maximum(x, 0) + pt.log1p(pt.exp(-abs(x)))]
    if node.op == pt.log1mexp:
        return [pt.switch(x < -np.log(2), pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x)))]
    return [pt.minimum(pt.maximum(x, node.inputs[1]), node.inputs[2])]


@node_rewriter([pt.add, pt.mul])
def _in_pairs(_fgraph: Any, node: Any) -> list[Tensor] | None:
    """NumPy takes at most 32 operands, and a log density can be a sum of more."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 2 else None


_NUMPY = Mode("py", RewriteDatabaseQuery(include=["fast_compile"], exclude=["fusion"])).register(
    (dfs_rewriter(_use_ufuncs, _in_pairs), 10)
)


def _size(variable: Tensor) -> int:
    if hasattr(variable, "get_value"):
        return int(np.size(variable.get_value(borrow=True)))
    return math.prod(length or 1 for length in getattr(variable.type, "shape", ()))


class Evaluator:
    """Maps a batch of values for each input to a batch of values for each output."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        batches = [pt.tensor(dtype="float64", shape=(None, *each.type.shape)) for each in inputs]
        self._ranks = [output.ndim for output in outputs]
        batched = vectorize_graph(list(outputs), dict(zip(inputs, batches, strict=True)))
        self._function = pytensor.function(batches, batched, mode=_NUMPY, on_unused_input="ignore")
        largest = max(map(_size, ancestors(list(outputs))), default=1)
        self._batch = int(np.clip(_NUMBERS_AT_ONCE // max(largest, 1), 1, _DRAWS_AT_ONCE))

    def __call__(self, values: Sequence[np.ndarray]) -> list[np.ndarray]:
        draws = len(values[0]) if values else 1
        results: list[np.ndarray] = []
        for start in range(0, draws, self._batch):
            rows = slice(start, start + self._batch)
            with np.errstate(all="ignore"):  # both branches of a switch are computed
                parts = self._function(*(value[rows] for value in values))
            results = results or [
                np.empty((draws, *part.shape[part.ndim - rank :]))
                for part, rank in zip(parts, self._ranks, strict=True)
            ]
            for result, part in zip(results, parts, strict=True):
                result[rows] = part
        return results


class Quantities:
    """Named tensors of a graph (by default its reported quantities), as functions of its free parameters."""

    def __init__(self, graph: Graph, tensors: Mapping[str, Tensor] | None = None) -> None:
        if tensors is None:
            tensors = {name: reported.tensor for name, reported in graph.reported.items()}
        self._free = list(graph.free)
        self._names = list(tensors)
        self._evaluate = Evaluator([free.variable for free in graph.free.values()], list(tensors.values()))

    def __call__(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return dict(zip(self._names, self._evaluate([draws[name] for name in self._free]), strict=True))
