"""Reads a table as a model would, without one, and gives an account of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import pandas as pd

from bayesero.core.errors import DataError, check_choice, listing, unknown
from bayesero.tables.checking import sentences
from bayesero.tables.checking.recognition import likely_kinds
from bayesero.tables.design.options import DESIGN_COLUMNS, Sampling
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.case_ages import read_case_ages, read_case_range
from bayesero.tables.kinds.cohorts import read_cohorts
from bayesero.tables.kinds.outbreak import read_outbreak
from bayesero.tables.kinds.parts.outcomes import Assay
from bayesero.tables.kinds.parts.years import check_year_option, in_year
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.pyramid import read_pyramid
from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.kinds.vaccination import read_vaccination
from bayesero.tables.options import for_table, tables_named
from bayesero.tables.reader import Reader, ReadingOptions
from bayesero.tables.table import Table


@dataclass(frozen=True)
class Kind:
    """`read` takes a reader, the cells, and as keywords any of the models' `options` that were given."""

    description: str
    read: Callable[..., pd.DataFrame]
    tell: Callable[[pd.DataFrame], str]
    options: tuple[str, ...] = ()


def _serology(reader: Reader, cells: Cells, **options: Any) -> pd.DataFrame:
    return read_serology(reader, cells, **options).cells


def _prevalence(reader: Reader, cells: Cells, survey_year: Any = None, **assay: Any) -> pd.DataFrame:
    check_year_option(survey_year)
    counts = read_prevalence(reader, cells, assay=Assay(**assay))
    return in_year(reader.tables[-1], counts, survey_year)


def _cases(reader: Reader, cells: Cells, survey_year: Any = None, case_ages: Any = None) -> pd.DataFrame:
    check_year_option(survey_year)
    counts = read_case_ages(reader, cells, read_case_range(case_ages))
    return in_year(reader.tables[-1], counts, survey_year)


def _outbreak(reader: Reader, cells: Cells, onset: Any = None) -> pd.DataFrame:
    return read_outbreak(reader, cells, onset).frame


def _coverage(reader: Reader, cells: Cells) -> pd.DataFrame:
    return read_cohorts(reader, cells).frame


_SAMPLING = tuple(each.name for each in fields(Sampling))
KINDS = {
    "serology": Kind(
        "serology for several antigens",
        _serology,
        sentences.of_serology,
        options=("antigens", "equivocal", "cutoffs", "vaccination_age", *_SAMPLING),
    ),
    "prevalence": Kind(
        "serology for one antigen, or a trial",
        _prevalence,
        sentences.of_prevalence,
        options=("equivocal", "cutoffs", "survey_year", *_SAMPLING),
    ),
    "vaccination": Kind(
        "a vaccination survey", read_vaccination, sentences.of_vaccination, options=_SAMPLING
    ),
    "cases": Kind("cases by age", _cases, sentences.of_cases, options=("survey_year", "case_ages")),
    "outbreak": Kind(
        "an outbreak's cases, with vaccination status", _outbreak, sentences.of_outbreak, options=("onset",)
    ),
    "coverage": Kind("coverage by birth cohort", _coverage, sentences.of_coverage),
    "population": Kind("an age pyramid", partial(read_pyramid, coarser=True), sentences.of_population),
}
TABLE_NAMES = {"prevalence": "serology", "outbreak": "cases"}  # where they differ from the kinds'
_OF_MODELS = tuple(dict.fromkeys(name for kind in KINDS.values() for name in kind.options))
OPTIONS = (*ReadingOptions.__annotations__, *_OF_MODELS, "by")


@dataclass(frozen=True)
class Account:
    """`columns` gives the role of each column that was used. `table` is None if there are problems.

    `kind` is None if the table gives no evidence of one.
    """

    kind: str | None
    facts: dict[str, str]
    columns: dict[str, str]
    notes: list[str]
    cautions: list[str]
    problems: list[str]
    table: pd.DataFrame | None
    # Those that had a part in the reading, as for a model with this table alone.
    options: dict[str, Any] = field(default_factory=dict)


