"""The six forms of exposure by age."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor
from bayesero.models.bases import random_walk, spline_bends, standardise
from bayesero.models.builder import GROUP, Builder
from bayesero.models.pooling import grouped, is_partial, logit, shared_dims, walk_weights

FORMS = {
    "smooth": "changes smoothly with age: a trend plus a random walk, on the logit scale",
    "saturated": "is estimated separately at each age",
    "monotone": "never falls with age",
    "constant": "is the same at every age",
    "linear": "is a straight line in age on the logit scale",
    "spline": "is a restricted cubic spline in age on the logit scale",
}
_NO_MLE = "exposure='smooth' rests on one. Use exposure='spline', 'linear', 'monotone' or 'saturated'"


def exposure_by_age(g: Builder, form: str, ages: np.ndarray, knots: Sequence[float] | None) -> Tensor:
    """The chance that an unvaccinated person has antibodies, by group, age and antigen."""
    if g.given("exposure") and form != "saturated":
        g.note(f"What you set for exposure applies to each age separately, in place of the {form} form.")
        form = "saturated"
    if form == "saturated":
        return grouped(g, "exposure", "age", "antigen")
    if form == "smooth" and len(ages) < 3:
        form = "linear"
    exposure = _monotone(g, ages) if form == "monotone" else pt.sigmoid(_logit_curve(g, form, ages, knots))
    return g.report("exposure", exposure, GROUP, "age", "antigen")


def _logit_curve(g: Builder, form: str, ages: np.ndarray, knots: Sequence[float] | None) -> Tensor:
    curve = logit(grouped(g, "exposure_level", "antigen"))[:, None]
    if form == "constant" or len(ages) == 1:
        return curve
    curve += (
        g.data("standard_age", standardise(ages))[:, None] * grouped(g, "exposure_trend", "antigen")[:, None]
    )
    if form == "linear":
        return curve
    basis = random_walk(ages) if knots is None else spline_bends(ages, knots)
    if form == "spline":
        g.coord("term", np.arange(1, basis.shape[1] + 1))
        weights = grouped(g, "exposure_bend", "term", "antigen")
    else:
        weights = walk_weights(g, "exposure", basis.shape[1], "antigen", no_mle=_NO_MLE)
    return curve + (g.data("exposure_basis", basis)[:, :, None] * weights[..., None, :, :]).sum(axis=-2)


def _monotone(g: Builder, ages: np.ndarray) -> Tensor:
    """At each age a further share of those still negative is exposed.

    Uniform steps alone would insist that nearly everyone is exposed by the last age, so under priors their
    hazards are scaled to add up, on average, to the learned `exposure_rise`.
    """
    hazard = -pt.log1p(-grouped(g, "exposure_step", "age", "antigen"))
    if len(ages) > 1 and (not g.ignore_priors or is_partial(g)):
        rise = g.scale("exposure_rise", *shared_dims(g, "antigen"), no_mle=_NO_MLE)[..., None, :]
        share = g.data("share_of_age_range", np.diff(ages, prepend=ages[0]) / np.ptp(ages))[:, None]
        hazard *= pt.switch(share > 0, rise * share, 1)
    return -pt.expm1(-pt.cumsum(hazard, axis=1))
