"""A population, divided like the survey that is standardised to it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.modelling.recipe import Grouping
from bayesero.models.seroprevalence.bands import TINY, age_label, band_labels
from bayesero.models.seroprevalence.parameters import Options
from bayesero.tables.kinds.any_results import is_ageless
from bayesero.tables.table import Table

# Within a wider band of a pyramid, people cannot be taken as spread evenly.
_EVEN_YEARS = 10
_MANY_BEYOND = 0.1


def sampled_groups(table: Table, pyramid: pd.DataFrame, survey: pd.DataFrame, by: str | None) -> pd.DataFrame:
    """The pyramid's rows for the groups of the survey, while both still have their labels."""
    if "group" not in pyramid:
        return pyramid
    if absent := sorted(set(survey["group"]) - set(pyramid["group"])):
        raise table.error(
            f"has no rows for {by} {listing(map(repr, absent))}, which the survey has. It has "
            f"{listing(map(repr, pyramid['group'].unique()))}. Add them, or correct the spelling."
        )
    needed = pyramid["group"].isin(survey["group"])
    if not needed.all():
        table.caution(
            f"Nobody was sampled in {by} {listing(map(repr, pyramid['group'][~needed].unique()))}, so the "
            "total leaves out that part of the population. To say that this is meant, keep only the sampled "
            "groups with where=."
        )
    return pyramid[needed].reset_index(drop=True)


def in_parts(
    table: Table,
    pyramid: pd.DataFrame,
    survey: pd.DataFrame,
    options: Options,
    grouping: Grouping,
    own: list[str],
) -> pd.DataFrame:
    """For each `group` and `band`: the `part` of the population that it lies in, and its whole `population`.

    `own` names the `by=` columns that the pyramid has. Groups that it does not tell apart share their parts.
    """
    by_age = options.bands is not None and not is_ageless(pyramid)
    if not by_age:
        lacking = "the survey has no ages" if options.bands is None else "it has no ages"
        if not own:
            raise table.error(
                f"cannot standardise anything, since {lacking} and it has no column of by=. Leave out "
                "population=, or add what is missing."
            )
        table.note(f"Since {lacking}, the population only weighs one {listing(own)} against another.")
    bands, ids = len(band_labels(options.bands, options.open)), _pyramid_of_each(grouping, own)
    rows = []
    for group, its_id in enumerate(ids):
        its = pyramid[pyramid["group"] == group] if "group" in pyramid else pyramid
        people = _by_band(table, its, options) if by_age else its["population"].sum()
        part = its_id * bands + np.arange(bands) * by_age
        rows.append(pd.DataFrame({"group": group, "band": range(bands), "part": part, "population": people}))
    if by_age:
        _compare_ages(table, pyramid, survey, options)
    return pd.concat(rows, ignore_index=True).astype({"population": float})


def _pyramid_of_each(grouping: Grouping, own: list[str]) -> np.ndarray:
    if not own:
        return np.zeros(grouping.size, "int64")
    if len(own) == len(grouping.columns):
        return np.arange(grouping.size)
    return grouping.combinations.frame.groupby(own).ngroup().to_numpy()


def _between(pyramid: pd.DataFrame, start: float, end: float) -> np.ndarray:
    """The share of each of the pyramid's bands that lies between these ages."""
    lower, upper = pyramid["age_lower"].to_numpy(), pyramid["age_upper"].to_numpy()
    return ((np.minimum(upper, end) - np.maximum(lower, start)) / (upper - lower)).clip(0, 1)


def _by_band(table: Table, pyramid: pd.DataFrame, options: Options) -> np.ndarray:
    edges = options.bands or ()
    first, last = pyramid["age_lower"].min(), pyramid["age_upper"].max()
    has_end = options.open or table.open_from is not None  # then the last band has all who are left
    if first > edges[0] + TINY or (last < edges[-2] + TINY if has_end else last < edges[-1] - TINY):
        raise table.error(
            f"covers ages {age_label(first, last)}, and the bands run over "
            f"{age_label(edges[0], np.inf if options.open else edges[-1])}. Add the missing ages, or narrow "
            "bands=."
        )
    shares = np.array([_between(pyramid, start, end) for start, end in pairwise(edges)])
    split = pyramid[((shares > TINY) & (shares < 1 - TINY)).any(axis=0)]
    if len(split):
        wide = (split["age_upper"] - split["age_lower"]).max() > _EVEN_YEARS + TINY
        (table.caution if wide else table.note)(
            f"Edges of bands= fall within {listing(map(age_label, split['age_lower'], split['age_upper']))}, "
            "where people are taken as spread evenly over the ages. A finer pyramid would avoid that."
        )
    people = shares @ pyramid["population"].to_numpy()
    if not people.any():
        raise table.error("has nobody at the ages of the bands, for one group at least. Give the population.")
    return people


def _compare_ages(table: Table, pyramid: pd.DataFrame, survey: pd.DataFrame, options: Options) -> None:
    edges, people = options.bands or (), pyramid["population"].to_numpy()
    covered = _between(pyramid, edges[0], edges[-1]) @ people
    if covered < (1 - TINY) * people.sum():
        table.note(
            f"The bands hold {covered / people.sum():.0%} of this population, and results are standardised "
            "to that part."
        )
    first, last = survey["age_lower"].min(), survey["age_upper"].max()
    if (beyond := 1 - _between(pyramid, first, last) @ people / covered) > _MANY_BEYOND:
        table.caution(
            f"Those sampled are from {first:.3g} up to {last:.3g} years old, but {beyond:.0%} of the "
            "population in the bands is younger or older, and is taken to be like them. Narrow bands= to the "
            "ages sampled."
        )
