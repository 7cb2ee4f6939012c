"""Every prior as a PyMC variable, on each range."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from scipy import integrate

import bayesero as bs
from bayesero.core.distributions.forms import FORMS
from bayesero.engine.density import Density
from bayesero.engine.evaluation import Evaluator
from bayesero.engine.graph import Free, Graph
from bayesero.modelling.variables import limits, random_variable

# Where there is a list, the two elements differ.
ARGUMENTS = {
    "AsymmetricLaplace": {"q": [0.3, 0.6], "mu": 0.3, "b": 4},
    "Beta": {"mu": [0.3, 0.6], "nu": 9},
    "Cauchy": {"alpha": [0.3, 0.6], "beta": 0.1},
    "ChiSquared": {"nu": [1, 2.5]},
    "ExGaussian": {"mu": 0.2, "sigma": 0.3, "nu": [0.01, 0.4]},
    "Exponential": {"lam": [1, 3]},
    "Flat": {},
    "Gamma": {"mu": [0.3, 0.6], "sigma": 0.2},
    "Gumbel": {"mu": [0.1, 0.6], "beta": 0.3},
    "HalfCauchy": {"beta": [0.2, 1]},
    "HalfFlat": {},
    "HalfNormal": {"tau": [1, 9]},
    "HalfStudentT": {"nu": 3, "lam": [1, 9]},
    "Interpolated": {"x_points": [-2, -1, 0.2, 0.5, 1.5, 2], "pdf_points": [0, 0, 4, 1, 2, 0]},
    "InverseGamma": {"mu": [0.5, 1], "sigma": 0.4},
    "Kumaraswamy": {"a": [0.8, 3], "b": 2},
    "Laplace": {"mu": [0.3, 0.6], "b": 0.2},
    "Logistic": {"mu": [0.3, 0.6], "s": 0.2},
    "LogitNormal": {"mu": [-1, 1], "tau": 3},
    "LogNormal": {"mu": [-1, 0], "tau": 3},
    "LogUniform": {"lower": [0.01, 0.1], "upper": 2},
    "Moyal": {"mu": [0, 0.5], "sigma": 0.2},
    "Normal": {"mu": [0.1, 0.6], "tau": 5},
    "Pareto": {"alpha": 2, "m": [0.2, 0.5]},
    "PolyaGamma": {"h": [1, 4.5], "z": 1},
    "Rice": {"nu": [0, 0.8], "sigma": 0.4},
    "SkewNormal": {"alpha": [-3, 2], "mu": 0.5, "tau": 4},
    "SkewStudentT": {"a": [2, 5], "b": 3, "mu": 0.3, "lam": 9},
    "StudentT": {"nu": 4, "mu": [0.1, 0.6], "lam": 9},
    "Triangular": {"lower": -0.5, "c": [0.2, 1.2], "upper": 1.5},
    "TruncatedNormal": {"mu": [0.1, 0.6], "tau": 4, "upper": 1.5},
    "Uniform": {"lower": [-1, 0.2], "upper": 2},
    "VonMises": {"mu": [0.4, 7], "kappa": 2},
    "Wald": {"mu": 0.5, "phi": 2, "alpha": [0, 0.3]},
    "Weibull": {"alpha": 2, "beta": [0.4, 1]},
}
OFF_THE_TAPE = ("Rice", "VonMises")


def graph_of(prior, domain):
    graph = Graph(pm.Model())
    free = Free((), prior, *limits(prior, domain, (2,), "x"))
    with graph.model:
        graph.free["x"] = Free((), prior, free.lower, free.upper, variable=random_variable("x", free))
    return graph


def test_every_distribution_is_tried():
    assert set(ARGUMENTS) == set(FORMS) == {*pm.distributions.continuous.__all__, "LogUniform"}


@pytest.mark.parametrize("domain", ["probability", "positive", "real"])
@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_density_is_normalised_and_has_our_quantiles(name, domain):
    """Through PyMC's own transform, which must therefore cover the support and no more."""
    graph = graph_of(bs.Prior(name, **ARGUMENTS[name]), domain)
    free = graph.free["x"]
    variable, position = free.variable, pt.vector(shape=(2,))
    value, slope = position, 0
    if (transform := graph.model.rvs_to_transforms[variable]) is not None:
        value = transform.backward(position, *variable.owner.inputs)
        slope = transform.log_jac_det(position, *variable.owner.inputs)
    logp = pm.logp(variable, value)
    grid = np.sinh(np.linspace(-3.8, 3.8, 8001) * (1 if transform else 3))
    values, logs, both = Evaluator([position], [value, logp, logp + slope])([np.tile(grid[:, None], 2)])
    assert ((values >= free.lower) & (values <= free.upper)).all()
    if not free.proper:
        assert "Flat" in name and domain != "probability" and not logs.any()
        return
    below = integrate.cumulative_trapezoid(np.nan_to_num(np.exp(both)), grid, axis=0, initial=0)
    assert np.abs(below[-1]) == pytest.approx([1, 1], abs=2e-5)
    shares = np.array([0.1, 0.5, 0.9])
    for element, quantiles in enumerate(free.quantile(shares[:, None]).T):
        order = np.argsort(values[:, element], kind="stable")
        reached = np.interp(quantiles, values[order, element], below[order, element])
        assert np.sort(reached) == pytest.approx(shares, abs=1e-4)
    (start,) = Evaluator([], [support_point(variable)])([])
    assert ((start > free.lower) & (start < free.upper)).all()


@pytest.mark.parametrize("name", [name for name in ARGUMENTS if name not in OFF_THE_TAPE])
def test_the_tape_has_the_same_density_and_its_gradient(name):
    for domain in ("probability", "real"):
        graph = graph_of(bs.Prior(name, **ARGUMENTS[name]), domain)
        density, free = Density(graph), graph.free["x"]
        program, positions = density.log_density(), density.starts(4, np.random.default_rng(0), middle=0.99)
        values, value = density.bounds.constrain(positions), pt.vector(shape=(2,))
        (logs,) = Evaluator([value], [pm.logp(free.variable, value)])([values])
        found, gradients = program.many(positions)
        assert found == pytest.approx((logs + np.log(density.bounds.slope(values))).sum(axis=1), abs=1e-6)
        step = np.array([1e-6, 0])
        change = program.many(positions + step)[0] - program.many(positions - step)[0]
        assert gradients[:, 0] == pytest.approx(change / 2e-6, abs=1e-5)
