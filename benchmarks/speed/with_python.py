"""One case by bayesero, or by its PyMC transcription. run.py starts this in a new process."""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np


def flat(posterior, names):
    return np.concatenate(
        [posterior[name].to_numpy().reshape(*posterior[name].shape[:2], -1) for name in names], -1
    )


def by_bayesero(case, task):
    model = case.ours()
    if task["first"]:
        model.fit(seed=task["seeds"][0], cores=2).summary()
        return
    from bayesero.engine.density import Density
    from bayesero.results.fittable import definition_of

    density = Density(definition_of(model).graph())
    program, points = density.log_density(), density.starts(2000, np.random.default_rng(0))
    program.many(points)
    for seed in task["seeds"]:
        fit = model.fit(seed=seed, cores=1)
        started = time.perf_counter()
        program.many(points)
        gradient = (time.perf_counter() - started) / len(points)
        draws = flat(fit.idata["posterior"], task["compared"])
        yield draws, fit.timings.sample, gradient, fit.diagnostics.values["divergences"]


def by_pymc(case, task):
    import nutpie

    data = {name: np.array(value) for name, value in json.loads(Path(task["data"]).read_text()).items()}
    model = getattr(case, "plain" if task["who"] == "pymc" else task["who"])(data)
    compiled = nutpie.compile_pymc_model(model)
    for seed in task["seeds"]:
        started = time.perf_counter()
        trace = nutpie.sample(compiled, chains=4, cores=1 + task["first"], seed=seed, progress_bar=False)
        seconds = time.perf_counter() - started
        steps = sum(int(trace[group]["n_steps"].sum()) for group in ("sample_stats", "warmup_sample_stats"))
        divergences = int(trace["sample_stats"]["diverging"].sum())
        yield flat(trace["posterior"], task["compared"]), seconds, seconds / steps, divergences


if __name__ == "__main__":
    task = json.loads(sys.argv[1])
    case = import_module(f"cases.{task['case']}")
    if runs := list((by_bayesero if task["who"] == "bayesero" else by_pymc)(case, task)):
        draws, seconds, gradient, divergences = zip(*runs, strict=True)
        arrays = {f"draws{run}": each for run, each in enumerate(draws)}
        np.savez(task["out"], seconds=seconds, gradient=gradient, divergences=divergences, **arrays)
