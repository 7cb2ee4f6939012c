"""The graph and the simulator of age at vaccination, and of success by age."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy.special import xlogy

from bayesero.core.cautions import Caution
from bayesero.core.doses import Campaign
from bayesero.core.errors import DataError
from bayesero.core.priors import Prior
from bayesero.engine.graph import Check, Tensor
from bayesero.modelling import dose_curves
from bayesero.modelling.bands import in_months, monthly_nodes
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.definition import Definition
from bayesero.modelling.dose_curves import PUBLISHED_SUCCESS
from bayesero.modelling.handover import Asked, Curve, Handover
from bayesero.modelling.likelihoods.counts import observe_binomial
from bayesero.modelling.pooling import grouped
from bayesero.modelling.survey.wording import weighting_doubts
from bayesero.modelling.truth import Truth
from bayesero.models.projection import extrapolation, survey
from bayesero.models.projection.bands import band_labels, display_bands
from bayesero.models.projection.handover import fitted_success, hand_over
from bayesero.models.projection.hazards import Intervals, timing_hazard
from bayesero.models.projection.narrative import narrate
from bayesero.models.projection.parameters import PRIORS, QUANTITIES, SHAPE_PRIORS, SPREAD_PRIORS
from bayesero.results.fit import Fit
from bayesero.results.fittable import Narrative, Summarise

DUE_MONTHS = 9
_REPORTED_MONTHS = 60


@dataclass(frozen=True)
class Options:
    timing: str | None  # None when there is no routine dose, surveyed or given
    due_months: int | None
    past_campaigns: tuple[Campaign, ...] | None


class ProjectionDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES, PRIORS

    @property
    def campaigns(self) -> tuple[Campaign, ...]:
        return self.recipe.options.past_campaigns or ()

    @property
    def _intervals(self) -> Intervals:
        recipe = self.recipe
        if (records := recipe.tables.get("vaccination")) is None:
            return Intervals(recipe.options.due_months, [0])
        latest = in_months(records.groupby("group")["dose_upper"].max().fillna(0))
        apart = recipe.grouping.pooling == "none" and recipe.edition > 1
        return Intervals(recipe.options.due_months, latest.tolist() if apart else [latest.max()])

    @property
    def edges(self) -> tuple[int, ...]:
        return () if self.recipe.options.due_months is None else self._intervals.edges

    @property
    def _models_dating(self) -> bool:
        """Whether the likelihood includes which doses are dated.

        Undated doses hold both routine and campaign ones. Where the dated children's ages at interview are
        unknown, that mix needs the share that is dated. A model with no campaign must then predict the same
        outcomes, or the two could not be compared.
        """
        records = self.recipe.tables.get("vaccination")
        unplaced = records is not None and survey.has_unplaced(records)
        return unplaced and (self.recipe.edition > 1 or bool(self.campaigns))

    def data(self) -> dict[str, str]:
        outcomes = f"which doses are dated, as in edition {min(self.recipe.edition, 2)}"
        return super().data() | ({"outcomes": outcomes} if self._models_dating else {})

    def build(self, g: Builder) -> None:
        tables, timing = self.recipe.tables, self.recipe.options.timing
        ages = np.arange(max(_REPORTED_MONTHS, *self.edges, 0) + 1)
        g.coord("age_months", ages)
        reach = self._campaign_coverage(g)
        if timing:
            coverage, values = self._routine(g)
            shares = partial(dose_curves.timing_shares, timing, values, coverage, self.edges)
            programme = survey.Programme(shares, self.campaigns, reach)
            group, age = np.divmod(np.arange(g.grouping.size * len(ages)), len(ages))
            vaccinated = programme.routine(group, age).reshape(g.shape(GROUP, "age_months"))
            g.report("vaccinated", vaccinated, GROUP, "age_months")
            if "vaccination" in tables:
                children = survey.children_of(self.recipe)
                dated_share = _dated_share(g, children.cells) if self._models_dating else None
                survey.observe_survey(g, children, programme, dated_share)

        success = _success(g, tables.get("trials"))
        g.report("success", dose_curves.success_at(success, ages), "age_months")
        if "trials" in tables:
            _observe_trials(g, tables["trials"], success)

    def _routine(self, g: Builder) -> tuple[Tensor, dict[str, Tensor]]:
        """Coverage, and the parameters of timing, each by group."""
        options = self.recipe.options
        if g.edition > 1:
            g.defaults |= SPREAD_PRIORS
        if options.timing != "flexible":
            g.defaults["timing_shape"] = SHAPE_PRIORS[options.timing]
            values = {name: grouped(g, name) for name in ("timing_scale", "timing_shape")}
            start = pt.broadcast_to(_unless_given(g, "timing_start", 0.0), g.shape(GROUP))
            return grouped(g, "coverage"), values | {"timing_start": start}
        given, surveyed = self.recipe.priors.get("timing_hazard"), "vaccination" in self.recipe.tables
        hazard = timing_hazard(g, self._intervals, given, surveyed=surveyed)
        # Life-table hazards are nearly independent given the data, so coverage is best derived from them.
        if g.given("coverage"):
            return grouped(g, "coverage"), {"timing_hazard": hazard}
        return g.report("coverage", dose_curves.by_interval(hazard)[:, -1], GROUP), {"timing_hazard": hazard}

    def _campaign_coverage(self, g: Builder) -> Tensor:
        if not self.campaigns:
            return None
        g.coord("campaign", np.arange(1, len(self.campaigns) + 1))
        estimated = isinstance(self.recipe.priors.get("campaign_coverage"), Prior | dict)
        if estimated and g.grouping.pooling == "complete" and g.edition > 1:
            return grouped(g, "campaign_coverage", "campaign")
        stated = [campaign.coverage for campaign in self.campaigns]
        return _unless_given(g, "campaign_coverage", stated, GROUP, "campaign")

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        tables, timing = dict(self.recipe.tables), self.recipe.options.timing
        if not tables:
            raise DataError("This model has no table, so there are no ages or sample sizes to simulate.")
        if (trials := tables.get("trials")) is not None:
            tables["trials"] = trials.assign(positive=rng.binomial(trials["tested"], truth("protected")))
        if (records := tables.get("vaccination")) is None:
            return tables
        groups, campaigns = self.recipe.grouping.size, self.campaigns
        coverage, values = truth("coverage"), {name: truth(name) for name in dose_curves.TIMINGS[timing]}
        values = {name: each if each.ndim else np.full(groups, each) for name, each in values.items()}
        reach = truth("campaign_coverage") if campaigns else np.zeros((groups, 0))
        dated = (
            truth("dated_share") if self._models_dating and truth.knows("dated_share") else [None] * groups
        )

        def routine(group: int, ages: np.ndarray) -> np.ndarray:
            own = {name: each[[group]] for name, each in values.items()}
            return coverage[group] * dose_curves.timing_draws(timing, own, self.edges, ages)[0]

        parts = [
            survey.simulate_survey(rows, partial(routine, group), campaigns, reach[group], dated[group], rng)
            for group, rows in enumerate(rows for _, rows in records.groupby("group"))
        ]
        return tables | {"vaccination": pd.concat(parts, ignore_index=True)}

    def export(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        exported = {}
        if "vaccination" in tables:
            exported["vaccination"] = self.recipe.grouping.export(survey.export_survey(tables["vaccination"]))
        if (trials := tables.get("trials")) is not None:
            ages = band_labels(in_months(trials["age_lower"]), in_months(trials["age_upper"]))
            exported["trials"] = trials.assign(age_months=ages)[["age_months", "positive", "tested"]]
        return exported

    def doubts(self) -> Iterable[Caution]:
        yield from extrapolation.without_timing(self.recipe)
        if "vaccination" in self.recipe.tables:
            yield from weighting_doubts(*survey.by_year_of_age(self.recipe), self.recipe.grouping)

    def narrate(self, summarise: Summarise) -> Narrative:
        return narrate(summarise, self.recipe)

    def handover(self, asked: Asked) -> Handover:
        return hand_over(self.recipe, self.edges, asked)

    def success_by_age(self, fit: Fit, draws: int) -> Curve:
        return fitted_success(fit, draws)


def _dated_share(g: Builder, records: pd.DataFrame) -> Tensor:
    """By group. One with no dated dose is a survey of status, as it would be alone."""
    dated = set(records.loc[records["dose_lower"].notna(), "group"])
    undated = {str(label): 0.0 for group, label in enumerate(g.grouping.labels) if group not in dated}
    if g.edition == 1:
        return g.parameter("dated_share", GROUP)
    share = g.parameter("dated_share", GROUP, fixed=undated)
    # With the number of dated doses taken as given, counts have the `loglik` and AIC of their line list.
    doses = records[records["vaccinated"] == 1]
    split = doses["count"].groupby([doses["group"], doses["dose_lower"].notna()]).sum()
    g.graph.given_loglik = float(
        xlogy(split, split / split.groupby(level=0).transform("sum").clip(1e-300)).sum()
    )
    g.graph.given_parameters = sum(
        free.size for name, free in g.graph.free.items() if name.startswith("dated_share")
    )
    return share


def _success(g: Builder, trials: pd.DataFrame | None) -> dict[str, Tensor]:
    if trials is None:
        return {name: _unless_given(g, name, value) for name, value in PUBLISHED_SUCCESS.items()}
    slope = g.parameter("success_slope")
    if g.given("success_intercept"):
        intercept = g.parameter("success_intercept")
    else:
        # The prior is set at 9 months, where something is known. At birth it would depend on the slope.
        intercept = g.report("success_intercept", g.parameter("success_level") - DUE_MONTHS * slope)
        if not g.given("success_level"):
            g.ridge("success_level", (DUE_MONTHS - _best_known_age(trials)) * slope)
    cap = _unless_given(g, "success_cap", PUBLISHED_SUCCESS["success_cap"])
    return dict(zip(dose_curves.SUCCESS, (intercept, slope, cap), strict=True))


def _best_known_age(trials: pd.DataFrame) -> float:
    """The age at which success depends least on its slope: the mean of ages, weighted by information."""
    ages = (in_months(trials["age_lower"]) + in_months(trials["age_upper"])) / 2
    tested = trials["tested"].to_numpy()
    share = (trials["positive"].to_numpy() + 0.5) / (tested + 1)
    room = (1 - share / PUBLISHED_SUCCESS["success_cap"]).clip(0)  # a trial at the cap says little
    information = tested * share * room**2 / (1 - share)
    prior = np.power(PRIORS["success_level"].arguments["sigma"], -2.0)
    return float(np.average([*ages, DUE_MONTHS], weights=[*information, prior]))


def _unless_given(g: Builder, name: str, value: Any, *dims: str) -> Tensor:
    """A parameter that is fixed unless the user gives it a prior or another value."""
    if g.given(name):
        return g.parameter(name, *dims)
    g.graph.priors[name] = f"fixed at {value}"
    return g.report(name, g.data(f"{name}_fixed", np.broadcast_to(value, g.shape(*dims)).copy()), *dims)


def _observe_trials(g: Builder, trials: pd.DataFrame, success: Mapping[str, Tensor]) -> None:
    def averaged(lower: np.ndarray, upper: np.ndarray) -> Tensor:
        nodes = monthly_nodes(lower, upper)
        return nodes.mean(dose_curves.success_at(success, nodes.age))

    ages = in_months(trials["age_lower"]), in_months(trials["age_upper"])
    counts = trials["positive"].to_numpy(), trials["tested"].to_numpy()
    observe_binomial(g, "trials", g.keep("protected", averaged(*ages)), *counts)
    bands, which = display_bands(*ages)
    g.coord("trial_age_months", band_labels(*bands.T))
    g.report("trial_success", averaged(*bands.T), "trial_age_months")
    positive, tested = (np.bincount(which, each) for each in counts)
    g.check("trial", Check("Share protected in the trials", "trial_success", positive, tested))
