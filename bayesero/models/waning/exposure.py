"""The forms of yearly exposure across birth cohorts."""

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import grouped, is_partial, logit, own_dims, walk_weights
from bayesero.modelling.smoothing import own_trends, own_walks
from bayesero.models.waning.design import Design

FORMS = {
    "smooth": "changes smoothly from one cohort to the next: a trend plus a random walk, on the logit scale",
    "saturated": "is estimated separately for each cohort",
    "linear": "is a straight line in the year of birth on the logit scale",
    "constant": "is the same for every cohort",
}
_NO_MLE = "exposure='smooth' rests on one. Use exposure='saturated', 'linear' or 'constant'"
# Neighbouring cohorts live through nearly the same years, so only the walk's slowest components are kept.
_TERMS = 6
_DIMS = ("survey_year", "birth_cohort", "antigen")


def annual_exposure(g: Builder, form: str, design: Design, setting: object) -> Tensor:
    """By group, survey, cohort and antigen; NaN where no interval ends. `setting` is the user's, if any."""
    if g.given("annual_exposure") and form != "saturated":
        g.note(
            f"What you set for annual_exposure applies to each value separately, in place of the {form} form."
        )
    survey, cohort = np.nonzero(design.exposed.any(axis=0))
    own = design.exposed[:, survey, cohort, None]
    ends = zip(design.cohorts[cohort], design.surveys[survey], strict=True)
    g.coord("interval", [f"born {birth}, to {year}" for birth, year in ends])
    if isinstance(setting, tuple):
        values = g.elements("annual_exposure", (GROUP, *_DIMS))[:, survey, cohort]
    elif g.given("annual_exposure") or (form == "saturated" and not is_partial(g)):
        dims = own_dims(g, "interval", "antigen")
        where = own if GROUP in dims else None
        values = g.elements("annual_exposure", dims, variable="interval_exposure", where=where)
    elif form == "saturated":
        values = grouped(g, "interval_exposure", "interval", "antigen", where=own)
    else:
        values = pt.sigmoid(_logit_curves(g, form, design, survey, cohort))
    values = pt.atleast_Nd(values, n=3)
    gap = np.full((values.type.shape[0], 1, len(design.antigens)), np.nan)
    position = np.full(design.shape[1:], len(survey))
    position[survey, cohort] = np.arange(len(survey))
    values = pt.concatenate([values, gap], axis=1)[:, position]
    return g.report("annual_exposure", values, GROUP, *_DIMS, where=design.exposed[..., None])


def _logit_curves(g: Builder, form: str, design: Design, survey: np.ndarray, cohort: np.ndarray) -> Tensor:
    """A curve across cohorts for each survey and antigen; by group, interval and antigen.

    Pooled groups' curves run over all their cohorts, so that a level or a trend means the same in each.
    """
    curves = design.exposed if design.apart else design.exposed.any(axis=0, keepdims=True)
    by_survey, points = curves.swapaxes(0, 1), curves.sum(axis=2, keepdims=True)
    present = design.exposed.any(axis=2, keepdims=True)
    curve = logit(grouped(g, "exposure_level", "survey_year", "antigen", where=present))[:, survey]
    if form == "constant" or points.max() == 1:
        return curve
    trend = grouped(g, "exposure_trend", "survey_year", "antigen", where=present & (points > 1))[:, survey]
    standard = np.stack([own_trends(design.cohorts, own) for own in by_survey], axis=1)
    curve += standard[:, survey, cohort, None] * trend
    if form == "linear" or points.max() == 2:
        return curve
    walks = [
        own_walks(design.cohorts, own, _TERMS)[:, cohort] * (survey == index)[:, None]
        for index, own in enumerate(by_survey)
    ]
    basis, walking = np.concatenate(walks, axis=-1), points.max(axis=1) > 2
    weights = walk_weights(g, "exposure", basis.shape[-1], "antigen", no_mle=_NO_MLE, where=walking)
    return curve + (basis[..., None] * weights[..., None, :, :]).sum(axis=-2)
