"""How many people there are in each month of age."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import with_config

from bayesero.core.errors import DataError
from bayesero.planning.inputs.scenarios import OLDEST_MONTHS, STRICT, months, number, settle

ZAMBIAN_MORTALITY = ((0, 12 * 0.037), (1, 12 * 0.058 / 11), (12, 12 * 0.081 / 48), (60, 0.0043))
NOMINAL_SIZE = 100_000


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Population:
    """A stable population: its age structure stays the same while it grows. By default, Zambia's in 2000.

    Args:
        growth: The growth rate per year.
        mortality: Pairs of an age in months and the death rate per year from that age on, starting at 0.
        size: People of all ages at month 0, in each group. By default the pyramid's people, or 100,000.
    """

    growth: float = 0.021
    mortality: Sequence[tuple[int, float]] = ZAMBIAN_MORTALITY
    size: float | None = None

    def __post_init__(self) -> None:
        if abs(number(self.growth, "The population's growth")) > 0.2:
            raise DataError(f"The population's growth is {self.growth:g} a year. Write 2.1% as 0.021.")
        usage = "The population's mortality takes pairs of an age in months and a death rate per year"
        try:
            pairs = [(age, rate) for age, rate in self.mortality]
        except (TypeError, ValueError):
            raise DataError(f"{usage}, as in [(0, 0.06), (12, 0.01)].") from None
        ages = [months(age, "An age in the population's mortality", 0) for age, _ in pairs]
        rates = [number(rate, "A death rate per year", 0, 2) for _, rate in pairs]
        if ages[:1] != [0] or ages != sorted(set(ages)):
            raise DataError(f"{usage}. Start at age 0, and put the ages in rising order.")
        settle(self, growth=float(self.growth), mortality=tuple(zip(ages, rates, strict=True)))
        if self.size is not None:
            settle(self, size=number(self.size, "The population's size", 1))


def stable_shares(population: Population) -> np.ndarray:
    """By completed month of age."""
    starts, rates = np.array(population.mortality).T
    decline = rates[np.searchsorted(starts, np.arange(OLDEST_MONTHS), "right") - 1] + population.growth
    people = np.exp(-(np.cumsum(decline) - decline / 2) / 12)
    return people / people.sum()
