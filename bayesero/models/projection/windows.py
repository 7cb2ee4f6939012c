"""The months over which a scenario is summarised."""

import math

from bayesero.models.projection.scenarios import Scenario


def last_cycle(scenario: Scenario, horizon: int) -> tuple[int, int]:
    """The first month of the last whole cycle of campaigns, and the month that it stops short of.

    Without repeated campaigns that is the last year. If no whole cycle fits, it is the whole projection.
    """
    repeated = [campaign for campaign in scenario.campaigns if campaign.every_months]
    if not repeated:
        return max(horizon - 11, 0), horizon + 1
    slowest = max(repeated, key=lambda campaign: campaign.every_months or 0)
    together = math.lcm(*(campaign.every_months or 1 for campaign in repeated))
    for length in (together, slowest.every_months or 1):
        if starts := [month for month in slowest._rounds(horizon) if 0 <= month <= horizon - length]:
            return starts[-1], starts[-1] + length
    return 0, horizon + 1
