"""Everything that defines a model once its tables are read. This is what a saved fit keeps of it."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, check_choice
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.groups.combinations import Combinations
from bayesero.core.groups.names import by_columns, joint_label, joint_name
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
    """The dimension of the groups, how they share information, and their labels in order.

    With several columns, `by` and `labels` are joint: 'region and sex', and 'North, female'.
    """

    by: str | None = None
    pooling: str = "partial"
    labels: tuple[str | int, ...] = ()
    combinations: Combinations = field(default_factory=Combinations)

    def __post_init__(self) -> None:
        check_choice("pooling", self.pooling, POOLINGS)
        if self.by is None and self.pooling != "partial":
            raise DataError(f"pooling={self.pooling!r} needs groups. Name their column with by=.")
        self.refuse(_TAKEN_NAMES)

    @classmethod
    def of(cls, by: str | Sequence[str] | None, pooling: str) -> Self:
        """From the user's arguments. The groups are known once the tables are read: see `labelled`."""
        columns = by_columns(by)
        return cls(joint_name(columns), pooling, combinations=Combinations(columns if columns[1:] else ()))

    def labelled(self, labels: Sequence[Any]) -> Self:
        """With the labels that `Reader.index_groups` gave."""
        if not self.combinations.columns:
            return replace(self, labels=tuple(labels))
        combinations = replace(self.combinations, parts=tuple(labels))
        return replace(self, labels=tuple(map(joint_label, labels)), combinations=combinations)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.combinations.columns or (() if self.by is None else (self.by,))

    @property
    def size(self) -> int:
        return max(len(self.labels), 1)

    def called(self, labels: object) -> str:
        """In a sentence: 'province Fig'. Joint labels read better alone."""
        return str(labels) if self.combinations.columns else f"{self.by} {labels}"

    def refuse(self, names: Container[str], why: str = "a name that results use for something else") -> None:
        for column in self.columns:
            if column in names:
                raise DataError(f"by={column!r} is {why}. Rename the column.")

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Turn a checked table's `group` positions into labels, in the one column `by`."""
        rest = frame.drop(columns="group").reset_index(drop=True)
        if self.by is not None and self.by not in rest:
            rest.insert(0, self.by, [self.labels[position] for position in frame["group"]])
        return rest

    def export(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Turn them back into the user's columns."""
        return self.combinations.split(self.named(frame))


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
    grouping = to_plain(Grouping, recipe.grouping)
    if not recipe.grouping.combinations.columns:  # so a model's digest is what earlier versions made it
        del grouping["combinations"]
    return {
        "tables": {name: write_frame(table) for name, table in recipe.tables.items()},
        "options": to_plain(type(recipe.options), recipe.options),
        "priors": {name: write_setting(setting) for name, setting in recipe.priors.items()},
        "grouping": grouping,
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
