"""Whether people of the same age give different results in different surveys."""

import numpy as np
from scipy import stats

from bayesero.modelling.serology.sample import Sample

_FALSE_ALARM = 0.04  # shared among all of a table's contrasts


def shortfall(sample: Sample, age: np.ndarray, expected: np.ndarray, subsets: list[np.ndarray]) -> np.ndarray:
    """By population, survey and antigen: whether fewer are positive than in other surveys, beyond chance.

    `age` is a whole number for each row's age. `expected` is its chance of a positive result, by antigen.
    Each of `subsets` marks results, by row and antigen, that are tested together. Populations are tested one
    by one and then as a whole, since they share their laboratory.
    """
    contrasts = np.array([_contrast(sample, age, expected, subset) for subset in subsets])
    score, variance = contrasts[:, 0], contrasts[:, 1]
    if score.shape[1] == 1:
        return _beyond_chance(score, variance, _FALSE_ALARM)
    overall_score, overall_variance = score.sum(axis=1, keepdims=True), variance.sum(axis=1, keepdims=True)
    together = _beyond_chance(overall_score, overall_variance, _FALSE_ALARM / 2)
    own = _beyond_chance(score, variance, _FALSE_ALARM / 2)
    # One population can carry the whole, so all are named only if none stands out.
    return own | (together & ~own.any(axis=(0, 1)) & (variance > 0).any(axis=0))


def _beyond_chance(score: np.ndarray, variance: np.ndarray, false_alarm: float) -> np.ndarray:
    limit = stats.norm.isf(false_alarm / max(int((variance > 0).sum()), 1))
    return ((variance > 0) & (score + 0.5 < -limit * np.sqrt(variance))).any(axis=0)  # counts are whole


def _contrast(sample: Sample, age: np.ndarray, expected: np.ndarray, subset: np.ndarray) -> np.ndarray:
    """Mantel and Haenszel's score and its variance, with the residuals of each age centred over surveys."""

    def total(values: np.ndarray) -> np.ndarray:
        shape = sample.populations, len(sample.surveys), age.max() + 1, len(sample.antigens)
        totals = np.zeros(shape)
        weighted = np.where(subset, values, 0) * sample.weight[:, None]
        np.add.at(totals, (sample.population, sample.survey, age), weighted)
        return totals

    def elsewhere(totals: np.ndarray) -> np.ndarray:
        return totals.sum(axis=1, keepdims=True) - totals

    binomial = expected * (1 - expected)
    residual, information = total(sample.results - expected), total(binomial)
    survey = sample.population * len(sample.surveys) + sample.survey
    tested = subset * sample.count[:, None]
    clustering = [
        sample.people.clustering(among * (results == 1), among, survey)
        for among, results in zip(tested.T, sample.results.T, strict=True)
    ]
    spread = total(binomial * (sample.people.variance * clustering).T)
    everywhere = information.sum(axis=1, keepdims=True)
    share = information / np.where(everywhere > 0, everywhere, 1)
    score = (1 - share) * residual - share * elsewhere(residual)
    variance = (1 - share) ** 2 * spread + share**2 * elsewhere(spread)
    return np.array([score.sum(axis=2), variance.sum(axis=2)])
