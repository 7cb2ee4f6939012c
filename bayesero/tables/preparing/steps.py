"""Applies `join=`, `where=` and `ignore=` to each of a model's tables, and finds the names that fit none."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from bayesero.core.errors import DataError
from bayesero.tables.formats.cells import Cells
from bayesero.tables.options import for_table, own_entries, own_mapping, scoped, split
from bayesero.tables.preparing.blocks import check_ditto_quotes, filled_down
from bayesero.tables.preparing.columns import headers_of, meant, no_column, spelled
from bayesero.tables.preparing.joining import as_advice, joined
from bayesero.tables.preparing.selection import chosen_rows

# Turns another layout into the usual one, given the table's options: years across the columns, say.
type Reshape = Callable[[Cells, Mapping[str, Any]], Cells]


class Preparation:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = options
        self._tables: list[str] = []
        self._headers: list[str] = []
        self._unmet = {
            "where": list(split(options.get("where") or {})[0]),
            "ignore": scoped("ignore", options.get("ignore"))[0],
        }

    def prepared(self, cells: Cells, name: str, reshape: Reshape | None, by: Sequence[str]) -> Cells:
        """Ignored columns stay for now, since they may be what marks a row as a total."""
        options = for_table(self.options, name)
        self._check_join_is_placed(name)
        if cells.frame.empty:
            return cells
        check_ditto_quotes(cells)
        for join in options.get("join") or ():
            cells = joined(cells, name, join, options)
        layouts = [cells, reshape(cells, options)] if reshape else [cells]
        cells = layouts[-1]

        def present(column: object) -> bool:
            return any(spelled(layout, column) for layout in layouts)

        for column in own_entries(self.options, "ignore", name):
            if not present(column):
                raise DataError(f"{cells.place} has {no_column(column, 'ignore', headers_of(cells))}")
        self._headers += headers_of(cells)
        self._unmet["ignore"] = [column for column in self._unmet["ignore"] if not present(column)]
        self._unmet["where"] = [
            column for column in self._unmet["where"] if not meant(cells, column, options)
        ]
        # Blocks are plain to see only while all their rows are there.
        for column in by:
            if len(found := meant(cells, column, options)) == 1:
                cells = filled_down(cells, found[0])
        return chosen_rows(cells, options, own_mapping(self.options, "where", name))

    def idle(self) -> Iterator[str]:
        """Once all tables are open, a problem for each name that none of them has."""
        subject = "The tables have" if len(self._tables) > 1 else "The table has"
        for option, names in self._unmet.items():
            for name in names:
                if self._tables:
                    yield f"{subject} {no_column(name, option, self._headers)}"
                else:
                    yield f"{option}= names {name!r}, but no table was given. Leave it out."
        if not self._tables and self.options.get("join"):
            yield "join= has no table to join to. Leave it out."

    def _check_join_is_placed(self, name: str) -> None:
        if name not in self._tables:
            self._tables.append(name)
        unplaced = scoped("join", self.options.get("join"))[0]
        if unplaced and len(self._tables) > 1:
            choices = " or ".join(as_advice(table, unplaced[0]) for table in self._tables)
            raise DataError(f"There are several tables, so say which one join= adds to: {choices}.")
