"""Each family's posterior three ways: bayesero, a plain PyMC transcription under nutpie, and Stan.

    uv run python benchmarks/speed/run.py [CASE ...] [--seeds 5] [--only sampling|first]

Stan comes from pystan, which needs Python 3.12 and a C++ compiler, in an environment that this script makes.
Every contender runs in processes of its own, one after another, at its own default settings. Sampling uses
one core, so seconds are chain-seconds; a first answer uses two.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from uv import find_uv_bin

HERE = Path(__file__).resolve().parent
STAN_ENV = HERE.parents[1] / ".stan-env"
STAN_PYTHON = STAN_ENV / "bin" / "python"


def make_stan_environment(python: str) -> None:
    if not (STAN_ENV / "ready").exists():
        subprocess.run(
            [find_uv_bin(), "venv", "--clear", "--no-python-downloads", "-p", python, STAN_ENV], check=True
        )
        install = [find_uv_bin(), "pip", "install", "--compile-bytecode", "--python", STAN_PYTHON]
        subprocess.run([*install, "pystan>=3.10,<4", "setuptools<81"], check=True)
        (STAN_ENV / "ready").touch()


def launch(who: str, task: dict, cache: Path) -> tuple[float, float]:
    """Run one contender in a new process. Returns its wall time and its peak memory in MB."""
    command = (
        [STAN_PYTHON, HERE / "with_stan.py"] if who == "stan" else [sys.executable, HERE / "with_python.py"]
    )
    caches = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    environment = os.environ | {name: str(value) for name, value in caches.items()}
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        arguments = [*command, json.dumps(task | {"who": who})]
        folder = cache.parent  # pystan leaves a build folder where it runs
        process = subprocess.Popen(arguments, cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise RuntimeError(f"{who} failed:\n{log.read()[-3000:]}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def first_answer(who: str, task: dict, cache: Path, seeds: int) -> dict[str, float]:
    cold, _ = launch(who, task | {"seeds": [101], "first": True}, cache)
    warm = [launch(who, task | {"seeds": [seed], "first": True}, cache) for seed in range(102, 102 + seeds)]
    return dict(zip(("cold s", "warm s", "MB"), (cold, *np.median(warm, axis=0)), strict=True))


def sampling(
    who: str, task: dict, cache: Path, seeds: int
) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
    """The sampler's figures, and each compared value's posterior mean with its Monte Carlo error."""
    launch(who, task | {"seeds": list(range(1, seeds + 1)), "first": False}, cache)
    saved = np.load(task["out"])
    draws = [np.moveaxis(saved[f"draws{run}"], -1, 0) for run in range(seeds)]
    sizes = np.nanmin([array_stats.ess(each, method="bulk") for each in draws], axis=1)
    row = {
        "ESS/s": np.median(sizes / saved["seconds"]),
        "ESS": np.median(sizes),
        "seconds": np.median(saved["seconds"]),
        "µs/gradient": 1e6 * np.median(saved["gradient"]),
        "divergences": saved["divergences"].sum(),
    }
    errors = np.array([array_stats.mcse(each, method="mean") for each in draws])
    return row, np.mean([each.mean(axis=(1, 2)) for each in draws], axis=0), np.hypot.reduce(errors) / seeds


def measure(name: str, seeds: int, only: str | None, scratch: Path) -> pd.DataFrame:
    case = import_module(f"cases.{name}")
    (scratch / "data.json").write_text(json.dumps(case.data(), default=lambda array: array.tolist()))
    rows, means, errors = {}, {}, {}
    for who in ["bayesero", "stan", "pymc", *getattr(case, "OTHER_FORMS", ())]:
        cache = scratch / f"cache-{who}"
        task = {"case": name, "program": getattr(case, "PROGRAM", name), "data": str(scratch / "data.json")}
        task |= {"compared": case.COMPARED, "out": str(scratch / f"{who}.npz")}
        row = rows[who] = {} if only == "sampling" else first_answer(who, task, cache, seeds)
        if only == "first":
            continue
        figures, means[who], errors[who] = sampling(who, task, cache, seeds)
        row |= figures
        if who != "bayesero":
            gaps = np.abs(means[who] - means["bayesero"]) / np.hypot(errors[who], errors["bayesero"])
            row |= {"largest z": np.nanmax(gaps), "our lead": rows["bayesero"]["ESS/s"] / row["ESS/s"]}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "cases", nargs="*", default=sorted(file.stem for file in HERE.glob("cases/[a-z]*.py"))
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["sampling", "first"], help="time only this")
    parser.add_argument("--stan-python", default="3.12", help="the path of Python 3.12, if uv cannot find it")
    arguments = parser.parse_args()
    make_stan_environment(arguments.stan_python)
    disagreeing = []
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            table = measure(name, arguments.seeds, arguments.only, Path(scratch))
        print(f"\n{name}\n{table.to_string(float_format='{:.1f}'.format, na_rep='')}", flush=True)
        if "largest z" in table and table["largest z"].max() > 4.5:
            disagreeing.append(name)
    if disagreeing:
        sys.exit(f"The posterior means disagree beyond Monte Carlo error in: {', '.join(disagreeing)}")


if __name__ == "__main__":
    main()
