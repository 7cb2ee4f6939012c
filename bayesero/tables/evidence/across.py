"""Tables with a column for each year, turned into ones with a row for each."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.formats.cells import Cells
from bayesero.tables.options import names_in
from bayesero.tables.profiles import Profile
from bayesero.tables.values.headers import plain

YEAR = "year"
_DATED = re.compile(
    r"(?P<before>\D*?)[ _.(-]*(?P<year>(?:19|20|21)\d\d)(?:\.0)?[ _.)*-]*(?P<after>[^\d(]*)"
    r"(?:\((?P<remark>.*)\))?"
)
# R and Stata put a letter before a name that starts with a digit.
_NO_STEM = ("", "x", "y", "yr", "v", "year", "annee", "ano", "jahr", "provisional", "prov", "p", "ytd")


def years_down(cells: Cells, options: Mapping[str, Any], *, roles: Sequence[str], fewest: int = 1) -> Cells:
    """A row for each year, if the figures of one of `roles` are spread over columns such as 'cases 2019'.

    Columns that are named by their year alone are taken to hold the first role. `fewest` is the number
    of columns that each year needs.
    """
    headers = [str(header) for header in cells.frame.columns]
    stems = dated_columns(cells, options)
    if "" in stems:
        stems[roles[0]] = stems.pop("")
    others = [
        place for place in range(len(headers)) if not any(place in own.values() for own in stems.values())
    ]
    spread = [role for role in roles if any(says(stem, role) for stem in stems)]
    mapped = options.get("columns") or {}
    present = {plain(headers[place]) for place in others}
    settled = any(says(headers[place], role) for place in others for role in (*roles, "survey_year")) or any(
        plain(name) in present for role in roles for name in names_in(mapped.get(role, []))
    )
    if not spread or len(stems) < fewest or settled:
        return cells
    years = sorted({year for own in stems.values() for year in own})
    blank = pd.Series(None, index=cells.frame.index, dtype=object)
    parts = [
        cells.frame.iloc[:, others].assign(
            **{YEAR: year},
            **{stem: cells.frame.iloc[:, own[year]] if year in own else blank for stem, own in stems.items()},
        )
        for year in years
    ]
    frame = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    long = replace(cells, frame=frame, rows=np.tile(cells.rows, len(years)))
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
    return long.noting(f"The columns for {span} are read as {' and '.join(stems)} in each {YEAR!r}.")


def dated_columns(cells: Cells, options: Mapping[str, Any]) -> dict[str, dict[int, int]]:
    """For each stem of a name, the position of each year's column. Nothing, if `columns=` names one."""
    chosen = {plain(name) for names in (options.get("columns") or {}).values() for name in names_in(names)}
    ignored = {plain(name) for name in names_in(options.get("ignore") or [])}
    stems: dict[str, dict[int, int]] = defaultdict(dict)
    figured: set[str] = set()
    for place, header in enumerate(map(str, cells.frame.columns)):
        match = _DATED.fullmatch(header)
        if not match or plain(header) in ignored:
            continue
        # A remark, as in '2019 (provisional)', makes no column of another kind.
        remark = match["remark"] or ""
        of_its_own = has_word(remark, v.SHARE | v.OTHER_COUNTS | v.CORES["cases"])
        stem = f"{match['before']} {match['after']} {remark if of_its_own else ''}".strip()
        stem = "" if plain(stem) in _NO_STEM else stem
        if plain(header) in chosen or stems[stem].setdefault(int(match["year"]), place) != place:
            return {}
        if Profile.of(cells.frame.iloc[:, place]).figures:
            figured.add(stem)
    # One year with figures is enough: marks such as '-' in the others are reported by row.
    return {stem: own for stem, own in stems.items() if stem in figured}
