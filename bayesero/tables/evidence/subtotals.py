"""Rows of counts that only add up others: 'Both' sexes, a region beside its districts, '<5' beside '1-4'."""

from itertools import combinations

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.design_names import suggests_cluster
from bayesero.tables.evidence.labelled import (
    MOST_LABELS,
    Labelled,
    column_of,
    combinations_of,
    key_columns,
    rows_repeat,
    typed,
)
from bayesero.tables.evidence.names import is_only
from bayesero.tables.formats.cells import row_list
from bayesero.tables.profiles import Profile
from bayesero.tables.table import Table
from bayesero.tables.totals import may_be_total

_TINY = 1e-9
_MOST_BANDS, _MOST_COLUMNS = 500, 30
_ROUNDED = 0.03  # how far a row that is called a total may be from the sum
_ONE_SHAPE = 1e-3
_NEARLY_ALL = 0.8
_TELLING_SUMS, _LARGE = 3, 50


def leave_out_subtotals(table: Table, counts: np.ndarray) -> None:
    """Look in each column of labels, ignored or not. `counts` has several numbers for each row."""
    for header in (*table.grouped_by, *table.sampled_by, *_other_labels(table)):
        column = Labelled.of(table, header)
        labels, level = [*column.labels, ""], np.where(column.level < 0, len(column.labels), column.level)
        if not (table.kept & (column.level < 0)).any():
            labels.pop()
        if not 2 <= len(labels) <= MOST_LABELS:
            continue
        beside = [each for each in key_columns(table) if each not in (header, *table.sampled_by)]
        keys = combinations_of(table, beside)
        sums = np.zeros((len(labels), keys.max() + 1, counts.shape[1]))
        np.add.at(sums, (level[table.kept], keys[table.kept]), counts[table.kept])
        sums = sums.reshape(len(labels), -1)
        named = _named_totals(labels)
        # Among a survey's many small clusters, some equal the sum of their neighbours by chance.
        of_survey = bool(table.sampled_by) and (header in table.sampled_by or suggests_cluster(header))
        partial = [not (of_survey and label) or called for label, called in zip(labels, named, strict=True)]
        if found := _summing_labels(named, sums, partial, asked_for=header in table.cells.chosen_by):
            gone = [labels[each] for each in found]
            known = all(named[each] or not labels[each] for each in found)
            _leave_out(table, header, gone, np.isin(level, found), known=known)
            sums, labels = np.delete(sums, found, axis=0), [each for each in labels if each not in gone]
        doubtful = any(_named_totals(labels)) if of_survey else header in table.free()
        if doubtful and header not in table.cells.chosen_by:
            _question_the_rest(table, header, labels, sums)


def _other_labels(table: Table) -> list[str]:
    headers = [header for header in (*table.free(), *table.ignored) if header not in table.counted]
    levels = {header: Profile.of(column_of(table, header)).levels for header in headers[:_MOST_COLUMNS]}
    return [header for header, number in levels.items() if 0 < number < len(table)]


def _summing_labels(
    named: list[bool], sums: np.ndarray, partial: list[bool], *, asked_for: bool
) -> list[int]:
    """The labels that add up all the others or, if they may be `partial` sums, a run of their neighbours.

    `sums` has a row for each.
    """
    found: list[int] = []
    while True:
        left = [position for position in range(len(named)) if position not in found]
        for place, position in enumerate(left):
            others = np.array(left[:place] + left[place + 1 :], dtype=int)
            if asked_for and not named[position]:
                continue
            sides = (left[:place][::-1], left[place + 1 :]) if partial[position] else ()
            runs = [others, *(_run_to(sums, position, side) for side in sides)]
            if any(_adds_up(sums[position], sums[run], named=named[position]) for run in runs):
                found.append(position)
                break
        else:
            return found


def _named_totals(labels: list[str]) -> list[bool]:
    """Beside M and F, T and B stand for total and both. Beside A and C, B is a place."""
    letters = {label.upper()[:1] for label in labels} - {"T", "B"}
    of_sexes = len(letters) == 2 and letters <= set("MFHW")
    return [may_be_total(label) or (of_sexes and label.upper() in ("T", "B")) for label in labels]


def _run_to(sums: np.ndarray, position: int, neighbours: list[int]) -> np.ndarray:
    """The nearest neighbours whose people come closest to those at `position`."""
    gaps = abs(np.cumsum(sums[neighbours].sum(axis=1)) - sums[position].sum())
    return np.array(neighbours[: int(gaps.argmin()) + 1] if neighbours else [], dtype=int)


def _adds_up(whole: np.ndarray, parts: np.ndarray, *, named: bool) -> bool:
    telling = _telling_sums(whole, parts, named=named)
    if named or not telling:
        return bool(telling)
    # Where all have one age structure, their sums agree at every age if they do at one.
    parts = parts[parts.any(axis=1)]
    sizes, rounded_to = parts.sum(axis=1), np.gcd.reduce(parts.astype(np.int64), axis=None)
    blur = rounded_to / sizes.min() if rounded_to >= _LARGE else 0
    alike = np.ptp(parts / sizes[:, None], axis=0).max() < _ONE_SHAPE + blur
    return not alike and len(telling) >= _TELLING_SUMS - (max(telling) >= _LARGE)


