"""Bursts of infection that a force by calendar year dates more exactly than the data can."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesero.modelling.recipe import Recipe
from bayesero.models.catalytic.design import Design
from bayesero.results.fittable import Summarise

_SHORTEST_GAP = 2  # years
_BURST = 4  # times the mean force of the other years


@dataclass(frozen=True)
class Burst:
    """`place` is the group, if there are several."""

    place: str
    first: int
    last: int
    between_surveys: bool


def undated_bursts(summarise: Summarise, recipe: Recipe, design: Design) -> Iterator[Burst]:
    force, grouping = summarise("foi", intervals=False), recipe.grouping
    if grouping.by not in force or grouping.pooling == "complete":
        yield from _bursts("", force.drop_duplicates("year"), design)
        return
    for label, own in zip(grouping.labels, design.alone, strict=True):
        yield from _bursts(str(label), force[force[grouping.by] == label], own)


def _bursts(place: str, force: pd.DataFrame, design: Design) -> Iterator[Burst]:
    """Sera tell only how much infection fell between one survey, or one band's births, and the next."""
    if not design.infection:
        return
    cells = pd.concat(design.infection)
    surveys = cells["survey_year"] + 0.5
    births = surveys - (cells["age_lower"] + cells["age_upper"]) / 2
    for start, end in pairwise(np.union1d(surveys, births)):
        inside = force["year"].between(np.floor(start), np.ceil(end) - 1)
        within, outside = force[inside], force[~inside]
        if end - start < _SHORTEST_GAP or outside.empty:
            continue
        # Against the quiet years, so that a second burst does not hide the first.
        quiet = outside["estimate"].median()
        uneven = within["lower"].max() > within["upper"].min()
        most = within["estimate"].sum() > outside["estimate"].sum()
        if within["estimate"].mean() > _BURST * quiet and (uneven or most):
            between_surveys = {start, end} <= set(surveys)
            yield Burst(place, int(within["year"].min()), int(within["year"].max()), between_surveys)
