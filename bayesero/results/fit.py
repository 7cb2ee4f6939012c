"""The result of fitting any model by any method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from bayesero.core.cautions import gravest_first, sentences
from bayesero.core.errors import DataError, unknown
from bayesero.core.exhibits import chart_of, document_of, notebook_card
from bayesero.core.frames import Frame
from bayesero.core.packing import PACKINGS, Packed, from_plain, to_plain
from bayesero.engine.graph import require_simple_sample
from bayesero.results.contrasts.estimates import contrast
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.fittable import Narrative, definition_of
from bayesero.results.record import Contents, Record
from bayesero.results.report import document
from bayesero.results.summaries import PROB, WarnedTable, check_interval, stack
from bayesero.results.trees import from_tree, to_tree, with_densities

METHODS = {"nuts": "NUTS", "map": "posterior mode", "mle": "maximum likelihood"}


class Timings(dict[str, float]):
    """Seconds spent on `compile` and on `sample`, which includes tuning and retries, or optimising."""

    @property
    def compile(self) -> float:
        return self["compile"]

    @property
    def sample(self) -> float:
        return self["sample"]


@dataclass(repr=False, eq=False)
class Fit:
    """A fitted model.

    Attributes:
        model: The model that was fitted.
        method: "nuts", "map" or "mle".
        seed: The seed used; giving it again gives the same result.
        settings: The sampler's or optimiser's final settings.
        idata: An `xarray.DataTree` for ArviZ. After optimising, `posterior` holds draws from the normal
            approximation and `optimum` the estimates.
        diagnostics: Whether the computation can be trusted; `.ok`, or print it.
        notes: What was assumed or left out, in plain words.
        timings: Seconds to `compile` and to `sample`.
    """

    model: Any
    method: str
    seed: int
    settings: dict[str, Any]
    idata: xr.DataTree
    diagnostics: Diagnostics
    notes: list[str]
    timings: Timings
    _record: Record

    @property
    def quantities(self) -> list[str]:
        """The names that `summary` takes."""
        return list(self._record.contents.quantities)

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that turn the verdict amber, gravest first. `diagnostics` has the rest."""
        return sentences(self._record.narrative.cautions)

    def summary(
        self, names: str | list[str] | None = None, *, prob: float = PROB, kind: str = "eti"
    ) -> pd.DataFrame:
        """A row for each element of the named quantities; by default, of every headline quantity.

        `estimate` is the posterior median or the optimum. The interval holds `prob`, and is equal-tailed
        unless `kind="hdi"`. `note` marks rows that need care. With clusters, `design_effect` is the factor by
        which they raise the variance.
        """
        check_interval(prob, kind)
        if kind == "hdi" and self.method != "nuts":
            raise DataError("kind='hdi' needs posterior draws. Fit with NUTS, or leave kind out.")
        record = record_of(self)
        chosen = [names] if isinstance(names, str) else list(names or record.headline)
        tables = [record.with_mixing(name, record.summarise(name, prob, kind)) for name in chosen]
        return self._warned(record.contents.combinations.split(stack(tables, "parameter", "estimate")))

    def contrast(
        self, quantity: str, *, kind: str = "difference", prob: float = PROB, **dimension: Sequence[Any]
    ) -> pd.DataFrame:
        """One label of a quantity against another, draw by draw, as in `sex=("female", "male")`.

        The table has the columns of `summary`, and a row for each element of the other dimensions.
        `probability_higher` is the share of draws in which the first is above the second.

        Args:
            quantity: Any of `quantities`.
            kind: "difference" is the first minus the second. "ratio" and "odds_ratio" are the first over it.
            prob: The probability that the equal-tailed interval holds.
            **dimension: A `by=` column or any other dimension, such as `age` or `antigen`, with two labels.
        """
        return self._warned(contrast(record_of(self), quantity, dimension, kind=kind, prob=prob))

    def _warned(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.diagnostics.ok:
            return table
        table["note"] = ("failed diagnostics; " + table["note"]).str.removesuffix("; ")
        table = WarnedTable(table)
        table.attrs["warning"] = self.diagnostics.verdict
        return table

    def prior_sensitivity(self) -> pd.DataFrame:
        """For each headline element after NUTS: its prior, how far the priors move it, and a `verdict`.

        `shift` is the movement of the posterior mean, in posterior standard deviations, per unit of log
        weight on the prior named in `driver`. `width` is the posterior's width over the prior's.
        """
        if self._record.sensitivity is None:
            raise DataError("Sensitivity to the prior is measured on posterior draws. Fit with NUTS.")
        return self._record.contents.combinations.split(self._record.sensitivity.drop(columns="element"))

    def predictive_check(self, name: str | None = None, *, prob: float = PROB) -> pd.DataFrame:
        """Observed shares beside fitted ones, with the range in which the model expects them."""
        check_interval(prob, "eti")
        if name is not None and name not in self._record.contents.checks:
            raise unknown("check", name, self._record.contents.checks)
        names = [name] if name else list(self._record.contents.checks)
        if not names:
            raise DataError("These data hold no shares that the model could be checked against.")
        table = stack([record_of(self).check(each, prob) for each in names], "check", "tested")
        return self._record.contents.combinations.split(table)

    def to_arviz(self) -> xr.DataTree:
        """A copy of `idata` after NUTS, with what `az.loo`, `az.compare` and `az.psense_summary` need.

        `log_likelihood` has a value for each person of every table, for each cell of an overdispersed one,
        or for each cluster of a cluster survey.
        `log_prior` has one for each parameter, on the logit or log scale, as `prior_sensitivity` takes it.
        """
        if self.method != "nuts":
            raise DataError(
                "to_arviz() needs posterior draws: those about an optimum are only a normal approximation, "
                "and would give wrong scores. Fit with NUTS. For plots, fit.idata goes into ArviZ as it is."
            )
        return with_densities(self.idata, self._record.definition.graph(), self._record.as_sampled)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the optimum, summed over people, without multinomial coefficients."""
        if (loglik := self._record.contents.loglik) is None:
            raise DataError("A NUTS fit has no single log-likelihood. Fit with method='mle' for one.")
        return loglik

    @property
    def n_parameters(self) -> int:
        return self._record.contents.n_parameters

    @property
    def aic(self) -> float:
        return self._criterion("AIC")

    @property
    def bic(self) -> float:
        """Its sample size is the number of people."""
        return self._criterion("BIC")

    def _criterion(self, name: str) -> float:
        require_simple_sample(self._record.contents.design, name)
        if self.method != "mle":
            raise DataError(f"{name} needs the maximum likelihood. Fit with method='mle'.")
        return self._record.contents.criteria()[name]

    def __repr__(self) -> str:
        heading = f"{self._record.narrative.title} ({METHODS[self.method]})"
        return "\n".join([heading, self.diagnostics.verdict, self._record.narrative.answer, *self.cautions])

    _repr_html_ = notebook_card


def record_of(fit: Fit) -> Record:
    if fit._record.idata is not fit.idata:  # the user has put other draws in its place
        fit._record = replace(fit._record, idata=fit.idata)
    return fit._record


# By the name that files give each, and its type. Those of the record have a leading underscore there.
_SAVED: dict[str, Any] = {"diagnostics": Diagnostics, "notes": list[str], "method": str, "seed": int}
_SAVED_OF_RECORD: dict[str, Any] = {
    "contents": Contents,
    "sensitivity": Frame | None,
    "narrative": Narrative,
    "profiles": dict[str, list[float]],
    "origin": str,
}


def _pack(fit: Fit) -> Packed:
    about = {name: to_plain(kind, getattr(fit, name)) for name, kind in _SAVED.items()}
    about |= {
        f"_{name}": to_plain(kind, getattr(fit._record, name)) for name, kind in _SAVED_OF_RECORD.items()
    }
    arrays = {name: from_tree(fit.idata, name) for name in fit.idata.children}
    return Packed(about | {"settings": fit.settings, "timings": fit.timings}, arrays, {"model": fit.model})


def _unpack(packed: Packed) -> Fit:
    about, model = packed.about, packed.parts["model"]
    shared = {"idata": to_tree(packed.arrays), "settings": about["settings"]}
    own = {name: from_plain(kind, about[f"_{name}"]) for name, kind in _SAVED_OF_RECORD.items()}
    record = Record(definition_of(model), about["method"], **shared, **own)
    cautions = gravest_first([*record.definition.since_corrected(), *record.narrative.cautions])
    record.narrative = replace(record.narrative, cautions=cautions)
    public = {name: from_plain(kind, about[name]) for name, kind in _SAVED.items()}
    return Fit(model, timings=Timings(about["timings"]), _record=record, **shared, **public)


PACKINGS[Fit] = _pack, _unpack
document_of.register(Fit, lambda fit: document(record_of(fit), fit.diagnostics, fit.notes, fit.seed))
chart_of.register(Fit, lambda fit, quantity: record_of(fit).chart(quantity))
