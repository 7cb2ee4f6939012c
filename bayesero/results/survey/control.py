"""Takes most of the chance out of the covariances that give each cluster's influence.

Under any posterior, the covariance of the parameters with the gradient of the log density is minus the
identity. How far the draws miss that shows how far they miss the covariances that are wanted, and exactly so
if the posterior is normal. This is a control variate.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesero.engine.density import Density
from bayesero.engine.survey.influence import BATCHES, Influence

_DRAWS_PER_PARAMETER = 4


def steadied(influence: Influence, density: Density, draws: Mapping[str, np.ndarray]) -> Influence:
    """`influence` has a row for each of the `draws`. With too few for the parameters, it stays as it is."""
    positions = density.bounds.unconstrain(density.join(draws))
    if len(positions) < BATCHES * _DRAWS_PER_PARAMETER * density.size:
        return influence
    density.reset()
    program = density.log_density()
    gradients = np.array([program(position)[1].copy() for position in positions])
    if not np.isfinite(gradients).all():
        return influence

    def corrected(scores: np.ndarray) -> np.ndarray:
        # Each batch by itself, so that their errors stay independent.
        batches = (np.array_split(each, BATCHES) for each in (scores, positions, gradients))
        return np.vstack([_corrected(*batch) for batch in zip(*batches, strict=True)]).astype(scores.dtype)

    return replace(
        influence, of_clusters=corrected(influence.of_clusters), of_people=corrected(influence.of_people)
    )


def _corrected(scores: np.ndarray, positions: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    scores, positions, gradients = (each - each.mean(axis=0) for each in (scores, positions, gradients))
    slopes = np.linalg.pinv(gradients) @ scores
    missed = positions.T @ gradients + len(positions) * np.eye(positions.shape[1])
    return scores - positions @ np.linalg.lstsq(positions.T @ positions, missed)[0] @ slopes
