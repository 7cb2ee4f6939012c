"""Efficacy by date, and the rate of vaccination by age."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayesero.core.priors import Prior, Setting
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.likelihoods.counts import observe_binomial
from bayesero.modelling.pooling import grouped, logit, walk_weights
from bayesero.modelling.smoothing import own_trends, own_walks
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.options import Options
from bayesero.models.efficacy.parameters import EARLY_UPTAKE, LATE_UPTAKE, UPTAKE_NAMES, UPTAKE_SIGMA
from bayesero.models.efficacy.solution import band_widths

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
    years, own = np.array(design.period_labels, dtype=float), design.own_periods()
    distinct = own[:1] if own.all() else own
    curve = logit(grouped(g, "efficacy_level"))[:, None]
    if own.sum(axis=1).max() > 1:
        curve += grouped(g, "efficacy_trend")[:, None] * own_trends(years, distinct)
    if own.sum(axis=1).max() > 2:
        basis = own_walks(years, distinct)
        weights = walk_weights(g, "efficacy", basis.shape[-1], no_mle=_NO_MLE)
        curve += (basis * weights[..., None, :]).sum(axis=-1)
    if own.all():
        return g.report("efficacy", pt.sigmoid(curve), GROUP, "period")
    efficacy = g.report("efficacy", pt.sigmoid(curve) + np.where(own, 0, np.nan), GROUP, "period")
    # A group's first and last years reach back and forward without end, as they do when it is alone.
    first = own.argmax(axis=1)[:, None]
    nearest = np.arange(len(years)).clip(first, first + own.sum(axis=1)[:, None] - 1)
    return efficacy[np.arange(len(own))[:, None], nearest]


def vaccination_rate(g: Builder, design: Design) -> Tensor:
    """By schedule and age band."""
    return _scaled_rate(design, _relative_rate(g, design), _coverage(g, design))


def rate_at(design: Design, uptake: np.ndarray, surveyed: np.ndarray) -> Tensor:
    """`_scaled_rate` at known values. `uptake` is by group and age band, without the main one."""
    relative = np.insert(uptake, design.options.reference_band, 1, axis=1)
    return _scaled_rate(design, pt.constant(relative), pt.constant(surveyed))


def _scaled_rate(design: Design, relative: Tensor, surveyed: Tensor) -> Tensor:
    """Each group's `relative` rate by age band, scaled for each schedule to reach its `surveyed` coverage."""
    schedules = design.schedules
    shape = relative[schedules["group"].to_numpy()]
    coverage = surveyed[schedules["survey"].to_numpy()] * schedules["factor"].to_numpy()
    years = band_widths(np.array(design.options.age_breaks), schedules["survey_age"].to_numpy())
    rate = shape * (-pt.log1p(-coverage) / (shape * years).sum(axis=1))[:, None]
    return pt.specify_shape(rate, years.shape)


def _relative_rate(g: Builder, design: Design) -> Tensor:
    bands, reference = design.options.uptake_bands, design.options.reference_band
    one = pt.ones((g.grouping.size, 1))
    if not bands:
        return one
    g.coord("age_band", list(bands))
    idle = _idle_bands(design)
    if len(idle) == len(bands):
        g.note("Uptake is fixed, since the ages at vaccination have no bearing on this fit.")
    # The default has a value for each band that it applies to: those that the user has not set by label.
    medians = [
        _median_uptake(design.options, band)
        for label, band in bands.items()
        if label not in idle
        and not any(_sets(design.priors.get(name), label, g.ignore_priors) for name in UPTAKE_NAMES)
    ]
    g.defaults["uptake"] = Prior("LogNormal", mu=np.log(medians or LATE_UPTAKE), sigma=UPTAKE_SIGMA)
    uptake = grouped(g, "uptake", "age_band", fixed=idle)
    return pt.concatenate([uptake[:, :reference], one, uptake[:, reference:]], axis=1)


def _idle_bands(design: Design) -> dict[str, float]:
    """Uptake that can change nothing is fixed: at 0 once vaccination has stopped, or else at its median."""
    if design.edition == 1 or any(name.startswith("uptake") for name in design.priors):
        return {}
    options, last = design.options, design.schedules["until"].max()
    starts = (0, *options.age_breaks)
    stopped = {label: 0.0 for label, band in options.uptake_bands.items() if starts[band] >= last}
    if design.ages_matter():
        return stopped
    return {label: _median_uptake(options, band) for label, band in options.uptake_bands.items()} | stopped


def _median_uptake(options: Options, band: int) -> float:
    return EARLY_UPTAKE if band < options.reference_band else LATE_UPTAKE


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
    vaccinated = np.rint(surveys["coverage"].to_numpy() * size)
    observe_binomial(g, "surveys", coverage, positive=vaccinated, tested=size)
    return coverage
