"""A survey's clusters and strata, and the variance of a total over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, stats

# Beyond this many terms, a sum of squares is estimated from as many random sums of them, to within about 2%.
MOST_TERMS = 4000


@dataclass(frozen=True)
class Allowance:
    """For the few clusters behind an estimate: their degrees of `freedom`, and a factor for their variance.

    The factor is 1 unless they are a small part of a large stratum, which counts as fewer than it should.
    """

    freedom: int
    correction: float = 1.0

    @property
    def student(self) -> float:
        """By this factor on its variance, a normal 95% interval is as wide as Student's."""
        return float(stats.t.ppf(0.975, self.freedom) / stats.norm.ppf(0.975)) ** 2


@dataclass(frozen=True, eq=False)
class Clusters:
    """`labels` has each cluster's stratum and name.

    `members` has, for each table, the pairs of group and cluster that occur, as positions. Where the groups
    are `as_one`, every estimate rests on them all.
    """

    labels: pd.MultiIndex
    members: tuple[np.ndarray, ...]
    as_one: bool = False

    @property
    def size(self) -> int:
        return len(self.labels)

    @cached_property
    def stratum(self) -> np.ndarray:
        return pd.factorize(self.labels.get_level_values("stratum"))[0]

    @cached_property
    def _in_stratum(self) -> np.ndarray:
        return np.bincount(self.stratum)

    @cached_property
    def _factor(self) -> np.ndarray:
        """By cluster: C / (C - 1), of the C clusters in its stratum."""
        return (self._in_stratum / np.maximum(self._in_stratum - 1, 1))[self.stratum]

    def deviations(self, totals: np.ndarray) -> np.ndarray:
        """From a row for each cluster, to rows whose squares add up to the variance of each column's sum.

        Each is measured from the mean of its stratum or, if it is alone there, of the whole sample.
        """
        means = by_cell(self.stratum, np.arange(self.size), 1 / self._in_stratum[self.stratum]) @ totals
        means[self._in_stratum == 1] = totals.mean(axis=0)
        return shortening(np.sqrt(self._factor)) @ (totals - means[self.stratum])

    def allowance(self, groups: Sequence[int] | None = None) -> Allowance:
        """For what is estimated from these groups, or from all. The table with fewest clusters decides."""
        chosen = self.members
        if groups is not None and not self.as_one:
            chosen = tuple(pairs[np.isin(pairs[:, 0], groups)] for pairs in chosen)
        found = [self._allowance(np.unique(pairs[:, 1])) for pairs in chosen if len(pairs)]
        if not found:
            return self.allowance()
        return min(found, key=lambda each: each.freedom)

    def _allowance(self, own: np.ndarray) -> Allowance:
        strata, present = np.unique(self.stratum[own], return_counts=True)
        # Only a stratum that is centred on these clusters alone costs them a degree of freedom.
        whole = np.count_nonzero((present == self._in_stratum[strata]) & (present > 1))
        correction = len(own) / max(len(own) - 1, 1) / self._factor[own].mean()
        return Allowance(max(len(own) - max(int(whole), 1), 1), max(float(correction), 1))


def by_cell(
    row: np.ndarray, cell: np.ndarray, values: np.ndarray, shape: tuple[int, int] | None = None
) -> sparse.csr_array:
    """The sum of `values` in each row and cell."""
    return sparse.csr_array((values, (row, cell)), shape=shape)


def shortening(scale: np.ndarray) -> sparse.csr_array:
    """A matrix that scales a vector's elements, and keeps their sum of squares in at most MOST_TERMS."""
    terms = np.arange(len(scale))
    if len(scale) <= MOST_TERMS:
        return by_cell(terms, terms, scale)
    rng = np.random.default_rng(0)
    return by_cell(rng.permutation(terms) % MOST_TERMS, terms, scale * rng.choice([-1, 1], len(scale)))
