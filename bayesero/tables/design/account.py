"""What there is to say about the designs of all a model's tables, once they are read."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesero.core.errors import counted, likewise, listing
from bayesero.tables.design.finding import column_for
from bayesero.tables.design.options import Sampling
from bayesero.tables.design.sharing import PAIR
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word
from bayesero.tables.table import Table

_ENOUGH_FREEDOM = 9  # that of ten clusters in one stratum


def tell_designs(tables: Sequence[Table], sampling: Sampling) -> None:
    samples = {table: table.sample for table in tables if table.sample is not None}
    clustered = {table: cells for table, cells in samples.items() if "cluster" in cells}
    if clustered:
        everywhere = pd.concat(cells[PAIR] for cells in clustered.values()).drop_duplicates()
        for table, cells in clustered.items():
            _tell_clusters(table, cells[["group", *PAIR]].drop_duplicates(), everywhere)
    weighted = [table for table, cells in samples.items() if "weight" in cells]
    for table in samples:
        stated = column_for(table, "design_effect") or sampling.effect_for(table.name)
        if clustered and table not in clustered and not stated:
            _caution_unclustered(table, next(iter(clustered)), sampling)
        if weighted and not column_for(table, "weight"):
            _tell_unweighted(table, weighted[0], clustered)


def _tell_clusters(table: Table, by_group: pd.DataFrame, everywhere: pd.DataFrame) -> None:
    pairs, header = by_group[PAIR].drop_duplicates(), table.found["cluster"]
    stratum = column_for(table, "stratum")
    named = f" ({stratum!r})" if stratum else ""
    stratified = (pairs["stratum"] != "").any()
    within = f" in {counted(pairs['stratum'].nunique(), 'stratum', 'strata')}{named}" if stratified else ""
    table.note(
        f"{counted(len(pairs), 'cluster')} ({header!r}){within} are allowed for, which widens the intervals. "
        "To do without, give clusters=False."
    )
    sizes = everywhere["stratum"].value_counts()
    if lonely := sorted(set(sizes.index[sizes == 1]) & set(pairs["stratum"])):
        table.caution(
            f"There is only one cluster in stratum {listing(map(repr, lonely), 5)}. Such a cluster is "
            "measured against the mean of the whole sample, which errs towards wide intervals. To avoid "
            "that, join its stratum to a similar one."
        )
    _caution_few(table, pairs, by_group)
    places = [each for each in table.grouped_by if has_word(each, v.PLACES) and each != stratum]
    if places and not stratified and len(by_group.drop_duplicates("cluster")) * 2 <= len(by_group):
        table.note(
            f"A label of {header!r} that is in several groups is one cluster. If the numbers start again in "
            f"each {places[0]}, give columns={ {'stratum': places[0]}!r}."
        )


def _caution_few(table: Table, pairs: pd.DataFrame, by_group: pd.DataFrame) -> None:
    rough = "too few to measure how clusters differ, so the intervals are rough, and may be very wide."
    if len(pairs) - pairs["stratum"].nunique() < _ENOUGH_FREEDOM:
        table.caution(f"There are {_size(len(pairs), pairs['stratum'].nunique())}: {rough}")
        if by_group["group"].nunique() == 1:
            return
    groups = by_group.groupby("group")["stratum"].agg(["size", "nunique"])
    by = " and ".join(table.grouped_by)
    if (groups["size"] == 1).all():
        table.note(f"Each {by} is one cluster, and its own results describe that cluster alone.")
    elif alone := list(groups.index[groups["size"] == 1]):
        table.caution(
            f"In {by} {alone[0]} there is one cluster, so its results describe that cluster alone."
            f"{likewise(alone[1:])}"
        )
    few = groups[(groups["size"] > 1) & (groups["size"] - groups["nunique"] < _ENOUGH_FREEDOM)]
    if len(few) and len(pairs) - pairs["stratum"].nunique() >= _ENOUGH_FREEDOM:
        table.caution(
            f"In {by} {few.index[0]} there are {_size(*few.iloc[0])}: {rough}{likewise(list(few.index[1:]))} "
            "Larger groups would be safer."
        )


def _size(clusters: int, strata: int) -> str:
    if strata == 1:
        return f"only {clusters} clusters"
    freedom = counted(clusters - strata, "degree")
    return f"{clusters} clusters in {strata} strata, which leave only {freedom} of freedom"


def _caution_unclustered(table: Table, other: Table, sampling: Sampling) -> None:
    given = dict(sampling.design_effect) if isinstance(sampling.design_effect, Mapping) else {}
    doubled, simple = ({**given, table.name: effect} for effect in (2, 1))
    table.caution(
        f"The {other.name} table has clusters, but this one is read as a simple random sample. If it was "
        "not, its intervals are too narrow: add its clusters, or state its design effect, as in "
        f"design_effect={doubled!r}. If it was, give design_effect={simple!r}."
    )


def _tell_unweighted(table: Table, other: Table, clustered: Mapping[Table, pd.DataFrame]) -> None:
    told = f"The {other.name} table has weights, but this one is read without."
    both = table in clustered and other in clustered
    if both and len(clustered[table][PAIR].drop_duplicates().merge(clustered[other][PAIR].drop_duplicates())):
        table.caution(
            f"{told} They share clusters, so the two may describe different populations. Add its weights, "
            "or a weight of 1 for everyone if it needs none."
        )
    else:
        table.note(told)
