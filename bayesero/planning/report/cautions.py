"""The reasons to doubt a projection."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesero.core.cautions import Caution, gravest_first
from bayesero.core.doses import Campaign
from bayesero.core.errors import counted, listing
from bayesero.inference.cautions import too_many_misses
from bayesero.planning.cohorts.search import judged_months, later_changes
from bayesero.planning.inputs.courses import (
    courses,
    holds_the_past,
    replacements,
    same_past,
    short_overlaps,
    short_pauses,
)
from bayesero.planning.inputs.plan import Plan, is_fitted
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.windows import running
from bayesero.planning.outcome import Outcome
from bayesero.planning.report import descriptions as words
from bayesero.results.fit import record_of
from bayesero.results.wording import percent

_MATTERS = 0.02
_FEW_DRAWS = 200


def doubts(outcome: Outcome) -> tuple[Caution, ...]:
    inherited = [caution for fit in outcome.fits for caution in record_of(fit).narrative.cautions]
    checks = (_outdated, _intervals, _few_draws, _doses, _length, _overlap, _of_the_model, _serosurvey)
    own = [caution for check in checks for caution in check(outcome)]
    return gravest_first([*inherited, *outcome.plan.cautions, *own])


def fragile_schedules(plan: Plan, nested: Mapping[int, float]) -> Iterator[Caution]:
    """`nested` is, by group, what the chosen schedule assures under that overlap."""
    search = plan.settings.search
    if search and (short := {group: each for group, each in nested.items() if each < search.target}):
        where = f" in {listing((plan.labels[group] for group in short), 5)}" if plan.size > 1 else ""
        yield Caution(
            "assumption",
            f"If doses keep going to the same children, the chosen schedule misses its target{where}: it "
            f"assures as little as {min(short.values()):.1%}. To plan for that, use overlap='nested'.",
        )


def _intervals(outcome: Outcome) -> Iterator[Caution]:
    if not outcome.arrays["mean_by_overlap"].std("draw").max() > 1e-7:
        yield Caution(
            "assumption",
            "Every input is fixed, so the results show no uncertainty. That does not make them sure.",
        )
    elif any(fit.method != "nuts" and fit.n_parameters for fit in outcome.fits):
        yield Caution(
            "computation",
            "The results come from a normal approximation at the optimum, which can shift them by several "
            "points. Fit with NUTS before you rely on them.",
        )


def _few_draws(outcome: Outcome) -> Iterator[Caution]:
    if outcome.widen.widening is not None and (draws := outcome.arrays.sizes["draw"]) < _FEW_DRAWS:
        yield Caution(
            "computation",
            f"What the survey's clusters add is judged from only {draws} draws, so the intervals may be much "
            "too narrow or too wide. Use draws=1000, from a fit that has as many.",
        )


def _doses(outcome: Outcome) -> Iterator[Caution]:
    plan, settings = outcome.plan, outcome.plan.settings
    first, horizon = settings.scenarios[0], settings.horizon
    if not plan.handover.has_history and (
        rewritten := [s.name for s in settings.scenarios if not same_past(s, first)]
    ):
        yield Caution(
            "assumption",
            f"The past differs between {first.name!r} and {listing(map(repr, rewritten), 4)}: a dose with no "
            "start_month or born_after_month has always been given. Set one to see a change take effect.",
        )
    # Children who were alive in an earlier month have left the age group before the headline's months.
    felt = range(outcome.headline_window.first - settings.main_ages[1], horizon)
    if replaced := [
        f"{scenario.name!r} (month {month})"
        for scenario in settings.scenarios
        for month in replacements(courses(tuple(scenario.doses), plan.handover.has_history))
        if month in felt
    ]:
        yield Caution(
            "assumption",
            f"A dose gives way to one at other ages in {listing(replaced, 4)}. They count as separate doses, "
            "so children between the two ages then get both, or neither. To change the age for whole "
            "cohorts, use born_by_month and born_after_month.",
        )
    for scenario in settings.scenarios:
        found = courses(tuple(scenario.doses), plan.handover.has_history)
        if pauses := [month for course in found for month in short_pauses(course)]:
            yield Caution(
                "assumption",
                f"In {scenario.name!r} a dose stops at month {pauses[0]} and resumes at {pauses[0] + 1}, so "
                "a month's children miss it. For no pause, end each period at the month that starts the "
                "next.",
            )
        if overlaps := short_overlaps(scenario.doses):
            yield Caution(
                "assumption",
                f"In {scenario.name!r} a dose starts at month {overlaps[0]} and another at the same ages "
                f"ends at {overlaps[0] + 1}. They overlap, so they count as separate doses. For periods of "
                "one dose, end each at the month that starts the next.",
            )
        continued = [period.dose for course in found if holds_the_past(course) for period in course]
        if (
            plan.handover.has_history
            and settings.waning != 0
            and any(dose.success is not None for dose in continued)
        ):
            yield Caution(
                "assumption",
                f"In {scenario.name!r} a dose with its own success continues the fitted one, which waning= "
                "does not touch. Give that success net of waning.",
            )


def _length(outcome: Outcome) -> Iterator[Caution]:
    settings = outcome.plan.settings
    horizon = settings.horizon
    if settings.search and (later := later_changes(settings.search, settings)):
        yield Caution(
            "assumption",
            f"The search keeps routine doses as they stand at month {horizon}, and so leaves out their "
            f"change in month {later[0]}. To take it in, use years={later[0] // 12 + 1} or more.",
        )
    needed = {
        scenario.name: max(map(_first_cycle_end, running(scenario, horizon)), default=0)
        for scenario in settings.scenarios
    }
    if short := {name: months for name, months in needed.items() if months > horizon}:
        yield Caution(
            "assumption",
            f"The projection ends before the first whole cycle of campaigns in {listing(map(repr, short), 4)}"
            ", so it misses the months when immunity is lowest. "
            f"Use years={-(-max(short.values()) // 12)} or more.",
        )


def _first_cycle_end(series: Campaign) -> int:
    every = series.every_months or 1
    return max(series.month, series.month % every) + every


def _overlap(outcome: Outcome) -> Iterator[Caution]:
    settings = outcome.plan.settings
    if settings.overlap == "independent":
        nested = outcome.arrays["mean_by_overlap"].sel(overlap="nested", drop=True)
        loss = outcome.summarise(
            outcome.widen(nested - outcome.means(outcome.overlap_windows), "difference of shares")
        )
        if (worst := loss.iloc[loss["estimate"].argmin()])["estimate"] < -_MATTERS:
            yield Caution(
                "assumption",
                "If doses keep going to the same children, mean immunity is up to "
                f"{-100 * worst['estimate']:.0f} percentage points lower than shown "
                f"(in {worst['scenario']!r}). To see that, use overlap='nested'.",
            )
    if outcome.share_cut:
        yield Caution(
            "assumption",
            f"In up to {percent(outcome.share_cut)} of draws the fitted coverage leaves fewer than "
            f"{words.stated(settings.unreached)} unreached. Those draws use the largest share it allows.",
        )


def _of_the_model(outcome: Outcome) -> Iterator[Caution]:
    yield from outcome.plan.handover.cautions


def _serosurvey(outcome: Outcome) -> Iterator[Caution]:
    if (survey := outcome.tables.get("serology")) is not None:
        missed, cells = survey["outside"].sum(), len(survey)
        if too_many_misses(missed, cells):
            yield Caution(
                "fit",
                f"The serosurvey disagrees with the projection in {missed} of {counted(cells, 'age band')}.",
            )


def _outdated(outcome: Outcome) -> Iterator[Caution]:
    """A saved projection keeps its numbers, even those that the first release got wrong."""
    plan, settings = outcome.plan, outcome.plan.settings
    if plan.edition > 1:
        return
    wrong = [f"the doses of {each.name!r}" for each in settings.scenarios if _was_misread(each, plan)]
    people = [plan.people(group)[slice(*settings.main_ages)].sum() for group in range(plan.size)]
    if not np.allclose(outcome.arrays["people"].isel(age_group=0, month=0), people, rtol=1e-3):
        wrong.append("the number of people in the pyramid")
    if settings.search and judged_months(settings.search, settings)[-1] > settings.horizon:
        wrong.append("the months over which to judge a schedule")
    if wrong:
        yield Caution(
            "computation",
            f"An earlier version computed this projection, and mistook {listing(wrong, 4)}. Project again "
            "from forecast.fit.",
            grave=True,
        )


def _was_misread(scenario: Scenario, plan: Plan) -> bool:
    if plan.handover.has_history and any(
        dose.age_months is None and not is_fitted(dose) for dose in scenario.doses
    ):
        return True
    # Periods were taken as separate doses, which matters wherever a child's turn could fall in either.
    spread = [dose for dose in scenario.doses if dose.age_months is None or dose.delay]
    ends = [dose.end_month for dose in spread if dose.end_month is not None]
    starts = [dose.start_month for dose in spread if dose.start_month is not None]
    return any(end <= start for end in ends for start in starts)
