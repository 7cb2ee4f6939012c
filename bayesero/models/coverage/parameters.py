"""The coverage model's quantities, and its default priors. docs/coverage.md gives the reasons."""

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity
from bayesero.modelling.serology.parameters import (
    EXPOSURE_ROUGHNESS,
    SEROCONVERSION,
    SHARED_PRIORS,
    UNIFORM,
    pooled_coverage,
)

QUANTITIES = {
    "overall_coverage": Quantity("Coverage among all who were surveyed", headline=True),
    "coverage": Quantity("Vaccination coverage", headline=True),
    "seroconversion": SEROCONVERSION,
    "exposure": Quantity("Share of the unvaccinated who have antibodies", headline=True, curve=True),
    **pooled_coverage(typical="at a typical age", between="ages"),
    "exposure_level": Quantity("Exposure at a typical age"),
    "exposure_trend": Quantity("Trend of exposure", "real", unit="logits per standard deviation of age"),
    "exposure_bend": Quantity("Spline coefficients of exposure", "real", unit="logit scale"),
    "exposure_roughness": EXPOSURE_ROUGHNESS,
    "exposure_step": Quantity("Steps of monotone exposure"),
    "exposure_rise": Quantity("Expected rise of monotone exposure", "positive", unit="cumulative hazard"),
}

PRIORS = SHARED_PRIORS | {
    "exposure": UNIFORM,
    "exposure_level": UNIFORM,
    "exposure_trend": Prior("Normal", mu=0, sigma=1.5),
    "exposure_bend": Prior("Normal", mu=0, sigma=1),
    "exposure_step": UNIFORM,
    "exposure_rise": Prior("HalfNormal", sigma=2),
}
