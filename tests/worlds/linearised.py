"""Design-based variances, written out as a textbook on sampling gives them."""

import numpy as np
from scipy import stats


def between_clusters(people, scores):
    """The variance of the sum of `scores`, for clusters drawn with replacement within strata."""
    totals = people.assign(score=scores).groupby(["stratum", "cluster"])["score"].sum()
    variance = 0
    for _, own in totals.groupby("stratum"):
        if len(own) > 1:
            variance += len(own) / (len(own) - 1) * ((own - own.mean()) ** 2).sum()
        else:
            variance += (own.iloc[0] - totals.mean()) ** 2
    return variance


def weighted_mean(people, outcome):
    """With its standard error."""
    mean = np.average(people[outcome], weights=people["weight"])
    scores = people["weight"] * (people[outcome] - mean) / people["weight"].sum()
    return mean, np.sqrt(between_clusters(people, scores))


def t_factor(freedom):
    return stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975)
