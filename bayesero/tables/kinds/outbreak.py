"""An outbreak's cases with their vaccination status: a line list, or counts by birth cohort or by age."""

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.ages.dates.odd import doubt_births, doubt_onsets
from bayesero.tables.evidence.counts import count_column
from bayesero.tables.evidence.mixtures import check_mixtures
from bayesero.tables.evidence.subtotals import leave_out_nested_bands
from bayesero.tables.formats.cells import row_list
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.case_ages import CASES
from bayesero.tables.kinds.cohorts import (
    TINY,
    Rows,
    days_in,
    export_births,
    find_cohorts,
    includes_last_year,
    matching,
    names_of,
    read_births,
    through_december,
)
from bayesero.tables.kinds.doses import columns
from bayesero.tables.kinds.doses.history import UNKNOWN, UNVACCINATED, VACCINATED, read_history, settle
from bayesero.tables.kinds.doses.names import read_amount, read_name
from bayesero.tables.kinds.parts.counting import counts_across
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.values.dates import read_date
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.text import distinct, text_of

_COUNTS = {"unvaccinated_cases": UNVACCINATED, "vaccinated_cases": VACCINATED, "unknown_cases": UNKNOWN}


def suits(table: Table) -> bool:
    """Whether the names and values are evidence of cases with a vaccination status.

    A status alone is not, since a vaccination survey has one too. It takes an onset, or counts of cases.
    """
    counts, onset = columns.count_columns(table), bool(matching(table, "onset_date"))
    if counts["vaccinated_cases"] and counts["unvaccinated_cases"]:
        of_cases = any(read_name(header).has("cases") for headers in counts.values() for header in headers)
        named = any(columns.mapped(table, role) for role in counts)
        return onset or of_cases or named or bool(matching(table, "birth_from"))
    status = columns.status_columns(table) or columns.number_columns(table)
    if not onset:
        # Rows for each status, with a count of cases. Without the births, they are plain cases by age.
        cohorts = matching(table, "birth_from") or matching(table, "birth_date")
        return bool(status and cohorts and table.matches("cases", ("cas", "casos", "fälle")))
    return bool(status or columns.date_columns(table))


def read_moment(value: object, option: str) -> float:
    """An option's date or decimal year, as a decimal year."""
    try:
        year, kind = read_date(text_of(value))
    except ValueError:
        kind = ""
    if kind not in ("year", "date"):
        raise DataError(f"{option}: {value!r} is not a date. Write it as '1993-01-31', or as 1993.08.")
    return year


def read_outbreak(
    reader: Reader, source: Source, onset: float | None = None, cohorts: pd.DataFrame | None = None
) -> Rows:
    """`group`, `row`, `birth_from`, `birth_to`, `onset`, `status`, `dose_date`, `dose_age` and `count`.

    The two birth columns are equal where the date is known. Cases of unknown status stay in. `onset` serves
    where the table gives none, and `cohorts` settles how whole years of birth are meant.
    """
    table = reader.open(source, "cases")
    groups = reader.group_labels(table)
    frame = pd.DataFrame({"group": groups, "row": table.cells.rows})
    frame["onset"] = onsets = _onsets(table, onset)
    counts = _counts_by_status(table)
    frame, birth_header = _with_births(table, frame, by_cohort=bool(counts))
    if counts:
        frame, people = _from_counts(table, frame, birth_header, counts)
    else:
        frame, people = _from_statuses(table, frame, birth_header)
    doubt_onsets(table, onsets, groups, people)
    if "birth_date" in table.found:
        doubt_births(table, frame["birth_from"].groupby(level=0).first().to_numpy(), birth_header)
    elif "birth_to" in table.found:
        frame["birth_to"] = _last_births(table, frame[~frame.index.duplicated()], cohorts)[frame.index]
    check_mixtures(table, people, of_cases=True)
    births = frame[~frame.index.duplicated()].reindex(range(len(table)))
    leave_out_nested_bands(table, births["birth_from"].to_numpy(), births["birth_to"].to_numpy(), people)
    table.check()
    _weigh_losses(table, groups, frame)
    frame = frame[table.kept[frame.index] & (frame["count"] > 0)]
    if frame.empty:
        raise DataError(f"{table.place} holds no cases: every count is zero.")
    return Rows(table, frame.astype({"row": "int64", "status": "int64", "count": "int64"}))


def _weigh_losses(table: Table, groups: np.ndarray, frame: pd.DataFrame) -> None:
    """Among the cases of known status. The model weighs the others, since that takes the coverage."""
    vaccinated, unvaccinated = (
        np.bincount(frame.index, frame["count"].fillna(0) * (frame["status"] == status), len(table))
        for status in (VACCINATED, UNVACCINATED)
    )
    known = vaccinated + unvaccinated
    weigh_losses(table, groups, known, Outcome("vaccinated", vaccinated, known))


