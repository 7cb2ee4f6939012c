"""Wood, Goeyvaerts and Hens's model of waning immunity."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, check_choice, is_number, listing
from bayesero.core.groups.names import by_columns
from bayesero.core.priors import Setting
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.pooling import grouped, similar_shares
from bayesero.modelling.recipe import Grouping
from bayesero.modelling.serology.accuracy import read_assay_priors
from bayesero.modelling.serology.mixture import (
    draw_serology,
    estimates,
    observe_serology,
    seroconversion_by_antigen,
)
from bayesero.modelling.serology.sample import Sera, choose_vaccine
from bayesero.modelling.truth import Truth
from bayesero.models.waning.cautions import changed_assay, doubts
from bayesero.models.waning.course import Rates, chance_positive
from bayesero.models.waning.design import Design
from bayesero.models.waning.doses import Histories, LaterDose, read_doses
from bayesero.models.waning.exposure import FORMS, annual_exposure
from bayesero.models.waning.narrative import narrate
from bayesero.models.waning.parameters import PRIORS, QUANTITIES
from bayesero.results.fittable import Narrative, Summarise
from bayesero.tables.design.options import DesignEffect, Sampling
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.serology import export_serology, read_serology
from bayesero.tables.reader import Reader, ReadingOptions
from bayesero.tables.titres import Cutoffs
from bayesero.tables.values.limits import OLDEST

_HORIZON = 10
_BY_COHORT = ("survey_year", "birth_cohort")
# The quantities that between them settle the chance of every result.
_DECISIVE = (
    *("waning", "coverage", "seroconversion", "annual_exposure", "sensitivity", "specificity"),
    *("second_dose_coverage", "second_dose_reach", "catch_up_coverage"),
)


@dataclass(frozen=True)
class Options:
    exposure: str
    vaccination_age: float
    doses: tuple[LaterDose, ...]
    project_to: tuple[int, ...] | None
    future_exposure: str
    antigens: tuple[str, ...]
    vaccine: tuple[str, ...]


class WaningDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES, PRIORS

    @property
    def design(self) -> Design:
        return Design(Sera.of(self.recipe), self.recipe.options.vaccination_age)

    def groups_were_mixed(self) -> bool:
        return self.design.were_mixed(dated=True)

    def build(self, g: Builder) -> None:
        options, design, settings = self.recipe.options, self.design, self.recipe.priors
        g.coord("survey_year", design.surveys)
        g.coord("birth_cohort", design.cohorts)
        g.coord("antigen", options.antigens)
        histories = Histories(options.doses, design)

        waning = grouped(g, "waning", "antigen")
        had = design.exists.any(axis=1)
        coverage = similar_shares(g, "coverage", "birth_cohort", where=had if design.apart else None)
        shares = histories.shares(g, coverage, settings)[:, :, None]
        seroconversion = seroconversion_by_antigen(g, options.antigens, options.vaccine)
        exposure = annual_exposure(g, options.exposure, design, settings.get("annual_exposure"))
        rates = Rates(seroconversion, exposure, waning)

        positive = chance_positive(histories, rates, design.surveys, wanted=design.exists)
        by_survey = pt.concatenate([shares] * len(design.surveys), axis=2)
        prevalence = observe_serology(
            g, design, self.recipe, dims=_BY_COHORT, shares=by_survey, positive=positive
        )

        design.count_clusters(g.graph, "coverage")
        g.report("half_life", np.log(2) / abs(pt.log1p(-waning)), GROUP, "antigen")
        _report_by_age(g, design, prevalence)
        if options.doses:
            vaccinated = (shares * histories.vaccinated(design.surveys)[:, None]).sum(axis=0)
            g.report("vaccinated", vaccinated + np.where(design.exists, 0, np.nan), GROUP, *_BY_COHORT)
        years, asked = _years_asked(options.project_to, design)
        g.coord("year", years)
        wanted = asked[..., None] & had[:, None]
        later = chance_positive(
            histories, rates, years, wanted, continued=options.future_exposure == "continued"
        )
        projected = (shares[..., None] * later).sum(axis=0) + np.where(wanted, 0, np.nan)[..., None]
        g.report("projected_seroprevalence", projected, GROUP, "year", "birth_cohort", "antigen")

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        return {"serology": draw_serology(self.design, truth, rng)}

    def export(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        frame = export_serology(tables["serology"], self.recipe.options.antigens)
        frame.insert(2, "birth_cohort", frame["survey_year"] - frame["age"])
        return self.recipe.grouping.export(frame)

    def doubts(self) -> Iterable[Caution]:
        return doubts(self.design, self.recipe)

    def narrate(self, summarise: Summarise) -> Narrative:
        design = self.design
        return narrate(summarise, design, self.recipe, tuple(self._assay_cautions(summarise, design)))

    def _assay_cautions(self, summarise: Summarise, design: Design) -> Iterator[Caution]:
        if len(design.surveys) == 1:
            return
        graph = self.graph()
        values = {
            name: estimates(summarise, name, tuple(len(graph.coords[dim]) for dim in reported.dims))
            for name, reported in graph.reported.items()
            if name in _DECISIVE
        }
        fitted = Truth(graph, values)
        yield from changed_assay(design, self.recipe.options.vaccine, fitted("shares"), fitted("positive"))


class Waning(Model, definition=WaningDefinition):
    """Waning of antibodies, told apart from vaccine failure by surveying the same birth cohorts again.

    A share `coverage` of each cohort is vaccinated at `vaccination_age`, and becomes positive for each
    antigen with probability `seroconversion`. In each later year a negative person turns positive with
    probability `annual_exposure`, and then a positive person turns negative with probability `waning`. After
    k years, with a = (1 - waning)(1 - annual_exposure), a chance x of being positive has become

        a^k x + (1 - waning) annual_exposure (1 - a^k) / (1 - a)

    Antigens are independent given the doses taken. One survey is enough if `priors=` fixes `waning`.

    Args:
        serology: A DataFrame or a file, as for `Coverage`, with `survey_year` and `birth_cohort` or `age`.
        exposure: How each interval's exposure varies between cohorts: "smooth", "saturated", "linear" or
            "constant".
        vaccination_age: The age at the first dose, in years.
        second_dose: `{"age": 12}`, with `birth_from` and `birth_to` if only those cohorts were offered it.
        catch_up: `{"year": 2003}`, with `birth_from` and `birth_to` likewise, or a list of such rounds.
            A catch-up vaccinates a share of those who have had no dose.
        project_to: The year or years of `projected_seroprevalence`; by default ten years after the
            last survey, which without pooling is each group's own.
        future_exposure: Exposure after a cohort's last survey: "none", or "continued" as in its last
            interval.
        antigens: The result columns. By default measles, mumps, rubella and varicella, where present.
        vaccine: The antigens in the vaccine. By default all but varicella.
        equivocal: As for `Coverage`, like `cutoffs`, `sensitivity`, `specificity` and `weights`.
        priors: Priors or fixed values by name, in place of the defaults.
        by: A column of groups, or a list of columns.
        pooling: How groups share information: "partial", "none" or "complete".
        clusters: Whether to widen the intervals for a `cluster` column, within any `stratum`.
        design_effect: For counts that do not show their clusters: the survey's design effect, such as 2.5.
        **reading: How the table is written, such as `columns=` and `sheet=`.
    """

    def __init__(
        self,
        serology: Source,
        exposure: str = "smooth",
        vaccination_age: float = 1,
        *,
        second_dose: Mapping[str, float] | None = None,
        catch_up: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
        project_to: int | Sequence[int] | None = None,
        future_exposure: str = "none",
        antigens: Sequence[str] | None = None,
        vaccine: Sequence[str] | None = None,
        equivocal: str = "missing",
        cutoffs: Cutoffs | None = None,
        sensitivity: Any = None,
        specificity: Any = None,
        weights: bool = True,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        pooling: str = "partial",
        clusters: bool = True,
        design_effect: DesignEffect = None,
        **reading: Unpack[ReadingOptions],
    ) -> None:
        check_names(type(self), reading)
        check_choice("exposure", exposure, FORMS)
        check_choice("future_exposure", future_exposure, ("none", "continued"))
        if not is_number(vaccination_age) or not 0 <= vaccination_age <= OLDEST:
            raise DataError(
                f"vaccination_age must be an age in years, such as 1 or 0.75, not {vaccination_age!r}."
            )
        for column in by_columns(by):
            if column in (*_BY_COHORT, "year", "catch_up", "interval", "term", "pattern"):
                raise DataError(
                    f"by={column!r} is already a dimension of this model. Group by another column."
                )
        grouping = Grouping.of(by, pooling)
        reader = Reader(reading, by, sampling=Sampling(weights, clusters, design_effect))
        table = read_serology(
            reader,
            serology,
            antigens,
            equivocal=equivocal,
            cutoffs=cutoffs,
            vaccination_age=vaccination_age,
        )
        sera = Sera.read(table, reader, grouping)
        notes = reader.finish()
        design = Design(sera, vaccination_age)
        settings = read_assay_priors(priors, sensitivity, specificity, design.antigens, design.surveys)
        _check_design(design, settings)
        options = Options(
            exposure,
            vaccination_age=float(vaccination_age),
            doses=read_doses(second_dose, catch_up, design),
            project_to=_read_years(project_to, design),
            future_exposure=future_exposure,
            antigens=table.antigens,
            vaccine=choose_vaccine(table.antigens, vaccine),
        )
        notes += design.notes(options.vaccine)
        super().__init__(sera.recipe(options, settings, notes, reader))


def _check_design(design: Design, settings: Mapping[str, Setting]) -> None:
    """A group that would fail these alone gets a caution, since it has no cohort that was surveyed twice."""
    if not design.exposed.any():
        raise DataError(
            "Everyone was surveyed at the vaccination age, so no waning can be seen. Add older ages, or use "
            "Coverage."
        )
    given = settings.get("waning", {})
    unset = [name for name in design.antigens if name not in given] if isinstance(given, dict) else []
    if unset and len(design.surveys) == 1:
        example = dict.fromkeys(design.antigens, 0.005)
        raise DataError(
            f"The serology table has one survey ({design.surveys[0]}), which cannot tell waning from "
            f"vaccine failure. Add a later survey, or fix waning for {listing(unset)}, as in "
            f"priors={{'waning': {example}}}."
        )


def _read_years(project_to: Any, design: Design) -> tuple[int, ...] | None:
    if project_to is None:
        return None
    last = int(design.surveys[-1])
    latest = design.last_survey == last
    place = "" if latest.all() else design.place(latest)
    years = list(project_to) if isinstance(project_to, list | tuple | range | np.ndarray) else [project_to]
    possible = range(last, last + OLDEST + 1)
    if not years or not all(is_number(year) and year in possible for year in years):
        raise DataError(
            f"project_to= is {project_to!r}. Give a calendar year, or a list of them, from the last survey "
            f"({last}{place}) to {last + OLDEST}."
        )
    return tuple(sorted(set(map(int, years))))


def _years_asked(project_to: Sequence[int] | None, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The years of the projection, and by group and year whether it is wanted."""
    if project_to is None and design.apart:
        own = design.last_survey + _HORIZON
        return np.unique(own), own[:, None] == np.unique(own)
    years = np.array(project_to or [design.surveys[-1] + _HORIZON])
    return years, np.ones((design.groups, len(years)), dtype=bool)


def _report_by_age(g: Builder, design: Design, prevalence: Tensor) -> None:
    """`prevalence` is NaN where a group lacks a cohort, and so is the result."""
    anywhere = design.exists.any(axis=0)
    ages = np.unique(design.ages[anywhere])
    g.coord("age", ages)
    match = (design.ages[:, None] == ages[:, None]) & anywhere[:, None]
    by_age = prevalence[:, np.arange(len(design.surveys))[:, None], match.argmax(axis=-1)]
    gaps = np.where(match.any(axis=-1), 0, np.nan)[..., None]
    g.report("seroprevalence_by_age", by_age + gaps, GROUP, "survey_year", "age", "antigen")
