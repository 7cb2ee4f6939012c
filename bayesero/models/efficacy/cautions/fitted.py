"""The reasons to doubt an efficacy fit: assumptions that decide its result, and cases that it misses.

Each looks at the rows of `fitted_cohorts`, all together and then by group and period.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesero.core.cautions import Caution
from bayesero.models.efficacy.cautions.ceiling import chance_of_so_few, cohort_table, later_uptake_is_open
from bayesero.models.efficacy.cautions.dose_ages import misplaced_doses
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.options import when
from bayesero.models.efficacy.parameters import UPTAKE_NAMES
from bayesero.models.efficacy.screening import LARGE_MOVE, LEAST_MOVE, screen_rows
from bayesero.results.fittable import Summarise
from bayesero.results.summaries import PROB
from bayesero.results.wording import percent, percent_with_interval

# The chance of so few vaccinated cases: overall, an estimate leans on the ceiling well before it is rejected.
_LEANS, _LEANS_SOMEWHERE, _REJECTS = 0.25, 0.05, 0.001
_BEYOND_DOUBT = 0.9999
_ALMOST_ALL = 1 - 1e-12
_LARGE_ODDS_RATIO, _DATED_ODDS_RATIO = 3, 2.5
_DOSES_THAT_PIN = 5
_IMPLAUSIBLE_UPTAKE = 20
_UNLIKE_COHORTS = 0.002
# At one efficacy, the log odds that a case was vaccinated follow those of coverage with a slope of 1.
_FLAT_SLOPE = 0.35


@dataclass(frozen=True)
class Part:
    """Some cohorts, and the words for them."""

    rows: pd.DataFrame
    groups: np.ndarray
    period: int | None
    words: str


def fitted_cohorts(summarise: Summarise, design: Design) -> pd.DataFrame:
    """`cohort_table`, with the fit's `expected` vaccinated cases, coverage `at_onset`, and `period`.

    A cohort's period is the one in which it was half-way through the main band of vaccination.
    """
    options = design.options
    uptake = np.zeros((design.shape[0], 0))
    if options.uptake_bands:
        uptake = summarise("uptake", intervals=False)["estimate"].to_numpy().reshape(design.shape[0], -1)
    table = cohort_table(design, uptake)
    main_age = np.mean([0, *options.age_breaks][options.reference_band :][:2])
    return table.assign(
        expected=summarise("expected_vaccinated", intervals=False)["estimate"],
        at_onset=summarise("coverage_at_onset", intervals=False)["estimate"],
        period=np.searchsorted(design.changes, design.spans.mean(axis=1)[table["cohort"]] + main_age),
    )


def cap_caution(cohorts: pd.DataFrame, design: Design) -> Caution | None:
    protected = cohorts[design.options.maternal_durations(cohorts["group"].to_numpy()) > 0]
    if protected.empty:
        return None
    whole, *others = _parts(protected, design)
    part, chance = whole, chance_of_so_few(whole.rows)
    if chance >= _LEANS:
        part = min(others, key=lambda each: chance_of_so_few(each.rows), default=whole)
        chance = chance_of_so_few(part.rows) * max(len(others), 1)
        if chance >= _LEANS_SOMEWHERE:
            return None
    rows, schedules = part.rows, design.schedules
    remedy = "maternal_duration=0"
    if (schedules["survey_age"] < schedules["until"]).any() and _none_seen_later(design, part):
        remedy += ", with after_survey='stop' if nobody was vaccinated after the survey"
    return Caution(
        "assumption",
        f"Maternal protection of {12 * schedules['maternal_duration'].max():.3g} months caps the "
        f"result{part.words}: even a perfect vaccine would leave {rows['fewest'].sum():,.0f} vaccinated "
        f"cases, and there are {rows['vaccinated'].sum():,.0f}. So the estimate and its interval reflect "
        "that assumption. The screening method gives an effectiveness of "
        f"{percent_with_interval(screen_rows(rows))}. To lift the cap, give {remedy}.",
        grave=chance < _REJECTS,
    )


def fit_cautions(summarise: Summarise, design: Design, cohorts: pd.DataFrame, capped: bool) -> list[Caution]:
    cautions = [*_coverage_moves(summarise, design, cohorts), *_ages_unknown(summarise, design)]
    cautions += [*_coverage_unseen(cohorts, design), *misplaced_doses(summarise, design)]
    if capped:
        return cautions
    return [*cautions, *_maternal_moves(summarise, design, cohorts), *_misfit(cohorts, design)]


def _parts(cohorts: pd.DataFrame, design: Design) -> list[Part]:
    """The whole, and then each set of cohorts that has an efficacy of its own."""
    groups = cohorts["group"].unique()
    parts = [Part(cohorts, groups, None, design.place(groups))]
    if len(groups) > 1 and design.grouping.pooling != "complete":
        for group in groups:
            parts.append(Part(cohorts[cohorts["group"] == group], group[None], None, design.place([group])))
    if len(design.changes):
        for part in parts[1:] or parts[:]:
            for period in part.rows["period"].unique():
                words = f"{part.words} for doses given {when(design.period_labels[period])}"
                parts.append(Part(part.rows[part.rows["period"] == period], part.groups, period, words))
    return parts


def _none_seen_later(design: Design, part: Part) -> bool:
    seen = design.dated_doses(design.schedules["survey_age"].to_numpy())
    return not design.shared(seen)[part.groups].any()


def _as_expected(rows: pd.DataFrame) -> pd.DataFrame:
    """Screening the expected cases leaves out chance and misfit."""
    return rows.assign(vaccinated=rows["expected"], unvaccinated=rows["cases"] - rows["expected"])


def _coverage_moves(summarise: Summarise, design: Design, cohorts: pd.DataFrame) -> Iterator[Caution]:
    """Where coverage at the onset is not the surveyed one. Dates of later doses vouch for a modest move."""
    schedules = design.schedules
    youngest = schedules.groupby("group")["survey_age"].transform("min").to_numpy()
    pinned = design.shared(design.dated_doses(youngest)) >= _DOSES_THAT_PIN
    if design.options.uncertain_coverage:  # what the cases say about the surveys is no assumption
        surveyed = summarise("coverage", intervals=False)["estimate"].to_numpy()[schedules["survey"]]
        coverage = design.by_cohort(surveyed * schedules["factor"].to_numpy())
        cohorts = cohorts.assign(coverage=coverage.flat[cohorts.index])
    for part in _parts(cohorts, design):
        if (part.rows["at_onset"] - part.rows["coverage"]).abs().max() < 1e-4:
            continue
        rows = _as_expected(part.rows)
        before = screen_rows(rows)["estimate"]
        after = screen_rows(rows.assign(coverage=rows["at_onset"].clip(upper=_ALMOST_ALL)))["estimate"]
        if pinned[part.groups].all():
            large = after - before > LARGE_MOVE and 1 - before > _DATED_ODDS_RATIO * (1 - after)
            matters = large and part.period is None  # older cohorts show the catch-up of the youngest
        else:
            matters = _move_matters(summarise, design, part, before, after)
        if matters:
            yield _coverage_caution(design, part, before, after)
            return


def _move_matters(summarise: Summarise, design: Design, part: Part, before: float, after: float) -> bool:
    """Whether a move of effectiveness is large, or exceeds its sampling error or efficacy's interval."""
    move, is_open = after - before, later_uptake_is_open(design)
    if not abs(move) > (LEAST_MOVE if is_open else LARGE_MOVE):
        return False
    if move > LARGE_MOVE and 1 - before > _LARGE_ODDS_RATIO * (1 - after):
        return True
    # Efficacy by period is less certain than effectiveness, and uptake that the user set is expected to act.
    strict = is_open and not len(design.changes)
    chance = screen_rows(_as_expected(part.rows), PROB if strict else _BEYOND_DOUBT)
    if not chance["lower"] <= after <= chance["upper"]:
        return True
    row = _efficacy_of(part, summarise, design) if is_open else None
    return row is not None and not row["lower"] <= row["estimate"] - move <= row["upper"]


