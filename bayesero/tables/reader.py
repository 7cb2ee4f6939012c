"""Opens all the tables of one model with the same options, and gathers what there is to say about them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.groups.names import by_columns, joint_name
from bayesero.tables.advice.tailoring import Advice
from bayesero.tables.design.account import tell_designs
from bayesero.tables.design.effects import idle_effects
from bayesero.tables.design.options import Sampling
from bayesero.tables.design.sharing import share_clusters
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.sources import Source, read_cells
from bayesero.tables.groups import Groups
from bayesero.tables.options import (
    ReadingOptions,
    check_options,
    for_table,
    names_in,
    own_columns,
    same_table,
    split,
    tables_named,
)
from bayesero.tables.preparing.joining import unjoined_rows
from bayesero.tables.preparing.steps import Preparation, Reshape
from bayesero.tables.sums import add_sums
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain

__all__ = ["Reader", "ReadingOptions"]


class Reader:
    """`tables` names the arguments that were tables. If there are several, advice says which it is for.

    No message about a table in `ungrouped` advises `by=`, since its columns cannot make the groups.
    Without `sampling`, the model takes no survey design.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        by: str | Sequence[str] | None = None,
        *,
        tables: Collection[str] = (),
        ungrouped: Collection[str] = (),
        sampling: Sampling | None = None,
    ) -> None:
        self.by_columns = by_columns(by)
        self.options = check_options(options)
        self.sampling = sampling
        self.tables: list[Table] = []
        self._given, self._ungrouped = tuple(tables), ungrouped
        self._collected: list[str] = []
        self._preparation = Preparation(self.options)
        self.groups = Groups(self.by_columns)

    @property
    def by(self) -> str | None:
        """The groups' name in a sentence, such as 'region and sex'."""
        return joint_name(self.by_columns)

    def cells(self, source: Source, name: str) -> Cells:
        options = for_table(self.options, name)
        mapped = (options.get("columns") or {}).values()
        expected = [*(name for names in mapped for name in names_in(names)), *(self.by_columns or [""])]
        expected += [*(options.get("where") or {}), *options["ignore"]]
        return read_cells(
            source, name, options.get("sheet"), encoding=options.get("encoding"), expected=expected
        )

    def open(self, source: Source, name: str, reshape: Reshape | None = None) -> Table:
        """Open a path, a DataFrame or `Cells`. Options that are given per table go by `name`."""
        advice = Advice(name, self.options, self._given, offers_by=name not in self._ungrouped)
        cells = self.cells(source, name)
        try:
            cells = self._preparation.prepared(cells, name, reshape, self.by_columns)
        except DataError as error:
            raise DataError(advice.tailored(str(error), cells)) from None
        table = Table(cells, name, self.options, self.by_columns, advice)
        self.tables.append(table)
        add_sums(table)
        for role, header in own_columns(self.options, name).items():
            if not table.named(header):
                raise table.lacking(role, header)
        return table

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Hold back a DataError raised in this block, so that reading can go on. Follow with `check`."""
        try:
            yield
        except DataError as error:
            self._collected += str(error).splitlines()

    @property
    def problems(self) -> list[str]:
        """Every problem found so far, in all tables, each once."""
        found = [problem for table in self.tables for problem in table.problems]
        return list(dict.fromkeys([*found, *self._collected]))

    @property
    def notes(self) -> list[str]:
        return [note for table in self.tables for note in table.notes]

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The notes that could move a headline. They are complete after `finish`."""
        return tuple(caution for table in self.tables for caution in table.cautions)

    def check(self) -> None:
        """Raise every problem found so far, as one message."""
        for table in self.tables:
            with self.collecting():
                table.check()
        if self.problems:
            raise DataError("\n".join(self.problems))

    def by_in(self, table: Table) -> list[str]:
        """The `by=` columns that a table has, if it is one that need not have them."""
        return [column for column in self.by_columns if table.matches(column)]

    def group_labels(self, table: Table, *, shared: bool = False) -> np.ndarray:
        """Each row's group as text; empty throughout without `by=`, or if the table is `shared` by all."""
        if self.by is None or shared:
            return np.full(len(table), "", dtype=object)
        return self.groups.read(table, self.by_columns)

    def index_groups(
        self, frames: Mapping[str, pd.DataFrame]
    ) -> tuple[tuple[Any, ...], dict[str, pd.DataFrame]]:
        """All group labels in order, and the frames with their `group` column as positions in that order.

        With several columns a label is a tuple. Clusters that two tables share are given one spelling.
        """
        return self.groups.index(share_clusters(frames, self.tables), self.tables)

    def finish(self) -> list[str]:
        """Raise any problem that remains, and return the notes."""
        # After a table has been abandoned, an option that it did not reach would look like a mistake.
        if not self._collected:
            self._collected += self._idle_options()
        self.check()
        if self.sampling:
            tell_designs(self.tables, self.sampling)
        for table in self.tables:
            table.note_leftovers()
            roles = {header: role for header, role in table.used.items() if header not in table.grouped_by}
            for sentence, doubtful in unjoined_rows(table.cells, table.name, roles):
                (table.caution if doubtful else table.note)(sentence)
        if self.options.get("sheet") is not None and not any(table.cells.sheet for table in self.tables):
            for table in self.tables[:1]:
                table.note("sheet= has no effect, since no table comes from a workbook.")
        return self.notes

    def _idle_options(self) -> Iterator[str]:
        """An option that had no effect is misspelled, and what it was meant to settle has been assumed."""
        names = [table.name for table in self.tables]
        for option, name in tables_named(self.options):
            if not any(same_table(name, each) for each in names):
                yield f"In {option}=: {unknown('table', name, names)}"
        yield from self._preparation.idle()
        if self.sampling:
            yield from idle_effects(self.tables, self.sampling)
        read = sorted({role for table in self.tables for role in (*table.used.values(), *table.found)})
        mappings = [(split(self.options.get("columns") or {})[0], self.tables)]
        mappings += [(dict(own_columns(self.options, table.name)), [table]) for table in self.tables]
        for mapping, tables in mappings:
            for role, header in mapping.items():
                having = [table for table in tables if table.named(header)]
                unread = f"columns= maps {role!r} to {header!r}, but no such column was read."
                if not having:
                    headers = dict.fromkeys(each for table in tables for each in table.headers)
                    yield f"{unread} The columns are {listing(map(repr, headers), 30)}."
                elif not any(table.found.get(role) in table.named(header) for table in having):
                    yield f"{unread} Check both names; the columns read are {listing(read)}."
        known = {plain(name) for table in self.tables for name in (*table.used, *table.used.values())}
        for name in split(self.options.get("codes") or {})[1]:
            if plain(name) not in known:
                yield f"In codes=: {unknown('column', name, read)}"
