"""The result of a projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.cautions import sentences
from bayesero.core.errors import DataError, check_choice
from bayesero.core.exhibits import Document, notebook_card
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.packing import Packed, from_plain, to_plain
from bayesero.planning.cohorts.projector import Projector
from bayesero.planning.cohorts.starts import bases
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.scenarios import OLDEST_MONTHS, Scenario, age_range, number, share
from bayesero.planning.inputs.scenarios import months as whole_months
from bayesero.planning.inputs.windows import (
    Window,
    compared_window,
    last_cycle,
    own_window,
    shared_window,
    whole_cycles,
)
from bayesero.planning.report.cautions import doubts
from bayesero.planning.report.document import document
from bayesero.planning.report.findings import answer
from bayesero.results.fit import Fit
from bayesero.results.summaries import PROB, WarnedTable, check_interval, stack, summarise_draws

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


@dataclass(repr=False, eq=False)
class Forecast:
    """Immunity under each scenario, as `project` returns it. `bs.plot`, `bs.report` and `bs.save` take it.

    Tables have `estimate`, the posterior median, with `sd`, `lower` and `upper`, as a fit's summary does.

    Attributes:
        fit: The fit that it starts from.
    """

    fit: Fit
    _trials: Fit | None
    _plan: Plan
    _arrays: xr.Dataset
    _tables: dict[str, pd.DataFrame]
    _share_cut: float

    @property
    def scenarios(self) -> list[Scenario]:
        return list(self._plan.settings.scenarios)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out while reading the pyramid and serosurvey, and reasons for doubt."""
        return list(dict.fromkeys([*self._plan.notes, *self.cautions]))

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that turn the verdict amber, gravest first. They include the fit's."""
        return sentences(doubts(self))

    @property
    def draws(self) -> xr.Dataset:
        """Each draw's `immunity`, by scenario, age group and month, and its routine and campaign `doses`."""
        arrays, by = self._arrays[["immunity", "doses"]].copy(deep=True), self._plan.by
        if by is None:
            return arrays.squeeze("group", drop=True)
        return arrays.assign_coords(group=list(self._plan.labels)).rename(group=by)

    @property
    def schedules(self) -> pd.DataFrame:
        """Every schedule that the search tried, best first. The one with no campaign has empty settings.

        `estimate` and its interval are of the lowest immunity. That is at least `assured` with the
        probability asked for, and at least the target with `probability`. `chosen` marks the schedule with
        the fewest `added_doses_per_year` among those with `meets_target`, or the nearest if there is none.
        `doses` are all those given during the projection.
        """
        return self._table("schedules", "search=bs.Search(target=0.8)")

    @property
    def serology(self) -> pd.DataFrame:
        """The serosurvey beside the first scenario, by age.

        `immune` is the projected share. `estimate` is the share expected to test positive, and `lower` and
        `upper` are where 95% of `observed` shares should fall, given the number tested.
        """
        return self._table("serology", "serology=")

    def immunity(self, *, baseline: str | None = None, prob: float = PROB, kind: str = "eti") -> pd.DataFrame:
        """The share immune, by scenario, age group and month; or its difference from the scenario `baseline`.

        A month's value includes any campaign held in it.
        """
        check_interval(prob, kind)
        immunity = self._arrays["immunity"]
        if baseline is not None:
            check_choice("scenario", baseline, self._plan.settings.names)
            immunity = immunity - immunity.sel(scenario=baseline, drop=True)
        parts = [
            self._summarise(immunity.isel(group=[group]), prob, kind) for group in range(self._plan.size)
        ]
        return self._warned(pd.concat(parts, ignore_index=True))

    def by_age(self, age_months: Sequence[float], month: int = 0, *, prob: float = PROB) -> pd.DataFrame:
        """The share immune at exact ages in one month, by scenario."""
        check_interval(prob, "eti")
        plan, settings = self._plan, self._plan.settings
        if (month := whole_months(month, "month", 0)) > settings.horizon:
            raise DataError(f"month is {month}, but the projection ends at month {settings.horizon}.")
        ages = np.unique(
            [number(age, "An age in months", 0, OLDEST_MONTHS - 1) for age in np.ravel(age_months).tolist()]
        )
        values = np.empty((plan.size, len(settings.scenarios), len(ages), self._arrays.sizes["draw"]))
        for group, basis in enumerate(bases(self.fit, plan, self._trials)):
            for phase in np.unique(ages % 1):
                rows = ages[ages % 1 == phase].astype(int)
                projector = Projector(basis, plan, rows.max() + 1, phase)
                for n, scenario in enumerate(settings.scenarios):
                    susceptible = next(projector.susceptible(scenario, range(month, month + 1)))
                    values[group, n, ages % 1 == phase] = 1 - susceptible[rows]
        coords = {**self._arrays[["group", "scenario"]].coords, "age_months": ages}
        array = xr.DataArray(values, coords, ("group", "scenario", "age_months", "draw"))
        return self._warned(self._summarise(array, prob))

    def summary(
        self,
        names: str | Sequence[str] | None = None,
        *,
        months: tuple[int, int] | None = None,
        threshold: float | None = None,
        prob: float = PROB,
        kind: str = "eti",
    ) -> pd.DataFrame:
        """Statistics of each scenario, by default over its last whole cycle of campaigns, or its last year.

        Each row covers `from_month` up to `below_month`, and `whole_cycles` is false if that cuts a cycle.
        Scenarios may differ in their months, so compare them with `differences`, or give `months`.

        Args:
            names: Any of "minimum", "mean" and "maximum" immunity; "time_above", the share of months at or
                above the threshold; "susceptible", the mean share susceptible as a number of people in the
                projection's last month, or the last of `months`; and "routine_doses", "campaign_doses" and
                "doses", which are for all ages and the whole projection. By default all.
            months: In place of the cycle: the first month, and the month to stop short of.
            threshold: In place of the projection's.
            prob: The probability that the interval holds.
            kind: "eti" for an equal-tailed interval, or "hdi".
        """
        check_interval(prob, kind)
        windows = self._own_windows if months is None else [self._window(months)] * len(self.scenarios)
        return self._stacked(
            {
                name: self._dated(self._summarise(each, prob, kind), self._windows_of(name, windows))
                for name, each in self._statistics(names, windows, threshold, months is not None).items()
            }
        )

    def differences(
        self,
        baseline: str | None = None,
        names: str | Sequence[str] | None = None,
        *,
        months: tuple[int, int] | None = None,
        threshold: float | None = None,
        prob: float = PROB,
        kind: str = "eti",
    ) -> pd.DataFrame:
        """The statistics of each other scenario less those of `baseline`, by default the first, draw by draw.

        Both are taken over the same months, which each row gives. By default they are the headline's.
        Where those cut a cycle of campaigns, a row takes the last months that hold whole cycles of its two.
        `probability_higher` is the share of draws in which the difference is above zero.
        """
        check_interval(prob, kind)
        known = self._plan.settings.names
        check_choice("scenario", baseline := known[0] if baseline is None else baseline, known)
        if len(known) < 2:
            raise DataError("There is one scenario, and so nothing to compare it with. Project two or more.")
        first, horizon = self.scenarios[known.index(baseline)], self._plan.settings.horizon
        if months is None:
            headline = self._headline_window
            windows = [compared_window([first, each], headline, horizon) for each in self.scenarios]
        else:
            windows = [self._window(months)] * len(known)
        own = self._statistics(names, windows, threshold, months is not None)
        theirs = self._statistics(names, windows, threshold, months is not None, of=baseline)
        tables = {}
        for name in own:
            change = (own[name] - theirs[name]).drop_sel(scenario=baseline)
            higher = (change > 1e-7).mean("draw").to_numpy().ravel()
            table = self._summarise(change, prob, kind).assign(probability_higher=higher)
            tables[name] = self._dated(table, self._windows_of(name, windows), beside=first)
        return self._stacked(tables)

    @property
    def _own_windows(self) -> list[Window]:
        return [own_window(scenario, self._plan.settings.horizon) for scenario in self.scenarios]

    @property
    def _overlap_windows(self) -> list[Window]:
        """The months of `mean_by_overlap`. The first release took the last cycle even of an ended series."""
        if self._plan.edition > 1:
            return self._own_windows
        return [last_cycle(scenario.campaigns, self._plan.settings.horizon) for scenario in self.scenarios]

    @property
    def _headline_window(self) -> Window:
        if len(self.scenarios) == 1:
            return self._own_windows[0]
        return shared_window(self.scenarios, self._plan.settings.horizon)

    def _window(self, months: tuple[int, int]) -> Window:
        window, horizon = Window(*age_range(months, "months")), self._plan.settings.horizon
        if window.end > horizon + 1:
            raise DataError(f"months runs up to {window.end}, but the last month is {horizon}. Shorten it.")
        return window

    def _dated(
        self, table: pd.DataFrame, windows: Sequence[Window], beside: Scenario | None = None
    ) -> pd.DataFrame:
        """Add each row's months, and whether they hold whole cycles, of the scenario `beside` it too."""
        settings = self._plan.settings
        whole = [
            all(whole_cycles(each, window, settings.horizon) for each in (scenario, beside or scenario))
            for scenario, window in zip(self.scenarios, windows, strict=True)
        ]
        periods = pd.DataFrame(windows, index=settings.names, columns=["from_month", "below_month"])
        return table.join(periods.assign(whole_cycles=whole), on="scenario")

    def _windows_of(self, statistic: str, windows: Sequence[Window]) -> Sequence[Window]:
        """Doses are counted over the whole projection."""
        return [Window(0, self._plan.settings.horizon)] * len(windows) if "doses" in statistic else windows

    def _means(self, windows: Sequence[Window]) -> xr.DataArray:
        """Of the first age group, by group, scenario and draw."""
        return self._statistics("mean", windows)["mean"].isel(age_group=0, drop=True)

    def _statistics(
        self,
        names: str | Sequence[str] | None,
        windows: Sequence[Window],
        threshold: float | None = None,
        people_then: bool = False,
        of: str | None = None,
    ) -> dict[str, xr.DataArray]:
        """Over each scenario's window. With `of`, they are that one scenario's, in the place of each.

        The susceptible are counted among the people of the last month: with `people_then`, of the window's.
        """
        settings, arrays = self._plan.settings, self._arrays
        chosen = [names] if isinstance(names, str) else list(names or STATISTICS)
        for name in chosen:
            check_choice("statistic", name, STATISTICS)
        level = np.float32(settings.threshold if threshold is None else share(threshold, "threshold"))

        @cache
        def over(scenario: str, window: Window) -> xr.Dataset:
            own = arrays.sel(scenario=scenario, drop=True)
            immunity = own["immunity"].isel(month=slice(*window)).astype(float)
            mean = immunity.mean("month")
            people = own["people"].isel(month=window.end - 1 if people_then else -1, drop=True)
            return xr.Dataset(
                {
                    "minimum": immunity.min("month"),
                    "mean": mean,
                    "maximum": immunity.max("month"),
                    "time_above": (immunity >= level).mean("month"),
                    "susceptible": (1 - mean) * people,
                    "routine_doses": own["doses"].sel(kind="routine", drop=True),
                    "campaign_doses": own["doses"].sel(kind="campaign", drop=True),
                    "doses": own["doses"].sum("kind"),
                }
            )

        parts = [over(of or name, window) for name, window in zip(settings.names, windows, strict=True)]
        every = xr.concat(parts, arrays["scenario"]).transpose("group", "scenario", ...)
        return {name: every[name] for name in chosen}

    def _summarise(self, array: xr.DataArray, prob: float = PROB, kind: str = "eti") -> pd.DataFrame:
        draws = array.astype(float).expand_dims("chain").transpose("chain", "draw", ...)
        return self._plan.export(summarise_draws(draws, prob, kind))

    def _stacked(self, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        named = [table.assign(parameter=name)[["parameter", *table]] for name, table in tables.items()]
        return self._warned(stack(named, "parameter", "estimate"))

    def _table(self, name: str, argument: str) -> pd.DataFrame:
        if name not in self._tables:
            raise DataError(f"This projection has no {name}. Give project() {argument}.")
        return self._warned(self._tables[name].copy())

    def _warned(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._trusted:
            return table
        table = WarnedTable(table.assign(note="failed diagnostics"))
        table.attrs["warning"] = self._verdict
        return table

    @property
    def _fits(self) -> list[Fit]:
        return [self.fit, self._trials] if self._trials else [self.fit]

    @property
    def _trusted(self) -> bool:
        return all(fit.diagnostics.ok for fit in self._fits)

    @property
    def _verdict(self) -> str:
        if self._trusted:
            return self.fit.diagnostics.verdict
        reasons = "; ".join(fit.diagnostics.reasons for fit in self._fits if not fit.diagnostics.ok)
        return f"The fit behind this projection FAILED its diagnostics, so do not rely on it ({reasons})."

    def _document(self) -> Document:
        return document(self)

    def _pack(self) -> Packed:
        about = {
            "plan": to_plain(Plan, self._plan),
            "tables": {name: write_frame(table) for name, table in self._tables.items()},
            "share_cut": self._share_cut,
        }
        return Packed(
            about, {"projection": self._arrays}, dict(zip(("fit", "trials"), self._fits, strict=False))
        )

    @classmethod
    def _unpack(cls, packed: Packed) -> Self:
        about, parts = packed.about, packed.parts
        tables = {name: read_frame(columns) for name, columns in about["tables"].items()}
        plan = from_plain(Plan, about["plan"])
        return cls(
            parts["fit"], parts.get("trials"), plan, packed.arrays["projection"], tables, about["share_cut"]
        )

    def __repr__(self) -> str:
        return "\n".join(["Projected immunity", self._verdict, answer(self), *self.cautions])

    def _repr_html_(self) -> str:
        return notebook_card(self)
