"""The result of fitting any model by any method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesero.core.cautions import gravest_first, sentences
from bayesero.core.errors import DataError, unknown
from bayesero.core.exhibits import Chart, Document, notebook_card
from bayesero.core.frames import Frame
from bayesero.core.packing import Packed, from_plain, to_plain
from bayesero.engine.graph import Narrative, Quantity
from bayesero.engine.threads import one_thread
from bayesero.results import report
from bayesero.results.charts import quantity_chart
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.intervals import choose
from bayesero.results.mixing import Mixing
from bayesero.results.status import Status
from bayesero.results.summaries import (
    PROB,
    WarnedTable,
    check_interval,
    labels_of,
    stack,
    summarise_draws,
    wald,
)

if TYPE_CHECKING:
    from bayesero.inference.optimising.profile import Profiler

METHODS = {"nuts": "NUTS", "map": "posterior mode", "mle": "maximum likelihood"}


class Timings(dict[str, float]):
    """Seconds spent on `compile` and on `sample`, which includes tuning and retries, or optimising."""

    @property
    def compile(self) -> float:
        return self["compile"]

    @property
    def sample(self) -> float:
        return self["sample"]


@dataclass(frozen=True)
class CheckLabel:
    label: str
    quantity: str


@dataclass(frozen=True)
class Contents:
    """What a fit's arrays mean, kept so that it can be shown without building its graph again."""

    quantities: dict[str, Quantity]
    checks: dict[str, CheckLabel]
    priors: dict[str, str]
    group: str | None
    people: float
    weighted: bool
    n_parameters: int
    loglik: float | None = None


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
    _contents: Contents
    _sensitivity: pd.DataFrame | None = None
    _narrative: Narrative = field(default_factory=lambda: Narrative("", ""))
    _profiles: dict[str, list[float]] = field(default_factory=dict)
    _origin: str = ""
    _mixing: Mixing = field(default_factory=Mixing)

    @property
    def quantities(self) -> list[str]:
        """The names that `summary` takes."""
        return list(self._contents.quantities)

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that turn the verdict amber, gravest first. `diagnostics` has the rest."""
        return sentences(self._narrative.cautions)

    @property
    def _headline(self) -> list[str]:
        names = [name for name, quantity in self._contents.quantities.items() if quantity.headline]
        return sorted(names, key=lambda name: name.endswith(("_population", "_spread")))

    def summary(
        self, names: str | list[str] | None = None, *, prob: float = PROB, kind: str = "eti"
    ) -> pd.DataFrame:
        """A row for each element of the named quantities; by default, of every headline quantity.

        `estimate` is the posterior median or the optimum. The interval holds `prob`, and is equal-tailed
        unless `kind="hdi"`. `note` marks rows that need care.
        """
        check_interval(prob, kind)
        if kind == "hdi" and self.method != "nuts":
            raise DataError("kind='hdi' needs posterior draws. Fit with NUTS, or leave kind out.")
        chosen = [names] if isinstance(names, str) else list(names or self._headline)
        table = stack(
            [self._with_mixing(name, self._summarise(name, prob, kind)) for name in chosen],
            "parameter",
            "estimate",
        )
        if self.diagnostics.ok:
            return table
        table["note"] = ("failed diagnostics; " + table["note"]).str.removesuffix("; ")
        table = WarnedTable(table)
        table.attrs["warning"] = self.diagnostics.verdict
        return table

    def _summarise(
        self,
        name: str,
        prob: float = PROB,
        kind: str = "eti",
        *,
        intervals: bool = True,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        if name not in self._contents.quantities:
            raise unknown("quantity", name, self._contents.quantities)
        if "optimum" not in self.idata:
            table = self._from_draws(name, prob, kind)
        else:
            table = self._from_optimum(name, prob, intervals, where)
        table.insert(0, "parameter", name)
        exists = table["estimate"].notna()  # a family marks cells that do not exist by NaN
        return table[exists & _chosen(table, where)]

    def _with_mixing(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """These two columns are slow to fill, and only a summary shows them."""
        if "r_hat" in table:
            draws = self.idata["posterior"].dataset[name]
            for column, kind in (("r_hat", "r_hat"), ("ess_bulk", "bulk")):
                table[column] = self._mixing.of(name, draws, kind).ravel()[table.index]
        return table

    def _from_draws(self, name: str, prob: float, kind: str) -> pd.DataFrame:
        draws = self.idata["posterior"].dataset[name]
        table = summarise_draws(draws, prob, kind).assign(r_hat=np.nan, ess_bulk=np.nan)
        notes = np.where(table["sd"] == 0, "fixed", "").astype(object)
        if self._sensitivity is not None:
            verdicts = self._sensitivity[self._sensitivity["parameter"] == name]
            notes[verdicts["element"]] = verdicts["verdict"]
        return table.assign(note=pd.Series(notes, dtype=str))

    def _from_optimum(
        self, name: str, prob: float, intervals: bool, where: Mapping[str, Any] | None
    ) -> pd.DataFrame:
        quantity = self._contents.quantities[name]
        estimate, error = self.idata["optimum"].dataset[name], self.idata["optimum_sd"].dataset[name]
        table = wald(estimate, error, quantity.domain, prob)
        status = self.idata["optimum_status"].dataset[name].to_numpy().ravel()
        interval = None if name in self.settings["scales"] else self.settings["interval"]
        choice = choose(table, status, quantity, interval=interval, quoted=where is not None)
        if choice.drawn.any():
            drawn = summarise_draws(self.idata["posterior"].dataset[name], prob)
            drawn["lower"] = np.minimum(drawn["lower"], table["estimate"])
            drawn["upper"] = np.maximum(drawn["upper"], table["estimate"])
            table.loc[choice.drawn, ["sd", "lower", "upper"]] = drawn[choice.drawn]
        wanted = table["estimate"].notna() & _chosen(table, where) & intervals
        for element in np.flatnonzero(choice.profiled & wanted):
            key = f"{name} {element} {prob}"
            if key not in self._profiles:
                with one_thread():
                    limits = self._profiler.interval(
                        name,
                        int(element),
                        table["sd"][element],
                        prob,
                        cornered=status[element] == Status.CORNERED,
                    )
                self._profiles[key] = [float(limit) for limit in limits]
            table.loc[element, ["lower", "upper"]] = self._profiles[key]
        return table.assign(note=choice.notes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_profiler"}

    @cached_property
    def _profiler(self) -> "Profiler":
        from bayesero.engine.density import Density
        from bayesero.inference.optimising.profile import Profiler

        density = Density(self.model._graph(ignore_priors=self.method == "mle"))
        optimum = {name: self.idata["optimum"].dataset[name].to_numpy()[None] for name in density.graph.free}
        return Profiler(density, density.join(optimum)[0], with_prior=self.method == "map")

    def prior_sensitivity(self) -> pd.DataFrame:
        """For each headline element after NUTS: its prior, how far the priors move it, and a `verdict`.

        `shift` is the movement of the posterior mean, in posterior standard deviations, per unit of log
        weight on the prior named in `driver`. `width` is the posterior's width over the prior's.
        """
        if self._sensitivity is None:
            raise DataError("Sensitivity to the prior is measured on posterior draws. Fit with NUTS.")
        return self._sensitivity.drop(columns="element")

    def predictive_check(self, name: str | None = None, *, prob: float = PROB) -> pd.DataFrame:
        """Observed shares beside fitted ones, with the range in which the model expects them."""
        check_interval(prob, "eti")
        if name is not None and name not in self._contents.checks:
            raise unknown("check", name, self._contents.checks)
        names = [name] if name else list(self._contents.checks)
        if not names:
            raise DataError("These data hold no shares that the model could be checked against.")
        return stack([self._check(each, prob) for each in names], "check", "tested")

    def _check(self, name: str, prob: float) -> pd.DataFrame:
        quantity = self._contents.checks[name].quantity
        tested = self.idata["constant_data"].dataset[name]
        size = np.maximum(tested.to_numpy().ravel(), 1)
        replicates = self.idata["posterior_predictive"].dataset[name].to_numpy().reshape(-1, len(size))
        lower, upper = np.quantile(replicates, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="nearest")
        if "optimum" not in self.idata:
            fitted = self.idata["posterior"].dataset[quantity].median(("chain", "draw"))
        else:
            fitted = self.idata["optimum"].dataset[quantity]
            # Draws about an optimum can centre far from it, so its own range is always allowed.
            own = stats.binom.interval(prob, np.rint(size), fitted.to_numpy().ravel().clip(0, 1))
            lower, upper = np.fmin(lower, own[0]), np.fmax(upper, own[1])
        observed = self.idata["observed_data"].dataset[name].to_numpy().ravel()
        table = labels_of(tested).assign(
            tested=tested.to_numpy().ravel(),
            observed=observed / size,
            fitted=fitted.to_numpy().ravel(),
            lower=lower / size,
            upper=upper / size,
            outside=(np.rint(observed) < lower) | (np.rint(observed) > upper),
        )
        table.insert(0, "check", name)
        return table[table["tested"] > 0]

    @property
    def loglik(self) -> float:
        """The log-likelihood at the optimum, summed over people, without multinomial coefficients."""
        if self._contents.loglik is None:
            raise DataError("A NUTS fit has no single log-likelihood. Fit with method='mle' for one.")
        return self._contents.loglik

    @property
    def n_parameters(self) -> int:
        return self._contents.n_parameters

    @property
    def aic(self) -> float:
        return self._deviance("AIC") + 2 * self.n_parameters

    @property
    def bic(self) -> float:
        """Its sample size is the number of people."""
        return self._deviance("BIC") + float(np.log(self._contents.people)) * self.n_parameters

    def _deviance(self, criterion: str) -> float:
        if self._contents.weighted:
            raise DataError(f"{criterion} is not valid with survey weights, which make a pseudo-likelihood.")
        if self.method != "mle":
            raise DataError(f"{criterion} needs the maximum likelihood. Fit with method='mle'.")
        return -2 * self.loglik

    def __repr__(self) -> str:
        heading = f"{self._narrative.title} ({METHODS[self.method]})"
        return "\n".join([heading, self.diagnostics.verdict, self._narrative.answer, *self.cautions])

    def _repr_html_(self) -> str:
        return notebook_card(self)

    def _document(self) -> Document:
        return report.document(self)

    def _chart(self, name: str) -> Chart:
        return quantity_chart(self._contents.quantities[name], self._summarise(name), self._contents.group)

    def _pack(self) -> Packed:
        about = {name: to_plain(kind, getattr(self, name)) for name, kind in _SAVED.items()}
        arrays = {name: group.to_dataset() for name, group in self.idata.children.items()}
        return Packed(about | {"timings": self.timings}, arrays, {"model": self.model})

    @classmethod
    def _unpack(cls, packed: Packed) -> "Fit":
        fit = cls(
            model=packed.parts["model"],
            idata=xr.DataTree.from_dict(packed.arrays),
            timings=Timings(packed.about["timings"]),
            **{name: from_plain(kind, packed.about[name]) for name, kind in _SAVED.items()},
        )
        cautions = gravest_first([*fit.model._since_corrected(), *fit._narrative.cautions])
        fit._narrative = replace(fit._narrative, cautions=cautions)
        return fit


def _chosen(table: pd.DataFrame, where: Mapping[str, Any] | None) -> np.ndarray:
    matches = [table[dim].isin(np.atleast_1d(labels)) for dim, labels in (where or {}).items()]
    return np.all([np.ones(len(table), dtype=bool), *matches], axis=0)


_SAVED: dict[str, Any] = {
    "method": str,
    "seed": int,
    "settings": dict[str, Any],
    "diagnostics": Diagnostics,
    "notes": list[str],
    "_contents": Contents,
    "_sensitivity": Frame | None,
    "_narrative": Narrative,
    "_profiles": dict[str, list[float]],
    "_origin": str,
}
