"""Efficacy by date, and the rate of vaccination by age."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor
from bayesero.models.bases import random_walk, standardise
from bayesero.models.builder import GROUP, Builder
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.parameters import EARLY_UPTAKE, LATE_UPTAKE, UPTAKE_SIGMA
from bayesero.models.efficacy.solution import band_widths
from bayesero.models.likelihoods import observe_binomial
from bayesero.models.pooling import grouped, logit, walk_weights
from bayesero.priors import Prior, Setting

_NO_MLE = "periods='smooth' rests on one. Give periods= as a list of dates"


def efficacy_by_period(g: Builder, design: Design) -> Tensor:
    """By group and period. A smooth curve is a trend plus a random walk on the logit scale, a step a year."""
    g.coord("period", design.period_labels)
    if not design.options.smooth:
        return grouped(g, "efficacy", "period")
    g.quantities["efficacy"] = replace(g.quantities["efficacy"], curve=True)
    if g.given("efficacy"):
        g.note("What you set for efficacy applies to each year separately, in place of the smooth curve.")
        return grouped(g, "efficacy", "period")
    years = np.array(design.period_labels, dtype=float)
    curve = logit(grouped(g, "efficacy_level"))[:, None]
    if len(years) > 1:
        curve += grouped(g, "efficacy_trend")[:, None] * standardise(years)
    if len(years) > 2:
        basis = random_walk(years)
        weights = walk_weights(g, "efficacy", basis.shape[1], no_mle=_NO_MLE)
        curve += (basis * weights[..., None, :]).sum(axis=-1)
    return g.report("efficacy", pt.sigmoid(curve), GROUP, "period")


def vaccination_rate(g: Builder, design: Design, priors: Mapping[str, Setting]) -> Tensor:
    """By schedule and age band: the group's shape by age, scaled to reach the surveyed coverage."""
    schedules, survey = design.schedules, design.schedules["survey"].to_numpy()
    shape = _relative_rate(g, design, priors)[schedules["group"].to_numpy()]
    coverage = _coverage(g, design)[survey] * schedules["factor"].to_numpy()
    years = band_widths(np.array(design.options.age_breaks), design.surveys["survey_age"].to_numpy()[survey])
    rate = shape * (-pt.log1p(-coverage) / (shape * years).sum(axis=1))[:, None]
    return pt.specify_shape(rate, years.shape)


def _relative_rate(g: Builder, design: Design, priors: Mapping[str, Setting]) -> Tensor:
    bands, reference = design.options.uptake_bands, design.options.reference_band
    one = pt.ones((g.grouping.size, 1))
    if not bands:
        return one
    g.coord("age_band", list(bands))
    # The default has a value for each band that it applies to: those that the user has not set by label.
    medians = [
        EARLY_UPTAKE if band < reference else LATE_UPTAKE
        for label, band in bands.items()
        if not any(
            _sets(priors.get(name), label, g.ignore_priors) for name in ("uptake", "uptake_population")
        )
    ]
    g.defaults["uptake"] = Prior("LogNormal", mu=np.log(medians or LATE_UPTAKE), sigma=UPTAKE_SIGMA)
    uptake = grouped(g, "uptake", "age_band")
    return pt.concatenate([uptake[:, :reference], one, uptake[:, reference:]], axis=1)


def _sets(setting: Setting | None, label: str, ignore_priors: bool) -> bool:
    if not isinstance(setting, dict) or label not in setting:
        return False
    return not (ignore_priors and isinstance(setting[label], Prior))


def _coverage(g: Builder, design: Design) -> Tensor:
    """For each row of the coverage table. If it is uncertain, the surveys join the likelihood."""
    surveys = design.surveys
    if not design.options.uncertain_coverage:
        return g.data("surveyed_coverage", surveys["coverage"])
    labels = [design.cohort_labels[cohort] for cohort in design.survey_cohort]
    if g.grouping.by is not None and "group" in surveys:
        groups = [g.grouping.labels[group] for group in surveys["group"]]
        labels = [f"{group}, {label}" for group, label in zip(groups, labels, strict=True)]
    g.coord("survey", labels)
    coverage, size = g.parameter("coverage", "survey"), surveys["survey_n"].to_numpy()
    observe_binomial(g, "surveys", coverage, np.rint(surveys["coverage"].to_numpy() * size), size)
    return coverage
