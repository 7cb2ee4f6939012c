"""Time and memory to project 30 scenarios over 15 years with 1,000 draws, and to summarise them.

    python benchmarks/projection.py [--all-ages] [--unreached 0.02] [--waning 0.01]

The survey is simulated, so that age at vaccination is uncertain in every draw, as success is.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product

import pandas as pd

import bayesero as bs


@contextmanager
def timed(task: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{task}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of CPU")


def model() -> bs.Projection:
    design = pd.DataFrame({"age_months": range(60), "vaccinated": 0, "surveyed": 30})
    truth = {"coverage": 0.9, "timing_scale": 10.5, "timing_shape": 0.25}
    survey = bs.Projection(design, timing="lognormal").simulate(truth, seed=1)["vaccination"]
    return bs.Projection(survey, bs.datasets.path("measles_trials"), ages={"trials": "exact"})


def scenarios() -> list[bs.Scenario]:
    found = [bs.Scenario("current")]
    for shift, coverage in product((3, 6, 15), (1, 0.75, 0.5)):
        second = bs.Dose(shift_months=shift, relative_coverage=coverage, born_after_month=0)
        found.append(bs.Scenario(f"second dose {shift} {coverage}", [bs.Dose(), second]))
    for every, coverage in product((12, 24, 36, 48, 60), (0.6, 0.75, 0.85, 0.95)):
        campaign = bs.Campaign(coverage=coverage, age_months=(6, 48), every_months=every)
        found.append(bs.Scenario(f"campaigns {every} {coverage}", campaigns=[campaign]))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--all-ages", action="store_true", help="follow everyone up to 100 years too")
    parser.add_argument("--unreached", type=float, default=0.0)
    parser.add_argument("--waning", type=float, default=0.0)
    asked = parser.parse_args()
    groups = {"under5": (0, 60), "under15": (0, 180)} | ({"all": (0, 1200)} if asked.all_ages else {})
    with timed("Import and fit"):
        fit = model().fit(seed=1, progress=False)
    with timed("Project"):
        forecast = bs.project(
            fit, scenarios(), 15, age_groups=groups, unreached=asked.unreached, waning=asked.waning
        )
    with timed("Summarise"):
        forecast.summary(), forecast.differences(), forecast.immunity()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory: {peak / 1e6:,.0f} MB")
    print(dict(forecast.draws["immunity"].sizes))


if __name__ == "__main__":
    main()
