"""What a fit offers to the rest of the package."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesero.core.errors import unknown
from bayesero.core.exhibits import Chart
from bayesero.core.groups.combinations import Combinations
from bayesero.engine.graph import Quantity
from bayesero.engine.threads import one_thread
from bayesero.results.charts import quantity_chart
from bayesero.results.fittable import Fittable, Narrative, Profile
from bayesero.results.intervals import choose
from bayesero.results.mixing import Mixing
from bayesero.results.status import Status
from bayesero.results.summaries import PROB, labels_of, summarise_draws, wald
from bayesero.results.survey.widening import Widening
from bayesero.results.trees import from_tree

# The groups that clusters add to a fit's tree: the draws before widening, and the `Factors` of each quantity.
AS_SAMPLED, DESIGN_EFFECT, STRETCH = "posterior_unwidened", "design_effect", "design_stretch"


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
    design: tuple[str, ...] = ()  # as in `Graph`
    combinations: Combinations = field(default_factory=Combinations)

    def __post_init__(self) -> None:
        if self.weighted and not self.design:  # saved before there was more to a design
            object.__setattr__(self, "design", ("weight",))

    def criteria(self) -> dict[str, float]:
        """They are valid only at the maximum of the likelihood of a simple random sample."""
        assert self.loglik is not None
        penalties = {"AIC": 2, "BIC": float(np.log(self.people))}
        return {name: -2 * self.loglik + each * self.n_parameters for name, each in penalties.items()}


@dataclass(eq=False)
class Record:
    """A `Fit` from the inside. `origin` is a digest of all that decided its result."""

    definition: Fittable
    method: str
    settings: dict[str, Any]
    idata: xr.DataTree
    contents: Contents
    origin: str
    sensitivity: pd.DataFrame | None = None
    narrative: Narrative = field(default_factory=lambda: Narrative("", ""))
    profiles: dict[str, list[float]] = field(default_factory=dict)
    mixing: Mixing = field(default_factory=Mixing)

    @property
    def backend(self) -> str:
        """The one that ran the fit, and so runs whatever is asked of it later."""
        return self.settings.get("backend", "tape")

    @property
    def headline(self) -> list[str]:
        names = [name for name, quantity in self.contents.quantities.items() if quantity.headline]
        return sorted(names, key=lambda name: name.endswith(("_population", "_spread")))

    def group(self, name: str) -> xr.Dataset:
        """One of `idata`, with variables and dimensions named as the graph names them."""
        return from_tree(self.idata, name)

    @property
    def as_sampled(self) -> xr.Dataset:
        """The draws that belong together, before any widening. What is computed later starts from them."""
        return self.group(AS_SAMPLED if AS_SAMPLED in self.idata else "posterior")

    @cached_property
    def widening(self) -> Widening | None:
        """For what is computed from `as_sampled`; None without clusters."""
        if AS_SAMPLED not in self.idata:
            return None
        graph = self.definition.graph(ignore_priors=self.method == "mle")
        optimum = self.group("optimum") if "optimum" in self.idata else None
        with one_thread():
            return Widening.of_draws(graph, self.as_sampled, optimum)

    def summarise(
        self,
        name: str,
        prob: float = PROB,
        kind: str = "eti",
        *,
        intervals: bool = True,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        if name not in self.contents.quantities:
            raise unknown("quantity", name, self.contents.quantities)
        if "optimum" not in self.idata:
            table = self._from_draws(name, prob, kind)
        else:
            table = self._from_optimum(name, prob, intervals, where)
        table.insert(0, "parameter", name)
        if DESIGN_EFFECT in self.idata:
            effects = self.group(DESIGN_EFFECT)[name].to_numpy().ravel()
            table.insert(len(table.columns) - 1, "design_effect", np.where(table["sd"] > 0, effects, np.nan))
        exists = table["estimate"].notna()  # a family marks cells that do not exist by NaN
        return table[exists & _chosen(table, where)]

    def with_mixing(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """These two columns are slow to fill, and only a summary shows them."""
        if "r_hat" in table:
            draws = self.as_sampled[name]
            for column, kind in (("r_hat", "r_hat"), ("ess_bulk", "bulk")):
                table[column] = self.mixing.of(name, draws, kind).ravel()[table.index]
        return table

    def _from_draws(self, name: str, prob: float, kind: str) -> pd.DataFrame:
        draws = self.group("posterior")[name]
        table = summarise_draws(draws, prob, kind).assign(r_hat=np.nan, ess_bulk=np.nan)
        notes = np.where(table["sd"] == 0, "fixed", "").astype(object)
        if self.sensitivity is not None:
            verdicts = self.sensitivity[self.sensitivity["parameter"] == name]
            notes[verdicts["element"]] = verdicts["verdict"]
        return table.assign(note=pd.Series(notes, dtype=str))

    def _from_optimum(
        self, name: str, prob: float, intervals: bool, where: Mapping[str, Any] | None
    ) -> pd.DataFrame:
        quantity = self.contents.quantities[name]
        estimate, error = self.group("optimum")[name], self.group("optimum_sd")[name]
        table = wald(estimate, error, quantity.domain, prob)
        status = self.group("optimum_status")[name].to_numpy().ravel()
        interval = None if name in self.settings["scales"] else self.settings["interval"]
        choice = choose(table, status, quantity, interval=interval, quoted=where is not None)
        if choice.drawn.any():
            drawn = summarise_draws(self.group("posterior")[name], prob)
            drawn["lower"] = np.minimum(drawn["lower"], table["estimate"])
            drawn["upper"] = np.maximum(drawn["upper"], table["estimate"])
            table.loc[choice.drawn, ["sd", "lower", "upper"]] = drawn[choice.drawn]
        wanted = table["estimate"].notna() & _chosen(table, where) & intervals
        for element in np.flatnonzero(choice.profiled & wanted):
            key = f"{name} {element} {prob}"
            if key not in self.profiles:
                cornered = status[element] == Status.CORNERED
                stretch = self.group(STRETCH)[name].to_numpy().flat[element] if STRETCH in self.idata else 1
                with one_thread():
                    limits = self._profile(
                        name, int(element), table["sd"][element], prob, cornered=cornered, stretch=stretch
                    )
                self.profiles[key] = [float(limit) for limit in limits]
            table.loc[element, ["lower", "upper"]] = self.profiles[key]
        return table.assign(note=choice.notes)

    @cached_property
    def _profile(self) -> Profile:
        return self.definition.profile(self.group("optimum"), self.method, self.backend)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_profile", "widening")}

    def check(self, name: str, prob: float = PROB) -> pd.DataFrame:
        quantity = self.contents.checks[name].quantity
        tested = self.group("constant_data")[name]
        size = np.maximum(tested.to_numpy().ravel(), 1)
        replicates = self.group("posterior_predictive")[name].to_numpy().reshape(-1, len(size))
        lower, upper = np.quantile(replicates, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="nearest")
        if "optimum" not in self.idata:
            fitted = self.group("posterior")[quantity].median(("chain", "draw"))
        else:
            fitted = self.group("optimum")[quantity]
            # Draws about an optimum can centre far from it, so its own range is always allowed.
            own = stats.binom.interval(prob, np.rint(size), fitted.to_numpy().ravel().clip(0, 1))
            lower, upper = np.fmin(lower, own[0]), np.fmax(upper, own[1])
        observed = self.group("observed_data")[name].to_numpy().ravel()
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

    def chart(self, name: str) -> Chart:
        return quantity_chart(self.contents.quantities[name], self.summarise(name), self.contents.group)


def _chosen(table: pd.DataFrame, where: Mapping[str, Any] | None) -> np.ndarray:
    matches = [table[dim].isin(np.atleast_1d(labels)) for dim, labels in (where or {}).items()]
    return np.all([np.ones(len(table), dtype=bool), *matches], axis=0)
