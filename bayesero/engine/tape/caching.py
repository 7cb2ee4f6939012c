"""Keeps Numba's machine code on disk, where that is possible, for as long as its sources stay the same."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Every module whose code or constants end up in a compiled function.
SOURCES = ("elementary", "functions", "kernel", "repeat")
_DIGEST = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in SOURCES)
).hexdigest()[:12]


def compile_cached(decorator: Callable[..., Any], function: Any, signature: Any, **options: Any) -> Any:
    """`decorator` is `numba.cfunc` or `numba.njit`."""
    # Numba looks for changes only in the function's own file, but names its cache after the function.
    function.__qualname__ = f"{function.__name__}_{_DIGEST}"
    try:
        return decorator(signature, cache=True, **options)(function)
    except Exception:  # no folder can be written, the disk is full, or the cache is damaged
        return decorator(signature, **options)(function)
