"""The design that a model's checked tables share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesero.engine.survey.clusters import Clusters
from bayesero.tables.design.options import DESIGN_COLUMNS

_LABELS = ["stratum", "cluster"]


def design_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in DESIGN_COLUMNS if name in table]


def design_parts(tables: Mapping[str, pd.DataFrame]) -> tuple[str, ...]:
    """What the tables have of `weight`, `cluster` and `design_effect`."""
    present = {name for table in tables.values() for name in design_columns(table)}
    return tuple(name for name in DESIGN_COLUMNS if name in present - {"stratum"})


def cluster_labels(table: pd.DataFrame) -> pd.MultiIndex:
    """By row. Numbers may restart in each stratum, so a cluster is known by both."""
    return pd.MultiIndex.from_frame(table[_LABELS])


def clusters_of(tables: Mapping[str, pd.DataFrame], as_one: bool) -> Clusters | None:
    """A cluster with the same labels in two tables is one cluster, so errors cancel where they should."""
    if not (clustered := [table for table in tables.values() if "cluster" in table]):
        return None
    clustered = [table[["group", *_LABELS]].drop_duplicates() for table in clustered]
    labels = cluster_labels(pd.concat(clustered)).unique().sort_values()
    pairs = (np.column_stack([each["group"], labels.get_indexer(cluster_labels(each))]) for each in clustered)
    return Clusters(labels, members=tuple(np.unique(each, axis=0) for each in pairs), as_one=as_one)
