"""One table being read: finds its columns, parses them, and keeps account of every row."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError, counted, listing
from bayesero.tables import parsing
from bayesero.tables.advice.tailoring import Advice
from bayesero.tables.formats.cells import Cells, row_list
from bayesero.tables.options import for_table, split, sum_name
from bayesero.tables.preparing.columns import ignored_in, without_columns
from bayesero.tables.profiles import Profile
from bayesero.tables.totals import is_total, without_totals
from bayesero.tables.values.codes import MISSING, code_key, read_codes, read_unit_codes
from bayesero.tables.values.dates import FIRST_YEAR, LAST_YEAR
from bayesero.tables.values.headers import SYNONYMS, plain
from bayesero.tables.values.numbers import plain_numbers
from bayesero.tables.values.text import (
    BLANKS,
    Distinct,
    Unreadable,
    distinct,
    error_in,
    folded,
    shown,
    text_of,
)

_MOST_PEOPLE = 1e10
_OF_SAMPLING = ("stratum", "cluster")


class Table:
    """A table's cells. Parsers return one value per row, and collect problems for `check` to raise.

    Empty rows and totals are gone before the first parser runs. `cells` says how the source was read.
    """

    def __init__(
        self,
        cells: Cells,
        name: str,
        options: Mapping[str, Any],
        by: Sequence[str] = (),
        advice: Advice | None = None,
    ) -> None:
        if cells.frame.empty:
            raise DataError(f"{cells.place} has no rows. Check the file, the sheet or the filter.")
        self.options = for_table(options, name)
        cells, self._called_total = without_totals(cells)
        self.whole = cells.frame  # with the ignored columns, which still tell rows apart
        self.ignored = ignored_in(cells, self.options)
        self.cells = cells = without_columns(cells, self.ignored)
        self.name = name
        self.place = cells.place
        self.headers = [str(header) for header in cells.frame.columns]
        self.advice = advice or Advice(name, options)
        self.notes: list[str] = []
        self.cautions: list[Caution] = []
        self.problems: list[str] = [self._tailored(problem) for problem in cells.problems]
        self.kept = np.ones(len(self), dtype=bool)
        self.lost = np.zeros(len(self), dtype=bool)
        self.groups = [np.arange(len(self))]  # each group's rows, once a reader knows them
        self.by = by
        self.open_from: float | None = None  # the age at which an open band, such as 50+, starts
        self.years_used: set[float] = set()  # of a pyramid, whose bands carry no year
        self.sample: pd.DataFrame | None = None  # the checked cells, if a survey's design is read from them
        self.used: dict[str, str] = {}
        self.found: dict[str, str] = {}
        self.counted: set[str] = set()
        self._unread: dict[str, np.ndarray] = {}
        self._profiles: dict[str, Profile] = {}
        self._origins: dict[str, str] = {}
        for sentence in self.cells.notes:
            self.note(sentence)
        for sentence in self.cells.cautions:
            self.caution(sentence)

    def __len__(self) -> int:
        return len(self.cells.frame)

    @property
    def grouped_by(self) -> list[str]:
        """The headers that give the groups, once they are found."""
        return [self.found[column] for column in self.by if column in self.found]

    @property
    def sampled_by(self) -> list[str]:
        """The headers of a survey's clusters and strata, unless they give the groups too."""
        found = [header for header, role in self.used.items() if role in _OF_SAMPLING]
        return [header for header in found if header not in self.grouped_by]

    def named(self, name: object) -> list[str]:
        """The headers that `name` refers to: those spelled exactly so, or else those that match loosely."""
        name = sum_name(name)
        exact = [header for header in self.headers if header == " ".join(name.split())]
        return exact or [header for header in self.headers if plain(name) and plain(header) == plain(name)]

    def matches(self, role: str, synonyms: Sequence[str] = ()) -> list[str]:
        """The headers that could play `role`. Unlike `find`, this does not count them as used."""
        mapped = self.options.get("columns") or {}
        if role in mapped and (found := self.named(mapped[role])):
            return found
        # A survey's strata or clusters may be its groups as well.
        others = [
            other for other in mapped if other != role and not (role in self.by and other in _OF_SAMPLING)
        ]
        taken = {header for other in others for header in self.named(mapped[other])}
        for names in ([role], [*SYNONYMS.get(role, ()), *synonyms]):
            wanted = {plain(name) for name in names} - {""}
            found = [h for h in self.headers if (plain(h) in wanted or h in names) and h not in taken]
            if found:
                # Beside 'positive', the column '% positive' is derived from it.
                return [header for header in found if "%" not in header] or found
        return []

    def find(self, role: str, synonyms: Sequence[str] = ()) -> str | None:
        """The header of the column that plays `role`, if there is one."""
        return self.choose(role, self.matches(role, synonyms))

    def choose(self, role: str, found: Sequence[str]) -> str | None:
        """Give `role` to the one header that was `found` for it."""
        if not found:
            return None
        self._check_unique(found[0])
        if len(found) > 1:
            raise self.error(
                f"has several columns that could be {role}: {listing(map(repr, found))}. "
                f"Remove one, or choose with columns={{{role!r}: {found[0]!r}}}."
            )
        self.used[found[0]] = role
        self.found[role] = found[0]
        return found[0]

    def require(self, role: str, synonyms: Sequence[str] = ()) -> str:
        header = self.find(role, synonyms)
        if header is not None:
            return header
        if name := (self.options.get("columns") or {}).get(role):
            raise self.lacking(role, name)
        raise self.error(
            f"has no {role!r} column; its columns are {listing(map(repr, self.headers), 30)}. "
            f"Add it, or name yours with columns={{{role!r}: 'your name'}}."
        )

    def free(self) -> list[str]:
        """The headers that have no role yet, and that `columns=` has not promised to one."""
        mapped = (self.options.get("columns") or {}).values()
        taken = {*self.used, *(header for name in mapped for header in self.named(name))}
        return [header for header in self.headers if header not in taken and self.headers.count(header) == 1]

    def profile(self, header: str) -> Profile:
        if header not in self._profiles:
            column = self.cells.frame.iloc[:, self.headers.index(header)]
            self._profiles[header] = Profile.of(column, self.options.get("decimal") or self.cells.decimal)
        return self._profiles[header]

    def add_column(self, header: str, values: pd.Series, *, stands_for: str | None = None) -> None:
        """A column made from others. It takes the codes and value labels of the one that it `stands_for`."""
        frame, labels = self.cells.frame.copy(deep=False), dict(self.cells.value_labels)
        frame.insert(frame.shape[1], header, values, allow_duplicates=True)
        if stands_for:
            self._origins[header] = stands_for
            labels[header] = labels.get(stands_for, {})
        self.cells = replace(self.cells, frame=frame, value_labels=labels)
        self.headers.append(header)

    def lacking(self, role: str, name: str) -> DataError:
        """The error for a column that `columns=` names, and that is not there."""
        headers = listing(map(repr, self.headers), 30)
        return self.error(f"has no column {name!r}, which columns= names as {role}; it has {headers}.")

    def raw(self, header: str) -> pd.Series:
        self._check_unique(header)
        return self.cells.frame.iloc[:, self.headers.index(header)]

    def codes(self, header: str, *, shared: bool = False) -> dict[str, int]:
        """What `codes=` says about this column; with `shared`, else what it says about all results."""
        if (own := self._own_codes(header)) is not None:
            return read_codes(own)
        return read_codes(split(self.options.get("codes") or {})[0]) if shared else {}

    def unit_codes(self, header: str) -> dict[str, float]:
        """The units of age that `codes=` gives this column's codes."""
        return read_unit_codes(self._own_codes(header) or {})

    def parse(
        self,
        header: str,
        parser: Callable[[str], Any],
        blank: Any,
        fix: str,
        *,
        blanks: Collection[str] = BLANKS,
        cells: Distinct | None = None,
        quick: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> np.ndarray:
        """Apply `parser` once to each distinct cell's text.

        It raises ValueError for text that it cannot read, or `Unreadable` to give a reason in place of `fix`.
        `quick` does the parser's work on plain numbers in bulk: a row for each, starting with NaN to decline.
        """
        cells = cells or distinct(self.raw(header))
        missing = {code for code, meaning in self.codes(header).items() if meaning == MISSING}
        bulk = quick(plain_numbers(cells.texts)) if quick and not missing else None
        pending = range(len(cells.texts)) if bulk is None else np.flatnonzero(np.isnan(bulk[:, 0])).tolist()
        parsed, unread = [], defaultdict(list)
        for position in pending:
            text = cells.texts[position]
            try:
                absent = folded(text) in blanks or (missing and code_key(text) in missing)
                parsed.append(blank if absent else parser(text))
            except ValueError as error:
                parsed.append(blank)
                reason = str(error) if isinstance(error, Unreadable) else f"cannot be read. {fix}"
                unread[None if is_total(text) else error_in(text) or reason].append(position)
        for problem, positions in unread.items():
            rows = np.isin(cells.index, positions)
            if problem is None:
                self.leave_out(rows, f"that {header!r} marks as a total", lost=False)
            else:
                self.reject(rows, header, problem)
                self._unread[header] = rows | self._unread.get(header, False)
        if bulk is None:
            return cells.spread(parsed, blank)
        bulk = np.vstack([bulk, blank])
        bulk[[*pending, -1]] = [*parsed, blank]
        return bulk[cells.index]

    def numbers(self, header: str) -> np.ndarray:
        """Finite numbers; NaN where blank."""
        return parsing.read_numbers(self, header, lambda _: True)

    def counts(self, header: str) -> np.ndarray:
        """Whole numbers from zero up; NaN where blank."""
        self.counted.add(header)
        counts = parsing.read_numbers(self, header, float.is_integer)
        if parsing.says_percent(header):
            self.ask(header, "holds percentages. Give counts of people.")
            return counts
        self.reject(counts < 0, header, "is negative. A count must be 0 or more.")
        self.reject(counts % 1 > 0, header, "is not a whole number. Give counts of people.")
        self.reject(counts > _MOST_PEOPLE, header, "is more people than there are. Correct the count.")
        if header in self.cells.merged:
            merged = np.isin(self.cells.rows, self.cells.merged[header])
            self.reject(merged, header, "is merged across rows. Give each row its own count.")
        return counts

    def proportions(self, header: str) -> np.ndarray:
        """Numbers from 0 to 1, which may be written as percentages; NaN where blank."""
        return parsing.read_proportions(self, header)

    def years(self, header: str) -> np.ndarray:
        """Calendar years, as numbers; NaN where blank."""
        years = parsing.read_numbers(self, header, lambda year: FIRST_YEAR <= year <= LAST_YEAR)
        outside = (years < FIRST_YEAR) | (years > LAST_YEAR)
        self.reject(outside, header, "is not a year. Write it in full, as 2002.")
        return years

    def dates(self, header: str) -> np.ndarray:
        """Dates as decimal years; NaN where blank."""
        return parsing.read_dates(self, header)

    def results(self, header: str) -> np.ndarray:
        """POSITIVE, NEGATIVE, EQUIVOCAL or MISSING. Also reads yes and no."""
        return parsing.read_results(self, header)

    def labels(self, header: str) -> np.ndarray:
        """Text exactly as typed, without the spaces around it; empty where blank."""

        def label(text: str) -> str:
            if error_in(text):
                raise ValueError(text)
            return text

        # Starting from None keeps the array one of objects, and not of fixed-width text.
        labels = self.parse(header, label, blank=None, fix="", blanks=("",))
        labels[pd.isna(labels)] = ""
        return labels

    def marked(self, positions: ArrayLike) -> np.ndarray:
        """By row: whether it is at one of these positions."""
        return np.isin(np.arange(len(self)), positions)

    def reject(self, rows: np.ndarray, header: str, problem: str) -> None:
        """Record that these rows cannot be true. `problem` follows the value: 'is negative. Do this.'"""
        # An unreadable cell is parsed as blank, which must not be reported as a second fault.
        where = np.flatnonzero(rows & self.kept & ~self._unread.get(header, np.False_))
        if where.size:
            place, numbers = self.cells.located(header, where)
            others = f" Likewise {row_list(numbers[1:])}." if numbers.size > 1 else ""
            self._record(
                f"{place}, row {numbers[0]}, column {header!r}: "
                f"{shown(text_of(self.raw(header).iloc[where[0]]))} {problem}{others}"
            )

    def ask(self, header: str, question: str) -> None:
        """Record that a whole column needs the user's word. `question` follows its name: 'has rows of'."""
        self._record(f"{self.place}, column {header!r} {question}")

    def leave_out(
        self, rows: np.ndarray, reason: str, people: np.ndarray | None = None, *, lost: bool = True
    ) -> None:
        """Drop rows that cannot inform the model, and count them in the notes. `reason`: 'with no age'.

        They are `lost` unless they never belonged, like a total.
        """
        where = np.flatnonzero(rows & self.kept)
        if where.size:
            size = "" if people is None else f" ({counted(np.nansum(people[where]), 'person', 'people')})"
            self.note(
                f"Left out {counted(where.size, 'row')}{size} {reason}: {row_list(self.cells.rows[where])}."
            )
            self.kept[where], self.lost[where] = False, lost

    def note(self, sentence: str) -> None:
        note = f"{self.name.capitalize()}: {self._tailored(sentence)}"
        if note not in self.notes:
            self.notes.append(note)

    def caution(self, sentence: str) -> None:
        """A note that could move a headline, and so belongs in the verdict too."""
        self.note(sentence)
        self.cautions.append(Caution("data", f"{self.name.capitalize()}: {self._tailored(sentence)}"))

    def error(self, problem: str) -> DataError:
        """The error for a problem that stops the reading, with those found so far. `problem`: 'has no'."""
        return DataError("\n".join([*self.problems, f"{self.place} {self._tailored(problem)}"]))

    def check(self) -> None:
        """Raise every problem found so far, as one message."""
        if self.problems:
            raise DataError("\n".join(self.problems))
        if not self.kept.any():
            raise DataError(f"{self.place} has no usable rows. {' '.join(self.notes)}")

    def note_leftovers(self) -> None:
        """Once all columns are read, note what was passed over."""
        if (doubtful := self._called_total & self.kept).any():
            self.note(
                f"Kept {row_list(self.cells.rows[doubtful])} as data: the label suggests a total, but the "
                "numbers are not the sums of the other rows. Delete any row that repeats other rows' people."
            )
        if unused := [header for header in self.headers if header not in {*self.used, *self.cells.chosen_by}]:
            self.note(f"Columns not used: {listing(map(repr, unused))}.")

    def _own_codes(self, header: str) -> Mapping[Any, Any] | None:
        headers = header, self._origins.get(header, header)
        names = {plain(name) for each in headers for name in (each, self.used.get(each, each))}
        by_column = split(self.options.get("codes") or {})[1]
        return next((codes for name, codes in by_column.items() if plain(name) in names), None)

    def _tailored(self, message: str) -> str:
        return self.advice.tailored(message, self.cells)

    def _record(self, problem: str) -> None:
        if (problem := self._tailored(problem)) not in self.problems:
            self.problems.append(problem)

    def _check_unique(self, header: str) -> None:
        if (number := self.headers.count(header)) > 1:
            raise self.error(f"has {number} columns named {header!r}. Rename or remove all but one.")
