"""The waning model's quantities, and its default priors. docs/waning.md gives the reasons."""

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
    "waning": Quantity("Yearly chance of losing antibodies", headline=True),
    "half_life": Quantity("Half-life of seropositivity", "positive", unit="years"),
    "coverage": Quantity("Coverage of the first dose", headline=True),
    "seroconversion": SEROCONVERSION,
    "annual_exposure": Quantity("Yearly chance of exposure", headline=True, curve=True, along="birth_cohort"),
    "second_dose_coverage": Quantity("Coverage of the second dose among the vaccinated", headline=True),
    "second_dose_reach": Quantity("Coverage of the second dose among the unvaccinated", headline=True),
    "catch_up_coverage": Quantity("Coverage of the catch-up among the unvaccinated", headline=True),
    "vaccinated": Quantity("Share who have had at least one dose", along="birth_cohort"),
    "seroprevalence_by_age": Quantity("Seroprevalence by age", curve=True, along="age"),
    "projected_seroprevalence": Quantity("Projected seroprevalence", curve=True, along="birth_cohort"),
    **pooled_coverage(typical="in a typical cohort", between="cohorts"),
    "interval_exposure": Quantity("Yearly chance of exposure, by interval"),
    "exposure_level": Quantity("Yearly chance of exposure in a typical cohort"),
    "exposure_trend": Quantity(
        "Trend of exposure", "real", unit="logits per standard deviation of birth year"
    ),
    "exposure_roughness": EXPOSURE_ROUGHNESS,
}

_EXPOSURE = Prior("LogitNormal", mu=-3.5, sigma=1.5)

PRIORS = SHARED_PRIORS | {
    # Its density at 0 is finite and positive, which a Bayes factor for no waning needs.
    "waning": Prior("Beta", alpha=1, beta=19),
    **dict.fromkeys(("annual_exposure", "interval_exposure", "exposure_level"), _EXPOSURE),
    "exposure_trend": Prior("Normal", mu=0, sigma=1),
    **dict.fromkeys(("second_dose_coverage", "second_dose_reach", "catch_up_coverage"), UNIFORM),
}
