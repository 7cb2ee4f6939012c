"""Which column holds a survey's clusters, and which cluster each row is in."""

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.design.body_weight import AgeSpans
from bayesero.tables.design.finding import empty, mapped, ranked, set_aside
from bayesero.tables.design.labels import NO_LABEL, read_labels
from bayesero.tables.design.strata import read_strata
from bayesero.tables.evidence import design_names as names
from bayesero.tables.evidence.labelled import Labelled, combinations_of
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain


def read_clusters(table: Table, ages: AgeSpans | None, *, descriptive: bool) -> dict[str, np.ndarray]:
    """`stratum` and `cluster` by row, None where one is missing; nothing if there is no cluster design."""
    given = mapped(table, "cluster")
    header, *others = given or _candidates(table) or empty(table, names.CLUSTERS)[:1] or [""]
    added_up = descriptive and len(table.groups) > 1
    if not header and added_up:
        _caution_grouped_places(table)
    if not header or (header in table.grouped_by and not added_up):
        return {}
    clusters = read_labels(table, header)
    stratum, strata = read_strata(table, header, clusters, ages)
    pairs = pd.DataFrame({"group": combinations_of(table, table.grouped_by), "s": strata, "c": clusters})
    pairs = pairs[table.kept].dropna(subset="c").drop_duplicates()
    if pairs["group"].is_unique and not (added_up and pairs["c"].nunique() > 1):
        _tell_unclustered(table, header, is_empty=bool(pd.isna(clusters).all()))
        return {}
    table.choose("cluster", given or [header])
    if stratum:
        table.choose("stratum", [stratum])
    _tell_rivals(table, header, others)
    return {"stratum": strata, "cluster": clusters}


def _candidates(table: Table) -> list[str]:
    """The most fitting first. Some DHS files have 0 for everyone in v021."""
    found = [each for rank in ranked(table, names.CLUSTERS, grouping=True) for each in rank]
    found = [header for header in found if not _holds_results(table, header)]
    return sorted(found, key=lambda header: table.profile(header).levels < 2)


def _caution_grouped_places(table: Table) -> None:
    for header in filter(names.suggests_cluster, table.grouped_by):
        table.caution(
            f"The total takes the groups of {header!r} to be all that there are, so if they were sampled its "
            f"interval is too narrow. If they were, give columns={ {'cluster': header}!r}; if not, "
            "clusters=False."
        )


def _holds_results(table: Table, header: str) -> bool:
    """'cluster' may say whether a case was part of one, and EA is also an antigen."""
    profile = table.profile(header)
    if plain(header) == "ea":
        return profile.results or (profile.numeric and not profile.whole)
    return profile.results and not profile.numeric


def _tell_unclustered(table: Table, header: str, *, is_empty: bool) -> None:
    if is_empty:
        table.caution(
            f"{header!r} is empty, so the table is read without clusters, and if there were any the "
            f"intervals are too narrow. Fill it in, or give ignore={[header]!r}."
        )
    elif len(table.groups) > 1:
        table.note(f"Each group is one cluster of {header!r}, and its results describe that cluster alone.")
    elif header in table.cells.chosen_by:
        table.note(f"where= keeps one cluster of {header!r}, and the results describe it alone.")
    else:
        table.caution(
            f"{header!r} has one label, so the results describe that cluster alone, and their intervals do "
            "not hold for a wider population. If that is meant, give clusters=False."
        )


def _tell_rivals(table: Table, header: str, others: list[str]) -> None:
    """Smaller units within the clusters are allowed for with them. Larger or crossing ones are not."""
    if not others:
        return
    own = Labelled.of(table, header)
    rivals = [other for other in others if own.varies_within(Labelled.of(table, other).level)]
    if not rivals:
        return
    told = (
        f"The clusters are those of {header!r}, and not of {listing(map(repr, rivals))}, which differ. If "
        f"those were sampled first, give columns={ {'cluster': rivals[0]}!r}."
    )
    if {plain(each) for each in (header, *rivals)} <= names.CONVENTIONAL:
        table.note(told)
    else:
        table.caution(f"{told} To confirm these, give columns={ {'cluster': header}!r}.")


def with_labels_filled(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Rows with no cluster form one further cluster, and clusters with no stratum one further stratum."""
    fates = {
        "cluster": "Those people are kept, as one further cluster of their stratum.",
        "stratum": "Those clusters are kept, as one further stratum.",
    }
    for role, fate in fates.items():
        if cells[role].isna().any():
            header = table.found[role]
            rows = table.cells.rows[pd.isna(read_labels(table, header)) & table.kept]
            table.caution(f"{header!r} is missing in {row_list(rows)}. {fate} Fill it in if it is known.")
    return cells.fillna(dict.fromkeys(fates, NO_LABEL))


def caution_unused(table: Table, *, taken: bool, switched_off: bool) -> None:
    """For a table that ends up with no clusters. `taken`: whether it could have had a design at all."""
    given = mapped(table, "cluster") if taken else []
    named = [header for header in table.free() if names.suggests_cluster(header)]
    found = [header for header in (*given, *named) if _groups_people(table, header)]
    if not found:
        return
    clear = [header for header in found if header in given or names.is_ranked(header, names.CLUSTERS)]
    header, unmap = (clear or found)[0], "take it out of columns= and " if found[0] in given else ""
    if not taken:
        why, fix = "this calculation does not allow for", "If they are not, give"
    elif switched_off:
        why, fix = "clusters=False leaves unused", f"If that is meant, {unmap}give"
    else:
        why, fix = (
            "are not used",
            f"If people were sampled so, give columns={ {'cluster': header}!r}; if not,",
        )
    table.caution(
        f"{header!r} looks like the clusters of a survey, which {why}. People in a cluster are alike, so the "
        f"intervals are then too narrow, often by half or more. {fix} ignore={found!r}."
    )


def _groups_people(table: Table, header: str) -> bool:
    if table.headers.count(header) > 1 or _holds_results(table, header):
        return False
    labels = table.raw(header)
    # One person from each household is no cluster, and nor is a label that a whole group shares.
    if not table.counted and labels.dropna().is_unique:
        return False
    return Labelled.of(table, header).varies_within(combinations_of(table, table.grouped_by))


def set_labels_aside(table: Table) -> None:
    for role in ("cluster", "stratum"):
        set_aside(table, role)
