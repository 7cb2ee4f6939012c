"""What the report of a projection holds."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesero.core.cautions import sentences
from bayesero.core.exhibits import Chart, Document, Listing, Section
from bayesero.modelling.dose_curves import SOURCES
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.windows import Window
from bayesero.planning.outcome import Outcome
from bayesero.planning.report import descriptions as words
from bayesero.planning.report.cautions import doubts
from bayesero.planning.report.findings import answer, main_people, main_rows, schedule_text, searched_months
from bayesero.results.fit import record_of

_INTERVAL = ("estimate", "lower", "upper")
_CYCLE = {"minimum": "min", "mean": "mean", "maximum": "max"}
_TOGETHER = 4
_MOST_MAPS = 36
_OPEN_ROWS = 40


def document(
    outcome: Outcome, summary: pd.DataFrame, immunity: pd.DataFrame, differences: pd.DataFrame | None
) -> Document:
    plan = outcome.plan
    sections = (
        _over_time(outcome),
        *([_search(outcome)] if plan.settings.search else []),
        _cycles(outcome, summary),
        *([] if differences is None else [_differences(outcome, differences)]),
        _overlap(outcome),
        *([_serosurvey(outcome)] if "serology" in outcome.tables else []),
        _by_age(outcome),
        _scenarios(plan),
        Section("Assumptions", points=words.assumptions(plan)),
        Section(
            "The fit behind the projection",
            tuple(record_of(fit).narrative.answer for fit in outcome.fits),
            points=plan.notes,
        ),
        Section("Sources", points=SOURCES),
    )
    files = {"scenarios.csv": scenario_table(outcome), "immunity.csv": pd.DataFrame(immunity)}
    files |= {f"{name}.csv": table for name, table in outcome.tables.items()}
    return Document(
        title="Projected immunity",
        answer=answer(outcome),
        trusted=outcome.trusted,
        verdict=outcome.verdict,
        cautions=tuple(sentences(doubts(outcome))),
        sections=sections,
        files=files,
    )


def scenario_table(outcome: Outcome) -> pd.DataFrame:
    """A row for each scenario, with columns such as `under5_min` and `under5_min_lower`, and its months."""
    statistics = outcome.statistics(None, outcome.own_windows)
    named = {
        f"{group}_{_CYCLE.get(name, name)}": array.sel(age_group=group, drop=True)
        for group in outcome.plan.settings.groups
        for name, array in statistics.items()
        if "age_group" in array.dims
    }
    named |= {name: array for name, array in statistics.items() if "age_group" not in array.dims}
    tables = {name: outcome.summarise(array) for name, array in named.items()}
    columns = {name: table["estimate"] for name, table in tables.items()}
    columns |= {f"{name}_{end}": table[end] for name, table in tables.items() for end in ("lower", "upper")}
    wide = pd.concat([tables["doses"][_keys(outcome.plan)], pd.DataFrame(columns)], axis=1)
    return outcome.dated(wide, outcome.own_windows)


def _months(table: pd.DataFrame) -> list[str]:
    rows = zip(table["from_month"], table["below_month"], table["whole_cycles"], strict=True)
    return [f"{Window(first, end)}{'' if whole else ', cutting a cycle'}" for first, end, whole in rows]


def _keys(plan: Plan) -> list[str]:
    return [*_by(plan), "scenario"]


def _by(plan: Plan) -> tuple[str, ...]:
    return (plan.by,) if plan.by else ()


def _over_time(outcome: Outcome) -> Section:
    plan, settings = outcome.plan, outcome.plan.settings
    table = outcome.summarise(outcome.immunity.isel(age_group=0, drop=True))
    together = len(settings.scenarios) <= (_TOGETHER if plan.size == 1 else 2 * _TOGETHER)
    chart = Chart(
        f"Immunity of {main_people(plan)}",
        table.assign(year=table["month"] / 12),
        "year",
        percent=True,
        series="scenario" if together else None,
        panel=_by(plan) if together else tuple(_keys(plan)),
        reference=settings.threshold,
        caption="Lines are medians and bands 95% intervals. The dashed line is the threshold.",
    )
    return Section("Immunity over time", charts=(chart,))


def _cycles(outcome: Outcome, summary: pd.DataFrame) -> Section:
    plan, settings = outcome.plan, outcome.plan.settings
    wide = scenario_table(outcome)
    cycle = main_rows(outcome, summary[summary["parameter"].isin(_CYCLE)])
    chart = Chart(
        f"Immunity of {main_people(plan)} over a cycle",
        cycle,
        "scenario",
        "forest",
        percent=True,
        series="parameter",
        panel=_by(plan),
        reference=settings.threshold,
    )
    listings, dated = [], wide.assign(months=_months(wide))
    headings = {**_CYCLE, "time above threshold": "time_above", "susceptible": "susceptible"}
    for n, (group, ages) in enumerate(settings.groups.items()):
        names = {f"{group}_{short}": name for name, short in headings.items()}
        table = dated[[*_keys(plan), "months", *names]].rename(columns=names).round({"susceptible": 0})
        listed = Listing(words.people_text(*ages).capitalize(), table, tuple(headings)[:-1])
        listings.append(
            replace(listed, caption="Posterior medians.", folded=n > 0 or len(table) > _OPEN_ROWS)
        )
    shares = summary[summary["parameter"].isin([*_CYCLE, "time_above"])]
    listings.append(Listing("The same shares with their intervals", _shown(shares), _INTERVAL, folded=True))
    names = {"doses": "all doses", "doses_lower": "lower", "doses_upper": "upper"}
    doses = wide[[*_keys(plan), "routine_doses", "campaign_doses", *names]].round().rename(columns=names)
    listings.append(_listing("Doses given over the whole projection", doses, caption="Without wastage."))
    meaning = (
        "Figures are over each scenario's last whole cycle of campaigns, or over its last year if no series "
        "of campaigns is still running. Where the months differ, do not subtract one row from another. The "
        "number susceptible is the mean of those months, in the population of the last month."
    )
    return Section("Over a campaign cycle", (meaning, words.population_text(plan)), (chart,), tuple(listings))


def _listing(title: str, table: pd.DataFrame, percent: tuple[str, ...] = (), caption: str = "") -> Listing:
    return Listing(title, table, percent, caption=caption, folded=len(table) > _OPEN_ROWS)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(table).assign(months=_months(table))
    table = table.drop(columns=["sd", "from_month", "below_month", "whole_cycles"])
    table = table.drop(columns="design_effect", errors="ignore")
    table["parameter"] = table["parameter"].str.replace("_", " ")
    return table.rename(columns={"parameter": "statistic"})


def _differences(outcome: Outcome, differences: pd.DataFrame) -> Section:
    table = _shown(main_rows(outcome, differences)).drop(columns="age_group")
    meaning = (
        f"Each scenario less {outcome.scenarios[0].name!r}, for {main_people(outcome.plan)}, in "
        "percentage points. Both are taken over the months in the row, and draw by draw, so uncertainty "
        "that the scenarios share cancels."
    )
    listed = _listing("Gain in immunity", table, (*_INTERVAL, "probability_higher"))
    windows = [outcome.headline_window] * len(outcome.scenarios)
    means = outcome.dated(outcome.summarise(outcome.widen(outcome.means(windows))), windows)
    means = means.assign(months=_months(means))[[*_keys(outcome.plan), *_INTERVAL, "months"]]
    together = _listing("Mean immunity of every scenario over the same months", means, _INTERVAL)
    return Section("Differences between scenarios", (meaning,), listings=(together, listed))


def _overlap(outcome: Outcome) -> Section:
    plan, means = outcome.plan, outcome.arrays["mean_by_overlap"]
    independent, nested = (means.sel(overlap=each, drop=True) for each in ("independent", "nested"))
    change = outcome.widen(nested.astype(float) - independent, "difference of shares")
    gap = outcome.summarise(change.round(4) + 0.0)
    windows, keys = outcome.overlap_windows, [*_keys(plan), "months"]
    table = gap[_keys(plan)].assign(
        months=_months(outcome.dated(gap, windows)),
        independent=outcome.summarise(outcome.widen(independent))["estimate"],
    )
    if plan.settings.unreached:
        used = outcome.summarise(outcome.widen(outcome.means(windows)))["estimate"]
        table[f"{words.stated(plan.settings.unreached)} unreached"] = used
    table["same children"] = outcome.summarise(outcome.widen(nested))["estimate"]
    table = table.assign(difference=gap["estimate"], lower=gap["lower"], upper=gap["upper"])
    meaning = (
        "Further doses help most if they find children whom earlier ones missed. The table gives the mean "
        f"immunity of {main_people(plan)} if each dose reaches children independently, and if doses go to "
        "the same children as far as their coverages allow. The choice moves it by up to "
        f"{100 * gap['estimate'].abs().max():.1f} percentage points."
    )
    reached = plan.handover.ever_reached
    if reached and outcome.fits[0].summary(reached)["estimate"].min() > 0.99:
        meaning += (
            " Here the routine dose reaches everyone in the end. If it does not, the choice matters more."
        )
    listed = _listing("Mean immunity, by how doses overlap", table, tuple(table.columns.drop(keys)))
    return Section("How much it matters who gets the doses", (meaning,), listings=(listed,))


def _search(outcome: Outcome) -> Section:
    plan, table = outcome.plan, outcome.tables["schedules"]
    search: Any = plan.settings.search
    shown = table[list(_by(plan))].assign(
        schedule=[schedule_text(row).capitalize() for _, row in table.iterrows()],
        **{name: table[name].round() for name in ("added_doses_per_year", "doses") if name in table},
        lowest_immunity=table["estimate"],
        **{name: table[name] for name in ("lower", "upper", "assured", "probability", "meets_target")},
    )
    percents = ("lowest_immunity", "lower", "upper", "assured", "probability")
    meaning = (
        f"Campaigns from month {search.month} are added to {search.scenario or plan.settings.names[0]!r}. A "
        f"schedule meets the target if, with {words.stated(search.probability)} probability, the immunity "
        f"of {main_people(plan)} is at least {words.stated(search.target)} throughout, "
        f"{searched_months(plan, search)}. Assured is the level that it keeps with that probability. Doses "
        "are all those of the projection, routine ones included."
    )
    if plan.edition > 1:
        meaning += (
            " Schedules are ranked by the doses that they add in an average year, at month 0's population. "
            "Each is followed until immunity has settled into its cycle, if need be beyond the projection, "
            "with routine doses as they stand at its end."
        )
    listings = (
        Listing(
            "The fewest doses that meet the target, or else the nearest", shown[table["chosen"]], percents
        ),
        Listing("Every schedule that was tried", shown, percents, folded=True),
    )
    return Section("Search for a schedule", (meaning,), listings=listings)


def _serosurvey(outcome: Outcome) -> Section:
    plan, settings, table = outcome.plan, outcome.plan.settings, outcome.tables["serology"]
    middle = (table["from_age_months"] + table["below_age_months"]) / 2
    x = "age_months" if middle.max() <= 72 else "age"
    chart = Chart(
        "Share positive, predicted and observed",
        table.assign(**{x: middle if x == "age_months" else middle / 12}),
        x,
        percent=True,
        panel=_by(plan),
        caption=f"{table['outside'].sum()} of {len(table)} observed shares lie outside the predicted range.",
    )
    meaning = (
        f"The line is what {settings.names[0]!r} predicts in month {settings.serology_month} for a test "
        f"with sensitivity {words.setting_text(settings.sensitivity)} and specificity "
        f"{words.setting_text(settings.specificity)}. The band is where 95% of the dots should fall, given "
        "the numbers tested. This comparison does not change the projection."
    )
    listed = Listing("By age", table, ("observed", "immune", *_INTERVAL), folded=True)
    return Section("Serosurvey against the projection", (meaning,), (chart,), (listed,))


def _by_age(outcome: Outcome) -> Section:
    plan, means = outcome.plan, outcome.arrays["mean_by_age"]
    shown = means.isel(group=slice(max(_MOST_MAPS // means.sizes["scenario"], 1)))
    table = plan.export(shown.astype(float).to_dataframe("estimate").reset_index())
    count = shown.sizes["group"]
    cut = f" The first {count} of {plan.size} groups are shown." if count < plan.size else ""
    chart = Chart(
        "Share immune, by age and time",
        table.assign(year=table["month"] / 12),
        "year",
        "heat",
        percent=True,
        panel=tuple(_keys(plan)),
        y="age_months",
        caption=f"Posterior means. A cohort moves up and to the right as it ages.{cut}",
    )
    return Section("Heat map of age against time", charts=(chart,))


def _scenarios(plan: Plan) -> Section:
    table = pd.DataFrame(
        {
            "scenario": plan.settings.names,
            "programme": [words.scenario_text(scenario) for scenario in plan.settings.scenarios],
        }
    )
    return Section("The scenarios", listings=(Listing("", table),))
