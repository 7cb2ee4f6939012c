"""The forms of yearly exposure across birth cohorts."""

import numpy as np
import pytensor.tensor as pt
from scipy import linalg

from bayesero.inference.interface import Tensor
from bayesero.models.bases import random_walk, standardise
from bayesero.models.builder import GROUP, Builder
from bayesero.models.pooling import grouped, is_partial, logit, own_dims, walk_weights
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
    survey, cohort = np.nonzero(design.exposed)
    g.coord(
        "interval",
        [f"born {design.cohorts[c]}, to {design.surveys[s]}" for s, c in zip(survey, cohort, strict=True)],
    )
    if isinstance(setting, tuple):
        values = g.elements("annual_exposure", (GROUP, *_DIMS))[:, survey, cohort]
    elif g.given("annual_exposure") or (form == "saturated" and not is_partial(g)):
        values = g.elements(
            "annual_exposure", own_dims(g, "interval", "antigen"), variable="interval_exposure"
        )
    elif form == "saturated":
        values = grouped(g, "interval_exposure", "interval", "antigen")
    else:
        values = pt.sigmoid(_logit_curves(g, form, design, survey))
    values = pt.atleast_Nd(values, n=3)
    gap = np.full((values.type.shape[0], 1, len(design.antigens)), np.nan)
    position = np.full(design.exposed.shape, len(survey))
    position[survey, cohort] = np.arange(len(survey))
    return g.report("annual_exposure", pt.concatenate([values, gap], axis=1)[:, position], GROUP, *_DIMS)


def _logit_curves(g: Builder, form: str, design: Design, survey: np.ndarray) -> Tensor:
    """A curve across cohorts for each survey and antigen; by group, interval and antigen."""
    curve = logit(grouped(g, "exposure_level", "survey_year", "antigen"))[:, survey]
    cohorts = [design.cohorts[exposed] for exposed in design.exposed if exposed.any()]
    if form == "constant" or max(map(len, cohorts)) == 1:
        return curve
    trend = grouped(g, "exposure_trend", "survey_year", "antigen")[:, survey]
    curve += np.concatenate([standardise(born) for born in cohorts])[:, None] * trend
    if form == "linear" or max(map(len, cohorts)) == 2:
        return curve
    walks = [random_walk(born)[:, :_TERMS] if len(born) > 2 else np.zeros((len(born), 0)) for born in cohorts]
    basis = linalg.block_diag(*walks)
    weights = walk_weights(g, "exposure", basis.shape[1], "antigen", no_mle=_NO_MLE)
    return curve + (basis[:, :, None] * weights[..., None, :, :]).sum(axis=-2)
