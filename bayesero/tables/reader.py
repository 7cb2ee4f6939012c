"""Opens all the tables of one model with the same options, and gathers what there is to say about them."""

from collections.abc import Mapping
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from bayesero.errors import DataError, check_choice, listing, unknown
from bayesero.tables.sources import Source, read_cells
from bayesero.tables.table import Table

type Label = str | int


class ReadingOptions(TypedDict, total=False):
    """Keyword arguments that every model takes, to say how its tables are written."""

    columns: Mapping[str, str] | None
    sheet: str | int | None
    ages: str | None


class Reader:
    def __init__(self, options: Mapping[str, Any], by: str | None = None) -> None:
        for name in options:
            if name not in ReadingOptions.__annotations__:
                raise unknown("option", name, ReadingOptions.__annotations__)
        if options.get("ages") is not None:
            check_choice("ages", options["ages"], ("completed", "exact"))
        if not isinstance(options.get("columns") or {}, Mapping):
            raise DataError("columns= maps our names to yours, as in columns={'age': 'leeftijd'}.")
        self.options = cast(ReadingOptions, dict(options))
        self.by = by
        self.tables: list[Table] = []
        self._numbered_groups = True

    def open(self, source: Source, name: str) -> Table:
        table = Table(read_cells(source, name, self.options.get("sheet")), name, self.options)
        self.tables.append(table)
        return table

    def group_labels(self, table: Table) -> np.ndarray:
        """Each row's group as text; the same empty label throughout when the model has no `by=`."""
        if self.by is None:
            return np.full(len(table), "", dtype=object)
        header = table.require(self.by)
        labels = table.labels(header)
        table.leave_out(labels == "", f"with no {self.by}")
        numbered = pd.api.types.is_integer_dtype(table.raw(header)) or self.by == "survey_year"
        self._numbered_groups &= numbered and all(text.isdigit() for text in set(labels[table.kept]))
        return labels

    def index_groups(
        self, frames: Mapping[str, pd.DataFrame]
    ) -> tuple[tuple[Label, ...], dict[str, pd.DataFrame]]:
        """All group labels in order, and the frames with their `group` column as positions in that order."""
        present = {name: set(frame["group"]) for name, frame in frames.items() if "group" in frame}
        texts = sorted(set().union(*present.values()), key=int if self.by and self._numbered_groups else str)
        for table in self.tables:
            if absent := [text for text in texts if text not in present.get(table.name, texts)]:
                table.note(
                    f"No rows for {self.by} {listing(map(repr, absent))}, which another table has. "
                    "If a label is spelled in two ways, correct it."
                )
        positions = {text: position for position, text in enumerate(texts)}
        indexed = {
            name: frame.assign(group=frame["group"].map(positions).astype("int64"))
            if name in present
            else frame
            for name, frame in frames.items()
        }
        if self.by is None:
            return (), indexed
        return tuple(int(text) if self._numbered_groups else text for text in texts), indexed

    def finish(self) -> list[str]:
        """Raise any problem that remains, and return the notes."""
        for table in self.tables:
            table.check()
            if unused := [header for header in table.headers if header not in table.used]:
                table.note(f"Columns not used: {listing(map(repr, unused))}.")
        roles = {role for table in self.tables for role in table.used.values()}
        for role, header in (self.options.get("columns") or {}).items():
            if role not in roles:
                raise DataError(
                    f"columns= maps {role!r} to {header!r}, but no such column was read. "
                    f"Check both names; the columns read are {listing(sorted(roles))}."
                )
        return [note for table in self.tables for note in table.notes]
