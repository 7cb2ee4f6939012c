"""The classical screening estimate, which compares the cases' vaccination with the population's.

    odds that a case was vaccinated = (1 - effectiveness) * odds of coverage

Cohorts are pooled by maximum likelihood, as in a logistic regression with their coverage as an offset.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesero.core.errors import counted
from bayesero.models.efficacy.design import Design
from bayesero.results.summaries import PROB
from bayesero.results.wording import percent
from bayesero.tables.kinds.cohorts import SLACK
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
    return design.grouping.named(pd.DataFrame(rows, columns=[*columns, *_COLUMNS]))


def screen_groups(design: Design, groups: Sequence[int] | np.ndarray) -> dict[str, float]:
    """The cases of these groups together."""
    rows = _by_coverage(design)
    return screen_rows(rows[rows["group"].isin(groups)])


def screening_notes(design: Design) -> list[str]:
    notes = []
    if infants := design.cases["count"][~screened(design)].sum():
        notes.append(
            f"The screening method leaves out {counted(infants, 'case')} under age "
            f"{design.options.main_band[0]:g}, too young for routine vaccination. The model uses them."
        )
    return [*notes, *filter(None, [doubt_young_cases(design)])]


def screened(design: Design) -> pd.Series:
    """By row of the cases. A table by age lists infants, to whom no coverage applies yet."""
    cases = design.cases
    return (_middle_ages(cases) > design.options.main_band[0] - SLACK) | ("by_age" not in cases)


def doubt_young_cases(design: Design) -> str | None:
    """Children who have yet to reach their cohort's coverage pass for evidence that the vaccine works."""
    cases, (start, end) = design.cases, design.options.main_band
    ready = np.minimum(design.schedules["survey_age"].to_numpy()[cases["schedule"]], end)
    youngest = cases["onset"] - cases["birth_to"]
    used = screened(design)
    young = used & ((youngest < start - SLACK) | (_middle_ages(cases) < ready - SLACK))
    if not young.any():
        return None
    everyone, older = _by_coverage(design), _by_coverage(design, used & ~young)
    outcomes = {}
    for group in np.unique(cases["group"][young]):
        found, without = (screen_rows(rows[rows["group"] == group]) for rows in (everyone, older))
        move = found["estimate"] - without["estimate"]
        if np.isnan(without["estimate"]) and np.isfinite(found["estimate"]):
            outcomes[group] = "There are no older cases to go by"
        elif move > LARGE_MOVE or (move > LEAST_MOVE and without["estimate"] < found["lower"]):
            lower, higher = (percent(each["estimate"], 1) for each in (without, found))
            outcomes[group] = f"Without them it is {lower}, not {higher}"
    if not outcomes:
        return None
    first, *others = outcomes
    number = counted(cases["count"][young & (cases["group"] == first)].sum(), "case")
    likewise = f" Likewise{design.place(others)}." if others else ""
    return (
        f"The pooled screening estimate{design.place([first])} counts {number} who may have been too young "
        f"to have their cohort's coverage, which overstates it. {outcomes[first]}.{likewise} A fit allows "
        "for age."
    )


def _middle_ages(cases: pd.DataFrame) -> pd.Series:
    return cases["onset"] - (cases["birth_from"] + cases["birth_to"]) / 2


def _by_coverage(design: Design, selected: pd.Series | None = None) -> pd.DataFrame:
    """The cases of each status. Those of one cohort differ in coverage if only their ages are known."""
    cases = design.cases[screened(design) if selected is None else selected]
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
