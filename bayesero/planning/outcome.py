"""What a projection offers to the rest of the package."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.checks import Share, read
from bayesero.core.errors import check_choice
from bayesero.planning.cohorts.clusters import EFFECT, Widener
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.windows import Window, last_cycle, own_window, shared_window, whole_cycles
from bayesero.results.fit import Fit
from bayesero.results.summaries import PROB, summarise_draws

STATISTICS = (
    "minimum",
    "mean",
    "maximum",
    "time_above",
    "susceptible",
    "routine_doses",
    "campaign_doses",
    "doses",
)
_COUNTS = ("susceptible", "routine_doses", "campaign_doses", "doses")


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `Forecast` from the inside. `fits` are the one that it starts from, and any that lent it success.

    `share_cut` is the largest share of draws in which a fitted coverage left too few unreached.
    `arrays` come from the draws as sampled, so whatever is shown of them goes through `widen` first.
    """

    fits: list[Fit]
    plan: Plan
    arrays: xr.Dataset
    tables: dict[str, pd.DataFrame]
    share_cut: float

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return self.plan.settings.scenarios

    @cached_property
    def widen(self) -> Widener:
        return Widener.of(self.fits[0], self.arrays.sizes["draw"])

    @cached_property
    def immunity(self) -> xr.DataArray:
        """Widened."""
        return self.widen(self.arrays["immunity"])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("widen", "immunity")}

    @property
    def trusted(self) -> bool:
        return all(fit.diagnostics.ok for fit in self.fits)

    @property
    def verdict(self) -> str:
        if self.trusted:
            return self.fits[0].diagnostics.verdict
        reasons = "; ".join(fit.diagnostics.reasons for fit in self.fits if not fit.diagnostics.ok)
        return f"The fit behind this projection FAILED its diagnostics, so do not rely on it ({reasons})."

    @property
    def own_windows(self) -> list[Window]:
        return [own_window(scenario, self.plan.settings.horizon) for scenario in self.scenarios]

    @property
    def overlap_windows(self) -> list[Window]:
        """The months of `mean_by_overlap`. The first release took the last cycle even of an ended series."""
        if self.plan.edition > 1:
            return self.own_windows
        return [last_cycle(scenario.campaigns, self.plan.settings.horizon) for scenario in self.scenarios]

    @property
    def headline_window(self) -> Window:
        if len(self.scenarios) == 1:
            return self.own_windows[0]
        return shared_window(self.scenarios, self.plan.settings.horizon)

    def dated(
        self, table: pd.DataFrame, windows: Sequence[Window], beside: Scenario | None = None
    ) -> pd.DataFrame:
        """Add each row's months, and whether they hold whole cycles, of the scenario `beside` it too."""
        settings = self.plan.settings
        whole = [
            all(whole_cycles(each, window, settings.horizon) for each in (scenario, beside or scenario))
            for scenario, window in zip(self.scenarios, windows, strict=True)
        ]
        periods = pd.DataFrame(windows, index=settings.names, columns=["from_month", "below_month"])
        return table.join(periods.assign(whole_cycles=whole), on="scenario")

    def means(self, windows: Sequence[Window]) -> xr.DataArray:
        """Of the first age group, by group, scenario and draw. They are not yet widened."""
        return self._as_sampled("mean", windows)["mean"].isel(age_group=0, drop=True)

    def statistics(
        self,
        names: str | Sequence[str] | None,
        windows: Sequence[Window],
        threshold: float | None = None,
        people_then: bool = False,
    ) -> dict[str, xr.DataArray]:
        """Over each scenario's window, and widened.

        The susceptible are counted among the people of the last month: with `people_then`, of the window's.
        """
        found = self._as_sampled(names, windows, threshold, people_then)
        for name, array in found.items():
            if name == "susceptible" and self.widen.widening is not None:
                # As a share, so that it agrees with the mean and never exceeds the people there are.
                months = [window.end - 1 if people_then else -1 for window in windows]
                people = self.arrays["people"].isel(month=xr.DataArray(months, dims="scenario"), drop=True)
                found[name] = self.widen(array / people) * people
            elif name != "time_above":
                found[name] = self.widen(array, "count" if name in _COUNTS else "share")
        return found

    def differences(
        self,
        baseline: str,
        names: str | Sequence[str] | None,
        windows: Sequence[Window],
        threshold: float | None,
        people_then: bool,
    ) -> dict[str, xr.DataArray]:
        """Each other scenario's `statistics` less the baseline's. It is the difference that is widened."""
        own = self._as_sampled(names, windows, threshold, people_then)
        theirs = self._as_sampled(names, windows, threshold, people_then, of=baseline)
        found = {name: (own[name] - theirs[name]).drop_sel(scenario=baseline) for name in own}
        return found | {
            name: self.widen(change, "difference of counts" if name in _COUNTS else "difference of shares")
            for name, change in found.items()
            if name != "time_above"
        }

    def _as_sampled(
        self,
        names: str | Sequence[str] | None,
        windows: Sequence[Window],
        threshold: float | None = None,
        people_then: bool = False,
        of: str | None = None,
    ) -> dict[str, xr.DataArray]:
        """With `of`, they are that one scenario's, in the place of each.

        `time_above` alone is already widened. It is often 0 or 1 in every draw, which no stretching would
        move, so it is counted in the widened series.
        """
        settings, arrays = self.plan.settings, self.arrays
        chosen = [names] if isinstance(names, str) else list(names or STATISTICS)
        for name in chosen:
            check_choice("statistic", name, STATISTICS)
        level = np.float32(settings.threshold if threshold is None else read(Share, threshold, "threshold"))

        @cache
        def over(scenario: str, window: Window) -> xr.Dataset:
            own = arrays.sel(scenario=scenario, drop=True)
            immunity = own["immunity"].isel(month=slice(*window)).astype(float)
            mean = immunity.mean("month")
            series = self.immunity if "time_above" in chosen else arrays["immunity"]
            above = series.sel(scenario=scenario, drop=True).isel(month=slice(*window)) >= level
            people = own["people"].isel(month=window.end - 1 if people_then else -1, drop=True)
            return xr.Dataset(
                {
                    "minimum": immunity.min("month"),
                    "mean": mean,
                    "maximum": immunity.max("month"),
                    "time_above": above.mean("month"),
                    "susceptible": (1 - mean) * people,
                    "routine_doses": own["doses"].sel(kind="routine", drop=True),
                    "campaign_doses": own["doses"].sel(kind="campaign", drop=True),
                    "doses": own["doses"].sum("kind"),
                }
            )

        parts = [over(of or name, window) for name, window in zip(settings.names, windows, strict=True)]
        every = xr.concat(parts, arrays["scenario"]).transpose("group", "scenario", ...)
        return {name: every[name] for name in chosen}

    def summarise(self, array: xr.DataArray, prob: float = PROB, kind: str = "eti") -> pd.DataFrame:
        """`array` has been through `widen`, or was counted in what has."""
        draws = array.astype(float).expand_dims("chain").transpose("chain", "draw", ...)
        table = summarise_draws(draws.drop_vars(EFFECT, errors="ignore"), prob, kind)
        if self.widen.widening is not None:
            effects = draws.coords.get(EFFECT)
            table[EFFECT] = np.nan if effects is None else effects.to_numpy().ravel()
        return self.plan.export(table)
