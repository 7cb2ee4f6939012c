"""Sets projected immunity against a serosurvey."""

import numpy as np
import pandas as pd

from bayesero.core.doses import OLDEST_MONTHS
from bayesero.core.errors import DataError
from bayesero.modelling.bands import in_months, monthly_nodes
from bayesero.modelling.handover import Cohorts
from bayesero.modelling.serology.accuracy import apparent
from bayesero.planning.cohorts.clusters import WidenShares
from bayesero.planning.cohorts.projector import Projector
from bayesero.planning.cohorts.starts import generator, uncertain
from bayesero.planning.inputs.plan import Plan
from bayesero.results.fit import Fit

_FEW_AGES = 30
_REPLICATES = 2000


def compare_serosurvey(
    fit: Fit, plan: Plan, cohorts: Cohorts, cells: pd.DataFrame, widen: WidenShares
) -> pd.DataFrame:
    """One group's survey, by age band, beside the first scenario."""
    settings = plan.settings
    lower, upper = in_months(cells["age_lower"]), in_months(cells["age_upper"]).clip(max=OLDEST_MONTHS)
    nodes = monthly_nodes(lower, upper)
    oldest = min(int(nodes.age.max()) + 2, OLDEST_MONTHS)
    months = range(settings.serology_month, settings.serology_month + 1)
    by_month = 1 - next(Projector(cohorts, plan, oldest).susceptible(settings.scenarios[0], months))

    # Many exact ages are shown by year of age, and by quarter in infancy; each is still predicted for itself.
    if len(np.unique(lower[lower == upper])) > _FEW_AGES:
        width = np.where(lower < 12, 3, 12)
        lower, upper = np.where(
            lower == upper, [lower // width * width, (lower // width + 1) * width], [lower, upper]
        )
    bands, which = np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)
    tested, positive = (np.bincount(which, cells[name]).astype("int64") for name in ("tested", "positive"))
    place = (nodes.age - 0.5).clip(0, oldest - 1)
    weight = nodes.weight * (cells["tested"].to_numpy() / tested[which])[nodes.band]
    shares = np.zeros((len(bands), oldest))
    for month, part in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
        np.add.at(shares, (which[nodes.band], month.astype(int)), weight * part)
    immune = widen(shares @ by_month)

    sensitivity, specificity = (
        uncertain(fit, plan, name, cohorts.draws) for name in ("sensitivity", "specificity")
    )
    if np.median(sensitivity + specificity) <= 1:
        raise DataError(
            "sensitivity and specificity must add up to more than 1, or the test is no better than chance."
        )
    expected = apparent(immune, sensitivity, specificity).clip(0, 1)
    repeated = np.tile(expected, -(-_REPLICATES // cohorts.draws))
    replicates = generator(fit, "serology").binomial(tested[:, None], repeated)
    low, high = np.quantile(replicates, [0.025, 0.975], axis=1, method="nearest")
    return pd.DataFrame(
        {
            "from_age_months": bands[:, 0],
            "below_age_months": bands[:, 1],
            "tested": tested,
            "observed": positive / tested,
            "immune": np.median(immune, axis=1),
            "estimate": np.median(expected, axis=1),
            "lower": low / tested,
            "upper": high / tested,
            "outside": (positive < low) | (positive > high),
        }
    )
