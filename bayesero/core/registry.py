"""Families, results and analysis steps, by the names that files and the command line use.

Files can name only what is listed here, so they cannot run code. Each is imported on first use.
"""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from bayesero.core.errors import unknown

FAMILIES = {
    "coverage": "bayesero.models.coverage.model:Coverage",
    "waning": "bayesero.models.waning.model:Waning",
    "catalytic": "bayesero.models.catalytic.model:Catalytic",
    "efficacy": "bayesero.models.efficacy.model:Efficacy",
    "projection": "bayesero.models.projection.model:Projection",
    "seroprevalence": "bayesero.models.seroprevalence.model:Seroprevalence",
}

# Those that hand their cohorts over to planning, as an error lists them.
PLANNED_FROM = "a Projection or a Catalytic model"

# Results that can be saved: see `packing`.
RESULTS = {
    "fit": "bayesero.results.fit:Fit",
    "efficacy_sensitivity": "bayesero.models.efficacy.sensitivity.analysis:EfficacySensitivity",
    "serology_gain": "bayesero.models.catalytic.gain:SerologyGain",
    "calibration": "bayesero.assessment.calibration.result:Calibration",
    "comparison": "bayesero.assessment.comparison.ranking:Comparison",
    "forecast": "bayesero.planning.forecast:Forecast",
}

# Tables of an analysis file that follow a fit. Each is `prepare(table, model, folder)`, which checks the
# table before anything is fitted, and returns a function from the fit to a result.
STEPS = {
    "projection": "bayesero.planning.step:prepare",
    "sensitivity": "bayesero.models.efficacy.sensitivity.step:prepare",
    "serology_gain": "bayesero.models.catalytic.gain:prepare",
}
# The keys of those steps whose messages advise them.
STEP_KEYS = {"projection": "bayesero.planning.project:KEYS"}
# Steps whose result is the point of the analysis, and so leads its report.
LEADING_STEPS = ("projection",)
# From a `Document` to the HTML of a notebook cell.
NOTEBOOK_CARD = "bayesero.reporting.html:card"


@contextmanager
def not_collecting() -> Iterator[None]:
    """Importing PyMC makes millions of objects and no garbage, so the collector is paused for it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def load_object(path: str) -> Any:
    module, attribute = path.split(":")
    with not_collecting():
        return getattr(import_module(module), attribute)


def resolve(registry: Mapping[str, str], what: str, name: object) -> Any:
    if not isinstance(name, str) or name not in registry:
        raise unknown(what, name, registry)
    return load_object(registry[name])


def registered_name(registry: Mapping[str, str], instance: object) -> str | None:
    path = f"{type(instance).__module__}:{type(instance).__name__}"
    return next((name for name, registered in registry.items() if registered == path), None)


def family_class(name: object) -> Any:
    return resolve(FAMILIES, "family", name.lower() if isinstance(name, str) else name)
