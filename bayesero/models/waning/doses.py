"""Doses after the first, and the classes of people that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesero.core.errors import DataError, is_number, listing, unknown
from bayesero.core.priors import Setting
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import grouped
from bayesero.models.waning.design import Design

_USAGE = {
    "second_dose": "second_dose={'age': 12, 'birth_from': 1985, 'birth_to': 1995}",
    "catch_up": "catch_up={'year': 2003, 'birth_from': 2000, 'birth_to': 2001}, or a list of such",
}
_MOST_CATCH_UPS = 8
# Positions among the chances of taking a dose. The catch-ups follow.
_NEVER, _SECOND, _SECOND_AS_FIRST, _CATCH_UP = range(4)


@dataclass(frozen=True)
class LaterDose:
    """Offered at an `age` (a second dose) or in a `year` (a catch-up), to these years of birth."""

    birth_from: int
    birth_to: int
    age: float | None = None
    year: float | None = None

    def __repr__(self) -> str:
        """As users know it from a model's repr."""
        return f"Dose({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    @property
    def born(self) -> str:
        return f"born {self.birth_from}" + (f" to {self.birth_to}" if self.birth_to > self.birth_from else "")

    @property
    def label(self) -> str:
        return f"{self.year:g}, {self.born}" if self.age is None else f"at age {self.age:g}, {self.born}"

    def times(self, design: Design) -> np.ndarray:
        """When each cohort is offered it; infinity if never."""
        cohorts = design.cohorts
        time = np.full(len(cohorts), self.year) if self.age is None else cohorts + self.age
        offered = (cohorts >= self.birth_from) & (cohorts <= self.birth_to) & (time > design.first_dose)
        return np.where(offered, time, np.inf)

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("catch_up_coverage",) if self.age is None else ("second_dose_coverage", "second_dose_reach")

    def offered(self, design: Design) -> np.ndarray:
        """Whether each group has a cohort that is offered it, at any time."""
        return (np.isfinite(self.times(design)) & (design.last_seen > 0)).any(axis=1)

    def modelled(self, design: Design, name: str, settings: Mapping[str, Setting]) -> np.ndarray:
        """Whether each group has the uptake `name`. Without pooling, it needs a later survey or a setting."""
        if not design.apart:
            return np.ones(design.groups, dtype=bool)
        surveyed = (self.times(design) <= design.last_seen).any(axis=1)
        setting = settings.get(name, {})
        if not isinstance(setting, dict):
            return self.offered(design)
        labels = [self.label] if self.age is None else list(map(str, design.grouping.labels))
        return surveyed | (self.offered(design) & np.isin(labels, list(setting)))


def read_doses(second_dose: Any, catch_up: Any, design: Design) -> tuple[LaterDose, ...]:
    """The catch-ups in order of time, and then any second dose."""
    given = [] if catch_up is None else catch_up if isinstance(catch_up, list | tuple) else [catch_up]
    if len(given) > _MOST_CATCH_UPS:
        raise DataError(f"catch_up= lists {len(given)} rounds. The limit is {_MOST_CATCH_UPS}; merge some.")
    doses = [_read_dose("catch_up", "year", each, design) for each in given]
    if len(set(doses)) < len(doses):
        raise DataError("catch_up= lists the same year and cohorts twice. Keep one.")
    if [dose.year for dose in doses] != sorted(dose.year or 0 for dose in doses):
        raise DataError("catch_up= is not in order of time. List the earliest year first.")
    return (*doses, *([] if second_dose is None else [_read_dose("second_dose", "age", second_dose, design)]))


