"""Ages from a date of birth and the date when each person was seen."""

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.ages.columns import Column, is_mapped
from bayesero.tables.ages.dates.names import date_meaning
from bayesero.tables.ages.dates.odd import doubt_births, doubt_moments
from bayesero.tables.ages.dates.pooled import caution_pooled
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import DAYS_PER_YEAR
from bayesero.tables.values.dates import FIRST_YEAR, LAST_YEAR
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import distinct

# Which date gives the age, by table. A case's age is that at onset; any other is when the person was seen.
_PREFERRED = {"cases": ("onset", "sample", "interview"), "vaccination": ("interview", "sample")}
_USUAL = ("sample", "interview", "onset")


def has_dates(table: Table) -> bool:
    return bool(_births(table) and _moments(table))


def dates_advice(table: Table) -> str:
    """How to take ages from a date whose name does not say what it is."""
    births = _births(table)
    others = [header for header in table.headers if date_meaning(header) == "date"]
    if not (births and others):
        return ""
    return (
        f"If {others[0]!r} is the day when people were seen, give columns={{'sample_date': {others[0]!r}}} "
        f"to take ages from it and {births[0]!r}."
    )


def ages_from_dates(table: Table) -> tuple[np.ndarray, np.ndarray, str]:
    """The lower and upper ages in years, and the header of the births."""
    born, seen = (
        _only(table, columns)
        for columns in ([Column(h, "birth_date") for h in _births(table)], _moments(table))
    )
    birth, moment = table.dates(born), table.dates(seen)
    table.reject(birth > moment, born, f"is after the date in {seen!r}. Correct one of the two.")
    table.reject(moment - birth > OLDEST, born, f"is over {OLDEST} years before {seen!r}. Correct the year.")
    known = (birth <= moment) & (moment - birth <= OLDEST)
    if (known & table.kept).any():
        groups = np.zeros(len(table), dtype="int64")
        for number, rows in enumerate(table.groups):
            groups[rows] = number
        doubt_births(table, birth, born)
        odd = doubt_moments(table, seen, moment, groups, people=known.astype(float), plural="dates")
        caution_pooled(table, seen, np.where(known & ~odd, moment, np.nan))
    age = np.full(len(table), np.nan)
    age[known] = _months_between(_days(birth[known]), _days(moment[known])) / 12
    completed = table.options.get("ages") == "completed"
    table.note(f"Ages are the {'completed years' if completed else 'exact time'} from {born!r} to {seen!r}.")
    if completed:
        return np.floor(age), np.floor(age) + 1, born
    # Someone seen on the day of birth is some hours old.
    return age, np.where(age == 0, 1 / DAYS_PER_YEAR, age), born


def _births(table: Table) -> list[str]:
    return table.matches("birth_date") if is_mapped(table, "birth_date") else _named(table, "birth")


def _moments(table: Table) -> list[Column]:
    for role in ("sample_date", "onset_date"):
        if is_mapped(table, role):
            return [Column(header, role) for header in table.matches(role)]
    for meaning in _PREFERRED.get(table.name, _USUAL):
        if headers := _named(table, meaning):
            return [
                Column(header, "onset_date" if meaning == "onset" else "sample_date") for header in headers
            ]
    return []


def _named(table: Table, meaning: str) -> list[str]:
    mapped = {
        header for name in (table.options.get("columns") or {}).values() for header in table.named(name)
    }
    headers = [h for h in dict.fromkeys(table.headers) if date_meaning(h) == meaning and h not in mapped]
    return [header for header in headers if _holds_days(table, header)]


def _holds_days(table: Table, header: str) -> bool:
    """Whether the cells could be days, and are not whole years, counts or words."""
    texts = distinct(table.cells.frame.iloc[:1000, table.headers.index(header)].dropna()).texts
    numbers = np.array([number_in(text) for text in texts if any(map(str.isdecimal, text))])
    decimal_years = (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR) & (numbers % 1 > 0)
    return bool((np.isnan(numbers) | (numbers >= 10_000) | decimal_years).sum() > len(numbers) / 2)


def _only(table: Table, columns: list[Column]) -> str:
    if len(columns) > 1:
        choices = " or ".join(f"columns={{{column.role!r}: {column.header!r}}}" for column in columns)
        headers = listing(repr(column.header) for column in columns)
        raise table.error(f"has several dates that could give the ages: {headers}. Choose with {choices}.")
    columns[0].use(table)
    return columns[0].header


def _days(decimal_years: np.ndarray) -> np.ndarray:
    january = 12 * (np.floor(decimal_years).astype("int64") - 1970)
    length = _first_day(january + 12) - _first_day(january)
    return _first_day(january) + np.rint(decimal_years % 1 * length).astype("int64")


def _first_day(months: np.ndarray) -> np.ndarray:
    """Months and days are both counted from the start of 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype("int64")


def _months_between(birth: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """By the calendar, so that someone is exactly 9 on their ninth birthday, whatever the leap years."""
    born_in, seen_in = (
        days.astype("datetime64[D]").astype("datetime64[M]").astype("int64") for days in (birth, moment)
    )
    day = birth - _first_day(born_in)

    def anniversary(months: np.ndarray) -> np.ndarray:
        return np.minimum(_first_day(born_in + months) + day, _first_day(born_in + months + 1))

    whole = seen_in - born_in
    whole -= anniversary(whole) > moment
    last = anniversary(whole)
    return whole + (moment - last) / (anniversary(whole + 1) - last)
