"""Ages, however they are written, as bands in years."""

import re
from dataclasses import dataclass

import numpy as np

from bayesero.tables.table import Table

OLDEST = 120
OPEN_BAND_END = 85


@dataclass(frozen=True)
class Ages:
    """Each row covers `lower` up to but not including `upper`. They are equal if exact, NaN if blank."""

    lower: np.ndarray
    upper: np.ndarray
    header: str


def has_ages(table: Table) -> bool:
    return any(table.find(role) for role in ("age", "age_months", "age_min"))


def read_ages(table: Table) -> Ages:
    """Read `age`, `age_months`, or `age_min` with `age_max`, and note how they were understood."""
    if header := table.find("age_min"):
        first, last = table.numbers(header), table.numbers(table.require("age_max"))
        single, per_year = np.zeros(len(table), dtype=bool), 1
    else:
        months = None if table.find("age") else table.find("age_months")
        header, per_year = (months, 12) if months else (table.require("age"), 1)
        fix = "Write an age as 4, 5-9, <1 or 50+."
        first, last, flag = table.parse(header, _band, (np.nan, np.nan, 1), fix).T
        single = flag == 1
    table.reject(first < 0, header, "is negative. An age must be 0 or more.")
    table.reject(last < first, header, "starts after it ends. Put the younger age first.")
    table.reject(first / per_year > OLDEST, header, f"is over {OLDEST} years. Empty the cell if unknown.")

    fractions = bool((first % 1 > 0).any())
    exact = (table.options.get("ages") or ("exact" if fractions else "completed")) == "exact"
    unit = "months" if per_year == 12 else "years"
    if exact:
        table.note(f"Ages are read as exact {unit}.")
        lower, upper = first, np.where(single, first, last + 1)
    else:
        table.note(f"Ages are read as completed {unit}, so 4 means from 4 up to 5.")
        lower, upper = np.floor(first), np.floor(last) + 1
    lower, upper = lower / per_year, upper / per_year
    if (open_ended := np.isinf(upper)).any():
        end = max(OPEN_BAND_END, lower[open_ended].max() + 5)
        table.note(f"The open age band is taken to end at {end:g} years.")
        upper = np.where(open_ended, end, upper)
    return Ages(np.where(np.isnan(upper), np.nan, lower), upper, header)


def _band(text: str) -> tuple[float, float, int]:
    """The first and last age that the text includes, and whether it is a single number."""
    if match := re.fullmatch(r"(\d+)\s*-\s*(\d+)", text):
        return float(match[1]), float(match[2]), 0
    if match := re.fullmatch(r"<\s*(\d+)", text):
        return 0, float(match[1]) - 1, 0
    if match := re.fullmatch(r"(\d+)\s*\+", text):
        return float(match[1]), np.inf, 0
    if match := re.fullmatch(r">\s*(\d+)", text):
        return float(match[1]) + 1, np.inf, 0
    return float(text), float(text), 1
