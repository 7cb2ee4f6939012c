"""Whether a fit's result rests on coverage that nobody surveyed, or that the cases do not follow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesero.core.cautions import Caution
from bayesero.models.efficacy.cautions.ceiling import later_uptake_is_open
from bayesero.models.efficacy.cautions.fitted import (
    BEYOND_DOUBT,
    DOSES_THAT_PIN,
    Part,
    efficacy_of,
    none_seen_later,
    parts_of,
    screen_at_onset,
    supposing,
    told_apart,
)
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.screening import LARGE_MOVE, LEAST_MOVE, screen_rows, screened
from bayesero.results.fittable import Summarise
from bayesero.results.summaries import PROB
from bayesero.results.wording import percent

_LARGE_ODDS_RATIO, _DATED_ODDS_RATIO = 3, 2.5
# At one efficacy, the log odds that a case was vaccinated follow those of coverage with a slope of 1.
_FLAT_SLOPE = 0.35


def coverage_moves(summarise: Summarise, design: Design, cohorts: pd.DataFrame) -> Iterator[Caution]:
    """Where coverage at the onset is not the surveyed one. Dates of later doses vouch for a modest move."""
    youngest = design.schedules.groupby("group")["survey_age"].transform("min").to_numpy()
    pinned = design.shared(design.dated_doses(youngest)) >= DOSES_THAT_PIN
    if design.options.uncertain_coverage:  # what the cases say about the surveys is no assumption
        coverage = design.coverage(summarise("coverage", intervals=False)["estimate"].to_numpy())
        cohorts = cohorts.assign(coverage=coverage.ravel()[cohorts.index])
    cohorts = cohorts[cohorts.index.isin(design.cases["stratum"][screened(design)])]
    for part in parts_of(cohorts, design) if len(cohorts) else []:
        if (part.rows["at_onset"] - part.rows["coverage"]).abs().max() < 1e-4:
            continue
        rows = supposing(part.rows, "expected")
        before, after = screen_rows(rows)["estimate"], screen_at_onset(rows)
        if pinned[part.groups].all():
            large = after - before > LARGE_MOVE and 1 - before > _DATED_ODDS_RATIO * (1 - after)
            matters = large and part.period is None  # older cohorts show the catch-up of the youngest
        else:
            matters = _move_matters(summarise, design, part, before=before, after=after)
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
    chance = screen_rows(supposing(part.rows, "expected"), PROB if strict else BEYOND_DOUBT)
    if not chance["lower"] <= after <= chance["upper"]:
        return True
    row = efficacy_of(part, summarise, design) if is_open else None
    return row is not None and not row["lower"] <= row["estimate"] - move <= row["upper"]


def _coverage_caution(design: Design, part: Part, before: float, after: float) -> Caution:
    coverages = np.average(part.rows[["coverage", "at_onset"]], axis=0, weights=part.rows["cases"])
    (surveyed, at_onset), (start, end) = told_apart(*coverages), told_apart(before, after)
    remedies = []
    if after > before:
        cause = "takes vaccination to go on after the survey, which raises coverage"
        if none_seen_later(design, part):
            remedies.append("If nobody was vaccinated later, give after_survey='stop'.")
        elif (last := np.ceil(design.cases["dose_age"].max())) < design.options.age_breaks[-1]:
            earlier = [age for age in design.options.age_breaks if age < last]
            breaks = ", ".join(f"{age:g}" for age in [*earlier, last])
            remedies.append(f"No dated dose is after age {last:g}; if none was, give age_breaks=[{breaks}].")
    else:
        cause = "takes some doses that the survey counted to follow the onset, which lowers coverage"
    if later_uptake_is_open(design):
        remedies.append("If you know the rates of vaccination by age, set uptake in priors=.")
    else:
        remedies.append("The result rests on the uptake that you set in priors=.")
    with_infants = part.rows.index.isin(design.cases["stratum"][~screened(design)]).any()
    source = "counting infants at the surveyed coverage" if with_infants else "as the screening method has it"
    return Caution(
        "assumption",
        f"The model {cause} from {surveyed} to {at_onset} at the onset. That moves "
        f"effectiveness{part.words} from {start}, {source}, to "
        f"{end}. {' '.join(remedies)}",
    )


def coverage_unseen(cohorts: pd.DataFrame, design: Design) -> Iterator[Caution]:
    """Periods can absorb any table of coverage, even one that has nothing to do with the cases."""
    for part in parts_of(cohorts, design) if len(design.changes) else []:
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
