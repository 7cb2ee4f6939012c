"""Whether the data tell the models apart, or why they cannot be ranked."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesero.assessment.comparison.loo import Loo
from bayesero.core.errors import listing

# Smaller differences are within what Monte Carlo error and the choice of priors move.
_SMALL_ELPD, _SMALL_AIC = 4, 4


@dataclass(frozen=True)
class Grounds:
    """What a verdict rests on beyond the table, in a survey with a design.

    With clusters, a model is told apart from the best if it trails by more than its `margin`. `obstacle`
    says why no model can be named the best.
    """

    margins: dict[str, float] = field(default_factory=dict)
    obstacle: str | None = None


def margin(score: Loo, best: Loo) -> float:
    """Clusters multiply chance differences between scores by their design effect, so the least one grows."""
    assert score.clusters is not None
    difference = score.elpd - best.elpd
    error = score.total(difference)[1] * np.sqrt(score.clusters.allowance().student)
    return max(2 * float(error), _SMALL_ELPD * score.design_effect(difference))


def verdict(table: pd.DataFrame, grounds: Grounds) -> str:
    if grounds.obstacle:
        return f"These fits cannot be ranked: {grounds.obstacle}"
    if "elpd_loo" in table and table["elpd_loo"].count() > 1:
        rows = table.dropna(subset="elpd_loo")
        margins, criterion = np.maximum(2 * rows["dse"], _SMALL_ELPD), "cross-validation"
        if grounds.margins:
            margins, criterion = rows["model"].map(grounds.margins), "cross-validation over clusters"
        worse = -rows["elpd_diff"] > margins
    elif "aic" in table and table["aic"].count() > 1:
        rows = table.dropna(subset="aic")
        worse, criterion = rows["aic_diff"] > _SMALL_AIC, "AIC"
    else:
        return "These fits cannot be ranked: fit at least two by NUTS, or at least two by maximum likelihood."
    best, *close = map(repr, rows["model"][~worse])
    behind = list(map(repr, rows["model"][worse]))
    lead = f"By {criterion}, {best} predicts best"
    if not close:
        return f"{lead}, and the data tell it apart from {listing(behind)}."
    tied = f"{lead}, but the data do not tell it apart from {listing(close)}."
    return f"{tied} They do speak against {listing(behind)}." if behind else tied
