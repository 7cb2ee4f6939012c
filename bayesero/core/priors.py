"""Priors as small values that can be printed, saved and checked without PyMC."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from inspect import Parameter, signature
from typing import Any

import numpy as np

from bayesero.core.distributions.forms import FORMS
from bayesero.core.errors import DataError, is_number, listing, unknown
from bayesero.core.groups.names import as_label

type Numbers = float | tuple["Numbers", ...]
type Setting = Prior | Numbers | dict[str, Prior | Numbers]

_ALIASES = {"Lognormal": "LogNormal"}
_POINTS_SHOWN = 8


class Prior:
    """A prior distribution, under PyMC's names: `Prior("Beta", alpha=16, beta=5)`.

    Any of PyMC's continuous univariate distributions will do, in any of its parameterisations.
    An argument may be a list, with one value for each element along the parameter's last dimension;
    but the lists of "Interpolated" are one curve, for every element.
    "LogUniform", with `lower` and `upper`, is an addition to PyMC's distributions.
    """

    def __init__(self, distribution: str, /, **arguments: Any) -> None:
        if not isinstance(distribution, str) or _ALIASES.get(distribution, distribution) not in FORMS:
            raise unknown("distribution", distribution, FORMS)
        self._distribution = _ALIASES.get(distribution, distribution)
        self._arguments = {
            name: _numbers(value, f"{distribution}'s {name}")
            for name, value in _complete(self._distribution, arguments)[1].items()
        }
        try:
            with np.errstate(all="ignore"):
                valid = np.isfinite(in_scipy(self).ppf(0.5)).all()
        except DataError:
            raise
        except ValueError:
            valid = False
        if not valid or any(np.min(self._arguments.get(name, 1)) <= 0 for name in ("sigma", "lam", "tau")):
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
        arguments = "".join(f", {name}={value!r}" for name, value in self._arguments.items())
        return f"Prior({self.distribution!r}{arguments})"

    def __str__(self) -> str:
        points = np.ravel(self._arguments.get("x_points", ()))
        if len(points) > _POINTS_SHOWN:
            return f"{self.distribution}({len(points)} points from {show(points[0])} to {show(points[-1])})"
        arguments = ", ".join(f"{name}={show(value)}" for name, value in self._arguments.items())
        return f"{self.distribution}({arguments})"


def _complete(distribution: str, arguments: Mapping[str, Any]) -> tuple[Callable, dict[str, Any]]:
    """The form that takes these arguments, and them with its defaults."""
    for form in FORMS[distribution]:
        defaults = {name: each.default for name, each in signature(form).parameters.items()}
        given = defaults | dict(arguments)
        if len(given) == len(defaults) and not any(value is Parameter.empty for value in given.values()):
            return form, {
                name: value for name, value in given.items() if not _no_limit(value, defaults[name])
            }
    forms = (listing(signature(form).parameters) or "no arguments" for form in FORMS[distribution])
    raise DataError(
        f"A {distribution} prior takes {'; or '.join(forms)}. It was given {listing(arguments) or 'nothing'}."
    )


def _no_limit(value: Any, default: Any) -> bool:
    """PyMC writes a missing limit as None or as infinite."""
    return default in (-np.inf, np.inf) and (value is None or (isinstance(value, float) and value == default))


def in_scipy(prior: Prior) -> Any:
    """With the `logpdf`, `cdf`, `ppf` and `support` of a frozen SciPy distribution, and perhaps no more."""
    return _freeze(prior.distribution, tuple(prior.arguments.items()))


@lru_cache(maxsize=256)
def _freeze(distribution: str, arguments: tuple[tuple[str, Numbers], ...]) -> Any:
    """SciPy takes a millisecond to make one."""
    form, _ = _complete(distribution, dict(arguments))
    return form(**{name: np.asarray(value) for name, value in arguments})


def quantile_within(prior: Prior, share: Any, lower: Any, upper: Any) -> np.ndarray:
    """Of the prior cut to these limits."""
    frozen = in_scipy(prior)
    low, high = frozen.cdf(lower), frozen.cdf(upper)
    return np.clip(frozen.ppf(low + share * (high - low)), lower, upper)


def by_element(prior: Prior) -> dict[str, Numbers]:
    """The arguments that are lists with a value for each element."""
    if prior.distribution == "Interpolated":
        return {}
    return {name: value for name, value in prior.arguments.items() if isinstance(value, tuple)}


def of_elements(prior: Prior, choose: Callable[[Numbers], Any]) -> Prior:
    """The prior of the elements that `choose` takes from each such list."""
    chosen = {name: choose(values) for name, values in by_element(prior).items()}
    return Prior(prior.distribution, **prior.arguments | chosen)


def show(value: Numbers) -> str:
    return f"[{', '.join(map(show, value))}]" if isinstance(value, tuple) else f"{value:.4g}"


def _numbers(value: Any, place: str) -> Numbers:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        items = tuple(_numbers(item, place) for item in value)
        if len({np.shape(item) for item in items}) == 1:
            return items
    elif isinstance(value, int | float) and is_number(value):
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
            str(as_label(label)): read_setting(part, f"{place}, {as_label(label)}", by_label=False)
            for label, part in value.items()
        }
        return parts
    try:
        return _numbers(value, place)
    except DataError:
        raise DataError(
            f"{place} is {value!r}. Give a prior, as in Prior('Beta', alpha=2, beta=1), or a number or list "
            "of numbers to fix it. In a file, write { distribution = 'Beta', alpha = 2, beta = 1 }."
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
