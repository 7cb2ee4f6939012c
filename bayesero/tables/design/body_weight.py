"""Whether a column called weight holds people's own weights."""

from enum import IntEnum

import numpy as np
import pandas as pd

from bayesero.tables.profiles import SAMPLE_ROWS
from bayesero.tables.table import Table
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import distinct

type AgeSpans = tuple[np.ndarray, np.ndarray]

# A rough growth curve, and how far from it nearly everyone is.
_YEARS, _KILOGRAMS = (0, 0.25, 0.5, 1, 2, 5, 10, 15, 20), (3.3, 6, 7.6, 9.5, 12, 18, 32, 54, 68)
_LIGHTEST, _HEAVIEST, _NEARLY_ALL = 0.5, 2.0, 0.85
_PER_KILOGRAM = (1, 2.2, 1000)  # kilograms, pounds and grams
_WIDEST = 4  # times growth within a band of ages, beyond which nearly any number would fit
_GROWTH, _CORRELATED, _MANY_VALUES = 1.3, 0.5, 10


class BodyWeight(IntEnum):
    NO = 0
    PLAUSIBLE = 1
    RISING = 2


def as_body_weight(
    table: Table, header: str, ages: AgeSpans | None, clusters: np.ndarray | None
) -> BodyWeight:
    """Judged from an even sample of the rows."""
    if ages is None:
        return BodyWeight.NO
    rows = slice(None, None, len(table) // SAMPLE_ROWS + 1)
    cells = distinct(table.raw(header).iloc[rows])
    weight = cells.spread(
        (number_in(text.lower().removesuffix("kg").strip()) for text in cells.texts), np.nan
    )
    least, most = (np.interp(end[rows], _YEARS, _KILOGRAMS) for end in ages)
    sample = pd.DataFrame({"weight": weight, "least": least, "most": most}).dropna().query("weight > 0")
    if sample["weight"].nunique() < 2:
        return BodyWeight.NO

    def fits(unit: float) -> bool:
        inside = (sample["weight"] / unit).between(_LIGHTEST * sample["least"], _HEAVIEST * sample["most"])
        return bool(inside.mean() >= _NEARLY_ALL)

    usual = sample["least"] + sample["most"]
    grows = usual.max() > _GROWTH * usual.min()
    if grows and sample["weight"].corr(usual) > _CORRELATED and any(map(fits, _PER_KILOGRAM)):
        return BodyWeight.RISING
    # Among adults, or children of one age, it does not rise. But no cluster would share one.
    shared = (
        clusters is not None and sample["weight"].groupby(clusters[rows][sample.index]).nunique().max() == 1
    )
    varied = sample["weight"].nunique() >= _MANY_VALUES
    telling = (sample["most"] / sample["least"]).median() < _WIDEST
    return BodyWeight.PLAUSIBLE if fits(1) and varied and telling and not shared else BodyWeight.NO
