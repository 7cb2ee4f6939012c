"""Every continuous univariate distribution of the installed PyMC, in every parameterisation."""

import inspect
from contextlib import suppress
from itertools import combinations

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special

import bayesero as bs
from bayesero.core.priors import in_scipy
from bayesero.engine.evaluation import Evaluator

NAMES = pm.distributions.continuous.__all__
VALUES = {"a": 2.5, "alpha": 1.7, "b": 1.4, "beta": 2.2, "c": 0.3, "h": 2.0, "kappa": 1.6, "lam": 3.0}
VALUES |= {"lower": 0.1, "m": 0.2, "mu": 0.4, "nu": 3.5, "phi": 1.3, "q": 0.3, "s": 0.6, "scale": 0.7}
VALUES |= {"sigma": 0.25, "tau": 5.0, "upper": 0.9, "z": 1.5}
VALUES |= {"x_points": np.array([-0.5, 0.1, 0.4, 1.5]), "pdf_points": np.array([0.0, 3, 1, 2])}
SHARES = np.array([0.001, 0.1, 0.35, 0.5, 0.9, 0.999])


def value_of(tensor):
    return Evaluator([], [tensor])([])[0][0]


def taken(name):
    """Each set of arguments that PyMC takes, and in which it ignores none."""
    signature = inspect.signature(getattr(pm, name).dist)
    names = [key for key, each in signature.parameters.items() if "VAR" not in each.kind.name]
    for keys in (keys for size in range(len(names) + 1) for keys in combinations(names, size)):
        with suppress(TypeError, ValueError, NotImplementedError):
            arguments = {key: np.asarray(VALUES[key]) for key in keys}
            getattr(pm, name).dist(**arguments)
            if name in ("Beta", "Gamma", "InverseGamma") and len(keys) > 2:
                continue
            if name == "InverseGamma" and "alpha" in keys and {"mu", "sigma"} & set(keys):
                continue
            yield arguments


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("Flat", "HalfFlat", "PolyaGamma")])
def test_density_cdf_quantiles_and_support_are_pymcs(name):
    forms = list(taken(name))
    assert forms
    for arguments in forms:
        ours, theirs = in_scipy(bs.Prior(name, **arguments)), getattr(pm, name).dist(**arguments)
        quantiles = ours.ppf(SHARES)
        assert ours.cdf(quantiles) == pytest.approx(SHARES, abs=1e-9), arguments
        # PyMC lacks some cdfs, so its density is integrated between our quantiles.
        nodes, weights = special.roots_legendre(400)
        half = np.diff(quantiles)[:, None] / 2
        between = quantiles[:-1, None] + half * (nodes + 1)
        low, high = ours.support()
        outside = [end for end in (low - 1e-6, high + 1e-6) if np.isfinite(end)]
        logs = value_of(pm.logp(theirs, np.append(between, outside)))
        inside = logs[: between.size].reshape(between.shape)
        np.testing.assert_allclose(ours.logpdf(between), inside, atol=1e-6, err_msg=str(arguments))
        masses = (half * np.exp(inside)) @ weights
        assert masses == pytest.approx(np.diff(SHARES), abs=1e-5), arguments
        assert not np.isfinite(logs[between.size :]).any(), arguments
        assert ours.cdf(np.array([low, high])) == pytest.approx([0, 1], abs=1e-9), arguments
        if len(arguments) == len(forms[-1]):
            with suppress(NotImplementedError):
                assert np.exp(value_of(pm.logcdf(theirs, quantiles))) == pytest.approx(SHARES, abs=1e-6)


@pytest.mark.parametrize("name", ["Flat", "HalfFlat"])
def test_a_flat_density_is_pymcs(name):
    values = np.array([-3.0, 0.0, 0.5, 1e9])
    expected = value_of(pm.logp(getattr(pm, name).dist(), values))
    np.testing.assert_array_equal(in_scipy(bs.Prior(name)).logpdf(values), expected)


def test_a_slight_exponential_part_is_left_out_as_in_pymc():
    arguments, values = {"sigma": 2.0, "nu": np.array([0.05, 0.2])}, np.linspace(-6, 6, 7)[:, None]
    expected = value_of(pm.logp(pm.ExGaussian.dist(**arguments), values))
    assert in_scipy(bs.Prior("ExGaussian", **arguments)).logpdf(values) == pytest.approx(expected)


@pytest.mark.parametrize(("h", "z"), [(1, 0), (0.2, 1), (2.5, -4), (30, 0.5), (200, 20)])
def test_polya_gamma_has_its_laplace_transform(h, z):
    """PyMC's density needs a package that it does not install, so this is held to the definition."""
    ours = in_scipy(bs.Prior("PolyaGamma", h=h, z=z))
    logs = np.linspace(-12, 6, 40001)
    values, mass = np.exp(logs), np.exp(logs + ours.logpdf(np.exp(logs)))
    for rate in np.array([0, 0.5, 3]) / ours.ppf(0.5):
        expected = (np.cosh(z / 2) / np.cosh(np.sqrt(z**2 / 4 + rate / 2))) ** h
        assert integrate.simpson(mass * np.exp(-rate * values), x=logs) == pytest.approx(expected, rel=1e-6)
    below = integrate.cumulative_simpson(mass, x=logs, initial=0)
    assert np.interp(np.log(ours.ppf(SHARES)), logs, below) == pytest.approx(SHARES, abs=1e-4)


def test_polya_gamma_is_right_far_in_both_tails():
    """For h = 1, each tail has its own series, and one term of it is enough."""
    ours, low, high = in_scipy(bs.Prior("PolyaGamma")), np.array([1e-3, 0.02]), np.array([3.0, 50.0])
    assert ours.logpdf(low) == pytest.approx(-1 / (8 * low) - np.log(2 * np.pi * low**3) / 2, abs=1e-6)
    assert ours.logpdf(high) == pytest.approx(np.log(2 * np.pi) - np.pi**2 * high / 2, abs=1e-6)


def test_no_continuous_univariate_distribution_lies_elsewhere_in_pymc():
    kinds = {name: each for name, each in vars(pm).items() if inspect.isclass(each)}
    continuous = {name for name, each in kinds.items() if issubclass(each, pm.Continuous)} - {"Continuous"}
    others = {name for name in continuous - set(NAMES) if "multivariate" not in kinds[name].__module__}
    assert others <= {"Lognormal"}
    assert bs.Prior("Lognormal") == bs.Prior("LogNormal")
