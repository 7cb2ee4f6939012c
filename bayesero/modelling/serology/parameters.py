"""Quantities and default priors for estimating coverage from sera. docs/coverage.md gives the reasons."""

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity

SEROCONVERSION = Quantity("Seroconversion after vaccination", headline=True)
EXPOSURE_ROUGHNESS = Quantity("Scale of exposure's random walk", "positive", unit="logit scale")

UNIFORM = Prior("Beta", alpha=1, beta=1)
SHARED_PRIORS = {
    "coverage": UNIFORM,
    "coverage_typical": UNIFORM,
    "coverage_variation": Prior("HalfNormal", sigma=1),
    "coverage_spread": Prior("HalfNormal", sigma=1),
    "coverage_local_variation": Prior("HalfNormal", sigma=0.5),
    "seroconversion": Prior("Beta", alpha=5, beta=1),
    "exposure_roughness": Prior("HalfNormal", sigma=2),
}


def pooled_coverage(typical: str, between: str) -> dict[str, Quantity]:
    """The quantities that tie together the coverage of ages, or of cohorts."""
    variation = f"Variation of coverage between {between}"
    own = f"{variation} that is a group's own"
    return {
        "coverage_typical": Quantity(f"Coverage {typical}"),
        "coverage_variation": Quantity(variation, "positive", unit="logit scale"),
        "coverage_local_variation": Quantity(own, "positive", unit="logit scale"),
    }
