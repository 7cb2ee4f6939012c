"""The infinitesimal jackknife: how far each cluster, and each person, moves an estimate.

Giving a cell one more person moves a posterior mean by its covariance with that cell's log probability.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from bayesero.engine.survey.clusters import Clusters, shortening

BATCHES = 4


@dataclass(frozen=True, eq=False)
class Influence:
    """The log-likelihoods of clusters and of people, along the directions in which a posterior varies.

    Each row is a direction, scaled so that a covariance is a sum of products: a draw less the mean, or one
    axis of a normal approximation. Draws are `noisy`, since chance correlates them with everything.
    """

    of_clusters: np.ndarray
    of_people: np.ndarray
    noisy: bool = False

    @classmethod
    def along_axes(cls, clusters: Clusters, counts: sparse.csr_array, logps: Iterable[np.ndarray]) -> Self:
        """`counts` is by cluster and cell. `logps` gives a few rows at a time, with a column for a cell."""
        people = shortening(np.sqrt(counts.sum(axis=0)))
        parts = [
            [each.T.astype("float32") for each in (clusters.deviations(counts @ rows.T), people @ rows.T)]
            for rows in logps
        ]
        of_clusters, of_people = map(np.vstack, zip(*parts, strict=True))
        return cls(of_clusters, of_people)

    def as_draws(self, rows: np.ndarray | slice = slice(None)) -> Self:
        """From rows that were given as draws; or from some of the draws, for what only they carry."""
        given = self.of_clusters[rows], self.of_people[rows]
        scale = np.sqrt(len(self.of_clusters), dtype="float32") if self.noisy else 1
        of_clusters, of_people = (as_directions(scale * each) for each in given)
        return replace(self, of_clusters=of_clusters, of_people=of_people, noisy=True)

    def variances(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By column: the variance among the clusters, and that among people, which the posterior holds."""
        directions = directions.astype("float32")
        return self._squares(self.of_clusters, directions), self._squares(self.of_people, directions)

    def _squares(self, scores: np.ndarray, directions: np.ndarray) -> np.ndarray:
        if not self.noisy or len(scores) < BATCHES:
            return _sum_of_squares(scores.T @ directions)
        # Squared noise would add up over the clusters. Products of separate batches hold none on average.
        batches = zip(np.array_split(scores, BATCHES), np.array_split(directions, BATCHES), strict=True)
        parts = [own.T @ theirs for own, theirs in batches]
        crossed = _sum_of_squares(np.sum(parts, axis=0)) - np.sum(
            [_sum_of_squares(each) for each in parts], 0
        )
        return np.maximum(crossed * BATCHES / (BATCHES - 1), 0)


def as_directions(draws: np.ndarray) -> np.ndarray:
    return (draws - draws.mean(axis=0)) / len(draws) ** 0.5


def _sum_of_squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", rows, rows, dtype=float)
