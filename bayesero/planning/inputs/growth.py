"""Whether the default rate of growth suits the pyramid that it is applied to."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.modelling.bands import in_months
from bayesero.planning.inputs.population import Population, stable_shares

# Older ages say more about deaths and migration than about births.
_YOUNG_MONTHS = (120, 360)
_PLAIN_GAP = 0.01  # a year
_MATTERS = 1.1


def default_growth(
    population: Population, pyramids: Sequence[pd.DataFrame], places: Sequence[str], years: float
) -> tuple[str, bool] | None:
    """What to say if growth was left at its default, and whether it is a reason for doubt."""
    growth = population.growth
    if growth != Population().growth:
        return None
    told = (
        f"The pyramid keeps its shape and grows by {growth:.1%} a year, the default, which is Zambia's in "
        f"2000. That adds {math.expm1(growth * years):.0%} to every age by the end."
    )
    doubts = []
    for place, bands in zip(places, pyramids, strict=True):
        if rates := _implied_growth(population, bands):
            gap = max(rates[0] - growth, growth - rates[1])
            if gap > _PLAIN_GAP and math.exp(gap * years) > _MATTERS:
                doubts.append((gap, place, round(sum(rates) / 2, 3) + 0.0))
    if not doubts:
        return f"{told} For another rate, give {_advice(population, '...')}.", False
    _, place, rate = max(doubts)
    return (
        f"{told} Its own shape{place} suggests about {rate:.1%} a year, so the doses and numbers susceptible "
        f"may be too {'high' if rate < growth else 'low'}. Give the rate, as in {_advice(population, rate)}.",
        True,
    )


def _implied_growth(population: Population, bands: pd.DataFrame) -> tuple[float, float] | None:
    """From how much the younger outnumber the older: with the stated mortality, and with none."""
    ends = np.round(in_months(bands["age_upper"])).astype(int)
    ends = ends[ends <= _YOUNG_MONTHS[1]]
    if len(ends) < 2 or ends[-1] < _YOUNG_MONTHS[0]:
        return None
    split = int(np.abs(ends[:-1] - ends[-1] / 2).argmin())
    middle, top = ends[split], ends[-1]
    people = bands["population"].to_numpy()[: len(ends)]
    younger, older = people[: split + 1].sum(), people[split + 1 :].sum()
    if not (middle and younger and older):
        return None
    years_apart = top / 24
    slope = math.log((younger / middle) / (older / (top - middle))) / years_apart
    alive = stable_shares(Population(growth=0, mortality=population.mortality))
    deaths = math.log(alive[:middle].mean() / alive[middle:top].mean()) / years_apart
    return slope - deaths, slope


def _advice(population: Population, growth: float | str) -> str:
    kept = (
        "" if population.mortality == Population().mortality else f", mortality={list(population.mortality)}"
    )
    if population.size is not None:
        kept += f", size={population.size:.0f}"
    return f"population=bs.Population(growth={growth}{kept})"