def _onsets(table: Table, onset: float | None) -> np.ndarray:
    header = table.find("onset_date", names_of(table, "onset_date"))
    if header is None:
        if onset is None:
            raise table.error(
                "has no 'onset_date' column. Add it, name yours with columns={'onset_date': 'your name'}, "
                "or give one date for all cases, as in onset='1993-01-01'."
            )
        table.note(f"Every case is taken to have its onset at {onset:.6g}.")
        return np.full(len(table), onset)
    dates = table.dates(header)
    if onset is None:
        return dates
    blank = np.isnan(dates) & table.kept
    table.note(
        f"onset= stands in for the missing date in {row_list(table.cells.rows[blank])}."
        if blank.any()
        else f"onset= has no effect, since {header!r} gives every date."
    )
    return np.where(blank, onset, dates)


def _counts_by_status(table: Table) -> dict[str, list[str]]:
    """The columns of counts for each status; or nothing, if the rows give their own status."""
    counts = columns.count_columns(table)
    vaccinated, unvaccinated = counts["vaccinated_cases"], counts["unvaccinated_cases"]
    statuses = columns.status_columns(table)
    if statuses and matching(table, "birth_date") and not columns.mapped(table, "unvaccinated_cases"):
        return {}
    if vaccinated and unvaccinated:
        return counts
    # 'vaccinated' may be either, and a status is the likelier unless the table is of whole cohorts.
    counted = {*vaccinated, *unvaccinated} - {*statuses}
    if (counted and not statuses and not columns.number_columns(table)) or table.matches("vaccinated_cases"):
        return counts
    return {}


def _with_births(table: Table, frame: pd.DataFrame, by_cohort: bool) -> tuple[pd.DataFrame, str]:
    """The frame with `birth_from` and `birth_to`, and the column that they come from."""
    given = {role: bool(matching(table, role)) for role in ("birth_date", "birth_from")}
    if not any(given.values()) and has_ages(table):
        ages = read_ages(table)
        table.note(f"{ages.header!r} is taken as the age at onset, and births follow from the two.")
        onset = frame["onset"]
        return frame.assign(birth_from=onset - ages.upper, birth_to=onset - ages.lower), ages.header
    if given["birth_from"] and (by_cohort or not given["birth_date"]):
        start, end = read_births(table, frame["group"].to_numpy())
        return frame.assign(birth_from=start, birth_to=end), table.found["birth_from"]
    if not any(given.values()) and not (table.options.get("columns") or {}).keys() & given.keys():
        role = "birth_from" if by_cohort else "birth_date"
        raise table.error(
            f"has no {role!r} column, and no ages; its columns are {listing(map(repr, table.headers), 30)}. "
            f"Add one, or name yours with columns={{{role!r}: 'your name'}}."
        )
    role = "birth_from" if by_cohort and not given["birth_date"] else "birth_date"
    header = table.require(role, names_of(table, role))
    birth = table.dates(header)
    return frame.assign(birth_from=birth, birth_to=birth), header


def _last_births(table: Table, frame: pd.DataFrame, cohorts: pd.DataFrame | None) -> np.ndarray:
    """Whole years include the last, unless the coverage table shows that they cannot."""
    start, end, group = (frame[column].to_numpy() for column in ("birth_from", "birth_to", "group"))
    inclusive = includes_last_year(table, start, end, group)
    if cohorts is not None:
        longer = frame.assign(birth_to=end + 1)[table.kept & inclusive]
        crossing = longer["group"][find_cohorts(longer, cohorts)[1]]
        inclusive = inclusive & ~frame["group"].isin(crossing).to_numpy()
    return through_december(table, end, inclusive)


def by_age(table: Table) -> bool:
    """Whether the births of a table that has been read came from its ages."""
    return not table.found.keys() & {"birth_date", "birth_from"}


def _check_onsets(table: Table, frame: pd.DataFrame, birth_header: str, people: np.ndarray) -> None:
    age = (frame["onset"] - frame["birth_from"]).to_numpy()
    onset = repr(table.found["onset_date"]) if "onset_date" in table.found else "onset="
    no_birth = frame[["birth_from", "birth_to"]].isna().any(axis=1).to_numpy()
    no_onset = frame["onset"].isna().to_numpy()
    if by_age(table):
        table.reject(age <= TINY, birth_header, "is the moment of birth. Give the age at onset, or <1.")
        table.check()
        table.leave_out(no_birth & ~no_onset, "with no age", people)
    else:
        table.reject(age <= TINY, birth_header, f"is not before the onset. Correct it, or {onset}.")
        too_old = f"is over {OLDEST} years before the onset. Correct the year, or empty the cell if unknown."
        table.reject(age > OLDEST, birth_header, too_old)
        table.check()
        table.leave_out(no_birth, "with no birth", people)
    table.leave_out(no_onset, "with no date of onset", people)
    table.check()


