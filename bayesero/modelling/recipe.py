"""Everything that defines a model once its tables are read. This is what a saved fit keeps of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, check_choice
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.packing import from_plain, to_plain
from bayesero.core.priors import Setting, read_priors, write_setting

# Raised when a correction changes what a free parameter means. See docs/architecture.md.
EDITION = 2
POOLINGS = ("partial", "none", "complete")
_TAKEN_NAMES = {
    *("chain", "draw", "parameter", "estimate", "sd", "lower", "upper", "r_hat", "ess_bulk", "note"),
    *("check", "tested", "observed", "fitted", "outside", "element", "width", "shift", "driver", "verdict"),
    *("age", "age_months", "antigen", "count"),
}


@dataclass(frozen=True)
class Grouping:
    """The `by=` column, how its groups share information, and their labels in order."""

    by: str | None = None
    pooling: str = "partial"
    labels: tuple[str | int, ...] = ()

    def __post_init__(self) -> None:
        check_choice("pooling", self.pooling, POOLINGS)
        if self.by is None and self.pooling != "partial":
            raise DataError(f"pooling={self.pooling!r} needs groups. Name their column with by=.")
        if self.by is not None and (not isinstance(self.by, str) or not self.by.strip()):
            raise DataError(f"by= takes the name of one column, not {self.by!r}.")
        if self.by in _TAKEN_NAMES:
            raise DataError(
                f"by={self.by!r} is a name that results use for something else. Rename the column."
            )

    @property
    def size(self) -> int:
        return max(len(self.labels), 1)

    def export(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Turn a checked table's `group` positions back into the user's column."""
        rest = frame.drop(columns="group").reset_index(drop=True)
        if self.by is not None and self.by not in rest:
            rest.insert(0, self.by, [self.labels[position] for position in frame["group"]])
        return rest


@dataclass(frozen=True)
class Recipe:
    """`options` is the family's own frozen dataclass, whose fields must survive JSON.

    `notes` and `cautions` come from reading. A saved fit keeps the `edition` that its draws belong to.
    """

    tables: dict[str, pd.DataFrame]
    options: Any
    priors: dict[str, Setting]
    grouping: Grouping
    notes: tuple[str, ...]
    cautions: tuple[Caution, ...] = ()
    edition: int = EDITION


def write_recipe(recipe: Recipe) -> dict[str, Any]:
    return {
        "tables": {name: write_frame(table) for name, table in recipe.tables.items()},
        "options": to_plain(type(recipe.options), recipe.options),
        "priors": {name: write_setting(setting) for name, setting in recipe.priors.items()},
        "grouping": to_plain(Grouping, recipe.grouping),
        "notes": recipe.notes,
        "cautions": to_plain(tuple[Caution, ...], recipe.cautions),
        "edition": recipe.edition,
    }


def read_recipe(plain: Mapping[str, Any], options: type) -> Recipe:
    return Recipe(
        tables={name: read_frame(columns) for name, columns in plain["tables"].items()},
        options=from_plain(options, plain["options"]),
        priors=read_priors(plain["priors"]),
        grouping=from_plain(Grouping, plain["grouping"]),
        notes=tuple(plain["notes"]),
        cautions=from_plain(tuple[Caution, ...], plain["cautions"]),
        edition=plain["edition"],
    )
