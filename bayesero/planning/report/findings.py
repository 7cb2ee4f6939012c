"""What a projection found, in a few sentences."""

from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.planning.cohorts.search import judged_months
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.settings import Search
from bayesero.planning.inputs.windows import repeating, whole_cycles
from bayesero.planning.outcome import Outcome
from bayesero.planning.report import descriptions as words
from bayesero.results.wording import percent, percent_with_interval

_NOTABLE = 0.02


def main_rows(outcome: Outcome, table: pd.DataFrame) -> pd.DataFrame:
    """The rows about the first age group."""
    return pd.DataFrame(table[table["age_group"] == next(iter(outcome.plan.settings.groups))])


def main_people(plan: Plan) -> str:
    return words.people_text(*plan.settings.main_ages)


def _figure(row: Any, named: bool = False) -> str:
    return percent(row["estimate"]) if row["lower"] == row["upper"] else percent_with_interval(row, named)


def answer(outcome: Outcome) -> str:
    """Every share in it is of the same months."""
    plan, first, window = outcome.plan, outcome.scenarios[0].name, outcome.headline_window
    means = outcome.summarise(outcome.widen(outcome.means([window] * len(outcome.scenarios))))
    own = means[means["scenario"] == first].sort_values("estimate")
    opening = f"Over months {window} of the projection, {first!r} keeps"
    if plan.size > 1:
        low, high = own.iloc[0], own.iloc[-1]
        text = (
            f"{opening} from {_figure(low, True)} of {main_people(plan)} immune on average in "
            f"{low[plan.by]} to {_figure(high)} in {high[plan.by]}."
        )
    else:
        text = f"{opening} {_figure(own.iloc[0], True)} of {main_people(plan)} immune on average."
    others, quoted = means[means["scenario"] != first], [first]
    if len(others):
        best = others.groupby("scenario")["estimate"].mean().idxmax()
        rows = others[others["scenario"] == best].sort_values("estimate")
        least, most = _figure(rows.iloc[0]), _figure(rows.iloc[-1])
        extent = least if plan.size == 1 else f"from {least} to {most}"
        which = f"{best!r}" if len(outcome.scenarios) == 2 else f"The highest of the others, {best!r},"
        text += f" {which} keeps {extent} over the same months."
        quoted.append(best)
    cut = [
        repr(each.name)
        for each in outcome.scenarios
        if each.name in quoted and not whole_cycles(each, window, plan.settings.horizon)
    ]
    if cut:
        text += f" Those months cut a cycle of campaigns in {listing(cut)}, which tilts the mean there."
    return " ".join(filter(None, [text, _earlier_gain(outcome, means), _search_answer(outcome)]))


def _earlier_gain(outcome: Outcome, means: pd.DataFrame) -> str:
    """A campaign held once has left no trace by the last months, and is not useless for that."""
    plan, first = outcome.plan, outcome.scenarios[0].name
    means = means.groupby("scenario")["estimate"].mean()
    course = outcome.arrays["immunity"].isel(age_group=0).mean(["group", "draw"]).to_pandas()
    gains = course - course.loc[first]
    faded = [
        each.name
        for each in outcome.scenarios
        if not repeating(each, plan.settings.horizon)
        and gains.loc[each.name].max() > max(_NOTABLE, 2 * (means[each.name] - means[first]))
    ]
    if not faded:
        return ""
    best = gains.loc[faded].max(axis=1).idxmax()
    return f"The lead of {best!r} is greatest in month {gains.loc[best].idxmax()}, and fades after that."


def searched_months(plan: Plan, search: Search) -> str:
    months = judged_months(search, plan.settings)
    return f"from month {months[0]} to {months[-1] if plan.edition > 1 else plan.settings.horizon}"


def schedule_text(row: Any) -> str:
    if np.isnan(row["coverage"]):
        return "no further campaign"
    who = words.people_text(int(row["from_age_months"]), int(row["below_age_months"]))
    return (
        f"a campaign {words.interval_text(row['every_months'])} for {words.stated(row['coverage'])} of {who}"
    )


def _search_answer(outcome: Outcome) -> str:
    plan, search = outcome.plan, outcome.plan.settings.search
    if search is None:
        return ""
    chosen = outcome.tables["schedules"].query("chosen")
    target, sure = words.stated(search.target), words.stated(search.probability)
    goal = f"keeps immunity at {target} or more {searched_months(plan, search)} with {sure} probability"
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
