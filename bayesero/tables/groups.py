"""The groups that `by=` makes, with one label for each across all of a model's tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.preparing.columns import closest, no_column
from bayesero.tables.table import Table
from bayesero.tables.values import limits
from bayesero.tables.values.headers import plain
from bayesero.tables.values.labels import composed, skeleton

type Label = str | int

_MOST_NAMED = 5


class Groups:
    """While tables are read, each label is composed, and spelled as in the first table that has it."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        self._encodings: dict[str, set[str]] = defaultdict(set)
        self._numbered = True

    def expect(self, labels: Iterable[Label]) -> None:
        """Spell groups as an earlier fit does."""
        self._known.update(composed(str(label)) for label in labels)

    def read(self, table: Table, by: str) -> np.ndarray:
        """Each row's group as text. Rows without one are left out."""
        header = table.find(by)
        if header is None:
            raise self._lacking(table, by)
        labels = table.labels(header)
        table.leave_out(labels == "", f"with no {by}")
        if table.cells.format == "DataFrame" and table.raw(header).dtype.kind == "O" and (labels == "").any():
            table.note("pandas reads the label NA as missing. To keep such a group, give the file's path.")
        typed = {text: composed(text) for text in set(labels[table.kept])}
        present = set(typed.values())
        _check_number(len(present), f"{table.place}, column {header!r},")
        numbered = pd.api.types.is_integer_dtype(table.raw(header)) or by == "survey_year"
        self._numbered &= numbered and all(map(_is_numeral, present))
        for text, label in typed.items():
            self._encodings[label].add(text)

        _caution_near_duplicates(table, present)
        spellings = self._earlier_spellings(table, present)
        self._known.update(spellings.get(label, label) for label in present)
        changed = {text: new for text, label in typed.items() if (new := spellings.get(label, label)) != text}
        if changed:
            index, texts = pd.factorize(labels)
            labels = np.array([changed.get(text, text) for text in texts], dtype=object)[index]
        table.groups = list(pd.Series(labels).groupby(labels).indices.values())
        return labels

    def index(
        self, frames: Mapping[str, pd.DataFrame], tables: Sequence[Table], by: str | None
    ) -> tuple[tuple[Label, ...], dict[str, pd.DataFrame]]:
        """All labels in order, and the frames with their `group` column as positions in that order."""
        present = {name: set(frame["group"].unique()) for name, frame in frames.items() if "group" in frame}
        texts = sorted(set().union(*present.values()), key=self._shown)
        if all(map(_is_numeral, texts)):
            texts.sort(key=int)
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
        return tuple(int(text) if self._numbered else self._shown(text) for text in texts), indexed

    def _shown(self, label: str) -> str:
        """A label that has one encoding keeps it, so that results can be matched with the user's tables."""
        encodings = self._encodings.get(label, ())
        return next(iter(encodings)) if len(encodings) == 1 else label

    def _earlier_spellings(self, table: Table, present: set[str]) -> dict[str, str]:
        """For labels that an earlier table spells in another way, where neither table has both."""
        earlier = _by_skeleton(self._known)
        spellings = {
            own[0]: earlier[form][0]
            for form, own in _by_skeleton(present).items()
            if len(own) == len(earlier.get(form, ())) == 1 and own != earlier[form]
        }
        if spellings:
            pairs = listing((f"{own!r} as {other!r}" for own, other in spellings.items()), _MOST_NAMED)
            table.note(f"To match the groups elsewhere, read {pairs}.")
        return spellings

    def _lacking(self, table: Table, by: str) -> DataError:
        if name := (table.options.get("columns") or {}).get(by):
            return table.lacking(by, name)
        if plain(by) in map(plain, table.ignored):
            return table.error(f"has {by!r} in both by= and ignore=. Take it out of one.")
        problem = f"has {no_column(by, 'by', table.headers)}"
        close = closest(by, table.headers)
        if self._known:
            mapping = {table.name: {by: close or "your name"}}
            return table.error(f"{problem} Add it, or name this table's with columns={mapping!r}.")
        return table.error(f"{problem} To group by that one, give by={close!r}." if close else problem)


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
