"""Keeps the densities of the last few models, so that fitting one again prepares nothing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bayesero.core.packing import digest
from bayesero.engine.density import Density
from bayesero.results.fittable import Fittable

_KEPT = 3
_idle: dict[tuple[type, str, bool, str], Density] = {}
_lock = threading.Lock()


@contextmanager
def prepared(definition: Fittable, backend: str, ignore_priors: bool = False) -> Iterator[Density]:
    """A density changes while it is sampled, so it is lent to one caller at a time."""
    key = type(definition.model), backend, ignore_priors, digest(definition.identity())
    with _lock:
        density = _idle.pop(key, None)
    density = density or Density(definition.graph(ignore_priors), backend)
    yield density
    density.reset()
    with _lock:
        _idle[key] = density
        while len(_idle) > _KEPT:
            del _idle[next(iter(_idle))]
