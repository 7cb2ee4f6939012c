"""Stata, SPSS and SAS files, with their value labels and their codes for missing values."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from bayesero.core.errors import DataError, counted, listing
from bayesero.tables.formats.cells import Cells
from bayesero.tables.values import limits
from bayesero.tables.values.text import text_of

_READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS transport": pyreadstat.read_xport,
    "SAS": pyreadstat.read_sas7bdat,
}


def read_statistical(path: Path, place: str, kind: str, encoding: str | None) -> Cells:
    read = _READERS[kind]
    extra = {"user_missing": True} if kind == "SPSS" else {}
    try:
        _, about = read(str(path), metadataonly=True, encoding=encoding)
        limits.check_rows(about.number_rows or 0, place)
        frame, about = read(str(path), encoding=encoding, row_limit=limits.MOST_ROWS + 1, **extra)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise DataError(
            f"{place} cannot be read as a {kind} file ({error}). If its text is in an unusual code page, "
            "give encoding=; otherwise export it again."
        ) from None
    limits.check_rows(len(frame), place)

    notes = []
    for header, ranges in about.missing_ranges.items():
        column = frame[header]
        missing = np.logical_or.reduce([column.between(each["lo"], each["hi"]) for each in ranges])
        if missing.any():
            codes = listing(map(text_of, sorted(set(column[missing]))))
            notes.append(
                f"In {header!r}, the file declares {codes} as missing: {counted(missing.sum(), 'cell')}."
            )
            frame[header] = column.mask(missing)
    value_labels = {}
    for header, labels in about.variable_value_labels.items():
        # The label is what the user sees, and the number alone can mislead: 1 may be 'negative' or '0-4'.
        index, values = pd.factorize(frame[header])
        shown = [labels.get(value) or value for value in values]
        frame[header] = pd.Series(np.array([*shown, None], dtype=object)[index], dtype=object)
        value_labels[header] = {text_of(label): text_of(value) for value, label in labels.items()}
    if value_labels:
        notes.append(f"Value labels are read in place of the numbers in {listing(map(repr, value_labels))}.")
    rows = np.arange(1, len(frame) + 1)
    cells = Cells(frame, rows, place, kind, encoding=about.file_encoding, value_labels=value_labels)
    return cells.noting(*notes)
