"""Many independent fits, each saved as soon as it is done."""

import hashlib
import os
import warnings
from collections.abc import Hashable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesero.core.errors import ConvergenceWarning, DataError, listing
from bayesero.core.files import file_names, writable_folder
from bayesero.core.progress import progress_bar
from bayesero.engine.memory import check_room, has_room
from bayesero.inference import footprint
from bayesero.inference.fitting import fit_quietly, origin
from bayesero.inference.request import Request
from bayesero.inference.workers import Failure, Workers
from bayesero.results.fit import Fit, record_of
from bayesero.results.fittable import definition_of, is_model
from bayesero.storage.files import load, save


class Batch(dict[Any, Fit]):
    """Fits by name, as a dict.

    Attributes:
        failures: For each model that gave no fit, the reason.
        reused: The names whose fits were loaded from an earlier run.
    """

    def __init__(self) -> None:
        self.failures: dict[Any, str] = {}
        self.reused: list[Any] = []

    def __missing__(self, name: Any) -> Fit:
        raise KeyError(f"{name!r} failed: {self.failures[name]}" if name in self.failures else name)

    def __repr__(self) -> str:
        lines = [f"{name}: {fit.diagnostics.verdict}" for name, fit in self.items()]
        return "\n".join([*lines, *(f"{name}: no fit. {why}" for name, why in self.failures.items())])


def fit_many(
    models: Mapping[Any, Any],
    folder: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    **settings: Any,
) -> Batch:
    """Fit several models side by side.

    Args:
        models: Models by name, such as one for each province.
        folder: Each fit is saved here once it is done. A later call loads those whose data, options, priors
            and settings are unchanged, and fits the rest.
        workers: Local processes; by default one for each core. Results do not depend on it.
        client: A Dask `Client`, to use in place of local processes. Fits are saved by this process.
        **settings: As for a model's `fit`. Each model's seed comes from `seed` and its name.

    Returns:
        The fits by name. A model that raises an error is listed in `.failures`, with a warning.
    """
    if not isinstance(models, Mapping) or not all(map(is_model, models.values())):
        raise DataError("fit_many() takes unfitted models by name, as in {'north': bs.Coverage(north)}.")
    request = Request.of(settings)
    jobs = {
        name: (model, replace(request, seed=None if request.seed is None else own_seed(request.seed, name)))
        for name, model in models.items()
    }
    batch = run_batch(jobs, folder, Workers(workers, client), request.progress)
    if batch.failures:
        reasons = "; ".join(f"{name}: {why}" for name, why in batch.failures.items())
        warnings.warn(f"Some models gave no fit. {reasons}", RuntimeWarning, stacklevel=2)
    if doubtful := [name for name, fit in batch.items() if not fit.diagnostics.ok]:
        warnings.warn(f"These fits FAILED their diagnostics: {listing(doubtful)}.", ConvergenceWarning, 2)
    return batch


def own_seed(seed: int, name: Hashable) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:4]) >> 1


def run_batch(
    jobs: Mapping[Any, tuple[Any, Request]],
    folder: str | os.PathLike[str] | None,
    workers: Workers,
    progress: bool | None,
) -> Batch:
    paths: dict[Any, Path] = {}
    if folder is not None:
        paths = {name: writable_folder(folder) / f"{stem}.nc" for name, stem in file_names(jobs).items()}
    batch, done = Batch(), {}
    for name, path in paths.items():
        with suppress(DataError):
            if isinstance(saved := load(path), Fit) and record_of(saved).origin == origin(*jobs[name]):
                done[name] = saved
    batch.reused = list(done)
    waiting = {name: job for name, job in jobs.items() if name not in done}
    workers = _within_memory(waiting.values(), workers)
    here = workers.here(len(waiting))
    tasks = {
        name: partial(fit_quietly, model, request if here else replace(request, cores=1, progress=False))
        for name, (model, request) in waiting.items()
    }
    with (
        progress_bar("Fitting", False if here else progress) as advance,
        closing(workers.run(tasks)) as results,
    ):
        for finished, (name, result) in enumerate(results, 1):
            advance(finished / len(tasks))
            if isinstance(result, Failure):
                batch.failures[name] = result.message
                continue
            done[name] = result
            if paths:
                try:
                    save(result, paths[name])
                except (OSError, DataError) as error:
                    warnings.warn(
                        f"The fit {name!r} could not be saved: {error}", RuntimeWarning, stacklevel=3
                    )
    batch.update({name: done[name] for name in jobs if name in done})
    return batch


def _within_memory(jobs: Iterable[tuple[Any, Request]], workers: Workers) -> Workers:
    """Refuses a batch whose fits cannot all be kept, or of which none can be made."""
    peaks, kept, too_large = [], 0, None
    for model, request in jobs:
        try:
            graph = definition_of(model).renewed().graph(request.method == "mle")
        except Exception:  # its own task will say why
            continue
        need = footprint.peak(graph, request) if workers.client is None else footprint.kept(graph, request)
        if has_room(need):
            peaks.append(need)
            kept += footprint.kept(graph, request)
        else:
            too_large = graph, request
    if too_large and not peaks:
        footprint.check_fit(*too_large)
    check_room(kept, f"Keeping these {len(peaks):,} fits", "Lower draws, or fit fewer models at a time.")
    return workers.within_memory(max(peaks, default=0))
