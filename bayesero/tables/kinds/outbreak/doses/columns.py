"""Finds the columns that date doses, number them, or say whether there were any."""

import math
import re
from itertools import count

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.kinds.cohorts import matching
from bayesero.tables.kinds.outbreak.doses.names import read_amount, read_name
from bayesero.tables.table import Table
from bayesero.tables.values.codes import code_key, initials, read_result
from bayesero.tables.values.dates import NO_DATES, readings
from bayesero.tables.values.text import distinct, folded

_SAMPLE, _ROWS = 200, 2000
_CHANCE = 0.001
_DATE_ROLE = re.compile(r"dose(\d+)_date|vaccination_date(?:_\d+)?")


def mapped(table: Table, role: str) -> list[str]:
    """The columns that `columns=` gives this role."""
    given = table.options.get("columns") or {}
    return table.named(given[role]) if role in given else []


def claim(table: Table, role: str, headers: list[str]) -> None:
    """Like `Table.find`, for a role that several columns share."""
    table.used.update(dict.fromkeys(headers, role))
    if headers:
        table.found[role] = headers[0]


def unclaimed(table: Table) -> list[str]:
    taken = {header for role in table.options.get("columns") or {} for header in mapped(table, role)}
    return [header for header in dict.fromkeys(table.headers) if header not in {*taken, *table.used}]


def sample(table: Table, header: str) -> list[str]:
    """Some of the column's distinct values, without the missing ones."""
    column = table.cells.frame.iloc[:, table.headers.index(header)]
    texts = distinct(column.dropna().drop_duplicates().iloc[:_SAMPLE]).texts
    return [text for text in texts if folded(text) not in NO_DATES]


def _mostly(fits: list[bool]) -> bool:
    return 2 * sum(fits) > len(fits)


def _holds_dates(table: Table, header: str) -> bool:
    """Numbers pass for years or serial dates only under a name that has 'date' or a dose's number."""
    texts, name = sample(table, header), read_name(header)
    if not texts:
        return name.has("date")
    named = name.has("date") or bool(name.numbers)
    return _mostly([bool(readings(text)) and (named or not re.fullmatch(r"\d{1,5}", text)) for text in texts])


def _holds_answers(table: Table, header: str) -> bool:
    keys = [code_key(text) for text in sample(table, header)]
    return bool(initials(keys, {})) or _mostly([_is_answer(key) for key in keys])


def _is_answer(key: str) -> bool:
    try:
        read_result(key, {})
    except ValueError:
        return key.isdecimal()
    return True


def _holds_amounts(table: Table, header: str) -> bool:
    return _mostly([read_amount(code_key(text)) is not None for text in sample(table, header)])


def claim_dates(table: Table) -> dict[str, int]:
    """The columns that date a dose, each with that dose's number, or 0 if its name gives none.

    `columns=` may name them as `dose1_date` and so on, or without their numbers as `vaccination_date`,
    `vaccination_date_2` and so on. Then no others are looked for.
    """
    places = {}
    for role in table.options.get("columns") or {}:
        if (match := _DATE_ROLE.fullmatch(role)) and mapped(table, role):
            header = table.require(role)
            places[header] = int(match[1]) if match[1] else _place(header)
    if not places:
        places = {header: _place(header) for header in date_columns(table)}
    places = dict(sorted(places.items(), key=lambda each: each[1] or math.inf))
    if "vaccination_date" not in table.found:
        claim(table, "vaccination_date", list(places))
    return places


def _place(header: str) -> int:
    return next(iter(read_name(header).numbers), 0)


def date_columns(table: Table) -> list[str]:
    named = [header for header in unclaimed(table) if read_name(header).dates_a_dose]
    return [*matching(table, "vaccination_date"), *(h for h in named if _holds_dates(table, h))]


def doubt_other_dates(table: Table, used: dict[str, int], unvaccinated: np.ndarray) -> None:
    """A caution for columns that seem to date a dose, and that were not read."""
    others = [
        header
        for header in unclaimed(table)
        if (read_name(header).of_vaccination or _follows_status(table, header, unvaccinated))
        and sample(table, header)
        and _holds_dates(table, header)
    ]
    if 1 in used.values():
        # Once the first dose is dated, later ones and other vaccines add nothing.
        others = [header for header in others if _place(header) <= 1]
        others = [header for header in others if not read_name(header).has("other vaccine", "last")]
    if others:
        roles = (f"vaccination_date_{place}" if place > 1 else "vaccination_date" for place in count(1))
        table.caution(
            f"The dates in {listing(map(repr, others))} are not used, though they seem to be of doses, so a "
            "dose after the onset may count as one before it. If they are of this vaccine, give "
            f"columns={dict(zip(roles, [*used, *others], strict=False))!r}; if not, ignore={others!r}."
        )


def _follows_status(table: Table, header: str, unvaccinated: np.ndarray) -> bool:
    """Whatever its name, a dose's column is empty for the unvaccinated. 'date1' needs less proof of that."""
    name, unvaccinated = read_name(header), unvaccinated[:_ROWS]
    cells = distinct(table.cells.frame.iloc[:_ROWS, table.headers.index(header)])
    filled = cells.spread((folded(text) not in NO_DATES for text in cells.texts), blank=False)
    if name.has("not a dose") or (filled & unvaccinated).any():
        return False
    return (name.only("date", "digit") and bool(name.numbers)) or (
        1 - unvaccinated.mean()
    ) ** filled.sum() < _CHANCE


def status_columns(table: Table) -> list[str]:
    """The columns that could say whether each case was vaccinated. In English, 'vaccine' holds a brand."""
    found = matching(table, "vaccinated")
    if mapped(table, "vaccinated"):
        return found
    answers = [header for header in found if _holds_answers(table, header)]
    return answers or [header for header in found if folded(header) != "vaccine"]


def number_columns(table: Table) -> list[str]:
    """The columns that could give each case's number of doses. A status such as '2 doses' is one."""
    if found := mapped(table, "doses"):
        return found
    named = [header for header in unclaimed(table) if read_name(header).counts_doses]
    found = [header for header in named if _holds_amounts(table, header)]
    return found or [
        header
        for header in status_columns(table)
        if not table.codes(header, shared=True)
        and any(read_name(text).has("dose") and read_amount(text) for text in sample(table, header))
    ]
