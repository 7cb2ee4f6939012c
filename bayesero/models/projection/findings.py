"""What a projection found, and the reasons to doubt it, in a few sentences."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesero.errors import counted, listing
from bayesero.models.projection import descriptions as words
from bayesero.models.projection.plan import Plan
from bayesero.models.projection.scenarios import Scenario
from bayesero.models.wording import percent, percent_with_interval

if TYPE_CHECKING:
    from bayesero.models.projection.forecast import Forecast

_MATTERS = 0.02


def main_rows(forecast: "Forecast", table: pd.DataFrame) -> pd.DataFrame:
    """The rows about the first age group."""
    return pd.DataFrame(table[table["age_group"] == next(iter(forecast._plan.settings.groups))])


def main_people(plan: Plan) -> str:
    return words.people_text(*plan.settings.main_ages)


def _figure(row: Any, named: bool = False) -> str:
    return percent(row["estimate"]) if row["lower"] == row["upper"] else percent_with_interval(row, named)


def answer(forecast: "Forecast") -> tuple[str, tuple[str, ...]]:
    """The leading sentences, and the reasons for doubt."""
    plan, first = forecast._plan, forecast.scenarios[0].name
    means = main_rows(forecast, forecast.summary("mean"))
    own = means[means["scenario"] == first].sort_values("estimate")
    opening = f"By the end of {plan.settings.years:g} year{'s' * (plan.settings.years != 1)}, {first!r} keeps"
    if plan.size > 1:
        low, high = own.iloc[0], own.iloc[-1]
        text = (
            f"{opening} from {_figure(low, True)} of {main_people(plan)} immune on average in "
            f"{low[plan.by]} to {_figure(high)} in {high[plan.by]}."
        )
    else:
        text = f"{opening} {_figure(own.iloc[0], True)} of {main_people(plan)} immune on average."
    others = means[means["scenario"] != first]
    if len(others):
        best = others.groupby("scenario")["estimate"].mean().idxmax()
        rows = others[others["scenario"] == best].sort_values("estimate")
        extent = (
            _figure(rows.iloc[0])
            if plan.size == 1
            else f"from {_figure(rows.iloc[0])} to {_figure(rows.iloc[-1])}"
        )
        which = f"{best!r}" if len(forecast.scenarios) == 2 else f"The highest of the others, {best!r},"
        text += f" {which} keeps {extent}."
    return f"{text} {_search_answer(forecast)}".strip(), _cautions(forecast)


def schedule_text(row: Any) -> str:
    if np.isnan(row["coverage"]):
        return "no further campaign"
    who = words.people_text(int(row["from_age_months"]), int(row["below_age_months"]))
    return (
        f"a campaign {words.interval_text(row['every_months'])} for {words.stated(row['coverage'])} of {who}"
    )


def _search_answer(forecast: "Forecast") -> str:
    plan, search = forecast._plan, forecast._plan.settings.search
    if search is None:
        return ""
    chosen = forecast._tables["schedules"].query("chosen")
    target, sure = words.stated(search.target), words.stated(search.probability)
    goal = f"keeps immunity at {target} or more with {sure} probability"
    if plan.size > 1:
        failing = chosen.loc[~chosen["meets_target"], plan.by]
        if len(failing):
            return f"In {listing(failing)}, no schedule that was tried {goal}. The nearest are listed."
        return f"In every {plan.by} some schedule {goal}. Those with the fewest doses are listed."
    row = chosen.iloc[0]
    if row["meets_target"]:
        return f"The schedule with the fewest doses that {goal} is {schedule_text(row)}."
    nearest = f"{schedule_text(row)}, which assures {row['assured']:.1%}"
    return f"No schedule that was tried {goal}. The nearest is {nearest}."


def _past_of(scenario: Scenario) -> list[str]:
    """What a scenario says happened before month 0."""
    doses = [
        replace(
            dose, **{name: None for name in ("end_month", "born_by_month") if (getattr(dose, name) or 0) >= 0}
        )
        for dose in scenario.doses
        if all(month is None or month < 0 for month in (dose.start_month, dose.born_after_month))
    ]
    return sorted(map(repr, [*doses, *(campaign for campaign in scenario.campaigns if campaign.month < 0)]))


def _cautions(forecast: "Forecast") -> tuple[str, ...]:
    plan, settings = forecast._plan, forecast._plan.settings
    cautions = [caution for fit in forecast._fits for caution in fit.cautions]
    if not forecast._arrays["mean_by_overlap"].std("draw").max() > 1e-7:
        cautions.append(
            "Every input is fixed, so the results show no uncertainty. That does not make them sure."
        )
    elif any(fit.method != "nuts" and fit.n_parameters for fit in forecast._fits):
        cautions.append(
            "The intervals come from a normal approximation at the optimum. NUTS gives better ones."
        )
    first = settings.scenarios[0]
    if not plan.catalytic and (
        rewritten := [s.name for s in settings.scenarios if _past_of(s) != _past_of(first)]
    ):
        cautions.append(
            f"The past differs between {first.name!r} and {listing(map(repr, rewritten), 4)}: a dose with no "
            "start_month or born_after_month has always been given. Set one to see a change take effect."
        )
    loss = _loss_if_nested(forecast)
    if (
        settings.overlap == "independent"
        and (worst := loss.loc[loss["estimate"].idxmin()])["estimate"] < -_MATTERS
    ):
        cautions.append(
            "If doses keep going to the same children, mean immunity is up to "
            f"{-100 * worst['estimate']:.0f} percentage points lower than shown (in {worst['scenario']!r})."
        )
    if forecast._share_cut:
        cautions.append(
            f"In up to {percent(forecast._share_cut)} of draws the fitted coverage leaves fewer than "
            f"{words.stated(settings.unreached)} unreached. Those draws use the largest share that it allows."
        )
    if not plan.catalytic and max(end for _, end in settings.groups.values()) > 216:
        cautions.append(
            "Adults are taken to have met today's routine programme and no infection, which is seldom so."
        )
    if plan.catalytic and settings.main_ages[1] > 12 * (oldest := forecast.fit.model._design.oldest) + 12:
        cautions.append(
            f"The fitted data end at {oldest:.3g} years of age. Immunity beyond that is extrapolated."
        )
    if plan.catalytic and settings.main_ages[0] < 6 and not forecast.fit.model._recipe.options.maternal:
        cautions.append(
            "The fit has no maternal protection, so newborns count as susceptible. Add maternal=True."
        )
    if (survey := forecast._tables.get("serology")) is not None:
        missed, cells = survey["outside"].sum(), len(survey)
        if missed > 0.05 * cells + 3 * np.sqrt(0.05 * 0.95 * cells):
            cautions.append(
                f"The serosurvey disagrees with the projection in {missed} of {counted(cells, 'age band')}."
            )
    return tuple(cautions)


def _loss_if_nested(forecast: "Forecast") -> pd.DataFrame:
    used = forecast._statistics("mean")["mean"].isel(age_group=0, drop=True)
    return forecast._summarise(forecast._arrays["mean_by_overlap"].sel(overlap="nested", drop=True) - used)
