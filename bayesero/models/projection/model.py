"""The two curves that a projection rests on: age at vaccination, and success by age."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesero.core.checks import checked, read, several
from bayesero.core.doses import Age, Campaign, rounds_of
from bayesero.core.errors import DataError, check_choice
from bayesero.core.priors import Setting, read_priors
from bayesero.modelling import dose_curves
from bayesero.modelling.bands import in_months
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.recipe import Grouping, Recipe
from bayesero.modelling.survey.wording import weighting_notes
from bayesero.models.projection import survey
from bayesero.models.projection.definition import DUE_MONTHS, Options, ProjectionDefinition
from bayesero.tables.design.options import DesignEffect, Sampling
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.vaccination import read_vaccination
from bayesero.tables.reader import Reader, ReadingOptions


class Projection(Model, definition=ProjectionDefinition):
    """Age at vaccination and the chance that a dose protects, for `project` to carry forward.

    With ages in months, the routine programme has vaccinated a share F(a) = `coverage` * G(a) by age a, where
    G is the distribution of age at vaccination. A dose at age a protects with probability
    min(expit(`success_intercept` + `success_slope` * a), `success_cap`). Either table may be left out, and
    its parameters fixed with `priors=`.

    Args:
        vaccination: A survey: a row per child, with an optional age at vaccination; counts vaccinated by
            age; or counts by age at vaccination.
        trials: How many of those vaccinated at each age were protected. Without it, success follows the
            published curve for measles vaccine.
        timing: The form of G: "flexible", a hazard for each month of age; "weibull"; or "lognormal".
        due_months: For "flexible": the age at which the dose is due, which centres the prior; 9 by default.
        past_campaigns: Campaigns before the survey, which is month 0. They enter every projection too.
        priors: Priors or fixed values by name, in place of the defaults.
        by: A column of groups in the survey, or a list of columns. Success is the same for all.
        pooling: How groups share information: "partial", "none" or "complete".
        weights: Whether to use a `weight` column as survey weights.
        clusters: Whether to widen the intervals for a `cluster` column, within any `stratum`.
        design_effect: For counts that do not show their clusters: the survey's design effect, such as 2.5.
        **reading: How the tables are written, such as `columns=` and `ages=`.
    """

    def __init__(
        self,
        vaccination: Source | None = None,
        trials: Source | None = None,
        timing: str = "flexible",
        *,
        due_months: int | None = None,
        past_campaigns: Sequence[Campaign | Mapping[str, Any]] = (),
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        pooling: str = "partial",
        weights: bool = True,
        clusters: bool = True,
        design_effect: DesignEffect = None,
        **reading: Unpack[ReadingOptions],
    ) -> None:
        check_names(type(self), reading)
        check_choice("timing", timing, dose_curves.TIMINGS)
        if due_months is not None and timing != "flexible":
            raise DataError(
                f"due_months= belongs to timing='flexible', not {timing!r}. Change one of the two."
            )
        if by and vaccination is None:
            raise DataError(f"by={by!r} groups the vaccination survey, and there is none. Leave by= out.")
        grouping, settings = Grouping.of(by, pooling), read_priors(priors)
        campaigns = _past(past_campaigns)
        due = read(Age, DUE_MONTHS if due_months is None else due_months, "due_months")
        given = [
            name for name, source in (("vaccination", vaccination), ("trials", trials)) if source is not None
        ]
        sampling = Sampling(weights, clusters, design_effect)
        reader = Reader(reading, by, tables=given, ungrouped=["trials"], sampling=sampling)
        labels, tables, notes = _read(reader, vaccination, trials)
        routine = vaccination is not None or any(name.startswith(("coverage", "timing")) for name in settings)
        if "vaccination" in tables:
            notes += _check_survey(tables["vaccination"], settings.get("timing_start"), campaigns)
        if trials is None and not settings.keys() >= set(dose_curves.SUCCESS[:2]):
            if settings.keys() & set(dose_curves.SUCCESS[:2]):
                raise DataError("Without trials, give both success_intercept and success_slope, or neither.")
            notes.append("There are no trials, so success follows the published curve for measles vaccine.")
        options = Options(
            timing=timing if routine else None,
            due_months=due if routine and timing == "flexible" else None,
            past_campaigns=campaigns or None,
        )
        grouping = grouping.labelled(labels)
        recipe = Recipe(tables, options, settings, grouping, notes=(), cautions=reader.cautions)
        if "vaccination" in tables:
            notes += weighting_notes(*survey.by_year_of_age(recipe), grouping)
        super().__init__(replace(recipe, notes=tuple(notes)))


def _past(given: Any) -> tuple[Campaign, ...]:
    """Each round as a campaign of its own."""
    items = [given] if isinstance(given, Mapping | Campaign) else given
    if isinstance(items, list | tuple):
        items = [
            checked(Campaign, each, f"past_campaigns, number {n}") if isinstance(each, Mapping) else each
            for n, each in enumerate(items, 1)
        ]
    rounds: list[Campaign] = []
    for campaign in several(items, Campaign, "past_campaigns="):
        if campaign.month >= 0:
            raise DataError(
                f"past_campaigns has a campaign in month {campaign.month}, but the survey is month 0. Count "
                "back from it, as in month=-36, or put the campaign in a scenario."
            )
        once = replace(campaign, every_months=None, end_month=None)
        rounds += [replace(once, month=month) for month in rounds_of(campaign, 0)]
    return tuple(rounds)


def _read(
    reader: Reader, vaccination: Source | None, trials: Source | None
) -> tuple[tuple[Any, ...], dict[str, pd.DataFrame], list[str]]:
    tables, by = {}, reader.by_columns
    if vaccination is not None:
        with reader.collecting():
            tables["vaccination"] = read_vaccination(reader, vaccination)
    if trials is not None:
        reader.by_columns = ()  # trials are seldom run in each province, and need no column of groups
        with reader.collecting():
            counts = read_prevalence(reader, trials, "trials")
            by_age = counts.groupby(["age_lower", "age_upper"], as_index=False)
            tables["trials"] = by_age[["positive", "tested"]].sum()
        reader.by_columns = by
    reader.check()
    labels, tables = reader.index_groups(tables)
    return labels, tables, reader.finish()


def _check_survey(records: pd.DataFrame, start: Setting | None, campaigns: Sequence[Campaign]) -> list[str]:
    vaccinated = records[records["vaccinated"] == 1]
    lower, upper = in_months(vaccinated["age_lower"]), in_months(vaccinated["age_upper"])
    latest = np.maximum(lower, upper - np.minimum(upper - lower, 1) / 2)
    latest = np.where(survey.eligible(campaigns, latest).any(axis=1), np.nan, latest)
    doses = np.fmin(latest, in_months(vaccinated["dose_upper"]))
    earliest = np.nanmin(doses, initial=np.inf)
    if earliest <= 0:
        raise DataError(
            "The vaccination table has a vaccinated child aged exactly 0. If that means the first month or "
            "year of life, give ages='completed'."
        )
    if isinstance(start, float) and earliest <= start:
        raise DataError(
            f"timing_start is {start:g} months, but the survey has a child vaccinated by {earliest:g} "
            "months. Lower timing_start, or use timing='flexible'."
        )
    if not campaigns or records["dose_lower"].isna().all():
        return []
    notes = ["Doses with a recorded age are taken as routine ones, and campaign doses as undated."]
    if survey.has_unplaced(records):
        notes.append("The share of routine doses with a recorded age is taken to be the same at every age.")
    return notes
