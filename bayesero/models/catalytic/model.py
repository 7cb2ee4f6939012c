"""The catalytic model of Carran et al., with infection and vaccination as competing ways to immunity."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.priors import Prior, read_priors
from bayesero.modelling.builder import Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.handover import Asked, Handover
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.recipe import Grouping, Recipe
from bayesero.modelling.serology.accuracy import with_accuracy
from bayesero.modelling.truth import Truth
from bayesero.models.catalytic import inputs
from bayesero.models.catalytic.cautions.fitted import doubts
from bayesero.models.catalytic.derived import report_curves
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import FORCE_QUANTITIES, FORCES, force_of
from bayesero.models.catalytic.handover import hand_over
from bayesero.models.catalytic.immunity import build_process
from bayesero.models.catalytic.narrative import narrate
from bayesero.models.catalytic.observation import draw_table, observe
from bayesero.models.catalytic.parameters import PRIORS, QUANTITIES, Options
from bayesero.results.fittable import Narrative, Summarise
from bayesero.tables.design.options import DesignEffect, Sampling
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.outcomes import Assay
from bayesero.tables.kinds.prevalence import export_bands
from bayesero.tables.reader import Reader, ReadingOptions
from bayesero.tables.titres import Cutoff

_MOST_TRIED = 3  # groups


class CatalyticDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES | FORCE_QUANTITIES, PRIORS

    @property
    def design(self) -> Design:
        return Design.of(self.recipe)

    def data(self) -> dict[str, str]:
        """The pyramid is an assumption, so models with and without one can be compared."""
        return {name: digest for name, digest in super().data().items() if name != "population"}

    def build(self, g: Builder) -> None:
        design = self.design
        process = build_process(g, self.recipe.options, design)
        report_curves(g, process, design)
        observe(g, process, design)

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        design, options = self.design, self.recipe.options
        drawn = {name: draw_table(name, design, options, truth, rng) for name in design.tables}
        return self.recipe.tables | drawn

    def export(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        grouping = self.recipe.grouping
        frames = {name: grouping.export(export_bands(tables[name])) for name in self.design.tables}
        if "vaccination" in frames:
            names = {"positive": "vaccinated", "tested": "surveyed"}
            frames["vaccination"] = frames["vaccination"].rename(columns=names)
        return frames

    def doubts(self) -> Iterable[Caution]:
        return doubts(self.recipe, self.design)

    def groups_were_mixed(self) -> bool:
        design = self.renewed().design
        oldest = [own.oldest for own in design.own]
        misdated = force_of(self.recipe.options).by_year and np.ptp(design.last_years()) > 0
        return misdated or min(oldest) < max(oldest)

    def alternatives(self) -> Iterator[dict[str, Self]]:
        recipe, options, infection = self.recipe, self.recipe.options, self.design.infection
        if not infection or recipe.grouping.size > _MOST_TRIED or options.form == "published":
            return
        dated = all(cells["survey_year"].all() for cells in infection)
        forms = {foi: form for foi, form in FORCES.items() if form.trial and (dated or not form.by_year)}
        priors = {name: each for name, each in recipe.priors.items() if not force_of(options).owns(name)}
        for words, reverting in (("", options.seroreversion), (" with seroreversion=True", True)):
            varied = [replace(options, foi=foi, seroreversion=reverting) for foi in forms]
            yield {
                f"foi={each.foi!r}{words}": self.changed(options=each, priors=priors | forms[each.foi].trial)
                for each in varied
                if each != options and not (words and options.seroreversion)
            }

    def narrate(self, summarise: Summarise) -> Narrative:
        return narrate(summarise, self.recipe, self.design)

    def handover(self, asked: Asked) -> Handover:
        return hand_over(self.recipe, self.renewed().design, asked)


class Catalytic(Model, definition=CatalyticDefinition):
    """Force of infection and vaccine effectiveness, from any of a serosurvey, a vaccination survey and cases.

    With H the force of infection summed since birth, and V the share vaccinated,

        susceptible(age) = exp(-H(age)) * (1 - effectiveness * V(age))

    Serology sees who is not susceptible, the vaccination survey sees V, and the ages of cases follow the
    force of infection times the share susceptible. `risk` is H at ten years. `simulate` returns a dict of
    DataFrames, by the name of their argument.

    Args:
        serology: `positive` of `tested` by age, or a `result` for each person. A DataFrame or a file.
        vaccination: `vaccinated` of `surveyed` by age, or a row for each child. Without it nobody is
            vaccinated; "unobserved" leaves vaccination to its priors.
        cases: `cases` by age, or a row for each case.
        foi: The force of infection: "weibull+constant", "weibull", "constant", or smooth in "age" or in
            calendar "time".
        protection: "per_child" (the default): effectiveness is the share of vaccinated children who are
            protected. "hazard" (the default of the published form): it multiplies the rate of vaccination.
        seroreversion: Whether antibodies are lost, at a rate to be estimated.
        maternal: Whether infants are born with antibodies, for a time to be estimated.
        form: "standard", or "published" for the paper's own parameters and priors, which sample badly.
        survey_year: The year of the serology and cases, if they have no such column. `foi="time"` needs it.
        population: The age pyramid behind the cases: `population` by age band. It is flat by default.
        growth: In place of a pyramid, the yearly rate at which it narrows with age, such as 0.03.
        case_ages: The ages from which, and up to which, cases are reported. By default, those of the
            youngest and the oldest case.
        sensitivity: Of the serological test: a number or a `Prior`. 1 by default.
        specificity: Likewise.
        overdispersion: Whether counts vary more than by chance, by an amount to be estimated for each table.
        priors: Priors or fixed values by name, in place of the defaults.
        by: A column of groups, or a list of columns, in every table.
        pooling: How groups share information: "partial", "none" or "complete".
        cutoffs: For serology with a `titre` column: the least positive titre, or the two ends of an
            equivocal range. A mapping gives each survey year its own.
        equivocal: How an equivocal result counts: "missing", "positive" or "negative".
        weights: Whether to use a `weight` column as survey weights.
        clusters: Whether to widen the intervals for a `cluster` column, within any `stratum`.
        design_effect: For counts that do not show their clusters: the survey's design effect, such as 2.5.
            A mapping gives each table its own: `{"serology": 2.5}`.
        **reading: How the tables are written, such as `columns=` and `ages=`.
    """

    def __init__(
        self,
        serology: Source | None = None,
        vaccination: Source | None = None,
        cases: Source | None = None,
        foi: str = "weibull+constant",
        protection: str | None = None,
        seroreversion: bool = False,
        maternal: bool = False,
        *,
        form: str = "standard",
        survey_year: int | None = None,
        population: Source | None = None,
        growth: float | None = None,
        case_ages: tuple[float, float] | None = None,
        sensitivity: float | Prior | None = None,
        specificity: float | Prior | None = None,
        overdispersion: bool = False,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        pooling: str = "partial",
        cutoffs: Cutoff | Mapping[Any, Cutoff] | None = None,
        equivocal: str = "missing",
        weights: bool = True,
        clusters: bool = True,
        design_effect: DesignEffect = None,
        **reading: Unpack[ReadingOptions],
    ) -> None:
        check_names(type(self), reading)
        vaccine = vaccination is not None
        if isinstance(vaccination, str) and vaccination == "unobserved":
            vaccination = None
        given = {"serology": serology, "vaccination": vaccination, "cases": cases, "population": population}
        sources = {name: source for name, source in given.items() if source is not None}
        if protection is None:
            protection = "hazard" if form == "published" else "per_child"
        options = Options(foi, protection, form, vaccine, seroreversion, maternal, overdispersion, growth)
        grouping = Grouping.of(by, pooling)
        settings = read_priors(with_accuracy(priors, sensitivity, specificity))
        inputs.check_options(options, sources, settings)

        sampling = Sampling(weights, clusters, design_effect)
        reader = Reader(reading, by, tables=sources, ungrouped=["population"], sampling=sampling)
        labels, tables = inputs.read_tables(
            reader, sources, options, case_ages=case_ages, year=survey_year, assay=Assay(cutoffs, equivocal)
        )
        recipe = Recipe(tables, options, settings, grouping.labelled(labels), notes=())
        design = Design.of(recipe)
        inputs.check_newborns(design, options, settings)
        notes = (*reader.finish(), *inputs.design_notes(design, recipe))
        super().__init__(replace(recipe, notes=notes, cautions=reader.cautions))
