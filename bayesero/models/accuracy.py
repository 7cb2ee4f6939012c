"""Imperfect tests."""

from collections.abc import Mapping
from typing import Any

from bayesero.errors import DataError
from bayesero.inference.interface import Quantity, Tensor
from bayesero.models.builder import Builder

QUANTITIES = {
    "sensitivity": Quantity("Sensitivity of the test"),
    "specificity": Quantity("Specificity of the test"),
}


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
