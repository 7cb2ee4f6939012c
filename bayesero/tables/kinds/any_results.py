"""Any survey of results, whichever reader it needs: one antigen or several, or vaccination."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.tables.ages import ANY_AGE
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.roles import candidates
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.long_form import antigen_column, antigen_names, labels_of
from bayesero.tables.kinds.parts.outcomes import Assay, has_outcomes
from bayesero.tables.kinds.prevalence import export_bands, open_prevalence, read_prevalence
from bayesero.tables.kinds.serology import check_antigens, has_columns_of_antigens, read_serology
from bayesero.tables.kinds.vaccination import has_vaccination, read_survey
from bayesero.tables.reader import Reader
from bayesero.tables.table import Table
from bayesero.tables.values.codes import MISSING, NEGATIVE, POSITIVE

VACCINATED = "vaccinated"
_OUTCOMES = {"result", "positive", "prevalence", "titre"}


@dataclass(frozen=True)
class Results:
    """`cells` has the keys of `read_prevalence`, a result for each of `names` (1, 0 or -1), and `count`.

    The one name of a vaccination survey is VACCINATED. A table without ages has ANY_AGE throughout. Where it
    does not say which results are one person's, each result has a row of its own.
    """

    cells: pd.DataFrame
    names: tuple[str, ...]


def read_results(
    reader: Reader, source: Source, name: str, antigens: Sequence[str] | None, assay: Assay
) -> Results:
    """`name` is "serology", under which a vaccination survey is recognised too, or "vaccination"."""
    if antigens is not None:
        check_antigens(antigens)
        if not len(antigens):
            raise DataError("antigens= is empty. Name some, as in antigens=['measles'], or leave it out.")
    source = reader.cells(source, name)
    glance = open_prevalence(Reader(reader.options, reader.by_columns), source, name)
    for column in reader.by_columns:
        glance.find(column)
    mapped = (glance.options.get("columns") or {}).keys()
    of_tests = antigens is not None or assay != Assay()
    wide = has_columns_of_antigens(glance) and not mapped & _OUTCOMES
    serological = of_tests or wide or mapped & _OUTCOMES or has_outcomes(glance, listed_only=False)
    if name == "vaccination" or VACCINATED in mapped or (not serological and has_vaccination(glance)):
        if of_tests:
            raise DataError(
                "antigens=, cutoffs= and equivocal= describe serology, and this is a vaccination survey. "
                "Leave them out."
            )
        cells = read_survey(reader, source, name, descriptive=True)
        cells.insert(1, "survey_year", 0.0)
        return _of_one(cells, VACCINATED)
    header = None if wide else _antigens_down(glance, antigens)
    if header and not candidates(glance, "id"):
        return _one_after_another(reader, source, header, antigens, assay)
    if wide or header or antigens is not None:
        table = read_serology(
            reader, source, antigens, equivocal=assay.equivocal, cutoffs=assay.cutoffs, descriptive=True
        )
        return Results(table.cells, table.antigens)
    cells = read_prevalence(reader, source, assay=assay, descriptive=True)
    return _of_one(cells, next((each for each in v.ANTIGENS if each in reader.tables[-1].found), "result"))


def _antigens_down(table: Table, antigens: Sequence[str] | None) -> str | None:
    """The column that says which antigen each row is of, if there is a choice to make."""
    header = antigen_column(table)
    if header is None or any(map(table.matches, antigens or ())):
        return None
    return header if antigens is not None or table.profile(header).levels > 1 else None


def _of_one(cells: pd.DataFrame, name: str) -> Results:
    return Results(_by_result(cells.assign(antigen=name), (name,)), (name,))


def _one_after_another(
    reader: Reader, source: Source, header: str, antigens: Sequence[str] | None, assay: Assay
) -> Results:
    """Rows for each antigen in turn, with nothing to say which are one person's, as published counts are."""
    if assay.cutoffs is not None:
        raise DataError(
            f"Titres of the antigens in {header!r} need a column of people's identifiers. Name it with "
            "columns={'id': 'your name'}, or take one antigen at a time with where=."
        )
    cells = read_prevalence(reader, source, assay=assay, descriptive=True, antigen=header)
    table = reader.tables[-1]
    present = [label for label in pd.unique(table.labels(header)) if label in set(cells["antigen"])]
    names = tuple(antigen_names(present) if antigens is None else antigens)
    check_antigens(names)
    meant = {label: name for name in names for label in labels_of(name, present)}
    if absent := [name for name in names if name not in meant.values()]:
        raise table.error(f"has no {absent[0]!r} in {header!r}, only {listing(map(repr, present))}.")
    if others := [label for label in present if label not in meant]:
        table.note(f"Results for {listing(map(repr, others))} are not used.")
    return Results(_by_result(cells.assign(antigen=cells["antigen"].map(meant)).dropna(), names), names)


def _by_result(cells: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """From `positive` of `tested` by `antigen`, to a row for each result."""
    keys = cells.drop(columns=["antigen", "positive", "tested"])
    counts = {POSITIVE: cells["positive"], NEGATIVE: cells["tested"] - cells["positive"]}
    rows = pd.concat(
        keys.assign(
            **{name: np.where(cells["antigen"] == name, result, MISSING) for name in names}, count=count
        )
        for result, count in counts.items()
    )
    return rows[rows["count"] > 0].groupby([*keys, *names], as_index=False)[["count"]].sum()


def is_ageless(cells: pd.DataFrame) -> bool:
    return bool((cells["age_upper"] == ANY_AGE[1]).all())


def are_apart(cells: pd.DataFrame, names: Sequence[str]) -> bool:
    """Whether there are several antigens, and no row has a result for more than one."""
    return len(names) > 1 and bool(((cells[list(names)] >= 0).sum(axis=1) == 1).all())


def export_results(cells: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Checked cells as a table that `read_results` reads back."""
    frame = export_bands(cells).drop(columns=["age"] if is_ageless(cells) else [])
    if are_apart(cells, names):
        results = cells[list(names)]
        return frame.drop(columns=list(names)).assign(
            antigen=results.idxmax(axis=1), result=results.max(axis=1)
        )
    return frame.assign(**{name: cells[name].astype("Int64").mask(cells[name] < 0) for name in names})
