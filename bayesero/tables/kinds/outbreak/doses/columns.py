"""Finds the columns that date doses, number them, or count the cases by them."""

import math
import re
from itertools import count

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.kinds.cohorts import matching
from bayesero.tables.kinds.outbreak.doses.names import read_amount, read_name
from bayesero.tables.parsing import says_percent
from bayesero.tables.table import Table
from bayesero.tables.values.codes import code_key, read_result
from bayesero.tables.values.dates import readings
from bayesero.tables.values.text import UNKNOWNS, distinct, folded, words

_SAMPLE, _ROWS = 200, 2000
_CHANCE = 0.001
_DATE_ROLE = re.compile(r"dose(\d+)_date|vaccination_date(?:_\d+)?")
_PARTLY = re.compile(r"partial|partly|partiel|parcial|incomplet|teilgeimpft|unvollstandig")
_STATUS_COUNTS = ("unvaccinated_cases", "vaccinated_cases", "unknown_cases")


def mapped(table: Table, role: str) -> list[str]:
    """The columns that `columns=` gives this role."""
    given = table.options.get("columns") or {}
    return table.named(given[role]) if role in given else []


def claim(table: Table, role: str, headers: list[str]) -> None:
    """Like `Table.find`, for a role that several columns share."""
    table.used.update(dict.fromkeys(headers, role))
    if headers:
        table.found[role] = headers[0]


def _free(table: Table) -> list[str]:
    taken = {header for role in table.options.get("columns") or {} for header in mapped(table, role)}
    return [header for header in dict.fromkeys(table.headers) if header not in {*taken, *table.used}]


def _sample(table: Table, header: str) -> list[str]:
    """Some of the column's distinct values, without the missing ones."""
    column = table.cells.frame.iloc[:, table.headers.index(header)]
    texts = distinct(column.dropna().drop_duplicates().iloc[:_SAMPLE]).texts
    return [text for text in texts if folded(text) not in UNKNOWNS]


def _mostly(fits: list[bool]) -> bool:
    return 2 * sum(fits) > len(fits)


def _holds_dates(table: Table, header: str) -> bool:
    """Numbers pass for years or serial dates only under a name that has 'date' or a dose's number."""
    texts, name = _sample(table, header), read_name(header)
    if not texts:
        return name.has("date")
    named = name.has("date") or bool(name.numbers)
    return _mostly([bool(readings(text)) and (named or not re.fullmatch(r"\d{1,5}", text)) for text in texts])


def _is_answer(text: str) -> bool:
    try:
        read_result(code_key(text), {})
    except ValueError:
        return text.isdecimal()
    return True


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
    named = [header for header in _free(table) if read_name(header).dates_a_dose]
    return [*matching(table, "vaccination_date"), *(h for h in named if _holds_dates(table, h))]


def doubt_other_dates(table: Table, used: dict[str, int], unvaccinated: np.ndarray) -> None:
    """A caution for columns that seem to date a dose, and that were not read."""
    others = [
        header
        for header in _free(table)
        if (read_name(header).of_vaccination or _follows_status(table, header, unvaccinated))
        and _sample(table, header)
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
    filled = cells.spread((folded(text) not in UNKNOWNS for text in cells.texts), blank=False)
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
    answers = [h for h in found if _mostly([_is_answer(text) for text in _sample(table, h)])]
    return answers or [header for header in found if folded(header) != "vaccine"]


def number_columns(table: Table) -> list[str]:
    """The columns that could give each case's number of doses. A status such as '2 doses' is one."""
    if found := mapped(table, "doses"):
        return found
    named = [header for header in _free(table) if read_name(header).counts_doses]
    found = [h for h in named if _mostly([read_amount(text) is not None for text in _sample(table, h)])]
    return found or [
        header
        for header in status_columns(table)
        if not table.codes(header, shared=True)
        and any(read_name(text).has("dose") and read_amount(text) for text in _sample(table, header))
    ]


def count_columns(table: Table) -> dict[str, list[str]]:
    """For each status, the columns that count its cases: one, or one for each number of doses."""
    found = {role: mapped(table, role) or matching(table, role) for role in _STATUS_COUNTS}
    amounts = {
        header: amount
        for header in _free(table)
        if read_name(header).has("dose") and (amount := read_amount(header)) and _holds_counts(table, header)
    }
    none = [header for header, (least, _) in amounts.items() if least == 0]
    some = [header for header in amounts if header not in none]
    # 'dose1' and 'dose2' mark who had each dose, unless 'dose0' stands beside them.
    if not any(read_name(header).number_follows for header in none):
        some = [header for header in some if not read_name(header).number_follows]
    if some and not found["vaccinated_cases"]:
        # '1+ doses' already holds the cases under '2 doses'.
        top = min((amounts[header] for header in some if amounts[header][1]), default=(99, True))
        found["vaccinated_cases"] = [h for h in some if amounts[h] == top or amounts[h][0] < top[0]]
    if found["vaccinated_cases"]:
        unknown = [h for h in _free(table) if read_name(h).has("dose") and read_name(h).has("unknown")]
        found["unvaccinated_cases"] = found["unvaccinated_cases"] or none
        # 'Vaccinated, doses unknown' is a known status.
        dosed = [header for header in unknown if read_name(header).has("vaccine")]
        if set(found["vaccinated_cases"]) <= set(some) and not mapped(table, "vaccinated_cases"):
            found["vaccinated_cases"] += dosed
            found["unknown_cases"] += [header for header in unknown if header not in dosed]
    return found


def _holds_counts(table: Table, header: str) -> bool:
    texts = _sample(table, header)
    return not texts or _mostly([bool(re.fullmatch(r"[\d., ]+", text)) for text in texts])


def doubt_other_counts(table: Table, by_doses: bool) -> None:
    """Where columns were chosen `by_doses`, one whose name was not understood would be lost."""
    others = [
        header
        for header in _free(table)
        if (_PARTLY.search(folded(header)) or (by_doses and read_name(header).of_vaccination))
        and not (says_percent(header) or "total" in words(header) or header in matching(table, "coverage"))
        and read_amount(header) is None
        and (texts := _sample(table, header))
        and all(text.isdecimal() for text in texts)
    ]
    if others:
        used = [header for header, role in table.used.items() if role == "vaccinated_cases"]
        table.caution(
            f"The numbers in {listing(map(repr, others))} are not used. If they are further vaccinated "
            f"cases, give columns={{'vaccinated_cases': {[*used, *others]!r}}}; if not, ignore={others!r}."
        )
