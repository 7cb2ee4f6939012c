"""Sampling each group's offsets in decorrelated coordinates leaves the posterior as it was."""

from types import SimpleNamespace

import arviz as az
import numpy as np
import pytest
from scipy import linalg

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.inference.sampling import whitening
from bayesero.results.fittable import definition_of
from worlds.children import draw_provinces, survey_all

pytestmark = pytest.mark.fit


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(1)
    truths = dict(zip("abcd", draw_provinces(np.full(4, 0.7), rng), strict=True))
    return bs.Catalytic(**survey_all(truths, rng), by="province")


def test_correlated_offsets_become_independent_and_keep_their_density(model, monkeypatch):
    monkeypatch.setattr(whitening, "FEWEST_GROUPS", 2)
    rng, density = np.random.default_rng(0), Density(definition_of(model).graph())
    offsets = density.having_role("offset")
    density.centring[offsets] = rng.uniform(0.5, 3, (offsets.sum(), 2))
    positions = density.starts(500, rng)
    positions[:, offsets] += 0.5 * rng.normal(size=(500, 1))
    draws = density.values(positions)

    target = whitening.whiten(density, draws)
    for own, root in zip(target.coordinates, target.roots, strict=True):
        np.testing.assert_allclose(np.cov(positions[:, own].T, ddof=0), root @ root.T, atol=1e-8)
    white = target.enter(positions)
    assert abs(target.slopes).max() > 0.1
    np.testing.assert_allclose(density.join(target.values(white)), density.join(draws), atol=1e-10)
    expected = density.log_density().many(positions)[0]
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(target.log_density().many(white)[0], expected, rtol=1e-9)


def test_slopes_are_the_regression_of_a_normal_hierarchy():
    rng = np.random.default_rng(0)
    groups, shared = np.arange(3, 13).reshape(5, 2), np.arange(3)
    slopes, roots = rng.normal(size=(5, 2, 3)), np.array([[[1, 0.4], [0.4, 0.7]]] * 5)
    simulate = linalg.block_diag(np.eye(3), *roots)
    simulate[3:, :3] = slopes.reshape(10, 3)
    precision = np.linalg.inv(simulate @ simulate.T)

    def many(positions):
        possible = positions[:, 0] < 1  # some draws have no gradient, and must not count
        return np.where(possible, 0, -np.inf), -positions @ precision * possible[:, None]

    positions = rng.normal(size=(30, 13)) @ simulate.T
    found = whitening._slopes(SimpleNamespace(many=many), positions, groups, roots, shared)
    np.testing.assert_allclose(found, slopes, atol=1e-6)


def test_with_every_shared_parameter_fixed_offsets_follow_nothing(monkeypatch):
    monkeypatch.setattr(whitening, "FEWEST_GROUPS", 2)
    rng = np.random.default_rng(1)
    tables = survey_all(dict(zip("abc", draw_provinces(np.full(3, 0.7), rng), strict=True)), rng)
    free = definition_of(bs.Catalytic(**tables, by="province")).graph().free
    fixed = {name: 0.5 for name, each in free.items() if not each.dims}
    density = Density(definition_of(bs.Catalytic(**tables, by="province", priors=fixed)).graph())
    positions = density.starts(50, rng)
    target = whitening.whiten(density, density.values(positions))
    assert target.slopes.shape == (3, 8, 0)
    np.testing.assert_allclose(
        target.log_density().many(target.enter(positions))[0], density.log_density().many(positions)[0]
    )


@pytest.mark.slow
def test_a_whitened_fit_agrees_with_a_plain_one(model, monkeypatch):
    plain = model.fit(seed=1)
    monkeypatch.setattr(whitening, "FEWEST_GROUPS", 2)
    white = model.fit(seed=1)
    assert white.diagnostics.ok
    for name in ("risk", "effectiveness", "peak_share", "risk_spread", "risk_population"):
        one, other = (fit.idata["posterior"].to_dataset()[[name]] for fit in (plain, white))
        gap = abs(one.mean(("chain", "draw")) - other.mean(("chain", "draw")))
        z = (gap / np.hypot(az.mcse(one), az.mcse(other)))[name]
        assert 0 < z.max() < 4
