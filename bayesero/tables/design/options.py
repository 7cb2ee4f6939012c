"""The arguments by which a model is told what to do with a survey's design."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesero.core.errors import DataError, is_number
from bayesero.tables.options import same_table

# The further key columns of a checked table.
DESIGN_COLUMNS = ("weight", "stratum", "cluster", "design_effect")

type DesignEffect = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Sampling:
    """A model's `weights=`, `clusters=` and `design_effect=`."""

    weights: bool = True
    clusters: bool = True
    design_effect: DesignEffect = None

    def __post_init__(self) -> None:
        for option, role in (("weights", "weight"), ("clusters", "cluster")):
            if not isinstance(value := getattr(self, option), bool):
                name = value if isinstance(value, str) else "your name"
                raise DataError(
                    f"{option}= is True or False, not {value!r}. Name the column with "
                    f"columns={ {role: name}!r}."
                )
        given = self.design_effect
        if given is None:
            return
        for value in given.values() if isinstance(given, Mapping) and given else [given]:
            if not is_number(value) or value < 1:
                raise DataError(
                    f"A design effect is a number of 1 or more, not {value!r}. Give one, as in "
                    "design_effect=2.5, or one for each table, as in design_effect={'serology': 2.5}."
                )

    def effect_for(self, name: str) -> float | None:
        """The design effect that was given for this table, or for all."""
        given = self.design_effect
        if isinstance(given, Mapping):
            given = next((value for key, value in given.items() if same_table(key, name)), None)
        return None if given is None else float(given)
