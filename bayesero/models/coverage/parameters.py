"""The coverage model's quantities, and its default priors. docs/coverage.md gives the reasons."""

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity

QUANTITIES = {
    "overall_coverage": Quantity("Coverage among all who were surveyed", headline=True),
    "coverage": Quantity("Vaccination coverage", headline=True),
    "seroconversion": Quantity("Seroconversion after vaccination", headline=True),
    "exposure": Quantity("Share of the unvaccinated who have antibodies", headline=True, curve=True),
    "coverage_typical": Quantity("Coverage at a typical age"),
    "coverage_variation": Quantity("Variation of coverage between ages", "positive", unit="logit scale"),
    "coverage_local_variation": Quantity(
        "Variation of coverage between ages that is a group's own", "positive", unit="logit scale"
    ),
    "exposure_level": Quantity("Exposure at a typical age"),
    "exposure_trend": Quantity("Trend of exposure", "real", unit="logits per standard deviation of age"),
    "exposure_bend": Quantity("Spline coefficients of exposure", "real", unit="logit scale"),
    "exposure_roughness": Quantity("Scale of exposure's random walk", "positive", unit="logit scale"),
    "exposure_step": Quantity("Steps of monotone exposure"),
    "exposure_rise": Quantity("Expected rise of monotone exposure", "positive", unit="cumulative hazard"),
}

_UNIFORM = Prior("Beta", alpha=1, beta=1)

PRIORS = {
    "coverage": _UNIFORM,
    "coverage_typical": _UNIFORM,
    "coverage_variation": Prior("HalfNormal", sigma=1),
    "coverage_spread": Prior("HalfNormal", sigma=1),
    "coverage_local_variation": Prior("HalfNormal", sigma=0.5),
    "seroconversion": Prior("Beta", alpha=5, beta=1),
    "exposure": _UNIFORM,
    "exposure_level": _UNIFORM,
    "exposure_trend": Prior("Normal", mu=0, sigma=1.5),
    "exposure_bend": Prior("Normal", mu=0, sigma=1),
    "exposure_roughness": Prior("HalfNormal", sigma=2),
    "exposure_step": _UNIFORM,
    "exposure_rise": Prior("HalfNormal", sigma=2),
}
