"""Bases for curves. Each depends on the data alone, so it is computed once."""

from collections.abc import Sequence

import numpy as np

from bayesero.core.errors import DataError, listing

# The outermost quantile for each number of knots, from Harrell's Regression Modeling Strategies.
_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


def standardise(points: np.ndarray) -> np.ndarray:
    return (points - points.mean()) / (points.std() or 1)


def place_knots(points: np.ndarray, knots: int | Sequence[float]) -> tuple[float, ...]:
    """A count of knots goes to Harrell's quantiles of the distinct points."""
    if isinstance(knots, int | np.integer):
        if knots not in _OUTER_QUANTILE:
            raise DataError(f"knots={knots} is not a number of knots. Give 3 to 7, or a list of ages.")
        outer = _OUTER_QUANTILE[knots]
        places = np.quantile(np.unique(points), np.linspace(outer, 1 - outer, knots))
    else:
        try:
            places = np.sort(np.array(knots, dtype=float, ndmin=1))
        except (TypeError, ValueError):
            raise DataError(f"knots={knots!r} is neither a count nor a list of ages.") from None
    if places.ndim > 1 or len(places) < 3 or not np.isfinite(places).all() or not np.diff(places).all():
        raise DataError(f"knots={knots!r} does not give three or more different ages. Use a count or a list.")
    if np.linalg.matrix_rank(_spline_design(points, places), rtol=1e-9) < len(places):
        raise DataError(
            f"The ages in the data ({listing(f'{point:g}' for point in np.unique(points))}) cannot determine "
            f"a spline with knots at {listing(f'{place:g}' for place in places)}. Use fewer, among them."
        )
    return tuple(places.tolist())


def spline_bends(points: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """What a restricted cubic spline adds to a straight line: orthogonal columns with mean square one."""
    basis, triangle = np.linalg.qr(_spline_design(points, np.asarray(knots)))
    return (basis * np.sign(np.diag(triangle)))[:, 2:] * np.sqrt(len(points))


def _spline_design(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    cubes = (np.maximum(points[:, None] - knots, 0) / np.ptp(knots)) ** 3
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    bends = cubes[:, :-2] - cubes[:, -2:-1] * share + cubes[:, -1:] * (share - 1)
    return np.column_stack([np.ones(len(points)), standardise(points), bends])


def random_walk(points: np.ndarray) -> np.ndarray:
    """Columns which, given standard normal weights, make a random walk with variance one from end to end.

    The walk's mean and straight-line trend are removed, since models have those already. The columns are its
    principal components, slowest first, which data inform almost independently.
    """
    time = (points - points.min()) / np.ptp(points)
    line = np.linalg.qr(np.column_stack([np.ones(len(points)), time]))[0]
    rest = np.eye(len(points)) - line @ line.T
    variances, shapes = np.linalg.eigh(rest @ np.minimum.outer(time, time) @ rest)
    basis = (shapes[:, 2:] * np.sqrt(np.maximum(variances[2:], 0)))[:, ::-1]
    # An eigenvector's sign is arbitrary, but saved draws must mean the same on every machine.
    first = np.argmax(np.abs(basis) > 1e-3 * np.abs(basis).max(axis=0), axis=0)
    return basis * np.sign(basis[first, np.arange(basis.shape[1])])


def own_bends(points: np.ndarray, own: np.ndarray, knots: Sequence[Sequence[float]]) -> np.ndarray:
    """By group, point and term: `spline_bends` of each group's own points and knots, and 0 at the others."""
    bends = np.zeros((*own.shape, len(knots[0]) - 2))
    for bend, mine, places in zip(bends, own, knots, strict=True):
        basis = spline_bends(points[mine], places)
        bend[mine, : basis.shape[1]] = basis
    return bends


def own_trends(points: np.ndarray, own: np.ndarray) -> np.ndarray:
    """By group and point: `standardise` of each group's `own` points, and 0 at the others."""
    trends = np.zeros(own.shape)
    for trend, mine in zip(trends, own, strict=True):
        if mine.any():
            trend[mine] = standardise(points[mine])
    return trends


def own_walks(points: np.ndarray, own: np.ndarray, terms: int | None = None) -> np.ndarray:
    """By group, point and term: `random_walk` of each group's own points, and 0 at the others.

    Only the slowest `terms` are kept. A group with fewer has columns of 0: n points give n - 2 terms.
    """
    most = max(int(own.sum(axis=1).max()) - 2, 0)
    walks = np.zeros((*own.shape, most if terms is None else min(terms, most)))
    for walk, mine in zip(walks, own, strict=True):
        if mine.sum() > 2:
            basis = random_walk(points[mine])[:, :terms]
            walk[mine, : basis.shape[1]] = basis
    return walks
