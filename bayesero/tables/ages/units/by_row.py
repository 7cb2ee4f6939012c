"""Gives each age the unit that another column holds for its row."""

import numpy as np

from bayesero.core.errors import listing
from bayesero.tables.ages.columns import Column, named_as
from bayesero.tables.ages.units.finding import units_in
from bayesero.tables.ages.written import Written
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import DAYS_PER_YEAR, UNIT_NAMES
from bayesero.tables.values.codes import MISSING, code_key
from bayesero.tables.values.text import distinct


def from_column(table: Table, column: Column, ages: Written, header: str) -> None:
    if not column.has_unit or table.unit_codes(header):
        Column(header, "age_unit").use(table)
    cells = distinct(table.raw(header))
    units = _meanings(table, header, cells.texts, column)
    per_year = cells.spread((units.get(text) or np.nan for text in cells.texts), np.nan)
    bare = ages.filled & ~ages.stated & table.kept
    differs = bare & ~np.isnan(per_year) & (per_year != column.per_year)
    default, ignore = UNIT_NAMES[column.per_year], f"ignore=[{header!r}]"
    if column.has_unit:
        # Beside the age as it was given, one in years has been converted already.
        if differs.any() and len(named_as(table, "age")) == 1:
            table.caution(
                f"{column.header!r} is read as {default}, although {header!r} gives another unit in "
                f"{row_list(table.cells.rows[differs])}. If those ages were not converted, call the column "
                f"'age'. If they were, give {ignore}."
            )
        return
    if len(units) == 1 and not any(units.values()):
        (text,) = units
        table.caution(
            f"{header!r} holds {text!r}, which is not a known unit, so ages are read as {default}. If that "
            f"is right, give {ignore}. If not, say what it means, as in {_codes(header, ['months'], [text])}."
        )
        return
    unreadable = cells.spread((units.get(text, 1) is None for text in cells.texts), blank=False)
    if (bare & unreadable).any() and all(text.isdecimal() for text in units) and not any(units.values()):
        # Only for the example: most people's ages are in years, and the codes run on from that one.
        rows = np.bincount(cells.index[cells.index >= 0])
        commonest = min(units, key=lambda text: (-rows[cells.texts.index(text)], int(text)))
        codes = sorted(units, key=lambda text: abs(int(text) - int(commonest)))
        table.ask(
            header,
            f"has the codes {listing(sorted(units))}, which may give the unit of each age. Systems number "
            "the units differently, so look up what each code means, and say so as in "
            f"{_codes(header, ['years', 'months', 'days', 'hours', 'minutes'], codes)}. If all ages are "
            f"{default}, give {ignore}.",
        )
        return
    table.reject(
        bare & unreadable,
        header,
        "is not a unit of age. Write years, months, weeks or days, or say what it means with codes=. "
        f"If all are {default}, give {ignore}.",
    )
    if (short := differs & (per_year > DAYS_PER_YEAR)).any():  # hours and minutes become completed days
        for numbers in (ages.start, ages.end):
            numbers[short] //= np.rint(per_year[short] / DAYS_PER_YEAR)
    ages.set_unit(differs, np.minimum(per_year, DAYS_PER_YEAR))
    table.note(f"Each age in {column.header!r} has the unit that {header!r} gives it.")
    if differs.any() and (blank := bare & np.isnan(per_year) & ~unreadable).any():
        table.caution(
            f"{header!r} gives no unit in {row_list(table.cells.rows[blank])}, where the age is read as "
            f"{default}. Fill it in."
        )


def _meanings(table: Table, header: str, texts: list[str], ages: Column) -> dict[str, float | None]:
    """The unit of each text that is not missing. The user's codes outrank the usual words."""
    given, others = table.unit_codes(header), table.codes(header)
    numbers = table.cells.value_labels.get(header, {})
    return {
        text: given.get(code_key(text)) or given.get(code_key(numbers.get(text, text))) or unit
        for text, unit in units_in(texts, header, ages.header).items()
        if others.get(code_key(text)) != MISSING
    }


def _codes(header: str, units: list[str], codes: list[str]) -> str:
    typed = [int(code) if code.isdecimal() else code for code in codes]
    return f"codes={ {header: dict(zip(units, typed, strict=False))}!r}"
