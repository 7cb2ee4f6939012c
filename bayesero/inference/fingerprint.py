"""A digest of a graph's structure and constants that is the same in every process."""

import hashlib
import inspect
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from bayesero.inference.interface import Tensor


def fingerprint(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    names = {variable: f"input {position}" for position, variable in enumerate(inputs)}
    lines = [repr(variable.type) for variable in inputs]

    def name(variable: Tensor) -> str:
        if isinstance(variable, Constant):
            return f"{variable.type!r} {_describe(variable.data)}"
        return names[variable]

    for position, node in enumerate(toposort(outputs, blockers=inputs)):
        lines.append(f"{_describe(node.op)}({', '.join(map(name, node.inputs))})")
        names.update({output: f"{position}.{index}" for index, output in enumerate(node.outputs)})
    lines.extend(map(name, outputs))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _describe(thing: Any) -> str:
    if isinstance(thing, np.ndarray):
        return f"{thing.dtype}{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    if isinstance(thing, tuple | list):
        return f"[{','.join(map(_describe, thing))}]"
    kind = type(thing)
    parts = [kind.__module__, kind.__qualname__, str(thing)]
    parts += [_describe(getattr(thing, name)) for name in getattr(thing, "__props__", ())]
    if hasattr(thing, "inner_outputs"):
        parts.append(fingerprint(thing.inner_inputs, thing.inner_outputs))
    if kind.__module__.startswith("bayesero"):
        parts.append(source_digest(kind.__module__))
    return " ".join(parts)


@cache
def source_digest(module: str) -> str:
    """Changes with our own code, which no library's version number covers."""
    return hashlib.sha256(inspect.getsource(sys.modules[module]).encode()).hexdigest()
