"""Further columns from another table, matched by `join=`."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted, listing
from bayesero.tables.formats.cells import Cells, Origin, row_list
from bayesero.tables.formats.layout import unnamed
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.options import key_pairs, names_in
from bayesero.tables.preparing.columns import headers_of, ignored_in, meant, only_column, spelled
from bayesero.tables.values.labels import as_value, skeleton
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import BLANKS, distinct, error_in, folded, shown, text_of

_MANY_UNMATCHED = 0.05
_OF_TESTS = ("serology", "trials")
_OF_A_PERSON = ("age", "birth", "weight", "sample_date", "survey_year", "cluster", "strat", "id")
_SHEET_ADVICE = re.compile(r"""sheet=('(?:[^'\\]|\\.)*'|"[^"]*")""")


def joined(cells: Cells, name: str, join: Mapping[str, Any], options: Mapping[str, Any]) -> Cells:
    """The same rows, each with the other table's columns. `options` are those of the table `cells`."""
    pairs = key_pairs(join["on"])
    other = _other_table(join, name, options)
    own_keys = [_key_column(cells, key, options) for key, _ in pairs]
    other_keys = [_key_column(other, key, options) for _, key in pairs]
    keys = listing(repr(column.name) for column in own_keys)
    ours, theirs = _numbered_keys(own_keys, other_keys)
    passed_over = {*(str(column.name) for column in other_keys), *ignored_in(other, options)}
    match = _matches(ours, theirs, other, other_keys, passed_over)
    if (match < 0).all():
        own, others = (
            listing(_key_at(each, row) for row in range(len(each[0]))[:3]) for each in (own_keys, other_keys)
        )
        raise DataError(
            f"{cells.place} shares no value of {keys} with {_mid_sentence(other)}. One starts with {own}, "
            f"and the other with {others}. Check the columns that join= names."
        )
    unjoined = other.rows[(theirs < 0) | ~np.isin(theirs, ours)]
    cells = _with_columns(cells, other, match, unjoined, {str(column.name) for column in other_keys}, options)
    return _with_account(cells, other, match, keys)


def unjoined_rows(cells: Cells, name: str, roles: Mapping[str, str]) -> Iterator[tuple[str, bool]]:
    """What to say of each joined file's rows that matched nothing, and whether it is a reason for doubt.

    `roles` gives the role of each column that was read, other than the groups'.
    """
    for origin in {each.place: each for each in cells.joined.values() if each.unjoined.size}.values():
        taken = [roles[h] for h, each in cells.joined.items() if each.place == origin.place and h in roles]
        # A list of places has spare rows, and a survey has people who were never tested.
        harmless = not taken or (name in _OF_TESTS and all(role.startswith(_OF_A_PERSON) for role in taken))
        size = origin.unjoined.size + origin.rows.nunique()
        told = (
            f"{origin.place} has {counted(origin.unjoined.size, 'row')} of {size:,} with no match in the "
            f"main table, and so not used: {row_list(origin.unjoined)}."
        )
        advice = (
            " If those people belong in the analysis, as the unvaccinated do beside a register of doses, "
            "the main table must list them too. If not, delete those rows."
        )
        doubtful = not harmless and origin.unjoined.size > _MANY_UNMATCHED * size
        yield told + advice if doubtful else told, doubtful


def as_advice(table: str, join: Mapping[str, Any]) -> str:
    """With the file's full path, which holds wherever it is pasted."""
    file = (
        "FILE" if isinstance(join["file"], pd.DataFrame) else str(Path(join["file"]).expanduser().resolve())
    )
    return f"join={ {table: {**join, 'file': file}}!r}"


def _other_table(join: Mapping[str, Any], name: str, options: Mapping[str, Any]) -> Cells:
    mapped = [header for names in (options.get("columns") or {}).values() for header in names_in(names)]
    try:
        other = read_cells(
            join["file"],
            "joined",
            join.get("sheet"),
            encoding=join.get("encoding", options.get("encoding")),
            expected=[*(key for _, key in key_pairs(join["on"])), *mapped],
        )
    except DataError as error:
        # The usual advice would set the sheet of the main table.
        if not (advice := _SHEET_ADVICE.search(str(error))):
            raise
        chosen = as_advice(name, {**join, "sheet": ast.literal_eval(advice[1])})
        raise DataError(f"{str(error)[: advice.start()]}{chosen}.") from None
    if other.frame.empty:
        raise DataError(f"{other.place} has no rows. Check the file or the sheet.")
    return other


