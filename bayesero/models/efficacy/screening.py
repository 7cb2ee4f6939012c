"""The classical screening estimate, which compares the cases' vaccination with the population's.

    odds that a case was vaccinated = (1 - effectiveness) * odds of coverage

Cohorts are pooled by maximum likelihood, as in a logistic regression with their coverage as an offset.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesero.models.efficacy.design import Design
from bayesero.results.summaries import PROB
from bayesero.tables.kinds.outbreak import UNVACCINATED, VACCINATED

# A change of effectiveness below half a point is no cause for doubt, however narrow the interval.
LEAST_MOVE = 0.005
LARGE_MOVE = 0.05
_FAR = 40.0
_COLUMNS = ("estimate", "lower", "upper")


def screening_table(design: Design, prob: float) -> pd.DataFrame:
    """A row for each cohort that has cases, and after each group's cohorts one for them all."""
    coverage, rows = design.coverage(), []
    everyone = _by_coverage(design)
    for group in range(design.shape[0]):
        own = everyone[everyone["group"] == group]
        parts = [
            (design.cohort_labels[cohort], coverage[group, cohort], each)
            for cohort, each in own.groupby("cohort")
        ]
        for label, share, cases in (*parts, ("all", np.nan, own)):
            totals = cases[["vaccinated", "unvaccinated"]].sum()
            rows.append((group, label, share, *totals, *screen_rows(cases, prob).values()))
    columns = ["group", "cohort", "coverage", "vaccinated_cases", "unvaccinated_cases"]
    return design.grouping.export(pd.DataFrame(rows, columns=[*columns, *_COLUMNS]))


def screen_groups(design: Design, groups: Sequence[int] | np.ndarray) -> dict[str, float]:
    """The cases of these groups together."""
    rows = _by_coverage(design)
    return screen_rows(rows[rows["group"].isin(groups)])


def _by_coverage(design: Design) -> pd.DataFrame:
    """The cases of each status. Those of one cohort differ in coverage if only their ages are known."""
    cases = design.cases
    rows = cases[["group"]].assign(
        cohort=cases["stratum"] % design.shape[1],
        coverage=design.cell_coverage()[cases["cell"]],
        vaccinated=cases["count"] * (cases["status"] == VACCINATED),
        unvaccinated=cases["count"] * (cases["status"] == UNVACCINATED),
    )
    return rows.groupby(["group", "cohort", "coverage"], as_index=False).sum()


def screen_rows(rows: pd.DataFrame, prob: float = PROB) -> dict[str, float]:
    """Rows with `coverage` and their `vaccinated` and `unvaccinated` cases, as a row of a summary."""
    return _screen(rows["coverage"].to_numpy(), rows[["vaccinated", "unvaccinated"]].to_numpy(), prob)


def _screen(coverage: np.ndarray, cases: np.ndarray, prob: float) -> dict[str, float]:
    """The estimate and its likelihood-ratio interval. A coverage of 0 or 1 gives nothing to compare."""
    mixed = (coverage > 0) & (coverage < 1)
    if not mixed.any():
        return dict.fromkeys(_COLUMNS, np.nan)
    offset, (vaccinated, unvaccinated) = special.logit(coverage[mixed]), cases[mixed].T

    def loglik(log_ratio: float) -> float:
        odds = offset + log_ratio
        return vaccinated @ special.log_expit(odds) + unvaccinated @ special.log_expit(-odds)

    def score(log_ratio: float) -> float:
        return vaccinated.sum() - (vaccinated + unvaccinated) @ special.expit(offset + log_ratio)

    if score(-_FAR) > 0 > score(_FAR):
        best = optimize.brentq(score, -_FAR, _FAR)
    else:
        best = _FAR if score(-_FAR) > 0 else -_FAR
    floor = loglik(best) - stats.chi2.ppf(prob, 1) / 2
    limits = [
        optimize.brentq(lambda each: loglik(each) - floor, best, end) if loglik(end) < floor else end
        for end in (_FAR, -_FAR)
    ]
    effectiveness = [-np.inf if each == _FAR else float(1 - np.exp(each)) for each in (best, *limits)]
    return dict(zip(_COLUMNS, effectiveness, strict=True))
