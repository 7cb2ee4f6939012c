"""Hands a tape to nutpie through the internal classes that its own PyMC front end uses.

If they change, sampling goes on with PyTensor, more slowly. So pyproject.toml holds nutpie to one minor
version.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from nutpie import _lib
from nutpie.sample import CompiledModel

from bayesero.engine.tape.kernel import copier
from bayesero.engine.tape.program import Tape


@dataclass(frozen=True)
class TapeModel(CompiledModel):
    tape: Tape
    initial_point_func: Callable[[int], np.ndarray]

    @property
    def n_dim(self) -> int:
        return self.tape.size

    @property
    def coords(self) -> dict[str, Any]:
        return {}

    def _make_sampler(self, settings: Any, _mean: Any, cores: int, *reporting: Any) -> Any:
        tape, size = self.tape, self.tape.size
        sizes, dims = {"coordinate": size}, {"position": ("coordinate",)}
        model = _lib.PyMcModel(
            _lib.LogpFunc(tape.address, tape.arguments, tape),
            _lib.ExpandFunc(size, size, copier().address, tape.arguments, tape),
            _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, dims),
            size,
            sizes,
            {},
            self.initial_point_func,
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *reporting)


def read_raw(trace: Any, names: Sequence[str], tune: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each chain has one Arrow batch of draws and one of statistics, with its tuning steps first."""
    draws, statistics = trace.get_arrow_trace()
    rows = min(each.num_rows for each in draws)

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pa.array(each.column(name)) for each in batches]
        flat = [(each.flatten() if name == "position" else each).to_numpy(False) for each in arrays]
        return np.stack(
            [each.reshape(len(array), -1)[tune:rows] for each, array in zip(flat, arrays, strict=True)]
        )

    return column(draws, "position"), {name: column(statistics, name)[..., 0] for name in names}
