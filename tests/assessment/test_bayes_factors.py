"""Bayes factors against two-dimensional quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesero as bs
from toy import Toy, sites

pytestmark = pytest.mark.fit
GRID = (np.arange(1500) + 0.5) / 1500


def loglik(data, background, excess):
    shares = (1 - (1 - background) * (1 - excess * dose) for dose in data["dose"])
    return sum(
        k * np.log(p) + (n - k) * np.log1p(-p)
        for p, k, n in zip(shares, data["positive"], data["tested"], strict=True)
    )


def quadrature(data, value, prior=None):
    log_prior = (prior or stats.beta(1, 3)).logpdf(GRID)
    alternative = logsumexp(loglik(data, GRID[:, None], GRID) + log_prior) - logsumexp(log_prior)
    return logsumexp(loglik(data, GRID, value)) - alternative


@pytest.mark.slow
@pytest.mark.parametrize("exposed", [42, 68, 80, 100, 154])
def test_on_the_boundary_and_inside_from_plus_3_to_minus_30(exposed):
    data = sites(exposed)
    fit = Toy(data).fit(seed=1)
    for value in (0, 0.1):
        result = bs.bayes_factor(fit, "excess", value)
        assert result.log_bf01 == pytest.approx(quadrature(data, value), abs=0.15)
        assert result.ok
        assert 0 < result.mcse < 0.05


def test_the_method_changes_where_no_draw_comes_near_and_says_so(toy_fit):
    assert bs.bayes_factor(toy_fit, "excess", 0.17).method == "savage-dickey"
    far = bs.bayes_factor(toy_fit, "excess", 0.6)
    assert far.method == "bridge sampling"
    assert "too few draws" in repr(far)
    assert "decisive evidence against excess = 0.6" in far.sentence


@pytest.mark.slow
@pytest.mark.parametrize("exposed", [55, 100])
def test_the_reported_error_matches_the_spread_between_seeds(exposed):
    results = [bs.bayes_factor(Toy(sites(exposed)).fit(seed=seed), "excess", 0) for seed in range(16)]
    errors = np.array([(each.log_bf01 - quadrature(sites(exposed), 0)) / each.mcse for each in results])
    assert 0.55 < np.sqrt(np.mean(errors**2)) < 1.6


@pytest.mark.slow
def test_other_widths_of_the_prior():
    data = sites(68)
    fit = Toy(data, priors={"excess": bs.Prior("HalfNormal", sigma=0.1)}).fit(seed=1)
    result = bs.bayes_factor(fit, "excess", 0)
    assert list(result.sensitivity["width"]) == [0.25, 0.5, 1, 2, 4]
    for row in result.sensitivity.itertuples():
        assert row.log_bf01 == pytest.approx(quadrature(data, 0, stats.halfnorm(0, 0.1 * row.width)), abs=0.1)
    assert "twice as wide" in result.sentence


@pytest.mark.parametrize(("alpha", "word"), [(2, "zero"), (0.7, "infinite")])
def test_a_prior_with_no_usable_density_at_the_null(alpha, word):
    data = sites(80)
    fit = Toy(data, priors={"excess": bs.Prior("Beta", alpha=alpha, beta=3)}).fit(seed=1)
    result = bs.bayes_factor(fit, "excess", 0)
    assert f"is {word} at 0" in result.notes[0]
    assert result.log_bf01 == pytest.approx(quadrature(data, 0, stats.beta(alpha, 3)), abs=0.15)


def test_a_null_that_makes_the_data_impossible(toy_fit):
    result = bs.bayes_factor(toy_fit, "background", 0)
    assert result.log_bf01 == -np.inf
    assert "rule out" in result.sentence


def test_one_element_and_a_whole_array():
    """With nobody vaccinated, each exposure is a binomial share with a conjugate prior."""
    results = np.random.default_rng(0).random((60, 3)) < [0.5, 0.4, 0.7]
    people = pd.DataFrame(results.astype(int), columns=["measles", "mumps", "rubella"]).assign(age=3)
    fit = bs.Coverage(people, "saturated", priors={"coverage": 0, "seroconversion": 1}).fit(seed=1)
    exact = stats.beta(1 + results.sum(0), 61 - results.sum(0)).logpdf(0.5)
    assert bs.bayes_factor(fit, "exposure", 0.5, antigen="mumps").log_bf01 == pytest.approx(
        exact[1], abs=0.02
    )
    assert bs.bayes_factor(fit, "exposure", 0.5).log_bf01 == pytest.approx(exact.sum(), abs=0.05)


@pytest.mark.slow
def test_a_scale_that_other_priors_depend_on(belgium):
    """Coverage at three ages, with all else known: the ages are independent given the two hyperparameters."""
    data = belgium.query("age in (1, 2, 9)")
    priors = {"seroconversion": 0.9, "exposure": 0.1, "coverage_typical": 0.7}
    result = bs.bayes_factor(bs.Coverage(data, priors=priors).fit(seed=1), "coverage_variation", 0)
    positive = data[["measles", "mumps", "rubella"]].sum(axis=1).to_numpy()
    scale = stats.halfnorm.ppf(GRID[2::5])[:, None, None]
    coverage = 1 / (1 + 3 / 7 * np.exp(-np.append(scale, 0)[:, None, None] * stats.t(4).ppf(GRID)[:, None]))
    chance = sum(
        v * q**positive * (1 - q) ** (3 - positive) for v, q in ((coverage, 0.91), (1 - coverage, 0.1))
    )
    by_age = np.log(chance) @ (pd.get_dummies(data["age"]).to_numpy() * data[["count"]].to_numpy())
    by_scale = logsumexp(by_age, axis=1).sum(axis=1)
    assert "priors of other parameters depend" in result.notes[0]
    assert result.log_bf01 == pytest.approx(by_scale[-1] - logsumexp(by_scale[:-1]) + np.log(300), abs=0.15)


@pytest.mark.parametrize(
    ("arguments", "labels", "message"),
    [
        (("exposure", 0.5), {"age": 3, "antigen": "mumps"}, "derived"),
        (("seroconversion", 1.5), {"antigen": "mumps"}, "rules out"),
        (("seroconversion", 1), {"antigen": "mump"}, "Did you mean 'mumps'"),
        (("seroconversion", 1), {"age": 3}, "dimension"),
        (("waning", 0), {}, "Unknown parameter"),
    ],
)
def test_what_cannot_be_tested_is_refused(belgian_fit, arguments, labels, message):
    with pytest.raises(bs.DataError, match=message):
        bs.bayes_factor(belgian_fit, *arguments, **labels)
