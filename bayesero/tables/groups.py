"""The groups that `by=` makes, with one label for each across all of a model's tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.core.groups.names import Label, joint_label, joint_name
from bayesero.tables.preparing.columns import closest, no_column
from bayesero.tables.table import Table
from bayesero.tables.values import limits
from bayesero.tables.values.headers import plain
from bayesero.tables.values.labels import composed, skeleton

_MOST_NAMED = 5


class Groups:
    """While tables are read, a row's group is text: its one label, or the joint label of several."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = {name: _Column(name) for name in columns}
        self._parts: dict[str, tuple[str, ...]] = {}

    def expect(self, groups: Iterable[Sequence[Label]]) -> None:
        """Spell groups as an earlier fit does. Each has a label for each column."""
        for group in groups:
            parts = tuple(composed(str(label)) for label in group)
            self._parts[_text(parts)] = parts
            for column, label in zip(self._columns.values(), parts, strict=True):
                column.known.add(label)

    def read(self, table: Table, names: Sequence[str]) -> np.ndarray:
        """Each row's group by these columns. Rows that lack one of the labels are left out."""
        columns = [self._columns[name] for name in names]
        typed = [column.typed(table) for column in columns]
        for name, header in zip(names, table.grouped_by, strict=True):
            if (other := table.used[header]) != name:
                raise table.error(
                    f"has one column, {header!r}, for {name!r} and {other!r} in by=. Give it once."
                )
        spelled = [column.spelled(table, labels) for column, labels in zip(columns, typed, strict=True)]
        index, distinct = pd.MultiIndex.from_arrays(spelled).factorize()
        texts = np.array([_text(parts) if all(parts) else "" for parts in distinct], dtype=object)
        _check_number(len(np.unique(index[table.kept])), f"{table.place}, by {joint_name(names)},")
        if len(names) == len(self._columns):
            self._parts |= {texts[each]: distinct[each] for each in np.unique(index[table.kept])}
        labels = texts[index]
        table.groups = list(pd.Series(labels).groupby(labels).indices.values())
        return labels

    def repeated(self, frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        """A frame that was read by only these columns, with its rows given to each group that they cover.

        Rows that cover no group stay as they are, for the caller to report.
        """
        places = [list(self._columns).index(name) for name in names]
        within = defaultdict(list)
        for text, parts in self._parts.items():
            within[_text([parts[place] for place in places])].append(text)
        covered = [within.get(text, [text]) for text in frame["group"]]
        return (
            frame.assign(group=covered)
            .explode("group")
            .sort_values("group", kind="stable", ignore_index=True)
        )

    def index(
        self, frames: Mapping[str, pd.DataFrame], tables: Sequence[Table]
    ) -> tuple[tuple[Any, ...], dict[str, pd.DataFrame]]:
        """All labels in order, and the frames with their `group` column as positions in that order."""
        by, columns = joint_name(self._columns), list(self._columns.values())
        present = {name: set(frame["group"].unique()) for name, frame in frames.items() if "group" in frame}
        texts = sorted(set().union(*present.values()))
        for place, column in reversed(list(enumerate(columns))):
            ranks = column.ranks({self._parts[text][place] for text in texts})
            texts.sort(key={text: ranks[self._parts[text][place]] for text in texts}.__getitem__)
        _check_number(len(texts), f"Across the tables, {by!r}")
        for table in tables:
            if absent := [text for text in texts if text not in present.get(table.name, texts)]:
                table.note(
                    f"No rows for {by} {listing(map(repr, absent))}, which another table has. "
                    "If a label is spelled in two ways, correct it."
                )
        positions = {text: position for position, text in enumerate(texts)}
        indexed = dict(frames)
        for name in present:
            indexed[name] = frames[name].assign(group=frames[name]["group"].map(positions).astype("int64"))
        if by is None:
            return (), indexed
        labels = [tuple(map(_Column.label, columns, self._parts[text])) for text in texts]
        return tuple(each if columns[1:] else each[0] for each in labels), indexed


class _Column:
    """One column of `by=`. Each label is composed, and spelled as in the first table that has it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.known: set[str] = set()
        self._encodings: dict[str, set[str]] = defaultdict(set)
        self._numbered = True

    def typed(self, table: Table) -> np.ndarray:
        header = table.find(self.name)
        if header is None:
            raise self._lacking(table)
        labels = table.labels(header)
        table.leave_out(labels == "", f"with no {self.name}")
        if table.cells.format == "DataFrame" and table.raw(header).dtype.kind == "O" and (labels == "").any():
            table.note("pandas reads the label NA as missing. To keep such a group, give the file's path.")
        return labels

    def spelled(self, table: Table, labels: np.ndarray) -> np.ndarray:
        header = table.found[self.name]
        typed = {text: composed(text) for text in set(labels[table.kept])}
        present = set(typed.values())
        _check_number(len(present), f"{table.place}, column {header!r},")
        numbered = pd.api.types.is_integer_dtype(table.raw(header)) or self.name == "survey_year"
        self._numbered &= numbered and all(map(_is_numeral, present))
        for text, label in typed.items():
            self._encodings[label].add(text)

        _caution_near_duplicates(table, present)
        spellings = self._earlier_spellings(table, present)
        self.known.update(spellings.get(label, label) for label in present)
        changed = {text: new for text, label in typed.items() if (new := spellings.get(label, label)) != text}
        if not changed:
            return labels
        index, texts = pd.factorize(labels)
        return np.array([changed.get(text, text) for text in texts], dtype=object)[index]

    def ranks(self, labels: set[str]) -> dict[str, int]:
        texts = sorted(labels, key=self._shown)
        if all(map(_is_numeral, texts)):
            texts.sort(key=int)
        return {text: rank for rank, text in enumerate(texts)}

    def label(self, text: str) -> Label:
        return int(text) if self._numbered else self._shown(text)

    def _shown(self, label: str) -> str:
        """A label that has one encoding keeps it, so that results can be matched with the user's tables."""
        encodings = self._encodings.get(label, ())
        return next(iter(encodings)) if len(encodings) == 1 else label

    def _earlier_spellings(self, table: Table, present: set[str]) -> dict[str, str]:
        """For labels that an earlier table spells in another way, where neither table has both."""
        earlier = _by_skeleton(self.known)
        spellings = {
            own[0]: earlier[form][0]
            for form, own in _by_skeleton(present).items()
            if len(own) == len(earlier.get(form, ())) == 1 and own != earlier[form]
        }
        if spellings:
            pairs = listing((f"{own!r} as {other!r}" for own, other in spellings.items()), _MOST_NAMED)
            table.note(f"To match the groups elsewhere, read {pairs}.")
        return spellings

    def _lacking(self, table: Table) -> DataError:
        by = self.name
        if name := (table.options.get("columns") or {}).get(by):
            return table.lacking(by, name)
        if plain(by) in map(plain, table.ignored):
            return table.error(f"has {by!r} in both by= and ignore=. Take it out of one.")
        problem = f"has {no_column(by, 'by', table.headers)}"
        close = closest(by, table.headers)
        if self.known:
            mapping = {table.name: {by: close or "your name"}}
            return table.error(f"{problem} Add it, or name this table's with columns={mapping!r}.")
        meant = [close if each == by else each for each in table.by] if table.by[1:] else close
        return table.error(f"{problem} To group by that one, give by={meant!r}." if close else problem)


def _text(parts: Sequence[str]) -> str:
    return joint_label(parts) if parts[1:] else parts[0]


def _by_skeleton(labels: Iterable[str]) -> dict[str, list[str]]:
    alike = defaultdict(list)
    for label in sorted(labels):
        alike[skeleton(label)].append(label)
    return alike


def _caution_near_duplicates(table: Table, labels: set[str]) -> None:
    if sets := [listing(map(repr, alike)) for alike in _by_skeleton(labels).values() if len(alike) > 1]:
        others = f" So are {'; '.join(sets[1:_MOST_NAMED])}." if sets[1:] else ""
        more = f" There are {len(sets):,} such sets." if len(sets) > _MOST_NAMED else ""
        table.caution(f"{sets[0]} are separate groups.{others}{more} If they are one, spell it one way.")


def _check_number(number: int, place: str) -> None:
    if number > limits.MOST_GROUPS:
        raise DataError(
            f"{place} has {number:,} groups. The limit is {limits.MOST_GROUPS:,}. "
            "Check that by= names the right column, or use larger groups."
        )


def _is_numeral(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 19
