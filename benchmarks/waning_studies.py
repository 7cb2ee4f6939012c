"""The figures in docs/waning.md.

python benchmarks/waning_studies.py belgium     what each assumption does to the misfit and to measles waning
python benchmarks/waning_studies.py recovery    the default fit on surveys simulated person by person
python benchmarks/waning_studies.py assay       how often a less sensitive later assay is noticed
"""

import argparse
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bayesero as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds.literal_waning import TRUE_RATES, line_list, three_surveys

ASSAY = bs.Prior("Beta", alpha=9, beta=1)
CHANGES = {
    "catch-up": {"catch_up": {"year": 2003, "birth_from": 2001}},
    "second dose": {"second_dose": {"age": 12}},
    "assay": {"sensitivity": {"measles": {2006: ASSAY}, "mumps": {2002: ASSAY}}},
}
SHOWN = [
    "waning",
    "seroconversion",
    "catch_up_coverage",
    "second_dose_coverage",
    "second_dose_reach",
    "sensitivity",
]


def belgium(cores: int | None) -> None:
    serology, fits = bs.datasets.load("belgium_mmr"), {}
    together = {option: value for change in CHANGES.values() for option, value in change.items()}
    for name, options in {"none": {}, **CHANGES, "all three": together}.items():
        fit = fits[name] = bs.Waning(serology, **options).fit(seed=2006, cores=cores)
        outside = fit.predictive_check()["outside"]
        print(f"\n{name}: {outside.sum()} of {len(outside)} shares outside. {fit.diagnostics.verdict}")
        table = fit.summary([each for each in SHOWN if each in fit.quantities]).query("note != 'fixed'")
        print(
            table.drop(columns=["sd", "r_hat", "note"]).round(5).to_string(index=False, na_rep=""), flush=True
        )
    print(bs.compare(fits))


def recovery(cores: int | None, repeats: int, people: int) -> None:
    tables = []
    for seed in range(repeats):
        started = time.process_time()
        fit = bs.Waning(three_surveys(np.random.default_rng(seed), people)).fit(seed=seed, cores=cores)
        table = fit.summary("waning").assign(truth=TRUE_RATES["waning"])
        tables.append(table.eval("error = abs(estimate - truth)").eval("covered = lower <= truth <= upper"))
        print(
            f"seed {seed}: {table['estimate'].round(4).tolist()}, passed {fit.diagnostics.ok}, "
            f"{len(fit.diagnostics.retries)} retries, {time.process_time() - started:.0f} s of CPU",
            flush=True,
        )
    by_antigen = pd.concat(tables).groupby(["antigen", "truth"])
    print(by_antigen.agg(mean=("estimate", "mean"), worst=("error", "max"), covered=("covered", "sum")))


def assay(repeats: int, people: int) -> None:
    """Cohorts 1990 to 2001, surveyed in 2002 and 2006."""
    truth, rows = {"coverage": lambda _: 0.85, "exposure": lambda _: 0.03, **TRUE_RATES}, []
    for sensitivity, seed in product((1, 0.95, 0.88), range(repeats)):
        rng = np.random.default_rng(seed)
        first = line_list(rng, [2002], range(1, 13), people, **truth)
        second = line_list(rng, [2006], range(5, 17), people, **truth)
        second["measles"] *= rng.random(len(second)) < sensitivity
        fit = bs.Waning(pd.concat([first, second]), "constant").fit("mle", seed=seed, starts=2)
        measles = fit.summary("waning").iloc[0]
        missed = not measles["lower"] <= TRUE_RATES["waning"][0] <= measles["upper"]
        noticed = any("share their assays" in caution for caution in fit.cautions)
        rows.append((sensitivity, noticed, missed, missed and not fit.cautions))
    columns = ["sensitivity", "noticed", "missed", "missed with no caution"]
    print(pd.DataFrame(rows, columns=columns).groupby("sensitivity").sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["belgium", "recovery", "assay"])
    parser.add_argument("--cores", type=int)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--people", type=int, default=200, help="of each age in each survey")
    arguments = parser.parse_args()
    if arguments.study == "belgium":
        belgium(arguments.cores)
    elif arguments.study == "assay":
        assay(arguments.repeats, arguments.people)
    else:
        recovery(arguments.cores, arguments.repeats, arguments.people)
