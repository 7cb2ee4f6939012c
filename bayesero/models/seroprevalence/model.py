"""Seroprevalence, or vaccination coverage, as a survey found it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError
from bayesero.core.priors import Setting
from bayesero.engine.graph import Graph
from bayesero.modelling.builder import Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.model import Model, check_names
from bayesero.modelling.pooling import is_partial
from bayesero.modelling.recipe import Grouping, Recipe
from bayesero.modelling.serology import accuracy
from bayesero.modelling.truth import Truth
from bayesero.models.seroprevalence.averages import count_clusters
from bayesero.models.seroprevalence.bands import check_bands, place_in_bands
from bayesero.models.seroprevalence.cautions import check_standardised, design_notes, doubts
from bayesero.models.seroprevalence.design import Design
from bayesero.models.seroprevalence.narrative import narrate
from bayesero.models.seroprevalence.observation import draw_results, observe
from bayesero.models.seroprevalence.parameters import PRIORS, Options, Words, quantities
from bayesero.models.seroprevalence.population import in_parts, sampled_groups
from bayesero.models.seroprevalence.shares import report_shares
from bayesero.results.fittable import Narrative, Summarise
from bayesero.tables.design.options import DesignEffect, Sampling
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.any_results import Results, export_results, read_results
from bayesero.tables.kinds.parts.outcomes import Assay
from bayesero.tables.kinds.pyramid import read_pyramid
from bayesero.tables.reader import Reader, ReadingOptions


class SeroprevalenceDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, quantities(Words(), standardised=False), PRIORS

    @cached_property
    def design(self) -> Design:
        return Design(self.recipe)

    def build(self, g: Builder) -> None:
        design = self.design
        g.quantities |= quantities(design.words, standardised="population" in self.recipe.tables)
        g.coord("age_band", design.labels)
        if design.dims:
            g.coord("antigen", design.antigens)
        observe(g, design, positive=report_shares(g, design))
        count_clusters(g, design)
        g.graph.nearly_normal = not is_partial(g)

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        positive = truth("test_positivity" if truth.knows("test_positivity") else "implied")
        return {"survey": draw_results(self.design, positive, rng)}

    def replicate(self, values: Mapping[str, Any], rng: np.random.Generator) -> tuple[Graph, Truth]:
        """Stated shares settle their averages too, in a population with the sample's own mix."""
        graph = self.graph()
        if "seroprevalence" in values and "test_positivity" not in values:
            shape = graph.reported["test_positivity"].tensor.type.shape
            implied = {"test_positivity": Truth(graph, values)("implied").reshape(shape)}
            values = {name: 0 for name in graph.free if name.endswith("_error")} | implied | dict(values)
        return super().replicate(values, rng)

    def export(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return self.recipe.grouping.export(export_results(tables["survey"], self.recipe.options.antigens))

    def doubts(self) -> Iterable[Caution]:
        return doubts(self.design)

    def narrate(self, summarise: Summarise) -> Narrative:
        return narrate(summarise, self.design)


class Seroprevalence(Model, definition=SeroprevalenceDefinition):
    """The share with antibodies, or the share vaccinated, by age band and group.

    It assumes nothing of how people came by their antibodies. `seroprevalence` is the share in each band,
    `overall_seroprevalence` that in each group, and `total_seroprevalence` that over all groups.

    Args:
        serology: A DataFrame or a file, for one antigen or several: a row per person, or counts.
        bands: The edges of the age bands in years: `[1, 5, 15, 50]` gives 1-4, 5-14 and 15-49. The last may
            be inf. By default the table's own bands if they are few, and otherwise usual ones.
        vaccination: A vaccination survey, in place of serology. The quantities are then its coverage.
        antigens: The result columns. By default measles, mumps, rubella and varicella, where present.
        sensitivity: The test's sensitivity: a number or a prior, or a mapping to those by antigen. It is 1
            wherever it is not given.
        specificity: Likewise.
        population: People by age, by group or by both, to which the averages are standardised.
        cutoffs: For titres: a cut-off or an equivocal range, or one for each antigen: `{"mumps": [8, 12]}`.
        equivocal: What an equivocal result counts as: "missing", "positive" or "negative".
        weights: Whether to use a `weight` column as survey weights.
        clusters: Whether to widen the intervals for a `cluster` column, within any `stratum`.
        design_effect: For counts that do not show their clusters: the survey's design effect, such as 2.5.
        priors: Priors or fixed values by name, in place of the defaults.
        by: A column of groups, or a list of columns.
        pooling: How groups share information: "none", "partial" or "complete".
        **reading: How the tables are written, such as `columns=` and `sheet=`.
    """

    def __init__(
        self,
        serology: Source | None = None,
        bands: Sequence[float] | None = None,
        *,
        vaccination: Source | None = None,
        antigens: Sequence[str] | None = None,
        sensitivity: Any = None,
        specificity: Any = None,
        population: Source | None = None,
        cutoffs: Any = None,
        equivocal: str = "missing",
        weights: bool = True,
        clusters: bool = True,
        design_effect: DesignEffect = None,
        priors: Mapping[str, Any] | None = None,
        by: str | Sequence[str] | None = None,
        pooling: str = "none",
        **reading: Unpack[ReadingOptions],
    ) -> None:
        check_names(type(self), reading)
        if (serology is None) == (vaccination is None):
            raise DataError("Seroprevalence takes one survey. Give either serology= or vaccination=.")
        name, source = ("serology", serology) if serology is not None else ("vaccination", vaccination)
        assert source is not None
        edges, assay = check_bands(bands), Assay(cutoffs, equivocal)
        grouping = Grouping.of(by, "partial" if not by and pooling == "none" else pooling)
        given = [name] if population is None else [name, "population"]
        reader = Reader(reading, by, tables=given, sampling=Sampling(weights, clusters, design_effect))

        results = read_results(reader, source, name, antigens, assay)
        survey, edges, is_open = place_in_bands(reader.tables[-1], results.cells, edges)
        options, frames = Options(results.names, edges, is_open), {"survey": survey}
        if population is not None:
            pyramid = read_pyramid(reader, population, as_shares=True, coarser=True, descriptive=True)
            frames["population"] = sampled_groups(reader.tables[-1], pyramid, survey, reader.by)
        labels, tables = reader.index_groups(frames)
        grouping = grouping.labelled(labels)
        if population is not None:
            table = reader.tables[-1]
            own = reader.by_in(table)
            tables["population"] = in_parts(table, tables["population"], survey, options, grouping, own)

        settings = _read_priors(priors, sensitivity, specificity, results)
        recipe = Recipe(tables, options, settings, grouping, tuple(reader.finish()), reader.cautions)
        design = Design(recipe)
        check_standardised(design)
        super().__init__(replace(recipe, notes=(*recipe.notes, *design_notes(design))))


def _read_priors(priors: Any, sensitivity: Any, specificity: Any, results: Results) -> dict[str, Setting]:
    """With one antigen, its accuracy is a single number."""
    antigens, years = results.names, np.unique(results.cells["survey_year"]).astype(int).tolist()
    settings: dict[str, Any] = accuracy.read_assay_priors(priors, sensitivity, specificity, antigens, years)
    for name in settings.keys() & accuracy.QUANTITIES:
        if settings[name].keys() - set(antigens):
            raise DataError(
                f"{name} is given by survey year, but Seroprevalence takes one for each antigen. Fit each "
                f"survey by itself, as with where={ {'survey_year': years[-1]}!r}."
            )
        if len(antigens) == 1:
            settings[name] = settings[name][antigens[0]]
    return settings
