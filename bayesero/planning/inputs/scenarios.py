"""A vaccination programme to project."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import with_config

from bayesero.core.checks import STRICT, settle, several
from bayesero.core.doses import Campaign, Dose
from bayesero.core.errors import DataError


@with_config(STRICT)
@dataclass(frozen=True)
class Scenario:
    """A programme to project.

    Args:
        name: What results call it.
        doses: Every routine dose. By default the fitted one alone; to keep it beside others, list `Dose()`.
        campaigns: Its campaigns. Those that the model has as `past_campaigns` are added to every scenario.
    """

    name: str
    doses: Sequence[Dose] = field(default=(Dose(),))
    campaigns: Sequence[Campaign] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise DataError(f"A scenario's name is {self.name!r}. Give it a name, as in Scenario('current').")
        settle(
            self,
            "A scenario's",
            doses=several(self.doses, Dose, f"In scenario {self.name!r}, doses="),
            campaigns=several(self.campaigns, Campaign, f"In scenario {self.name!r}, campaigns="),
        )
