"""Dates as people and spreadsheets write them, turned into decimal years."""

import calendar
import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

from bayesero.tables.values.text import UNKNOWNS, Unreadable, folded

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_YEAR, LAST_YEAR = 1800, 2200
# What people write for the date of something that never happened, or that they do not know.
NO_DATES = UNKNOWNS | {
    "-",
    "--",
    "---",
    "none",
    "not applicable",
    "sans objet",
    "no aplica",
    "nao se aplica",
    "entfallt",
}

_MONTH_NAMES = (
    "january janvier enero janeiro januar janner",
    "february fevrier febrero fevereiro februar",
    "march mars marzo marco marz maerz mrz",
    "april avril abril",
    "may mai mayo maio",
    "june juin junio junho juni",
    "july juillet julio julho juli",
    "august aout agosto",
    "september septembre septiembre setiembre setembro",
    "october octobre octubre outubro oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|(?:lun|mar|mercre|jeu|vendre|same)di|"
    r"dimanche|lunes|martes|miercoles|jueves|viernes|sabado|domingo|(?:segunda|terca|quarta|quinta|sexta)"
    r"(?:-feira)?|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch)\b[.,]? "
)
_TIME = re.compile(
    r"(?:,? |t|(?<=\d{4}):)\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:z|utc|[+-]\d\d:?\d\d)?$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
# Serial numbers from 1927 to 2099. Smaller ones are more often slips or codes such as 9999.
_SERIALS = (10_000, 73_051)
_SERIAL_ZERO = datetime.date(1899, 12, 30)


def decimal_year(day: datetime.date) -> float:
    """The start of the day, so that 1 January 1993 is 1993.0."""
    return day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def read_date(text: str, order: str | None = None) -> tuple[float, str]:
    """A decimal year, and how it was written: 'year', 'serial', 'date', or 'short' for a two-digit year.

    `order` is needed for dates such as 01/02/2003. Raises ValueError for text that is not a date.
    """
    text = _bare(text)
    if re.fullmatch(r"(18|19|20|21)\d{6}", text):
        return _day(text[:4], int(text[4:6]), text[6:])
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        if FIRST_YEAR <= number <= LAST_YEAR:
            return number, "year"
        if _SERIALS[0] <= number < _SERIALS[1]:
            return decimal_year(_SERIAL_ZERO + datetime.timedelta(int(number))), "serial"
        raise ValueError(text)
    if match := _NUMERIC.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4 or order == "ymd":
            return _day(first, int(second), third)
        if order is None:
            raise Unreadable(
                "could have its day, month and year in more than one order. Say which, with "
                "date_order='dmy' (day first), 'mdy' (month first) or 'ymd'."
            )
        return _day(third, int(second), first) if order == "dmy" else _day(third, int(first), second)
    return _named(text, order)


def is_unknown_date(text: str) -> bool:
    """Whether a code stands for all or part of the date: 9999-99-99, 00/00/0000, 31/12/9999, 99/99/2015."""
    text = _bare(text)
    if re.fullmatch(r"(?:19|20|99|88|00)\d{6}", text) and not re.fullmatch(r"\d{4}(?:19|20)\d\d", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not (match := _NUMERIC.fullmatch(text)):
        return bool(re.fullmatch(r"9{4,}|8{4}|0{4,}", text))
    parts = [match[1], match[3], match[4]]
    if any(part in ("9999", "9998", "8888", "0000") for part in parts):
        return True
    # Without a four-digit year, 99 or 00 at either end may be the year.
    doubtful = parts if any(len(part) == 4 for part in parts) else parts[1:2]
    return any(part in ("99", "98", "88", "00") for part in doubtful)


def needs_order(text: str) -> bool:
    match = _NUMERIC.fullmatch(_bare(text))
    return match is not None and len(match[1]) < 4 and not is_unknown_date(text)


def possible_orders(texts: Iterable[str]) -> set[str]:
    """The orders under which all these texts are dates, ignoring any text that is a date under none."""
    possible = set(ORDERS)
    for text in filter(needs_order, texts):
        possible &= set(readings(text)) or possible
    return possible


def readings(text: str) -> dict[str, float]:
    """The date under each order that gives one."""
    found = {}
    for order in ORDERS:
        with suppress(ValueError):
            found[order] = read_date(text, order)[0]
    return found


def _bare(text: str) -> str:
    return _TIME.sub("", _WEEKDAY.sub("", folded(text)))


def _named(text: str, order: str | None) -> tuple[float, str]:
    text = re.sub(r"(?<=\d)(?:(?:st|nd|rd|th|er)\b|[º°])|\b(?:del?|of)\b", " ", text)
    parts = re.findall(r"\d+|[a-z]+|[^-/., ]", text)
    words = [part for part in parts if not part.isdecimal()]
    digits = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or words[0] not in MONTHS or len(digits) != 2:
        raise ValueError(text)
    year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) < 4 and parts[1] == words[0])
    day, year = reversed(digits) if year_first else digits
    return _day(year, MONTHS[words[0]], day)


def _day(year: str, month: int, day: str) -> tuple[float, str]:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    full = int(year)
    if len(year) == 2:
        this_year = datetime.date.today().year
        full = this_year - (this_year - full) % 100
    if not FIRST_YEAR <= full <= LAST_YEAR:
        raise Unreadable(
            f"is not between {FIRST_YEAR} and {LAST_YEAR}. Empty the cell if the date is unknown."
        )
    return decimal_year(datetime.date(full, month, int(day))), "short" if len(year) == 2 else "date"
