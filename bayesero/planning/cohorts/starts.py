"""The draws that a projection starts from: the fit's, and those of its uncertain settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesero.core.priors import Prior, quantile_within, read_setting
from bayesero.modelling.handover import Cohorts, count_draws
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.settings import UNCERTAIN, Settings
from bayesero.results.fit import Fit

_STREAMS = (*UNCERTAIN, "serology")


def generator(fit: Fit, purpose: str) -> np.random.Generator:
    """The fit's seed settles a projection too."""
    return np.random.default_rng([fit.seed, _STREAMS.index(purpose)])


def uncertain(fit: Fit, plan: Plan, name: str, draws: int) -> np.ndarray:
    """Draws of a setting that is a number or a prior, cut to the range from 0 to 1."""
    setting = read_setting(getattr(plan.settings, name), name)
    if not isinstance(setting, Prior):
        return np.full(draws, setting)
    return quantile_within(setting, generator(fit, name).random(draws), 0, 1)


def draws_to_carry(fits: Sequence[Fit], settings: Settings) -> int:
    if any(isinstance(getattr(settings, name), Mapping) for name in UNCERTAIN):
        return settings.draws
    # Two draws stand for a model whose every value is fixed, so that spreads can be taken.
    most = max(count_draws(fit) if fit.n_parameters else 2 for fit in fits)
    return max(min(settings.draws, most), 2)


def starting_cohorts(fit: Fit, plan: Plan, draws: int) -> Iterator[Cohorts]:
    """For each group in turn."""
    waning = uncertain(fit, plan, "waning", draws)
    return (replace(cohorts, waning=waning) for cohorts in plan.handover.cohorts(fit, draws))