def _efficacy_of(part: Part, summarise: Summarise, design: Design) -> pd.Series | None:
    """Its row of the summary, if it has one efficacy, and that was estimated."""
    one_group = len(part.groups) == 1 or design.grouping.pooling == "complete"
    if not one_group or (part.period is None and len(design.changes)):
        return None
    element = part.groups[0] * len(design.period_labels) + (part.period or 0)
    row = summarise("efficacy").reindex([element]).iloc[0]
    return None if row["note"] == "fixed" or pd.isna(row["lower"]) else row


def _maternal_moves(summarise: Summarise, design: Design, cohorts: pd.DataFrame) -> Iterator[Caution]:
    """Where the default duration, which the user may not know of, lifts efficacy well above effectiveness."""
    if design.options.maternal_duration is not None:
        return
    # With no dates and no word on uptake, the share of doses that are blocked comes from a prior.
    dated = design.shared(design.dated_doses())
    guessed = (dated == 0) & design.priors.keys().isdisjoint(UPTAKE_NAMES)
    for part in _parts(cohorts, design):
        if (row := _efficacy_of(part, summarise, design)) is None:
            continue
        rows = cohorts[cohorts["group"].isin(part.groups)]  # of every period
        perfect = rows.assign(vaccinated=rows["fewest"], unvaccinated=rows["cases"] - rows["fewest"])
        ceiling = screen_rows(perfect.assign(coverage=rows["at_onset"].clip(upper=_ALMOST_ALL)))["estimate"]
        unmoved = row["estimate"] * ceiling
        least = LEAST_MOVE if guessed[part.groups[0]] and not len(design.changes) else LARGE_MOVE
        if dated[part.groups[0]] >= _DOSES_THAT_PIN:  # their ages are checked against the fit
            least = 2 * LARGE_MOVE
        if unmoved < min(row["lower"], row["estimate"] - least):
            start, end = _told_apart(unmoved, row["estimate"])
            yield Caution(
                "assumption",
                "By default maternal protection lasts six months on average, and so blocks "
                f"{percent(1 - ceiling)} of doses. Leaving those out lifts efficacy{part.words} from about "
                f"{start} to {end}. To count every dose, as the screening method does, give "
                "maternal_duration=0; to accept the default, maternal_duration=0.5.",
            )
            return


