"""Each case's status at the onset, from a status, a number of doses and the dates of doses.

Coverage counts those with any dose, and the model follows the age at which people stop being unvaccinated.
So one dose before the onset makes a case vaccinated, and the date that counts is the first dose's.
"""

import datetime
from dataclasses import dataclass

import numpy as np

from bayesero.core.errors import counted, listing
from bayesero.tables.formats.cells import row_list
from bayesero.tables.kinds.cohorts import TINY
from bayesero.tables.kinds.outbreak.doses import columns
from bayesero.tables.kinds.outbreak.doses.names import MOST_DOSES, read_amount, read_name
from bayesero.tables.table import Table
from bayesero.tables.values.codes import code_key, read_result
from bayesero.tables.values.dates import decimal_year
from bayesero.tables.values.text import UNKNOWNS, Unreadable, shown, text_of

UNVACCINATED, VACCINATED, UNKNOWN = 0, 1, -1

_TOO_LATE_TO_PROTECT = 14 / 365
_MANY = 0.1  # of the vaccinated cases
_FEWEST = 5
_LONG_AFTER = 2  # years


@dataclass(frozen=True)
class History:
    """By row: the status as `stated`, the `number` of doses, and `dates` under each header. NaN is blank.

    `places` gives each header's dose's number in the schedule, or 0 if that is not known.
    """

    stated: np.ndarray
    number: np.ndarray
    dates: dict[str, np.ndarray]
    places: dict[str, int]


def read_history(table: Table, birth: np.ndarray, onset: np.ndarray) -> History:
    """`birth` is the earliest that each row allows."""
    dated = columns.claim_dates(table)
    numbered = columns.number_columns(table)
    statuses = [header for header in columns.status_columns(table) if header not in (*numbered, *dated)]
    stated, number = np.full(len(table), UNKNOWN), np.full(len(table), np.nan)
    if statuses or not numbered:
        if dated and not statuses:
            raise table.error(
                f"dates doses in {listing(map(repr, dated))}, but an empty date could mean no dose or no "
                "record. Add a column 'vaccinated' or 'doses', or name yours with "
                "columns={'vaccinated': 'your name'}."
            )
        stated = np.maximum(table.results(table.require("vaccinated", statuses)), UNKNOWN)
    # Beside a status, the number only adds detail, so nothing about it is worth a refusal.
    if len(numbered) == 1 or not statuses:
        header = numbered[0] if len(numbered) == 1 else table.require("doses", numbered)
        columns.claim(table, "doses", [header])
        number = _read_numbers(table, header, strict=not statuses)
    denied = stated == UNVACCINATED if statuses else number == 0
    dates = {header: table.dates(header) for header in dated}
    for header, date in dates.items():
        table.reject(date < birth - TINY, header, "is before the birth. Correct one of the two dates.")
        table.reject(
            denied & (date <= onset),
            header,
            f"is a dose before the onset, but {table.found['vaccinated' if statuses else 'doses']!r} says "
            "there was none. Correct one of the two.",
        )
    columns.doubt_other_dates(table, dated, unvaccinated=denied)
    return History(stated, number, dates, places=dated)


def _read_numbers(table: Table, header: str, *, strict: bool) -> np.ndarray:
    def least(text: str) -> float:
        amount = read_amount(code_key(text))
        if amount is None:
            if (answer := read_result(code_key(text), {})) < 0:
                raise ValueError(text)
            return answer
        if amount[0] > MOST_DOSES:
            raise Unreadable(
                f"is more doses than a schedule has. If it means unknown, give "
                f"codes={{{header!r}: {{'missing': {amount[0]}}}}}; if not, write {MOST_DOSES}+."
            )
        return amount[0]

    def leniently(text: str) -> float:
        try:
            return least(text)
        except ValueError:
            return np.nan

    fix = "Write a number of doses, such as 0, 1 or 2+."
    return table.parse(header, least if strict else leniently, np.nan, fix, blanks=UNKNOWNS).astype(float)


