"""The efficacy model's quantities, and its default priors. docs/efficacy.md gives the reasons."""

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity

QUANTITIES = {
    "efficacy": Quantity("Vaccine efficacy, by date of vaccination", headline=True, along="period"),
    "uptake": Quantity(
        "Rate of vaccination",
        "positive",
        headline=True,
        incidental=True,
        unit="relative to the main age band",
        along="age_band",
    ),
    "waning": Quantity("Rate at which immunity wanes", "positive", headline=True, unit="per year"),
    "effectiveness": Quantity("Share of cases prevented among the vaccinated"),
    "cohort_effectiveness": Quantity("Share of cases prevented among the vaccinated, by cohort"),
    "expected_unvaccinated": Quantity("Expected unvaccinated cases", "positive"),
    "expected_vaccinated": Quantity("Expected vaccinated cases", "positive"),
    "vaccinated_share": Quantity("Share of cases who were vaccinated", along="cohort"),
    "coverage": Quantity("Coverage at the age of the survey"),
    "coverage_at_onset": Quantity("Coverage that the model implies at the onset", along="cohort"),
    "efficacy_level": Quantity("Efficacy in a typical year"),
    "efficacy_trend": Quantity("Trend of efficacy", "real", unit="logits per standard deviation of year"),
    "efficacy_roughness": Quantity("Scale of efficacy's random walk", "positive", unit="logit scale"),
}

_UNIFORM = Prior("Beta", alpha=1, beta=1)

# The median uptake before the main age band, and after it.
EARLY_UPTAKE, LATE_UPTAKE = 0.05, 0.3
UPTAKE_SIGMA = 1.25
UPTAKE_NAMES = ("uptake", "uptake_population")

PRIORS = {
    "efficacy": _UNIFORM,
    "waning": Prior("Exponential", scale=0.05),
    "coverage": _UNIFORM,
    "efficacy_level": _UNIFORM,
    "efficacy_trend": Prior("Normal", mu=0, sigma=1.5),
    "efficacy_roughness": Prior("HalfNormal", sigma=2),
}
