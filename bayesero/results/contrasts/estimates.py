"""A contrast's estimates and intervals, and what must be said of them."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.errors import DataError, check_choice, unknown
from bayesero.engine.domains import Bounds, Domain
from bayesero.engine.survey.clusters import Allowance
from bayesero.engine.threads import one_thread
from bayesero.results.contrasts.pairs import Pairs
from bayesero.results.intervals import is_vague
from bayesero.results.mixing import mixing_statistic
from bayesero.results.record import Record
from bayesero.results.status import Status
from bayesero.results.summaries import check_interval, summarise_draws
from bayesero.results.survey.widening import Widening

_INTERVAL = ["sd", "lower", "upper", "probability_higher"]
_ROUNDING = 4  # units in the last place of a stored draw, beyond an error of 1e-12 in computing it


@dataclass(frozen=True)
class _Kind:
    """`even` is its value where the two are equal, and `words` names it from their labels."""

    between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    even: float
    words: str


_KINDS = {
    "difference": _Kind(np.subtract, even=0, words="{} minus {}"),
    "ratio": _Kind(np.divide, even=1, words="{} over {}"),
    "odds_ratio": _Kind(lambda a, b: a * (1 - b) / (b * (1 - a)), even=1, words="odds of {} over {}"),
}


def contrast(fit: Record, name: str, chosen: Mapping[str, Any], *, kind: str, prob: float) -> pd.DataFrame:
    """See `Fit.contrast`."""
    bounds = _checked_range(fit, name, kind, prob)
    sampled, optimised, how = fit.as_sampled[name], "optimum" in fit.idata, _KINDS[kind]
    exists = fit.group("optimum")[name].notnull() if optimised else sampled.notnull().all(("chain", "draw"))
    pairs = Pairs.of(exists, chosen, fit.contents.combinations)
    if pairs.unpaired:
        warnings.warn(pairs.unpaired, stacklevel=3)

    flat = sampled.to_numpy().reshape(-1, exists.size)
    first, second = (flat[:, elements].astype(float) for elements in pairs.elements)
    with np.errstate(all="ignore"):
        draws = how.between(first, second)
        # The approximation holds still some values that are not fixed, such as a learned scale.
        held = np.ptp([first, second], axis=1) == 0
    held &= _sides(fit, "optimum_status", name, pairs) != Status.FIXED if optimised else False
    same = _same(first, second, draws, how, flat.dtype) & ~held.any(axis=0)
    draws[:, same] = how.even
    design_effect = None
    if (widening := fit.widening) is not None:  # the two sides may share clusters, whose errors then cancel
        allowance = _allowance(widening, sampled, pairs, how, np.array([first, second]))
        with one_thread():
            draws, design_effect = widening.widen(draws, bounds, allowance)

    by_chain = draws.reshape(*sampled.shape[:2], -1)
    table = summarise_draws(xr.DataArray(by_chain, dims=("chain", "draw", "pair")), prob).drop(columns="pair")
    table["probability_higher"] = np.where(same, np.nan, (draws > how.even).mean(axis=0))
    # The first reason that holds for a pair is its note. `withheld` ones also cost it its interval.
    withheld, remarks = {}, {"the same in this model": same, "fixed": (table["sd"] == 0).to_numpy()}
    if optimised:
        _centre_on_optimum(table, fit, name, pairs, how, same=same)
        withheld = {
            note: rows & ~same for note, rows in _beyond_approximation(fit, name, pairs, held).items()
        }
    else:
        table["r_hat"], table["ess_bulk"] = (mixing_statistic(by_chain, each) for each in ("r_hat", "bulk"))
    withheld["not defined"] = np.isnan(draws).any(axis=0) | np.isinf(draws).all(axis=0)
    table.loc[np.any(list(withheld.values()), axis=0), _INTERVAL] = np.nan
    if design_effect is not None:
        table["design_effect"] = np.where(table["sd"] > 0, design_effect, np.nan)
    reasons = withheld | remarks
    notes = np.select(list(reasons.values()), list(reasons), _usual_notes(fit, name, pairs))
    table["note"] = pd.Series(notes, dtype=str)
    table["probability_higher"] = table.pop("probability_higher")

    labels = pairs.table.reset_index(drop=True).assign(**{pairs.dimension: how.words.format(*pairs.labels)})
    labels.insert(0, "parameter", name)
    return pd.concat([labels, table], axis=1)


def _checked_range(fit: Record, name: str, kind: str, prob: float) -> Bounds:
    """The range of the contrast, which sets the scale that it is widened on."""
    for argument, value in (("kind", kind), ("prob", prob)):
        if isinstance(value, tuple | list):
            raise DataError(
                f"{argument}= is an option of contrast(). For a column of that name, give it a capital "
                f"letter: {argument.capitalize()}={value!r}."
            )
    check_choice("kind", kind, _KINDS)
    check_interval(prob, "eti")
    if not isinstance(name, str) or name not in fit.contents.quantities:
        raise unknown("quantity", name, fit.contents.quantities)
    domain: Domain = fit.contents.quantities[name].domain
    if kind == "difference":
        return Bounds(-1.0, 1.0) if domain == "probability" else Bounds.of("real")
    if domain == "real":
        raise DataError(f"{name} may be negative, so a ratio of it means nothing. Use kind='difference'.")
    if kind == "odds_ratio" and domain != "probability":
        raise DataError(f"{name} is not a probability, so it has no odds. Use kind='ratio'.")
    return Bounds.of("positive")


def _same(
    first: np.ndarray, second: np.ndarray, draws: np.ndarray, how: _Kind, stored: np.dtype
) -> np.ndarray:
    """The pairs that differ only by rounding. Shares that both round to 1 can still have unlike odds."""
    close = np.isclose(first, second, rtol=1e-12 + _ROUNDING * np.finfo(stored).eps, atol=0)
    return np.all(close & np.isclose(draws, how.even, atol=1e-3), axis=0)


def _allowance(
    widening: Widening, sampled: xr.DataArray, pairs: Pairs, how: _Kind, sides: np.ndarray
) -> Allowance:
    """Each side counts by its part in the variance, so a few clusters are not hidden among many."""
    first, second = np.median(sides, axis=1)
    with np.errstate(all="ignore"):
        variances = np.var([how.between(sides[0], second), how.between(first, sides[1])], axis=1)
    of_sum = widening.allowance(sampled)[pairs.elements].of_sum(variances, axis=0)
    # Two sides that share their clusters have no more freedom together than apart.
    clusters = widening.clusters
    if sampled.dims[2] != widening.graph.group:
        return of_sum.at_least(clusters.allowance())
    groups = np.unravel_index(pairs.elements, sampled.shape[2:])[0]
    distinct, which = np.unique(groups, axis=1, return_inverse=True)
    return of_sum.at_least(clusters.allowances(distinct.T.tolist())[which.ravel()])


def _sides(fit: Record, group: str, name: str, pairs: Pairs) -> np.ndarray:
    return fit.group(group)[name].to_numpy().ravel()[pairs.elements]


def _centre_on_optimum(
    table: pd.DataFrame, fit: Record, name: str, pairs: Pairs, how: _Kind, *, same: np.ndarray
) -> None:
    """Draws about an optimum can centre far from it, so the interval is made to reach it."""
    with np.errstate(all="ignore"):
        table["estimate"] = np.where(same, how.even, how.between(*_sides(fit, "optimum", name, pairs)))
    table["lower"] = np.minimum(table["lower"], table["estimate"])
    table["upper"] = np.maximum(table["upper"], table["estimate"])


def _beyond_approximation(fit: Record, name: str, pairs: Pairs, held: np.ndarray) -> dict[str, np.ndarray]:
    """The pairs whose draws about an optimum cannot be trusted, by reason."""
    status, estimate, error = (
        _sides(fit, each, name, pairs) for each in ("optimum_status", "optimum", "optimum_sd")
    )
    on_edge = (status == Status.BOUNDARY) | is_vague(estimate, error, fit.contents.quantities[name])
    sides = {
        "not identified": status == Status.UNIDENTIFIED,
        "on the boundary; for an interval, fit with NUTS": on_edge & (status != Status.FIXED),
        "for an interval, fit with NUTS": held,
    }
    return {note: each.any(axis=0) for note, each in sides.items()}


def _usual_notes(fit: Record, name: str, pairs: Pairs) -> np.ndarray:
    """For pairs that are estimated. What is said of either side holds for their contrast."""
    notes: list[list[str]] = [[] for _ in pairs.elements.T]
    if "optimum" in fit.idata:
        following = (_sides(fit, "optimum_status", name, pairs) == Status.FOLLOWS_BOUNDARY).any(axis=0)
        usual = ["interval from approximate draws", "takes scales as known" if fit.settings["scales"] else ""]
        for own, follows in zip(notes, following, strict=True):
            own += [*usual, "depends on a boundary value" if follows else ""]
    if fit.sensitivity is not None:
        rows = fit.sensitivity[fit.sensitivity["parameter"] == name]
        verdicts = dict(zip(rows["element"], rows["verdict"], strict=True))
        for own, elements in zip(notes, pairs.elements.T, strict=True):
            own += [verdict for each in elements if (verdict := verdicts.get(each)) != "fixed" and verdict]
    of_groups = pairs.dimension in (fit.contents.group, *fit.contents.combinations.columns)
    shrunk = "shrunk by partial pooling" if of_groups and fit.definition.partly_pooled else ""
    return np.array(["; ".join(dict.fromkeys(filter(None, [*own, shrunk]))) for own in notes])
