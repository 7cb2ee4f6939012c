"""The time and memory that a design adds to a simulated survey of 20,000 people in 600 clusters.

    uv run python benchmarks/surveys.py cost                        every case, each in a new process
    uv run python benchmarks/survey_cost.py CASE [--no-design]      one of them

The time is that of reading the table, fitting on one core, and the summary: the median of five seeds, since a
retry can double any one. A small fit comes first, so that imports do not dilute it; "with imports" has both.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesero as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds import villages

SEEDS = range(1, 6)
LARGE = villages.Design(clusters=600, people=34, strata=20)


def seroprevalence(rng):
    children = villages.sample(villages.Prevalence(), rng, LARGE)
    return partial(bs.Seroprevalence, children, bands=[1, 5, 10, 15], by="sex")


def coverage(rng):
    return partial(bs.Coverage, villages.sample(villages.Antigens(), rng, LARGE))


def waning(rng):
    children = villages.sample(villages.Antigens(), rng, LARGE)
    return partial(bs.Waning, children.assign(survey_year=np.where(children["stratum"] % 2, 2010, 2012)))


def catalytic(rng):
    children = villages.sample(villages.Infection(), rng, LARGE)
    return partial(bs.Catalytic, **villages.Infection.tables(children))


def projection(rng):
    return partial(bs.Projection, villages.sample(villages.Doses(), rng, LARGE))


def eleven_groups(rng):
    each = villages.Design(clusters=55, people=34, strata=2)
    children = villages.sample_provinces(villages.infection_provinces(rng), rng, each)
    return partial(bs.Catalytic, **villages.Infection.tables(children), foi="constant", by="province")


def exact_ages(rng):
    """Ages are known to the day, which makes some 1,600 distinct ones."""
    children = villages.sample(villages.Infection(), rng, LARGE)
    years = (children.pop("age_months") + rng.random(len(children))) / 12
    tables = villages.Infection.tables(children.assign(age=np.round(365 * years) / 365))
    return partial(bs.Catalytic, **tables, foi="constant", ages="exact")


CASES = {
    case.__name__: case
    for case in (seroprevalence, coverage, waning, catalytic, projection, eleven_groups, exact_ages)
}


def measure(case, method, with_design, seed):
    build = CASES[case](np.random.default_rng(1))
    few = pd.DataFrame({"age": [1, 2, 3], "positive": [2, 4, 5], "tested": 10})
    bs.Catalytic(few, foi="constant").fit(method, seed=1, cores=1, progress=False).summary()
    started = time.process_time()
    model = build() if with_design else build(weights=False, clusters=False)
    fit = model.fit(method, seed=seed, cores=1, progress=False)
    fit.summary()
    return {
        "CPU s": time.process_time() - started,
        "with imports": time.process_time(),
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "ok": fit.diagnostics.ok,
    }


def in_new_processes(case, method, *flags):
    command = [sys.executable, __file__, case, "--method", method, *flags, "--seed"]
    runs = pd.DataFrame(json.loads(subprocess.check_output([*command, str(seed)])) for seed in SEEDS)
    return runs.astype(float).agg({"CPU s": "median", "with imports": "median", "MB": "max", "ok": "mean"})


def show(path, method):
    """Measure the cases that `path` lacks, and print them all."""
    saved = json.loads(path.read_text()) if path.exists() else {}
    for case in [case for case in CASES if case not in saved]:
        used, without = in_new_processes(case, method), in_new_processes(case, method, "--no-design")
        saved[case] = used.to_dict() | {
            "CPU s, without": without["CPU s"],
            "ratio": used["CPU s"] / without["CPU s"],
            "ratio with imports": used["with imports"] / without["with imports"],
        }
        path.write_text(json.dumps(saved))
    print(pd.DataFrame.from_dict(saved, orient="index").round(2).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--method", choices=["nuts", "map"], default="nuts")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-design", action="store_true", help="fit with weights=False, clusters=False")
    arguments = parser.parse_args()
    print(json.dumps(measure(arguments.case, arguments.method, not arguments.no_design, arguments.seed)))
