"""What the tape and the batched evaluator both need to know of PyTensor's operations."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile.ops import TypeCastingOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.extra_ops import Repeat
from pytensor.tensor.math import Dot, add, mul
from pytensor.tensor.shape import Reshape, SpecifyShape

UNCHANGED = (TypeCastingOp, CheckAndRaise, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)
REARRANGING = (DimShuffle, Reshape, subtensor.Subtensor, subtensor.AdvancedSubtensor, basic.Split, Repeat)
INCREMENTING = (subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor)


def scalar_name(op: Any) -> str:
    return type(getattr(op, "scalar_op", op)).__name__.lower()


def is_dot(op: Any) -> bool:
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot)


def leaf(variable: Any) -> Any:
    """The value of a constant, or of data."""
    return variable.get_value(borrow=True) if isinstance(variable, SharedVariable) else variable.data


def perform(node: Any, operands: Sequence[Any]) -> list[Any]:
    """By PyTensor's own NumPy code."""
    if len(operands) > 2 and node.op in (add, mul):  # which stops at 32 operands
        return [np.asarray(reduce(np.add if node.op == add else np.multiply, operands))]
    results: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, list(operands), results)
    return [result[0] for result in results]


def sources(node: Any, shape: tuple[int, ...], others: Sequence[Any]) -> list[np.ndarray]:
    """For an operation that only rearranges: where in its flattened input each element comes from."""
    places = np.arange(np.prod(shape), dtype=float).reshape(shape)
    return [np.asarray(each, dtype=int) for each in perform(node, [places, *others])]


def targets(op: Any, shape: tuple[int, ...], indices: Sequence[Any]) -> np.ndarray:
    """For an operation that increments or sets: which elements of its flattened input it changes."""
    places = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    return np.asarray(places[subtensor.unflatten_index_variables(indices, op.idx_list)])
