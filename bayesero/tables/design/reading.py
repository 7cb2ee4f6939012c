"""Reads the design of one table of sampled people."""

import numpy as np
import pandas as pd

from bayesero.tables.design.options import Sampling
from bayesero.tables.representation import caution_clusters, caution_weights, find_weight
from bayesero.tables.table import Table


def read_design(table: Table, sampling: Sampling | None) -> dict[str, np.ndarray]:
    """By row: those of DESIGN_COLUMNS that the table has. Without `sampling` the model takes no design.

    Call it once groups and ages are read, and before the counts. Then call `leave_out_unweighted` with the
    other omissions, and `review_design` on the added-up cells.
    """
    if sampling is None:
        return {}
    columns = {}
    if sampling.weights and (header := find_weight(table)):
        columns["weight"] = _weights(table, header)
    found = table.matches("cluster")
    if sampling.clusters and found and found[0] not in table.grouped_by:
        stratum = table.find("stratum")
        columns["stratum"] = table.labels(stratum) if stratum else np.full(len(table), "", dtype=object)
        columns["cluster"] = table.labels(table.require("cluster"))
    elif effect := sampling.effect_for(table.name):
        columns["design_effect"] = np.full(len(table), effect)
    return columns


def _weights(table: Table, header: str) -> np.ndarray:
    weights = table.numbers(header)
    table.reject(weights < 0, header, "is negative. A survey weight must be 0 or more.")
    table.note(
        f"{header!r} is read as the survey weight of each person in its row. If it is something else, such "
        "as body weight, give weights=False."
    )
    return weights


def leave_out_unweighted(table: Table, keys: pd.DataFrame, people: np.ndarray) -> None:
    if "weight" in keys:
        table.leave_out(keys["weight"].isna().to_numpy(), "with no weight", people)
        table.leave_out((keys["weight"] == 0).to_numpy(), "with a weight of zero", people, lost=False)


def review_design(table: Table, sampling: Sampling | None, cells: pd.DataFrame, count: str) -> pd.DataFrame:
    """The checked cells, once the notes and cautions on their design are made. `count` holds their people."""
    if sampling is None:
        caution_weights(table)
    if "cluster" not in cells:
        caution_clusters(table)
    return cells
