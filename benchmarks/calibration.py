"""Calibration of every family at default settings: with truths from the prior, and at fixed, realistic ones.

    uv run python benchmarks/calibration.py FOLDER [FAMILY ...] [--replicates 200] [--fixed]

Finished replicates are kept in FOLDER, so an interrupted run resumes. --fixed adds projection-5 and
projection-20, which are the projection's design at those per cent of coverage.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesero as bs


def coverage():
    """The ages and sample sizes of Belgium's 2002 survey."""
    ages = np.arange(1, 19)
    truth = {
        "coverage": np.where(ages == 1, 0.5, 0.85 + 0.04 * np.sin(ages)),
        "seroconversion": [0.98, 0.85, 0.99],
        "exposure": -np.expm1(-ages[:, None] * np.array([0.04, 0.035, 0.06])),
    }
    return bs.Coverage(bs.datasets.load("belgium_mmr").query("survey_year == 2002")), truth


def waning():
    """Belgium's two surveys, for the cohorts born from 1990 to 2001."""
    truth = {"coverage": 0.85, "seroconversion": [0.97, 0.9, 0.98], "annual_exposure": 0.03}
    model = bs.Waning(bs.datasets.load("belgium_mmr").query("1990 <= birth_cohort <= 2001"))
    return model, truth | {"waning": [0.005, 0.03, 0.002]}


def catalytic():
    """One of the simulated provinces, with all three tables."""
    names = ("serology", "vaccination", "cases")
    tables = {
        name: bs.datasets.load(f"simulated_provinces_{name}").query("province == 'Baobab'") for name in names
    }
    truth = bs.datasets.load("simulated_provinces_truth").set_index("province").loc["Baobab"]
    return bs.Catalytic(**tables), truth.to_dict()


def efficacy():
    """Ansbach's cohorts and numbers of cases, in five periods."""
    table = bs.datasets.path("ansbach_measles")
    model = bs.Efficacy(table, table, onset=1993.0, periods=[1978.5, 1982.5, 1986.5, 1990.5])
    return model, {"efficacy": [0.4, 0.8, 0.95, 0.95, 0.85], "uptake": [0.05, 0.5, 0.2]}


def projection():
    """A survey of 1,800 children, half of whose doses are dated, and trials of 300."""
    rng = np.random.default_rng(0)
    age, dose = np.repeat(np.arange(36), 50), np.floor(8.5 + rng.lognormal(0.3, 1, 1800))
    vaccinated = (dose < age) & (rng.random(1800) < 0.85)
    dated = np.where(vaccinated & (rng.random(1800) < 0.5), dose, np.nan)
    survey = pd.DataFrame({"age_months": age, "vaccinated": vaccinated, "vaccination_age_months": dated})
    trials = pd.DataFrame({"age_months": [6, 9, 12], "positive": [45, 80, 95], "tested": 100})
    model = bs.Projection(survey, trials)
    months = model.sample_prior(1)["prior"]["timing_hazard"].shape[-1]
    hazard = np.concatenate([np.full(8, 0.003), [0.08, 0.35, 0.25, 0.15], np.full(months - 12, 0.06)])
    return model, {"timing_hazard": hazard, "success_level": 1.56, "success_slope": 0.59}


def projection_at(share):
    """The same survey and ages at vaccination, where the programme reaches only this share of children."""
    model, truth = projection()
    vaccinated = 1 - np.cumprod([1, *(1 - truth["timing_hazard"])])
    vaccinated *= share / vaccinated[-1]
    return model, truth | {"timing_hazard": np.diff(vaccinated) / (1 - vaccinated[:-1])}


DESIGNS = {design.__name__: design for design in (coverage, waning, catalytic, efficacy, projection)}
LOW_COVERAGE = {f"projection-{percent}": partial(projection_at, percent / 100) for percent in (5, 20)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--fixed", action="store_true", help="fix the truth at realistic values")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    designs = DESIGNS | LOW_COVERAGE if arguments.fixed else DESIGNS
    if strays := [family for family in arguments.families if family not in designs]:
        parser.error(f"{strays[0]} is not one of {', '.join(designs)}")
    for family in arguments.families or designs:
        model, truth = designs[family]()
        values, folder = truth if arguments.fixed else None, arguments.folder / family
        result = bs.calibrate(
            model, arguments.replicates, values=values, folder=folder, workers=arguments.workers, seed=1
        )
        bs.report(result, folder / ("fixed.html" if arguments.fixed else "prior.html"))
        print(f"\n{family}\n{result}", flush=True)
