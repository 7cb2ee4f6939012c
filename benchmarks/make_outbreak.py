"""Simulates an outbreak child by child, with none of the package's mathematics.

python benchmarks/make_outbreak.py    writes data/simulated_outbreak_*.csv
"""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

PERIODS = [1978.5, 1982.5, 1986.5, 1990.5]
EFFICACY = [0.4, 0.8, 0.95, 0.95, 0.85]
UPTAKE = [0.05, 0.5, 0.2]
BANDS = [(0, 1), (1, 2), (2, 7), (7, 11)]
YEARS = np.arange(1972, 1992)
COHORTS = pd.DataFrame(
    {
        "birth_from": YEARS - 0.5,
        "birth_to": YEARS + 0.5,
        "survey_age": np.select([YEARS < 1977, YEARS < 1987], [11, 7], 2),
        "coverage": np.where(YEARS < 1987, 0.35 + 0.035 * (YEARS - 1972), 0.45).round(3),
        "survey_n": 1500,
    }
)


def outbreak(cases: int, seed: int, efficacy=EFFICACY, waning: float = 0, dated: float = 0.8) -> pd.DataFrame:
    """A line list of the first `cases` children who were susceptible when they met the infection.

    `efficacy` has a value for each period, or is a function of the date of vaccination.
    """
    rng = np.random.default_rng(seed)
    children = 30 * cases
    cohort = COHORTS.iloc[rng.integers(len(COHORTS), size=children)]
    birth = rng.uniform(cohort["birth_from"], cohort["birth_to"])
    contact = rng.uniform(1992, 1993.5, children)
    age = contact - birth

    relative = [UPTAKE[0], 1, *UPTAKE[1:]]
    survey_age = cohort["survey_age"].to_numpy()
    exposure = sum(
        rate * (survey_age.clip(low, high) - low) for rate, (low, high) in zip(relative, BANDS, strict=True)
    )
    scale = -np.log(1 - cohort["coverage"].to_numpy()) / exposure
    dose_age = np.full(children, np.inf)
    for rate, (low, high) in zip(relative, BANDS, strict=True):
        when = low + rng.exponential(1 / (rate * scale))
        dose_age = np.minimum(dose_age, np.where(when < high, when, np.inf))
    vaccinated = dose_age < age
    dose = np.where(vaccinated, birth + dose_age, np.nan)

    maternal_end = rng.exponential(0.5, children)
    chance = efficacy(dose) if callable(efficacy) else np.array(efficacy)[np.digitize(dose, PERIODS)]
    took = vaccinated & (dose_age > maternal_end) & (rng.random(children) < chance)
    immune = took & (rng.exponential(size=children) > waning * (contact - dose))
    # The risk of infection depends on age, which the model must not need to know.
    infected = rng.random(children) < 0.15 + 0.6 * np.exp(-(((age - 9) / 6) ** 2))
    ill = infected & (age > maternal_end) & ~immune
    table = pd.DataFrame(
        {
            "birth_date": birth,
            "onset_date": contact,
            "vaccinated": vaccinated.astype(int),
            "vaccination_date": np.where(rng.random(children) < dated, dose, np.nan),
        }
    )[ill]
    assert len(table) >= cases
    return table.head(cases).reset_index(drop=True)


def day(year: float) -> str:
    if np.isnan(year):
        return ""
    start, end = datetime.date(int(year), 1, 1), datetime.date(int(year) + 1, 1, 1)
    return (start + (end - start) * (year % 1)).isoformat()


def main() -> None:
    """As a health office would have them: some statuses are unknown, and some cohorts were never surveyed."""
    cases = outbreak(600, seed=1993)
    unknown = np.random.default_rng(1).random(len(cases)) < 0.1
    cases["vaccinated"] = np.where(unknown, "unknown", cases["vaccinated"].map({1: "yes", 0: "no"}))
    cases["vaccination_date"] = cases["vaccination_date"].mask(unknown)
    for column in ("birth_date", "onset_date", "vaccination_date"):
        cases[column] = cases[column].map(day)
    coverage = COHORTS.assign(
        birth_from=[f"{year - 1}-07-01" for year in YEARS], birth_to=[f"{year}-06-30" for year in YEARS]
    )[2:-2]
    folder = Path(__file__).parents[1] / "data"
    cases.sort_values("onset_date", kind="stable").to_csv(
        folder / "simulated_outbreak_cases.csv", index=False
    )
    coverage.to_csv(folder / "simulated_outbreak_coverage.csv", index=False)


if __name__ == "__main__":
    main()
