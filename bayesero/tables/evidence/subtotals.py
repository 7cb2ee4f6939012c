"""Age bands that only add up narrower ones, such as '<5' beside '<1' and '1-4'."""

import numpy as np
import pandas as pd

from bayesero.tables.formats.cells import row_list
from bayesero.tables.profiles import Profile
from bayesero.tables.table import Table

_TINY = 1e-9
_MOST_BANDS = 500


def leave_out_nested_bands(table: Table, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> None:
    """`counts` has numbers for each row. A wide band that is no exact sum is a caution."""
    usable = table.kept & (upper > lower)
    if not table.counted or not _any_nested(lower[usable], upper[usable]):
        return
    counts = np.nan_to_num(counts.reshape(len(table), -1))
    sums, doubtful = np.zeros((2, len(table)), dtype=bool)
    for rows in _strata(table, usable):
        # The narrowest first, so that a sum of sums is set against the parts alone.
        for row in rows[np.argsort((upper - lower)[rows], kind="stable")]:
            inside = (lower[rows] > lower[row] - _TINY) & (upper[rows] < upper[row] + _TINY) & ~sums[rows]
            parts = rows[inside & ((upper - lower)[rows] < upper[row] - lower[row] - _TINY)]
            total = counts[parts].sum(axis=0)
            if len(parts) > 1 and total.any() and np.allclose(total, counts[row], rtol=1e-5):
                sums[row] = True
            elif total.any() and (counts[row] >= total).all():
                doubtful[row] = True
    table.leave_out(sums, "whose age band only adds up narrower ones", lost=False)
    if doubtful.any():
        table.caution(
            f"The age band in {row_list(table.cells.rows[doubtful])} spans narrower ones. It is read as "
            "other people, since its numbers are not their sums. If it includes them, delete it."
        )


def _any_nested(lower: np.ndarray, upper: np.ndarray) -> bool:
    bands = pd.DataFrame({"lower": lower, "upper": upper}).drop_duplicates().to_numpy()
    if len(bands) > _MOST_BANDS:
        return False
    start, end = bands.T
    return ((start[:, None] <= start) & (end[:, None] >= end)).sum() > len(bands)


def _strata(table: Table, usable: np.ndarray) -> list[np.ndarray]:
    """The rows that agree in every label but age. A column with a value for each band labels nothing."""
    of_age = [header for header, role in table.used.items() if role.startswith(("age", "birth"))]
    headers = list(map(str, table.whole.columns))
    frame = table.whole.astype(str).set_axis(range(len(headers)), axis=1).fillna("")
    ages = [headers.index(header) for header in of_age]
    labels = []
    for place, header in enumerate(headers):
        if header in of_age or header in table.counted:
            continue
        profile = Profile.of(table.whole.iloc[:, place])
        repeats = (frame.groupby(ages)[place].nunique() > 1).any() and not profile.unique
        if header in table.used or (repeats and (profile.years or not profile.figures)):
            labels.append(place)
    rows = np.flatnonzero(usable)
    if not labels:
        return [rows]
    return [rows[each] for each in frame.iloc[rows].groupby(labels).indices.values()]
