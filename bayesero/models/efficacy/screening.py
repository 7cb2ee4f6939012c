"""The classical screening estimate, which compares the cases' vaccination with the population's.

    odds that a case was vaccinated = (1 - effectiveness) * odds of coverage

Cohorts are pooled by maximum likelihood, as in a logistic regression with their coverage as an offset.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesero.models.efficacy.design import Design
from bayesero.tables.outbreak import UNVACCINATED, VACCINATED

_FAR = 40.0


def screening_table(design: Design, prob: float) -> pd.DataFrame:
    """A row for each cohort that has cases, and after each group's cohorts one for them all."""
    schedules = design.schedules
    coverage = np.zeros(design.shape)
    of_schedule = design.surveys["coverage"].to_numpy()[schedules["survey"]] * schedules["factor"].to_numpy()
    coverage.flat[design.cells["stratum"]] = of_schedule[design.cells["schedule"]]
    counts = np.stack([design.total(VACCINATED), design.total(UNVACCINATED)], axis=-1).astype("int64")
    rows = []
    for group, (shares, cases) in enumerate(zip(coverage, counts, strict=True)):
        present = np.flatnonzero(cases.sum(axis=1))
        parts = {design.cohort_labels[cohort]: np.array([cohort]) for cohort in present} | {"all": present}
        for label, cohorts in parts.items():
            own = np.nan if label == "all" else shares[cohorts[0]]
            interval = _screen(shares[cohorts], cases[cohorts], prob)
            rows.append((group, label, own, *cases[cohorts].sum(axis=0), *interval))
    columns = ["group", "cohort", "coverage", "vaccinated_cases", "unvaccinated_cases"]
    return design.grouping.export(pd.DataFrame(rows, columns=[*columns, "estimate", "lower", "upper"]))


def _screen(coverage: np.ndarray, cases: np.ndarray, prob: float) -> tuple[float, float, float]:
    """The estimate and its likelihood-ratio interval. A coverage of 0 or 1 gives nothing to compare."""
    mixed = (coverage > 0) & (coverage < 1)
    if not mixed.any():
        return np.nan, np.nan, np.nan
    offset, (vaccinated, unvaccinated) = special.logit(coverage[mixed]), cases[mixed].T

    def loglik(log_ratio: float) -> float:
        odds = offset + log_ratio
        return vaccinated @ special.log_expit(odds) + unvaccinated @ special.log_expit(-odds)

    def score(log_ratio: float) -> float:
        return vaccinated.sum() - (vaccinated + unvaccinated) @ special.expit(offset + log_ratio)

    if vaccinated.any() and unvaccinated.any():
        best = optimize.brentq(score, -_FAR, _FAR)
    else:
        best = _FAR if vaccinated.any() else -_FAR
    floor = loglik(best) - stats.chi2.ppf(prob, 1) / 2
    limits = [
        optimize.brentq(lambda each: loglik(each) - floor, best, end) if loglik(end) < floor else end
        for end in (_FAR, -_FAR)
    ]
    estimate, lower, upper = (
        -np.inf if each == _FAR else float(1 - np.exp(each)) for each in (best, *limits)
    )
    return estimate, lower, upper
