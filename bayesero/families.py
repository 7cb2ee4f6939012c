"""The model families, by the names that analysis files, the command line and saved fits use."""

from importlib import import_module
from typing import Any

from bayesero.errors import DataError, unknown

FAMILIES = {
    "coverage": "bayesero.models.coverage.model:Coverage",
}


def family_class(name: str) -> Any:
    if name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    module, attribute = FAMILIES[name].split(":")
    return getattr(import_module(module), attribute)


def family_name(model: object) -> str:
    path = f"{type(model).__module__}:{type(model).__name__}"
    for name, registered in FAMILIES.items():
        if registered == path:
            return name
    raise DataError(f"{type(model).__name__} is not a registered model family.")
