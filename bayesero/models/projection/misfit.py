"""Gross disagreement between a fit and the parts of a vaccination survey that no predictive check sees."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.modelling.bands import Nodes, in_months, monthly_nodes
from bayesero.modelling.recipe import Recipe
from bayesero.models.projection.extrapolation import places
from bayesero.models.projection.survey import effective_records, has_unplaced
from bayesero.results.fittable import Summarise

# Real records heap and cards get lost, so a gap must pass this as well as what chance explains.
_TOLERATED = 0.05
_KOLMOGOROV = 1.95  # exceeded once in a thousand
_STANDARD_ERRORS = 3
_ENDS = 0.02  # of the children, left out at each end of the ages as perhaps strays

type Curve = Callable[[np.ndarray], np.ndarray]


def missed_records(recipe: Recipe, poor: np.ndarray, gaps: np.ndarray) -> Caution:
    """`gaps` is by group, and `poor` lists the groups in which it is too wide."""
    if recipe.grouping.pooling == "complete":
        remedy = "If the groups differ, use pooling='partial'."
    elif recipe.options.timing == "flexible":
        remedy = "Check due_months and the priors."
    else:
        remedy = "Use timing='flexible'."
    return Caution(
        "fit",
        f"The fitted ages at vaccination miss the records{places(recipe, poor)}, by up to "
        f"{100 * gaps[poor].max():.0f} percentage points. {remedy}",
        grave=True,
    )


def of_dated_doses(summarise: Summarise, recipe: Recipe) -> Iterator[Caution]:
    """Campaigns rule out the nonparametric curve, but leave the ages of dated doses as they were."""
    gaps, noise = np.zeros(recipe.grouping.size), np.zeros(recipe.grouping.size)
    for group, (records, routine, dated_share) in enumerate(_groups(summarise, recipe)):
        dated = records[records["dose_lower"].notna()]
        interviews = records[records["age_lower"].notna()] if has_unplaced(records) else dated
        if dated.empty or interviews.empty:
            continue
        nodes, children = _interviews(interviews)
        by_interview = routine(nodes.age).clip(1e-9, 1 - 1e-9)
        if has_unplaced(records):  # each child with no dated dose stands for this many with one
            children = children * dated_share * by_interview / (1 - dated_share * by_interview)
        months = np.unique(in_months(dated["dose_upper"]))[:, None]
        expected = np.minimum(routine(months) / by_interview, 1) @ children / children.sum()
        share = dated["count"].to_numpy() / dated["count"].sum()
        # A dose known only to the year may or may not have come by a month within it.
        surely, perhaps = in_months(dated["dose_upper"]) <= months, in_months(dated["dose_lower"]) < months
        gaps[group] = np.maximum(surely @ share - expected, expected - perhaps @ share).max()
        noise[group] = _KOLMOGOROV / np.sqrt(dated["count"].sum())
    if (poor := np.flatnonzero(gaps > _TOLERATED + noise)).size:
        yield missed_records(recipe, poor, gaps)


def of_undated_children(summarise: Summarise, recipe: Recipe) -> Iterator[Caution]:
    """For counts by age at vaccination and no campaign: the share vaccinated of the rest, by year of age."""
    if not has_unplaced(recipe.tables["vaccination"]):
        return
    poor = []
    for group, (records, routine, dated_share) in enumerate(_groups(summarise, recipe)):
        if (rest := records[records["age_lower"].notna()]).empty:
            continue
        nodes, children = _interviews(rest)
        by_interview = routine(nodes.age)
        expected = (1 - dated_share) * by_interview / np.maximum(1 - dated_share * by_interview, 1e-9)
        year = (in_months(rest["age_lower"]) // 12).astype(int)[nodes.band]
        excess = np.bincount(year, children * (rest["vaccinated"].to_numpy()[nodes.band] - expected))
        error = np.sqrt(np.bincount(year, children * expected * (1 - expected)) + 1)
        if (np.abs(excess) > _TOLERATED * np.bincount(year, children) + _STANDARD_ERRORS * error).any():
            poor.append(group)
    if poor:
        yield Caution(
            "fit",
            f"Among children with no dated dose{places(recipe, poor)}, the share vaccinated at some ages is "
            "far from the fitted one. Lost cards would do that and leave the answer right. A change in the "
            "programme would too, or a campaign that past_campaigns= does not name, and the answer is then "
            "wrong.",
        )


def of_lost_cards(summarise: Summarise, recipe: Recipe) -> Iterator[Caution]:
    """For counts by age at vaccination with a campaign, whose fit needs one share of dated doses at all ages.

    The shares vaccinated hardly test that. But lost cards also crowd the undated children into older ages.
    """
    if not has_unplaced(recipe.tables["vaccination"]):
        return
    groups = enumerate(_groups(summarise, recipe))
    if poor := [group for group, parts in groups if _lean_to_older(*parts) > _STANDARD_ERRORS]:
        yield Caution(
            "assumption",
            f"Children with no dated dose{places(recipe, poor)} are more numerous at older ages, as when "
            "cards get lost. The fit takes doses to be dated as often at every age, and would then put "
            "routine coverage too low. Give a row for each child, with the age at interview, which needs no "
            "such assumption.",
        )


def _lean_to_older(records: pd.DataFrame, routine: Curve, dated_share: float) -> float:
    """In standard errors, how far the mean age that undated children imply is above the midpoint."""
    if not dated_share or (rest := records[records["age_lower"].notna()]).empty:
        return 0
    nodes, children = _interviews(rest)
    by_interview = routine(nodes.age)
    first, last = np.quantile(nodes.age, [_ENDS, 1 - _ENDS], weights=children, method="inverted_cdf")
    kept = (nodes.age >= first) & (nodes.age <= last) & (by_interview >= by_interview.max() / 2)
    if not kept.any():
        return 0
    age, children = nodes.age[kept], children[kept]
    leans = (age - (age.min() + age.max()) / 2) / np.maximum(1 - dated_share * by_interview[kept], 1e-9)
    return children @ leans / np.sqrt(children @ leans**2 + 1)


def _groups(summarise: Summarise, recipe: Recipe) -> Iterator[tuple[pd.DataFrame, Curve, float]]:
    """Each group's records, its fitted share with a routine dose by age, and the share of those dated."""
    records, size = effective_records(recipe), recipe.grouping.size
    curves = summarise("vaccinated", intervals=False)["estimate"].to_numpy().reshape(size, -1)
    dated = np.zeros(size)
    if has_unplaced(records):
        dated = summarise("dated_share", intervals=False)["estimate"].to_numpy()
    for (_, rows), curve, share in zip(records.groupby("group"), curves, dated, strict=True):
        yield rows, partial(_between_months, curve), share


def _between_months(by_month: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return np.interp(ages, np.arange(len(by_month)), by_month)


def _interviews(records: pd.DataFrame) -> tuple[Nodes, np.ndarray]:
    """Ages at interview, and the number of children at each."""
    nodes = monthly_nodes(in_months(records["age_lower"]), in_months(records["age_upper"]))
    return nodes, records["count"].to_numpy()[nodes.band] * nodes.weight
