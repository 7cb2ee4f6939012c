"""Where the curves are evaluated, and how those values add up to age bands. Data alone decide both."""

from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.bands import Nodes, band_nodes

# Bands are cut at these ages. Vaccination and maternal antibody change within months, and adults slowly.
_CUTS = np.array(
    [0, 1 / 12, *np.arange(0.25, 1.6, 0.25), 2, 2.5, 3, 4, 5, 6, 8, 10, 13, 16, *range(20, 131, 5)]
)
# The steps by which maternal antibody and seroreversion are followed through life.
_STEPS = np.concatenate(
    [np.arange(0, 2, 1 / 24), np.arange(2, 6, 1 / 8), np.arange(6, 15, 0.5), np.arange(15, 131)]
)


def gauss_nodes(lower: np.ndarray, upper: np.ndarray, breaks: np.ndarray) -> Nodes:
    """Gauss-Legendre rules on pieces of each band. `breaks` are ages at which the curve may jump."""
    rule = partial(_band_rule, cuts=np.union1d(_CUTS, breaks), smooth=not len(breaks))
    return band_nodes(lower, upper, rule)


def _band_rule(start: float, end: float, cuts: np.ndarray, smooth: bool) -> np.ndarray:
    if start == end:
        return np.array([[start], [1.0]])
    width, middle = end - start, (start + end) / 2
    if smooth and width <= _room(start) / 5 and start >= 1:
        # Of the same order as two Gauss points, and a run of monthly bands shares all of its points.
        return np.array([np.round(middle + width * np.array([-1, 0, 1]), 10), np.array([1, 22, 1]) / 24])
    pieces = []
    for low, high in pairwise([start, *cuts[(cuts > start + 1e-9) & (cuts < end - 1e-9)], end]):
        if low == 0:  # a Weibull hazard can be infinite at birth, which the change of variable removes
            at, weight = _gauss(5)
            at, weight = at**3, 3 * at**2 * weight
        else:
            at, weight = _gauss(2 if high - low <= 0.51 * _room(low) else 3)
        pieces.append([low + (high - low) * at, weight * (high - low) / width])
    return np.concatenate(pieces, axis=1)


def _room(age: float) -> float:
    """The distance between the cuts on either side of an age."""
    return np.diff(_CUTS)[np.searchsorted(_CUTS, age + 1e-9) - 1]


@cache
def _gauss(points: int) -> tuple[np.ndarray, np.ndarray]:
    at, weight = np.polynomial.legendre.leggauss(points)
    return (at + 1) / 2, weight / 2


class Grid:
    """Points, laid out with a row for each group and year and that row's ages ascending along it.

    Short rows repeat their last age. `stepped` starts each row at birth and keeps its ages close together.
    """

    def __init__(self, group: np.ndarray, year: np.ndarray, age: np.ndarray, *, stepped: bool) -> None:
        group, year, age = np.broadcast_arrays(group, year, age)
        self._shape = age.shape
        keys, row = np.unique(group.ravel() * 10_000 + year.ravel().astype(int), return_inverse=True)
        self.group, self.year = np.divmod(keys, 10_000)
        members = np.split(np.argsort(row, kind="stable"), np.cumsum(np.bincount(row))[:-1])
        ages = age.ravel()
        steps = _STEPS if stepped else np.zeros(0)
        rows = [np.union1d(ages[own], steps[steps < ages[own].max() + 1e-9]) for own in members]
        width = max(map(len, rows))
        self.age = np.array([np.pad(each, (0, width - len(each)), mode="edge") for each in rows])
        self._place = np.empty(age.size, dtype=int)
        for number, own in enumerate(members):
            self._place[own] = number * width + np.searchsorted(rows[number], ages[own])

    def column(self, by_group: Tensor) -> Tensor:
        """A parameter, shaped to combine with `age`."""
        # None is negative. The maximum stops PyTensor from repeating a parameter's arithmetic at every age.
        return pt.maximum(by_group, 0)[self.group][:, None]

    def pick(self, values: Tensor) -> Tensor:
        """Values on the grid, at the points that it was made from and in their shape."""
        flat = pt.broadcast_to(values, self.age.shape).reshape((self.age.size,))
        return flat[self._place.reshape(self._shape)]


def weighted_sums(values: Tensor, weight: np.ndarray, owner: np.ndarray, size: int, start: int = 0) -> Tensor:
    """For each of `size` owners, the sum of its terms of `weight * values[start:]`; NaN if it has none.

    Owners with similar numbers of terms are summed together, so one wide band does not pad all the others.
    """
    order = np.argsort(owner, kind="stable")
    terms = np.bincount(owner, minlength=size)
    first = np.cumsum(terms) - terms
    kinds = np.where(terms > 0, np.ceil(np.log2(np.maximum(terms, 1)) / 2), -1)
    parts = []
    for kind in np.unique(kinds):
        own = kinds == kind
        if kind < 0:
            parts.append(pt.constant(np.full(own.sum(), np.nan)))
            continue
        rank = np.arange(terms[own].max())
        term = order[first[own, None] + np.minimum(rank, terms[own, None] - 1)]
        parts.append((values[start + term] * (weight[term] * (rank < terms[own, None]))).sum(axis=1))
    return pt.concatenate(parts)[np.argsort(np.argsort(kinds, kind="stable"))]


def accumulate(kept: Tensor, added: Tensor, length: int) -> Tensor:
    """x[i] = kept[i] x[i - 1] + added[i] along the last axis, starting from zero.

    Steps are merged in pairs, so the graph is shallow, the work is linear, and nothing can overflow.
    """
    if length == 1:
        return added
    half = length // 2
    kept_even, kept_odd = kept[:, 0 : 2 * half : 2], kept[:, 1::2]
    odd = accumulate(kept_even * kept_odd, added[:, 0 : 2 * half : 2] * kept_odd + added[:, 1::2], half)
    parts = [added[:, :1], odd]
    if length > 2:
        parts.append(odd[:, : (length - 1) // 2] * kept[:, 2::2] + added[:, 2::2])
    return pt.concatenate(parts, axis=1)[:, np.argsort([0, *range(1, length, 2), *range(2, length, 2)])]
