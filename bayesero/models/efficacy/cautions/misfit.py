"""Whether a fit misses the numbers of vaccinated cases."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesero.core.cautions import Caution
from bayesero.models.efficacy.cautions.fitted import BEYOND_DOUBT, parts_of, supposing
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.screening import LEAST_MOVE, screen_rows
from bayesero.results.wording import percent

_UNLIKE_COHORTS = 0.002


def misfit(cohorts: pd.DataFrame, design: Design) -> Iterator[Caution]:
    """Why the expected cases, or the model and the screening method, part."""
    for part in parts_of(cohorts, design):
        rows = part.rows
        observed = screen_rows(rows, BEYOND_DOUBT)
        fitted = screen_rows(supposing(rows, "expected"))["estimate"]
        apart = fitted < observed["lower"] or fitted > observed["upper"]
        if apart and abs(fitted - observed["estimate"]) > LEAST_MOVE:
            yield Caution(
                "fit",
                f"The model expects {rows['expected'].sum():,.0f} vaccinated cases{part.words}, and there "
                f"are {rows['vaccinated'].sum():,.0f}, so it parts from the screening method's effectiveness "
                f"of {percent(observed['estimate'])}. {_why_apart(design, observed['estimate'])}",
                grave=True,
            )
            return
    if not design.options.smooth and _chance_of_spread(cohorts) < _UNLIKE_COHORTS:
        yield Caution(
            "fit",
            "The cohorts' cases differ from the expected ones by more than chance, so the intervals are too "
            "narrow. Either coverage does not describe the communities affected, or the vaccine's effect "
            "differs between cohorts. To let it differ by year, give periods='smooth' and fit by NUTS or "
            "MAP.",
            grave=True,
        )


def _why_apart(design: Design, screened: float) -> str:
    if screened < 0:
        return "Efficacy cannot fall below 0: check that the coverage describes the communities affected."
    if design.priors:
        return "Check what you set in priors=."
    if design.grouping.by and design.grouping.pooling == "partial":
        return "To fit each group by itself, give pooling='none'."
    return "Check that the coverage describes the communities affected, and that periods= suits the cases."


def _chance_of_spread(cohorts: pd.DataFrame) -> float:
    """Of so large a deviance, among the cohorts with enough cases for its chi-squared distribution."""
    expected, others = cohorts["expected"], cohorts["cases"] - cohorts["expected"]
    rarer = np.minimum(expected, others)
    if not (enough := rarer >= 1).any():
        return 1.0
    halves = special.kl_div(cohorts["vaccinated"], expected) + special.kl_div(cohorts["unvaccinated"], others)
    deviances = 2 * halves / (1 + 1 / (6 * rarer))  # Williams's correction for small expected counts
    return float(stats.chi2.sf(deviances[enough].sum(), enough.sum()))
