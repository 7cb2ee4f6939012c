"""How often 95% intervals hold the truth in simulated cluster surveys, and what a design costs.

    uv run python benchmarks/surveys.py [STUDY ...] [--surveys 200] [--method map] [--random]
    uv run python benchmarks/surveys.py cost
    uv run python benchmarks/surveys.py linearised

Each survey has 30 villages of about 30 children, with informative weights (tests/worlds/villages.py). The
sampler has its default settings, and fits that fail their diagnostics count like any other. Each is added to
a file in --folder, so an interrupted run resumes, and --surveys 0 only prints what is saved.

"Unwidened" is the same weighted fit before it allows for clusters. The ideal width is 3.92 standard
deviations of the estimate's error. "Growth" is the mean ratio of an interval's width to its unwidened width.
"""

import argparse
import json
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import survey_cost
from scipy import special, stats

import bayesero as bs
from bayesero.results.fit import record_of
from bayesero.results.record import AS_SAMPLED, DESIGN_EFFECT, STRETCH

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from worlds import linearised, villages  # noqa: E402

SPREAD, INFECTION_SPREAD = 0.5, 0.4
STATIONARY = bs.Population(growth=0, mortality=[(0, 0)])


@dataclass(frozen=True)
class Target:
    """`read` takes a fit to one row of a summary. Targets with the same `label` are scored together."""

    label: str
    truth: float
    read: Callable[[bs.Fit], pd.DataFrame]

    def measure(self, fit, unwidened):
        (wide,), (narrow,) = self.read(fit).itertuples(), self.read(unwidened).itertuples()
        return {
            "quantity": self.label,
            "truth": float(self.truth),
            "estimate": wide.estimate,
            "widened": [wide.lower, wide.upper],
            "unwidened": [narrow.lower, narrow.upper],
        }


def element(label, truth, name, where=None):
    return Target(label, truth, lambda fit: record_of(fit).summarise(name, where=where))


def girls_less_boys(fit):
    return fit.contrast("overall_seroprevalence", sex=("female", "male"))


def immune_under_five(fit):
    options = {"years": 1, "age_groups": {"under5": (0, 60)}, "population": STATIONARY}
    return bs.project(fit, [bs.Scenario("as now")], **options).summary("mean")


def without_widening(fit):
    """The same draws, or the same optimum, as they were before the clusters were allowed for."""
    idata = fit.idata.drop_nodes([AS_SAMPLED, DESIGN_EFFECT, STRETCH])
    idata["posterior"] = fit.idata[AS_SAMPLED].to_dataset()
    if "optimum_sd" in idata:
        idata["optimum_sd"] = idata["optimum_sd"].to_dataset() / fit.idata[STRETCH].to_dataset()
    return replace(fit, idata=idata, _record=replace(record_of(fit), idata=idata, profiles={}))


def seroprevalence(rng, design):
    world = villages.Prevalence()
    model = bs.Seroprevalence(villages.sample(world, rng, design), bands=[1, 5, 10, 15], by="sex")
    girls, boys = world.seroprevalence(female=[1]), world.seroprevalence(female=[0])
    young_boys = world.seroprevalence(ages=range(1, 5), female=[0])
    return model, [
        element("all children", world.seroprevalence(), "total_seroprevalence"),
        element("girls", girls, "overall_seroprevalence", {"sex": "female"}),
        element("boys of 1 to 4", young_boys, "seroprevalence", {"sex": "male", "age_band": "1-4"}),
        Target("girls less boys", girls - boys, girls_less_boys),
    ]


def catalytic(rng, design):
    world = villages.Infection()
    model = bs.Catalytic(**world.tables(villages.sample(world, rng, design)), foi="constant")
    return model, [
        element("seroprevalence at 2", world.seroprevalence(2), "seroprevalence", {"age": 2}),
        element("seroprevalence at 4", world.seroprevalence(4), "seroprevalence", {"age": 4}),
        element("vaccinated at 3", world.vaccinated(3), "vaccinated", {"age": 3}),
        element("risk", world.risk, "risk"),
        element("effectiveness", world.effectiveness, "effectiveness"),
    ]


