"""An outbreak's cases with their vaccination status: a line list, or counts by birth cohort or by age."""

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.tables.ages.dates.odd import doubt_births, doubt_onsets
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.cohorts import (
    Rows,
    matching,
)
from bayesero.tables.kinds.outbreak.births import last_births, with_births
from bayesero.tables.kinds.outbreak.count_columns import count_columns
from bayesero.tables.kinds.outbreak.counts import counts_by_status, from_counts
from bayesero.tables.kinds.outbreak.doses import columns
from bayesero.tables.kinds.outbreak.doses.history import (
    UNVACCINATED,
    VACCINATED,
)
from bayesero.tables.kinds.outbreak.doses.names import read_name
from bayesero.tables.kinds.outbreak.onsets import read_onsets
from bayesero.tables.kinds.outbreak.statuses import from_statuses
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table


def suits(table: Table) -> bool:
    """Whether the names and values are evidence of cases with a vaccination status.

    A status alone is not, since a vaccination survey has one too. It takes an onset, or counts of cases.
    """
    counts, onset = count_columns(table), bool(matching(table, "onset_date"))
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


def read_outbreak(
    reader: Reader, source: Source, onset: object = None, cohorts: pd.DataFrame | None = None
) -> Rows:
    """`group`, `row`, `birth_from`, `birth_to`, `onset`, `status`, `dose_date`, `dose_age` and `count`.

    The two birth columns are equal where the date is known. Cases of unknown status stay in. `onset` serves
    where the table gives none, and `cohorts` settles how whole years of birth are meant. A further column,
    `by_age`, marks a table whose births follow from its ages.
    """
    table = reader.open(source, "cases")
    groups = reader.group_labels(table)
    frame = pd.DataFrame({"group": groups, "row": table.cells.rows})
    frame["onset"] = onsets = read_onsets(table, onset)
    counts = counts_by_status(table)
    frame, birth_header = with_births(table, frame, by_cohort=bool(counts))
    if counts:
        frame, people = from_counts(table, frame, birth_header, counts)
    else:
        frame, people = from_statuses(table, frame, birth_header)
    doubt_onsets(table, onsets, groups, people)
    if "birth_date" in table.found:
        doubt_births(table, frame["birth_from"].groupby(level=0).first().to_numpy(), birth_header)
    elif "birth_to" in table.found:
        frame["birth_to"] = last_births(table, frame[~frame.index.duplicated()], cohorts)[frame.index]
    births = frame[~frame.index.duplicated()].reindex(range(len(table)))
    spans = births["birth_from"].to_numpy(), births["birth_to"].to_numpy()
    check_additions(table, people, spans, of_cases=True)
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
