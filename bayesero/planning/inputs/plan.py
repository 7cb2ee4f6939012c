"""Everything that a projection is asked for, checked against the model before any draw is touched."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, InstanceOf

from bayesero.core.cautions import Caution
from bayesero.core.doses import OLDEST_MONTHS, Dose, limits_of, rounds_of
from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.frames import Frame
from bayesero.core.groups.combinations import Combinations
from bayesero.core.registry import PLANNED_FROM
from bayesero.modelling.bands import in_months
from bayesero.modelling.definition import Definition
from bayesero.modelling.handover import Asked, Handover
from bayesero.modelling.recipe import Grouping
from bayesero.planning.inputs.courses import is_unedited
from bayesero.planning.inputs.growth import default_growth
from bayesero.planning.inputs.population import NOMINAL_SIZE, Population, stable_shares
from bayesero.planning.inputs.pyramid import OLD_AGE_MONTHS, headcount, people_by_age, top_months
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.settings import Settings
from bayesero.results.fit import Fit
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.pyramid import read_pyramid
from bayesero.tables.reader import Reader
from bayesero.tables.values.labels import composed

_MOST_VALUES = 400_000_000
_TAKEN_NAMES = ("scenario", "month", "year", "age_group", "draw", "kind", "overlap", "baseline", "coverage")
_WIDE_BAND_MONTHS = 360


@dataclass(frozen=True)
class Plan:
    """Settings, and the tables that came with them, whose `group` is a position among the fit's groups.

    `edition` is 1 in a projection that the first release computed and saved. `handover` is not saved,
    since the model gives it again.
    """

    settings: Settings
    handover: Annotated[InstanceOf[Handover], Field(exclude=True)]
    by: str | None
    labels: tuple[str | int, ...]
    pyramid: Frame | None = None
    serology: Frame | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    edition: int = 1
    combinations: Combinations = field(default_factory=Combinations)

    @property
    def size(self) -> int:
        return max(len(self.labels), 1)

    @property
    def population(self) -> Population:
        return self.settings.population or Population()

    def bands(self, group: int) -> pd.DataFrame | None:
        bands = self.pyramid
        return bands[bands["group"] == group] if bands is not None and "group" in bands else bands

    def people(self, group: int) -> np.ndarray:
        """At month 0, by completed month of age."""
        if (bands := self.bands(group)) is not None:
            return people_by_age(self.population, bands)
        return stable_shares(self.population) * (self.population.size or NOMINAL_SIZE)

    def export(self, frame: pd.DataFrame) -> pd.DataFrame:
        return Grouping(self.by, labels=self.labels).named(frame)


def is_fitted(dose: Dose) -> bool:
    """Whether it is the fitted dose, at most cut short."""
    return replace(dose, end_month=None, born_by_month=None) == Dose()


def ask_handover(model: Any, settings: Settings, trials: Fit | None) -> Handover:
    asked = Asked(
        infection=settings.infection,
        success=trials or settings.success,
        maternal_months=settings.maternal_months,
        main_ages=settings.main_ages,
        oldest_months=max(end for _, end in settings.groups.values()),
    )
    if (handover := Definition.of(model).handover(asked)) is None:
        raise DataError(f"A projection starts from {PLANNED_FROM}, not {type(model).__name__}.")
    return handover


def make_plan(
    model: Any,
    settings: Settings,
    sources: Mapping[str, Source | None],
    reading: Mapping[str, Any],
    trials: Fit | None = None,
) -> Plan:
    """`sources` are the pyramid and the serology. `trials` is a fit that lends its curve of success."""
    handover, grouping = ask_handover(model, settings, trials), Definition.of(model).recipe.grouping
    grouping.refuse(_TAKEN_NAMES, "a name that projections use for something else")
    for scenario in settings.scenarios:
        if handover.has_history:
            _check_starts_now(scenario, type(model).__name__)
        _check_doses(scenario, handover)
    _check_reach(settings)
    size = grouping.size * len(settings.scenarios) * len(settings.groups)
    if (values := size * (settings.horizon + 1) * settings.draws) > _MOST_VALUES:
        raise DataError(
            f"This projection would hold {values:,} values. The limit is {_MOST_VALUES:,}. "
            "Use fewer draws, scenarios, age groups or years."
        )
    of_survey = settings.sensitivity, settings.specificity, settings.serology_month
    if sources["serology"] is None and of_survey != (1, 1, 0):
        raise DataError("sensitivity, specificity and serology_month describe a serosurvey. Add serology=.")
    plan = Plan(
        settings, handover, grouping.by, grouping.labels, edition=2, combinations=grouping.combinations
    )
    return _with_tables(plan, sources, reading)


def _check_starts_now(scenario: Scenario, family: str) -> None:
    moments = [*(each.month for each in scenario.campaigns), *chain(*map(limits_of, scenario.doses))]
    if min(moments, default=0) < 0:
        raise DataError(
            f"Scenario {scenario.name!r} reaches back to month {min(moments)}, but a {family} fit "
            "already holds all vaccination before month 0. Use month 0 or later."
        )
    if sum(map(is_fitted, scenario.doses)) > 1:
        raise DataError(
            f"Scenario {scenario.name!r} lists the fitted dose twice. Give the second its own age."
        )


def _check_doses(scenario: Scenario, handover: Handover) -> None:
    for n, dose in enumerate(scenario.doses, 1):
        # A history without vaccination may simply go on.
        exempt = not handover.lacks_dose or (handover.has_history and is_unedited(dose))
        if (dose.coverage is None or dose.age_months is None) and not exempt:
            raise DataError(
                f"In scenario {scenario.name!r}, dose {n} draws on the fitted routine dose, and this model "
                f"has none. Give the dose coverage and age_months, or give the model {handover.lacks_dose}."
            )
    for past in handover.campaigns:
        if any(past.month in rounds_of(campaign, 0) for campaign in scenario.campaigns):
            raise DataError(
                f"Scenario {scenario.name!r} has a campaign in month {past.month}, and so has "
                "past_campaigns, which every scenario includes. Remove it from the scenario."
            )


def _check_reach(settings: Settings) -> None:
    stated: dict[str, Sequence[float | None]] = {
        f"Scenario {each.name!r}": [
            *(dose.coverage for dose in each.doses),
            *(c.coverage for c in each.campaigns),
        ]
        for each in settings.scenarios
    }
    stated["The search"] = settings.search.coverage if settings.search else ()
    for place, coverages in stated.items():
        if (highest := max(filter(None, coverages), default=0)) > 1 - settings.unreached + 1e-9:
            raise DataError(
                f"{place} has a coverage of {highest:g}, but unreached={settings.unreached:g} leaves only "
                f"{1 - settings.unreached:g} within reach. Lower one of the two."
            )


def _with_tables(plan: Plan, sources: Mapping[str, Source | None], reading: Mapping[str, Any]) -> Plan:
    given = [name for name, source in sources.items() if source is not None]
    by = plan.combinations.columns or plan.by
    reader, tables = Reader(reading, by, tables=given, ungrouped=["population", "serology"]), {}
    reader.groups.expect(plan.combinations.parts or [(label,) for label in plan.labels])
    pyramid = partial(read_pyramid, as_shares=plan.population.size is not None, coarser=True)
    for name, read_table in (("pyramid", pyramid), ("serology", read_prevalence)):
        if (source := sources[name]) is not None:
            with reader.collecting():
                tables[name] = read_table(reader, source)
    notes = reader.finish()
    if "pyramid" in tables and 0 < len(reader.tables[0].grouped_by) < len(reader.by_columns):
        notes.append("Groups that share a pyramid each have all its people, so do not add up their doses.")
    if "pyramid" not in tables and plan.settings.population is None:
        notes.append(
            f"No population was given, so the projection is for {NOMINAL_SIZE:,} people with Zambia's age "
            "structure of 2000. Give your own with pyramid= or population=."
        )
    positions = {composed(str(label)): n for n, label in enumerate(plan.labels or ("",))}
    for name, table in tables.items():
        if "group" in table:
            if strays := sorted(set(table["group"]) - positions.keys()):
                raise unknown(f"{plan.by} in the {name} table:", strays[0], positions)
            absent = [each for each in positions if each not in set(table["group"])]
            if name == "pyramid" and absent:
                raise DataError(
                    f"The pyramid has no rows for {plan.by} {listing(map(repr, absent))}. Add them."
                )
            tables[name] = table.assign(group=table["group"].map(positions).astype("int64"))
    cautions = list(reader.cautions)
    if "pyramid" in tables:
        _check_pyramid(tables["pyramid"], plan.settings)
        for sentence, doubtful in _pyramid_remarks(
            plan, tables["pyramid"], reading.get("thousands") is not None
        ):
            notes.append(sentence)
            if doubtful:
                cautions.append(Caution("data", sentence))
    if "serology" in tables:
        years = tables["serology"].groupby("group")["survey_year"].nunique()
        if years.max() > 1:
            raise DataError(
                "The serology table holds several survey years. Keep the one that serology_month dates."
            )
        if 12 * tables["serology"]["age_lower"].max() >= OLDEST_MONTHS:
            raise DataError(
                "The serology table has ages of 100 years or more, beyond any projection. Remove them."
            )
    return replace(plan, **tables, notes=tuple(notes), cautions=tuple(cautions))


def _pyramid_remarks(plan: Plan, bands: pd.DataFrame, unit_stated: bool) -> Iterator[tuple[str, bool]]:
    """What the user should know of how the pyramid was read, and whether it is a reason for doubt."""
    own = [each for _, each in bands.groupby("group")] if "group" in bands else [bands]
    counts = [headcount(plan.population, each, unit_stated=unit_stated) for each in own]
    for doubtful in (True, False):
        if found := [n for n, count in enumerate(counts) if count.doubtful == doubtful]:
            place = f" for {plan.labels[found[0]]}" if len(own) > 1 else ""
            others = [plan.labels[n] for n in found[1:]]
            likewise = f" The same rules apply to {listing(others, 4)}." if others else ""
            yield f"The pyramid{place} {counts[found[0]].remark}{likewise}", doubtful
    places = [f" for {label}" for label in plan.labels] if len(own) > 1 else [""]
    if remark := default_growth(plan.population, own, places, plan.settings.years):
        yield remark
    totals = [each["population"].sum() for each in own]
    scales = [count.people / total for count, total in zip(counts, totals, strict=True)]
    if plan.population.size and max(scales) > 1.05 * min(scales):
        sentence = (
            f"size= counts the people of each {plan.by}, so the pyramid's differences in size between them "
            "are lost. To keep them, give the pyramid in people and leave size= out."
        )
        yield sentence, True
    if plan.size > 1 and len(own) == 1:
        several = listing(map(repr, plan.combinations.columns))
        columns = f"the columns {several}" if several else f"a {plan.by!r} column"
        sentence = (
            f"Each {plan.by} has all {counts[0].people:,.0f} people of the pyramid, so do not add up their "
            f"doses. For their own numbers, give the pyramid {columns}."
        )
        yield sentence, False
    if (top := min(map(top_months, own))) < OLD_AGE_MONTHS:
        sentence = (
            f"Any routine doses beyond the pyramid's {top / 12:g} years follow the stable age structure."
        )
        yield sentence, False
    ranges = [plan.settings.main_ages, *(each.age_months for each in plan.settings.campaigns)]
    limits = np.reshape(ranges, (-1, 1))
    lower, upper = in_months(bands["age_lower"]), in_months(bands["age_upper"]).clip(max=OLDEST_MONTHS)
    if (cut := (upper - lower > _WIDE_BAND_MONTHS) & ((lower < limits) & (limits < upper)).any(axis=0)).any():
        sentence = (
            f"The pyramid's band from {lower[cut][0] / 12:g} to {upper[cut][0] / 12:g} years is spread "
            "evenly, and the first age group or a campaign takes only part of it. Give narrower bands."
        )
        yield sentence, True


def _check_pyramid(bands: pd.DataFrame, settings: Settings) -> None:
    ranges = [*settings.groups.values(), *(campaign.age_months for campaign in settings.campaigns)]
    # An open end, such as 'all ages', is met by any pyramid that reaches old age.
    needed = max(max(first + 1, min(end, OLD_AGE_MONTHS)) for first, end in ranges)
    for _, own in bands.groupby("group") if "group" in bands else [(0, bands)]:
        first, end = own["age_lower"].min(), own["age_upper"].max()
        if first > 0 or 12 * end < needed - 1e-6:
            raise DataError(
                f"The pyramid runs from {first:g} up to {end:g} years, but the age groups and campaigns need "
                f"it from 0 up to {needed / 12:.3g}. Add the missing ages, or narrow age_groups."
            )