def coverage(rng, design):
    world = villages.Antigens()
    measles = world.seroprevalence("measles", world.ages).mean()
    return bs.Coverage(villages.sample(world, rng, design)), [
        element("overall coverage", world.coverage(world.ages).mean(), "overall_coverage"),
        element("coverage at 2", world.coverage(2), "coverage", {"age": 2}),
        element("measles seroprevalence", measles, "overall_seroprevalence", {"antigen": "measles"}),
        element(
            "mumps seroconversion", villages.SEROCONVERSION["mumps"], "seroconversion", {"antigen": "mumps"}
        ),
    ]


def projection(rng, design):
    world = villages.Doses()
    model = bs.Projection(villages.sample(world, rng, design), timing="weibull")
    return model, [
        element("coverage", world.coverage, "coverage"),
        element("vaccinated at 12 months", world.vaccinated(12), "vaccinated", {"age_months": 12}),
        element("scale of timing", world.timing_scale, "timing_scale"),
        Target(
            "projected immunity under 5", world.immune(np.arange(0.25, 60, 0.5)).mean(), immune_under_five
        ),
    ]


def provinces(rng, design):
    """Each survey is of eleven new provinces of equal size, from one hierarchy."""
    worlds = villages.prevalence_provinces(rng, spread=SPREAD)
    children = villages.sample_provinces(worlds, rng, design).drop(columns="age")
    total = np.mean([world.seroprevalence() for world in worlds.values()])
    return bs.Seroprevalence(children, by="province", pooling="partial"), [
        *(
            element("each province", world.seroprevalence(), "overall_seroprevalence", {"province": name})
            for name, world in worlds.items()
        ),
        element("all provinces", total, "total_seroprevalence"),
        element("spread", SPREAD, "seroprevalence_spread"),
    ]


def catalytic_provinces(rng, design):
    worlds = villages.infection_provinces(rng, INFECTION_SPREAD)
    tables = villages.Infection.tables(villages.sample_provinces(worlds, rng, design))
    targets = []
    for name, world in worlds.items():
        at_three = {"province": name, "age": 3}
        targets += [
            element("each seroprevalence at 3", world.seroprevalence(3), "seroprevalence", at_three),
            element("each vaccinated at 3", world.vaccinated(3), "vaccinated", at_three),
            element("each effectiveness", world.effectiveness, "effectiveness", {"province": name}),
        ]
    typical = villages.Infection().vaccination_height
    return bs.Catalytic(**tables, foi="constant", by="province"), [
        *targets,
        element("population of vaccination's height", typical, "vaccination_height_population"),
        element("spread of vaccination's height", INFECTION_SPREAD, "vaccination_height_spread"),
    ]


USUAL = [seroprevalence, catalytic, coverage, projection, provinces]
STUDIES = {study.__name__: study for study in [*USUAL, catalytic_provinces]}


def survey(study, design, method, seed):
    started = process_time()
    try:
        model, targets = study(np.random.default_rng(seed), design)
        fit = model.fit(method, seed=seed, cores=1, progress=False)
        unwidened = without_widening(fit)
        found = {
            "ok": fit.diagnostics.ok,
            "cautions": [[each.concerns, each.sentence] for each in record_of(fit).narrative.cautions],
            "intervals": [target.measure(fit, unwidened) for target in targets],
        }
    except Exception as error:  # counted in the table, so that one survey does not end a long run
        traceback.print_exc()
        found = {"error": repr(error)}
    return {"seed": seed, "seconds": process_time() - started} | found


def resume(path, surveys, run):
    path.touch()
    for seed in range(len(path.read_text().splitlines()), surveys):
        row = json.dumps(run(seed))
        with path.open("a") as file:
            print(row, file=file)
    return [json.loads(line) for line in path.read_text().splitlines()]