def _coverage_caution(design: Design, part: Part, before: float, after: float) -> Caution:
    coverages = np.average(part.rows[["coverage", "at_onset"]], axis=0, weights=part.rows["cases"])
    (surveyed, at_onset), (start, end) = _told_apart(*coverages), _told_apart(before, after)
    remedies = []
    if after > before:
        cause = "takes vaccination to go on after the survey, which raises coverage"
        if _none_seen_later(design, part):
            remedies.append("If nobody was vaccinated later, give after_survey='stop'.")
        elif (last := np.ceil(design.cases["dose_age"].max())) < design.options.age_breaks[-1]:
            breaks = ", ".join(
                f"{age:g}" for age in [*(a for a in design.options.age_breaks if a < last), last]
            )
            remedies.append(f"No dated dose is after age {last:g}; if none was, give age_breaks=[{breaks}].")
    else:
        cause = "takes some doses that the survey counted to follow the onset, which lowers coverage"
    if later_uptake_is_open(design):
        remedies.append("If you know the rates of vaccination by age, set uptake in priors=.")
    else:
        remedies.append("The result rests on the uptake that you set in priors=.")
    return Caution(
        "assumption",
        f"The model {cause} from {surveyed} to {at_onset} at the onset. That moves "
        f"effectiveness{part.words} from {start}, as the screening method has it, to "
        f"{end}. {' '.join(remedies)}",
    )


def _told_apart(one: float, other: float) -> tuple[str, str]:
    decimals = int(abs(one - other) < 0.02)
    return percent(one, decimals), percent(other, decimals)


def _coverage_unseen(cohorts: pd.DataFrame, design: Design) -> Iterator[Caution]:
    """Periods can absorb any table of coverage, even one that has nothing to do with the cases."""
    for part in _parts(cohorts, design) if len(design.changes) else []:
        cases, vaccinated = part.rows["cases"], part.rows["vaccinated"]
        share = vaccinated.sum() / cases.sum()
        odds = special.logit(part.rows["coverage"].clip(0.01, 0.99))
        odds -= np.average(odds, weights=cases)
        information = share * (1 - share) * (cases * odds**2).sum()
        if part.period is not None or not information > 0:
            continue
        if (vaccinated * odds).sum() / information + 3 / np.sqrt(information) < _FLAT_SLOPE:
            coverage = part.rows["coverage"]
            yield Caution(
                "assumption",
                f"Coverage{part.words} runs from {percent(coverage.min())} to {percent(coverage.max())}, yet "
                f"the share of cases who were vaccinated ({percent(share)} overall) does not rise with it. "
                "So the change in efficacy comes from the coverage table alone. If that does not describe "
                "the communities affected, neither the change nor the level is real: use local coverage.",
            )
            return


