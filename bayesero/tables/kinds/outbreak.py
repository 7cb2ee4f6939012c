"""An outbreak's cases with their vaccination status: a line list, or counts by birth cohort."""

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, counted
from bayesero.tables.formats.cells import row_list
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.cohorts import (
    FROM_NAMES,
    TINY,
    Rows,
    days_in,
    export_births,
    find_cohorts,
    includes_last_year,
    read_births,
    through_december,
)
from bayesero.tables.kinds.counting import counts_across
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.values.dates import read_date
from bayesero.tables.values.limits import OLDEST
from bayesero.tables.values.text import text_of

UNVACCINATED, VACCINATED, UNKNOWN = 0, 1, -1

_COUNTS = {"unvaccinated_cases": UNVACCINATED, "vaccinated_cases": VACCINATED, "unknown_cases": UNKNOWN}
_BIRTH = ("date_of_birth", "dob", "birth", "born", "date_de_naissance", "fecha_de_nacimiento")
_ONSET = ("onset", "date_of_onset", "date_onset", "rash_onset", "rash_date", "symptom_onset")
_STATUS = ("vaccination_status", "vaccine_status", "vaccination", "immunised", "immunized")
_DOSE = ("date_of_vaccination", "vaccine_date", "date_vaccinated", "dose_date", "date_of_last_dose")
_TOO_LATE_TO_PROTECT = 14 / 365
_MANY_LATE = 0.1  # of the vaccinated cases
_FEWEST = 5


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

    In a line list the two birth columns are equal. Cases of unknown status stay in. `onset` serves where
    the table gives none, and `cohorts` settles how whole years of birth are meant.
    """
    table = reader.open(source, "cases")
    groups = reader.group_labels(table)
    frame = pd.DataFrame({"group": groups, "row": table.cells.rows})
    frame["onset"] = _onsets(table, onset)
    by_cohort = table.matches("birth_from", FROM_NAMES) or table.matches("vaccinated_cases")
    if by_cohort and not table.matches("birth_date", _BIRTH):
        frame = _from_counts(table, frame, cohorts)
    else:
        frame = _from_line_list(table, frame)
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
    header = table.find("onset_date", _ONSET)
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


def _check_onsets(table: Table, frame: pd.DataFrame, birth_header: str, people: np.ndarray) -> None:
    age = (frame["onset"] - frame["birth_from"]).to_numpy()
    onset = repr(table.found["onset_date"]) if "onset_date" in table.found else "onset="
    table.reject(age <= TINY, birth_header, f"is not before the onset. Correct it, or {onset}.")
    table.reject(age > OLDEST, birth_header, f"is over {OLDEST} years before the onset. Correct the year.")
    table.check()
    table.leave_out(frame[["birth_from", "birth_to"]].isna().any(axis=1).to_numpy(), "with no birth", people)
    table.leave_out(frame["onset"].isna().to_numpy(), "with no date of onset", people)
    table.check()


def _from_counts(table: Table, frame: pd.DataFrame, cohorts: pd.DataFrame | None) -> pd.DataFrame:
    group = frame["group"].to_numpy()
    start, end = read_births(table, group)
    roles = [role for role in _COUNTS if role != "unknown_cases" or table.find(role, ("status_unknown",))]
    headers = [
        table.found.get(role) or table.require(role, (f"cases_{role[:-6]}", role[:-6])) for role in roles
    ]
    counts, empty = counts_across(table, headers, "there were no such cases")
    people = np.nansum(counts, axis=1)
    if not table.problems:
        table.leave_out(empty, "with no counts")
    frame = frame.assign(birth_from=start, birth_to=end, dose_date=np.nan, dose_age=np.nan)
    _check_onsets(table, frame, table.found["birth_from"], people)
    inclusive = includes_last_year(table, start, end, group)
    if cohorts is not None:
        longer = frame.assign(birth_to=end + 1)[table.kept & inclusive]
        crossing = longer["group"][find_cohorts(longer, cohorts)[1]]
        inclusive = inclusive & ~frame["group"].isin(crossing).to_numpy()
    frame["birth_to"] = through_december(table, end, inclusive)
    parts = [
        frame.assign(status=_COUNTS[role], count=each) for role, each in zip(roles, counts.T, strict=True)
    ]
    return pd.concat(parts).sort_index(kind="stable")


def _from_line_list(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    birth_header, status_header = table.require("birth_date", _BIRTH), table.require("vaccinated", _STATUS)
    birth, onset = table.dates(birth_header), frame["onset"].to_numpy()
    status = np.maximum(table.results(status_header), UNKNOWN)
    count_header = table.find("count", ("cases",))
    count = table.counts(count_header) if count_header else np.ones(len(table))
    dose = np.full(len(table), np.nan)
    if header := table.find("vaccination_date", _DOSE):
        dose = table.dates(header)
        table.reject(dose < birth - TINY, header, "is before the birth. Correct one of the two dates.")
        table.reject(
            (status == UNVACCINATED) & (dose <= onset),
            header,
            f"is a dose before the onset, but {status_header!r} says there was none. Correct one of the two.",
        )
    frame = frame.assign(birth_from=birth, birth_to=birth, count=count)
    _check_onsets(table, frame, birth_header, count)
    table.leave_out(np.isnan(count), "with no count")
    table.check()

    before, after = dose <= onset + TINY, dose > onset + TINY
    _account_for_doses(table, count, status, onset - dose)
    dose = np.where(before, dose, np.nan)
    status = np.select([before, after], [VACCINATED, UNVACCINATED], status)
    return frame.assign(status=status, dose_date=dose, dose_age=_age_on(dose, birth))


def _account_for_doses(table: Table, count: np.ndarray, status: np.ndarray, lead: np.ndarray) -> None:
    """Notes on the dates that decide a status, and cautions if many. `lead` is the years to the onset."""
    count = np.where(table.kept, count, 0)
    before, after = lead >= -TINY, lead < -TINY
    too_late = before & (lead < _TOO_LATE_TO_PROTECT)
    many = max(_FEWEST, _MANY_LATE * count[before | (~after & (status == VACCINATED))].sum())

    def note(selected: np.ndarray, sentence: str) -> None:
        if people := count[selected].sum():
            rows = row_list(table.cells.rows[selected & table.kept])
            table.note(f"{sentence}: {counted(people, 'case')}, in {rows}.")

    note(after, "A dose given after the onset counts as unvaccinated")
    note(before & (status == UNKNOWN), "A date of vaccination with no status counts as vaccinated")
    note(
        too_late,
        "A dose in the two weeks before the onset counts as a failure, though it came too late to work",
    )
    if (people := count[after & (status == VACCINATED)].sum()) >= many:
        table.caution(
            f"{people:,.0f} cases are marked vaccinated, but count as unvaccinated because their dose "
            "followed the onset. If they had an earlier dose, efficacy is overstated: give the date of the "
            "last dose before the onset. If they had none, mark them unvaccinated."
        )
    if (people := count[too_late].sum()) >= many:
        table.caution(
            f"{people:,.0f} cases had their dose in the two weeks before the onset, too late to work. They "
            "count as failures, which understates efficacy. If that was their only dose, mark them "
            "unvaccinated and clear its date."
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


def export_outbreak(cases: pd.DataFrame, line_list: bool) -> pd.DataFrame:
    """Checked cases in the shape that they came in, with dates as decimal years."""
    if line_list:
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
    return export_births(totals.rename(columns={"onset": "onset_date"}))
