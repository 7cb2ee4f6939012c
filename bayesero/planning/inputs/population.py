"""How many people there are in each month of age."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, with_config

from bayesero.core.checks import STRICT, Listed, Number, otherwise, settle
from bayesero.core.doses import OLDEST_MONTHS, Age
from bayesero.core.errors import DataError

ZAMBIAN_MORTALITY = ((0, 12 * 0.037), (1, 12 * 0.058 / 11), (12, 12 * 0.081 / 48), (60, 0.0043))
NOMINAL_SIZE = 100_000
_DeathRate = Annotated[Number, Field(ge=0, le=2)]
_PAIRS = ". Give pairs of an age in months and a death rate per year, as in [(0, 0.06), (12, 0.01)]."


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Population:
    """A stable population: its age structure stays the same while it grows. By default, Zambia's in 2000.

    Args:
        growth: The growth rate per year.
        mortality: Pairs of an age in months and the death rate per year from that age on, starting at 0.
        size: People of all ages at month 0, in each group. By default the pyramid's people, or 100,000.
    """

    growth: Number = 0.021
    mortality: Annotated[Listed[tuple[Age, _DeathRate]], otherwise(_PAIRS)] = ZAMBIAN_MORTALITY
    size: Annotated[Number, Field(ge=1)] | None = None

    def __post_init__(self) -> None:
        settle(self, "The population's")
        if abs(self.growth) > 0.2:
            raise DataError(f"The population's growth is {self.growth:g} a year. Write 2.1% as 0.021.")
        ages = [age for age, _ in self.mortality]
        if ages[:1] != [0] or ages != sorted(set(ages)):
            raise DataError(
                f"The population's mortality has the ages {ages}. Start at age 0, and put them in "
                "rising order."
            )


def stable_shares(population: Population) -> np.ndarray:
    """By completed month of age."""
    starts, rates = np.array(population.mortality).T
    decline = rates[np.searchsorted(starts, np.arange(OLDEST_MONTHS), "right") - 1] + population.growth
    people = np.exp(-(np.cumsum(decline) - decline / 2) / 12)
    return people / people.sum()