def _telling_sums(whole: np.ndarray, parts: np.ndarray, *, named: bool) -> set[float]:
    """The sums that speak for a total; none if any sum disagrees."""
    if len(parts) < 2:
        return set()
    total, largest = parts.sum(axis=0), parts.max(axis=0)
    # Large figures are rounded one by one. Small ones must agree exactly, or chance would pass for a sum.
    slack = total * _ROUNDED if named else np.where(total > 10 * _LARGE, len(parts), total * 1e-5)
    if (abs(whole - total) > slack + _TINY).any():
        return set()
    # Samples that are equal by design, or one part alone, would match without any row being a total.
    return set(total[(total > largest) & (named | (parts.min(axis=0) < largest))])


def _leave_out(table: Table, header: str, labels: list[str], rows: np.ndarray, *, known: bool) -> None:
    which = f"where {header!r} is {listing(map(repr, labels))}"
    table.leave_out(rows, f"{which}, as the sums of others", lost=False)
    if not known:
        table.caution(
            f"The rows {which} are left out, since their numbers are the sums of others'. If they are other "
            f"people, name every label of {header!r} in where=."
        )


def _question_the_rest(table: Table, header: str, labels: list[str], sums: np.ndarray) -> None:
    """Labels that are no exact sums, but may still count the same people twice."""
    people = sums.sum(axis=1)
    called = np.array(_named_totals(labels))
    near_half = np.isclose(2 * people, people.sum(), rtol=_ROUNDED) & np.array([not each for each in labels])
    called |= near_half & (len(labels) > 2)
    if called.any() and people[called].sum() >= _NEARLY_ALL * people[~called].sum() > 0:
        first, rest = [labels[int(called.argmax())]], list(np.array(labels)[~called])
    else:
        halves = (size for size in range(2, len(labels) - 1) if _same_margins(sums[:size], sums[size:]))
        if not (size := next(halves, 0)):
            _doubt_possible_sum(table, header, labels, sums)
            return
        first, rest = labels[:size], labels[size:]
    one, other = ({header: [typed(str(label)) for label in each]} for each in (first, rest))
    table.ask(
        header,
        f"has rows for {listing(map(repr, first))}, which may count the other rows' people again. Keep them "
        f"alone with where={one!r}, or the others with where={other!r}. If all are different people, give "
        f"ignore={[header]!r}.",
    )


def _doubt_possible_sum(table: Table, header: str, labels: list[str], sums: np.ndarray) -> None:
    """The sum of all the others, in figures too few or too regular to rule out chance."""
    largest = int(sums.sum(axis=1).argmax())
    if len(_telling_sums(sums[largest], np.delete(sums, largest, axis=0), named=False)) > 1:
        others = [typed(label) for label in labels if label != labels[largest]]
        table.caution(
            f"The numbers where {header!r} is {labels[largest]!r} equal the sums of the others, and are "
            f"counted too. If they are their total, give where={ {header: others}!r}; if not, "
            f"ignore={[header]!r}."
        )


def _same_margins(first: np.ndarray, second: np.ndarray) -> bool:
    """As when men and women are followed by town and country."""
    return _adds_up(first.sum(axis=0), second, named=False)


def leave_out_nested_bands(table: Table, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> None:
    """A wide band that could hold the narrower ones, but is not their sum, is a caution."""
    usable = table.kept & (upper > lower)
    if not _any_nested(lower[usable], upper[usable]):
        return
    sums, doubtful = np.zeros((2, len(table)), dtype=bool)
    width, kept = upper - lower, np.flatnonzero(usable)
    for positions in pd.Series(kept).groupby(_strata(table)[kept]).indices.values():
        rows = kept[positions]
        # The narrowest first, so that a sum of sums is set against the parts alone.
        for row in rows[np.argsort(width[rows], kind="stable")]:
            inside = (lower[rows] > lower[row] - _TINY) & (upper[rows] < upper[row] + _TINY) & ~sums[rows]
            parts = rows[inside & (width[rows] < width[row] - _TINY)]
            total = counts[parts].sum(axis=0)
            if len(parts) > 1 and total.any() and np.allclose(total, counts[row], rtol=1e-5):
                sums[row] = True
            elif total.any() and (counts[row] >= total).all():
                doubtful[row] = True
    table.leave_out(sums, "whose age band only adds up narrower ones", lost=False)
    if doubtful.any():
        table.caution(
            f"The age band in {row_list(table.cells.rows[doubtful])} spans narrower ones. It is read as "
            "other people, since its numbers are not their sums. If it includes them, delete it."
        )


def _any_nested(lower: np.ndarray, upper: np.ndarray) -> bool:
    bands = pd.DataFrame({"lower": lower, "upper": upper}).drop_duplicates().to_numpy()
    if len(bands) > _MOST_BANDS:
        return False
    start, end = bands.T
    return bool(((start[:, None] <= start) & (end[:, None] >= end)).sum() > len(bands))


def _strata(table: Table) -> np.ndarray:
    """Numbers the sets of rows that differ only in age, by the fewest labels that give each band one row."""
    places = [header for header in _other_labels(table) if is_only(header, v.PLACES | v.SEX, beside=v.LABEL)]
    keys = [*key_columns(table), *places]
    others = sorted(_other_labels(table), key=lambda header: Profile.of(column_of(table, header)).levels)[:8]
    choices = (list(each) for size in range(4) for each in combinations(others, size))
    labels = next((each for each in choices if not rows_repeat(table, [*keys, *each])), [])
    beside_age = [header for header in keys if not table.used.get(header, "").startswith(("age", "birth"))]
    return combinations_of(table, [*beside_age, *labels])
