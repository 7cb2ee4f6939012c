import numpy as np
import pytest

from bayesero.modelling.smoothing import own_trends, own_walks, random_walk, standardise

POINTS = np.array([1.0, 2, 4, 5, 9, 10, 20])
OWN = np.array([[1] * 7, [0, 1, 0, 1, 1, 1, 0], [1, 0, 0, 0, 0, 0, 1], [0, 0, 1, 0, 0, 0, 0], [0] * 7], bool)


def test_a_group_has_the_trend_of_its_own_points():
    trends = own_trends(POINTS, OWN)
    for trend, mine in zip(trends[:-1], OWN, strict=False):
        np.testing.assert_array_equal(trend[mine], standardise(POINTS[mine]))
    assert not trends[~OWN].any()


@pytest.mark.parametrize(("terms", "width"), [(None, 5), (3, 3), (9, 5)])
def test_a_group_has_the_walk_of_its_own_points(terms, width):
    walks = own_walks(POINTS, OWN, terms)
    np.testing.assert_array_equal(walks[0], random_walk(POINTS)[:, :width])
    np.testing.assert_array_equal(walks[1, OWN[1], :2], random_walk(POINTS[OWN[1]]))
    assert not (walks[~OWN].any() or walks[1, :, 2:].any() or walks[2:].any())
