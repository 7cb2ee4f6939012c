"""The catalytic model's options, quantities and default priors. docs/catalytic.md gives the reasons."""

from dataclasses import dataclass
from math import log

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity
from bayesero.modelling.serology import accuracy

FORCES = {
    "weibull+constant": "has a Weibull peak in age, on top of a constant, and never changes over time",
    "weibull": "has a Weibull peak in age, and never changes over time",
    "constant": "is the same at every age, and never changes over time",
    "age": "changes smoothly from one year of age to the next, and never changes over time",
    "time": "changes smoothly from one calendar year to the next, and is the same at every age",
}
SMOOTH = ("age", "time")
PROTECTIONS = ("per_child", "hazard")
FORMS = ("standard", "published")


@dataclass(frozen=True)
class Options:
    foi: str
    protection: str
    form: str
    vaccine: bool
    seroreversion: bool
    maternal: bool
    overdispersion: bool
    growth: float | None


def _rate(label: str, *, headline: bool = False, curve: bool = False) -> Quantity:
    return Quantity(label, "positive", headline, "per year", curve)


def _years(label: str) -> Quantity:
    return Quantity(label, "positive", unit="years")


QUANTITIES = {
    "risk": Quantity("Force of infection summed over ten years", "positive", headline=True),
    "peak_share": Quantity("Peak's share of the force of infection", headline=True),
    "effectiveness": Quantity("Vaccine effectiveness", headline=True),
    "seroreversion": _rate("Rate of seroreversion", headline=True),
    "maternal_duration": Quantity("Mean duration of maternal antibody", "positive", True, "years"),
    "mean_age_at_infection": Quantity("Mean age at infection", "positive", True, "years"),
    "foi": _rate("Force of infection", headline=True, curve=True),
    "seroprevalence": Quantity("Seroprevalence", headline=True, curve=True, along="age"),
    "vaccinated": Quantity("Share vaccinated", headline=True, curve=True, along="age"),
    "susceptible": Quantity("Share susceptible", curve=True, along="age"),
    "infection_scale": _years("Scale of the peak of infection"),
    "infection_shape": Quantity("Shape of the peak of infection", "positive"),
    "infection_height": Quantity("Height of the peak of infection", "positive"),
    "weibull_weight": Quantity("Weight of the peak against the constant"),
    "constant_rate": _rate("Constant force of infection, before weighting"),
    "vaccination_scale": _years("Scale of the vaccination hazard"),
    "vaccination_shape": Quantity("Shape of the vaccination hazard", "positive"),
    "vaccination_height": Quantity("Vaccination hazard summed over life", "positive"),
    "foi_steps": _rate("Force of infection in each year of age", curve=True),
    "foi_level": _rate("Mean force of infection that those surveyed have lived through"),
    "foi_trend": Quantity("Trend of the force of infection", "real", unit="log scale"),
    "foi_roughness": Quantity("Scale of the force of infection's random walk", "positive", unit="log scale"),
    "serology_dispersion": Quantity("Correlation of serology within a band"),
    "vaccination_dispersion": Quantity("Correlation of vaccination within a band"),
    "cases_dispersion": Quantity("Correlation between the ages of cases"),
    "serology_fitted": Quantity("Share who test positive"),
    "vaccination_fitted": Quantity("Share who report vaccination"),
    "cases_fitted": Quantity("Share of cases"),
    **accuracy.QUANTITIES,
}


def _around(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=log(median), sigma=sigma)


_UNIFORM = Prior("Beta", alpha=1, beta=1)
_CARRAN_EFFECTIVENESS = Prior("Beta", alpha=16, beta=5)
# Groups are never identical, and a density that vanishes at zero spares the sampler a funnel.
_WIDE_SPREAD = Prior("Gamma", alpha=3, beta=5)
_NARROW_SPREAD = Prior("Gamma", alpha=3, beta=12)

PRIORS = {
    "risk": _around(1, 1.5),
    "peak_share": _UNIFORM,
    "infection_scale": _around(4, 0.6),
    "infection_shape": _around(2, 0.4),
    "effectiveness": Prior("Beta", alpha=6, beta=2),
    "effectiveness_population": _CARRAN_EFFECTIVENESS,
    "vaccination_scale": _around(1, 0.5),
    "vaccination_shape": _around(2.5, 0.6),
    "vaccination_height": _around(1.5, 0.8),
    "seroreversion": Prior("HalfNormal", sigma=0.1),
    "maternal_duration": _around(0.3, 0.5),
    **dict.fromkeys(("foi", "foi_steps", "foi_level"), _around(0.05, 2)),
    "foi_trend": Prior("Normal", mu=0, sigma=1),
    "foi_roughness": Prior("HalfNormal", sigma=2),
    "vaccination_height_spread": _WIDE_SPREAD,
    **{
        f"{curve}_{name}_spread": _NARROW_SPREAD
        for curve in ("infection", "vaccination")
        for name in ("scale", "shape")
    },
    **{f"{name}_spread": _WIDE_SPREAD for name in ("risk", "peak_share", "effectiveness", "foi_level")},
    **{
        f"{name}_dispersion": Prior("Beta", alpha=1, beta=19) for name in ("serology", "vaccination", "cases")
    },
}

# Carran et al., Table I. They give gamma priors by shape and scale, in months; these are by rate, in years.
PUBLISHED_PRIORS = {
    **dict.fromkeys(("infection_scale", "vaccination_scale"), Prior("Gamma", alpha=2, beta=12 / 500)),
    **dict.fromkeys(("infection_shape", "vaccination_shape"), Prior("Gamma", alpha=2, beta=1 / 5)),
    **dict.fromkeys(("infection_height", "vaccination_height"), Prior("Gamma", alpha=2, beta=1 / 15)),
    "effectiveness": _CARRAN_EFFECTIVENESS,
    "weibull_weight": _UNIFORM,
    "constant_rate": Prior("LogUniform", lower=12e-4, upper=12e2),
}
