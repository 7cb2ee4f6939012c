"""One run of nutpie on a compiled density.

nutpie's own PyMC front end compiles each model, so we hand it our tape's kernel
through the same internal classes. That is why pyproject.toml holds nutpie to one minor version.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import nutpie
import pyarrow as pa
import xarray as xr
from nutpie import _lib
from nutpie.sample import CompiledModel

from bayesero.engine.tape.kernel import copier
from bayesero.engine.tape.program import Program

MAX_DEPTH = 10
_STATISTICS = {
    "diverging": "diverging",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "energy": "energy",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Settings:
    chains: int
    draws: int
    tune: int
    target_accept: float
    max_depth: int = MAX_DEPTH


class Sampled(Protocol):
    """A density, a block of one, or one in other coordinates."""

    @property
    def size(self) -> int: ...

    def log_density(self) -> Program: ...

    def starts(self, number: int, rng: np.random.Generator) -> np.ndarray: ...


@dataclass(frozen=True)
class _Target(CompiledModel):
    density: Sampled

    @property
    def n_dim(self) -> int:
        return self.density.size

    @property
    def coords(self) -> dict[str, Any]:
        return {}

    def _make_sampler(self, settings: Any, _mean: Any, cores: int, *reporting: Any) -> Any:
        size, program = self.density.size, self.density.log_density()
        sizes, dims = {"coordinate": size}, {"position": ("coordinate",)}
        model = _lib.PyMcModel(
            _lib.LogpFunc(program.address, program.arguments, program),
            _lib.ExpandFunc(size, size, copier().address, program.arguments, program),
            _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, dims),
            size,
            sizes,
            {},
            lambda seed: self.density.starts(1, np.random.default_rng(seed))[0],
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *reporting)


def run_nuts(
    density: Sampled,
    settings: Settings,
    rng: np.random.Generator,
    *,
    cores: int | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> tuple[np.ndarray, xr.Dataset]:
    """Unconstrained draws by chain, draw and coordinate, and the sampler's statistics."""

    def report(chains: list[Any]) -> None:
        advance(sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains))

    # In its blocking form nutpie answers Ctrl-C with the draws so far, as if it had finished.
    running = nutpie.sample(
        _Target(dims={}, density=density),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=cores,
        seed=int(rng.integers(2**62)),
        target_accept=settings.target_accept,
        maxdepth=settings.max_depth,
        save_warmup=False,
        progress_bar=False,
        progress_callback=report,
        progress_rate=250,
        blocking=False,
        return_raw_trace=True,  # nutpie's conversion would take a fifth of a small model's time
    )
    try:
        trace = running.wait()
    except BaseException:
        with contextlib.suppress(Exception):  # a sampler that failed has already stopped
            running.cancel()
        raise
    draws, statistics = trace.get_arrow_trace()
    return _read(draws, statistics, settings)


def _read(draws: list[Any], statistics: list[Any], settings: Settings) -> tuple[np.ndarray, xr.Dataset]:
    """Each chain has one Arrow batch of draws and one of statistics, with its tuning steps first."""
    if [each.num_rows for each in draws] != [settings.tune + settings.draws] * settings.chains:
        raise RuntimeError("The sampler stopped before it had all its draws.")

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = (pa.array(each.column(name)) for each in batches)
        flat = [(each.flatten() if name == "position" else each).to_numpy(False) for each in arrays]
        return np.stack([each.reshape(settings.tune + settings.draws, -1)[settings.tune :] for each in flat])

    return column(draws, "position"), xr.Dataset(
        {ours: (("chain", "draw"), column(statistics, name)[..., 0]) for name, ours in _STATISTICS.items()},
        {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)},
    )
