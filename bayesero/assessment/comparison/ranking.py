"""Ranks models of the same data by how well they predict it."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesero.assessment.comparison.loo import Loo, inseparable, loo, stacking
from bayesero.assessment.comparison.report import comparison_document
from bayesero.assessment.comparison.verdict import Grounds, margin, verdict
from bayesero.core.cautions import Caution, sentences
from bayesero.core.errors import ConvergenceWarning, DataError, counted, listing
from bayesero.core.exhibits import Document, document_of, notebook_card
from bayesero.core.packing import PACKINGS, Packed
from bayesero.engine.graph import DESIGNS, require_simple_sample
from bayesero.results.fit import Fit, record_of
from bayesero.results.fittable import definition_of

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
    _grounds: Grounds = field(default_factory=Grounds)

    def summary(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    @property
    def best(self) -> str:
        """The name of the first in the ranking, however slight its lead, and even if `verdict` names none."""
        return str(self.table["model"].iloc[0])

    @property
    def verdict(self) -> str:
        """Whether the data tell the models apart."""
        return verdict(self.table, self._grounds)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.2f}".format, na_rep="")
        return "\n".join([self.verdict, table, *self.notes])

    _repr_html_ = notebook_card

    @cached_property
    def _shown(self) -> Document:
        return comparison_document(self.fits, self.table, self.verdict, self._cautions, self._grounds)

    def _pack(self) -> Packed:
        return Packed({}, parts=self.fits)

    @classmethod
    def _unpack(cls, packed: Packed) -> "Comparison":
        # Format 1 let fits of different outcomes be ranked. Such a file still opens, and says so.
        return _ranked(dict(packed.parts), _other_outcomes({k: fit.model for k, fit in packed.parts.items()}))


def compare(fits: Mapping[Any, Fit]) -> Comparison:
    """Rank fits of the same data, as in `compare({"spline": fit, "saturated": other})`.

    NUTS fits are ranked by leave-one-person-out cross-validation (PSIS), and maximum-likelihood fits by AIC.
    In a cluster survey, one cluster is left out at a time.
    """
    comparison = rank(fits)
    table = comparison.table
    if comparison._grounds.obstacle:
        warnings.warn(ConvergenceWarning(" ".join([comparison.verdict, *comparison.notes])), stacklevel=2)
    elif not table["ok"].all() or not table.get("reliable", table["ok"]).dropna().all():
        warnings.warn(ConvergenceWarning(" ".join(comparison.notes)), stacklevel=2)
    return comparison


def rank(given: Mapping[Any, Fit]) -> Comparison:
    values = list(given.values()) if isinstance(given, Mapping) else []
    if len(values) < 2 or not all(isinstance(each, Fit) for each in values):
        raise DataError("compare() takes two or more fits by name, as in {'spline': fit, 'linear': other}.")
    fits = {str(name): fit for name, fit in given.items()}
    check_same_data({name: fit.model for name, fit in fits.items()})
    check_methods([fit.method for fit in fits.values()], record_of(values[0]).contents.design)
    return _ranked(fits, [])


def check_methods(methods: Sequence[str], design: Sequence[str]) -> None:
    """Refuse fits that only AIC could rank, if the design rules that out."""
    if methods.count("mle") > 1 and methods.count("nuts") < 2:
        require_simple_sample(design, "Ranking by AIC")


def _ranked(fits: dict[str, Fit], objections: list[Caution]) -> Comparison:
    design = record_of(next(iter(fits.values()))).contents.design
    graphs = {name: definition_of(fit.model).graph() for name, fit in fits.items() if fit.method == "nuts"}
    dispersed = {name: tables for name, graph in graphs.items() if (tables := inseparable(graph))}
    scores = {name: loo(fits[name], graph) for name, graph in graphs.items() if name not in dispersed}
    if all(record_of(fit).contents.weighted for fit in fits.values()):
        scores = _weighted_alike(scores)
    by_aic = {name: fit for name, fit in fits.items() if fit.method == "mle" and not design}
    unranked = [name for name in fits if name not in scores | by_aic]
    parts = [_by_loo(scores, design), _by_aic(by_aic), pd.DataFrame(index=unranked)]
    table = pd.concat([part for part in parts if len(part)]).rename_axis("model").reset_index()
    table.insert(1, "method", [fits[name].method for name in table["model"]])
    table["ok"] = [fits[name].diagnostics.ok for name in table["model"]]
    cautions = (*objections, *_of_scores(scores, design), *_of_unranked(fits, dispersed, design))
    failed = [f"{name!r} FAILED its diagnostics." for name, fit in fits.items() if not fit.diagnostics.ok]
    grounds = _grounds(table["model"][0], scores, dispersed) if design else Grounds()
    return Comparison(fits, table, [*failed, *sentences(cautions)], cautions, grounds)


def _grounds(first: str, scores: Mapping[str, Loo], dispersed: Mapping[str, list[str]]) -> Grounds:
    if len(scores) < 2:
        return Grounds(
            obstacle="clusters cannot be left out of overdispersed counts. The clusters already widen the "
            "intervals, so fit at least two by NUTS without overdispersion."
            if dispersed
            else "with a survey's design only cross-validation is valid. Fit at least two by NUTS."
        )
    if (best := scores[first]).clusters is None:
        return Grounds()
    margins = {name: margin(score, best) for name, score in scores.items()}
    # An unreliable score is too good, so a model that trails with one trails all the more.
    if not best.unreliable_clusters:
        return Grounds(margins)
    return Grounds(
        margins,
        f"{first!r} has the highest score, but that score is too good, since "
        f"{counted(best.unreliable_clusters, 'cluster')} swayed its fit too much to be left out by "
        "reweighting the draws. More draws may help. If not, choose by whether the estimates differ, and by "
        "what is known of the infection.",
    )


def check_same_data(models: Mapping[str, Any]) -> None:
    (first, reference), *others = ((name, definition_of(model).data()) for name, model in models.items())
    for name, data in others:
        differing = [key for key in reference | data if reference.get(key) != data.get(key)]
        if differing and differing != [OUTCOMES]:
            design = _same_design({first: models[first], name: models[name]})
            way = "way and with the same design_effect=" if "design_effect" in design else "way"
            raise DataError(
                f"{first!r} and {name!r} are of different data (they differ in: {listing(differing)}), so "
                "neither can be said to predict better. Give both the same rows, read in the same "
                f"{way}. To set groups against no groups, keep by= and use pooling='complete'."
            )
    for objection in _other_outcomes(models):
        raise DataError(objection.sentence)


def _same_design(pair: Mapping[str, Any]) -> tuple[str, ...]:
    """The design of two models, or an error if only one has some part of it."""
    designs = {name: definition_of(model).graph().design for name, model in pair.items()}
    for one, other in (list(pair), list(pair)[::-1]):
        if extra := [DESIGNS[part] for part in designs[one] if part not in designs[other]]:
            names, switches = zip(*extra, strict=True)
            raise DataError(
                f"{one!r} allows for {listing(names)} and {other!r} does not, so they count the data "
                "differently, and neither can be said to predict better. A design is how the survey was "
                f"done, and no choice of model. Use it in both, or give both {listing(switches)}."
            )
    return designs[one]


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


def _by_loo(scores: Mapping[str, Loo], design: Sequence[str]) -> pd.DataFrame:
    if not scores:
        return pd.DataFrame()
    names = sorted(scores, key=lambda name: -scores[name].total(scores[name].elpd)[0])
    best, rows = scores[names[0]], []
    for name in names:
        score = scores[name]
        if score.units != best.units or not np.allclose(score.count, best.count):
            advice = (
                "Make both overdispersed, or neither."
                if design
                else "Fit both with method='mle' and compare by AIC."
            )
            raise DataError(
                f"{names[0]!r} and {name!r} do not leave out the same units, as when only one is "
                f"overdispersed, so cross-validation cannot rank them. {advice}"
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


def _of_scores(scores: Mapping[str, Loo], design: Sequence[str]) -> Iterator[Caution]:
    for name, score in scores.items():
        if score.unreliable:
            swaying = (
                counted(score.unreliable_clusters, "cluster")
                if score.unreliable_clusters
                else counted(math.ceil(score.unreliable - 1e-9), "observation")
            )
            yield Caution(
                "computation",
                f"For {name!r}, {swaying} had a Pareto k above {score.good_k:.2g}: each sways the fit so "
                "much that its score is too good.",
            )
    if cells := {table for score in scores.values() for table, unit, _ in score.units if unit == "cell"}:
        yield Caution(
            "computation",
            f"Counts in {listing(sorted(cells))} are overdispersed, so a cell is left out, not a person.",
        )
    if scores and "design_effect" in design:
        yield Caution(
            "computation",
            "The scores and their errors are those of a simple random sample that is smaller by the stated "
            "design effect. They hold as far as that effect holds for what sets the models apart.",
        )
    elif scores and "weight" in design and "cluster" not in design:
        yield Caution("computation", "With survey weights, the scores and their errors are only approximate.")


def _of_unranked(
    fits: Mapping[str, Fit], dispersed: Mapping[str, list[str]], design: Sequence[str]
) -> Iterator[Caution]:
    by_method = {
        method: [repr(name) for name, fit in fits.items() if fit.method == method]
        for method in ("nuts", "mle", "map")
    }
    reasons = {"A posterior mode has no score": by_method["map"]}
    if dispersed:
        tables = listing(sorted({table for own in dispersed.values() for table in own}))
        reason = f"Clusters cannot be left out of overdispersed counts, as in {tables}"
        reasons[reason] = list(map(repr, dispersed))
    if design:
        reasons[f"AIC is not valid with {listing(DESIGNS[part][0] for part in design)}"] = by_method["mle"]
    for reason, names in reasons.items():
        if names:
            yield Caution("computation", f"{reason}, so {listing(names)} is shown but not ranked.")
    if by_method["nuts"] and by_method["mle"] and not design:
        yield Caution(
            "computation",
            "Fits by NUTS and by maximum likelihood are ranked apart, each among their own kind.",
        )


document_of.register(Comparison, lambda comparison: comparison._shown)
PACKINGS[Comparison] = Comparison._pack, Comparison._unpack
