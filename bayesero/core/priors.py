"""Priors as small values that can be printed, saved and checked without PyMC."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from bayesero.core.errors import DataError, listing, unknown

type Numbers = float | tuple["Numbers", ...]
type Setting = Prior | Numbers | dict[str, Prior | Numbers]


class _Transformed:
    """The parts of a SciPy distribution that we use, for a monotone function of one."""

    def __init__(self, base: Any, forward: Callable, inverse: Callable, log_slope: Callable) -> None:
        self.ppf = lambda share: forward(base.ppf(share))
        self.cdf = lambda value: base.cdf(inverse(np.clip(value, 0, forward(np.inf))))
        self.logpdf = lambda value: base.logpdf(inverse(value)) + log_slope(value)
        self.support = lambda: (0.0, forward(np.inf))


def _logit_normal(mu: Any, sigma: Any) -> _Transformed:
    return _Transformed(stats.norm(mu, sigma), special.expit, special.logit, lambda x: -np.log(x - x * x))


def _half_student(nu: Any, sigma: Any) -> _Transformed:
    return _Transformed(
        stats.f(1, nu),
        lambda square: sigma * np.sqrt(square),
        lambda x: (x / sigma) ** 2,
        lambda x: np.log(2 * x / sigma**2),
    )


def _beta_from_moments(mu: Any, sigma: Any) -> Any:
    size = mu * (1 - mu) / sigma**2 - 1
    return stats.beta(mu * size, (1 - mu) * size)


def _truncated_normal(mu: Any, sigma: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
    frozen = stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)
    frozen.support = lambda: (lower, upper)  # SciPy's own is off by rounding
    return frozen


# Each way of writing a distribution, under PyMC's names. A closed list, so that a file cannot name code.
_FORMS: dict[str, dict[str, Callable[..., Any]]] = {
    "Beta": {
        "alpha beta": lambda alpha, beta: stats.beta(alpha, beta),
        "mu sigma": _beta_from_moments,
        "mu nu": lambda mu, nu: stats.beta(mu * nu, (1 - mu) * nu),
    },
    "Cauchy": {"alpha beta": lambda alpha, beta: stats.cauchy(alpha, beta)},
    "Exponential": {
        "lam": lambda lam: stats.expon(scale=1 / lam),
        "scale": lambda scale: stats.expon(scale=scale),
    },
    "Gamma": {
        "alpha beta": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
        "mu sigma": lambda mu, sigma: stats.gamma((mu / sigma) ** 2, scale=sigma**2 / mu),
    },
    "HalfCauchy": {"beta": lambda beta: stats.halfcauchy(scale=beta)},
    "HalfNormal": {"sigma": lambda sigma: stats.halfnorm(scale=sigma)},
    "HalfStudentT": {"nu sigma": _half_student},
    "InverseGamma": {"alpha beta": lambda alpha, beta: stats.invgamma(alpha, scale=beta)},
    "Laplace": {"mu b": lambda mu, b: stats.laplace(mu, b)},
    "Logistic": {"mu s": lambda mu, s: stats.logistic(mu, s)},
    "LogitNormal": {"mu sigma": _logit_normal},
    "LogNormal": {"mu sigma": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))},
    "LogUniform": {"lower upper": lambda lower, upper: stats.loguniform(lower, upper)},
    "Normal": {"mu sigma": lambda mu, sigma: stats.norm(mu, sigma)},
    "StudentT": {"nu mu sigma": lambda nu, mu, sigma: stats.t(nu, mu, sigma)},
    "Triangular": {
        "lower c upper": lambda lower, c, upper: stats.triang(
            (c - lower) / (upper - lower), lower, upper - lower
        )
    },
    "TruncatedNormal": dict.fromkeys(
        ("mu sigma lower upper", "mu sigma lower", "mu sigma upper"), _truncated_normal
    ),
    "Uniform": {"lower upper": lambda lower, upper: stats.uniform(lower, upper - lower)},
    "Weibull": {"alpha beta": lambda alpha, beta: stats.weibull_min(alpha, scale=beta)},
}
_LOCATION_SCALE = {"mu": 0.0, "sigma": 1.0}
_PYMC_DEFAULTS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("LogitNormal", "LogNormal", "Normal", "StudentT", "TruncatedNormal"), _LOCATION_SCALE),
    "HalfNormal": {"sigma": 1.0},
    "HalfStudentT": {"sigma": 1.0},
    "Logistic": {"mu": 0.0, "s": 1.0},
    "Uniform": {"lower": 0.0, "upper": 1.0},
}


class Prior:
    """A prior distribution, under PyMC's names: `Prior("Beta", alpha=16, beta=5)`.

    An argument may be a list, with one value for each element along the parameter's last dimension.
    "LogUniform", with `lower` and `upper`, is an addition to PyMC's distributions.
    """

    def __init__(self, distribution: str, /, **arguments: Any) -> None:
        if not isinstance(distribution, str) or distribution not in _FORMS:
            raise unknown("distribution", distribution, _FORMS)
        given = _PYMC_DEFAULTS.get(distribution, {}) | arguments
        forms = _FORMS[distribution]
        form = next((form for form in forms if set(form.split()) == set(given)), None)
        if form is None:
            raise DataError(
                f"A {distribution} prior takes {'; or '.join(listing(form.split()) for form in forms)}. "
                f"It was given {listing(arguments) or 'nothing'}."
            )
        self._distribution = distribution
        self._arguments = {name: _numbers(given[name], f"{distribution}'s {name}") for name in form.split()}
        try:
            with np.errstate(all="ignore"):
                proper = np.isfinite(in_scipy(self).ppf(0.5)).all()
        except ValueError:
            proper = False
        if not proper or any(np.min(self._arguments.get(name, 1)) <= 0 for name in ("sigma", "lam")):
            raise DataError(
                f"{self} is not a distribution. Scales and shapes must be positive, lower must be below "
                "upper, and lists must be equally long."
            )

    @property
    def distribution(self) -> str:
        return self._distribution

    @property
    def arguments(self) -> dict[str, Numbers]:
        return dict(self._arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"Prior({self.distribution!r}, {arguments})"

    def __str__(self) -> str:
        arguments = ", ".join(f"{name}={show(value)}" for name, value in self._arguments.items())
        return f"{self.distribution}({arguments})"


def in_scipy(prior: Prior) -> Any:
    """As a frozen SciPy distribution."""
    return _freeze(prior.distribution, tuple(prior.arguments.items()))


@lru_cache(maxsize=256)
def _freeze(distribution: str, arguments: tuple[tuple[str, Numbers], ...]) -> Any:
    """SciPy takes a millisecond to make one."""
    form = _FORMS[distribution][" ".join(name for name, _ in arguments)]
    return form(**{name: np.asarray(value) for name, value in arguments})


def show(value: Numbers) -> str:
    return f"[{', '.join(map(show, value))}]" if isinstance(value, tuple) else f"{value:.4g}"


def _numbers(value: Any, place: str) -> Numbers:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        items = tuple(_numbers(item, place) for item in value)
        if len({np.shape(item) for item in items}) == 1:
            return items
    elif isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise DataError(f"{place} must be a finite number or a list of them, not {value!r}.")


def read_setting(value: Any, place: str, by_label: bool = True) -> Setting:
    """A prior, fixed values, or a mapping from labels to either. Files write a prior as a mapping too."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, Mapping) and "distribution" in value:
        try:
            return Prior(value["distribution"], **{k: v for k, v in value.items() if k != "distribution"})
        except DataError as error:
            raise DataError(f"{place}: {error}") from None
    if by_label and hasattr(value, "items"):
        parts: dict[str, Any] = {
            str(label): read_setting(part, f"{place}, {label}", by_label=False)
            for label, part in value.items()
        }
        return parts
    try:
        return _numbers(value, place)
    except DataError:
        raise DataError(
            f"{place} is {value!r}. Give a prior, as in Prior('Beta', alpha=2, beta=1), "
            "or a number or list of numbers to fix it."
        ) from None


def read_priors(priors: Mapping[str, Any] | None) -> dict[str, Setting]:
    if not isinstance(priors or {}, Mapping):
        raise DataError("priors= maps names to priors, as in {'coverage': Prior('Beta', alpha=2, beta=1)}.")
    return {name: read_setting(value, f"The prior for {name}") for name, value in (priors or {}).items()}


def write_setting(setting: Setting) -> Any:
    """The JSON form, which `read_setting` reads back."""
    if isinstance(setting, Prior):
        return {"distribution": setting.distribution, **setting.arguments}
    if isinstance(setting, dict):
        return {label: write_setting(part) for label, part in setting.items()}
    return setting
