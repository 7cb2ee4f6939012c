"""The projection model's quantities, and its default priors. docs/projection.md gives the reasons."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from bayesero.inference.interface import Quantity
from bayesero.priors import Prior

QUANTITIES = {
    "vaccinated": Quantity("Share vaccinated by the routine programme", headline=True, curve=True),
    "success": Quantity("Chance that a dose protects", headline=True, curve=True),
    "coverage": Quantity("Share ever vaccinated by the routine programme", headline=True),
    "timing_hazard": Quantity("Chance of the dose in each interval of age, for a child yet to get it"),
    "timing_hazard_population": Quantity("Chance of the dose in each interval of age, in a typical group"),
    "timing_hazard_spread": Quantity("Spread of groups' hazards at all ages", "positive", unit="logit scale"),
    "timing_hazard_variation": Quantity("Further spread at each age", "positive", unit="logit scale"),
    "timing_start": Quantity("Earliest age at vaccination", "positive", unit="months"),
    "timing_scale": Quantity("Scale of the delay to vaccination", "positive", unit="months"),
    "timing_shape": Quantity("Shape of the delay to vaccination", "positive"),
    "success_intercept": Quantity("Log odds that a dose at birth protects", "real"),
    "success_level": Quantity("Log odds that a dose at 9 months protects, before the cap", "real"),
    "success_slope": Quantity("Rise in the log odds that a dose protects", "positive", unit="per month"),
    "success_cap": Quantity("Highest chance that a dose protects"),
    "campaign_coverage": Quantity("Coverage of past campaigns"),
    "dated_share": Quantity("Share of routine doses whose age was recorded"),
    "ever_vaccinated": Quantity("Share vaccinated, campaigns included"),
    "trial_success": Quantity("Share protected in the trials"),
}

_UNIFORM = Prior("Beta", alpha=1, beta=1)

PRIORS = {
    "coverage": _UNIFORM,
    "timing_hazard_spread": Prior("HalfNormal", sigma=0.5),
    "timing_hazard_variation": Prior("HalfNormal", sigma=0.5),
    "timing_start": Prior("Uniform", lower=0, upper=6),
    "timing_scale": Prior("LogNormal", mu=np.log(10), sigma=0.75),
    "success_intercept": Prior("Normal", mu=0, sigma=5),
    "success_level": Prior("Normal", mu=1.5, sigma=2),
    "success_slope": Prior("HalfNormal", sigma=1),
    "success_cap": _UNIFORM,
    "campaign_coverage": _UNIFORM,
    "dated_share": _UNIFORM,
}
SHAPE_PRIORS = {
    "weibull": Prior("LogNormal", mu=np.log(2), sigma=0.6),
    "lognormal": Prior("LogNormal", mu=np.log(0.5), sigma=0.6),
}

# Lessler et al.'s conservative curve for measles vaccine.
PUBLISHED_SUCCESS = {"success_intercept": -3.772, "success_slope": 0.592, "success_cap": 0.97}


def hazard_prior(edges: Sequence[int], due: int) -> Prior:
    """Few doses before the age at which they are due, and then a bunch that trails off."""
    starts = np.array(edges[:-1])
    typical = np.select([starts < due - 1, starts < due, starts < due + 3], [0.004, 0.04, 0.2], 0.04)
    return Prior("LogitNormal", mu=logit(typical).round(1), sigma=1.25)
