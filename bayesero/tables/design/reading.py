"""Reads the design of one table of sampled people."""

import numpy as np
import pandas as pd

from bayesero.tables.design import clusters, effects, weights
from bayesero.tables.design.body_weight import AgeSpans
from bayesero.tables.design.finding import column_for
from bayesero.tables.design.options import Sampling
from bayesero.tables.design.strata import stratum_columns
from bayesero.tables.design.weights import leave_out_unweighted
from bayesero.tables.evidence.design_names import WEIGHTS_OF_SERA, Ranking
from bayesero.tables.table import Table

__all__ = ["leave_out_unweighted", "read_design", "review_design"]


def read_design(
    table: Table,
    sampling: Sampling | None,
    ages: AgeSpans | None = None,
    *,
    ranking: Ranking = WEIGHTS_OF_SERA,
    weights_presumed: bool = False,
    descriptive: bool = False,
) -> dict[str, np.ndarray]:
    """By row: those of DESIGN_COLUMNS that the table has. Without `sampling` the table takes no design.

    Call it once the groups and `ages` are read, and before the counts. Then call `leave_out_unweighted`
    after the other omissions, and `review_design` on the added-up cells.

    `ranking` chooses among several weights. A 'weight' that seems to be a body's is passed over with a
    caution, or with `weights_presumed` is asked about. A `descriptive` model adds its groups up, so it
    keeps clusters that are themselves the groups.
    """
    if sampling is None:
        weights.caution_not_taken(table)
        return {}
    labels = clusters.read_clusters(table, ages, descriptive=descriptive) if sampling.clusters else {}
    clusters.set_labels_aside(table)
    if sampling.weights:
        weight = weights.read_weights(
            table, ages, labels.get("cluster"), ranking=ranking, presumed=weights_presumed
        )
    else:
        weights.caution_switched_off(table)
        weight = None
    effect = effects.read_effects(table, sampling, clustered=bool(labels))
    columns = {"weight": weight, **labels, "design_effect": effect}
    return {name: column for name, column in columns.items() if column is not None}


def review_design(table: Table, sampling: Sampling | None, cells: pd.DataFrame, count: str) -> pd.DataFrame:
    """The cells with no gap in their design, and no part of it that is idle. `count` holds their people."""
    if sampling is None:
        clusters.caution_unused(table, taken=False, switched_off=False)
        for header in effects.effect_columns(table)[:1]:
            table.caution(
                f"{header!r} looks like a design effect, which this calculation does not allow for, so the "
                f"intervals are too narrow. If that is meant, give ignore={[header]!r}."
            )
        return cells
    if "weight" in cells:
        cells = weights.review_weights(table, cells, count)
    if "design_effect" in cells:
        cells = effects.review_effects(table, cells)
    if "cluster" in cells:
        cells = clusters.with_labels_filled(table, cells)
    else:
        _tell_unclustered(table, sampling, accounted_for="design_effect" in cells)
    table.sample = cells
    return cells


def _tell_unclustered(table: Table, sampling: Sampling, *, accounted_for: bool) -> None:
    if not accounted_for:
        clusters.caution_unused(table, taken=True, switched_off=not sampling.clusters)
    strata = [header for header in stratum_columns(table) if header not in table.grouped_by]
    if strata and sampling.clusters and not column_for(table, "design_effect"):
        table.note(f"Without clusters, the strata in {strata[0]!r} are not used, and so narrow no interval.")
