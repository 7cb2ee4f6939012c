"""Writes data/simulated_dhs.csv: a cluster survey of four invented regions, simulated child by child."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds.villages import Design, Infection, sample_provinces

REGIONS = {
    "Coast": Infection(risk=1.0, effectiveness=0.85, vaccination_height=2.2),
    "Forest": Infection(risk=1.5, effectiveness=0.75, vaccination_height=0.8),
    "Hills": Infection(risk=1.0, effectiveness=0.8, vaccination_height=1.2),
    "Lakes": Infection(risk=2.0, effectiveness=0.8, vaccination_height=1.5),
}
SHARES = {"Coast": 0.4, "Forest": 0.15, "Hills": 0.2, "Lakes": 0.25}
SENSITIVITY, SPECIFICITY = 0.96, 0.98


def table() -> pd.DataFrame:
    rng = np.random.default_rng(2013)
    children = sample_provinces(REGIONS, rng, Design(clusters=26, people=22, strata=2))
    weight = children["weight"] * children["province"].map(SHARES)
    tests_positive = np.where(children["result"], SENSITIVITY, 1 - SPECIFICITY)
    columns = {
        "v005": (1e6 * weight / weight.mean()).round().astype(int),
        "v021": children.groupby(["stratum", "cluster"]).ngroup() + 1,
        "v022": children["stratum"],
        "region": children["province"],
        "sex": children["sex"],
        "age_months": children["age_months"],
        "measles": (rng.random(len(children)) < tests_positive).astype(int),
        "vaccinated": children["vaccinated"],
    }
    return pd.DataFrame(columns)


def truth() -> pd.DataFrame:
    years = np.arange(6.05, 60, 0.1) / 12
    shares = {
        name: {
            "seropositive": world.seroprevalence(years).mean(),
            "vaccinated": world.vaccinated(years).mean(),
        }
        for name, world in REGIONS.items()
    }
    regions = pd.DataFrame(shares)
    return regions.assign(All=regions @ pd.Series(SHARES)).T


if __name__ == "__main__":
    table().to_csv(Path(__file__).parents[1] / "data" / "simulated_dhs.csv", index=False)
    print(truth().round(3))
