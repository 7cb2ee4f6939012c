"""One age or age band, as written in one cell."""

import math
import re
from typing import NamedTuple

import numpy as np

from bayesero.tables.values.age_units import DAYS_PER_YEAR, MONTHS_PER_YEAR, UNITS, YEARS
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
OVER_TO = 5  # >5-10: the same, but typed by someone who means exact ages

_UNIT = rf"(?: ?({'|'.join(sorted(UNITS, key=len, reverse=True))})(?![a-z])\.?)?"
_DIGITS = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_AGE = _DIGITS + _UNIT
_UNDER = (
    "<|under|below|less than|younger than|moins de|moins d'|menos de|menor(?:es)?(?: de| que| a)?|"
    "inferieur a|abaixo de|unter|junger als"
)
_OVER = (
    ">|over|above|more than|older than|plus de|mas de|mais de|ma[iy]or(?:es)?(?: de| que| a)?|acima de|"
    r"\+ de|\+|superieur a|uber|ueber|alter als"
)
_AND = "(?:and|or|et|ou|y|o|e|und|oder|u\\.|&)"
# What surrounds an age and adds nothing: 'age05-10', 'aged 4', 'Y15-19', '4-year-olds', '2 ano(s)'.
_PADDING = re.compile(
    r"^(?:age[ds]?|edad|idade|alter(?! als))(?:[ _]?(?:group|gr?p))?[ _:]*(?=[^.])|"
    r"^[ay](?=\d\d?[-_+]|\d\d\.\.)|^y(?=\d+$)|(?<=\d\d-)[ay](?=\d\d$)|"
    r"(?<=\d)-(?= bis)| (?:of age|de edad|de idade|alt)$|[- ]olds?$|-(?=year|jahrige)|\((?:s|es|e)\)"
)
# The number that keeps a band in its place when sorted: '1. 0-4', 'b) 5-9'.
_ORDINAL = re.compile(r"^(?:\d\d?|[a-z])(?:\. |[):] ?)(?=.*\d)(?![\d.,]+$)")
_EUROSTAT = {"y_lt": "<", "y_le": "<=", "y_gt": ">", "y_ge": ">="}

_PLAIN = re.compile(r"-?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?")
_ONE = re.compile(_AGE)
_YEARS_AND_MONTHS = re.compile(rf"(\d+){_UNIT},? ?(?:{_AND} )?(\d+){_UNIT}")
_RANGE = re.compile(
    rf"(?:from |de |von )?{_AGE} ?(?:(?:--?|_|to|through|a|al|ate|hasta|bis|\.\.) ?({_UNDER})?|(<)) ?{_AGE}"
)
_BETWEEN = re.compile(rf"^(?:between|entre|zwischen) (.+) {_AND} ")
_BELOW = re.compile(rf"(?:(<=|=<|≤|ate|hasta|bis)|(?:bis )?(?:{_UNDER})) ?{_AGE}")
_AND_BELOW = re.compile(rf"{_AGE} {_AND} (?:under|younger|less|below|moins|menos|junger|weniger){_UNIT}")
_ABOVE = re.compile(rf"(?:(>=|=>|≥|ab|a partir de)|{_OVER}) ?{_AGE}")
_OVER_TO = re.compile(rf"(?:{_OVER}) ?(\d.*)")
_AND_ABOVE = re.compile(
    rf"(?:de )?{_AGE}[ _]?(?:\+|plus|{_AND} ?(?:over|above|older|more|up|plus|mas|mais|alter|mehr|\+)){_UNIT}"
)
_INTERVAL = re.compile(r"([\[(]) ?(-?\d+(?:\.\d+)?) ?[,;-] ?(\d+(?:\.\d+)?|inf) ?([\])\[])")
_CONVERTED = (
    "A spreadsheet has turned an age band, such as 5-9, into a date. Format the column as text and type "
    "the bands again, or use the columns age_min and age_max."
)
_SERIALS_FROM = 20_000


class Band(NamedTuple):
    """The numbers as written, each with how many of its unit make a year. `stated`: the cell says which."""

    start: float
    start_per_year: float
    end: float
    end_per_year: float
    kind: int
    stated: bool = False


