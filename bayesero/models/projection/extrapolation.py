"""The ages that a vaccination survey speaks for, and cautions about what is said of the others."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import counted, listing
from bayesero.modelling.bands import in_months
from bayesero.modelling.dose_curves import TIMINGS
from bayesero.modelling.recipe import Recipe
from bayesero.models.projection.parameters import STAGE_STARTS
from bayesero.results.fittable import Summarise
from bayesero.results.wording import percent, percent_with_interval

_STRAYS = 0.01  # so few children at one end do not make a survey of that age
_ENOUGH_CHILDREN = 30
_FAR_MONTHS = 30
# How far doses beyond the oldest age may raise the estimate of coverage, and its upper limit.
_MOST_ADDED = {"estimate": 0.04, "upper": 0.1}


def places(recipe: Recipe, groups: Iterable[int]) -> str:
    """' in North and South', or nothing where the groups are not told apart."""
    grouping = recipe.grouping
    if grouping.by is None or grouping.pooling == "complete":
        return ""
    return f" in {listing(grouping.labels[group] for group in groups)}"


def ages_to_quote(recipe: Recipe, last_reported: int) -> tuple[int, int]:
    """An age soon after the dose is due, and the oldest, both within every group's survey if they can be."""
    usual = max(12, _on_time_by(recipe))
    if "vaccination" not in recipe.tables:
        return usual, last_reported
    surveys = _surveys(recipe, together=recipe.grouping.pooling == "complete")
    last = min(*map(_oldest, surveys), last_reported)
    return min(max(usual, *map(_youngest, surveys)), last), last


def assumed(recipe: Recipe, last_reported: int) -> Iterator[str]:
    """Says where the survey ends, if the curve goes on."""
    if (last := ages_to_quote(recipe, last_reported)[1]) < last_reported:
        whose = "The survey" if recipe.grouping.by is None else "Some group's survey"
        yield (
            f"{whose} ends at {last} months. Doses after that age are extrapolated, and are part of the "
            "share ever vaccinated."
        )


def without_timing(recipe: Recipe) -> Iterator[Caution]:
    """Where nothing shows when doses are given. That is known before the fit."""
    if "vaccination" not in recipe.tables:
        if recipe.options.timing == "flexible" and "timing_hazard" not in recipe.priors:
            yield Caution(
                "prior", "There is no survey, so the ages at vaccination come from the default prior."
            )
        return
    timing = set(TIMINGS[recipe.options.timing]) - {"timing_start"}
    if all(isinstance(recipe.priors.get(name), float | tuple) for name in timing):
        return
    age, lacking = _on_time_by(recipe), {}
    for group, rows in enumerate(_surveys(recipe, together=recipe.grouping.pooling != "none")):
        dated = rows["dose_lower"].notna()
        young = ~dated & (in_months(rows["age_upper"]) <= age)
        if rows["count"] @ (dated | young) < _ENOUGH_CHILDREN:
            lacking[group] = rows["count"] @ dated, rows["count"] @ young
    if not lacking:
        return
    dated, young = np.max(list(lacking.values()), axis=0)
    where = places(recipe, lacking) if recipe.grouping.pooling == "none" else ""
    at_most = "at most " if where and len(lacking) > 1 else ""
    doses = f"{at_most}{counted(dated, 'age')} at vaccination" if dated else "no ages at vaccination"
    under = "one year" if age == 12 else f"{age} months"
    yield Caution(
        "data",
        f"The survey{where} has {doses}, and {at_most}{counted(young, 'child', 'children')} under {under}. "
        "So it says little about when doses are given, which decides how many of them protect. The curve "
        "below the youngest child is extrapolation: add ages at vaccination, or fix the timing with priors=.",
    )


