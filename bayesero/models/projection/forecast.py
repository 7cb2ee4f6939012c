"""The result of a projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.errors import DataError, check_choice
from bayesero.exhibits import Document, notebook_card
from bayesero.frames import read_frame, write_frame
from bayesero.inference.fit import Fit
from bayesero.inference.summaries import PROB, WarnedTable, check_interval, stack, summarise_draws
from bayesero.models.projection.basis import bases
from bayesero.models.projection.document import document
from bayesero.models.projection.findings import answer
from bayesero.models.projection.plan import Plan
from bayesero.models.projection.projector import Projector
from bayesero.models.projection.scenarios import OLDEST_MONTHS, Scenario, age_range, number, share
from bayesero.models.projection.scenarios import months as whole_months
from bayesero.models.projection.windows import last_cycle
from bayesero.packing import Packed, from_plain, to_plain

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
        return [*self._plan.notes, *answer(self)[1]]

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
        the fewest `doses` among those with `meets_target`, or the nearest if there is none.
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
        statistics = self._statistics(names, months, threshold)
        return self._stacked({name: self._summarise(each, prob, kind) for name, each in statistics.items()})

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
        """`summary` for each other scenario less `baseline`, by default the first, taken draw by draw.

        `probability_higher` is the share of draws in which the difference is above zero.
        """
        check_interval(prob, kind)
        known = self._plan.settings.names
        check_choice("scenario", baseline := known[0] if baseline is None else baseline, known)
        if len(known) < 2:
            raise DataError("There is one scenario, and so nothing to compare it with. Project two or more.")
        tables = {}
        for name, each in self._statistics(names, months, threshold).items():
            change = (each - each.sel(scenario=baseline, drop=True)).drop_sel(scenario=baseline)
            higher = (change > 1e-7).mean("draw").to_numpy().ravel()
            tables[name] = self._summarise(change, prob, kind).assign(probability_higher=higher)
        return self._stacked(tables)

    def _statistics(
        self,
        names: str | Sequence[str] | None,
        months: tuple[int, int] | None = None,
        threshold: float | None = None,
    ) -> dict[str, xr.DataArray]:
        settings, arrays = self._plan.settings, self._arrays
        chosen = [names] if isinstance(names, str) else list(names or STATISTICS)
        for name in chosen:
            check_choice("statistic", name, STATISTICS)
        level = np.float32(settings.threshold if threshold is None else share(threshold, "threshold"))
        if months is not None and (months := age_range(months, "months"))[1] > settings.horizon + 1:
            raise DataError(
                f"months runs up to {months[1]}, but the last month is {settings.horizon}. Shorten it."
            )
        people = arrays["people"].isel(month=months[1] - 1 if months else -1, drop=True)
        parts = []
        for n, scenario in enumerate(settings.scenarios):
            window = slice(*(months or last_cycle(scenario, settings.horizon)))
            immunity = arrays["immunity"].isel(scenario=[n], month=window).astype(float)
            mean = immunity.mean("month")
            values = (
                immunity.min("month"),
                mean,
                immunity.max("month"),
                (immunity >= level).mean("month"),
                (1 - mean) * people,
            )
            parts.append(xr.Dataset(dict(zip(STATISTICS, values, strict=False))))
        doses = {
            f"{kind}_doses": arrays["doses"].sel(kind=kind, drop=True) for kind in ("routine", "campaign")
        }
        every = xr.concat(parts, "scenario").assign(doses | {"doses": arrays["doses"].sum("kind")})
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
        sentences, cautions = answer(self)
        return "\n".join(["Projected immunity", self._verdict, sentences, *cautions])

    def _repr_html_(self) -> str:
        return notebook_card(self)
