"""The `[sensitivity]` table of an analysis file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayesero.core.errors import DataError, unknown
from bayesero.models.efficacy.model import Efficacy
from bayesero.models.efficacy.sensitivity.analysis import EfficacySensitivity, fit_scenarios
from bayesero.models.efficacy.sensitivity.variations import Choices, plan_scenarios
from bayesero.results.fit import Fit


def prepare(table: Mapping[str, Any], model: Any, folder: Path) -> Callable[[Fit], EfficacySensitivity]:
    """Check the table now, so that a mistake in it does not wait for the fit."""
    if not isinstance(model, Efficacy):
        raise DataError(
            '[sensitivity] belongs to family = "efficacy". Remove the table, or change the family.'
        )
    for key in table:
        if key not in Choices.__annotations__:
            raise unknown("key in [sensitivity]:", key, Choices.__annotations__)
    try:
        scenarios, notes = plan_scenarios(model, Choices(**table))
    except DataError as error:
        raise DataError(f"In [sensitivity]: {error}") from None
    return lambda fit: fit_scenarios(fit, scenarios, notes)
