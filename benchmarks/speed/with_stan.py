"""One case by Stan. run.py starts this in Stan's own environment."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import stan

_ELAPSED = re.compile(rb"([\d.e+-]+) seconds \((Warm-up|Sampling)\)")


def chain(posterior, names):
    """One chain's draws, Stan's own clock for it, its seconds for each gradient, and its divergences."""
    fit = posterior.sample(num_chains=1)
    seconds = {stage: float(time) for time, stage in _ELAPSED.findall(fit.stan_outputs[0])}
    draws = np.concatenate([np.moveaxis(fit[name], -1, 0).reshape(fit.num_samples, -1) for name in names], -1)
    return (
        draws,
        sum(seconds.values()),
        seconds[b"Sampling"] / fit["n_leapfrog__"].sum(),
        fit["divergent__"].sum(),
    )


if __name__ == "__main__":
    task = json.loads(sys.argv[1])
    program = (Path(__file__).parent / "cases" / f"{task['program']}.stan").read_text()
    data = json.loads(Path(task["data"]).read_text())
    if task["first"]:
        stan.build(program, data, random_seed=task["seeds"][0]).sample(num_chains=4)
        sys.exit()
    draws, seconds, gradient, divergences = {}, [], [], []
    for run, seed in enumerate(task["seeds"]):
        chains = [chain(stan.build(program, data, 10 * seed + n), task["compared"]) for n in range(4)]
        each, times, gradients, diverged = zip(*chains, strict=True)
        draws[f"draws{run}"] = np.array(each)
        seconds.append(sum(times))
        gradient.append(np.mean(gradients))
        divergences.append(sum(diverged))
    np.savez(task["out"], seconds=seconds, gradient=gradient, divergences=divergences, **draws)
