"""The catalytic model's options, and the quantities and priors of every form. docs/catalytic.md says why."""

from dataclasses import dataclass
from math import log

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity
from bayesero.modelling.serology import accuracy
from bayesero.models.catalytic.design import TABLES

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


def yearly(label: str, *, headline: bool = False, curve: bool = False) -> Quantity:
    return Quantity(label, "positive", headline, unit="per year", curve=curve)


def _years(label: str, *, headline: bool = False) -> Quantity:
    return Quantity(label, "positive", headline, unit="years")


QUANTITIES = {
    "risk": Quantity("Force of infection summed over ten years", "positive", headline=True),
    "effectiveness": Quantity("Vaccine effectiveness", headline=True),
    "seroreversion": yearly("Rate of seroreversion", headline=True),
    "maternal_duration": _years("Mean duration of maternal antibody", headline=True),
    "mean_age_at_infection": _years("Mean age at infection", headline=True),
    "foi": yearly("Force of infection", headline=True, curve=True),
    "seroprevalence": Quantity("Seroprevalence", headline=True, curve=True, along="age"),
    "vaccinated": Quantity("Share vaccinated", headline=True, curve=True, along="age"),
    "susceptible": Quantity("Share susceptible", curve=True, along="age"),
    "vaccination_scale": _years("Scale of the vaccination hazard"),
    "vaccination_shape": Quantity("Shape of the vaccination hazard", "positive"),
    "vaccination_height": Quantity("Vaccination hazard summed over life", "positive"),
    "serology_dispersion": Quantity("Correlation of serology within a band"),
    "vaccination_dispersion": Quantity("Correlation of vaccination within a band"),
    "cases_dispersion": Quantity("Correlation between the ages of cases"),
    "serology_fitted": Quantity("Share who test positive"),
    "vaccination_fitted": Quantity("Share who report vaccination"),
    "cases_fitted": Quantity("Share of cases"),
    **accuracy.QUANTITIES,
}


def around(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=log(median), sigma=sigma)


UNIFORM = Prior("Beta", alpha=1, beta=1)
_CARRAN_EFFECTIVENESS = Prior("Beta", alpha=16, beta=5)
# Groups are never identical, and a density that vanishes at zero spares the sampler a funnel.
WIDE_SPREAD = Prior("Gamma", alpha=3, beta=5)
NARROW_SPREAD = Prior("Gamma", alpha=3, beta=12)

PRIORS = {
    "risk": around(1, 1.5),
    "effectiveness": Prior("Beta", alpha=6, beta=2),
    "effectiveness_population": _CARRAN_EFFECTIVENESS,
    "vaccination_scale": around(1, 0.5),
    "vaccination_shape": around(2.5, 0.6),
    "vaccination_height": around(1.5, 0.8),
    "seroreversion": Prior("HalfNormal", sigma=0.1),
    "maternal_duration": around(0.3, 0.5),
    **{f"{name}_spread": WIDE_SPREAD for name in ("risk", "effectiveness", "vaccination_height")},
    **dict.fromkeys(("vaccination_scale_spread", "vaccination_shape_spread"), NARROW_SPREAD),
    **{f"{name}_dispersion": Prior("Beta", alpha=1, beta=19) for name in TABLES},
}

# Carran et al., Table I. They give gamma priors by shape and scale, in months; these are by rate, in years.
PUBLISHED_PRIORS = {
    **dict.fromkeys(("infection_scale", "vaccination_scale"), Prior("Gamma", alpha=2, beta=12 / 500)),
    **dict.fromkeys(("infection_shape", "vaccination_shape"), Prior("Gamma", alpha=2, beta=1 / 5)),
    **dict.fromkeys(("infection_height", "vaccination_height"), Prior("Gamma", alpha=2, beta=1 / 15)),
    "effectiveness": _CARRAN_EFFECTIVENESS,
    "weibull_weight": UNIFORM,
    "constant_rate": Prior("LogUniform", lower=12e-4, upper=12e2),
}
