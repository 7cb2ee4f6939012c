"""Tries each schedule of a search, and picks the one that meets the target with the fewest doses."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.doses import limits_of
from bayesero.planning.cohorts.clusters import WidenShares
from bayesero.planning.cohorts.projector import Projector
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.settings import Search, Settings, first_month, schedules
from bayesero.planning.inputs.windows import intervals, running

# Adults would take a lifetime to settle, and no plan is made for so long.
_LONGEST_WAIT = 240


def judged_months(search: Search, settings: Settings) -> range:
    """To the projection's end at least, and on until every schedule has been through its worst month.

    Immunity repeats itself once all who were alive at the last change have left the age group.
    """
    base, horizon = _base(search, settings), settings.horizon
    series = intervals(running(base, horizon))
    changes = [
        *(month for dose in base.doses for month in limits_of(dose)),
        *(each.month for each in base.campaigns if each.coverage),
        *(each.end_month or 0 for each in base.campaigns if each.coverage),
    ]
    settled = max([search.month, *changes]) + min(settings.main_ages[1], _LONGEST_WAIT)
    together = max(math.lcm(every, *series) for every in search.every_months)
    cycle = max(min(together, _LONGEST_WAIT), *search.every_months, *series)
    return range(first_month(search), max(max(settled, first_month(search)) + cycle, horizon) + 1)


def try_schedules(
    search: Search,
    settings: Settings,
    projector: Projector,
    weights: np.ndarray,
    people: np.ndarray,
    *,
    widen: WidenShares,
) -> pd.DataFrame:
    """A row for each schedule, best first: those that meet the target by doses, then the rest by nearness."""
    base, months, rows = _base(search, settings), judged_months(search, settings), []
    for campaign in (None, *schedules(search)):
        scenario = replace(base, campaigns=(*base.campaigns, campaign)) if campaign else base
        lowest = widen(projector.lowest_immunity(scenario, weights, months))
        lower, estimate, upper = np.quantile(lowest, [0.025, 0.5, 0.975])
        assured = _assured(lowest, search)
        yearly = 0.0
        if campaign and campaign.every_months:
            each_round = campaign.coverage * people[slice(*campaign.age_months)].sum()
            yearly = each_round * 12 / campaign.every_months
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
                "chosen": False,
                "added_doses_per_year": yearly,
            }
        )
    table = pd.DataFrame(rows)
    # Schedules that differ by rounding alone are equally near, and then the cheaper comes first.
    nearness, cost = -table["assured"].round(9), table["added_doses_per_year"].round(6)
    order = np.lexsort([cost, nearness, cost.where(table["meets_target"], np.inf)])
    return table.iloc[order].assign(chosen=np.arange(len(table)) == 0)


def _assured(lowest: np.ndarray, search: Search) -> float:
    needed = int(np.ceil(search.probability * len(lowest) - 1e-9))
    return float(np.sort(lowest)[-max(needed, 1)])


def assured_if_nested(
    chosen: int,
    search: Search,
    settings: Settings,
    projector: Projector,
    weights: np.ndarray,
    *,
    widen: WidenShares,
) -> float:
    """What a row of `try_schedules` assures if doses keep going to the same children."""
    scenario, months = tried_scenario(search, settings, chosen), judged_months(search, settings)
    return _assured(widen(projector.lowest_immunity(scenario, weights, months, "nested")), search)


def tried_scenario(search: Search, settings: Settings, row: int) -> Scenario:
    """That of a row of `try_schedules`. Row 0 adds no campaign."""
    base, campaign = _base(search, settings), (None, *schedules(search))[row]
    return replace(base, campaigns=(*base.campaigns, campaign)) if campaign else base


def later_changes(search: Search, settings: Settings) -> list[int]:
    """The months from the projection's end on in which a routine dose changes, unseen by the search."""
    doses, horizon = _scenario(search, settings).doses, settings.horizon
    later = {month for dose in doses for month in limits_of(dose) if month > horizon}
    starting = any(horizon in (dose.start_month, dose.born_after_month) for dose in doses)
    return sorted(later | {horizon} if starting else later)


def _scenario(search: Search, settings: Settings) -> Scenario:
    return settings.scenarios[settings.names.index(search.scenario) if search.scenario else 0]


def _base(search: Search, settings: Settings) -> Scenario:
    """The scenario that campaigns are added to. Its routine doses go on as they stand at the end.

    Otherwise a programme that is listed year by year would seem to stop with the projection.
    """
    scenario = _scenario(search, settings)

    def within(month: int | None) -> int | None:
        return None if month is None or month >= settings.horizon else month

    doses = [
        replace(dose, end_month=within(dose.end_month), born_by_month=within(dose.born_by_month))
        for dose in scenario.doses
        if max(dose.start_month or 0, dose.born_after_month or 0) < settings.horizon
    ]
    return replace(scenario, doses=doses)
