"""Age bands, as the points that stand for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor


@dataclass(frozen=True)
class Nodes:
    """The mean of a curve over band i is the sum of `weight` times its value at `age`, where `band` is i."""

    band: np.ndarray
    age: np.ndarray
    weight: np.ndarray

    def mean(self, values: Tensor) -> Tensor:
        """By band, of a value for each node."""
        bands = len(np.unique(self.band))
        return values if len(self.band) == bands else pt.zeros(bands)[self.band].inc(self.weight * values)


def band_nodes(lower: np.ndarray, upper: np.ndarray, rule: Callable[[float, float], np.ndarray]) -> Nodes:
    """`rule` gives one band's ages and their weights, as two rows."""
    distinct, which = np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)
    rules = [rule(start, end) for start, end in distinct]
    age, weight = np.concatenate([np.empty((2, 0)), *(rules[each] for each in which)], axis=1)
    return Nodes(np.repeat(np.arange(len(which)), [rules[each].shape[1] for each in which]), age, weight)


def monthly_nodes(lower: np.ndarray, upper: np.ndarray) -> Nodes:
    """For bands in months: the middle of each month, or an exact age."""

    def middles(start: float, end: float) -> np.ndarray:
        count = max(int(np.ceil(end - start)), 1)
        weight = np.full(count, 1 / count)
        return np.array([start + (np.arange(count) + 0.5) * weight * (end - start), weight])

    return band_nodes(lower, upper, middles)


def in_months(years: pd.Series) -> np.ndarray:
    return (12 * years.to_numpy()).round(6)
