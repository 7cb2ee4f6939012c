"""Reads a table as a model would, without one, and gives an account of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import check_choice, unknown
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.case_ages import read_case_ages, read_pyramid
from bayesero.tables.kinds.cohorts import read_cohorts
from bayesero.tables.kinds.outbreak import read_moment, read_outbreak
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.kinds.vaccination import read_vaccination
from bayesero.tables.reader import Reader, ReadingOptions

_SAMPLE = 200
_SEROLOGY = ("antigens", "equivocal", "cutoffs", "weights", "vaccination_age")
OPTIONS = (*ReadingOptions.__annotations__, *_SEROLOGY, "by", "onset")


def _serology(reader: Reader, cells: Cells, options: Mapping[str, Any]) -> pd.DataFrame:
    chosen = {"weights": True} | {name: options[name] for name in _SEROLOGY if name in options}
    return read_serology(reader, cells, **chosen).cells  # type: ignore[arg-type]


def _outbreak(reader: Reader, cells: Cells, options: Mapping[str, Any]) -> pd.DataFrame:
    onset = read_moment(options["onset"], "onset") if "onset" in options else None
    return read_outbreak(reader, cells, onset).frame


# Each kind's description, and its reader.
KINDS: dict[str, tuple[str, Callable[[Reader, Cells, Mapping[str, Any]], pd.DataFrame]]] = {
    "serology": ("serology for several antigens", _serology),
    "prevalence": ("serology for one antigen, or a trial", lambda r, cells, _: read_prevalence(r, cells)),
    "vaccination": ("a vaccination survey", lambda r, cells, _: read_vaccination(r, cells)),
    "cases": ("cases by age", lambda r, cells, _: read_case_ages(r, cells)),
    "outbreak": ("an outbreak's cases, with vaccination status", _outbreak),
    "coverage": ("coverage by birth cohort", lambda r, cells, _: read_cohorts(r, cells).frame),
    "population": ("an age pyramid", lambda r, cells, _: read_pyramid(r, cells)),
}


@dataclass(frozen=True)
class Account:
    """`columns` gives the role of each column that was used. `table` is None if there are problems."""

    kind: str
    facts: dict[str, str]
    columns: dict[str, str]
    notes: list[str]
    cautions: list[str]
    problems: list[str]
    table: pd.DataFrame | None


def inspect_table(source: Source, kind: str | None, options: Mapping[str, Any]) -> Account:
    """Without `kind`, the table is taken as the kind that makes use of most of its columns."""
    for name in options:
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS)
    if kind is not None:
        check_choice("kind of table", kind, KINDS)
    cells = _reader(options).cells(source, "input")
    if kind is None:
        sample = cells.without(np.arange(len(cells.rows)) >= _SAMPLE)
        trials = [_read(sample, each, options) for each in KINDS]
        kind = max(trials, key=lambda trial: (len(trial.columns), not trial.problems)).kind
    return _read(cells, kind, options)


def _reader(options: Mapping[str, Any]) -> Reader:
    reading = {name: value for name, value in options.items() if name in ReadingOptions.__annotations__}
    return Reader(reading, options.get("by"))


def _read(cells: Cells, kind: str, options: Mapping[str, Any]) -> Account:
    reader, frame = _reader(options), None
    with reader.collecting():
        frame = KINDS[kind][1](reader, cells, options)
        reader.finish()
    columns = {header: role for table in reader.tables for header, role in table.used.items()}
    problems = reader.problems
    cautions = [caution.sentence.partition(": ")[2] for caution in reader.cautions]
    notes = [text for note in reader.notes if (text := note.partition(": ")[2]) not in cautions]
    facts, table = cells.describe(), None if problems else frame
    return Account(kind, facts, columns, notes, cautions, problems, table)
