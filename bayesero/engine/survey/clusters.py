"""A survey's clusters and strata, and the variance of a total over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

# Beyond this many terms, a sum of squares is estimated from as many random sums of them, to within about 2%.
MOST_TERMS = 4000


@dataclass(frozen=True, eq=False)
class Allowance:
    """For the few clusters behind each estimate: their degrees of `freedom`, and a factor for their variance.

    The factor is 1 unless they are a small part of a large stratum, which counts as fewer than it should.
    One cluster alone shows no variance, so nothing is allowed for it: its freedom is infinite.
    """

    freedom: np.ndarray
    correction: np.ndarray

    @property
    def student(self) -> np.ndarray:
        """By this factor on its variance, a normal 95% interval is as wide as Student's."""
        return (stats.t.ppf(0.975, self.freedom) / stats.norm.ppf(0.975)) ** 2

    def __getitem__(self, index: Any) -> "Allowance":
        return self.map(lambda each: each[index])

    def map(self, arrange: Callable[[np.ndarray], np.ndarray]) -> "Allowance":
        return Allowance(arrange(self.freedom), arrange(self.correction))

    def flat(self, shape: tuple[int, ...]) -> "Allowance":
        """For each element of an array of `shape`, whose first axes are these."""
        extra = (None,) * (len(shape) - self.freedom.ndim)
        return self.map(lambda each: np.broadcast_to(each[..., *extra], shape).ravel())

    def at_least(self, other: "Allowance") -> "Allowance":
        freedom = np.minimum(self.freedom, other.freedom)
        return Allowance(freedom, np.maximum(self.correction, other.correction))

    @np.errstate(invalid="ignore", divide="ignore")
    def of_sum(self, variances: np.ndarray, axis: int) -> "Allowance":
        """Welch and Satterthwaite's, for a sum of terms with these variances."""
        share = np.nan_to_num(variances / variances.sum(axis=axis, keepdims=True))
        freedom = 1 / (share**2 / self.freedom).sum(axis=axis)
        return Allowance(np.asarray(freedom), np.maximum((share * self.correction).sum(axis=axis), 1))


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
        present = [np.bincount(pairs[:, 1], minlength=self.size) for pairs in chosen if len(pairs)]
        if not present:
            return self.allowance()
        found = self._allowances(sparse.csr_array(np.array(present)))
        return found[found.freedom.argmin(), ...]

    def allowances(self, sets: Sequence[Sequence[int]]) -> Allowance:
        """An element for each set of groups."""
        found = [self.allowance(groups) for groups in sets]
        return Allowance(
            np.array([each.freedom for each in found]), np.array([each.correction for each in found])
        )

    def by_group(self, groups: int) -> Allowance:
        return self.allowances([[group] for group in range(groups)])

    @np.errstate(divide="ignore")
    def by_part(self, people: sparse.csr_array) -> Allowance:
        """For shares that each rest on one row of `people`, which has a column for each cluster.

        The posterior already allows for the people being few. As in Korn and Graubard's interval, only what
        the clusters lack beyond that is counted.
        """
        own, spare = self._allowances(people), np.maximum(people.sum(axis=1) - 1, 1)
        freedom = 1 / np.maximum(1 / own.freedom - 1 / spare, 0)
        return Allowance(freedom, np.maximum(own.correction * spare / (spare + 1), 1))

    def _allowances(self, people: sparse.csr_array) -> Allowance:
        present = (people > 0).astype(float)
        own = present.sum(axis=1)
        by_stratum = (present @ by_cell(np.arange(self.size), self.stratum, np.ones(self.size))).tocoo()
        # Only a stratum that is centred on these clusters alone costs them a degree of freedom.
        is_whole = (by_stratum.data == self._in_stratum[by_stratum.col]) & (by_stratum.data > 1)
        whole = np.bincount(by_stratum.row, is_whole, len(own))
        freedom = np.where(own > 1, own - np.maximum(whole, 1), np.inf)
        correction = own**2 / np.maximum(own - 1, 1) / np.maximum(present @ self._factor, 1)
        return Allowance(freedom, np.maximum(correction, 1))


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
