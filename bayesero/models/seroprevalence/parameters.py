"""The options and quantities of a seroprevalence survey. docs/seroprevalence.md explains the priors."""

from dataclasses import dataclass

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity
from bayesero.tables.kinds.any_results import VACCINATED


@dataclass(frozen=True)
class Options:
    """`bands` are edges in years, or None without ages. If the last band is `open`, it is shown as 50+."""

    antigens: tuple[str, ...]
    bands: tuple[float, ...] | None
    open: bool = False


@dataclass(frozen=True)
class Words:
    share: str = "seroprevalence"
    tested: str = "tested"
    positive: str = "positive"

    @classmethod
    def of(cls, options: Options) -> "Words":
        return cls("coverage", "surveyed", "vaccinated") if options.antigens == (VACCINATED,) else cls()


def quantities(words: Words, *, standardised: bool) -> dict[str, Quantity]:
    share, how = words.share.capitalize(), ", standardised" if standardised else ""
    return {
        "seroprevalence": Quantity(f"{share} by age", headline=True, along="age_band"),
        "overall_seroprevalence": Quantity(f"{share} at all ages together{how}", headline=True),
        "total_seroprevalence": Quantity(f"{share} in the whole survey{how}", headline=True),
        "test_positivity": Quantity(f"Share {words.positive}", along="age_band"),
        "seroprevalence_spread": Quantity("Variation between groups", "positive", unit="logit scale"),
        "seroprevalence_local_variation": Quantity(
            "Variation between bands that is a group's own", "positive", unit="logit scale"
        ),
    }


PRIORS = {
    "seroprevalence": Prior("Beta", alpha=1, beta=1),
    "seroprevalence_spread": Prior("HalfNormal", sigma=1),
    "seroprevalence_local_variation": Prior("HalfNormal", sigma=0.5),
}
