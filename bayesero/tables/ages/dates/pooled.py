"""A caution for people who were seen years apart, and are read as one survey."""

import re

import numpy as np

from bayesero.tables.ages.dates.names import date_meaning
from bayesero.tables.table import Table
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import distinct

_STRAYS = 0.05  # at either end, which are slips and not another survey
_SAMPLE = 2000
_YEAR = re.compile(r"(?<!\d)(?:19[2-9]|20\d)\d(?!\d)")


def caution_pooled(table: Table, header: str, dates: np.ndarray, otherwise: str = "") -> None:
    """`dates` are decimal years, by row. Cases run on from year to year, and are not a survey."""
    if table.name == "cases" or table.matches("survey_year") or "survey_year" in table.found:
        return
    if any(plain(each) in ("year", "surveyyear") for each in table.ignored):
        return
    for rows in table.groups:
        years = np.sort(np.floor(dates[rows][table.kept[rows] & ~np.isnan(dates[rows])]))
        strays = int(_STRAYS * len(years))
        # One survey's fieldwork runs on over New Year.
        if len(years) and years[-1 - strays] - years[strays] > 1:
            table.caution(
                f"The dates in {header!r} run from {years[strays]:.0f} to {years[-1 - strays]:.0f}, and the "
                "rows are added together as one survey. That holds only if nothing changed between them. To "
                f"tell them apart, add a column 'survey_year'.{otherwise}"
            )
            return


def caution_unused_dates(table: Table) -> None:
    """The same, where the ages have a column of their own. The dates are not parsed, so none is refused."""
    for header in table.free():
        if date_meaning(header) in ("sample", "interview") and header not in table.cells.chosen_by:
            step = len(table) // _SAMPLE + 1
            cells = distinct(table.raw(header).iloc[::step])
            found = (_YEAR.search(text) for text in cells.texts)
            years = np.full(len(table), np.nan)
            years[::step] = cells.spread((float(year[0]) if year else np.nan for year in found), np.nan)
            caution_pooled(table, header, years, f" To accept the sum, give ignore={[header]!r}.")
            return
