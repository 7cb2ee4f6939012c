"""Runs a PyTensor graph on a recorder. Known arrays are computed by PyTensor's own NumPy code."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor import basic
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.shape import Shape, Shape_i

from bayesero.engine import operations
from bayesero.engine.graph import Tensor
from bayesero.engine.tape import functions
from bayesero.engine.tape.recorder import Recorder, is_unknown, lift, scaled

_PLAIN = (
    "exp",
    "log",
    "log1p",
    "expm1",
    "sigmoid",
    "softplus",
    "log1mexp",
    "sqrt",
    "gammaln",
    "erfc",
    "erfcx",
)


class Unsupported(NotImplementedError):
    """The message follows the word "because"."""


def lower(recorder: Recorder, outputs: Sequence[Tensor], inputs: Mapping[Tensor, Any]) -> list[np.ndarray]:
    """The outputs as arrays of recorded elements. `inputs` are known arrays, or the recorder's position."""
    with np.errstate(all="ignore"):
        return [lift(each) for each in _run(recorder, _arithmetic(recorder), outputs, dict(inputs))]


def _run(
    recorder: Recorder, arithmetic: dict, outputs: Sequence[Tensor], values: dict[Tensor, Any]
) -> list[Any]:
    def value(variable: Tensor) -> Any:
        return values[variable] if variable in values else operations.leaf(variable)

    for node in toposort(outputs, blockers=list(values)):
        operands = [value(variable) for variable in node.inputs]
        if isinstance(node.op, OpFromGraph):
            inner = dict(zip(node.op.inner_inputs, operands, strict=True))
            results = _run(recorder, arithmetic, node.op.inner_outputs, inner)
        elif not any(map(is_unknown, operands)) or isinstance(node.op, Shape | Shape_i):
            results = operations.perform(node, operands)
        elif _has_unknown_index(node.op, operands):
            raise Unsupported(f"the tape has no rule for {node.op} at places that depend on parameters")
        elif isinstance(node.op, operations.REARRANGING):
            moved = operations.sources(node, operands[0].shape, operands[1:])
            results = [np.asarray(operands[0].ravel()[each]) for each in moved]
        else:
            results = [np.asarray(_record(recorder, arithmetic, node, operands))]
        values.update(zip(node.outputs, results, strict=True))
    return [value(variable) for variable in outputs]


def _has_unknown_index(op: Any, operands: list[Any]) -> bool:
    if isinstance(op, operations.INCREMENTING):
        return any(map(is_unknown, operands[2:]))
    return isinstance(op, (*operations.REARRANGING, basic.Alloc)) and any(map(is_unknown, operands[1:]))


def _record(recorder: Recorder, arithmetic: dict, node: Any, operands: list[Any]) -> np.ndarray:
    op, x = node.op, lift(operands[0])
    scalar = operations.scalar_name(op)
    if isinstance(op, operations.UNCHANGED):
        return x
    if isinstance(op, basic.Alloc):
        return np.broadcast_to(x, tuple(map(int, operands[1:])))
    if isinstance(op, basic.MakeVector):
        return np.stack([lift(each) for each in operands])
    if isinstance(op, basic.Join):
        return np.concatenate([lift(each) for each in operands], axis=op.axis)
    if isinstance(op, CAReduce) and scalar in arithmetic:
        axes = tuple(range(x.ndim)) if op.axis is None else op.axis
        x = np.moveaxis(x, axes, range(-len(axes), 0))
        kept = x.shape[: x.ndim - len(axes)]
        flat = x.reshape(*kept, int(np.prod(x.shape[len(kept) :])))
        return recorder.reduce(arithmetic[scalar], flat, getattr(op.scalar_op, "identity", np.nan))
    if isinstance(op, CumOp):
        steps = np.moveaxis(x, op.axis, 0).copy()
        for index in range(1, len(steps)):
            steps[index] = arithmetic[op.mode](steps[index - 1, ...], steps[index, ...])
        return np.moveaxis(steps, 0, op.axis)
    if operations.is_dot(op):
        columns = np.swapaxes(lift(operands[1]), -1, -2)
        products = recorder.multiply(x[..., :, None, :], columns[..., None, :, :])
        return recorder.reduce(recorder.add, products, empty=0)
    if isinstance(op, operations.INCREMENTING):
        return _increment(recorder, op, operands)
    if scalar in arithmetic and (scalar != "cast" or node.outputs[0].dtype == "float64" or _is_flag(node)):
        return arithmetic[scalar](*map(lift, operands))
    raise Unsupported(f"the tape has no rule for {op}")


