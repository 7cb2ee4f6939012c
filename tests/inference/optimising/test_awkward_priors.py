"""MAP under priors with a corner or with limits, against the posterior integrated on a grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs

pytestmark = pytest.mark.fit

AGES, POSITIVE, TESTED = np.array([2, 5, 10]), np.array([3, 7, 8]), 10
SERA = pd.DataFrame({"age": AGES, "positive": POSITIVE, "tested": TESTED})


def fit(prior, **settings):
    model = bs.Catalytic(SERA, foi="constant", ages="exact", priors={"risk": prior})
    return model.fit("map", seed=1, starts=6, **settings)


def exact(density):
    risk = np.linspace(1e-3, 8, 20_000)
    weight = density.pdf(risk) * stats.binom.pmf(
        POSITIVE, TESTED, -np.expm1(-risk[:, None] * AGES / 10)
    ).prod(1)
    return np.interp([0.025, 0.975], np.cumsum(weight) / weight.sum(), risk)


@pytest.mark.parametrize("corner", [1.2, 1.8, 2.6])
def test_an_interval_under_a_laplace_prior_is_as_wide_as_the_posterior(corner):
    result, expected = fit(bs.Prior("Laplace", mu=corner, b=0.3)), exact(stats.laplace(corner, 0.3))
    assert result.diagnostics.ok
    limits = result.summary("risk")[["lower", "upper"]].iloc[0]
    np.testing.assert_allclose(limits, expected, atol=0.05 * np.ptp(expected))


@pytest.mark.parametrize("interval", ["wald", "profile"])
@pytest.mark.parametrize("limits", [(1.6, 2.2), (0.5, 1.5)], ids=["inside", "against"])
def test_no_interval_leaves_a_bounded_prior(limits, interval):
    result = fit(bs.Prior("Uniform", lower=limits[0], upper=limits[1]), interval=interval)
    risk, force = result.summary("risk").iloc[0], result.summary("foi").iloc[0]
    for lower, upper in ((risk["lower"], risk["upper"]), (10 * force["lower"], 10 * force["upper"])):
        assert limits[0] - 1e-6 <= lower < upper <= limits[1] + 1e-6
        assert upper - lower > 0.7 * np.ptp(exact(stats.uniform(limits[0], np.ptp(limits))))


_POINTS = np.linspace(0, 4, 201)
_CURVE = bs.Prior("Interpolated", x_points=_POINTS, pdf_points=stats.norm.pdf(_POINTS, 1.9, 0.15))


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (bs.Prior("AsymmetricLaplace", kappa=2, mu=2, b=5), stats.laplace_asymmetric(2, 2, 0.2)),
        (bs.Prior("Pareto", alpha=3, m=2.5), stats.pareto(3, scale=2.5)),
        (bs.Prior("Interpolated", x_points=[1, 1.5, 3], pdf_points=[0, 7, 0]), stats.triang(0.25, 1, 2)),
        (_CURVE, stats.norm(1.9, 0.15)),
    ],
    ids=["lopsided", "cliff", "few points", "many points"],
)
def test_an_interval_at_any_corner_is_as_wide_as_the_posterior(prior, density):
    result, expected = fit(prior), exact(density)
    assert result.diagnostics.ok
    limits = result.summary("risk")[["lower", "upper"]].iloc[0]
    np.testing.assert_allclose(limits, expected, atol=0.05 * np.ptp(expected))


def test_a_curve_of_straight_pieces_has_the_standard_error_of_the_smooth_one():
    priors = _CURVE, bs.Prior("Normal", mu=1.9, sigma=0.15)
    pieces, smooth = (fit(prior).idata["optimum_sd"]["risk"].item() for prior in priors)
    assert pieces == pytest.approx(smooth, rel=0.02)
