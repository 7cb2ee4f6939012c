"""The projection model's quantities, and its default priors. docs/projection.md gives the reasons."""

import numpy as np
from scipy.special import logit

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity

QUANTITIES = {
    "vaccinated": Quantity("Share vaccinated by the routine programme", headline=True, curve=True),
    "success": Quantity("Chance that a dose protects", headline=True, curve=True),
    "coverage": Quantity("Share ever vaccinated by the routine programme", headline=True),
    "timing_hazard": Quantity("Chance of the dose in each interval of age, for a child yet to get it"),
    "timing_hazard_population": Quantity("Chance of the dose in each interval of age, in a typical group"),
    "timing_level": Quantity("Log odds of a dose on time, against the usual programme's", "real"),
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
    "undated_vaccinated": Quantity("Share vaccinated, of children with no dated dose"),
    "trial_success": Quantity("Share protected in the trials"),
}

_UNIFORM = Prior("Beta", alpha=1, beta=1)

PRIORS = {
    "coverage": _UNIFORM,
    "timing_level": Prior("Normal", mu=0, sigma=2),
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
# A heavy tail lets a group of 5% coverage stand beside others of 90%.
SPREAD_PRIORS = dict.fromkeys(
    ("timing_hazard_spread", "coverage_spread"), Prior("HalfStudentT", nu=3, sigma=0.5)
)
SHAPE_PRIORS = {
    "weibull": Prior("LogNormal", mu=np.log(2), sigma=0.6),
    "lognormal": Prior("LogNormal", mu=np.log(0.5), sigma=0.6),
}

STAGE_STARTS = {"late": 3, "overdue": 9}  # months after the dose is due
# On the logit scale: of a hazard around its stage's level, and of that level around the one that it follows.
HAZARD_SIGMA = 1.0
STAGE_SIGMAS = {"early": 1.5, "late": 2.0, "overdue": 1.5}
LEARNED_HAZARDS = (
    f"logit-normal with sd {HAZARD_SIGMA}, around learned levels for early, on-time, late and overdue doses"
)


def stages(starts: np.ndarray, due: int) -> np.ndarray:
    """For intervals that start at these ages: 0 if early, 1 if on time, 2 if late and 3 if overdue."""
    return np.searchsorted([due, *(due + each for each in STAGE_STARTS.values())], starts, side="right")


def usual_logits(starts: np.ndarray, due: int) -> np.ndarray:
    """Few doses before the age at which they are due, and then a bunch that trails off."""
    by_stage = np.array([0.002, 0.2, 0.02, 0.005])[stages(starts, due)]
    return logit(np.select([starts == due - 1, starts == due + 3], [0.03, 0.04], by_stage)).round(1)


def hazard_prior(starts: np.ndarray, due: int) -> Prior:
    """Independent hazards, for when there is no survey to learn their levels from."""
    typical = np.select([starts < due - 1, starts < due, starts < due + 3], [0.004, 0.04, 0.2], 0.04)
    return Prior("LogitNormal", mu=logit(typical).round(1), sigma=1.25)