def _key_column(cells: Cells, name: object, options: Mapping[str, Any]) -> pd.Series:
    return only_column(cells, spelled(cells, name) or meant(cells, name, options), name, "join")


def _key_at(columns: list[pd.Series], row: int) -> str:
    return " with ".join(shown(text_of(column.iloc[row])) for column in columns)


def _mid_sentence(cells: Cells) -> str:
    return cells.place[0].lower() + cells.place[1:]


def _numbered_keys(own: list[pd.Series], other: list[pd.Series]) -> tuple[np.ndarray, np.ndarray]:
    """For each row of both tables, a number that equal keys share; -1 where any part is blank."""
    size = len(own[0])
    numbers = np.zeros(size + len(other[0]), dtype="int64")
    blank = np.zeros(len(numbers), dtype=bool)
    for pair in zip(own, other, strict=True):
        part = _numbered_key(*pair)
        blank |= part < 0
        numbers = pd.factorize(numbers * (part.max() + 2) + part + 1)[0]
    numbers[blank] = -1
    return numbers[:size], numbers[size:]


def _numbered_key(own: pd.Series, other: pd.Series) -> np.ndarray:
    found = [distinct(own), distinct(other)]
    ours, theirs = ([_key_text(text) for text in each.texts] for each in found)
    # A table that holds its keys as numbers has lost any zeros before them. Text has kept what was typed.
    if any(not each.written() for each in found):
        ours, theirs = _without_zeros(ours), _without_zeros(theirs)
    numbers = pd.factorize(np.array([*ours, *theirs], dtype=object))[0]
    parts = np.split(numbers, [len(ours)])
    return np.concatenate([np.append(part, -1)[each.index] for part, each in zip(parts, found, strict=True)])


def _key_text(text: str) -> str | None:
    # NA is also Namibia, but a key that is missing must never match.
    return None if text.lower() in BLANKS or error_in(text) else as_value(text)


def _without_zeros(keys: list[str | None]) -> list[str | None]:
    """007 as 7, unless that would make two keys one."""
    bare = [key.lstrip("0") or "0" if key and key.isdecimal() else key for key in keys]
    return bare if len(set(bare)) == len(set(keys)) else keys


def _matches(
    ours: np.ndarray, theirs: np.ndarray, other: Cells, keys: list[pd.Series], passed_over: set[str]
) -> np.ndarray:
    """For each of our rows, the position of its row in the other table, or -1."""
    first = np.full(max(ours.max(), theirs.max()) + 2, -1)
    numbers, positions = np.unique(theirs, return_index=True)
    first[numbers] = positions
    first[-1] = -1
    repeats = np.flatnonzero(
        (theirs >= 0) & (first[theirs] != np.arange(len(theirs))) & np.isin(theirs, ours)
    )
    for header, column in other.frame.items() if repeats.size else ():
        if header in passed_over:
            continue
        differ = repeats[_texts(column.iloc[repeats]) != _texts(column.iloc[first[theirs[repeats]]])]
        if differ.size:
            rows = row_list(other.rows[theirs == theirs[differ[0]]])
            raise DataError(
                f"{other.place} has {listing(repr(key.name) for key in keys)} {_key_at(keys, differ[0])} in "
                f"{rows}, which differ in {header!r}. Keep one row for each, or join on more columns. "
                f"{_on_swapping(ours, theirs)}"
            )
    return first[ours]


def _on_swapping(ours: np.ndarray, theirs: np.ndarray) -> str:
    """A register of doses has no row for the unvaccinated, and several for some of the others."""
    if lost := int(((ours < 0) | ~np.isin(ours, theirs)).sum()):
        return (
            f"Do not swap the tables: that would lose the {counted(lost, 'row')} with no match in this one. "
            "If it has a row for each dose, give each person one row, with a column for each dose."
        )
    return (
        "Only if each of its rows is a different person, give it as the main table, and join the other to it."
    )