def _from_counts(
    table: Table, frame: pd.DataFrame, birth_header: str, found: dict[str, list[str]]
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each status of each row, and each row's people."""
    for role, headers in found.items():
        by_doses = all(read_amount(header) or read_name(header).has("unknown") for header in headers)
        if not headers and role == "unknown_cases":
            continue
        if not headers or not (columns.mapped(table, role) or by_doses or len(headers) == 1):
            table.require(role, names_of(table, role))  # says which is missing, or which are rivals
        columns.claim(table, role, headers)
        if len(headers) > 1:
            table.note(f"{listing(map(repr, headers))} are added up, as the {role.replace('_', ' ')}.")
    columns.doubt_other_counts(table, by_doses=any(map(read_amount, found["vaccinated_cases"])))
    roles = {header: role for role, headers in found.items() for header in headers}
    counts, empty = counts_across(table, roles, "there were no such cases")
    people = np.nansum(counts, axis=1)
    if not table.problems:
        table.leave_out(empty, "with no counts")
    _check_onsets(table, frame, birth_header, people)
    frame = frame.assign(dose_date=np.nan, dose_age=np.nan)
    parts = [
        frame.assign(status=status, count=counts[:, [each == role for each in roles.values()]].sum(axis=1))
        for role, status in _COUNTS.items()
        if found[role]
    ]
    return pd.concat(parts).sort_index(kind="stable"), people


def _from_statuses(table: Table, frame: pd.DataFrame, birth_header: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows that each give their own status, and each row's people."""
    birth, onset = frame["birth_from"].to_numpy(), frame["onset"].to_numpy()
    exact = "birth_date" in table.found
    history = read_history(table, birth, onset)
    count_header = count_column(table, "case", "count", ("cases", *CASES))
    count = table.counts(count_header) if count_header else np.ones(len(table))
    if not exact and "vaccinated" in table.found:
        _check_is_status(table, frame, counted=count_header is not None)
    _check_onsets(table, frame, birth_header, count)
    table.leave_out(np.isnan(count), "with no count")
    table.check()

    status, dose = settle(table, history, onset, count)
    if history.dates and not exact:
        table.note("With no dates of birth, the dates of doses settle each status but not the age at a dose.")
        dose = np.full(len(table), np.nan)
    return frame.assign(count=count, status=status, dose_date=dose, dose_age=_age_on(dose, birth)), count


def _check_is_status(table: Table, frame: pd.DataFrame, counted: bool) -> None:
    """With one row for each age or cohort, a few vaccinated cases in each look like codes for yes and no."""
    header, keys = table.found["vaccinated"], frame[["group", "birth_from", "birth_to"]]
    if not (counted or "birth_from" in table.found) or table.codes(header, shared=True):
        return
    numbers = all(text.isdecimal() for text in distinct(table.raw(header)).texts if text)
    if numbers and not keys.duplicated().any():
        raise table.error(
            f"has one row for each age or cohort, so {header!r} could be a status or a count of cases. If it "
            "is a status, give codes={'yes': 1, 'no': 0}. If a count, add a column 'unvaccinated_cases'."
        )


def _age_on(date: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """Leap years can make a first birthday 0.998 years after the birth, which is the wrong age band."""

    def calendar_day(moment: np.ndarray) -> np.ndarray:
        length = days_in(np.floor(moment))
        day = moment % 1 * length
        whole = np.rint(day)
        return np.where(abs(day - whole) < 1e-4, whole + ((length == 365) & (whole >= 59)), np.nan)

    age = np.maximum(date - birth, 0)
    return np.where(calendar_day(date) == calendar_day(birth), np.rint(age), age.round(9))


def export_outbreak(cases: pd.DataFrame, cohorts: pd.DataFrame) -> pd.DataFrame:
    """Checked cases as a table that reads back the same, with dates as decimal years."""
    if (cases["birth_from"] == cases["birth_to"]).all():
        people = cases.loc[cases.index.repeat(cases["count"])]
        return people[["group"]].assign(
            birth_date=people["birth_from"].to_numpy(),
            onset_date=people["onset"].to_numpy(),
            vaccinated=people["status"].astype("Int64").mask(people["status"] == UNKNOWN).array,
            vaccination_date=people["dose_date"].to_numpy(),
        )
    counts = {
        role: cases["count"].where(cases["status"] == status, 0)
        for role, status in _COUNTS.items()
        if status != UNKNOWN or (cases["status"] == UNKNOWN).any()
    }
    keys = ["group", "birth_from", "birth_to", "onset"]
    totals = cases[keys].assign(**counts).groupby(keys, as_index=False).sum()
    totals = totals.rename(columns={"onset": "onset_date"})
    if not find_cohorts(totals, cohorts)[1].any():
        return export_births(totals)
    # Only ages may cross the edges of cohorts.
    youngest, oldest = (
        (totals["onset_date"] - totals.pop(end)).round(10) for end in ("birth_to", "birth_from")
    )
    ages = [
        text_of(low) if low == high else f"[{text_of(low)},{text_of(high)})"
        for low, high in zip(youngest, oldest, strict=True)
    ]
    totals.insert(1, "age", ages)
    return totals
