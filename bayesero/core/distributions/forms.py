"""Each way of writing each distribution, with PyMC's names and defaults."""

from typing import Any

import numpy as np
from scipy import special, stats

from bayesero.core.distributions.additions import ExGaussian, Flat, Interpolated, Transformed, VonMises
from bayesero.core.distributions.polya_gamma import PolyaGamma


def _positive(value: Any) -> np.ndarray:
    """SciPy marks a bad argument with NaN, so we do too."""
    return np.where(value > 0, value, np.nan)


def _beta_from_moments(mu: Any, sigma: Any) -> Any:
    size = mu * (1 - mu) / sigma**2 - 1
    return stats.beta(mu * size, (1 - mu) * size)


def _half_student(nu: Any, sigma: Any = 1) -> Transformed:
    return Transformed(
        stats.f(1, nu),
        forward=lambda square: sigma * np.sqrt(square),
        inverse=lambda x: (x / sigma) ** 2,
        log_slope=lambda x: np.log(2 * x / sigma**2),
        ends=(0.0, np.inf),
    )


def _kumaraswamy(a: Any, b: Any) -> Transformed:
    return Transformed(
        stats.beta(1, b),
        forward=lambda x: x ** (1 / _positive(a)),
        inverse=lambda x: x**a,
        log_slope=lambda x: np.log(a) + special.xlogy(a - 1, x),
        ends=(0.0, 1.0),
    )


def _logit_normal(mu: Any = 0, sigma: Any = 1) -> Transformed:
    return Transformed(
        stats.norm(mu, sigma),
        forward=special.expit,
        inverse=special.logit,
        log_slope=lambda x: -np.log(x - x * x),
        ends=(0.0, 1.0),
    )


def _skew_student(a: Any, b: Any, mu: Any = 0, sigma: Any = 1) -> Transformed:
    """Jones and Faddy's. SciPy's own overflows when the shapes are large."""
    width = sigma * np.sqrt(a + b)
    return Transformed(
        stats.beta(a, b),
        forward=lambda share: mu + width * np.sinh(special.logit(share) / 2),
        inverse=lambda x: special.expit(2 * np.arcsinh((x - mu) / width)),
        log_slope=lambda x: -np.log(2 * width) - 1.5 * np.log1p(((x - mu) / width) ** 2),
        ends=(-np.inf, np.inf),
    )


def _truncated_normal(mu: Any, sigma: Any, lower: Any, upper: Any) -> Any:
    frozen = stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)
    frozen.support = lambda: (lower, upper)  # SciPy's own is off by rounding
    return frozen


def _wald(mu: Any, lam: Any = 1, alpha: Any = 0) -> Any:
    return stats.invgauss(mu / lam, np.where(alpha >= 0, alpha, np.nan), lam)