def _read_dose(option: str, when: str, given: Any, design: Design) -> LaterDose:
    if not isinstance(given, Mapping):
        raise DataError(f"{option}= is {given!r}. Write it as {_USAGE[option]}.")
    for key, value in given.items():
        if key not in (when, "birth_from", "birth_to"):
            raise unknown(f"entry of {option}=", key, (when, "birth_from", "birth_to"))
        if not is_number(value) or (key != when and value % 1) or (key != "age" and value < 1000):
            raise DataError(f"In {option}=, {key} is {value!r}. Write it as {_USAGE[option]}.")
    if when not in given:
        raise DataError(f"{option}= has no {when!r}. Write it as {_USAGE[option]}.")
    first, last = design.cohorts[[0, -1]]
    birth_from, birth_to = int(given.get("birth_from", first)), int(given.get("birth_to", last))
    dose = LaterDose(birth_from, birth_to, **{when: float(given[when])})
    times = dose.times(design)
    if not (times <= design.last_seen).any():
        raise DataError(
            f"{option}= ({dose.label}) reaches no cohort after its first dose and before a survey of it. The "
            f"cohorts are born {first} to {last}, and surveyed in {listing(design.surveys)}. Correct it or "
            "leave it out."
        )
    reached = design.cohorts[np.isfinite(times)]
    return LaterDose(int(reached[0]), int(reached[-1]), dose.age, dose.year)


class Histories:
    """The classes of the mixture: each possible combination of doses taken, the first dose first.

    A catch-up goes only to those with no dose so far. `times` is by dose and cohort, and `taken` by
    class and dose.
    """

    def __init__(self, doses: Sequence[LaterDose], design: Design) -> None:
        self.doses, self.design = doses, design
        self.times = np.array([design.first_dose, *(dose.times(design) for dose in doses)])
        taken = np.array(list(product([True, False], repeat=len(self.times))))
        turn = self.times.argsort(axis=0, kind="stable").argsort(axis=0)
        chance = np.zeros((len(taken), len(doses), len(design.cohorts)), dtype="int64")
        for index, dose in enumerate(doses):
            vaccinated = (taken[:, :, None] & (turn < turn[index + 1])).any(axis=1)
            options = (_NEVER, _CATCH_UP + index) if dose.age is None else (_SECOND, _SECOND_AS_FIRST)
            offered = np.isfinite(self.times[index + 1])
            chance[:, index] = np.where(offered, np.where(vaccinated, *options), _NEVER)
        possible = (~taken[:, 1:, None] | (chance != _NEVER)).all(axis=1).any(axis=1)
        self.taken, self._chance = taken[possible], chance[possible]

    def shares(self, g: Builder, coverage: Tensor, settings: Mapping[str, Setting]) -> Tensor:
        """By class, group and cohort."""

        def uptake(name: str, doses: Sequence[LaterDose], *dims: str) -> Tensor:
            modelled = np.column_stack([dose.modelled(self.design, name, settings) for dose in doses])
            values = grouped(g, name, *dims, where=modelled.reshape(g.shape(GROUP, *dims)))
            return values.reshape(modelled.shape) * modelled

        none = pt.zeros((g.grouping.size, 1))
        chances = [none, none, none]
        if second := [dose for dose in self.doses if dose.age is not None]:
            chances[_SECOND] = uptake("second_dose_coverage", second)
            chances[_SECOND_AS_FIRST] = uptake("second_dose_reach", second)
        if catch_ups := [dose for dose in self.doses if dose.age is None]:
            g.coord("catch_up", [dose.label for dose in catch_ups])
            chances.append(uptake("catch_up_coverage", catch_ups, "catch_up"))
        offered = pt.concatenate(chances, axis=1)
        shares = pt.switch(self.taken[:, 0, None, None], coverage, 1 - coverage)
        for index in range(len(self.doses)):
            chance = offered[:, self._chance[:, index]].transpose(1, 0, 2)
            shares *= pt.switch(self.taken[:, index + 1, None, None], chance, 1 - chance)
        return shares

    def vaccinated(self, years: np.ndarray) -> np.ndarray:
        """Whether each class has had a dose, by class, year and cohort."""
        return (self.taken[:, :, None, None] & (self.times[:, None] <= years[:, None])).any(axis=1)
