"""How many people a pyramid stands for: its own counts, or a number that `size=` settles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.core.doses import OLDEST_MONTHS
from bayesero.modelling.bands import in_months
from bayesero.planning.inputs.population import NOMINAL_SIZE, Population, stable_shares

OLD_AGE_MONTHS = 720
_ROUNDING = 0.02
# No country has more thousands of people.
_MOST_THOUSANDS = 2e6
# The young are from a quarter to twice as large a part of any real population as of the default one.
_PLAUSIBLE = (0.25, 2)
_GIVE_SIZE = "population=bs.Population(size=...), the number of people of all ages"


@dataclass(frozen=True)
class Headcount:
    """The people within a pyramid's ages. `remark` says how it was read, after the words "The pyramid"."""

    people: float
    remark: str
    doubtful: bool = False


def top_months(bands: pd.DataFrame) -> float:
    return min(float(in_months(bands["age_upper"]).max()), OLDEST_MONTHS)


def people_by_age(population: Population, bands: pd.DataFrame) -> np.ndarray:
    """At month 0, by completed month of age. Bands are spread evenly.

    A pyramid of the young alone goes on as the stable population does, since routine doses may come later.
    """
    edges = np.append(0, in_months(bands["age_upper"]))
    below = np.append(0, bands["population"].cumsum())
    ages = np.arange(OLDEST_MONTHS + 1)
    people = np.diff(np.interp(ages, edges, below))
    if edges[-1] < OLD_AGE_MONTHS:
        stable = np.append(0, stable_shares(population).cumsum())
        last_band = np.diff(np.interp(edges[-2:], ages, stable))
        older = np.diff(np.interp(ages.clip(edges[-1]), ages, stable))
        people += older * (below[-1] - below[-2]) / last_band
    return people * headcount(population, bands).people / below[-1]


def headcount(population: Population, bands: pd.DataFrame, *, unit_stated: bool = False) -> Headcount:
    values, top = bands["population"].to_numpy(), top_months(bands)
    total, fractions = float(values.sum()), bool((values.round(6) % 1).any())
    near_100 = abs(total - 100) <= 100 * _ROUNDING
    shares = total <= 1 + _ROUNDING or (fractions and near_100)
    if population.size is not None:
        return _with_size(population, population.size, top, total, shares)
    if shares:
        part = total if top < OLD_AGE_MONTHS and total < 1 - _ROUNDING else 1
        return Headcount(
            part * NOMINAL_SIZE,
            f"adds up to {total:.3g}, so it is read as shares of {NOMINAL_SIZE:,} people. For your own "
            f"numbers of doses and of susceptible people, give {_GIVE_SIZE}.",
        )
    counted = f"is read as counts: {total:,.0f} people"
    if near_100:
        return Headcount(total, f"{counted}. If these are percentages, give {_GIVE_SIZE}.", doubtful=True)
    if fractions and total < _MOST_THOUSANDS and not unit_stated:
        return Headcount(
            total,
            f"{counted}, though it has fractions. If these are thousands or shares, the doses and numbers "
            f"susceptible are far too few: give whole people, or {_GIVE_SIZE}.",
            doubtful=True,
        )
    if total == 1000:
        return Headcount(total, f"{counted}. If these are per thousand, give {_GIVE_SIZE}.")
    return Headcount(total, f"{counted}.")


def _with_size(population: Population, size: float, top: float, total: float, shares: bool) -> Headcount:
    if top >= OLD_AGE_MONTHS:
        added = f"{total:.3g}" if shares else f"{total:,.0f}"
        return Headcount(size, f"adds up to {added}, and is scaled to size={size:,.0f}.")
    opening = f"stops at {top / 12:g} years, while size={size:,.0f} counts all ages."
    if total < 1 - _ROUNDING:
        return Headcount(total * size, f"{opening} It is read as shares of that, {total:.3g} in all.")
    usual, expected = (size * stable_shares(each)[: round(top)].sum() for each in (Population(), population))
    if not shares and total < size and _PLAUSIBLE[0] <= total / usual <= _PLAUSIBLE[1]:
        return Headcount(total, f"{opening} Its own {total:,.0f} people are used, and size= has no effect.")
    return Headcount(
        expected,
        f"{opening} It is scaled to {expected:,.0f} people, the part of that size that the stable age "
        "structure has at these ages. To set their number, give the pyramid in people and leave size= out.",
        doubtful=True,
    )
