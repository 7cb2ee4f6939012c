"""Antibody titres, and the cut-offs that turn them into results."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesero.core.errors import DataError, counted, is_number, listing, unknown
from bayesero.tables.parsing import choose_mark
from bayesero.tables.table import Table
from bayesero.tables.values.codes import EQUIVOCAL, MISSING, NEGATIVE, POSITIVE, code_key, read_result
from bayesero.tables.values.numbers import is_ambiguous, number_in
from bayesero.tables.values.text import UNKNOWNS, Unreadable, distinct, folded

type Cutoff = float | Sequence[float]
type Cutoffs = Mapping[str, Cutoff | Mapping[Any, Cutoff]]

_EXAMPLE = "cutoffs={'measles': 200, 'mumps': [8, 12]}"
_TITRE = re.compile(
    r"(?P<side><=|>=|[<>≤≥])? ?(?:1 ?[:/] ?(?=\d))?(?P<number>-?[.,]?\d[\d.,' ]*(?:e[+-]?\d+)?)"
)
_MOST_CODES = 6


def check_cutoffs(cutoffs: Cutoffs | None, antigens: Sequence[str]) -> None:
    if not isinstance(cutoffs, Mapping | None):
        raise DataError(f"cutoffs= gives each antigen a cut-off or an equivocal range, as in {_EXAMPLE}.")
    for name in cutoffs or {}:
        if name not in antigens:
            raise unknown("antigen in cutoffs=", name, antigens)


def read_plain_results(table: Table, header: str, antigen: str) -> np.ndarray:
    """A column that has no cut-off. Titres in it are refused."""
    cells, codes = distinct(table.raw(header)), table.codes(header, shared=True)
    keys = [code_key(text) for text in cells.texts]
    strange = [key not in (*codes, "0", "1") and bool(_TITRE.fullmatch(key)) for key in keys]
    if sum(strange) <= _MOST_CODES and all(len(k) == 1 for k, odd in zip(keys, strange, strict=True) if odd):
        return table.results(header)
    table.reject(
        cells.spread(strange, blank=False),
        header,
        f"is not a result. If the column holds titres, give a cut-off or an equivocal range, as in "
        f"cutoffs={{{antigen!r}: 10}} or cutoffs={{{antigen!r}: [8, 12]}}. If it is a code, explain it "
        "with codes=.",
    )
    return np.full(len(table), MISSING)


def read_titres(
    table: Table, header: str, cutoff: Any, *, antigen: str | None, years: np.ndarray, people: np.ndarray
) -> np.ndarray:
    """Negative below the lower cut-off, positive from the upper one, and equivocal between.

    `antigen` is None in a model of one.
    """
    name = antigen or repr(header)
    least, most, stated = _parse(table, header).T
    table.reject(
        least < 0,
        header,
        "is a negative titre. Correct it, or if it means missing say so, as in "
        f"codes={ {antigen or header: {'missing': -9}}!r}.",
    )
    if set(np.unique(least[~np.isnan(least)])) == {0, 1} and np.array_equal(least, most, equal_nan=True):
        raise table.error(
            f"has only 0 and 1 in column {header!r}, which are results and not titres. "
            + (f"Take {antigen} out of cutoffs=." if antigen else "Leave out cutoffs=.")
        )
    results = stated.astype("int64")
    for survey, rows, given in _by_survey(table, name, cutoff, years):
        low, high = _range(given, name, _EXAMPLE if antigen else "cutoffs=[8, 12]")
        rows = rows & ~np.isnan(least)
        from_least, from_most = (
            np.select([titre < low, titre >= high], [NEGATIVE, POSITIVE], EQUIVOCAL)
            for titre in (least, most)
        )
        table.reject(
            rows & (from_least != from_most),
            header,
            "could lie on either side of a cut-off. Give the titre or the result, or empty the cell.",
        )
        results[rows] = from_least[rows]
        counts = [np.nansum(people[rows & table.kept & (results == each)]) for each in (POSITIVE, NEGATIVE)]
        doubt = " With none on one side, check that titres and cut-off share their unit."
        table.note(
            f"Titres {'of' if antigen else 'in'} {name}{survey} are positive from {high:g} "
            f"({counted(counts[0], 'person', 'people')}) and negative below {low:g} ({counts[1]:,.0f})."
            f"{'' if all(counts) else doubt}"
        )
    return results


def _range(cutoff: Any, antigen: str, example: str) -> tuple[float, float]:
    ends = list(cutoff) if isinstance(cutoff, list | tuple | np.ndarray) else [cutoff]
    numeric = all(map(is_number, ends))
    if not numeric or len(ends) not in (1, 2) or not 0 < ends[0] <= ends[-1]:
        raise DataError(
            f"The cut-off for {antigen} is {cutoff!r}. Give a number above 0, or the two ends of the "
            f"equivocal range with the lower first, as in {example}."
        )
    return float(ends[0]), float(ends[-1])


def _by_survey(
    table: Table, antigen: str, cutoff: Any, years: np.ndarray
) -> list[tuple[str, np.ndarray, Any]]:
    if not isinstance(cutoff, Mapping):
        return [("", np.ones(len(table), dtype=bool), cutoff)]
    given = {str(year): each for year, each in cutoff.items()}
    surveys = [f"{year:.0f}" for year in np.unique(years[table.kept & (years > 0)])]
    if not surveys or set(surveys) - given.keys():
        raise table.error(
            f"has {f'surveys in {listing(surveys)}' if surveys else 'no survey_year column'}, but the "
            f"cut-offs for {antigen} are for {listing(given) or 'none'}. Give one for each survey, or one "
            "for all."
        )
    return [(f" in {year}", years == int(year), given[year]) for year in surveys]


def _parse(table: Table, header: str) -> np.ndarray:
    """Each row's least and greatest possible titre; or, if it has none, the result that it states."""
    cells = distinct(table.raw(header))
    codes = table.codes(header, shared=True)
    # A code such as 1 for positive belongs to the columns of results, and here would be a titre.
    codes = {key: means for key, means in codes.items() if means == MISSING or not _TITRE.fullmatch(key)}
    if used := sorted(codes.keys() & map(code_key, cells.texts)) if codes else []:
        table.note(f"In {header!r}, {listing(map(repr, used))} is read as codes= says, and not as a titre.")
    written = set(cells.written())
    numbers = sorted(match["number"] for text in written if (match := _TITRE.fullmatch(folded(text))))
    mark = choose_mark(table, f"Titres in {header!r}", numbers, lambda _: True, header=header)

    def titre(text: str) -> tuple[float, float, int]:
        match = _TITRE.fullmatch(folded(text))
        if not match or (codes and code_key(text) in codes):
            return np.nan, np.nan, read_result(code_key(text), codes, ("1",))
        if text in written and mark is None and is_ambiguous(match["number"]):
            raise Unreadable("has two readings. Say which mark starts the decimals, with decimal='.' or ','.")
        value = number_in(match["number"], mark if mark and text in written else ".")
        if math.isnan(value):
            raise ValueError(text)
        side = match["side"] or ""
        if side in ("<", "<=", "≤"):
            return min(value, 0), math.nextafter(value, 0) if side == "<" else value, MISSING
        return value, np.inf if side else value, MISSING

    fix = "Write a titre as 12.5, <8, >200 or 1:64, without its unit, or leave the cell empty."
    return table.parse(header, titre, (np.nan, np.nan, MISSING), fix, blanks=UNKNOWNS, cells=cells)