def settle(table: Table, history: History, onset: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
    """By row: the status at the onset, and the date of the first dose if that is known and came before it."""
    stated, number = history.stated, history.number
    first, place = np.full(len(table), np.nan), np.zeros(len(table))
    for header, date in history.dates.items():
        earlier = (date < first) | (np.isnan(first) & ~np.isnan(date))
        first, place = np.where(earlier, date, first), np.where(earlier, history.places[header], place)
    before, after = first <= onset + TINY, first > onset + TINY
    # Whether some dose that has no date came before the first that has one.
    undated = (place > 1) | ((place == 0) & (number > _distinct_dates(history)))
    if "doses" in table.found and read_name(table.found["doses"]).has("before"):
        undated |= after & (number > 0)
    earlier_dose = after & undated & (stated != UNVACCINATED)

    claimed = np.where((stated == UNKNOWN) & (number > 0), VACCINATED, stated)
    if "vaccinated" not in table.found:
        claimed[number == 0] = UNVACCINATED
    status = np.select([before | earlier_dose, after], [VACCINATED, UNVACCINATED], claimed)

    tally = _Tally(table, np.where(table.kept, count, 0), status == VACCINATED)
    lead = np.where(earlier_dose | (before & undated), np.nan, onset - first)
    _account_for_dates(tally, claimed, lead, maybe_last=(place == 0) & np.isnan(number))
    tally.note(
        earlier_dose,
        "The dated dose followed the onset but was not the first, so the case counts as vaccinated earlier",
    )
    tally.note(before & (place > 1), "Only a later dose is dated, so the age at vaccination is unknown")
    _doubt_late_dates(tally, history, onset, decisive=after & (claimed != UNVACCINATED) & ~earlier_dose)
    if len(history.dates) > 1:
        table.note(
            f"Doses are dated in {listing(map(repr, history.dates))}. Any dose before the onset makes a case "
            "vaccinated, and the first gives the age at vaccination."
        )
    if "doses" in table.found:
        _account_for_numbers(tally, history, status, maybe_later=before & undated & (place == 0))
    return status, np.where(before & (place <= 1), first, np.nan)


def _distinct_dates(history: History) -> np.ndarray | int:
    if not history.dates:
        return 0
    dates = np.sort(np.column_stack(list(history.dates.values())), axis=1)
    return np.isfinite(dates[:, 0]) + (np.diff(dates, axis=1) > 0).sum(axis=1)


@dataclass(frozen=True)
class _Tally:
    """Counts the cases in a selection of rows, for notes and cautions."""

    table: Table
    count: np.ndarray
    vaccinated: np.ndarray

    def note(self, selected: np.ndarray, sentence: str) -> None:
        if people := self.count[selected].sum():
            rows = row_list(self.table.cells.rows[selected & self.table.kept])
            self.table.note(f"{sentence}: {counted(people, 'case')}, in {rows}.")

    def caution_if_many(self, selected: np.ndarray, sentence: str) -> None:
        """`sentence` follows 'N cases'."""
        people = self.count[selected].sum()
        if people >= max(_FEWEST, _MANY * self.count[self.vaccinated].sum()):
            self.table.caution(f"{people:,.0f} cases {sentence}")


def _account_for_dates(tally: _Tally, claimed: np.ndarray, lead: np.ndarray, maybe_last: np.ndarray) -> None:
    """`lead` is the years from the first dose to the onset. Where `maybe_last`, it may not be the first."""
    before, after = lead >= -TINY, lead < -TINY
    too_late = before & (lead < _TOO_LATE_TO_PROTECT)
    tally.note(after, "A dose given after the onset counts as unvaccinated")
    tally.note(before & (claimed == UNKNOWN), "A date of vaccination with no status counts as vaccinated")
    tally.note(
        too_late,
        "A dose in the two weeks before the onset counts as a failure, though it came too late to work",
    )
    tally.caution_if_many(
        after & maybe_last & (claimed == VACCINATED),
        "are marked vaccinated, but count as unvaccinated because their dose followed the onset. If they had "
        "an earlier dose, efficacy is overstated: give the date of the first dose, or add a column 'doses' "
        "with their number. If they had none, mark them unvaccinated.",
    )
    tally.caution_if_many(
        too_late,
        "had their dose in the two weeks before the onset, too late to work. They count as failures, which "
        "understates efficacy. If that was their only dose, mark them unvaccinated and clear its date.",
    )


def _doubt_late_dates(tally: _Tally, history: History, onset: np.ndarray, decisive: np.ndarray) -> None:
    """A slip in the year can overrule a status. In `decisive` rows, a date made the case unvaccinated."""
    table = tally.table
    tomorrow = decimal_year(datetime.date.today() + datetime.timedelta(days=1))
    for header, date in history.dates.items():
        late = decisive & (tally.count > 0) & (date > np.minimum(onset + _LONG_AFTER, tomorrow))
        decisive = decisive & np.isnan(date)
        if late.any():
            value = shown(text_of(table.raw(header).iloc[int(late.argmax())]))
            when = "in the future" if date[late.argmax()] > tomorrow else "years after the onset"
            table.caution(
                f"In {row_list(table.cells.rows[late])}, column {header!r}, {value} is {when}, so the case "
                "counts as unvaccinated. Correct the year, or empty the cell if unknown. If the date is "
                "right, mark the case unvaccinated."
            )


def _account_for_numbers(
    tally: _Tally, history: History, status: np.ndarray, maybe_later: np.ndarray
) -> None:
    table, stated, number = tally.table, history.stated, history.number
    header = table.found["doses"]
    if "vaccinated" not in table.found:
        table.note(f"{header!r} is read as the number of doses, and one or more counts as vaccinated.")
    else:
        undated = _distinct_dates(history) == 0
        conflict = ((stated == UNVACCINATED) & (number > 0)) | ((stated == VACCINATED) & (number == 0))
        differ = f"{table.found['vaccinated']!r} and {header!r} disagree"
        tally.note(conflict & undated, f"{differ}, and the first is followed")
        tally.caution_if_many(
            conflict & undated,
            f"are taken as their status says, though {differ}. Coverage counts those with any dose. To go by "
            f"the doses, give ignore={[table.found['vaccinated']]!r}.",
        )
        only_number = (stated == UNKNOWN) & (number > 0) & (status == VACCINATED)
        tally.note(only_number, "A number of doses with no status counts as vaccinated")
    tally.note(maybe_later, "One date is given for several doses, and is taken as that of the first")
    tally.caution_if_many(
        maybe_later,
        "had several doses, and the one date given is taken as that of the first. If it is the last, the "
        "ages at vaccination are too high, which can move efficacy. Give the first dose's date, in a column "
        "'dose1_date'.",
    )
