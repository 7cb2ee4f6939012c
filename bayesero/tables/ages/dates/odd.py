"""Cautions for dates that are possible, but more likely slips or placeholders."""

import datetime

import numpy as np
import pandas as pd

from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.dates import decimal_year
from bayesero.tables.values.text import shown, text_of

_GAP = 2  # years without a case
_FEW = 0.02  # of the cases
_LIFETIME = 30  # years from a placeholder to the usual birth
_FEWEST_ALIKE = 3
# What spreadsheets and databases show for an empty date, and what people type for one.
_PLACEHOLDERS = ("1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01", "1911-11-11")
_EPOCHS = ("1960-01-01", "1970-01-01")  # of Stata and SAS, and of Unix; also real birthdays


def doubt_onsets(table: Table, onset: np.ndarray, groups: np.ndarray, people: np.ndarray) -> None:
    used = table.kept & (people > 0)
    if header := table.found.get("onset_date"):
        doubt_moments(table, header, onset, groups, np.where(used, people, 0), "onsets")
    elif (used & _in_future(onset)).any():
        table.caution("onset= is in the future, which makes every case older. Check the year.")


def doubt_moments(
    table: Table, header: str, dates: np.ndarray, groups: np.ndarray, people: np.ndarray, plural: str
) -> np.ndarray:
    """Dates on which people fell ill or were seen. Returns the rows in doubt."""
    used = table.kept & (people > 0)
    future = used & _in_future(dates)
    _caution(table, future, header, "is in the future. Correct the year, or empty the cell if unknown.")
    strays = np.zeros(len(table), dtype=bool)
    strays[used] = _apart(dates[used], people[used])
    if strays.any():  # a group may have had an outbreak of its own
        strays &= pd.Series(groups).isin(set(groups[used & ~strays])).to_numpy()
    _caution(table, strays & ~future, header, f"is years from the other {plural}. Check the year.")
    return future | strays


def _in_future(dates: np.ndarray) -> np.ndarray:
    return dates > decimal_year(datetime.date.today() + datetime.timedelta(days=1))


def _apart(onset: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The few onsets that lie further from the rest than the rest are spread."""
    dates = np.unique(onset)
    starts = dates[np.diff(dates, prepend=-np.inf) > _GAP]
    wave = np.searchsorted(starts, onset, side="right") - 1
    few = (np.bincount(wave, people) <= max(1, _FEW * people.sum()))[wave]
    if not few.any() or people[~few].sum() < 2 * people[few].sum():
        return np.zeros(len(onset), dtype=bool)
    first, last = onset[~few].min(), onset[~few].max()
    return np.maximum(first - onset, onset - last) > max(_GAP, last - first)


def doubt_births(table: Table, birth: np.ndarray, header: str) -> None:
    births = birth[table.kept & ~np.isnan(birth)]
    suspects = [day for day in _years(_PLACEHOLDERS) if day < np.median(births) - _LIFETIME]
    # Where only the year is known, many are born on 1 January, so an epoch must stand out from those.
    others = np.unique(births[(births % 1 == 0) & ~np.isin(births, _years(_EPOCHS))], return_counts=True)[1]
    for day in _years(_EPOCHS):
        nearby = max(((abs(births - day) < 1) & (births != day)).sum(), others.max(initial=0))
        if (births == day).sum() >= _FEWEST_ALIKE * max(nearby, 1):
            suspects.append(day)
    problem = "is what software writes for an empty date. If the birth is unknown, empty the cell."
    _caution(table, table.kept & np.isin(birth, suspects), header, problem)


def _years(days: tuple[str, ...]) -> list[float]:
    return [decimal_year(datetime.date.fromisoformat(day)) for day in days]


def _caution(table: Table, rows: np.ndarray, header: str, problem: str) -> None:
    if rows.any():
        value = shown(text_of(table.raw(header).iloc[int(rows.argmax())]))
        table.caution(f"In {row_list(table.cells.rows[rows])}, column {header!r}, {value} {problem}")
