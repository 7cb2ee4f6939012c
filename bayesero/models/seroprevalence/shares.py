"""The share in each cell, its averages, and their correction for the errors of the test."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayesero.core.errors import DataError
from bayesero.core.priors import Prior
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.pooling import POOLED_NO_MLE, grouped, is_partial, own_dims
from bayesero.modelling.serology import accuracy
from bayesero.models.seroprevalence.averages import Average, mix_errors
from bayesero.models.seroprevalence.design import Design

# Standard deviations of logits. So wide a prior adds or takes about half a person in any row or column.
_LEVEL, _DIFFERENCE = 3.0, 2.5
# Times 1.96 squared, this is the 2.5 people by which Jeffreys's interval reaches beyond none or all.
_SURPRISE = 0.65
_ROUNDING = 0.25  # the standard errors over which keeping a draw gives way to putting it back
_CORRECTED = ("seroprevalence", "overall_seroprevalence", "total_seroprevalence")


def report_shares(g: Builder, design: Design) -> Tensor:
    """Report the three quantities, and return the share who test positive in each cell.

    By default the prior is on that share, and the correction is applied afterwards, draw by draw. A prior on
    the true share of many cells would instead seem to tell the test's accuracy, which no survey can.
    """
    sensitivity, specificity = _accuracy(g, design)
    imperfect = bool(design.recipe.priors.keys() & accuracy.QUANTITIES)
    exists = np.broadcast_to(design.exists, (g.grouping.size, *design.shape[1:]))
    free = g.given("seroprevalence") or g.ignore_priors

    if imperfect and not free:
        g.quantities |= {name: replace(g.quantities[name], bent=True) for name in _CORRECTED}

    def report(name: str, values: Tensor, *dims: str, where: np.ndarray) -> Tensor:
        if design.dims:
            return g.report(name, values, *dims, "antigen", where=where)
        return g.report(name, values[..., 0], *dims, where=where[..., 0])[..., None]

    def corrected(share: Tensor, size: np.ndarray, luck: Tensor | None) -> Tensor:
        return rogan_gladen(share, sensitivity, specificity, size, luck) if imperfect and not free else share

    cells, (groups, bands, _) = (GROUP, "age_band"), design.shape
    # Small cells need more room where others lend them their level, unless the user chose to pool.
    lent = groups * bands > 1 and not is_partial(g) and not free
    of_cells, of_groups, of_all = _luck(g, design) if lent or (imperfect and not free) else (None,) * 3
    if free:
        where = exists if design.dims else exists[..., 0]
        true = grouped(g, "seroprevalence", "age_band", *design.dims, where=where).reshape(exists.shape)
        share, implied = true, accuracy.apparent(true, sensitivity, specificity)
        positive = report("test_positivity", implied, *cells, where=exists)
    else:
        share = positive = report("test_positivity", _alike(g, design), *cells, where=exists)
        roomy = _with_surprise(share, design.size, of_cells) if lent else share
        size = np.where(design.size > 0, design.effective_size, design.effective_size.mean())
        true = report("seroprevalence", corrected(roomy, size, of_cells).copy(), *cells, where=exists)
        implied = accuracy.apparent(true, sensitivity, specificity)
    g.keep("implied", implied)

    overall, total = (Average.of(design, over_groups=each) for each in (False, True))
    estimated = g.graph.free and (overall.is_estimated or total.is_estimated)
    errors = mix_errors(g, design) if estimated else None
    in_groups = overall.with_errors(share, errors)
    if lent and groups > 1:
        in_groups = _with_surprise(in_groups, overall.size(design), of_groups)
    in_groups = corrected(in_groups, overall.effective_size(design), of_groups)
    report("overall_seroprevalence", in_groups, GROUP, where=overall.exists)
    in_all = corrected(total.with_errors(share, errors), total.effective_size(design), of_all)
    report("total_seroprevalence", in_all, where=total.exists)
    return positive


def _luck(g: Builder, design: Design) -> tuple[Tensor, Tensor, Tensor]:
    """A standard normal variable that no data inform: for each cell, for each group, and for the whole."""
    groups, bands, _ = design.shape
    dims = own_dims(g, "age_band", *design.dims)
    of_cells = g.offsets("small_sample_error", *dims, centre=0, spread=1).reshape(design.shape)
    of_groups = of_cells.sum(axis=1) / np.sqrt(bands)
    return of_cells, of_groups, of_groups.sum(axis=0) / np.sqrt(groups)


def _with_surprise(share: Tensor, size: np.ndarray, surprise: Tensor) -> Tensor:
    """As if a few more people had been positive, or negative, than the `size` who were seen.

    Among cells at 98%, five positives of five would otherwise seem sure to be near 98% too. This gives their
    interval the room of Jeffreys's, and leaves averages alone.
    """
    more, fewer = (_SURPRISE * pt.maximum(each, 0) ** 2 for each in (surprise, -surprise))
    size = np.maximum(size, 1)
    return (share * size + more) / (size + more + fewer)


def rogan_gladen(
    positive: Tensor, sensitivity: Tensor, specificity: Tensor, size: np.ndarray, luck: Tensor
) -> Tensor:
    """(positive + specificity - 1) / (sensitivity + specificity - 1), kept between 0 and 1.

    Cutting a draw that falls outside would make the result surer the worse the test. It is put back inside
    instead, by as far as the likelihood of `size` people allows there, which falls off exponentially. The
    standard normal `luck` decides how far.
    """

    def above_zero(excess: Tensor, rate: Tensor, luck: Tensor) -> Tensor:
        error = pt.sqrt(rate * (1 - rate) / np.maximum(size, 1) + 1e-20)
        distance = excess / error
        exponential = -pt.log(0.5 * pt.erfc(luck / np.sqrt(2)))
        put_back = pt.sigmoid(-distance / _ROUNDING) * exponential / pt.sqrt(1 + distance**2)
        return error * (_ROUNDING * pt.softplus(distance / _ROUNDING) + put_back)

    have = above_zero(positive - (1 - specificity), specificity, luck)
    return have / (have + above_zero(sensitivity - positive, sensitivity, -luck))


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
