"""The plain values that a projection is asked for, each checked for itself."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

from pydantic import AfterValidator, Field, with_config

from bayesero.core.checks import STRICT, Listed, Number, Share, Whole, otherwise, read, settle, several
from bayesero.core.doses import Age, AgeRange, Campaign, Interval
from bayesero.core.errors import DataError, check_choice, listing, unknown
from bayesero.core.priors import Prior, read_setting, write_setting
from bayesero.modelling.variables import limits
from bayesero.planning.inputs.population import Population
from bayesero.planning.inputs.scenarios import Scenario

AGE_GROUPS = {"under5": (0, 60), "under15": (0, 180)}
# The settings that may be given a prior.
UNCERTAIN = ("waning", "sensitivity", "specificity")
_MOST_SCHEDULES = 2_000
type _Tried[T] = Annotated[
    Listed[T],
    Field(min_length=1),
    otherwise(". Give a list of the values to try."),
    AfterValidator(lambda values: tuple(dict.fromkeys(values))),
]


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

    target: Share
    probability: Share = 0.9
    every_months: _Tried[Interval] = (12, 24, 36, 48, 60)
    age_months: _Tried[AgeRange] = ((9, 24), (9, 36), (9, 60), (6, 60))
    coverage: _Tried[Share] = (0.8, 0.9, 0.95)
    month: Age = 0
    from_month: Age | None = None
    scenario: str | None = None

    def __post_init__(self) -> None:
        settle(self, "The search's")
        if (count := len(self.every_months) * len(self.age_months) * len(self.coverage)) > _MOST_SCHEDULES:
            raise DataError(
                f"The search has {count:,} schedules. The limit is {_MOST_SCHEDULES:,}. Try fewer."
            )
        if self.probability == 0:
            raise DataError("The search's probability is 0, which any schedule meets. Give one such as 0.9.")


def first_month(search: Search) -> int:
    """From which the target applies."""
    return search.month if search.from_month is None else search.from_month


def schedules(search: Search) -> list[Campaign]:
    return [
        Campaign(coverage=coverage, age_months=ages, month=search.month, every_months=every)
        for every, ages, coverage in product(search.every_months, search.age_months, search.coverage)
    ]


@with_config(STRICT)
@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `project` that are plain values. Priors are kept in the form that files use."""

    scenarios: Sequence[Scenario]
    years: Annotated[Number, Field(ge=1 / 12, le=100)] = 15
    age_groups: dict[str, AgeRange] | None = None
    threshold: Share = 0.8
    overlap: str = "independent"
    unreached: Share = 0.0
    maternal_months: Annotated[Number, Field(ge=0, le=24)] | None = None
    waning: Any = 0.0
    population: Population | None = None
    infection: str | None = None
    success: Share | None = None
    search: Search | None = None
    serology_month: Age = 0
    sensitivity: Any = 1.0
    specificity: Any = 1.0
    draws: Annotated[Whole, otherwise(", but must be a whole number."), Field(ge=2)] = 1000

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
        groups = AGE_GROUPS if self.age_groups is None else self.age_groups
        if not isinstance(groups, Mapping) or not groups or not all(isinstance(name, str) for name in groups):
            raise DataError("age_groups maps names to ages in months, as in {'under5': (0, 60)}.")
        if not isinstance(self.population, Population | None):
            raise DataError("population= takes a bs.Population. For a table of ages, use pyramid=.")
        if not isinstance(self.search, Search | None):
            raise DataError("search= takes a bs.Search.")
        check_choice("overlap", self.overlap, ("independent", "nested"))
        if self.infection is not None:
            check_choice("infection", self.infection, ("stops", "continues"))
        groups = {name: read(AgeRange, ages, f"Age group {name!r}") for name, ages in groups.items()}
        uncertain = {name: _uncertain(getattr(self, name), name) for name in UNCERTAIN}
        settle(self, "", scenarios=scenarios, age_groups=groups, **uncertain)
        if round(12 * self.years, 6) % 1:
            raise DataError(f"years is {self.years:g}, which is not a whole number of months. Round it.")
        if self.unreached == 1:
            raise DataError("unreached is 1, so nobody could be vaccinated. Write 1% as 0.01.")
        if self.unreached and self.overlap == "nested":
            raise DataError(
                "With overlap='nested' the coverages decide who is unreached. Leave unreached out."
            )
        self._check_months()
        if self.search and self.search.scenario not in (None, *self.names):
            raise unknown("scenario in the search", self.search.scenario, self.names)

    def _check_months(self) -> None:
        last = f"but the projection ends at month {self.horizon}. Count from its start, or add years."
        if self.serology_month > self.horizon:
            raise DataError(f"serology_month is {self.serology_month}, {last}")
        if self.search and (latest := max(self.search.month, first_month(self.search))) >= self.horizon:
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
        return [each for each in (*listed, *(schedules(self.search) if self.search else ())) if each.coverage]

    @property
    def groups(self) -> dict[str, tuple[int, int]]:
        return self.age_groups or AGE_GROUPS

    @property
    def main_ages(self) -> tuple[int, int]:
        return next(iter(self.groups.values()))


def _uncertain(value: Any, name: str) -> Any:
    setting = read_setting(value, name, by_label=False)
    if not isinstance(setting, Prior):
        return read(Share, value, name)
    limits(setting, "probability", (), name)
    return write_setting(setting)