def _texts(column: pd.Series) -> np.ndarray:
    """Each cell in one spelling; empty where blank."""
    found = distinct(column)
    texts = ["" if folded(text) in BLANKS else as_value(text) for text in found.texts]
    return np.array([*texts, ""], dtype=object)[found.index]


def _taken(column: pd.Series, match: np.ndarray) -> pd.Series:
    # Whole numbers must not turn into fractions for want of a match.
    column = column.convert_dtypes() if column.dtype.kind in "biu" else column
    return pd.Series(column.array.take(match, allow_fill=True))


def _with_columns(
    cells: Cells,
    other: Cells,
    match: np.ndarray,
    unjoined: np.ndarray,
    keys: set[str],
    options: Mapping[str, Any],
) -> Cells:
    frame, origins = cells.frame.reset_index(drop=True), dict(cells.joined)
    value_labels, merged = dict(cells.value_labels), dict(cells.merged)
    ignored, found = ignored_in(other, options), match >= 0
    their_rows = pd.Series(other.rows[match[found]], index=cells.rows[found])
    added = []
    for position, header in enumerate(headers_of(other)):
        if header in keys:
            continue
        column = _taken(other.frame.iloc[:, position], match)
        if header == unnamed(position) and header in frame:
            continue
        twins = [own for own in headers_of(cells) if skeleton(own) == skeleton(header)]
        if not twins:
            added.append(column.rename(header))
            origins[header] = Origin(other.place, their_rows, other.decimal, other.separator, unjoined)
            if header in other.value_labels:
                value_labels[header] = other.value_labels[header]
            if header in other.merged:
                merged[header] = their_rows.index[their_rows.isin(other.merged[header])].to_numpy()
        elif header not in ignored:
            place = headers_of(cells).index(twins[0])
            own = frame.iloc[:, place]
            gaps = _gaps_filled_by(own, column, cells, other, match)
            if gaps.any():
                frame.isetitem(place, own.astype(object).mask(gaps, column.astype(object)).array)
                origins[twins[0]] = Origin(
                    other.place, their_rows[gaps[found]], cells.decimal, cells.separator, unjoined
                )
                cells = cells.noting(
                    f"{twins[0]!r} is empty in {row_list(cells.rows[gaps])}, and is taken from "
                    f"{_mid_sentence(other)}."
                )
    frame = pd.concat([frame, *added], axis=1)
    cells = replace(cells, variable_labels={**other.variable_labels, **cells.variable_labels})
    return replace(cells, frame=frame, joined=origins, value_labels=value_labels, merged=merged)


def _gaps_filled_by(
    own: pd.Series, theirs: pd.Series, cells: Cells, other: Cells, match: np.ndarray
) -> np.ndarray:
    """For a column in both tables, the rows that only the other fills. Where both do, they must agree."""
    ours, others = _texts(own), _texts(theirs)
    for row in np.flatnonzero((ours != others) & (ours != "") & (others != "")):
        if skeleton(ours[row]) != skeleton(others[row]) and number_in(ours[row]) != number_in(others[row]):
            raise DataError(
                f"{cells.place}, row {cells.rows[row]}, column {own.name!r}: {shown(ours[row])} disagrees "
                f"with {shown(others[row])} in row {other.rows[match[row]]} of {_mid_sentence(other)}. "
                "Correct one, or rename one of the columns. If neither is needed, give "
                f"ignore={[own.name]!r}."
            )
    return (ours == "") & (others != "")


def _with_account(cells: Cells, other: Cells, match: np.ndarray, keys: str) -> Cells:
    source, unmatched = _mid_sentence(other), match < 0
    cells = replace(cells, problems=(*cells.problems, *other.problems))
    cells = cells.noting(
        f"{counted(int((~unmatched).sum()), 'row')} of {len(match):,} matched {source}, by {keys}.",
        *(f"In {source}: {note}" for note in other.notes),
    ).cautioning(*(f"In {source}: {caution}" for caution in other.cautions))
    if not unmatched.any():
        return cells
    told = (
        f"No match in {source} for {counted(int(unmatched.sum()), 'row')} of {len(match):,}, whose joined "
        f"columns are empty: {row_list(cells.rows[unmatched])}."
    )
    if unmatched.mean() > _MANY_UNMATCHED:
        return cells.cautioning(f"{told} Check that both tables write {keys} in the same way.")
    return cells.noting(told)