def band(start: float, end: float, per_year: float, kind: int) -> Band:
    """A band whose two ends are in the same unit."""
    return Band(start=start, start_per_year=per_year, end=end, end_per_year=per_year, kind=kind)


BLANK = band(math.nan, math.nan, YEARS, SINGLE)


def read_band(text: str, per_year: float = YEARS) -> Band:
    """Read an age whose bare numbers come `per_year` to the year. Raises ValueError for other text."""
    if not _PLAIN.fullmatch(text):
        text = re.sub(r"y[./]o\b\.?", "y", _PADDING.sub("", _ORDINAL.sub("", folded(text))))
        text = _EUROSTAT.get(text[:4], text[:4]) + text[4:]
        text = _BETWEEN.sub(r"\1-", text)
    if _PLAIN.fullmatch(text):
        age = to_number(text)
        if _SERIALS_FROM < age < 73_000 and age.is_integer() and per_year != DAYS_PER_YEAR:
            raise Unreadable(f"is over {OLDEST} years, and looks like a date's serial number. {_CONVERTED}")
        return band(age, age, per_year, SINGLE)
    found = _read_words(text, per_year)
    return found._replace(stated=not math.isnan(_read_words(text, math.nan).end_per_year))


def _read_words(text: str, per_year: float) -> Band:
    if match := _ONE.fullmatch(text):
        age, unit = to_number(match[1]), UNITS.get(match[2], per_year)
        return band(age, age, unit, SINGLE)
    # Before ranges, since the 'a' of '1a 6m' is also the word for 'to'.
    match = None if re.match(r"\d+ a ?\d", text) else _YEARS_AND_MONTHS.fullmatch(text)
    units = match and (UNITS.get(match[2]), UNITS.get(match[4]))
    if match and units == (YEARS, MONTHS_PER_YEAR) and float(match[3]) < 12:
        months = 12 * to_number(match[1]) + float(match[3])
        return band(months, months, MONTHS_PER_YEAR, SINGLE)
    if (match := _OVER_TO.fullmatch(re.sub("≤|<=", "", text))) and _RANGE.fullmatch(match[1]):
        return _read_words(match[1], per_year)._replace(kind=OVER_TO)
    if match := _RANGE.fullmatch(text):
        start, end, unit = to_number(match[1]), to_number(match[5]), UNITS.get(match[6], per_year)
        kind = UP_TO if match[3] or match[4] else THROUGH
        return band(start, end, unit, kind)._replace(start_per_year=UNITS.get(match[2], unit))
    if match := _BELOW.fullmatch(text):
        return band(0, to_number(match[2]), UNITS.get(match[3], per_year), THROUGH if match[1] else UP_TO)
    if match := _AND_BELOW.fullmatch(text):
        return band(0, to_number(match[1]), UNITS.get(match[3] or match[2], per_year), THROUGH)
    if match := _ABOVE.fullmatch(text):
        kind = UP_TO if match[1] else OVER
        return band(to_number(match[2]), math.inf, UNITS.get(match[3], per_year), kind)
    if match := _AND_ABOVE.fullmatch(text):
        return band(to_number(match[1]), math.inf, UNITS.get(match[3] or match[2], per_year), UP_TO)
    if match := _INTERVAL.fullmatch(text):
        kind = LEFT_OPEN if match[1] == "(" else THROUGH if match[4] == "]" else UP_TO
        if kind != LEFT_OPEN or match[4] == "]" or match[3] == "inf":
            return band(float(match[2]), float(match[3]), per_year, kind)
    names_month = any(word in MONTHS for word in re.findall("[a-z]+", text))
    if names_month or re.match(r"\d+([-/.])\d+\1\d+|\d\d?/\d+$", text):
        raise Unreadable(f"is a date. {_CONVERTED}")
    raise ValueError(text)


def single_ages(numbers: np.ndarray, per_year: float) -> np.ndarray:
    """A `Band` for each number, as rows of an array; NaN for one that `read_band` must look at."""
    ages = np.where(numbers > _SERIALS_FROM, np.nan, numbers)
    return np.column_stack(np.broadcast_arrays(ages, per_year, ages, per_year, SINGLE, False))
