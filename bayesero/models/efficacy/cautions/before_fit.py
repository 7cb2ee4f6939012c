"""The reasons to doubt an efficacy model that are known before it is fitted."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import counted
from bayesero.modelling.recipe import Recipe
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.screening import LARGE_MOVE, LEAST_MOVE, screen_groups
from bayesero.results.wording import percent, percent_with_interval
from bayesero.tables.kinds.cohorts import find_cohorts
from bayesero.tables.kinds.outbreak import UNKNOWN, UNVACCINATED, VACCINATED

_MANY_UNSURVEYED = 0.25  # of all cases
_MANY_UNKNOWN = 0.5  # of the cases of the rarer status
_MANY_IN_WIDE_BANDS = 0.1  # of all cases
_UNLIKE_ODDS = 2
_FEWEST = 5
_TRY_BOTH = "run bs.efficacy_sensitivity(fit), which is [sensitivity] in an analysis file"


def doubts(recipe: Recipe) -> Iterator[Caution]:
    design = Design(recipe)
    yield from _set_aside(design)
    yield from _unknown_status(recipe, design)
    yield from _unsurveyed(recipe, design)
    yield from _wide_bands(design)
    yield from (Caution("data", sentence) for sentence in design.uninformed())
    waning_is_fixed = isinstance(recipe.priors.get("waning"), float | tuple)
    if design.options.waning and len(design.changes) and not waning_is_fixed:
        yield Caution(
            "assumption",
            "Early doses are also old doses, so one outbreak hardly tells waning from poor early efficacy.",
        )


def _set_aside(design: Design) -> Iterator[Caution]:
    groups, stopped = design.options.without_maternal, design.options.without_later_doses
    if not groups:
        return
    dropped, same = "no maternal protection", "maternal_duration=0"
    if stopped:
        dropped += f", and no doses after the survey{'' if stopped == groups else design.place(stopped)}"
        same += " and after_survey='stop'"
    yield Caution(
        "assumption",
        f"Fewer cases{design.place(groups)} were vaccinated than even a perfect vaccine would leave if "
        "maternal protection lasted the default six months. The screening method gives an effectiveness of "
        f"{percent_with_interval(screen_groups(design, groups))}, above the ceiling that this sets. So the "
        f"fit assumes {dropped}. To accept that, give {same}; to overrule it, maternal_duration=0.5. If the "
        "coverage given is higher than that of the communities affected, efficacy is overstated.",
    )


def _unknown_status(recipe: Recipe, design: Design) -> Iterator[Caution]:
    cases = recipe.tables["cases"]
    surveyed = find_cohorts(cases, design.surveys)[0] >= 0
    unknown = _by_group(cases[(cases["status"] == UNKNOWN) & surveyed], design)
    if design.options.unknown_status is not None or not unknown.any():
        return
    extremes = [_assuming(recipe, unknown_status=status) for status in ("vaccinated", "unvaccinated")]
    known = np.array([design.total(status).sum(axis=1) for status in (VACCINATED, UNVACCINATED)])

    def matters(groups: np.ndarray) -> bool:
        # In a large outbreak, any few cases could take the estimate out of its narrow interval.
        many = unknown[groups].sum() > _MANY_UNKNOWN * known[:, groups].sum(axis=1).min()
        return any(_moves(design, other, groups, LEAST_MOVE if many else LARGE_MOVE) for other in extremes)

    if len(groups := _affected(design, unknown, matters)):
        estimates = [screen_groups(each, groups)["estimate"] for each in (design, *extremes)]
        without, low, high = map(percent, estimates)
        yield Caution(
            "data",
            f"{counted(unknown[groups].sum(), 'case')} of unknown status{design.place(groups)} are left out. "
            f"The screening method gives {without} without them, {low} if all were vaccinated and {high} if "
            f"none was. Trace their status, or {_TRY_BOTH}.",
        )


def _unsurveyed(recipe: Recipe, design: Design) -> Iterator[Caution]:
    cases = recipe.tables["cases"]
    outside = _by_group(cases[find_cohorts(cases, design.surveys)[0] < 0], design)
    if design.options.unsurveyed is not None or not outside.any():
        return
    everyone, with_them = _by_group(cases, design), _assuming(recipe, unsurveyed="nearest")

    def matters(groups: np.ndarray) -> bool:
        many = outside[groups].sum() > max(_MANY_UNSURVEYED * everyone[groups].sum(), _FEWEST - 1)
        return many or _moves(design, with_them, groups, LEAST_MOVE)

    if len(groups := _affected(design, outside, matters)):
        yield Caution(
            "data",
            f"{outside[groups].sum():,.0f} of {counted(everyone[groups].sum(), 'case')}"
            f"{design.place(groups)} are left out, since the coverage table has no cohort for their births. "
            "The result describes the other cohorts only. Add rows for those births to that table, or "
            f"{_TRY_BOTH}.",
        )


def _wide_bands(design: Design) -> Iterator[Caution]:
    """Averaging over a band's births takes the risk of infection to be the same at all its ages."""
    cells = design.cells
    coverage = (design.surveys["coverage"].to_numpy()[design.of_parts("survey")]).clip(0.01, 0.99)
    odds = pd.Series(coverage / (1 - coverage)).groupby(design.parts["cell"])
    wide = cells["birth_to"] - cells["birth_from"] > 1.5
    mixed = _by_group(cells[wide & (odds.max() > _UNLIKE_ODDS * odds.min())], design)
    everyone = _by_group(cells, design)

    def matters(groups: np.ndarray) -> bool:
        return bool(mixed[groups].sum() > _MANY_IN_WIDE_BANDS * everyone[groups].sum())

    if len(groups := _affected(design, mixed, matters)):
        yield Caution(
            "assumption",
            f"{mixed[groups].sum():,.0f} of {counted(everyone[groups].sum(), 'case')}{design.place(groups)} "
            "are in age bands that span cohorts of very different coverage. The result holds only if the "
            "risk of infection was the same at all ages of a band. Give single years of age, or births.",
        )


def _affected(design: Design, lost: np.ndarray, matters: Callable[[np.ndarray], bool]) -> np.ndarray:
    """All groups, if they share an efficacy and their losses matter together; or those whose own do."""
    everyone, pooling = np.arange(len(lost)), design.grouping.pooling
    if pooling != "none" and matters(everyone):
        return everyone
    separate = () if pooling == "complete" else np.flatnonzero(lost)
    return np.array([group for group in separate if matters(group[None])], dtype=int)


def _by_group(cases: pd.DataFrame, design: Design) -> np.ndarray:
    return np.bincount(cases["group"], cases["count"], design.shape[0])


def _assuming(recipe: Recipe, **assumption: str) -> Design:
    return Design(replace(recipe, options=replace(recipe.options, **assumption)))


def _moves(design: Design, other: Design, groups: np.ndarray, least: float) -> bool:
    row, estimate = screen_groups(design, groups), screen_groups(other, groups)["estimate"]
    return abs(estimate - row["estimate"]) > least and not row["lower"] <= estimate <= row["upper"]