def _ages_unknown(summarise: Summarise, design: Design) -> Iterator[Caution]:
    """A prior keeps uptake plausible and its doubt in the intervals. Maximum likelihood has none."""
    if not design.options.uptake_bands:
        return
    uptake = summarise("uptake", intervals=False)
    uptake = uptake[uptake["note"] != "fixed"]
    if implausible := bool((uptake["estimate"] > _IMPLAUSIBLE_UPTAKE).any()):
        yield Caution(
            "assumption",
            "This fit puts almost no vaccination in the main age band, between the first two age breaks. "
            "If that is untrue, its efficacy is wrong too: fix uptake in priors=, or fit by NUTS.",
        )
    matters = len(design.changes) or design.schedules["maternal_duration"].any()
    undated = design.shared(design.dated_doses()) == 0
    adrift = uptake["lower"].isna() & undated[uptake.index // len(design.options.uptake_bands)]
    if matters and (adrift.any() or (implausible and undated.any())):
        yield Caution(
            "assumption",
            "No date of vaccination is known, so these data say little about the ages at which people were "
            "vaccinated, and efficacy depends on them. If you know them, fix uptake in priors=; if not, fit "
            "by NUTS.",
        )


def _misfit(cohorts: pd.DataFrame, design: Design) -> Iterator[Caution]:
    """Why the expected cases, or the model and the screening method, part."""
    for part in _parts(cohorts, design):
        rows = part.rows
        observed, fitted = screen_rows(rows, _BEYOND_DOUBT), screen_rows(_as_expected(rows))["estimate"]
        apart = fitted < observed["lower"] or fitted > observed["upper"]
        if apart and abs(fitted - observed["estimate"]) > LEAST_MOVE:
            yield Caution(
                "fit",
                f"The model expects {rows['expected'].sum():,.0f} vaccinated cases{part.words}, and there "
                f"are {rows['vaccinated'].sum():,.0f}, so it parts from the screening method's effectiveness "
                f"of {percent(observed['estimate'])}. {_why_apart(design, observed['estimate'])}",
                grave=True,
            )
            return
    if not design.options.smooth and _chance_of_spread(cohorts) < _UNLIKE_COHORTS:
        yield Caution(
            "fit",
            "The cohorts' cases differ from the expected ones by more than chance, so the intervals are too "
            "narrow. Either coverage does not describe the communities affected, or the vaccine's effect "
            "differs between cohorts. To let it differ by year, give periods='smooth' and fit by NUTS or "
            "MAP.",
            grave=True,
        )


def _why_apart(design: Design, screened: float) -> str:
    if screened < 0:
        return "Efficacy cannot fall below 0: check that the coverage describes the communities affected."
    if design.priors:
        return "Check what you set in priors=."
    if design.grouping.by and design.grouping.pooling == "partial":
        return "To fit each group by itself, give pooling='none'."
    return "Check that the coverage describes the communities affected, and that periods= suits the cases."


def _chance_of_spread(cohorts: pd.DataFrame) -> float:
    """Of so large a deviance, among the cohorts with enough cases for its chi-squared distribution."""
    rows = cohorts[np.minimum(cohorts["expected"], cohorts["cases"] - cohorts["expected"]) >= 1]
    if rows.empty:
        return 1.0
    halves = special.kl_div(rows["vaccinated"], rows["expected"]) + special.kl_div(
        rows["unvaccinated"], rows["cases"] - rows["expected"]
    )
    # Williams's correction for small expected counts.
    rarer = np.minimum(rows["expected"], rows["cases"] - rows["expected"])
    return float(stats.chi2.sf((2 * halves / (1 + 1 / (6 * rarer))).sum(), len(rows)))
