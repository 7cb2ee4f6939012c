"""Two tables of one survey share their clusters, however each file spells them."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product

import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.tables.design.labels import NO_LABEL, essence
from bayesero.tables.design.strata import without_strata
from bayesero.tables.table import Table

PAIR = ["stratum", "cluster"]


def share_clusters(frames: Mapping[str, pd.DataFrame], tables: Sequence[Table]) -> dict[str, pd.DataFrame]:
    """The frames, with one (stratum, cluster) pair for each cluster. Each table's `sample` follows suit."""
    shared = dict(frames)
    clustered = [table for table in tables if "cluster" in frames.get(table.name, ())]
    if len(clustered) < 2:
        return shared
    # The labels of a table that has strata prevail.
    first, *others = sorted(clustered, key=lambda table: not _stratified(frames[table.name]))
    own = frames[first.name]
    for table in others:
        cells = frames[table.name]
        for role in PAIR if _stratified(cells) else ["cluster"]:
            spellings = _spellings(role, table, set(cells[role]), first, set(own[role]))
            cells = cells.assign(**{role: cells[role].map(spellings)})
        if _stratified(own) and not _stratified(cells):
            cells = _with_strata_of(first, own, table, cells)
        _tell_overlap(first, own, table, cells)
        shared[table.name] = table.sample = cells
    return shared


def _stratified(cells: pd.DataFrame) -> bool:
    return bool((cells["stratum"] != "").any())


def _spellings(role: str, table: Table, labels: set[str], first: Table, known: set[str]) -> dict[str, str]:
    """Each label as the first table has it. A value label goes by its text, or else by its number."""
    ours, theirs = _readings(table, role, labels), _readings(first, role, known)
    matches = [{own[key]: other[key] for key in own if key in other} for own, other in product(ours, theirs)]
    # Files that label the same names may number them differently.
    best = matches[0] if len(ours) == len(theirs) and matches[0] else max(matches, key=len)
    return {
        label: label if label in known and best is matches[0] else best.get(label, label) for label in labels
    }


def _readings(table: Table, role: str, labels: Collection[str]) -> list[dict[str, str]]:
    """The labels by their essence and then, if they are value labels, by that of their numbers."""
    readings = [{essence(label): label for label in sorted(labels)}]
    if numbers := table.cells.value_labels.get(table.found[role]):
        behind = {essence(label): essence(number) for label, number in numbers.items()}
        readings.append({behind.get(key, key): label for key, label in readings[0].items()})
    return readings


def _with_strata_of(first: Table, own: pd.DataFrame, table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    known = own[PAIR].drop_duplicates()
    known = known[known["cluster"].isin(cells["cluster"]) & (known["cluster"] != NO_LABEL)]
    if known.empty:
        return cells
    if len(several := known.loc[known.duplicated("cluster"), "cluster"].unique()):
        fix = f"If one label is one cluster throughout, {without_strata(first)}."
        raise table.error(
            f"has no strata, but in the {first.name} table there is a cluster {several[0]!r} in several, so "
            "the clusters cannot be matched. Add the column of strata to this table. "
            + first.advice.tailored(fix, first.cells)
        )
    strata = cells["cluster"].map(known.set_index("cluster")["stratum"])
    table.note(f"The clusters take their strata from the {first.name} table.")
    if len(strangers := cells.loc[strata.isna(), "cluster"].unique()):
        table.note(
            f"The clusters that it lacks form one further stratum: {listing(map(repr, strangers), 5)}."
        )
    return cells.assign(stratum=strata.fillna(NO_LABEL))


def _tell_overlap(first: Table, own: pd.DataFrame, table: Table, cells: pd.DataFrame) -> None:
    theirs, ours = (each[PAIR].drop_duplicates() for each in (own, cells))
    if both := len(ours.merge(theirs)):
        table.note(
            f"The {first.name} table has {counted(both, 'cluster')} with the same labels, taken to be the "
            "same clusters. If the surveys were separate, give their clusters different labels."
        )
    else:
        table.note(f"No cluster is in the {first.name} table too, so the surveys are taken to be separate.")
    once = [each.drop_duplicates("cluster", keep=False) for each in (ours, theirs)]
    alike = once[0].merge(once[1], on="cluster").query("stratum_x != stratum_y and cluster != @NO_LABEL")
    if len(alike) and theirs["cluster"].is_unique:
        cluster, here, there = alike.iloc[0][["cluster", "stratum_x", "stratum_y"]]
        table.caution(
            f"Cluster {cluster!r} is in stratum {here!r}, but in the {first.name} table in {there!r}, so "
            f"they are taken as two clusters. If the tables are of one survey, {without_strata(table)}."
        )
