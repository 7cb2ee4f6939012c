import numpy as np
import pandas as pd
import pytest

from bayesero.engine.survey.clusters import MOST_TERMS, Clusters, by_cell
from bayesero.engine.survey.influence import Influence, as_directions
from worlds.linearised import between_clusters


def clusters_in(strata, *groups):
    """`groups` has, for each table, the clusters of each of its groups."""
    labels = pd.MultiIndex.from_arrays([strata, range(len(strata))], names=["stratum", "cluster"])
    tables = groups or [[range(len(strata))]]
    pairs = [[(group, each) for group, own in enumerate(table) for each in own] for table in tables]
    return Clusters(labels, tuple(map(np.array, pairs)))


@pytest.mark.parametrize("strata", ["aaaaaaa", "aabbbcc", "abbbccd", "abcdefg"])
def test_deviations_give_the_variance_of_a_total(strata):
    totals, clusters = np.random.default_rng(1).normal(3, 1, 7), clusters_in(list(strata))
    expected = between_clusters(clusters.labels.to_frame(index=False), totals)
    assert (clusters.deviations(totals[:, None]) ** 2).sum() == pytest.approx(expected)


def test_very_many_clusters_take_no_more_room():
    size = 5 * MOST_TERMS
    totals, clusters = np.random.default_rng(1).normal(3, 1, size), clusters_in(np.arange(size) // 2)
    deviations = clusters.deviations(totals[:, None])
    assert len(deviations) == MOST_TERMS
    expected = (np.diff(totals)[::2] ** 2).sum()
    assert (deviations**2).sum() == pytest.approx(expected, rel=3 * np.sqrt(2 / MOST_TERMS))


def test_a_group_has_the_freedom_of_its_own_clusters():
    clusters = clusters_in(list("aaabbbbccccc"), [range(7), range(7, 12), [0, 3, 7]])
    assert [clusters.allowance(groups).freedom for groups in (None, [0], [1], [0, 1], [2])] == [9, 5, 4, 9, 2]


def test_few_clusters_of_a_large_stratum_count_as_few():
    allowance = clusters_in(["a"] * 100, [range(4), range(4, 100)]).allowance([0])
    assert allowance.correction * 100 / 99 == pytest.approx(4 / 3)


def test_a_sum_has_welchs_freedom():
    both = clusters_in(["a"] * 25, [range(5), range(5, 25)]).by_group(2).of_sum(np.array([3, 1]), axis=0)
    assert both.freedom == pytest.approx(4**2 / (3**2 / 4 + 1 / 19))


def test_people_who_are_each_alone_in_a_cluster_need_no_allowance():
    people = by_cell(np.repeat([0, 1], 4), np.tile(range(4), 2), np.repeat([1, 1000], 4), (2, 50))
    assert clusters_in(["a"] * 50).by_part(people).freedom == pytest.approx([np.inf, 3], rel=0.01)


def test_the_table_with_fewest_clusters_decides():
    assert clusters_in(["a"] * 100, [range(100)], [range(12)]).allowance().freedom == 11


def test_chance_correlations_with_other_parameters_add_nothing():
    """Each of 1,000 clusters has a parameter of its own, and none bears on the quantities."""
    rng, size = np.random.default_rng(1), 1000
    counts = by_cell(np.arange(size), np.arange(size), np.ones(size))
    logps = [rng.normal(size=(1000, size))]
    influence = Influence.along_axes(clusters_in(["a"] * size), counts, logps).as_draws()
    by_cluster, _ = influence.variances(as_directions(rng.normal(size=(1000, 50))))
    assert by_cluster.mean() < 0.05  # squaring each covariance would give 1
