"""From the joint labels of groups to a column for each part, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesero.core.exhibits import Document
from bayesero.core.groups.names import Label, joint_label, joint_name


@dataclass(frozen=True)
class Combinations:
    """Each group's label in each column. With fewer than two columns it is empty, and changes nothing."""

    columns: tuple[str, ...] = ()
    parts: tuple[tuple[Label, ...], ...] = ()

    @property
    def name(self) -> str | None:
        return joint_name(self.columns)

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each group, under its joint label."""
        return pd.DataFrame(list(self.parts), list(map(joint_label, self.parts)), list(self.columns))

    def coordinates(self, dims: Iterable[object]) -> Mapping[str, tuple[str, np.ndarray]]:
        """For an array with these dimensions: each column, as a coordinate along the groups."""
        if (name := self.name) is None or name not in dims:
            return {}
        return {str(column): (name, labels.to_numpy()) for column, labels in self.frame.items()}

    def split(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the columns in place of the joint one. A column that the table has already stays as it is.

        A label of no group, such as 'All', goes in each column.
        """
        if self.name not in table:
            return table
        known = dict(zip(self.frame.index, self.parts, strict=True))
        index, labels = pd.factorize(table[self.name])
        distinct = [known.get(label, (label,) * len(self.columns)) for label in labels]
        parts = pd.DataFrame(distinct, columns=list(self.columns)).reindex(index)
        place = list(table).index(self.name)
        table = table.drop(columns=self.name)
        for offset, column in enumerate(each for each in self.columns if each not in table):
            table.insert(place + offset, column, parts[column].array)
        return table

    def join(self, table: pd.DataFrame) -> pd.DataFrame:
        """Undo `split`, for a chart or a sentence that names each group."""
        if not self.columns or not set(self.columns) <= set(table):
            return table
        labels = dict(zip(self.parts, self.frame.index, strict=True))
        rows = table[list(self.columns)].itertuples(index=False, name=None)
        joined = table.drop(columns=list(self.columns))
        joined.insert(list(table).index(self.columns[0]), self.name, [labels.get(row) for row in rows])
        return joined

    def split_tables(self, document: Document) -> Document:
        """Those of a report, and its files. Its charts keep the joint labels."""
        sections = tuple(
            replace(each, listings=tuple(replace(one, table=self.split(one.table)) for one in each.listings))
            for each in document.sections
        )
        files = {name: self.split(table) for name, table in document.files.items()}
        return replace(document, sections=sections, files=files)
