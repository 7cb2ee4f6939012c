import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.priors import _FORMS, read_setting, write_setting
from bayesero.engine.density import Density
from bayesero.results.fittable import definition_of
from toy import Toy, sites

PRIORS = [
    bs.Prior("Beta", alpha=2, beta=5),
    bs.Prior("Beta", mu=0.3, sigma=0.1),
    bs.Prior("Beta", mu=0.3, nu=9),
    bs.Prior("Cauchy", alpha=0.3, beta=0.1),
    bs.Prior("Exponential", lam=3),
    bs.Prior("Exponential", scale=0.3),
    bs.Prior("Gamma", alpha=2, beta=5),
    bs.Prior("Gamma", mu=0.3, sigma=0.2),
    bs.Prior("HalfCauchy", beta=0.2),
    bs.Prior("HalfNormal", sigma=0.4),
    bs.Prior("HalfStudentT", nu=3, sigma=0.3),
    bs.Prior("InverseGamma", alpha=3, beta=1),
    bs.Prior("Laplace", mu=0.3, b=0.2),
    bs.Prior("Logistic", mu=0.3, s=0.2),
    bs.Prior("LogitNormal", mu=-1, sigma=0.7),
    bs.Prior("LogNormal", mu=-1, sigma=0.7),
    bs.Prior("LogUniform", lower=0.01, upper=0.8),
    bs.Prior("Normal", mu=0.3, sigma=0.3),
    bs.Prior("StudentT", nu=4, mu=0.3, sigma=0.2),
    bs.Prior("Triangular", lower=0.1, c=0.2, upper=0.9),
    bs.Prior("TruncatedNormal", mu=0.3, sigma=0.3, lower=0.1),
    bs.Prior("Uniform", lower=0.1, upper=0.6),
    bs.Prior("Weibull", alpha=2, beta=0.4),
]


def test_every_distribution_is_tried():
    assert {prior.distribution for prior in PRIORS} == set(_FORMS)


@pytest.mark.parametrize("prior", PRIORS, ids=str)
def test_pymcs_density_is_normalised_and_matches_the_prior_draws(prior):
    """The sampler uses PyMC's density, and simulation SciPy's quantiles, so the two must agree."""
    density = Density(definition_of(Toy(sites(100), priors={"excess": prior, "background": 0.2})).graph())
    grid = np.linspace(-20, 20, 20001)[:, None]
    log_prior = density.log_density().many(grid)[0]
    log_prior -= density.log_density(prior=False, jacobian=False).many(grid)[0]
    below = np.cumsum(np.exp(log_prior)) * 0.002
    shares = np.array([0.1, 0.5, 0.9])
    quantiles = density.bounds.unconstrain(density.graph.free["excess"].quantile(shares))
    assert below[-1] == pytest.approx(1, abs=1e-3)
    assert np.interp(quantiles, grid[:, 0], below) == pytest.approx(shares, abs=2e-3)
    assert read_setting(write_setting(prior), "") == prior


@pytest.mark.parametrize(("timing", "distribution"), [("flexible", "LogitNormal"), ("weibull", "LogNormal")])
def test_the_short_form_of_a_prior_that_is_normal_on_its_link_equals_pymcs(timing, distribution):
    survey = pd.DataFrame({"age_months": [8, 12, 20], "vaccinated": [1, 30, 45], "surveyed": 50})
    priors = {"timing_hazard": bs.Prior("LogitNormal", mu=-3, sigma=1.25)} if timing == "flexible" else {}
    density = Density(definition_of(bs.Projection(survey, timing=timing, priors=priors)).graph())
    assert distribution in {free.prior.distribution for free in density.graph.free.values()}
    points = density.starts(5, np.random.default_rng(0), middle=0.99)

    def at(**terms):
        return np.column_stack(density.log_density(**terms).many(points))

    expected = at(jacobian=False) + at(prior=False) - at(prior=False, jacobian=False)
    assert at() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("distribution", "arguments", "message"),
    [
        ("beta", {"alpha": 1, "beta": 1}, "Did you mean 'Beta'"),
        ("Beta", {"a": 1, "b": 1}, "alpha"),
        ("Beta", {"alpha": -1, "beta": 1}, "Beta"),
        ("Normal", {"mu": "os.system"}, "number"),
    ],
)
def test_a_bad_prior_is_refused(distribution, arguments, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Prior(distribution, **arguments)
