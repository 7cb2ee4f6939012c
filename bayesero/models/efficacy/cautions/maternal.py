"""Whether the maternal protection that a fit assumes caps its result, or lifts it."""

from collections.abc import Iterator

import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.models.efficacy.cautions.ceiling import chance_of_so_few
from bayesero.models.efficacy.cautions.fitted import (
    DOSES_THAT_PIN,
    efficacy_of,
    none_seen_later,
    parts_of,
    screen_at_onset,
    supposing,
    told_apart,
)
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.parameters import UPTAKE_NAMES
from bayesero.models.efficacy.screening import LARGE_MOVE, LEAST_MOVE, screen_rows
from bayesero.results.fittable import Summarise
from bayesero.results.wording import percent, percent_with_interval

# The chance of so few vaccinated cases: overall, an estimate leans on the ceiling well before it is rejected.
_LEANS, _LEANS_SOMEWHERE, _REJECTS = 0.25, 0.05, 0.001


def cap_caution(cohorts: pd.DataFrame, design: Design) -> Caution | None:
    protected = cohorts[design.options.maternal_durations(cohorts["group"].to_numpy()) > 0]
    if protected.empty:
        return None
    whole, *others = parts_of(protected, design)
    part, chance = whole, chance_of_so_few(whole.rows)
    if chance >= _LEANS:
        part = min(others, key=lambda each: chance_of_so_few(each.rows), default=whole)
        chance = chance_of_so_few(part.rows) * max(len(others), 1)
        if chance >= _LEANS_SOMEWHERE:
            return None
    rows, schedules = part.rows, design.schedules
    remedy = "maternal_duration=0"
    if (schedules["survey_age"] < schedules["until"]).any() and none_seen_later(design, part):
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


def maternal_moves(summarise: Summarise, design: Design, cohorts: pd.DataFrame) -> Iterator[Caution]:
    """Where the default duration, which the user may not know of, lifts efficacy well above effectiveness."""
    if design.options.maternal_duration is not None:
        return
    # With no dates and no word on uptake, the share of doses that are blocked comes from a prior.
    dated = design.shared(design.dated_doses())
    guessed = (dated == 0) & design.priors.keys().isdisjoint(UPTAKE_NAMES)
    for part in parts_of(cohorts, design):
        if (row := efficacy_of(part, summarise, design)) is None:
            continue
        rows = cohorts[cohorts["group"].isin(part.groups)]  # of every period
        ceiling = screen_at_onset(supposing(rows, "fewest"))
        unmoved = row["estimate"] * ceiling
        least = LEAST_MOVE if guessed[part.groups[0]] and not len(design.changes) else LARGE_MOVE
        if dated[part.groups[0]] >= DOSES_THAT_PIN:  # their ages are checked against the fit
            least = 2 * LARGE_MOVE
        if unmoved < min(row["lower"], row["estimate"] - least):
            start, end = told_apart(unmoved, row["estimate"])
            yield Caution(
                "assumption",
                "By default maternal protection lasts six months on average, and so blocks "
                f"{percent(1 - ceiling)} of doses. Leaving those out lifts efficacy{part.words} from about "
                f"{start} to {end}. To count every dose, as the screening method does, give "
                "maternal_duration=0; to accept the default, maternal_duration=0.5.",
            )
            return
