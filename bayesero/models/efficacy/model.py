"""Eichner and colleagues' model of vaccine efficacy over time."""

import datetime
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, check_choice
from bayesero.core.frames import write_frame
from bayesero.core.packing import digest
from bayesero.core.priors import Setting, read_priors
from bayesero.modelling.builder import Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.pooling import grouped
from bayesero.modelling.recipe import Grouping, Recipe
from bayesero.modelling.truth import Truth
from bayesero.models.efficacy import options as checked
from bayesero.models.efficacy.cautions.before_fit import doubts
from bayesero.models.efficacy.cautions.ceiling import settle_defaults
from bayesero.models.efficacy.curves import efficacy_by_period, vaccination_rate
from bayesero.models.efficacy.design import Design, closed_bands
from bayesero.models.efficacy.inputs import (
    check_cases,
    check_surveys,
    doubt_survey_ages,
    keep_common_groups,
    surveys_for_each_group,
)
from bayesero.models.efficacy.likelihood import cell_shares, observe_cases, report_cohorts, solve
from bayesero.models.efficacy.narrative import narrate
from bayesero.models.efficacy.options import MATERNAL_DURATION, Options
from bayesero.models.efficacy.parameters import PRIORS, QUANTITIES
from bayesero.models.efficacy.screening import doubt_young_cases, screening_notes, screening_table
from bayesero.models.efficacy.simulation import draw_cases, draw_surveys
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.summaries import PROB, check_interval
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.cohorts import export_births, read_cohorts
from bayesero.tables.kinds.outbreak import export_outbreak, read_outbreak
from bayesero.tables.options import for_table
from bayesero.tables.reader import Reader, ReadingOptions

type Moment = float | str | datetime.date

# Dimensions and columns of this family's results.
_TAKEN_NAMES = ("cohort", "period", "age_band", "survey", "term", "scenario", "analysis", "dates", "cases")


class EfficacyDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES, PRIORS

    def renewed(self) -> Self:
        return super().renewed().settled()

    def settled(self) -> Self:
        """Without the defaults that the cases rule out. `simulate` keeps them: its cases are a template."""
        options = settle_defaults(self.recipe)
        return self if options == self.recipe.options else self.varied(options, self.recipe.priors)

    @property
    def design(self) -> Design:
        return Design(self.recipe)

    def data(self) -> dict[str, str]:
        """Only the cases that enter the likelihood count, in whatever rows they came."""
        design = self.design
        keys = ["group", "birth_from", "birth_to", "onset", "status", "dose_date"]
        cases = design.cases.round(8).groupby(keys, dropna=False, as_index=False)[["count"]].sum()
        uncertain = design.options.uncertain_coverage
        surveys = design.surveys if uncertain else design.surveys.drop(columns="survey_n")
        return {
            "cases": digest(write_frame(cases)),
            "coverage": digest(write_frame(surveys.round(8))),
            "uncertain_coverage": digest(uncertain),
            "groups": digest(design.grouping.labels),
        }

    def varied(self, options: Options, priors: dict[str, Setting]) -> Self:
        """The same tables under other assumptions."""
        own = _design_notes(self.recipe)
        of_reading = tuple(note for note in self.recipe.notes if note not in own)
        recipe = _with_design_notes(replace(self.recipe, options=options, priors=priors, notes=of_reading))
        return self.of(self.restore(recipe))

    def build(self, g: Builder) -> None:
        options, design = self.recipe.options, self.design
        g.coord("cohort", design.cohort_labels)
        efficacy = g.keep("efficacy_in_force", efficacy_by_period(g, design))
        rate = g.keep("vaccination_rate", vaccination_rate(g, design))
        solution = solve(design, rate, grouped(g, "waning") if options.waning else None)
        shares = cell_shares(design, solution, efficacy)
        observe_cases(g, design, solution, efficacy, shares)
        report_cohorts(g, design, shares)
        g.keep("susceptible", pt.stack([shares.unvaccinated, shares.vaccinated_in_vain]))

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        design = self.design
        cases = draw_cases(self.recipe.tables["cases"], design, truth, rng)
        return {"cases": cases, "coverage": draw_surveys(design, truth, rng)}

    def export(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        cases, export = tables["cases"], self.recipe.grouping.export
        coverage = export_births(tables["coverage"].dropna(axis="columns", how="all"))
        return {
            "cases": export(export_outbreak(cases)),
            "coverage": export(coverage) if "group" in coverage else coverage.copy(),
        }

    def doubts(self) -> Iterable[Caution]:
        return doubts(self.settled().recipe)

    def narrate(self, summarise: Summarise) -> Narrative:
        return narrate(summarise, self.design)


class Efficacy(Model, definition=EfficacyDefinition):
    """Vaccine efficacy by date of vaccination, from an outbreak's cases and each birth cohort's coverage.

    Children are born with maternal protection, which blocks both infection and the vaccine. They are
    vaccinated at a rate that steps with age, scaled so that each cohort reaches its surveyed coverage. A dose
    immunises with probability `efficacy`, and immunity may wane. Cases arise alike among all the susceptible
    of one age, so the chance that a case was vaccinated is

        vaccinated but susceptible / (vaccinated but susceptible + unvaccinated and susceptible).

    Args:
        cases: A DataFrame or a file. A line list has `birth_date`, `onset_date`, `vaccinated` or `doses`
            and, optionally, `vaccination_date` or a date for each dose. Counts have `birth_from`, `birth_to`,
            `vaccinated_cases`, `unvaccinated_cases` and, optionally, `unknown_cases`. In either, `age` at the
            onset can take the place of the births.
        coverage: A row for each cohort: `birth_from`, `birth_to`, `survey_age`, `coverage` and, optionally,
            `survey_n`.
        periods: The dates at which efficacy changes, or "smooth". By default it is constant.
        age_breaks: The ages at which the rate of vaccination changes; 1, 2, 7 and 11 by default. It is zero
            after the last. `uptake` is each other band's rate over that between the first two breaks.
        waning: Whether immunity is lost, at a constant rate.
        onset: The date of onset for cases that have none, such as the outbreak's peak. Beside ages, a
            year alone is refused.
        maternal_duration: The mean years of maternal protection; 0 for none. Unless you state it, a fit
            drops it, with a caution, where the cases show the vaccine to be better than it allows.
        births: For counts: "average" over the birth dates of each row, or put them all at its "middle".
        uncertain_coverage: Treat each coverage as an estimate from `survey_n` people, and not as exact.
        priors: Priors or fixed values by name, in place of the defaults.
        by: A column of groups, or a list of columns. A coverage table without it applies to every group.
        pooling: How groups share information: "partial", "none" or "complete".
        after_survey: Whether each cohort's vaccination should "continue" after the age of its survey, as by
            default, or "stop" there.
        **reading: How the tables are written, such as `columns=` and `date_order=`.
    """

    def __init__(
        self,
        cases: Source,
        coverage: Source,
        periods: Sequence[Moment] | str | None = None,
        age_breaks: Sequence[float] | None = None,
        waning: bool = False,
        *,
        onset: Moment | None = None,
        maternal_duration: float = MATERNAL_DURATION,
        births: str = "average",
        uncertain_coverage: bool = False,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        pooling: str = "partial",
        after_survey: str | None = None,
        **reading: Unpack[ReadingOptions],
    ) -> None:
        check_names(type(self), reading)
        check_choice("births", births, ("average", "middle"))
        if after_survey is not None:
            check_choice("after_survey", after_survey, ("continue", "stop"))
        duration = checked.read_maternal_duration(maternal_duration, "maternal_duration=")
        grouping, settings = Grouping.of(by, pooling), read_priors(priors)
        reader = Reader(reading, by, tables=["cases", "coverage"])
        options = Options(
            periods=checked.read_periods(periods, for_table(reader.options, "cases").get("date_order")),
            age_breaks=checked.read_age_breaks(age_breaks),
            waning=checked.read_flag(waning, "waning"),
            maternal_duration=None if maternal_duration is MATERNAL_DURATION else duration,
            births=births,
            uncertain_coverage=checked.read_flag(uncertain_coverage, "uncertain_coverage"),
            after_survey=after_survey,
        )
        grouping.refuse({*_TAKEN_NAMES, *QUANTITIES})
        if "waning" in settings and not waning:
            raise DataError("priors= sets waning, but this model has none. Give waning=True as well.")

        cohorts = None
        with reader.collecting():
            cohorts = read_cohorts(reader, coverage)
            check_surveys(cohorts, options)
        with reader.collecting():
            outbreak = read_outbreak(reader, cases, onset, cohorts.frame if cohorts else None)
            if cohorts:
                check_cases(outbreak, cohorts, options, closed_bands(options, settings.get("uptake")))
        reader.check()
        assert cohorts is not None
        doubt_survey_ages(outbreak, cohorts)
        outbreak, cohorts = keep_common_groups(outbreak, cohorts, grouping.by)
        if options.uncertain_coverage and pooling == "none":
            cohorts = surveys_for_each_group(cohorts, outbreak)
        frames = {"cases": outbreak.frame, "coverage": cohorts.frame}
        labels, tables = reader.index_groups({k: v.reset_index(drop=True) for k, v in frames.items()})
        grouping = grouping.labelled(labels)
        notes = tuple(reader.finish())
        recipe = Recipe(tables, options, settings, grouping, notes=notes, cautions=reader.cautions)
        super().__init__(_with_design_notes(recipe))

    def screening(self, prob: float = PROB) -> pd.DataFrame:
        """The classical screening estimate of effectiveness, for each cohort and for "all".

        It sets the odds that a case was vaccinated against the odds of coverage, taken as exact and as
        unchanged between the survey and the outbreak. It can be negative. The likelihood-ratio interval
        holds `prob`. A fit's `effectiveness` and `cohort_effectiveness` are the model's counterparts.

        Ages below the main band of vaccination are left out of a table by age. It warns where other cases
        are too young for the surveyed coverage, and raise the estimate.
        """
        check_interval(prob, "eti")
        design = EfficacyDefinition.of(self).design
        if doubt := doubt_young_cases(design):
            warnings.warn(doubt, stacklevel=2)  # a DataFrame does not show its notes
        return design.grouping.combinations.split(screening_table(design, prob))

    def to_pymc(self) -> pm.Model:
        """A new, ordinary PyMC model of the same posterior, with an observed outcome for each person."""
        return EfficacyDefinition.of(self).settled().graph(pointwise=True).model


def _with_design_notes(recipe: Recipe) -> Recipe:
    return replace(recipe, notes=(*recipe.notes, *_design_notes(recipe)))


def _design_notes(recipe: Recipe) -> list[str]:
    design = Design(recipe)
    return [*design.notes(), *screening_notes(design)]
