"""A design effect that is stated, by a column or by `design_effect=`, for rows that do not show clusters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesero.core.errors import unknown
from bayesero.tables.design.finding import column_for, mapped, ranked
from bayesero.tables.design.options import Sampling
from bayesero.tables.evidence import design_names as names
from bayesero.tables.formats.cells import row_list
from bayesero.tables.options import same_table
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain


def effect_columns(table: Table) -> list[str]:
    named = [header for rank in ranked(table, names.EFFECTS) for header in rank]
    # To a dentist, deft counts teeth.
    return mapped(table, "design_effect") or [
        header for header in named if table.profile(header).figures and not _counts_teeth(table, header)
    ]


def _counts_teeth(table: Table, header: str) -> bool:
    return plain(header) == names.ROOT_EFFECT and not (table.profile(header).numbers % 1 > 0).any()


def read_effects(table: Table, sampling: Sampling, *, clustered: bool) -> np.ndarray | None:
    """By row; NaN where a column leaves it blank."""
    header = next(iter(effect_columns(table)), None)
    if clustered:
        both = f"has clusters in {table.found['cluster']!r}, and also a design effect in {header!r}."
        if mapped(table, "design_effect"):
            raise table.error(f"{both} Take it out of columns=, or use it alone with clusters=False.")
        if header:
            table.caution(
                f"The table {both} The clusters are used. Confirm that with ignore={[header]!r}, or use the "
                "design effect alone with clusters=False."
            )
        return None
    if header:
        return _from_column(table, header)
    if (effect := sampling.effect_for(table.name)) is None:
        return None
    table.note(f"A design effect of {effect:g} is applied, as the whole effect of the clusters and weights.")
    return np.full(len(table), effect)


def _from_column(table: Table, header: str) -> np.ndarray:
    table.choose("design_effect", [header])
    effects, is_root = table.numbers(header), plain(header) == names.ROOT_EFFECT
    table.reject(effects <= 0, header, "is no design effect. Give a number of 1 or more, or leave it empty.")
    what = "the square root of each row's design effect" if is_root else "each row's design effect"
    table.note(f"{header!r} is read as {what}. To do without, give ignore={[header]!r}.")
    if (small := (effects < 1) & table.kept).any():
        table.note(f"{header!r} is under 1 in {row_list(table.cells.rows[small])}, and is taken as 1.")
    return np.maximum(effects, 1) ** (2 if is_root else 1)


def review_effects(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    if cells["design_effect"].isna().any():
        header, largest = table.found["design_effect"], np.nanmax([1, *cells["design_effect"]])
        rows = table.cells.rows[np.isnan(table.numbers(header)) & table.kept]
        table.caution(
            f"{header!r} is empty in {row_list(rows)}, where the largest of the others, {largest:.3g}, is "
            "used. Fill it in if it is known."
        )
        cells = cells.fillna({"design_effect": largest})
    return cells.drop(columns="design_effect") if (cells["design_effect"] == 1).all() else cells


def idle_effects(tables: Sequence[Table], sampling: Sampling) -> Iterator[str]:
    """Once all tables are read, a problem for each part of `design_effect=` that none has taken."""
    given = sampling.design_effect
    if given is None:
        return
    if not isinstance(given, Mapping):
        surveys = [table for table in tables if table.sample is not None]
        if not surveys:
            yield "design_effect= is for the table of a sample survey, and there is none. Leave it out."
        elif all(map(_refusal, surveys)):
            yield from map(_refusal, surveys)
        return
    for name in given:
        if not (named := [table for table in tables if same_table(name, table.name)]):
            choices = [table.name for table in tables if table.sample is not None]
            yield f"In design_effect=: {unknown('table', name, choices)}"
        yield from filter(None, map(_refusal, named))


def _refusal(table: Table) -> str:
    """Why the table takes nothing from `design_effect=`, if it does not."""
    if table.sample is None:
        return f"design_effect= names {table.name!r}, which is no sample survey. Take it out."
    if "cluster" in table.sample:
        return (
            f"{table.place} has clusters in {table.found['cluster']!r}, which give its design effect. Leave "
            "it out of design_effect=, or use your figure in their place with clusters=False."
        )
    if column_for(table, "design_effect"):
        headers = [each for each in table.headers if names.is_ranked(each, names.EFFECTS)]
        other = f"give ignore={headers!r}" if not mapped(table, "design_effect") else "out of columns="
        return table.advice.tailored(
            f"{table.place} has its design effect in {table.found['design_effect']!r}. Leave "
            f"it out of design_effect=, or {other}.",
            table.cells,
        )
    return ""
