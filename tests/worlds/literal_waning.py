"""The waning model written the slow way, sharing nothing with the package."""

from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from bayesero.modelling.truth import Truth
from bayesero.results.fittable import definition_of

MMR = ["measles", "mumps", "rubella"]
STATES = list(product([1, 0], repeat=3))
TRUE_RATES = {"seroconversion": np.array([0.96, 0.88, 0.98]), "waning": np.array([0.008, 0.03, 0.002])}


def year_matrix(exposure, waning):
    """Equations 6 and 7 of Yokota (2013): exposure and then waning, on the eight states."""
    pairs = zip(exposure, waning, strict=True)
    return reduce(
        np.kron, [np.array([[1 - w, 0], [w, 1]]) @ np.array([[1, e], [0, 1 - e]]) for e, w in pairs]
    )


def matrix_loglik(table, coverage, seroconversion, exposure, waning):
    """`coverage` is keyed by cohort, and `exposure` by survey and cohort."""
    dose = reduce(np.kron, [np.array([[1, s], [0, 1 - s]]) for s in seroconversion])
    total = 0.0
    for cohort, rows in table.groupby("birth_cohort"):
        state = (coverage[cohort] * dose + (1 - coverage[cohort]) * np.eye(8)) @ np.eye(8)[-1]
        now = cohort + 1
        for survey, cells in rows.groupby("survey_year"):
            state = (
                np.linalg.matrix_power(year_matrix(exposure[survey, cohort], waning), survey - now) @ state
            )
            now = survey
            for *pattern, count in cells[[*MMR, "count"]].to_numpy():
                total += count * np.log(state[STATES.index(tuple(pattern))]) if count else 0
    return total


def live(
    rng, people, cohort, until, *, coverage, seroconversion, exposure, waning, second=None, catch_ups=()
):
    """Each person's antibodies and whether they had a dose, by living through one year after another.

    `exposure` is a function of the year. `second` is an age with its chances among the vaccinated and the
    rest, and each catch-up is a year with its chance.
    """
    shape = (people, len(waning))
    dosed = rng.random(people) < coverage
    positive = dosed[:, None] & (rng.random(shape) < seroconversion)
    for year in range(cohort + 2, until + 1):
        positive |= rng.random(shape) < exposure(year)
        positive &= rng.random(shape) >= waning
        offers = [(0, chance) for when, chance in catch_ups if when == year]
        offers += [second[1:]] if second and year == cohort + second[0] else []
        for chances in offers:
            now = rng.random(people) < np.where(dosed, *chances)
            positive |= now[:, None] & (rng.random(shape) < seroconversion)
            dosed |= now
    return positive, dosed


def line_list(rng, surveys, ages, people, coverage, blank=0.0, **rates):
    """Simulated surveys, a row per person. `coverage` is a function of the cohort."""
    parts = []
    for survey, age in product(surveys, ages):
        positive, _ = live(rng, people, survey - age, survey, coverage=coverage(survey - age), **rates)
        results = np.where(rng.random(positive.shape) < blank, np.nan, positive)
        parts.append(pd.DataFrame(results, columns=MMR).assign(survey_year=survey, age=age))
    return pd.concat(parts, ignore_index=True)


def three_surveys(rng, people):
    """Ages 1 to 18, with coverage that varies by cohort, exposure that falls each year, and a tenth blank."""
    coverage = dict(zip(range(1982, 2010), rng.uniform(0.7, 0.92, 28), strict=True))

    def exposure(year):
        return np.array([0.03, 0.02, 0.04]) * 0.93 ** (year - 1995)

    surveys = [2000, 2005, 2010]
    return line_list(rng, surveys, range(1, 19), people, coverage.get, 0.1, exposure=exposure, **TRUE_RATES)


def evaluate(model, values, name):
    """A quantity of the package's model at these values, or "loglik"."""
    graph = definition_of(model).graph()
    (units,) = graph.units
    graph.internal["loglik"] = (units.logp * units.count).sum()
    return Truth(graph, values)(name)
