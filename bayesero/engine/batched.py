"""One operation of a graph, applied to a batch of draws that lie along an extra first axis."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.tensor import basic
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from scipy import special

from bayesero.engine import operations

_COMBINING = {"add": np.add, "mul": np.multiply, "maximum": np.maximum, "minimum": np.minimum}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: reduce(np.add, sorted(terms, key=np.size)),
    "mul": lambda *factors: reduce(np.multiply, sorted(factors, key=np.size)),
    "softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x))),
    "log1mexp": lambda x: np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "switch": np.where,
    "identity": lambda x: x,
    "cast": lambda x: x,
}


def apply(node: Any, operands: Sequence[Any], varying: Sequence[bool]) -> list[np.ndarray]:
    """The operands marked `varying` have the extra axis. So do the results, perhaps with length one."""
    batches = [
        each if varies else np.asarray(each)[None] for each, varies in zip(operands, varying, strict=True)
    ]
    op, x = node.op, batches[0]
    if isinstance(op, operations.UNCHANGED):
        return [x]
    if isinstance(op, DimShuffle):
        kept = x.transpose(0, *(axis + 1 for axis in (*op.shuffle, *op.drop)))
        return [kept.reshape(len(x), *(1 if axis == "x" else x.shape[axis + 1] for axis in op.new_order))]
    if isinstance(op, operations.REARRANGING) and not any(varying[1:]):
        return [
            x.reshape(len(x), -1)[:, each] for each in operations.sources(node, x.shape[1:], operands[1:])
        ]
    if isinstance(op, operations.INCREMENTING) and not any(varying[2:]):
        return [_increment(op, x, batches[1], operands[2:])]
    if (result := _compute(node, batches)) is not None:
        return [result.astype(node.outputs[0].dtype, copy=False)]
    each_draw = [
        operations.perform(node, list(map(np.asarray, row))) for row in zip(*_alike(batches), strict=True)
    ]
    return [np.stack(results) for results in zip(*each_draw, strict=True)]


def _compute(node: Any, batches: list[np.ndarray]) -> np.ndarray | None:
    op, x, name = node.op, batches[0], operations.scalar_name(node.op)
    if isinstance(op, Elemwise) and (function := _ELEMENTWISE.get(name) or _own_function(op)):
        real = node.outputs[0].dtype == "float64"
        return function(*(each.astype(float, copy=False) if real else each for each in batches))
    if isinstance(op, CAReduce) and name in _COMBINING:
        axes = range(x.ndim - 1) if op.axis is None else op.axis
        return _COMBINING[name].reduce(x, tuple(axis + 1 for axis in axes))
    if isinstance(op, CumOp):
        return _COMBINING[op.mode].accumulate(x, op.axis + 1)
    if isinstance(op, basic.Alloc):
        return _spread(x, tuple(int(each[0]) for each in batches[1:]))
    if isinstance(op, basic.MakeVector):
        return np.stack(_alike(batches), axis=1)
    if isinstance(op, basic.Join):
        return np.concatenate(_alike(batches), axis=op.axis % (x.ndim - 1) + 1)
    return x @ batches[1] if operations.is_dot(op) else None


def _own_function(op: Any) -> Any:
    """The NumPy or SciPy function that PyTensor names for it."""
    name = (getattr(op.scalar_op, "nfunc_spec", None) or [""])[0]
    return getattr(special if name.startswith("scipy.special") else np, name.rpartition(".")[2], None)


def _alike(batches: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [np.broadcast_to(each, (max(map(len, batches)), *each.shape[1:])) for each in batches]


def _spread(x: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(
        x.reshape(len(x), *[1] * (len(shape) + 1 - x.ndim), *x.shape[1:]), (len(x), *shape)
    )


def _increment(op: Any, x: np.ndarray, y: np.ndarray, indices: Sequence[Any]) -> np.ndarray:
    targets = operations.targets(op, x.shape[1:], indices)
    x, y = _alike([x, _spread(y, targets.shape)])
    result = x.reshape(len(x), -1).copy()
    if op.set_instead_of_inc:
        result[:, targets] = y
    else:
        np.add.at(result.T, targets.ravel(), y.reshape(len(y), -1).T)
    return result.reshape(x.shape)
