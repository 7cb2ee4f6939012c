"""How well effectiveness is recovered. Prints the tables in docs/catalytic.md.

children: sets of 11 provinces simulated child by child, with effectiveness from 0.5 to 0.9.
unlimited: one province with so much data that only the bias of each `protection=` form remains.
msirv: an epidemic model that the fitted one only approximates.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayesero as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds import children, msirv

VARIANTS = {
    "partial": {},
    "none": {"pooling": "none"},
    "hazard": {"protection": "hazard"},
}


def by_child(sets: int, variants: list[str]) -> pd.DataFrame:
    truth, tables = np.linspace(0.5, 0.9, 11), []
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        data = children.survey_all(
            dict(zip("ABCDEFGHIJK", children.draw_provinces(truth, rng), strict=True)), rng
        )
        for variant in variants:
            model = bs.Catalytic(**data, by="province", **VARIANTS[variant])
            fit = model.fit(seed=seed, chains=2, draws=700, tune=300, retries=0, cores=1)
            rows = pd.DataFrame(fit.summary("effectiveness"))
            tables.append(
                rows.assign(
                    variant=variant, truth=truth, divergences=fit.diagnostics.values["divergences"] / 11
                )
            )
    rows = pd.concat(tables)
    rows["error"] = rows["estimate"] - rows["truth"]
    rows["covered"] = rows["truth"].between(rows["lower"], rows["upper"])
    print(rows.pivot_table(["error", "covered"], "truth", "variant").round(3))
    return rows.groupby("variant").agg(
        provinces=("error", "size"),
        mean_error=("error", "mean"),
        rms_error=("error", lambda error: np.sqrt((error**2).mean())),
        covered=("covered", "sum"),
        worst_r_hat=("r_hat", "max"),
        divergences=("divergences", "sum"),
    )


def unlimited() -> Iterator[dict]:
    rng = np.random.default_rng(0)
    typical = children.Province(1.8, 0.55, 4, 2, 1, 1.4, 0.95, 4)
    for truth in (0.5, 0.75, 0.9):
        data = children.survey(replace(typical, effectiveness=truth), 2_000_000, 2_000_000, 500_000, rng)
        fits = {
            form: bs.Catalytic(**data, protection=form).fit("mle", seed=0, starts=4)
            for form in ("per_child", "hazard")
        }
        yield {"truth": truth} | {
            form: fit.summary("effectiveness")["estimate"][0] for form, fit in fits.items()
        }


def approximate() -> Iterator[dict]:
    for cause in ("vaccine failure", "false reports"):
        for truth in (0.9, 0.6):
            failure = cause == "vaccine failure"
            epidemic = msirv.run(take=truth if failure else 1)
            data = msirv.survey(epidemic, np.random.default_rng(0), true_reports=1 if failure else truth)
            informed = {"maternal": True, "population": msirv.pyramid()}
            models = {
                "defaults": bs.Catalytic(**data),
                "hazard": bs.Catalytic(**data, protection="hazard"),
                "informed": bs.Catalytic(**data, **informed),
                "informed, no serology": bs.Catalytic(**(data | {"serology": None}), **informed),
            }
            for name, model in models.items():
                fit = model.fit(seed=0, chains=2, cores=1, target_accept=0.95, retries=0)
                row = fit.summary("effectiveness").iloc[0]
                print(cause, truth, name, fit.diagnostics.verdict, file=sys.stderr, flush=True)
                curve = fit.summary("seroprevalence").query("1 <= age <= 5")
                error = curve["estimate"] - np.interp(curve["age"], epidemic.age, epidemic.positive)
                result = {
                    "cause": cause,
                    "truth": truth,
                    "model": name,
                    **row[["estimate", "lower", "upper"]],
                }
                yield result | {
                    "risk": fit.summary("risk")["estimate"][0],
                    "true_risk": epidemic.foi[epidemic.age < 10].mean() * 10,
                    "seroprevalence_error": error.mean(),
                    "passed": fit.diagnostics.ok,
                    "poor_fit": any("fits the data poorly" in note for note in fit.notes),
                }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["children", "unlimited", "msirv"])
    parser.add_argument("--sets", type=int, default=8)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["partial"])
    arguments = parser.parse_args()
    if arguments.study == "children":
        table = by_child(arguments.sets, arguments.variants)
    else:
        table = pd.DataFrame(unlimited() if arguments.study == "unlimited" else approximate())
    print(table.round(3).to_string())
