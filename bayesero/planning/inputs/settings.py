"""The plain values that a projection is asked for, each checked for itself."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import with_config

from bayesero.core.errors import DataError, check_choice, check_whole, listing, unknown
from bayesero.core.priors import Prior, read_setting, write_setting
from bayesero.modelling.variables import limits
from bayesero.planning.inputs.population import Population
from bayesero.planning.inputs.scenarios import (
    STRICT,
    Campaign,
    Scenario,
    age_range,
    months,
    number,
    settle,
    several,
    share,
)

AGE_GROUPS = {"under5": (0, 60), "under15": (0, 180)}
MATERNAL_MONTHS = 1 / 0.4511
_MOST_SCHEDULES = 2_000


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Search:
    """A search for the repeated campaign that meets a target with the fewest doses.

    Every combination of interval, age range and coverage is tried, and so is holding no campaign. Each is
    followed until immunity has settled into its cycle, beyond the projection's end if need be.

    Args:
        target: The share immune to stay at or above from `from_month` on, even on the eve of a campaign.
        probability: How sure that must be: the share of posterior draws in which it holds.
        every_months: The intervals to try.
        age_months: The age ranges to try, each as in `Campaign`.
        coverage: The coverages to try.
        month: When the first campaign is held.
        from_month: When the target starts to apply. By default, with the first campaign.
        scenario: The scenario to which the campaigns are added. By default the first.
    """

    target: float
    probability: float = 0.9
    every_months: Sequence[int] = (12, 24, 36, 48, 60)
    age_months: Sequence[tuple[int, int]] = ((9, 24), (9, 36), (9, 60), (6, 60))
    coverage: Sequence[float] = (0.8, 0.9, 0.95)
    month: int = 0
    from_month: int | None = None
    scenario: str | None = None

    def __post_init__(self) -> None:
        checks: dict[str, Any] = {
            "every_months": lambda value, place: months(value, place, 1),
            "age_months": age_range,
            "coverage": share,
        }
        for name, check in checks.items():
            values = getattr(self, name)
            if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
                raise DataError(f"The search's {name} is {values!r}. Give a list of the values to try.")
            tried = (check(value, f"A value of the search's {name}") for value in values)
            settle(self, **{name: tuple(dict.fromkeys(tried))})
        if (count := len(self.every_months) * len(self.age_months) * len(self.coverage)) > _MOST_SCHEDULES:
            raise DataError(
                f"The search has {count:,} schedules. The limit is {_MOST_SCHEDULES:,}. Try fewer."
            )
        if share(self.probability, "The search's probability") == 0:
            raise DataError("The search's probability is 0, which any schedule meets. Give one such as 0.9.")
        settle(
            self,
            target=share(self.target, "The search's target"),
            month=months(self.month, "The search's month", 0),
        )
        if self.from_month is not None:
            settle(self, from_month=months(self.from_month, "The search's from_month", 0))

    @property
    def _first_month(self) -> int:
        return self.month if self.from_month is None else self.from_month

    @property
    def _campaigns(self) -> list[Campaign]:
        return [
            Campaign(coverage=coverage, age_months=ages, month=self.month, every_months=every)
            for every, ages, coverage in product(self.every_months, self.age_months, self.coverage)
        ]


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `project` that are plain values. Priors are kept in the form that files use."""

    scenarios: Sequence[Scenario]
    years: float = 15
    age_groups: dict[str, tuple[int, int]] | None = None
    threshold: float = 0.8
    overlap: str = "independent"
    unreached: float = 0.0
    maternal_months: float | None = None
    waning: Any = 0.0
    population: Population | None = None
    infection: str | None = None
    success: float | None = None
    search: Search | None = None
    serology_month: int = 0
    sensitivity: Any = 1.0
    specificity: Any = 1.0
    draws: int = 1000

    def __post_init__(self) -> None:
        scenarios = several(self.scenarios, Scenario, "scenarios")
        if not scenarios:
            raise DataError("There is no scenario. Give at least one, such as Scenario('current').")
        for name, count in Counter(each.name for each in scenarios).items():
            if count > 1:
                places = listing(n for n, each in enumerate(scenarios, 1) if each.name == name)
                raise DataError(
                    f"Scenarios {places} are {'both' if count == 2 else 'all'} named {name!r}. Give each "
                    "its own name."
                )
        if round(12 * number(self.years, "years", 1 / 12, 100), 6) % 1:
            raise DataError(f"years is {self.years:g}, which is not a whole number of months. Round it.")
        groups = AGE_GROUPS if self.age_groups is None else self.age_groups
        if not isinstance(groups, Mapping) or not groups or not all(isinstance(name, str) for name in groups):
            raise DataError("age_groups maps names to ages in months, as in {'under5': (0, 60)}.")
        check_choice("overlap", self.overlap, ("independent", "nested"))
        if share(self.unreached, "unreached") == 1:
            raise DataError("unreached is 1, so nobody could be vaccinated. Write 1% as 0.01.")
        if self.unreached and self.overlap == "nested":
            raise DataError(
                "With overlap='nested' the coverages decide who is unreached. Leave unreached out."
            )
        if self.infection is not None:
            check_choice("infection", self.infection, ("stops", "continues"))
        for name, kind in (("population", Population), ("search", Search)):
            if not isinstance(getattr(self, name), kind | None):
                hint = " For a table of ages, use pyramid=." * (name == "population")
                raise DataError(f"{name}= takes a bs.{kind.__name__}.{hint}")
        check_whole("draws", self.draws, 2)
        if self.maternal_months is not None:
            settle(self, maternal_months=number(self.maternal_months, "maternal_months", 0, 24))
        if self.success is not None:
            settle(self, success=share(self.success, "success"))
        settle(
            self,
            scenarios=scenarios,
            years=float(self.years),
            age_groups={name: age_range(ages, f"Age group {name!r}") for name, ages in groups.items()},
            threshold=share(self.threshold, "threshold"),
            serology_month=months(self.serology_month, "serology_month", 0),
            **{
                name: _uncertain(getattr(self, name), name)
                for name in ("waning", "sensitivity", "specificity")
            },
        )
        self._check_months()
        if self.search and self.search.scenario not in (None, *self.names):
            raise unknown("scenario in the search", self.search.scenario, self.names)

    def _check_months(self) -> None:
        last = f"but the projection ends at month {self.horizon}. Count from its start, or add years."
        if self.serology_month > self.horizon:
            raise DataError(f"serology_month is {self.serology_month}, {last}")
        if self.search and (latest := max(self.search.month, self.search._first_month)) >= self.horizon:
            raise DataError(f"The search starts in month {latest}, {last}")
        for scenario in self.scenarios:
            for campaign in scenario.campaigns:
                if campaign.month >= self.horizon:
                    raise DataError(
                        f"Scenario {scenario.name!r} has a campaign in month {campaign.month}, {last}"
                    )

    @property
    def horizon(self) -> int:
        return round(12 * self.years)

    @property
    def names(self) -> list[str]:
        return [scenario.name for scenario in self.scenarios]

    @property
    def campaigns(self) -> list[Campaign]:
        """Of every scenario and of the search, if they reach anyone."""
        listed = [campaign for scenario in self.scenarios for campaign in scenario.campaigns]
        return [each for each in (*listed, *(self.search._campaigns if self.search else ())) if each.coverage]

    @property
    def groups(self) -> dict[str, tuple[int, int]]:
        return self.age_groups or AGE_GROUPS

    @property
    def main_ages(self) -> tuple[int, int]:
        return next(iter(self.groups.values()))


def _uncertain(value: Any, name: str) -> Any:
    setting = read_setting(value, name, by_label=False)
    if not isinstance(setting, Prior):
        return number(value, name, 0, 1)
    limits(setting, "probability", (), name)
    return write_setting(setting)
