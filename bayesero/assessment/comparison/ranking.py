"""Ranks models of the same data by how well they predict it."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesero.assessment.comparison.loo import Loo, loo, stacking
from bayesero.assessment.comparison.report import comparison_document
from bayesero.core.cautions import Caution, sentences
from bayesero.core.errors import ConvergenceWarning, DataError, counted, listing
from bayesero.core.exhibits import Document, document_of, notebook_card
from bayesero.core.packing import PACKINGS, Packed
from bayesero.results.fit import Fit, record_of
from bayesero.results.fittable import definition_of

# Smaller differences are within what Monte Carlo error and the choice of priors move.
_SMALL_ELPD, _SMALL_AIC = 4, 4
# The key of a definition's `data` for the outcomes that its likelihood is of, where options decide that.
OUTCOMES = "outcomes"


@dataclass(repr=False, eq=False)
class Comparison:
    """Models of the same data, ranked. Print it for the result in words.

    Attributes:
        fits: The fits, by name.
        table: A row for each `model`, best first. NUTS fits have `elpd_loo` (higher is better) with its
            `se`, the effective number of parameters `p_loo`, `elpd_diff` from the best with its standard
            error `dse`, the stacking `weight`, and the largest `pareto_k`. Maximum-likelihood fits have
            `loglik`, `n_parameters`, `aic`, `bic` and `aic_diff`. `ok` is each fit's diagnostics.
        notes: Reasons for doubt.
    """

    fits: dict[str, Fit]
    table: pd.DataFrame
    notes: list[str]
    _cautions: tuple[Caution, ...] = ()  # the notes, but for those on failed diagnostics

    def summary(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    @property
    def best(self) -> str:
        """The name of the first in the ranking, however slight its lead."""
        return str(self.table["model"].iloc[0])

    @property
    def verdict(self) -> str:
        """Whether the data tell the models apart."""
        table = self.table
        if "elpd_loo" in table and table["elpd_loo"].count() > 1:
            rows = table.dropna(subset="elpd_loo")
            margin = np.maximum(2 * rows["dse"], _SMALL_ELPD)
            worse, criterion = -rows["elpd_diff"] > margin, "cross-validation"
        elif "aic" in table and table["aic"].count() > 1:
            rows = table.dropna(subset="aic")
            worse, criterion = rows["aic_diff"] > _SMALL_AIC, "AIC"
        else:
            return (
                "These fits cannot be ranked: fit at least two by NUTS, or at least two by maximum "
                "likelihood."
            )
        best, *close = map(repr, rows["model"][~worse])
        behind = list(map(repr, rows["model"][worse]))
        lead = f"By {criterion}, {best} predicts best"
        if not close:
            return f"{lead}, and the data tell it apart from {listing(behind)}."
        tied = f"{lead}, but the data do not tell it apart from {listing(close)}."
        return f"{tied} They do speak against {listing(behind)}." if behind else tied

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.2f}".format, na_rep="")
        return "\n".join([self.verdict, table, *self.notes])

    _repr_html_ = notebook_card

    @cached_property
    def _shown(self) -> Document:
        return comparison_document(self.fits, self.table, self.verdict, self._cautions)

    def _pack(self) -> Packed:
        return Packed({}, parts=self.fits)

    @classmethod
    def _unpack(cls, packed: Packed) -> "Comparison":
        # Format 1 let fits of different outcomes be ranked. Such a file still opens, and says so.
        return _ranked(dict(packed.parts), _other_outcomes({k: fit.model for k, fit in packed.parts.items()}))


def compare(fits: Mapping[Any, Fit]) -> Comparison:
    """Rank fits of the same data, as in `compare({"spline": fit, "saturated": other})`.

    NUTS fits are ranked by leave-one-person-out cross-validation (PSIS), and maximum-likelihood fits by AIC.
    """
    comparison = rank(fits)
    table = comparison.table
    if not table["ok"].all() or not table.get("reliable", table["ok"]).dropna().all():
        warnings.warn(ConvergenceWarning(" ".join(comparison.notes)), stacklevel=2)
    return comparison


def rank(given: Mapping[Any, Fit]) -> Comparison:
    values = list(given.values()) if isinstance(given, Mapping) else []
    if len(values) < 2 or not all(isinstance(each, Fit) for each in values):
        raise DataError("compare() takes two or more fits by name, as in {'spline': fit, 'linear': other}.")
    fits = {str(name): fit for name, fit in given.items()}
    check_same_data({name: fit.model for name, fit in fits.items()})
    return _ranked(fits, [])


def _ranked(fits: dict[str, Fit], objections: list[Caution]) -> Comparison:
    by_method = {
        method: {name: fit for name, fit in fits.items() if fit.method == method}
        for method in ("nuts", "mle", "map")
    }
    scores = {name: loo(fit) for name, fit in by_method["nuts"].items()}
    if all(record_of(fit).contents.weighted for fit in fits.values()):
        scores = _weighted_alike(scores)
    parts = [_by_loo(scores), _by_aic(by_method["mle"]), pd.DataFrame(index=list(by_method["map"]))]
    table = pd.concat([part for part in parts if len(part)]).rename_axis("model").reset_index()
    table.insert(1, "method", [fits[name].method for name in table["model"]])
    table["ok"] = [fits[name].diagnostics.ok for name in table["model"]]
    cautions = (*objections, *_cautions(fits, scores))
    failed = [f"{name!r} FAILED its diagnostics." for name, fit in fits.items() if not fit.diagnostics.ok]
    return Comparison(fits, table, [*failed, *sentences(cautions)], cautions)


def check_same_data(models: Mapping[str, Any]) -> None:
    (first, reference), *others = ((name, definition_of(model).data()) for name, model in models.items())
    for name, data in others:
        differing = [key for key in reference | data if reference.get(key) != data.get(key)]
        if differing and differing != [OUTCOMES]:
            raise DataError(
                f"{first!r} and {name!r} are of different data (they differ in: {listing(differing)}), so "
                "neither can be said to predict better. Give both the same rows, read in the same "
                "way. To set groups against no groups, keep by= and use pooling='complete'."
            )
    for objection in _other_outcomes(models):
        raise DataError(objection.sentence)


def _other_outcomes(models: Mapping[str, Any]) -> list[Caution]:
    (first, reference), *others = (
        (name, definition_of(model).data().get(OUTCOMES)) for name, model in models.items()
    )
    if not (differing := [repr(name) for name, outcomes in others if outcomes != reference]):
        return []
    sentence = (
        f"{first!r} does not model the same outcomes as {listing(differing)}, so their scores cannot be "
        "compared. If a fit was saved by an earlier version, fit its model again."
    )
    return [Caution("computation", sentence, grave=True)]


def _weighted_alike(scores: dict[str, Loo]) -> dict[str, Loo]:
    """Pooling decides how survey weights are scaled, and a person must count the same in every score."""
    if len({score.units for score in scores.values()}) != 1:
        return scores
    count = max((score.count for score in scores.values()), key=np.sum)
    return {name: replace(score, count=count) for name, score in scores.items()}


def _by_loo(scores: Mapping[str, Loo]) -> pd.DataFrame:
    if not scores:
        return pd.DataFrame()
    names = sorted(scores, key=lambda name: -scores[name].total(scores[name].elpd)[0])
    best, rows = scores[names[0]], []
    for name in names:
        score = scores[name]
        if score.units != best.units or not np.allclose(score.count, best.count):
            raise DataError(
                f"{names[0]!r} and {name!r} do not leave out the same units, as when only one is "
                "overdispersed, so cross-validation cannot rank them. Fit both with method='mle' and "
                "compare by AIC."
            )
        effective, difference = score.count @ (score.fitted - score.elpd), score.total(score.elpd - best.elpd)
        rows.append(
            [*score.total(score.elpd), effective, *difference, score.pareto_k.max(), not score.unreliable]
        )
    columns = ["elpd_loo", "se", "p_loo", "elpd_diff", "dse", "pareto_k", "reliable"]
    table = pd.DataFrame(rows, index=names, columns=columns)
    table.insert(5, "weight", stacking([scores[name] for name in names]))
    return table


def _by_aic(fits: Mapping[str, Fit]) -> pd.DataFrame:
    columns = ["loglik", "n_parameters", "aic", "bic"]
    rows = [[getattr(fit, column) for column in columns] for fit in fits.values()]
    table = pd.DataFrame(rows, index=list(fits), columns=columns).sort_values("aic", kind="stable")
    return table.assign(aic_diff=table["aic"] - table["aic"].min())


def _cautions(fits: Mapping[str, Fit], scores: Mapping[str, Loo]) -> Iterator[Caution]:
    for name, score in scores.items():
        if score.unreliable:
            yield Caution(
                "computation",
                f"For {name!r}, {counted(score.unreliable, 'observation')} had a Pareto k above "
                f"{score.good_k:.2g}: each sways the fit so much that its score is too good.",
            )
    if cells := {table for score in scores.values() for table, unit, _ in score.units if unit == "cell"}:
        yield Caution(
            "computation",
            f"Counts in {listing(sorted(cells))} are overdispersed, so a cell is left out, not a person.",
        )
    if scores and any(record_of(fit).contents.weighted for fit in fits.values()):
        yield Caution("computation", "With survey weights, the scores and their errors are only approximate.")
    if modes := [repr(name) for name, fit in fits.items() if fit.method == "map"]:
        yield Caution(
            "computation", f"A posterior mode has no score, so {listing(modes)} is shown but not ranked."
        )
    if scores and any(fit.method == "mle" for fit in fits.values()):
        yield Caution(
            "computation",
            "Fits by NUTS and by maximum likelihood are ranked apart, each among their own kind.",
        )


document_of.register(Comparison, lambda comparison: comparison._shown)
PACKINGS[Comparison] = Comparison._pack, Comparison._unpack
