"""The columns that an option names."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.formats.cells import Cells
from bayesero.tables.options import names_in
from bayesero.tables.values.headers import SYNONYMS, plain
from bayesero.tables.values.text import folded


def headers_of(cells: Cells) -> list[str]:
    return [str(header) for header in cells.frame.columns]


def spelled(cells: Cells, name: object) -> list[str]:
    """The distinct headers that come closest to the spelling `name`."""
    for form in (str, folded, plain):
        wanted = form(str(name))
        if wanted and (found := [header for header in headers_of(cells) if form(header) == wanted]):
            return list(dict.fromkeys(found))
    return []


def meant(cells: Cells, name: object, options: Mapping[str, Any]) -> list[str]:
    """The headers that `name` could mean, as a column's own name or as a role's."""
    mapped = names_in((options.get("columns") or {}).get(name, []))
    for names in (mapped, [name], SYNONYMS.get(str(name), ())):
        if found := [header for each in names for header in spelled(cells, each)]:
            return list(dict.fromkeys(found))
    return []


def only_column(cells: Cells, found: list[str], name: object, option: str) -> pd.Series:
    """The one column among those `found` for a name that `option` gives."""
    if not found:
        raise DataError(f"{cells.place} has {no_column(name, option, headers_of(cells))}")
    if len(found) > 1:
        raise DataError(
            f"{cells.place} has several columns that {name!r} could mean in {option}=: "
            f"{listing(map(repr, found))}. Give one of these names."
        )
    if (number := headers_of(cells).count(found[0])) > 1:
        raise DataError(
            f"{cells.place} has {number} columns named {found[0]!r}. Rename or remove all but one."
        )
    return cells.frame.iloc[:, headers_of(cells).index(found[0])]


def closest(name: object, headers: Iterable[str]) -> str | None:
    """The header that `name` may be a slip for."""
    by_form = {plain(header): header for header in headers}
    close = difflib.get_close_matches(plain(name), by_form, n=1, cutoff=0.7)
    close = close or [form for form in by_form if len(plain(name)) > 3 and plain(name) in form]
    return by_form[close[0]] if close else None


def no_column(name: object, option: str, headers: Iterable[str]) -> str:
    """Worded to follow 'The table has'."""
    headers = list(dict.fromkeys(headers))
    hint = f" Did you mean {close!r}?" if (close := closest(name, headers)) else ""
    choices = listing(map(repr, headers), 30)
    return f"no column {name!r}, which {option}= names.{hint} The columns are {choices}."


def ignored_in(cells: Cells, options: Mapping[str, Any]) -> list[str]:
    """The headers that `ignore=` names. `options` are one table's."""
    ignored = []
    for name in options.get("ignore") or ():
        if len(found := spelled(cells, name)) > 1:
            only_column(cells, found, name, "ignore")
        ignored += found
    return ignored


def without_columns(cells: Cells, ignored: list[str]) -> Cells:
    if not ignored:
        return cells
    kept = [header not in ignored for header in headers_of(cells)]
    if not any(kept):
        raise DataError(f"{cells.place} has no columns but those that ignore= names. Ignore fewer.")
    return replace(cells, frame=cells.frame.loc[:, kept])
