"""Compiles a scalar and its gradient into one C function, which nutpie and the optimisers both call.

Data are arguments, so new data of the same shape reuse the function: from memory, or from disk in a
later process. A function found on disk skips differentiation and graph rewriting as well.
"""

import ctypes
import hashlib
import sys
import threading
import types
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.core.errors import NumbaWarning, TypingError
from numba.extending import intrinsic
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs

from bayesero.files import replacing
from bayesero.inference.evaluation import Evaluator
from bayesero.inference.fingerprint import fingerprint, source_digest
from bayesero.inference.interface import Tensor

_DOUBLES = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr)
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

# The status codes are nutpie's: 0 is success, a positive one a point to reject, a negative one fatal.
_ENTRY = """\
import numba
import numpy as np
from bayesero.inference.compilation import as_pointer

def entry(size, position, gradient, value, arguments):
    table = numba.carray(arguments, ({slots},), np.int64)
    try:
        result, slope = kernel(
            numba.carray(position, (size,)),
{arrays}
        )
    except Exception:
        return 1
    numba.carray(value, (1,))[0] = result.item()
    out = numba.carray(gradient, (size,))
    status = 0 if np.isfinite(result.item()) else 4
    for index in range(size):
        out[index] = slope[index]
        if not np.isfinite(slope[index]):
            status = 3
    return status
"""

_functions: dict[str, Any] = {}
_lock = threading.Lock()


@intrinsic
def as_pointer(_context: Any, _address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.int64), generate


class Gradient:
    """`value` and its gradient in the vector `position`, with the graph's data bound.

    `controls` are further inputs. The function reads their arrays, so a change in place takes effect.
    """

    def __init__(self, position: Tensor, value: Tensor, controls: Mapping[Tensor, np.ndarray]) -> None:
        data = [each for each in graph_inputs([value]) if isinstance(each, SharedVariable)]
        arguments = [each.type() for each in data]
        value = graph_replace(value, dict(zip(data, arguments, strict=True)))
        self._inputs = [position, *controls, *arguments]
        self._value = value
        self._arrays = [*controls.values(), *(np.array(each.get_value(), order="C") for each in data)]
        self.size: int = position.type.shape[0]
        self.table = np.array([n for each in self._arrays for n in (each.ctypes.data, *each.shape)], np.int64)
        with _lock:
            key = _key(self._inputs, value)
            if key not in _functions:
                _functions[key] = _load_or_compile(key, self._inputs, value)
        self.address: int = _functions[key].address
        self._call = _CALL(self.address)
        self._buffers = np.empty(self.size), np.empty(self.size), np.empty(1)
        self._pointers = [each.ctypes.data for each in (*self._buffers, self.table)]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus infinity, with a zero gradient, wherever either is not finite."""
        self._buffers[0][:] = position
        if self._call(self.size, *self._pointers):
            return -np.inf, np.zeros(self.size)
        return float(self._buffers[2][0]), self._buffers[1].copy()

    def verify(self, position: np.ndarray) -> None:
        """Hold the compiled function to its graph at one point, so that a stale cache cannot mislead."""
        constants = {each: pt.constant(array) for each, array in zip(self._inputs[1:], self._arrays, strict=True)}
        readable = graph_replace(self._value, constants, strict=False)
        expected = Evaluator(self._inputs[:1], [readable])([position[None]])[0][0]
        actual = self(position)[0]
        if np.isfinite(expected) and not np.isclose(actual, expected, rtol=1e-6, atol=1e-6):
            raise RuntimeError(
                f"The compiled model gives {actual} where its graph gives {expected}. "
                f"Delete the cache in '{_cache_folder()}' and fit again; if that fails, please report it."
            )


def _key(inputs: Sequence[Tensor], value: Tensor) -> str:
    versions = [pytensor.__version__, numba.__version__, np.__version__, pytensor.config.numba__fastmath]
    text = f"{fingerprint(inputs, [value])} {versions} {source_digest(__name__)}"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _cache_folder() -> Path:
    return Path(pytensor.config.base_compiledir) / "bayesero"


def _load_or_compile(key: str, inputs: Sequence[Tensor], value: Tensor) -> Any:
    module = _entry_module(key, inputs)
    build = numba.cfunc(_SIGNATURE, cache=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaWarning)  # only that a function could not be cached
        try:
            return build(module.entry)
        except TypingError:  # not on disk, so Numba looked for the kernel
            module.kernel = _kernel(inputs, value)
        return build(module.entry)


def _entry_module(key: str, inputs: Sequence[Tensor]) -> Any:
    """Numba caches a function beside its source file, so each entry point gets one."""
    arrays, slot = [], 0
    for each in inputs[1:]:
        shape = "".join(f"table[{slot + 1 + axis}], " for axis in range(each.ndim))
        arrays.append(f"            numba.carray(as_pointer(table[{slot}]), ({shape}), np.{each.dtype}),")
        slot += 1 + each.ndim
    source = _ENTRY.format(slots=slot, arrays="\n".join(arrays))
    path = _cache_folder() / f"entry_{key}.py"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            partial.write_text(source)
    module = sys.modules[f"_bayesero_{key}"] = types.ModuleType(f"_bayesero_{key}")
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def _kernel(inputs: Sequence[Tensor], value: Tensor) -> Any:
    copy = clone_replace(value, dict(zip(inputs, inputs, strict=True)))  # rewriting works in place
    stable = rewrite_graph(copy, include=("canonicalize", "stabilize", "local_remove_check_parameter"))
    gradient = pytensor.grad(stable, inputs[0], disconnected_inputs="ignore")
    function = pytensor.function(list(inputs), [stable, gradient], mode="NUMBA", on_unused_input="ignore")
    return function.vm.jit_fn
