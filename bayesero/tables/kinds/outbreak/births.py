"""When the cases were born, from dates, cohorts or ages."""

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.kinds.cohorts import (
    TINY,
    find_cohorts,
    includes_last_year,
    matching,
    names_of,
    read_births,
    through_december,
)
from bayesero.tables.table import Table
from bayesero.tables.values.limits import OLDEST


def has_only_ages(table: Table) -> bool:
    return not (matching(table, "birth_date") or matching(table, "birth_from")) and has_ages(table)


def with_births(table: Table, frame: pd.DataFrame, by_cohort: bool) -> tuple[pd.DataFrame, str]:
    """The frame with `birth_from` and `birth_to`, and the column that they come from."""
    given = {role: bool(matching(table, role)) for role in ("birth_date", "birth_from")}
    if has_only_ages(table):
        ages = read_ages(table)
        table.note(f"{ages.header!r} is taken as the age at onset, and births follow from the two.")
        onset = frame["onset"]
        births = frame.assign(birth_from=onset - ages.upper, birth_to=onset - ages.lower, by_age=True)
        return births, ages.header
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


def last_births(table: Table, frame: pd.DataFrame, cohorts: pd.DataFrame | None) -> np.ndarray:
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


def check_onsets(table: Table, frame: pd.DataFrame, birth_header: str, people: np.ndarray) -> None:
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
