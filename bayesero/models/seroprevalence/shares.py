"""The share in each cell, its averages, and their correction for the errors of the test."""

import numpy as np
import pytensor.tensor as pt

from bayesero.core.errors import DataError
from bayesero.core.priors import Prior
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import POOLED_NO_MLE, grouped, is_partial
from bayesero.modelling.serology import accuracy
from bayesero.models.seroprevalence.averages import Average, mix_errors
from bayesero.models.seroprevalence.design import Design

# Standard deviations of logits. So wide a prior adds or takes about half a person in any row or column.
_LEVEL, _DIFFERENCE = 3.0, 2.5


def report_shares(g: Builder, design: Design) -> Tensor:
    """Report the three quantities, and return the share who test positive in each cell.

    By default the prior is on that share, and the correction is applied afterwards, draw by draw. A prior on
    the true share of many cells would instead seem to tell the test's accuracy, which no survey can.
    """
    sensitivity, specificity = _accuracy(g, design)
    imperfect = bool(design.recipe.priors.keys() & accuracy.QUANTITIES)
    exists = np.broadcast_to(design.exists, (g.grouping.size, *design.shape[1:]))
    free = g.given("seroprevalence") or g.ignore_priors

    def report(name: str, values: Tensor, *dims: str, where: np.ndarray) -> Tensor:
        if design.dims:
            return g.report(name, values, *dims, "antigen", where=where)
        return g.report(name, values[..., 0], *dims, where=where[..., 0])[..., None]

    def corrected(share: Tensor, size: np.ndarray) -> Tensor:
        return rogan_gladen(share, sensitivity, specificity, size) if imperfect and not free else share

    if free:
        where = exists if design.dims else exists[..., 0]
        share = true = grouped(g, "seroprevalence", "age_band", *design.dims, where=where).reshape(
            exists.shape
        )
    elif imperfect:
        share = positive = report("test_positivity", _alike(g, design), GROUP, "age_band", where=exists)
        true = report("seroprevalence", corrected(share, design.size), GROUP, "age_band", where=exists)
    else:
        share = true = report("seroprevalence", _alike(g, design), GROUP, "age_band", where=exists)
    implied = g.keep("implied", accuracy.apparent(true, sensitivity, specificity) if imperfect else true)
    if free or not imperfect:
        positive = report("test_positivity", implied.copy(), GROUP, "age_band", where=exists)

    overall, total = (Average.of(design, over_groups=each) for each in (False, True))
    estimated = g.graph.free and (overall.is_estimated or total.is_estimated)
    errors = mix_errors(g, design) if estimated else None
    for name, average, dims in (("overall", overall, (GROUP,)), ("total", total, ())):
        mean = corrected(average.with_errors(share, errors), average.size(design))
        report(f"{name}_seroprevalence", mean, *dims, where=average.exists)
    return positive


def rogan_gladen(positive: Tensor, sensitivity: Tensor, specificity: Tensor, size: np.ndarray) -> Tensor:
    """(positive + specificity - 1) / (sensitivity + specificity - 1), kept between 0 and 1.

    A cut would give an interval of no width, so each corner is rounded over half a standard error.
    """

    def above_zero(excess: Tensor, rate: Tensor) -> Tensor:
        width = 0.5 * pt.sqrt(rate * (1 - rate) / np.maximum(size, 1) + 1e-20)
        return width * (pt.softplus(excess / width) + 1e-6)

    have = above_zero(positive - (1 - specificity), specificity)
    return have / (have + above_zero(sensitivity - positive, sensitivity))


def _accuracy(g: Builder, design: Design) -> list[Tensor]:
    """Sensitivity and specificity, as one number or by antigen."""
    settings = design.recipe.priors
    for name in accuracy.QUANTITIES:
        given = settings.get(name)
        parts = given.values() if isinstance(given, dict) else [given]
        if g.ignore_priors and any(isinstance(part, Prior) for part in parts):
            raise DataError(
                f"method='mle' ignores priors, and a survey cannot show its test's {name}. Give it as a "
                "number, or use method='map' or 'nuts'."
            )
    if design.dims:
        return [each[0] for each in accuracy.assay_accuracy(g, settings, np.zeros(1, "int64"))]
    g.quantities |= accuracy.QUANTITIES
    return [pt.as_tensor(each).astype("float64") for each in accuracy.accuracy(g)]


def _alike(g: Builder, design: Design) -> Tensor:
    """Shares whose logits are a level, plus terms for the band, the group and the cell.

    Separate priors would each pull towards one half, and the pulls would add up in an average. These pull
    towards the survey's own level, and cancel.
    """
    groups, bands, _ = design.shape

    def term(name: str, *dims: str, centre: Tensor, spread: Tensor) -> Tensor:
        return g.offsets(f"seroprevalence_{name}", *dims, *design.dims, centre=centre, spread=spread)

    def between_groups(name: str) -> Tensor:
        if is_partial(g):
            return g.scale(f"seroprevalence_{name}", *design.dims, no_mle=POOLED_NO_MLE)
        return _DIFFERENCE

    logits = term("level", centre=0, spread=_LEVEL)
    if bands > 1:
        logits = term("band", "age_band", centre=logits, spread=_DIFFERENCE)
    if groups > 1 and bands == 1:
        logits = term("group", GROUP, centre=logits, spread=between_groups("spread"))
    elif groups > 1:
        shift = term("group", GROUP, centre=0, spread=between_groups("spread"))
        local = between_groups("local_variation")
        logits = term("cell", GROUP, "age_band", centre=logits + shift[:, None], spread=local)
    others = "" if is_partial(g) else " or groups"
    g.graph.priors["seroprevalence"] = (
        f"logit of the share {design.words.positive}: Normal(mu=0, sigma={_LEVEL:g}), plus "
        f"Normal(mu=0, sigma={_DIFFERENCE:g}) for differences between any bands{others}"
    )
    return pt.sigmoid(logits).reshape(design.shape)