def inspect_table(source: Source, kind: str | None, options: Mapping[str, Any]) -> Account:
    """Without `kind`, of the kinds that the table gives evidence for, the one that uses most of it."""
    for name in options:
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS)
    if kind is not None:
        check_choice("kind of table", kind, KINDS)
    options = _for_one_table(options, kind)
    probe = _reader(options)
    cells = probe.cells(source, "input")
    if kind is not None:
        return _read(cells, kind, options)
    with probe.collecting():
        kinds, cautions = likely_kinds(probe, cells, options)
        accounts = [_read(cells, each, options) for each in kinds]
        best = max(accounts, key=lambda account: (_explained(account), not account.problems))
        return best if best.problems else replace(best, cautions=[*cautions, *best.cautions])
    return _account(probe, cells, None, None)


def _explained(account: Account) -> int:
    """A list of cases may have clusters too, so a design says nothing of the kind."""
    return sum(role not in DESIGN_COLUMNS for role in account.columns.values())


def _for_one_table(options: Mapping[str, Any], kind: str | None) -> dict[str, Any]:
    """Options copied from a fit may be given table by table, under the names that they have there."""
    effects = options.get("design_effect")
    named = [name for _, name in tables_named(_reader(options).options)]
    names = list(dict.fromkeys([*named, *(effects if isinstance(effects, Mapping) else ())]))
    if len(names) > 1 and kind is None:
        raise DataError(f"The options are for the tables {listing(names)}. Say which this is, with --as.")
    name = names[0] if len(names) == 1 else TABLE_NAMES.get(str(kind), str(kind))
    own = for_table(options, name) | {"design_effect": Sampling(design_effect=effects).effect_for(name)}
    return {option: value for option, value in own.items() if value not in (None, [], {})}


def _reader(options: Mapping[str, Any], *, sampled: bool = True) -> Reader:
    reading = {name: value for name, value in options.items() if name in ReadingOptions.__annotations__}
    sampling = Sampling(**{name: options[name] for name in _SAMPLING if name in options})
    return Reader(reading, options.get("by"), sampling=sampling if sampled else None)


def _read(cells: Cells, kind: str, options: Mapping[str, Any]) -> Account:
    frame, own = None, KINDS[kind].options
    reader = _reader(options, sampled=set(_SAMPLING) <= set(own))
    with reader.collecting():
        given = {name: options[name] for name in own if name in options and name not in _SAMPLING}
        frame = KINDS[kind].read(reader, cells, **given)
        for name in options:
            if name in _OF_MODELS and name not in own:
                reader.tables[-1].note(f"{name}= has no effect on this kind of table.")
        reader.finish()
        # For the closing sentence, which tells more than a model needs.
        frame.attrs = {"open_from": reader.tables[-1].open_from, "years": reader.tables[-1].years_used}
    used = {name: value for name, value in options.items() if name in own or name not in _OF_MODELS}
    return replace(_account(reader, cells, kind, frame), options=used)


def _roles(table: Table) -> dict[str, str]:
    """Beside a number positive or vaccinated, a column of counts is the denominator."""
    roles = {role for header, role in table.used.items() if header in table.counted}
    of_tests = roles & {"positive", "negative"} or "prevalence" in table.used.values()
    count = "tested" if of_tests else "surveyed" if "vaccinated" in roles else "count"
    return {header: count if role == "count" else role for header, role in table.used.items()}


def _account(reader: Reader, cells: Cells, kind: str | None, frame: pd.DataFrame | None) -> Account:
    cautions = [caution.sentence.partition(": ")[2] for caution in reader.cautions]
    return Account(
        kind,
        facts=cells.describe(),
        columns={header: role for table in reader.tables for header, role in _roles(table).items()},
        notes=[text for note in reader.notes if (text := note.partition(": ")[2]) not in cautions],
        cautions=cautions,
        problems=reader.problems,
        table=None if reader.problems else frame,
    )
