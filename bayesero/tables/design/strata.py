"""The strata within which clusters were drawn. A cluster lies in one, but its number may recur in another."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.design.body_weight import AgeSpans
from bayesero.tables.design.finding import mapped, ranked, set_aside
from bayesero.tables.design.labels import read_labels
from bayesero.tables.evidence import design_names as names
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.labelled import Labelled
from bayesero.tables.evidence.names import has_word
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain

_OF_A_PERSON = v.SEX | {"race", "ethnicity", "education", "wealth", "quintile", "riagendr"}
_SEXES = re.compile(r"m|f|(?:fe)?males?|(?:wo)?men|boys|girls|hommes?|femmes?|masculino?|fem[ei]nino?")
_AGE_BAND = re.compile(r"\d+ ?(?:-|–|to) ?<?\d+\D*|[<>≤≥]=? ?\d+\D*|\d+ ?\+\D*")
_SERIAL = re.compile(r"(.*?)(?:(\d+)|\b([A-Za-z]))")
_NUMBERED_THROUGH = 0.7  # of the numbers up to a stratum's highest
_STRAY = 0.25  # of a typical cluster's rows


def stratum_columns(table: Table) -> list[str]:
    """The most fitting first."""
    found = [header for rank in ranked(table, names.STRATA, grouping=True) for header in rank]
    if table.found.get("stratum") in table.grouped_by:
        return [table.found["stratum"]]
    return mapped(table, "stratum") or sorted(found, key=lambda header: table.profile(header).levels < 2)


def without_strata(table: Table) -> str:
    """The advice that has a table read without them."""
    if given := mapped(table, "stratum"):
        return f"take {given[0]!r} out of columns="
    found = [each for each in table.headers if names.is_ranked(each, names.STRATA)]
    if set(found) & set(table.grouped_by):
        return "give the column of groups another name"
    return f"give ignore={found!r}"


def read_strata(
    table: Table, cluster: str, clusters: np.ndarray, ages: AgeSpans | None
) -> tuple[str | None, np.ndarray]:
    """The header, and each row's stratum: None where it is missing, and empty if there are no strata."""
    unstratified = None, np.full(len(table), "", dtype=object)
    set_aside(table, "stratum")
    header = next((each for each in stratum_columns(table) if each != cluster), None)
    if header is None:
        return unstratified
    strata = read_labels(table, header)
    rows = pd.DataFrame({"stratum": strata, "cluster": clusters}, dtype=object)[table.kept].dropna()
    if rows.empty:
        return unstratified
    pairs = rows.value_counts().rename("rows").reset_index()
    recurs = pairs.duplicated("cluster", keep=False)
    if 2 * pairs.loc[recurs, "cluster"].nunique() <= pairs["cluster"].nunique():
        _doubt_strays(table, header, pairs, rows)
        return header, _from_their_clusters(table, header, strata, clusters, pairs[~recurs])
    reason = _of_people(table, header, rows, ages) or _of_same_clusters(table, cluster, pairs)
    if reason is None:
        table.note(
            f"The numbers in {cluster!r} are taken to start again in each stratum. If one number is one "
            f"cluster throughout, {without_strata(table)}."
        )
    elif header in mapped(table, "stratum") and header not in table.grouped_by:
        table.caution(
            f"{header!r} {reason}. If it splits clusters, the intervals are too narrow: take it out of "
            "columns=."
        )
    else:
        table.caution(
            f"{header!r} {reason}, so it would split the clusters, and is not used as their strata. "
            + _to_confirm(table, header, cluster)
        )
        return unstratified
    return header, strata


def _to_confirm(table: Table, header: str, cluster: str) -> str:
    if header in table.grouped_by:
        return f"If each has its own clusters, give them different labels in {cluster!r}."
    return (
        f"If that is right, give ignore={[header]!r}. If each stratum has its own clusters, give "
        f"columns={ {'stratum': header}!r}."
    )


