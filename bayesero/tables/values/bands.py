"""One age or age band, as written in one cell."""

import math
import re
from typing import NamedTuple

import numpy as np

from bayesero.tables.values.dates import MONTHS
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.numbers import to_number
from bayesero.tables.values.text import Unreadable, folded

# How the two numbers of a band are meant.
SINGLE = 0  # 4
THROUGH = 1  # 5-9: the end is included, unless the next band starts there
UP_TO = 2  # <1, 5-<10 and 50+: the end is excluded
OVER = 3  # >50: the start may or may not be included
LEFT_OPEN = 4  # (5, 10]

YEARS, MONTHS_PER_YEAR = 1.0, 12.0
_UNITS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "yo", "a", "an", "ans", "ano", "anos"), YEARS),
    **dict.fromkeys(
        ("m", "mo", "mos", "mth", "mths", "month", "months", "mois", "mes", "meses"), MONTHS_PER_YEAR
    ),
    **dict.fromkeys(
        ("w", "wk", "wks", "week", "weeks", "semaine", "semaines", "semana", "semanas"), 365.25 / 7
    ),
    **dict.fromkeys(("d", "day", "days", "jour", "jours", "dia", "dias"), 365.25),
}
_UNIT = rf"(?: ?({'|'.join(sorted(_UNITS, key=len, reverse=True))})(?![a-z])\.?)?"
_DIGITS = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_AGE = _DIGITS + _UNIT
_UNDER = "<|under|below|less than|younger than|moins de|moins d'|menos de|menor(?:es)? de"

_PLAIN = re.compile(r"-?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?")
_ONE = re.compile(_AGE)
_YEARS_AND_MONTHS = re.compile(rf"(\d+){_UNIT},? ?(?:and |et |y )?(\d+){_UNIT}")
_RANGE = re.compile(rf"(?:from |de )?{_AGE} ?(?:(?:--?|to|a|\.\.) ?({_UNDER})?|(<)) ?{_AGE}")
_BELOW = re.compile(rf"(?:(<=|=<|≤)|{_UNDER}) ?{_AGE}")
_AND_BELOW = re.compile(rf"{_AGE} (?:and|or|et|ou|y|o) (?:under|younger|less|below|moins|menos)")
_ABOVE = re.compile(
    rf"(?:(>=|=>|≥)|>|over|above|more than|older than|plus de|mas de|mayor(?:es)? de) ?{_AGE}"
)
_AND_ABOVE = re.compile(
    rf"{_AGE} ?(?:\+|plus|(?:and|or|et|ou|y|o|&) (?:over|above|older|more|up|plus|mas|\+)){_UNIT}"
)
_INTERVAL = re.compile(r"([\[(]) ?(-?\d+(?:\.\d+)?) ?[,;-] ?(\d+(?:\.\d+)?|inf) ?([\])\[])")
_CONVERTED = (
    "A spreadsheet has turned an age band, such as 5-9, into a date. Format the column as text and type "
    "the bands again, or use the columns age_min and age_max."
)
_SERIALS_FROM = 20_000


class Band(NamedTuple):
    """The numbers as written, each with how many of its unit make a year."""

    start: float
    start_per_year: float
    end: float
    end_per_year: float
    kind: int


def band(start: float, end: float, per_year: float, kind: int) -> Band:
    """A band whose two ends are in the same unit."""
    return Band(start=start, start_per_year=per_year, end=end, end_per_year=per_year, kind=kind)


BLANK = band(math.nan, math.nan, YEARS, SINGLE)


def read_band(text: str, per_year: float = YEARS) -> Band:
    """Read an age whose bare numbers come `per_year` to the year. Raises ValueError for other text."""
    if not _PLAIN.fullmatch(text):
        text = re.sub(r"^(?:aged?|edad) | (?:old|of age)$", "", folded(text))
    if _PLAIN.fullmatch(text):
        age = to_number(text)
        if _SERIALS_FROM < age < 73_000 and age.is_integer():
            raise Unreadable(f"is over {OLDEST} years, and looks like a date's serial number. {_CONVERTED}")
        return band(age, age, per_year, SINGLE)
    if match := _ONE.fullmatch(text):
        age, unit = to_number(match[1]), _UNITS.get(match[2], per_year)
        return band(age, age, unit, SINGLE)
    if match := _RANGE.fullmatch(text):
        start, end, unit = to_number(match[1]), to_number(match[5]), _UNITS.get(match[6], per_year)
        kind = UP_TO if match[3] or match[4] else THROUGH
        return band(start, end, unit, kind)._replace(start_per_year=_UNITS.get(match[2], unit))
    if match := _BELOW.fullmatch(text):
        return band(0, to_number(match[2]), _UNITS.get(match[3], per_year), THROUGH if match[1] else UP_TO)
    if match := _AND_BELOW.fullmatch(text):
        return band(0, to_number(match[1]), _UNITS.get(match[2], per_year), THROUGH)
    if match := _ABOVE.fullmatch(text):
        kind = UP_TO if match[1] else OVER
        return band(to_number(match[2]), math.inf, _UNITS.get(match[3], per_year), kind)
    if match := _AND_ABOVE.fullmatch(text):
        return band(to_number(match[1]), math.inf, _UNITS.get(match[3] or match[2], per_year), UP_TO)
    if match := _INTERVAL.fullmatch(text):
        kind = LEFT_OPEN if match[1] == "(" else THROUGH if match[4] == "]" else UP_TO
        if kind != LEFT_OPEN or match[4] == "]" or match[3] == "inf":
            return band(float(match[2]), float(match[3]), per_year, kind)
    match = _YEARS_AND_MONTHS.fullmatch(text)
    units = match and (_UNITS.get(match[2]), _UNITS.get(match[4]))
    if match and units == (YEARS, MONTHS_PER_YEAR) and float(match[3]) < 12:
        months = 12 * to_number(match[1]) + float(match[3])
        return band(months, months, MONTHS_PER_YEAR, SINGLE)
    names_month = any(word in MONTHS for word in re.findall("[a-z]+", text))
    if names_month or re.match(r"\d+([-/.])\d+\1\d+|\d\d?/\d+$", text):
        raise Unreadable(f"is a date. {_CONVERTED}")
    raise ValueError(text)


def single_ages(numbers: np.ndarray, per_year: float) -> np.ndarray:
    """A `Band` for each number, as rows of an array; NaN for one that `read_band` must look at."""
    ages = np.where(numbers > _SERIALS_FROM, np.nan, numbers)
    return np.column_stack(np.broadcast_arrays(ages, per_year, ages, per_year, SINGLE))
