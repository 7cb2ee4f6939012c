"""Tries each schedule of a search, and picks the one that meets the target with the fewest doses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.models.projection.projector import Projector
from bayesero.models.projection.settings import Search, Settings


def try_schedules(
    search: Search, settings: Settings, projector: Projector, weights: np.ndarray, people: np.ndarray
) -> pd.DataFrame:
    """A row for each schedule, best first: those that meet the target by doses, then the rest by nearness."""
    base = settings.scenarios[settings.names.index(search.scenario) if search.scenario else 0]
    months, rows = range(search._first_month, settings.horizon + 1), []
    for campaign in (None, *search._campaigns):
        scenario = replace(base, campaigns=(*base.campaigns, campaign)) if campaign else base
        lowest = projector.immunity(scenario, weights, months).min(axis=0)
        lower, estimate, upper = np.quantile(lowest, [0.025, 0.5, 0.975])
        needed = int(np.ceil(search.probability * len(lowest) - 1e-9))
        assured = np.sort(lowest)[-max(needed, 1)]
        rows.append(
            {
                "every_months": campaign.every_months if campaign else np.nan,
                "from_age_months": campaign.age_months[0] if campaign else np.nan,
                "below_age_months": campaign.age_months[1] if campaign else np.nan,
                "coverage": campaign.coverage if campaign else np.nan,
                "doses": np.median(projector.doses(scenario, people).sum(axis=0)),
                "estimate": estimate,
                "lower": lower,
                "upper": upper,
                "assured": assured,
                "probability": (lowest >= search.target).mean(),
                "meets_target": assured >= search.target,
            }
        )
    table = pd.DataFrame(rows)
    # Schedules that differ by rounding alone are equally near, and then the cheaper comes first.
    nearness = -table["assured"].round(9)
    order = np.lexsort([table["doses"], nearness, table["doses"].where(table["meets_target"], np.inf)])
    return table.iloc[order].assign(chosen=np.arange(len(table)) == 0)
