"""The six forms of exposure by age."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import grouped, is_partial, logit, shared_dims, walk_weights
from bayesero.modelling.smoothing import own_bends, own_trends, own_walks
from bayesero.models.coverage.design import Design

FORMS = {
    "smooth": "changes smoothly with age: a trend plus a random walk, on the logit scale",
    "saturated": "is estimated separately at each age",
    "monotone": "never falls with age",
    "constant": "is the same at every age",
    "linear": "is a straight line in age on the logit scale",
    "spline": "is a restricted cubic spline in age on the logit scale",
}
_NO_MLE = "exposure='smooth' rests on one. Use exposure='spline', 'linear', 'monotone' or 'saturated'"


def exposure_by_age(g: Builder, form: str, design: Design, knots: Sequence[Sequence[float]]) -> Tensor:
    """The chance that an unvaccinated person has antibodies, by group, age and antigen."""
    own = design.curves
    if g.given("exposure") and form != "saturated":
        g.note(f"What you set for exposure applies to each age separately, in place of the {form} form.")
        form = "saturated"
    if form == "saturated":
        return grouped(g, "exposure", "age", "antigen", where=own[..., None])
    if form == "monotone":
        exposure = _monotone(g, design.ages, own)
    else:
        exposure = pt.sigmoid(_logit_curve(g, form, design, knots))
    return g.report("exposure", exposure, GROUP, "age", "antigen", where=own[..., None])


def _logit_curve(g: Builder, form: str, design: Design, knots: Sequence[Sequence[float]]) -> Tensor:
    ages, own = design.ages, design.curves
    curve = logit(grouped(g, "exposure_level", "antigen"))[:, None]
    points = own.sum(axis=1, keepdims=True)
    if form == "constant" or points.max() == 1:
        return curve
    trend = grouped(g, "exposure_trend", "antigen", where=points > 1)
    curve += g.data("standard_age", own_trends(ages, own))[..., None] * trend[:, None]
    if form == "linear" or points.max() < 3:
        return curve
    if form == "spline":
        basis = own_bends(ages, own, knots)
        g.coord("term", np.arange(1, basis.shape[-1] + 1))
        weights = grouped(g, "exposure_bend", "term", "antigen")
    else:
        basis = own_walks(ages, own)
        weights = walk_weights(g, "exposure", basis.shape[-1], "antigen", no_mle=_NO_MLE, where=points > 2)
    return curve + (g.data("exposure_basis", basis)[..., None] * weights[..., None, :, :]).sum(axis=-2)


def _monotone(g: Builder, ages: np.ndarray, own: np.ndarray) -> Tensor:
    """At each age a further share of those still negative is exposed.

    Uniform steps alone would insist that nearly everyone is exposed by the last age, so under priors their
    hazards are scaled to add up, on average, to the learned `exposure_rise`.
    """
    steps = grouped(g, "exposure_step", "age", "antigen", where=own[..., None])
    hazard = -pt.log1p(-steps) * own[..., None]
    rising = own.sum(axis=1, keepdims=True) > 1
    if rising.any() and (not g.ignore_priors or is_partial(g)):
        dims = shared_dims(g, "antigen")
        rise = g.scale("exposure_rise", *dims, no_mle=_NO_MLE, where=rising)[..., None, :]
        shares = np.zeros(own.shape)
        for share, mine in zip(shares, own, strict=True):
            share[mine] = np.diff(ages[mine], prepend=ages[mine][0]) / (np.ptp(ages[mine]) or 1)
        share = g.data("share_of_age_range", shares)[..., None]
        hazard *= pt.switch(share > 0, rise * share, 1)
    return -pt.expm1(-pt.cumsum(hazard, axis=1))
