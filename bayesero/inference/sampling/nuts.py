"""One run of nutpie, on a tape or on what PyTensor has compiled."""

import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import nutpie
import xarray as xr

from bayesero.core.errors import DataError
from bayesero.engine.backends.on_pytensor import POSITION, Compiled
from bayesero.engine.backends.protocols import Program
from bayesero.engine.tape.program import Tape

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
_NO_START = (
    "The sampler found no point to start from: the data are impossible wherever the priors put their weight. "
    "Check each prior's range and scale. If you fixed a parameter at 0 or 1, give it a value just inside."
)
_PATIENCE = 60  # seconds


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

    def leave_tape(self, reason: str) -> None: ...


def run_nuts(
    target: Sampled,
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
    launch = partial(
        nutpie.sample,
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
    )
    positions, statistics = _draw(target, launch, settings.tune)
    if positions.shape[:2] != (settings.chains, settings.draws):
        raise RuntimeError("The sampler stopped before it had all its draws.")
    return positions, xr.Dataset(
        {ours: (("chain", "draw"), statistics[name]) for name, ours in _STATISTICS.items()},
        {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)},
    )


def _draw(target: Sampled, launch: Callable[..., Any], tune: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    if isinstance(tape := target.log_density(), Tape):
        try:
            from bayesero.inference.sampling.internals import TapeModel, read_raw

            # nutpie's own conversion would take a fifth of a small model's time.
            raw = _finish(
                target, partial(TapeModel, tape=tape, dims={}), partial(launch, return_raw_trace=True)
            )
            return read_raw(raw, list(_STATISTICS), tune)
        except (AttributeError, ImportError, KeyError, TypeError):
            target.leave_tape(f"the tape cannot reach the internal classes of nutpie {nutpie.__version__}")
    program = target.log_density()
    assert isinstance(program, Compiled) and program.for_nutpie is not None
    tree = _finish(target, partial(replace, program.for_nutpie()), launch)
    statistics = {name: tree["sample_stats"][name].to_numpy() for name in _STATISTICS}
    return tree["posterior"][POSITION].to_numpy(), statistics


def _finish(target: Sampled, model: Callable[..., Any], launch: Callable[[Any], Any]) -> Any:
    """The trace. However the run ends, none of its threads is left."""

    def start(seed: int) -> np.ndarray:
        return target.starts(1, np.random.default_rng(seed))[0]

    running, held = launch(model(initial_point_func=start)), weakref.ref(start)
    del start
    try:
        return running.wait()
    except BaseException as error:
        with suppress(Exception):  # it raises if a chain has failed, and then waits for none of the others
            running.cancel()
        failure = error.with_traceback(None)
    del running
    _await_release(held)
    if "initialization points failed" in str(failure).lower():
        raise DataError(_NO_START) from None
    raise failure


def _await_release(held: weakref.ref) -> None:
    """The chains share our function for starting points, so it lives until the last of them has stopped."""
    deadline = time.monotonic() + _PATIENCE
    while held() is not None and time.monotonic() < deadline:
        time.sleep(0.01)
        nutpie.zarr_store.MemoryStore()  # nutpie lets go of Python's objects only when it is next called
