"""Imperfect tests."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.priors import Prior, Setting, in_scipy, of_elements, read_priors, read_setting
from bayesero.engine.graph import Quantity, Tensor
from bayesero.modelling.builder import Builder

QUANTITIES = {
    "sensitivity": Quantity("Sensitivity of the test"),
    "specificity": Quantity("Specificity of the test"),
}
# Maximum likelihood frees whatever was given a prior, and starts from this.
_START = Prior("Beta", alpha=19, beta=1)


def with_accuracy(priors: Mapping[str, Any] | None, sensitivity: Any, specificity: Any) -> dict[str, Any]:
    """A constructor's `sensitivity=` and `specificity=` are short for entries of `priors=`."""
    merged = dict(priors or {})
    for name, given in zip(QUANTITIES, (sensitivity, specificity), strict=True):
        if given is not None and merged.setdefault(name, given) is not given:
            raise DataError(f"{name} is given both as an argument and in priors=. Keep one.")
    return merged


def accuracy(g: Builder) -> tuple[Tensor, Tensor]:
    """One sensitivity and one specificity. Each is 1 unless the user fixed it or gave it a prior."""
    sensitivity, specificity = (g.parameter(name) if g.given(name) else 1.0 for name in QUANTITIES)
    return sensitivity, specificity


def apparent(share: Any, sensitivity: Any, specificity: Any) -> Any:
    """The share who test positive, when `share` truly are."""
    return (sensitivity + specificity - 1) * share + (1 - specificity)


def read_assay_priors(
    priors: Mapping[str, Any] | None,
    sensitivity: Any,
    specificity: Any,
    antigens: Sequence[str],
    surveys: Collection[int],
) -> dict[str, Setting]:
    """`read_priors` for several antigens. Accuracy is then keyed by assay: 'mumps', or 'mumps 2006'."""
    if not isinstance(priors, Mapping):
        priors = read_priors(priors)  # refuses anything but None
    merged = with_accuracy(priors, sensitivity, specificity)
    given = {name: merged.pop(name) for name in QUANTITIES if name in merged}
    years = [str(year) for year in surveys if year]
    assays: dict[str, Any] = {name: _by_assay(name, each, antigens, years) for name, each in given.items()}
    for year, antigen in product(surveys, antigens):
        typical = [_typical(assays.get(name, {}), antigen, year) for name in QUANTITIES]
        if sum(typical) <= 1:
            raise DataError(
                f"For {antigen}, a sensitivity of {typical[0]:.2g} and a specificity of {typical[1]:.2g} "
                "make a test that is no better than chance. The two must add up to more than 1."
            )
    return read_priors(merged) | {name: each for name, each in assays.items() if each}


def _by_assay(name: str, given: Any, antigens: Sequence[str], years: Sequence[str]) -> dict[str, Any]:
    assays: dict[str, Any] = {}

    def place(value: Any, antigen: str | None = None, year: str | None = None) -> None:
        if hasattr(value, "items") and "distribution" not in value:
            for key, part in value.items():
                label = str(key)
                start, _, end = label.rpartition(" ")
                if label in antigens and not antigen:
                    place(part, label, year)
                elif label in years and not year:
                    place(part, antigen, label)
                elif start in antigens and end in years and not antigen and not year:
                    place(part, start, end)
                else:
                    choices = [*(() if antigen else antigens), *(() if year else years)]
                    raise unknown(f"antigen or survey year in {name}:", key, choices)
            return
        targets = [antigen] if antigen else antigens
        parts = _for_each(read_setting(value, name), targets, name)
        for target, part in zip(targets, parts, strict=True):
            assay = f"{target} {year}" if year else target
            if assays.setdefault(assay, part) != part:
                raise DataError(f"{name} for {assay} is given twice. Keep one.")

    place(given)
    return assays


def _for_each(setting: Any, antigens: Sequence[str], name: str) -> list[Any]:
    """A list, of values or as a prior's argument, has one entry for each antigen."""

    def spread(numbers: Any) -> list[float]:
        if np.shape(numbers) not in ((), (len(antigens),)):
            raise DataError(
                f"{name} is given {np.size(numbers)} values for {listing(antigens)}. Give one each."
            )
        return np.broadcast_to(numbers, len(antigens)).tolist()

    if not isinstance(setting, Prior):
        if not all(0 <= value <= 1 for value in spread(setting)):
            raise DataError(f"{name} is fixed at {setting}, but runs from 0 to 1. Write 95% as 0.95.")
        return spread(setting)

    def own(position: int) -> Prior:
        return of_elements(setting, lambda numbers: spread(numbers)[position])

    return [own(position) for position in range(len(antigens))]


def _assay(assays: Mapping[str, Any], antigen: str, year: int) -> str | None:
    """A survey's own entry comes before the antigen's."""
    return next((label for label in (f"{antigen} {year}", antigen) if label in assays), None)


def _typical(assays: Mapping[str, Any], antigen: str, year: int) -> float:
    setting = assays.get(_assay(assays, antigen, year) or "", 1.0)
    return float(in_scipy(setting).ppf(0.5)) if isinstance(setting, Prior) else setting


def assay_accuracy(g: Builder, settings: Mapping[str, Any], surveys: np.ndarray) -> list[Tensor]:
    """Sensitivity and specificity, by survey and antigen. Each is 1 wherever the user said nothing."""
    antigens, tensors = g.graph.coords["antigen"], []
    for name, quantity in QUANTITIES.items():
        g.given(name)
        if not (assays := settings.get(name)):
            tensors.append(pt.ones((len(surveys), len(antigens))))
            continue
        g.quantities[name], g.defaults[name] = quantity, _START
        g.coord(f"{name}_assay", list(assays))
        values = pt.concatenate([g.elements(name, (f"{name}_assay",), variable=f"{name}_free"), pt.ones(1)])
        labels = [*assays, None]
        which = np.array(
            [[labels.index(_assay(assays, each, year)) for each in antigens] for year in surveys]
        )
        if assays.keys() <= set(antigens):
            tensors.append(pt.stack([g.report(name, values[which[0]], "antigen")] * len(surveys)))
            continue
        dim, years = _years_shown(g, surveys)
        rows = np.searchsorted(surveys, years.astype(int))
        first = np.unique(rows, return_index=True)[1]
        tensors.append(g.report(name, values[which[rows]], dim, "antigen")[first])
    return tensors


def _years_shown(g: Builder, surveys: np.ndarray) -> tuple[str, np.ndarray]:
    """The dimension that tells the surveys apart, and the year of each of its elements."""
    if "survey_year" in (combinations := g.grouping.combinations).columns:
        return str(combinations.name), combinations.frame["survey_year"].to_numpy()
    if "survey_year" not in g.graph.coords:
        g.coord("survey_year", surveys)
    return "survey_year", g.graph.coords["survey_year"]
