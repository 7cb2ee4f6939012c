"""Simulation-based calibration: simulate from known values, refit, and see where the truth falls."""

import json
import os
import secrets
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesero.assessment.calibration.result import Calibration
from bayesero.core.errors import DataError, check_whole
from bayesero.core.files import replacing, writable_folder
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.packing import digest, to_json
from bayesero.core.progress import progress_bar
from bayesero.engine.density import Density
from bayesero.engine.graph import require_proper
from bayesero.engine.labels import element_names
from bayesero.engine.memory import check_room
from bayesero.engine.starts import draw_prior
from bayesero.engine.threads import one_thread
from bayesero.inference import footprint
from bayesero.inference.fitting import origin
from bayesero.inference.request import Request
from bayesero.inference.sampling import attempts
from bayesero.inference.widened import widened_groups
from bayesero.inference.workers import Failure, Workers
from bayesero.results.fittable import Fittable, definition_of, is_model
from bayesero.results.survey.widening import Widening

_REPLICATE = 8_000  # bytes, for its task and its table


def calibrate(
    model: Any,
    replicates: int = 200,
    *,
    values: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    **settings: Any,
) -> Calibration:
    """Find out whether a model's intervals are right, on data sets with the design of your own.

    Args:
        model: An unfitted model. Its ages, groups and sample sizes are kept; its results are simulated.
            Weights and clusters are kept and used, but people are simulated as independent.
        replicates: How many data sets to simulate and fit.
        values: True values, as for `simulate`. By default each replicate draws its own from the prior, which
            tests the computation. Fixed values show bias and coverage at that truth, and so test the prior.
        folder: Each replicate is saved here once it is done, and a later call with the same seed resumes.
        workers: Local processes; by default one for each core. Results do not depend on it.
        client: A Dask `Client`, to use in place of local processes.
        **settings: As for a model's `fit` by NUTS, such as `seed` and `draws`.
    """
    if not is_model(model):
        raise DataError("calibrate() takes a model. For a fit, give it fit.model.")
    definition = definition_of(model).renewed().without_design_effect()
    check_whole("replicates", replicates, 2)
    request, pool = Request.of(settings), Workers(workers, client)
    if request.method != "nuts":
        raise DataError("calibrate() ranks the truth among posterior draws, so its method is 'nuts'.")
    seed = secrets.randbits(31) if request.seed is None else request.seed
    if not (graph := definition.graph()).free:
        raise DataError("Every parameter is fixed, so there is nothing to calibrate. Give one a prior.")
    check_room(int(replicates) * _REPLICATE, "This calibration", "Lower replicates.")
    if client is None:
        footprint.check_fit(graph, request, predicting=False)
    pool = pool.within_memory(footprint.peak(graph, request, predicting=False))
    stated = {}
    if values is None:
        require_proper(definition.graph(), "calibrate() cannot draw true values from it, and needs values=")
    else:
        truth = definition.replicate(values, np.random.default_rng(seed))[1]
        stated = {name: truth(name) for name in graph.reported if truth.knows(name)}
    key = digest([origin(model, replace(request, seed=seed)), stated])[:16]
    paths = (
        {} if folder is None else {n: writable_folder(folder) / f"{key}-{n}.json" for n in range(replicates)}
    )
    done, failures = {}, {}
    for number, path in paths.items():
        with suppress(OSError, ValueError):
            done[number] = read_frame(json.loads(path.read_bytes()))
    waiting = [number for number in range(replicates) if number not in done]
    quiet = replace(request, progress=False, cores=request.cores if pool.here(len(waiting)) else 1)
    tasks = {number: partial(_replicate, definition, values, quiet, [seed, number]) for number in waiting}
    with progress_bar("Calibrating", request.progress) as advance, closing(pool.run(tasks)) as results:
        for number, result in results:
            if isinstance(result, Failure):
                failures[number] = result.message
            else:
                done[number] = result
            if paths and number in done:
                with replacing(paths[number]) as file:
                    file.write_bytes(to_json(write_frame(result)))
            advance((len(done) + len(failures)) / replicates)
    if not done:
        raise DataError(f"No replicate could be fitted. The first said: {failures[0]}")
    table = pd.concat(dict(sorted(done.items())), names=["replicate"]).reset_index(0).reset_index(drop=True)
    errors = tuple(failures[number] for number in sorted(failures))
    return Calibration(table, values is None, seed, errors, graph.design)


def _replicate(
    definition: Fittable, values: Mapping[str, Any] | None, request: Request, seed: list[int]
) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    if values is None:
        values = {name: draws[0] for name, draws in draw_prior(definition.graph(), 1, rng).items()}
    graph, truth = definition.replicate(values, rng)
    footprint.check_fit(graph, request, predicting=False)  # on a cluster, only here is the memory known
    with one_thread():
        density = Density(graph, request.backend)
        sample = attempts.sample(density, request, rng)
        posterior = sample.groups["posterior"]
        if graph.clustered:
            widening = Widening.of_draws(graph, posterior, density=density)
            posterior = widened_groups(graph, sample, widening)["posterior"]
    tables = []
    for name, reported in graph.reported.items():
        if not (reported.quantity.headline and truth.knows(name)):
            continue
        true = truth(name).ravel()
        draws = posterior[name].to_numpy().reshape(-1, len(true))
        with np.errstate(invalid="ignore"):
            lower, estimate, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0, method="nearest")
        # The jitter makes a rank exactly uniform, ties included.
        rank = (draws < true).sum(axis=0) + rng.random(len(true)) * ((draws == true).sum(axis=0) + 1)
        table = pd.DataFrame(
            {
                "parameter": name,
                "element": element_names(name, reported.dims, graph.coords),
                "truth": true,
                "estimate": estimate,
                "lower": lower,
                "upper": upper,
                "rank": rank / (len(draws) + 1),
                "converged": sample.diagnostics.ok,
            }
        )
        tables.append(table[upper > lower])
    return pd.concat(tables, ignore_index=True)