def _of_people(table: Table, header: str, rows: pd.DataFrame, ages: AgeSpans | None) -> str | None:
    """Why the column seems to sort people, and not places."""
    labels = rows["stratum"].unique()
    if ages is not None:
        spans = pd.DataFrame({"lower": ages[0], "upper": ages[1]}).iloc[rows.index].groupby(rows["stratum"])
        ends = spans.agg({"lower": "min", "upper": "max"}).sort_values("lower").to_numpy()
        if (ends[1:, 0] >= ends[:-1, 1]).all() and (ends[1:, 0] > ends[:-1, 0]).all():
            return "holds bands of age"
    if all(map(_AGE_BAND.fullmatch, labels)):
        return "holds bands of age"
    if all(_SEXES.fullmatch(plain(label)) for label in labels):
        return "holds the sexes"
    own = Labelled.of(table, header)
    traits = [
        Labelled.of(table, each) for each in (*table.headers, *table.ignored) if has_word(each, _OF_A_PERSON)
    ]
    for trait in traits:
        if len(trait.labels) > 1 and not trait.varies_within(own.level):
            return f"follows {trait.header!r}"
    return None


def _of_same_clusters(table: Table, cluster: str, pairs: pd.DataFrame) -> str | None:
    """Why a label that recurs in several strata seems to be one cluster."""
    if not _start_again(pairs):
        return f"varies within the labels of {cluster!r}, which are not numbered afresh in each stratum"
    own = Labelled.of(table, cluster)
    for other in filter(names.suggests_cluster, table.free()):
        twin = Labelled.of(table, other)
        if twin.parts_like(own) and not _start_again(pd.DataFrame({"stratum": "", "cluster": twin.labels})):
            return f"varies within {other!r}, which names the same clusters"
    return None


def _start_again(pairs: pd.DataFrame) -> bool:
    """Whether each stratum's clusters run 1, 2, 3, or A, B, C, or C1, C2, C3."""
    numbers = _serial_numbers(pairs["cluster"].unique())
    by_stratum = pairs["cluster"].map(numbers).groupby(pairs["stratum"])
    return bool(numbers) and len(pairs) >= _NUMBERED_THROUGH * by_stratum.max().sum()


def _serial_numbers(labels: Collection[str]) -> dict[str, float]:
    """Nothing unless the labels differ only in a last number or letter."""
    matches = [match for label in labels if (match := _SERIAL.fullmatch(label))]
    if len(matches) < len(labels) or len({match[1] for match in matches}) > 1:
        return {}
    return {match[0]: float(match[2] or ord(match[3].lower()) - ord("a") + 1) for match in matches}


def _doubt_strays(table: Table, header: str, pairs: pd.DataFrame, rows: pd.DataFrame) -> None:
    """Two villages may share a name, but a few rows apart from their cluster are more likely a slip."""
    shared = pairs[pairs.duplicated("cluster", keep=False)]
    if shared.empty:
        return
    strays = shared[shared["rows"] <= _STRAY * shared.groupby("cluster")["rows"].transform("max")]
    told = f"in more than one stratum of {header!r}, and is read as a separate cluster in each."
    if strays.empty:
        table.note(f"Each of {listing(map(repr, shared['cluster'].unique()), 5)} is {told}")
        return
    stratum, cluster = strays.iloc[0][["stratum", "cluster"]]
    where = rows.index[(rows["stratum"] == stratum) & (rows["cluster"] == cluster)]
    table.caution(
        f"Cluster {cluster!r} is {told} If it is one, correct the stratum in "
        f"{row_list(table.cells.rows[where])}."
    )


def _from_their_clusters(
    table: Table, header: str, strata: np.ndarray, clusters: np.ndarray, known: pd.DataFrame
) -> np.ndarray:
    """Strata with their gaps filled from other rows of the same cluster."""
    gaps = np.flatnonzero(pd.isna(strata) & table.kept)
    stratum_of = dict(zip(known["cluster"], known["stratum"], strict=True))
    if filled := [row for row in gaps if clusters[row] in stratum_of]:
        strata[filled] = [stratum_of[clusters[row]] for row in filled]
        table.caution(
            f"{header!r} is missing in {row_list(table.cells.rows[filled])}, and is taken from other rows of "
            "the same cluster. Fill it in to confirm that."
        )
    return strata
