"""Which elements of a quantity a contrast sets against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.errors import DataError, counted, listing, unknown
from bayesero.core.groups.combinations import Combinations
from bayesero.core.groups.names import as_label
from bayesero.results.summaries import labels_of
from bayesero.tables.values.labels import label_meant, position_of


@dataclass(frozen=True, eq=False)
class Pairs:
    """`elements` has a row for the first of the two `labels` and one for the second, and a column for a pair.

    They are positions in the flattened quantity. `table` has the labels of each pair's first element.
    `unpaired` says which elements have no partner, if any.
    """

    dimension: str
    labels: tuple[Any, Any]
    elements: np.ndarray
    table: pd.DataFrame
    unpaired: str

    @classmethod
    def of(cls, exists: xr.DataArray, chosen: Mapping[str, Any], combinations: Combinations) -> Self:
        """`exists` marks the quantity's elements, and `chosen` is the user's `sex=("female", "male")`."""
        joint = labels_of(exists)
        apart = combinations.split(joint)
        dimension, given = _dimension(str(exists.name), chosen, list(dict.fromkeys([*apart, *joint])))
        table = (apart if dimension in apart else joint)[exists.to_numpy().ravel()]
        labels = _labels(dimension, given, table[dimension].unique().tolist())

        others = [str(column) for column in table if column != dimension]
        first, second = (_by_other_labels(table[table[dimension] == label], others) for label in labels)
        shared = [key for key in first if key in second]
        both = f"both {dimension} {labels[0]!r} and {labels[1]!r}"
        if not shared:
            whole = f" To set one group against another, give two labels of {combinations.name!r}."
            raise DataError(
                f"No {listing(others)} has {exists.name} for {both}, so there is nothing to contrast."
                + (whole if dimension in combinations.columns else "")
            )
        alone = [key for key in first | second if key not in first or key not in second]
        places = listing((repr(key if key[1:] else key[0]) for key in alone), 6)
        unpaired = f"Left out {counted(len(alone), 'row')} without {both}: {listing(others)} {places}."
        elements = np.array([[side[key] for key in shared] for side in (first, second)])
        return cls(dimension, labels, elements, table.loc[elements[0]], unpaired if alone else "")


def _dimension(quantity: str, chosen: Mapping[str, Any], known: list[Any]) -> tuple[str, Any]:
    if not known:
        raise DataError(f"{quantity} is a single number in this fit, so there is nothing to contrast.")
    if len(chosen) != 1:
        example = known[0] if known[0].isidentifier() else "dimension"
        rest = " The result has a row for each label of the others." if chosen else ""
        raise DataError(
            f"contrast() takes one dimension with two of its labels, as in {example}=(a, b). "
            f"Those of {quantity} are {listing(map(repr, known))}.{rest}"
        )
    [(name, given)] = chosen.items()
    if (dimension := label_meant(name, known)) not in known:
        raise unknown(f"dimension of {quantity}", name, known)
    return dimension, given


def _labels(dimension: str, given: Any, known: list[Any]) -> tuple[Any, Any]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise DataError(f"{dimension}= takes two labels, as in {tuple(known[:2])!r}, not {given!r}.")
    first, second = (known[position_of(as_label(label), known, dimension)] for label in given)
    if first == second:
        raise DataError(f"{dimension}= names {first!r} twice. Give two different labels.")
    return first, second


def _by_other_labels(rows: pd.DataFrame, others: list[str]) -> dict[tuple[Any, ...], int]:
    return {tuple(labels): element for element, *labels in rows[others].itertuples(name=None)}
