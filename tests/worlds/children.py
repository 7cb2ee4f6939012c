"""Provinces simulated child by child: each gets an age at vaccination and an age at infection."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

OLDEST_CASE = 20
SURVEY_MONTHS = (6, 60)


@dataclass(frozen=True)
class Province:
    """The true values, under the names that a fit reports."""

    risk: float
    peak_share: float
    infection_scale: float
    infection_shape: float
    effectiveness: float
    vaccination_height: float
    vaccination_scale: float
    vaccination_shape: float


def draw_provinces(effectiveness: np.ndarray, rng: np.random.Generator) -> list[Province]:
    """Provinces that differ in every parameter, with the given effectiveness."""

    def around(median: float, sigma: float) -> float:
        return float(rng.lognormal(np.log(median), sigma))

    return [
        Province(
            risk=around(1.8, 0.3),
            peak_share=float(rng.beta(6, 5)),
            infection_scale=around(4, 0.15),
            infection_shape=around(2, 0.1),
            effectiveness=float(each),
            vaccination_height=around(1.4, 0.25),
            vaccination_scale=around(0.95, 0.1),
            vaccination_shape=around(4, 0.15),
        )
        for each in effectiveness
    ]


def _first_event(
    expected: float, scale: float, shape: float, size: int, rng: np.random.Generator
) -> np.ndarray:
    """The earliest of a Poisson number of chances, each at a Weibull age; infinite for those with none."""
    chances = rng.poisson(expected, size)
    first = np.full(size, np.inf)
    np.minimum.at(first, np.repeat(np.arange(size), chances), scale * rng.weibull(shape, chances.sum()))
    return first


def lives(truth: Province, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each child's age at vaccination, at protection by it, and at first exposure to infection."""
    vaccinated = _first_event(
        truth.vaccination_height, truth.vaccination_scale, truth.vaccination_shape, size, rng
    )
    protected = np.where(rng.random(size) < truth.effectiveness, vaccinated, np.inf)
    by_ten = stats.weibull_min.cdf(10, truth.infection_shape, scale=truth.infection_scale)
    peak = truth.risk * truth.peak_share / by_ten
    with np.errstate(divide="ignore"):
        steady = rng.exponential(size=size) * 10 / (truth.risk * (1 - truth.peak_share))
    exposed = np.minimum(_first_event(peak, truth.infection_scale, truth.infection_shape, size, rng), steady)
    return vaccinated, protected, exposed


def survey(
    truth: Province, sera: int, interviews: int, cases: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Three independent samples: two of children under five, by month, and cases by year of age."""
    age = rng.uniform(*SURVEY_MONTHS, sera) / 12
    _, protected, exposed = lives(truth, sera, rng)
    serology = tally(age, np.minimum(protected, exposed) <= age, "positive", "tested")

    age = rng.uniform(*SURVEY_MONTHS, interviews) / 12
    vaccination = tally(age, lives(truth, interviews, rng)[0] <= age, "vaccinated", "surveyed")

    onsets = np.zeros(0)
    while len(onsets) < cases:
        _, protected, exposed = lives(truth, 4 * cases, rng)
        onsets = np.append(onsets, exposed[exposed < np.minimum(protected, OLDEST_CASE)])
    counts = np.bincount(onsets[:cases].astype(int), minlength=OLDEST_CASE)
    reports = pd.DataFrame({"age": np.arange(OLDEST_CASE), "cases": counts})
    return {"serology": serology, "vaccination": vaccination, "cases": reports}


def tally(age: np.ndarray, outcome: np.ndarray, some: str, every: str) -> pd.DataFrame:
    children = pd.DataFrame({"age_months": (12 * age).astype(int), some: outcome.astype(int), every: 1})
    return children.groupby("age_months", as_index=False).sum()


def survey_all(
    truths: Mapping[str, Province],
    rng: np.random.Generator,
    sera: int = 727,
    interviews: int = 940,
    cases: int = 1727,
) -> dict[str, pd.DataFrame]:
    """The three tables, with a `province` column. The default sizes are the paper's, divided by eleven."""
    surveys = {name: survey(truth, sera, interviews, cases, rng) for name, truth in truths.items()}
    return {
        table: pd.concat({name: each[table] for name, each in surveys.items()}, names=["province"])
        .reset_index("province")
        .reset_index(drop=True)
        for table in ("serology", "vaccination", "cases")
    }