# A closed list, so that a file cannot name code. The first form that takes the given arguments is used.
# A prior prints its arguments in its form's order, and leaves out a limit that is infinite.
FORMS: dict[str, list[Any]] = {
    "AsymmetricLaplace": [
        lambda kappa, mu, b: stats.laplace_asymmetric(kappa, mu, 1 / b),
        lambda q, mu, b: stats.laplace_asymmetric(np.sqrt(q / (1 - q)), mu, 1 / b),
    ],
    "Beta": [
        lambda alpha, beta: stats.beta(alpha, beta),
        _beta_from_moments,
        lambda mu, nu: stats.beta(mu * nu, (1 - mu) * nu),
    ],
    "Cauchy": [lambda alpha, beta: stats.cauchy(alpha, beta)],
    "ChiSquared": [lambda nu: stats.chi2(nu)],
    "ExGaussian": [lambda mu=0, sigma=1, *, nu: ExGaussian(mu, sigma, _positive(nu))],
    "Exponential": [lambda scale=1: stats.expon(scale=scale), lambda lam: stats.expon(scale=1 / lam)],
    "Flat": [lambda: Flat(-np.inf)],
    "Gamma": [
        lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
        lambda mu, sigma: stats.gamma((mu / sigma) ** 2, scale=sigma**2 / mu),
    ],
    "Gumbel": [lambda mu, beta: stats.gumbel_r(mu, beta)],
    "HalfCauchy": [lambda beta: stats.halfcauchy(scale=beta)],
    "HalfFlat": [lambda: Flat(0.0)],
    "HalfNormal": [lambda sigma=1: stats.halfnorm(scale=sigma), lambda tau: stats.halfnorm(scale=tau**-0.5)],
    "HalfStudentT": [_half_student, lambda nu, lam: _half_student(nu, lam**-0.5)],
    "Interpolated": [lambda x_points, pdf_points: Interpolated(x_points, pdf_points)],
    "InverseGamma": [
        lambda alpha, beta=1: stats.invgamma(alpha, scale=beta),
        lambda mu, sigma: stats.invgamma(2 + (mu / sigma) ** 2, scale=mu * (1 + (mu / sigma) ** 2)),
    ],
    "Kumaraswamy": [_kumaraswamy],
    "Laplace": [lambda mu, b: stats.laplace(mu, b)],
    "Logistic": [lambda mu=0, s=1: stats.logistic(mu, s)],
    "LogitNormal": [_logit_normal, lambda mu=0, *, tau: _logit_normal(mu, tau**-0.5)],
    "LogNormal": [
        lambda mu=0, sigma=1: stats.lognorm(sigma, scale=np.exp(mu)),
        lambda mu=0, *, tau: stats.lognorm(tau**-0.5, scale=np.exp(mu)),
    ],
    "LogUniform": [lambda lower, upper: stats.loguniform(lower, upper)],
    "Moyal": [lambda mu=0, sigma=1: stats.moyal(mu, sigma)],
    "Normal": [lambda mu=0, sigma=1: stats.norm(mu, sigma), lambda mu=0, *, tau: stats.norm(mu, tau**-0.5)],
    "Pareto": [lambda alpha, m: stats.pareto(alpha, scale=m)],
    "PolyaGamma": [lambda h=1, z=0: PolyaGamma(_positive(h), z)],
    "Rice": [
        lambda nu, sigma=1: stats.rice(nu / sigma, scale=sigma),
        lambda b, sigma=1: stats.rice(b, scale=sigma),
    ],
    "SkewNormal": [
        lambda alpha=1, mu=0, sigma=1: stats.skewnorm(alpha, mu, sigma),
        lambda alpha=1, mu=0, *, tau: stats.skewnorm(alpha, mu, tau**-0.5),
    ],
    "SkewStudentT": [_skew_student, lambda a, b, mu=0, *, lam: _skew_student(a, b, mu, lam**-0.5)],
    "StudentT": [
        lambda nu, mu=0, sigma=1: stats.t(nu, mu, sigma),
        lambda nu, mu=0, *, lam: stats.t(nu, mu, lam**-0.5),
    ],
    "Triangular": [
        lambda lower=0, c=0.5, upper=1: stats.triang((c - lower) / (upper - lower), lower, upper - lower)
    ],
    "TruncatedNormal": [
        lambda mu=0, sigma=1, lower=-np.inf, upper=np.inf: _truncated_normal(mu, sigma, lower, upper),
        lambda mu=0, *, tau, lower=-np.inf, upper=np.inf: _truncated_normal(mu, tau**-0.5, lower, upper),
    ],
    "Uniform": [lambda lower=0, upper=1: stats.uniform(lower, upper - lower)],
    "VonMises": [lambda mu=0, kappa=1: VonMises(mu, _positive(kappa))],
    "Wald": [
        _wald,
        lambda mu, phi, alpha=0: _wald(mu, mu * phi, alpha),
        lambda lam, phi, alpha=0: _wald(lam / _positive(phi), lam, alpha),
    ],
    "Weibull": [lambda alpha, beta: stats.weibull_min(alpha, scale=beta)],
}
