"""Stata, SPSS and SAS files."""

import codecs
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from bayesero.core.errors import DataError
from bayesero.tables.formats.cells import Cells
from bayesero.tables.formats.precision import from_single, from_truncated, without_widening
from bayesero.tables.formats.statistical.dates import calendar_of, converted
from bayesero.tables.formats.statistical.labels import labelled, without_missing
from bayesero.tables.values import limits

_READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS transport": pyreadstat.read_xport,
    "SAS": pyreadstat.read_sas7bdat,
}
_USED = (
    *("missing_ranges", "variable_value_labels", "original_variable_types"),
    *("readstat_variable_types", "variable_storage_width", "column_names_to_labels"),
)


def read_statistical(path: Path, place: str, kind: str, encoding: str | None) -> Cells:
    try:
        frame, about = _load(path, place, kind, encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise DataError(
            f"{place} cannot be read as a {kind} file ({error}). If its text is in an unusual code page, "
            "give encoding=; otherwise export it again."
        ) from None
    for header, stored in about.readstat_variable_types.items():
        width = about.variable_storage_width[header]
        if stored == "float":
            frame[header] = from_single(frame[header].to_numpy("float64"))
        elif stored == "double" and kind.startswith("SAS") and 0 < width < 8:
            frame[header] = from_truncated(
                frame[header].to_numpy("float64"), width, hexadecimal=kind != "SAS"
            )
    rows = np.arange(1, len(frame) + 1)
    cells = Cells(without_widening(frame), rows, place, kind, encoding=encoding or about.file_encoding)
    missing = {
        header: [(each["lo"], each["hi"]) for each in ranges]
        for header, ranges in about.missing_ranges.items()
    }
    cells = labelled(without_missing(cells, missing), about.variable_value_labels)
    frame = cells.frame.copy(deep=False)
    for header, display in about.original_variable_types.items():
        if calendar := calendar_of(kind, display or ""):
            frame[header] = converted(frame[header], calendar)
    described = {header: label for header, label in about.column_names_to_labels.items() if label}
    return replace(cells, frame=frame, variable_labels=described)


def _load(path: Path, place: str, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    read = _READERS[kind]
    # The library knows few of Python's encodings, but Latin-1 hands over every byte for decoding here.
    as_stored = "ISO-8859-1" if encoding else None
    _, about = read(str(path), metadataonly=True, encoding=as_stored)
    limits.check_rows(about.number_rows or 0, place)
    frame, about = read(
        str(path),
        encoding=as_stored,
        row_limit=limits.MOST_ROWS + 1,
        # It converts only some of the display formats.
        disable_datetime_conversion=True,
        **({"user_missing": True} if kind == "SPSS" else {}),
    )
    limits.check_rows(len(frame), place)
    if encoding:
        for header, column in frame.items():
            if column.dtype.kind == "O":
                frame[header] = column.map(
                    {text: _decoded(text, encoding) for text in column.dropna().unique()}
                )
        frame.columns = _decoded(list(frame.columns), encoding)
        for part in _USED:
            setattr(about, part, _decoded(getattr(about, part), encoding))
    return frame, about


def _decoded(value: Any, encoding: str) -> Any:
    match value:
        case str() if not value.isascii():
            # A field of fixed width may end in the middle of a character.
            return codecs.getincrementaldecoder(encoding)().decode(value.encode("latin-1"))
        case list():
            return [_decoded(each, encoding) for each in value]
        case dict():
            return {_decoded(key, encoding): _decoded(each, encoding) for key, each in value.items()}
    return value
