"""What a model hands to planning: its cohorts at month 0, and its routine dose with its own success."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.doses import Campaign
from bayesero.results.fit import Fit

# From ages in months to values by draw and age. What is the same in every draw may have one row.
type Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Asked:
    """The arguments of `project` that a family must take up or refuse, and the ages in question."""

    infection: str | None
    success: Fit | float | None
    maternal_months: float | None
    main_ages: tuple[int, int]
    oldest_months: int


@dataclass(frozen=True, kw_only=True)
class Cohorts:
    """One group, draw by draw. `timing` is the share of the fitted dose's recipients who have it by each age.

    `success` is that of any dose, by its age. Where the fitted dose has its own, `protection` is the share of
    recipients whom it has protected. `escaped` is the share who would never have been infected without it.
    `past` gives each earlier campaign's coverage.
    """

    draws: int
    coverage: np.ndarray | None
    timing: Curve | None
    success: Curve
    maternal: Curve
    protection: Curve | None = None
    escaped: Curve | None = None
    past: tuple[tuple[Campaign, np.ndarray], ...] = ()
    waning: np.ndarray = field(default_factory=lambda: np.zeros(1))


@dataclass(frozen=True, kw_only=True)
class Handover:
    """It is known before the fit, so that a plan can be checked at once."""

    cohorts: Callable[[Fit, int], Iterator[Cohorts]]  # each group's, for a number of draws
    # Whether the cohorts hold all that happened before month 0. If not, a scenario's doses fill their past.
    has_history: bool
    assumptions: tuple[str, ...]
    cautions: tuple[Caution, ...]
    lacks_dose: str | None = None  # what to give the model, if it has no routine dose
    campaigns: tuple[Campaign, ...] = ()  # held before month 0, and added to every scenario
    ever_reached: str | None = None  # the quantity, if any, for the share who ever get the routine dose


def count_draws(fit: Fit) -> int:
    sizes = fit.idata["posterior"].sizes
    return sizes["chain"] * sizes["draw"]


def spaced_draws(fit: Fit, draws: int) -> np.ndarray:
    """Evenly through the chains, laid end to end."""
    return np.arange(draws) * count_draws(fit) // draws
