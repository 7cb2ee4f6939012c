"""Sampling each group's offsets in decorrelated coordinates leaves the posterior as it was."""

import arviz as az
import numpy as np
import pytest

import bayesero as bs
from bayesero.inference import whitening
from bayesero.inference.density import Density
from bayesero.models.catalytic.testbed.children import draw_provinces, survey_all

pytestmark = pytest.mark.fit


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(1)
    truths = dict(zip("abcd", draw_provinces(np.full(4, 0.7), rng), strict=True))
    return bs.Catalytic(**survey_all(truths, rng), by="province")


def test_correlated_offsets_become_independent_and_keep_their_density(model, monkeypatch):
    monkeypatch.setattr(whitening, "FEWEST_GROUPS", 2)
    rng, density = np.random.default_rng(0), Density(model._graph())
    offsets = density.having_role("offset")
    density.centring[offsets] = rng.uniform(0.5, 3, (offsets.sum(), 2))
    positions = density.starts(500, rng)
    positions[:, offsets] += 0.5 * rng.normal(size=(500, 1))
    draws = density.values(positions)

    target = whitening.whiten(density, draws)
    white = positions.copy()
    for own, root in zip(target.coordinates, target.roots, strict=True):
        white[:, own] = np.linalg.solve(root, positions[:, own].T).T
        np.testing.assert_allclose(np.cov(white[:, own].T, ddof=0), np.eye(8), atol=1e-8)
    np.testing.assert_allclose(density.join(target.values(white)), density.join(draws), atol=1e-10)
    expected = density.log_density().many(positions)[0]
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(target.log_density().many(white)[0], expected, rtol=1e-9)


@pytest.mark.slow
def test_a_whitened_fit_agrees_with_a_plain_one(model, monkeypatch):
    plain = model.fit(seed=1)
    monkeypatch.setattr(whitening, "FEWEST_GROUPS", 2)
    white = model.fit(seed=1)
    assert white.diagnostics.ok
    for name in ("risk", "effectiveness", "peak_share", "risk_spread"):
        one, other = (fit.idata["posterior"].to_dataset()[[name]] for fit in (plain, white))
        gap = abs(one.mean(("chain", "draw")) - other.mean(("chain", "draw")))
        z = (gap / np.hypot(az.mcse(one), az.mcse(other)))[name]
        assert 0 < z.max() < 4
