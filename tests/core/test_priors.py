import inspect
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.distributions.forms import FORMS
from bayesero.core.priors import read_setting, write_setting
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
    bs.Prior("LogitNormal", mu=-1, tau=3),
    bs.Prior("LogNormal", mu=-1, sigma=0.7),
    bs.Prior("LogUniform", lower=0.01, upper=0.8),
    bs.Prior("Normal", mu=0.3, sigma=0.3),
    bs.Prior("StudentT", nu=4, mu=0.3, sigma=0.2),
    bs.Prior("Triangular", lower=0.1, c=0.2, upper=0.9),
    bs.Prior("TruncatedNormal", mu=0.3, sigma=0.3, lower=0.1),
    bs.Prior("Uniform", lower=0.1, upper=0.6),
    bs.Prior("Weibull", alpha=2, beta=0.4),
]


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
        ("CustomDist", {}, "Unknown distribution"),
        ("Poisson", {"mu": 1}, "Unknown distribution"),
        ("Normal", {"sigma": 1, "tau": 1}, "mu and sigma; or mu and tau"),
        ("Normal", {"mu": None}, "number"),
        ("Gamma", {"alpha": 1, "mu": 1, "sigma": 1}, "alpha and beta; or mu and sigma"),
        ("Flat", {"mu": 1}, "takes no arguments"),
        ("Wald", {"phi": 1}, "lam, phi and alpha"),
        ("Wald", {"mu": 1, "alpha": -1}, "not a distribution"),
        ("AsymmetricLaplace", {"q": 1, "mu": 0, "b": 1}, "not a distribution"),
        ("VonMises", {"mu": [0, 1], "kappa": [1, 2, 3]}, "equally long"),
        ("Interpolated", {"x_points": [0, 1], "pdf_points": [1, 1, 1]}, "equally long"),
        ("Interpolated", {"x_points": [[0, 1]], "pdf_points": [[1, 1]]}, "by label"),
        ("Interpolated", {"x_points": [1, 0], "pdf_points": [1, 1]}, "must rise"),
        ("Interpolated", {"x_points": [0, 1], "pdf_points": [0, 0]}, "not all 0"),
    ],
)
def test_a_bad_prior_is_refused(distribution, arguments, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Prior(distribution, **arguments)


@pytest.mark.parametrize("distribution", FORMS)
def test_no_scale_or_shape_may_be_negative_or_zero(distribution):
    free_of_sign = {"mu", "lower", "upper", "c", "z", "x_points", "pdf_points"}
    free_of_sign |= {"alpha"} if distribution in ("Cauchy", "SkewNormal") else set()
    may_be_zero = {("Rice", "nu"), ("Rice", "b"), ("Wald", "alpha")}
    for form in FORMS[distribution]:
        names = inspect.signature(form).parameters
        for name, bad in product(sorted(names.keys() - free_of_sign), (-0.3, 0)):
            good = {each: {"lower": 0.1, "upper": 0.9}.get(each, 0.3) for each in names}
            bs.Prior(distribution, **good)
            if bad or (distribution, name) not in may_be_zero:
                with pytest.raises(bs.DataError, match="not a distribution"):
                    bs.Prior(distribution, **good | {name: bad})


@pytest.mark.parametrize(
    ("prior", "written"),
    [
        (bs.Prior("StudentT", sigma=2, nu=4), "Prior('StudentT', nu=4.0, mu=0.0, sigma=2.0)"),
        (bs.Prior("Triangular", upper=3, c=2, lower=1), "Prior('Triangular', lower=1.0, c=2.0, upper=3.0)"),
        (bs.Prior("TruncatedNormal", upper=1), "Prior('TruncatedNormal', mu=0.0, sigma=1.0, upper=1.0)"),
        (
            bs.Prior("TruncatedNormal", lower=None, upper=np.inf),
            "Prior('TruncatedNormal', mu=0.0, sigma=1.0)",
        ),
        (bs.Prior("Normal", tau=[1, 4]), "Prior('Normal', mu=0.0, tau=(1.0, 4.0))"),
        (bs.Prior("Flat"), "Prior('Flat')"),
    ],
)
def test_a_prior_is_written_with_its_defaults_in_a_fixed_order(prior, written):
    assert repr(prior) == written
    assert read_setting(write_setting(prior), "") == prior