def beyond_the_oldest(summarise: Summarise, recipe: Recipe) -> Iterator[Caution]:
    """Where `coverage`, which projections use, rests on doses at ages that nobody surveyed has reached."""
    surveys = _surveys(recipe, together=recipe.grouping.pooling == "complete")
    vaccinated, coverages = summarise("vaccinated"), summarise("coverage")
    ages = len(vaccinated) // len(surveys)
    doubtful = []
    for group, rows in enumerate(surveys):
        if (oldest := _oldest(rows)) >= ages:
            continue
        curve, final = vaccinated.iloc[group * ages :][: oldest + 1], coverages.iloc[group]
        if _is_open_ended(curve, final, recipe.options.due_months):
            seen = curve.iloc[-1]
            doubtful.append((final["estimate"] - seen["estimate"], group, oldest, seen, final))
    if not doubtful:
        return
    _, worst, oldest, seen, final = max(doubtful, key=lambda each: each[:2])
    where = places(recipe, [each[1] for each in doubtful])
    example = places(recipe, [worst]) if len(doubtful) > 1 else ""
    ever = percent_with_interval(final)
    yield Caution(
        "assumption",
        f"Coverage{where}, which projections use, rests on extrapolation. The survey{example} ends at "
        f"{oldest} months with {percent(seen['estimate'])} vaccinated, and does not show who is vaccinated "
        f"later. The share ever vaccinated is {ever}. Survey older children, or fix coverage with priors=.",
    )


def unseen_doses(recipe: Recipe, below_months: int) -> Iterator[Caution]:
    """For a projection up to this age. Few routine doses come after five years."""
    if "vaccination" not in recipe.tables or isinstance(recipe.priors.get("coverage"), float | tuple):
        return
    ends = [_oldest(rows) for rows in _surveys(recipe, together=recipe.grouping.pooling != "none")]
    if short := [group for group, end in enumerate(ends) if min(below_months, 60) - end > _FAR_MONTHS]:
        where = places(recipe, short) if recipe.grouping.pooling == "none" else ""
        yield Caution(
            "assumption",
            f"The survey{where} ends at {min(ends)} months, so doses at later ages are extrapolated. If many "
            "children catch up later, immunity is understated. Survey older children, or add a Dose for it.",
        )


def _is_open_ended(curve: pd.DataFrame, final: pd.Series, due: int | None) -> bool:
    """Whether doses after `curve`, which runs from birth to the oldest age, could move the `final` share."""
    if final["lower"] == final["upper"]:  # the user has fixed it
        return False
    seen = curve.iloc[-1]
    if due is None:
        due = int(np.searchsorted(curve["estimate"], seen["estimate"] / 2))
    # Until some children are overdue, nothing shows how many catch up, however sure the fit is.
    too_young = seen["age_months"] <= due + STAGE_STARTS["overdue"]
    unidentified = np.isnan(final["upper"]) and not np.isnan(seen["upper"])
    return (
        too_young or unidentified or any(final[end] - seen[end] > most for end, most in _MOST_ADDED.items())
    )


def _on_time_by(recipe: Recipe) -> int:
    due = recipe.options.due_months
    return 12 if due is None else due + STAGE_STARTS["late"]


def _surveys(recipe: Recipe, *, together: bool) -> list[pd.DataFrame]:
    """The records that speak for each group."""
    records = recipe.tables["vaccination"]
    return [records] * recipe.grouping.size if together else [rows for _, rows in records.groupby("group")]


def _oldest(records: pd.DataFrame) -> int:
    return int(np.ceil(max(_quantiles(records, "upper", 1 - _STRAYS))))


def _youngest(records: pd.DataFrame) -> int:
    """A dated dose shows who was vaccinated by every earlier age too."""
    return 0 if records["dose_lower"].notna().any() else int(min(_quantiles(records, "lower", _STRAYS)))


def _quantiles(records: pd.DataFrame, end: str, share: float) -> Iterator[float]:
    """Of the ages at interview and of those at vaccination, where there are any."""
    for column in (f"age_{end}", f"dose_{end}"):
        if len(rows := records.dropna(subset=column)):
            yield np.quantile(in_months(rows[column]), share, weights=rows["count"], method="inverted_cdf")
