"""The months over which a scenario is summarised, and those over which several are compared."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bayesero.core.doses import Campaign, rounds_of
from bayesero.planning.inputs.scenarios import Scenario


class Window(NamedTuple):
    """The first month, and the month that it stops short of."""

    first: int
    end: int

    def __str__(self) -> str:
        return f"{self.first} to {self.end - 1}"


def running(scenario: Scenario, horizon: int) -> list[Campaign]:
    """The series that lose no round before the projection's end. One that does is so many single rounds."""
    return [
        each
        for each in scenario.campaigns
        if each.coverage
        and each.every_months
        and rounds_of(each, horizon) == rounds_of(replace(each, end_month=None), horizon)
    ]


def repeating(scenario: Scenario, horizon: int) -> list[Campaign]:
    """The running series, and those that are written out as three or more evenly spaced rounds."""
    series = running(scenario, horizon)
    rounds: dict[tuple[int, int], set[int]] = defaultdict(set)
    for each in scenario.campaigns:
        if each.coverage and each not in series:
            rounds[each.age_months].update(rounds_of(each, horizon))
    for ages, held in rounds.items():
        months = sorted(held)[-3:]
        if len(months) < 3:
            continue
        every = months[2] - months[1]
        if every == months[1] - months[0] and months[2] + every >= horizon:
            # Only its dates matter, so any coverage will do.
            series.append(Campaign(coverage=1, age_months=ages, month=months[0], every_months=every))
    return series


def own_window(scenario: Scenario, horizon: int) -> Window:
    return last_cycle(running(scenario, horizon), horizon)


def last_cycle(campaigns: Sequence[Campaign], horizon: int) -> Window:
    """From a round up to the next. With no series it is the last year, and if no cycle fits, every month."""
    series = [campaign for campaign in campaigns if campaign.every_months]
    if not series:
        return Window(max(horizon - 11, 0), horizon + 1)
    slowest = max(series, key=lambda campaign: campaign.every_months or 0)
    for length in (math.lcm(*intervals(series)), max(intervals(series))):
        if starts := [month for month in rounds_of(slowest, horizon) if 0 <= month <= horizon - length]:
            return Window(starts[-1], starts[-1] + length)
    return Window(0, horizon + 1)


def shared_window(scenarios: Sequence[Scenario], horizon: int) -> Window:
    """The last months that hold whole cycles of every series, or else one cycle of the slowest.

    They leave out the very last month, whose round is not held.
    """
    lengths = [length for scenario in scenarios for length in intervals(repeating(scenario, horizon))]
    if not lengths:
        return last_cycle((), horizon)
    # A longer window would judge a slow change, such as a new dose, by its first years.
    length = math.lcm(*lengths) if 2 * math.lcm(*lengths) <= horizon else max(lengths)
    return Window(max(horizon - length, 0), horizon)


def compared_window(pair: Sequence[Scenario], headline: Window, horizon: int) -> Window:
    """The headline's months, unless they cut a cycle of these two and other months do not."""
    for window in (headline, shared_window(pair, horizon)):
        if all(whole_cycles(scenario, window, horizon) for scenario in pair):
            return window
    return headline


def whole_cycles(scenario: Scenario, window: Window, horizon: int) -> bool:
    series = repeating(scenario, horizon)
    return all(campaign.month <= window.first for campaign in series) and all(
        (window.end - window.first) % length == 0 for length in intervals(series)
    )


def intervals(campaigns: Sequence[Campaign]) -> list[int]:
    return [campaign.every_months for campaign in campaigns if campaign.every_months]
