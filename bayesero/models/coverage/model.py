"""Gay's model of vaccination coverage."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, check_choice
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.pooling import similar_shares
from bayesero.modelling.recipe import Grouping
from bayesero.modelling.serology.accuracy import read_assay_priors
from bayesero.modelling.serology.mixture import draw_serology, observe_serology, seroconversion_by_antigen
from bayesero.modelling.serology.sample import Sera, choose_vaccine
from bayesero.modelling.truth import Truth
from bayesero.models.coverage.cautions import doubts
from bayesero.models.coverage.design import Design, design_notes
from bayesero.models.coverage.exposure import FORMS, exposure_by_age
from bayesero.models.coverage.narrative import narrate
from bayesero.models.coverage.parameters import PRIORS, QUANTITIES
from bayesero.results.fittable import Narrative, Summarise
from bayesero.tables.design.options import DesignEffect, Sampling
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.serology import export_serology, read_serology
from bayesero.tables.reader import Reader, ReadingOptions
from bayesero.tables.titres import Cutoffs


@dataclass(frozen=True)
class Options:
    exposure: str
    knots: tuple[float, ...] | None
    antigens: tuple[str, ...]
    vaccine: tuple[str, ...]
    knots_by_group: tuple[tuple[float, ...], ...] | None = None  # in place of `knots`, if they differ


class CoverageDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES, PRIORS

    @property
    def design(self) -> Design:
        return Design(Sera.of(self.recipe))

    def groups_were_mixed(self) -> bool:
        return self.design.were_mixed(dated=False)

    def build(self, g: Builder) -> None:
        options, design = self.recipe.options, self.design
        g.coord("age", design.age_labels)
        g.coord("antigen", options.antigens)

        coverage = similar_shares(g, "coverage", "age", where=design.exists)
        seroconversion = seroconversion_by_antigen(g, options.antigens, options.vaccine)[:, None]
        knots = options.knots_by_group or [options.knots or ()] * len(design.curves)
        exposure = exposure_by_age(g, options.exposure, design, knots)

        shares = pt.stack([coverage, 1 - coverage])
        positive = pt.stack([seroconversion + (1 - seroconversion) * exposure, exposure])
        g.report("overall_coverage", (design.composition() * coverage).sum(axis=1), GROUP)
        observe_serology(g, design, self.recipe, dims=("age",), shares=shares, positive=positive)
        design.count_clusters(g.graph, "coverage", "seroprevalence")

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        return {"serology": draw_serology(self.design, truth, rng)}

    def export(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return self.recipe.grouping.export(export_serology(tables["serology"], self.recipe.options.antigens))

    def doubts(self) -> Iterable[Caution]:
        return doubts(self.design, self.recipe.options.vaccine, self.recipe.priors)

    def narrate(self, summarise: Summarise) -> Narrative:
        return narrate(summarise, self.design, self.recipe)


class Coverage(Model, definition=CoverageDefinition):
    """Vaccination coverage by age, from antibodies to three or more antigens of one vaccine.

    A share `coverage` of each age is vaccinated. An unvaccinated person is positive for an antigen with
    probability `exposure`, and a vaccinated one with `seroconversion + (1 - seroconversion) * exposure`.
    Antigens are independent given vaccination, so it shows in how often they are positive together.

    Args:
        serology: A DataFrame or a file: a row per person, counts by pattern, or a column per pattern.
        exposure: How exposure depends on age: "smooth", "saturated", "monotone", "constant", "linear"
            or "spline".
        knots: For "spline": how many (4 by default), or a list of ages.
        antigens: The result columns. By default measles, mumps, rubella and varicella, where present.
        vaccine: The antigens in the vaccine. By default all but varicella.
        equivocal: What an equivocal result counts as: "missing", "positive" or "negative".
        cutoffs: For columns of titres, each antigen's cut-off or equivocal range: `{"mumps": [8, 12]}`.
        sensitivity: The tests' sensitivity: a number or a prior, or a mapping to those by antigen, by
            survey year or by both, as in `{"measles": {2006: 0.9}}`. It is 1 wherever it is not given.
        specificity: Likewise.
        weights: Whether to use a `weight` column as survey weights.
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
        knots: int | Sequence[float] | None = None,
        *,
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
        if knots is not None and exposure != "spline":
            raise DataError(f"knots= belongs to exposure='spline', not {exposure!r}. Change one of the two.")
        grouping = Grouping.of(by, pooling)
        reader = Reader(reading, by, sampling=Sampling(weights, clusters, design_effect))
        table = read_serology(reader, serology, antigens, equivocal=equivocal, cutoffs=cutoffs)
        sera = Sera.read(table, reader, grouping)
        design = Design(sera)
        design.check_bands()
        settings = read_assay_priors(priors, sensitivity, specificity, design.antigens, design.surveys)
        places = design.place_knots(4 if knots is None else knots) if exposure == "spline" else ()
        options = Options(
            exposure,
            knots=places[0] if len(set(places)) == 1 else None,
            antigens=table.antigens,
            vaccine=choose_vaccine(table.antigens, vaccine),
            knots_by_group=places if len(set(places)) > 1 else None,
        )
        notes = (*reader.finish(), *design_notes(design, options.vaccine, places))
        super().__init__(sera.recipe(options, settings, notes, reader))
