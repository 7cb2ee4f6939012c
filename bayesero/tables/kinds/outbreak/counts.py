"""Tables with a column of counts for each status, or for each number of doses."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.kinds.cohorts import (
    matching,
    names_of,
)
from bayesero.tables.kinds.outbreak.births import check_onsets
from bayesero.tables.kinds.outbreak.count_columns import count_columns, doubt_other_counts, lacking_counts
from bayesero.tables.kinds.outbreak.doses import columns
from bayesero.tables.kinds.outbreak.doses.history import (
    UNKNOWN,
    UNVACCINATED,
    VACCINATED,
)
from bayesero.tables.kinds.outbreak.doses.names import read_amount, read_name
from bayesero.tables.kinds.parts.counting import counts_across
from bayesero.tables.table import Table
from bayesero.tables.values.text import distinct, folded

COUNTS = {"unvaccinated_cases": UNVACCINATED, "vaccinated_cases": VACCINATED, "unknown_cases": UNKNOWN}


def counts_by_status(table: Table) -> dict[str, list[str]]:
    """The columns of counts for each status; or nothing, if the rows give their own status."""
    counts = count_columns(table)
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


def from_counts(
    table: Table, frame: pd.DataFrame, birth_header: str, found: dict[str, list[str]]
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each status of each row, and each row's people."""
    for role, headers in found.items():
        by_doses = all(read_amount(header) or read_name(header).has("unknown") for header in headers)
        if not headers and role == "unknown_cases":
            continue
        if not headers or not (columns.mapped(table, role) or by_doses or len(headers) == 1):
            if role not in (table.options.get("columns") or {}) and (error := lacking_counts(table, role)):
                raise error
            table.require(role, names_of(table, role))  # says which is missing, or which are rivals
        columns.claim(table, role, headers)
        if len(headers) > 1:
            table.note(f"{listing(map(repr, headers))} are added up, as the {role.replace('_', ' ')}.")
    roles = {header: role for role, headers in found.items() for header in headers}
    _reject_dashes(table, roles)
    counts, empty = counts_across(table, roles, "there were no such cases")
    doubt_other_counts(table, dict(zip(roles, counts.T, strict=True)))
    people = np.nansum(counts, axis=1)
    if not table.problems:
        table.leave_out(empty, "with no counts")
    check_onsets(table, frame, birth_header, people)
    frame = frame.assign(dose_date=np.nan, dose_age=np.nan)
    parts = [
        frame.assign(status=status, count=counts[:, [each == role for each in roles.values()]].sum(axis=1))
        for role, status in COUNTS.items()
        if found[role]
    ]
    return pd.concat(parts).sort_index(kind="stable"), people


def _reject_dashes(table: Table, headers: Iterable[str]) -> None:
    """Reports print a dash for no cases, but also for a count that they withhold."""
    for header in headers:
        cells = distinct(table.raw(header))
        dashes = cells.spread((folded(text) == "-" for text in cells.texts), blank=False)
        if dashes.any() and "-" not in table.codes(header):
            table.reject(dashes, header, "is not a count. Write 0 if there were no such cases.")
            table.check()