def score(rows):
    error = rows["estimate"] - rows["truth"]
    scores, widths = {"intervals": len(rows), "bias over sd": error.mean() / error.std()}, {}
    for kind, prefix in (("widened", ""), ("unwidened", "unwidened ")):
        lower, upper = np.array(rows[kind].tolist()).T
        widths[kind] = upper - lower
        scores[f"{prefix}hold %"] = 100 * rows["truth"].between(lower, upper).mean()
        scores[f"{prefix}width over ideal"] = widths[kind].mean() / (3.92 * error.std())
    return pd.Series(scores | {"growth": np.mean(widths["widened"] / widths["unwidened"])})


def show(name, found, at_random):
    fitted = [each for each in found if "error" not in each]
    print(f"\n{name}: {len(found)} surveys, of which {len(found) - len(fitted)} raised an error")
    for message in sorted({each["error"] for each in found if "error" in each}):
        print(f"  {message}")
    if not fitted:
        return
    concerns = pd.Series([kind for each in fitted for kind in {kind for kind, _ in each["cautions"]}])
    shares = {"fit": 0.0} | (concerns.value_counts() / len(fitted)).to_dict()
    print(
        f"Failed diagnostics: {np.mean([not each['ok'] for each in fitted]):.1%}.",
        f"Cautions: {', '.join(f'{kind} {share:.1%}' for kind, share in shares.items())}.",
        f"CPU: {np.median([each['seconds'] for each in fitted]):.1f} s a survey.",
    )
    rows = pd.DataFrame([row for each in fitted for row in each["intervals"]])
    table = rows.groupby("quantity", sort=False).apply(score).astype({"intervals": int})
    # Shuffled labels hide villages that still move the estimate, so no interval could hold.
    print(table[["intervals", "growth"] if at_random else table.columns].round(2).to_string(), flush=True)


def show_linearised(design, surveys):
    """The textbook's interval, on the logit scale with Student's t, in the same surveys."""

    def holds(children, world):
        mean, error = linearised.weighted_mean(children, "result")
        reach = stats.t.ppf(0.975, design.clusters - design.strata) * error / (mean * (1 - mean))
        return abs(special.logit(mean) - special.logit(world.seroprevalence())) < reach

    held = {"all children": [], "each province": []}
    for seed in range(surveys):
        world, rng = villages.Prevalence(), np.random.default_rng(seed)
        held["all children"].append(holds(villages.sample(world, np.random.default_rng(seed), design), world))
        worlds = villages.prevalence_provinces(rng, spread=SPREAD)
        children = villages.sample_provinces(worlds, rng, design)
        held["each province"] += [holds(own, worlds[name]) for name, own in children.groupby("province")]
    print("\nlinearised:", ", ".join(f"{name} {np.mean(each):.1%}" for name, each in held.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", choices=[*STUDIES, "cost", "linearised"])
    parser.add_argument("--surveys", type=int, default=200)
    parser.add_argument("--method", choices=["nuts", "map"], default="nuts")
    parser.add_argument("--random", action="store_true", help="shuffle the clusters among the same children")
    parser.add_argument("--uninformative", action="store_true", help="weights unrelated to the outcome")
    parser.add_argument(
        "--milder", action="store_true", help="villages' chances differ 2.5-fold, not sixfold"
    )
    parser.add_argument("--folder", type=Path, default=ROOT / "results" / "surveys")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    names = arguments.studies or [study.__name__ for study in USUAL]
    if "cost" in names:  # first, since a new process inherits this one's peak memory
        survey_cost.show(arguments.folder / f"cost_{arguments.method}.json", arguments.method)
    design = replace(villages.USUAL, at_random=arguments.random, informative=not arguments.uninformative)
    design = replace(design, selection=design.selection / 2) if arguments.milder else design
    flags = [flag for flag in ("random", "uninformative", "milder") if getattr(arguments, flag)]
    variant = "_".join([arguments.method, *flags])
    if "linearised" in names:
        show_linearised(design, arguments.surveys)
    for name in [name for name in names if name in STUDIES]:
        run = partial(survey, STUDIES[name], design, arguments.method)
        found = resume(arguments.folder / f"{name}_{variant}.jsonl", arguments.surveys, run)
        show(name, found, arguments.random)
