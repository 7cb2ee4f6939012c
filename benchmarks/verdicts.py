"""How often clean data get a caution: each family is fitted by NUTS to tables simulated from itself.

    uv run python benchmarks/verdicts.py FOLDER [DESIGN ...] [--sets 100]

The designs and truths are those of calibration.py, and three of serology alone. The simulated tables are read
as a user's would be. Each verdict is added to a file in FOLDER, so an interrupted run resumes.
"""

import argparse
import json
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import DESIGNS

import bayesero as bs
from bayesero.results.fit import record_of

FAMILIES = ("coverage", "waning", "catalytic", "efficacy", "projection")
ABOUT_THE_MODEL = {"fit", "assumption", "data"}


def sera(ages, tested, truth, **options):
    table = pd.DataFrame({"age": ages, "positive": 0, "tested": tested})
    return bs.Catalytic(table, **options), truth


PEAK = {"risk": 1.3, "peak_share": 0.5, "infection_scale": 6, "infection_shape": 2}
SERA = {
    "sera_by_year": partial(sera, np.arange(1, 61), 30, PEAK),
    "sera_by_band": partial(sera, [f"{age}-{age + 4}" for age in range(1, 60, 5)], 150, PEAK),
    "sera_constant": partial(sera, np.arange(1, 71), 10, {"risk": 0.3}, foi="constant"),
}
# What each design was built with, besides its tables.
OPTIONS = {
    "efficacy": {"onset": 1993.0, "periods": [1978.5, 1982.5, 1986.5, 1990.5]},
    "sera_constant": {"foi": "constant"},
}


def verdict(model, truth, options, seed):
    tables = model.simulate(truth, seed=seed)
    clean = type(model)(**tables, **options) if isinstance(tables, dict) else type(model)(tables, **options)
    fit = clean.fit(seed=seed, cores=1, progress=False)
    cautions = [[caution.concerns, caution.sentence] for caution in record_of(fit).narrative.cautions]
    return {"seed": seed, "ok": fit.diagnostics.ok, "cautions": cautions}


def run(name, sets, folder):
    model, truth = (DESIGNS | SERA)[name]()
    path = folder / f"{name}.jsonl"
    path.touch()
    for seed in range(len(path.read_text().splitlines()), sets):
        with path.open("a") as file:
            print(json.dumps(verdict(model, truth, OPTIONS.get(name, {}), seed)), file=file)
    found = [json.loads(line) for line in path.read_text().splitlines()]
    concerns = [{concern for concern, _ in each["cautions"]} for each in found]
    return {
        "design": name,
        "sets": len(found),
        "fit, assumptions or data": sum(bool(each & ABOUT_THE_MODEL) for each in concerns),
        "failed diagnostics": sum(not each["ok"] for each in found),
        "by concern": dict(Counter(concern for each in concerns for concern in each)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("designs", nargs="*", default=[*FAMILIES, *SERA])
    parser.add_argument("--sets", type=int, default=100)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    for design in arguments.designs:
        print(run(design, arguments.sets, arguments.folder), flush=True)
