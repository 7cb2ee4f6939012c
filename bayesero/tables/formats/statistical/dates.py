"""Dates that are stored as a count from some origin, which only the column's display format tells."""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

DAY = 86_400
_1960, _1582 = datetime.date(1960, 1, 1), datetime.date(1582, 10, 14)
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}

_SAS_DATE = re.compile(
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPSZ]?|JUL(DAY|IAN)|PDJUL[GI]|MON(NAME|TH|YY)|"
    r"QTRR?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|YEAR|YYMON|(B|E|IS|ND)8601DA|NLDATE[A-Z]*|"
    r"[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|H(EB)?DATE"
)
_SAS_DATETIME = re.compile(
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|(B|E|IS|ND)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|"
    r"[A-Z]{3}DFDT"
)
_SPSS_DATE = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR")
_TIME = re.compile(r"[DM]?TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS|ND)8601(T[MXZ]|LZ)|NLTIM[A-Z]*")
_COARSE = {
    "year": re.compile(r"(DT|NLDAT[EM])?YEAR"),
    "month": re.compile(
        r"(DT)?(MONYY|YYQ[A-Z]*)|(MMYY|YYMM)[CDNPS]?|YYMON|NLDAT[EM]Y[MQ][LMS]?|[A-Z]{3}DFMY|MOYR|QYR"
    ),
    "week": re.compile(r"(YY|DT)?WEEK[UVW]|NLDAT[EM]Y?W|WKYR"),
}


@dataclass(frozen=True)
class Clock:
    """`per_day` units pass each day from `origin`. `shows` is the finest part of a date that is displayed."""

    origin: datetime.date
    per_day: int = 1
    shows: str = "day"

    def __call__(self, numbers: list[float]) -> list[Any]:
        found = [self._day(number) for number in numbers]
        days = [day for day in found if isinstance(day, datetime.date)]
        # Where only the month is shown and every date is its first, the day is a placeholder.
        if self.shows == "year" and all((day.month, day.day) == (1, 1) for day in days):
            written = {day: str(day.year) for day in days}
        elif self.shows == "month" and all(day.day == 1 for day in days):
            written = {day: f"{day.year}m{day.month}" for day in days}
        elif self.shows == "week" and len({(day.year, day.weekday()) for day in days}) == len(
            {day.year for day in days}
        ):
            written = {day: f"{day.year}w{day.timetuple().tm_yday // 7 + 1}" for day in days}
        else:
            return found
        return [written.get(day, day) if isinstance(day, datetime.date) else day for day in found]

    def _day(self, number: float) -> datetime.date | str:
        try:
            return self.origin + datetime.timedelta(math.floor(number / self.per_day))
        except OverflowError:
            return f"{number:g} (beyond the calendar)"


type Calendar = Callable[[list[float]], list[Any]]


def calendar_of(kind: str, display: str) -> Calendar | None:
    """What turns the numbers of a column with this display format into dates, if they are dates."""
    if kind == "Stata":
        return _stata(display)
    name = re.sub(r"[\d.]*$", "", display.upper())
    shows = next((part for part, names in _COARSE.items() if names.fullmatch(name)), "day")
    if _TIME.fullmatch(name):
        return partial(durations, per_day=DAY)
    if kind == "SPSS":
        return Clock(_1582, DAY, shows) if _SPSS_DATE.fullmatch(name) else None
    if _SAS_DATETIME.fullmatch(name):
        return Clock(_1960, DAY, shows)
    return Clock(_1960, 1, shows) if _SAS_DATE.fullmatch(name) else None


def converted(column: pd.Series, calendar: Calendar) -> pd.Series:
    """The column with its numbers as dates. Value labels in it stay."""
    index, found = pd.factorize(column)
    cells = np.array([*found, None], dtype=object)
    numbers = [position for position, cell in enumerate(found) if not isinstance(cell, str)]
    cells[numbers] = calendar([float(cells[position]) for position in numbers])
    return pd.Series(cells[index], dtype=object)


def durations(numbers: list[float], per_day: float) -> list[Any]:
    return [f"{number / per_day:.10g} days" for number in numbers]


def periods(numbers: list[float], letter: str, first_year: int = 1960) -> list[Any]:
    """Weeks, months, quarters or half-years, as Stata writes them: 1993m2. No reader takes these for days."""
    per_year = _STATA_PERIODS[letter]
    return [f"{first_year + each // per_year:.0f}{letter}{each % per_year // 1 + 1:.0f}" for each in numbers]


def _stata(display: str) -> Calendar | None:
    match = re.fullmatch(r"%-?(?:t([cCdwmqhb])|d)(.*)", display)
    if not match:
        return None
    unit, details = match[1] or "d", match[2]
    if unit in _STATA_PERIODS:
        return partial(periods, letter=unit)
    if unit == "b":
        return lambda numbers: [f"{number:g} (business calendar)" for number in numbers]
    if unit == "d":
        return Clock(_1960, shows="month" if details and not re.search("[DdJj]", details) else "day")
    return partial(_stata_moments, dated=not details or bool(re.search("[DdJjYy]", details)))


def _stata_moments(numbers: list[float], *, dated: bool) -> list[Any]:
    """A time of day alone is stored as a moment of 1 January 1960."""
    if not dated and all(0 <= number < 1000 * DAY for number in numbers):
        return durations(numbers, 1000 * DAY)
    return Clock(_1960, 1000 * DAY)(numbers)
