"""The result of a projection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesero.core.cautions import sentences
from bayesero.core.checks import Number, read
from bayesero.core.doses import OLDEST_MONTHS, Age, AgeRange
from bayesero.core.errors import DataError, check_choice
from bayesero.core.exhibits import Document, document_of, notebook_card
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.packing import PACKINGS, Packed, from_plain, to_plain
from bayesero.engine.memory import check_room
from bayesero.planning.cohorts.clusters import EFFECT
from bayesero.planning.cohorts.footprint import check_scenarios
from bayesero.planning.cohorts.projector import Projector
from bayesero.planning.cohorts.starts import starting_cohorts
from bayesero.planning.inputs.plan import Plan, ask_handover
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.settings import Settings
from bayesero.planning.inputs.windows import Window, compared_window
from bayesero.planning.outcome import Outcome
from bayesero.planning.report.cautions import doubts
from bayesero.planning.report.document import document
from bayesero.planning.report.findings import answer
from bayesero.results.fit import Fit
from bayesero.results.summaries import PROB, WarnedTable, check_interval, stack

_ExactAge = Annotated[Number, Field(ge=0, le=OLDEST_MONTHS - 1)]


@dataclass(repr=False, eq=False)
class Forecast:
    """Immunity under each scenario, as `project` returns it. `bs.plot`, `bs.report` and `bs.save` take it.

    Tables have `estimate`, the posterior median, with `sd`, `lower` and `upper`, as a fit's summary does.
    If the fit has clusters, every interval allows for them, and tables gain `design_effect`.

    Attributes:
        fit: The fit that it starts from.
    """

    fit: Fit
    _outcome: Outcome

    @property
    def scenarios(self) -> list[Scenario]:
        return list(self._outcome.plan.settings.scenarios)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out while reading the pyramid and serosurvey, and reasons for doubt."""
        return list(dict.fromkeys([*self._outcome.plan.notes, *self.cautions]))

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that turn the verdict amber, gravest first. They include the fit's."""
        return sentences(doubts(self._outcome))

    @property
    def draws(self) -> xr.Dataset:
        """Each draw's `immunity`, by scenario, age group and month, and its routine and campaign `doses`.

        With clusters each value is widened for itself, so take differences from `immunity` or `differences`.
        """
        outcome, by = self._outcome, self._outcome.plan.by
        widened = {"immunity": outcome.immunity, "doses": outcome.widen(outcome.arrays["doses"], "count")}
        arrays = outcome.arrays[list(widened)].assign(
            {name: each.drop_vars(EFFECT, errors="ignore") for name, each in widened.items()}
        )
        arrays = arrays.copy(deep=True)
        if by is None:
            return arrays.squeeze("group", drop=True)
        arrays = arrays.assign_coords(group=list(self._outcome.plan.labels)).rename(group=by)
        return arrays.assign_coords(self._outcome.plan.combinations.coordinates(arrays.dims))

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
        if baseline is None:
            immunity = self._outcome.immunity
        else:
            check_choice("scenario", baseline, self._outcome.plan.settings.names)
            sampled = self._outcome.arrays["immunity"]
            change = sampled - sampled.sel(scenario=baseline, drop=True)
            immunity = self._outcome.widen(change, "difference of shares")
        parts = [
            self._outcome.summarise(immunity.isel(group=[group]), prob, kind)
            for group in range(self._outcome.plan.size)
        ]
        return self._shown(pd.concat(parts, ignore_index=True))

    def by_age(self, age_months: Sequence[float], month: int = 0, *, prob: float = PROB) -> pd.DataFrame:
        """The share immune at exact ages in one month, by scenario."""
        check_interval(prob, "eti")
        plan, settings = self._outcome.plan, self._outcome.plan.settings
        if (month := read(Age, month, "month")) > settings.horizon:
            raise DataError(f"month is {month}, but the projection ends at month {settings.horizon}.")
        ages = np.unique([read(_ExactAge, age, "An age in months") for age in np.ravel(age_months).tolist()])
        draws = self._outcome.arrays.sizes["draw"]
        shape = plan.size, len(settings.scenarios), len(ages), draws
        # Summarising takes a copy.
        check_room(2 * 8 * math.prod(shape), "This table", "Ask for fewer ages at a time.")
        check_scenarios(self.fit, plan, settings.scenarios, oldest=int(ages.max(initial=0)) + 1, draws=draws)
        values = np.empty(shape)
        for group, cohorts in enumerate(starting_cohorts(self.fit, plan, draws)):
            for phase in np.unique(ages % 1):
                rows = ages[ages % 1 == phase].astype(int)
                projector = Projector(cohorts, plan, rows.max() + 1, phase)
                for n, scenario in enumerate(settings.scenarios):
                    susceptible = next(projector.susceptible(scenario, range(month, month + 1)))
                    values[group, n, ages % 1 == phase] = 1 - susceptible[rows]
        coords = {**self._outcome.arrays[["group", "scenario"]].coords, "age_months": ages}
        array = xr.DataArray(values, coords, ("group", "scenario", "age_months", "draw"))
        return self._shown(self._outcome.summarise(self._outcome.widen(array), prob))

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
        windows = (
            self._outcome.own_windows if months is None else [self._window(months)] * len(self.scenarios)
        )
        return self._stacked(
            {
                name: self._outcome.dated(
                    self._outcome.summarise(each, prob, kind), self._windows_of(name, windows)
                )
                for name, each in self._outcome.statistics(
                    names, windows, threshold, months is not None
                ).items()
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
        known = self._outcome.plan.settings.names
        check_choice("scenario", baseline := known[0] if baseline is None else baseline, known)
        if len(known) < 2:
            raise DataError("There is one scenario, and so nothing to compare it with. Project two or more.")
        first, horizon = self.scenarios[known.index(baseline)], self._outcome.plan.settings.horizon
        if months is None:
            headline = self._outcome.headline_window
            windows = [compared_window([first, each], headline, horizon) for each in self.scenarios]
        else:
            windows = [self._window(months)] * len(known)
        changes = self._outcome.differences(baseline, names, windows, threshold, months is not None)
        tables = {}
        for name, change in changes.items():
            higher = (change > 1e-7).mean("draw").to_numpy().ravel()
            table = self._outcome.summarise(change, prob, kind).assign(probability_higher=higher)
            tables[name] = self._outcome.dated(table, self._windows_of(name, windows), beside=first)
        return self._stacked(tables)

    def _window(self, months: tuple[int, int]) -> Window:
        window, horizon = Window(*read(AgeRange, months, "months")), self._outcome.plan.settings.horizon
        if window.end > horizon + 1:
            raise DataError(f"months runs up to {window.end}, but the last month is {horizon}. Shorten it.")
        return window

    def _windows_of(self, statistic: str, windows: Sequence[Window]) -> Sequence[Window]:
        """Doses are counted over the whole projection."""
        return (
            [Window(0, self._outcome.plan.settings.horizon)] * len(windows)
            if "doses" in statistic
            else windows
        )

    def _stacked(self, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        named = [table.assign(parameter=name)[["parameter", *table]] for name, table in tables.items()]
        return self._shown(stack(named, "parameter", "estimate"))

    def _table(self, name: str, argument: str) -> pd.DataFrame:
        if name not in self._outcome.tables:
            raise DataError(f"This projection has no {name}. Give project() {argument}.")
        return self._shown(self._outcome.tables[name].copy())

    def _shown(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self._outcome.plan.combinations.split(table)
        if self._outcome.trusted:
            return table
        table = WarnedTable(table.assign(note="failed diagnostics"))
        table.attrs["warning"] = self._outcome.verdict
        return table

    def __repr__(self) -> str:
        return "\n".join(["Projected immunity", self._outcome.verdict, answer(self._outcome), *self.cautions])

    _repr_html_ = notebook_card


def _document(forecast: Forecast) -> Document:
    combinations = forecast._outcome.plan.combinations
    join = combinations.join
    differences = join(forecast.differences(names=["mean", "minimum"])) if forecast.scenarios[1:] else None
    whole = document(forecast._outcome, join(forecast.summary()), forecast.immunity(), differences)
    return combinations.split_tables(whole)


def _pack(forecast: Forecast) -> Packed:
    outcome = forecast._outcome
    about = {
        "plan": to_plain(Plan, outcome.plan),
        "tables": {name: write_frame(table) for name, table in outcome.tables.items()},
        "share_cut": outcome.share_cut,
    }
    return Packed(
        about, {"projection": outcome.arrays}, dict(zip(("fit", "trials"), outcome.fits, strict=False))
    )


def _unpack(packed: Packed) -> Forecast:
    about, fit, trials = packed.about, packed.parts["fit"], packed.parts.get("trials")
    tables = {name: read_frame(columns) for name, columns in about["tables"].items()}
    handover = ask_handover(fit.model, from_plain(Settings, about["plan"]["settings"]), trials)
    plan = from_plain(Plan, about["plan"] | {"handover": handover})
    fits = [fit, trials] if trials else [fit]
    return Forecast(
        fit, Outcome(fits, plan, packed.arrays["projection"], tables, share_cut=about["share_cut"])
    )


document_of.register(Forecast, _document)
PACKINGS[Forecast] = _pack, _unpack