def _is_flag(node: Any) -> bool:
    return isinstance(node.op, Elemwise) and node.inputs[0].dtype == "bool"


def _increment(recorder: Recorder, op: Any, operands: list[Any]) -> np.ndarray:
    x, y, indices = lift(operands[0]), lift(operands[1]), operands[2:]
    targets = operations.targets(op, x.shape, indices)
    y, targets = np.broadcast_to(y, np.shape(targets)).ravel(), np.ravel(targets)
    result = x.ravel().copy()
    if op.set_instead_of_inc:
        result[targets] = y
        return result.reshape(x.shape)
    order = np.argsort(targets, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    terms = lift(np.zeros((x.size, rank.max(initial=0) + 1)))
    terms[targets[order], rank] = y[order]
    return recorder.add(result, recorder.reduce(recorder.add, terms, empty=0)).reshape(x.shape)


def _lateness(x: np.ndarray) -> tuple[bool, int]:
    """Combine small unknown arrays first, before broadcasting multiplies the work. Known ones are free."""
    return not x["slot"].any(), x.size


def _arithmetic(r: Recorder) -> dict[str, Callable[..., np.ndarray]]:
    """PyTensor's scalar operations, by the lower-case name of their class."""
    less, equal, maximum = (
        partial(r.apply, code) for code in (functions.LESS, functions.EQUAL, functions.MAXIMUM)
    )

    def negative(x: np.ndarray) -> np.ndarray:
        return scaled(x, -1)

    def opposite(x: np.ndarray) -> np.ndarray:
        return r.add(lift(1), negative(x))

    def minimum(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return negative(maximum(negative(x), negative(y)))

    return {
        **{name: partial(r.apply, getattr(functions, name.upper())) for name in _PLAIN},
        "add": lambda *terms: reduce(r.add, sorted(terms, key=_lateness)),
        "sub": lambda x, y: r.add(x, negative(y)),
        "mul": lambda *factors: reduce(r.multiply, sorted(factors, key=_lateness)),
        "truediv": r.divide,
        "reciprocal": lambda x: r.divide(lift(1), x),
        "pow": r.power,
        "sqr": lambda x: r.multiply(x, x),
        "neg": negative,
        "abs": lambda x: maximum(x, negative(x)),
        "sign": lambda x: r.add(less(lift(0), x), negative(less(x, lift(0)))),
        "erf": lambda x: opposite(r.apply(functions.ERFC, x)),
        "maximum": maximum,
        "minimum": minimum,
        "clip": lambda x, low, high: minimum(maximum(x, low), high),
        "lt": less,
        "gt": lambda x, y: less(y, x),
        "le": lambda x, y: opposite(less(y, x)),
        "ge": lambda x, y: opposite(less(x, y)),
        "eq": equal,
        "neq": lambda x, y: opposite(equal(x, y)),
        "isnan": lambda x: opposite(equal(x, x)),
        "isinf": lambda x: equal(maximum(x, negative(x)), lift(np.inf)),
        "and": r.multiply,
        "or": maximum,
        "invert": opposite,
        "switch": lambda test, x, y: r.add(r.keep(test, x), r.keep(equal(test, lift(0)), y)),
        "second": lambda x, y: np.broadcast_arrays(x, y)[1],
        "identity": lambda x: x,
        "cast": lambda x: x,
    }
