"""Other columns that complete or repeat the main column of ages: months beside years, bands beside ages."""

import numpy as np

from bayesero.tables.ages.columns import Column, holds_codes, is_banded, is_mapped, single_columns, unit_of
from bayesero.tables.ages.missing import caution_codes
from bayesero.tables.ages.written import FIX, Written, peek
from bayesero.tables.formats.cells import row_list
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import MONTHS_PER_YEAR, UNIT_NAMES, YEARS
from bayesero.tables.values.headers import plain

_BARE_MONTHS = ("months", "mths", "mois", "meses", "monate")


def complete(table: Table, main: Column, ages: Written) -> None:
    """Fill in `ages` from the table's other columns of ages, and say where those contradict it."""
    mapped = is_mapped(table, main.role)
    if ages.banded and ages.filled.any():
        if not mapped:
            _note_finer(table, main)
        return
    units = {main.per_year}
    for column in sorted(_others(table, main, ages), key=lambda column: column.per_year):
        other, unreadable = peek(table, column.header, column.per_year)
        if not other.filled.any() or unreadable.sum() > other.filled.sum():
            continue
        if other.banded:
            if not mapped:
                _with_bands(table, ages, other)
        elif mapped and column.per_year < main.per_year:
            _caution_remainder(table, ages, other)
        elif column.per_year not in units and not column.named_as_bands:
            units.add(column.per_year)
            column.use(table)
            table.reject(unreadable & ~ages.filled, column.header, f"cannot be read. {FIX}")
            _with_other_unit(table, ages, other, column)


def _others(table: Table, main: Column, ages: Written) -> list[Column]:
    columns = single_columns(table)
    if is_mapped(table, "age_months"):
        columns += [Column(header, "age_months") for header in table.matches("age_months")]
    # A column called only 'months' is an age if it comes next, and is filled just where there are no years.
    for header in table.headers[table.headers.index(main.header) + 1 :][:1]:
        if plain(header) in _BARE_MONTHS and table.headers.count(header) == 1:
            months = peek(table, header, MONTHS_PER_YEAR)[0]
            if not ((months.start > 0) & (ages.start > 0)).any():
                columns.append(Column(header, "age_months"))
    free = [column for column in columns if column.header not in table.used]
    return [column for column in dict.fromkeys(free) if table.headers.count(column.header) == 1]


def _note_finer(table: Table, main: Column) -> None:
    for column in single_columns(table):
        free = column.header not in table.used and table.headers.count(column.header) == 1
        if free and not is_banded(table, column) and not holds_codes(table, column):
            table.note(
                f"Ages are the bands in {main.header!r}. For the finer ages, give "
                f"columns={{{column.role!r}: {column.header!r}}}."
            )
            return


def _with_bands(table: Table, ages: Written, bands: Written) -> None:
    table.used[bands.header] = "age_group"
    # The band's last year is allowed for, whether or not it is included.
    after = (bands.end + 1) / bands.end_per_year
    outside = ((ages.start + 1) / ages.start_per_year <= bands.years) | (ages.years >= after)
    if (outside := outside & table.kept).any():
        table.caution(
            f"The age in {ages.header!r} is outside the band in {bands.header!r} in "
            f"{row_list(table.cells.rows[outside])}. The age is used. Correct whichever is wrong."
        )
    only_band = ~ages.filled & bands.filled & table.kept
    # A band that also has single ages could be their subtotal, and would overlap them.
    alone = only_band & ~np.isin(bands.years, np.unique(bands.years[ages.filled]))
    if alone.any():
        ages.take(bands, alone)
        table.note(
            f"The band in {bands.header!r} stands in for the age in {row_list(table.cells.rows[alone])}."
        )
    if (only_band & ~alone).any():
        table.note(
            f"There is a band but no age in {row_list(table.cells.rows[only_band & ~alone])}. To read "
            f"every row by its band, give columns={{'age': {bands.header!r}}}."
        )


def _are_remainders(coarse: Written, fine: Written) -> bool:
    """Whether the finer column holds what is left over (4 and 6), and not the whole age (4 and 54)."""
    both = coarse.single & fine.single & (coarse.start >= 1) & (coarse.start_per_year < fine.start_per_year)
    within = fine.years * coarse.start_per_year < 1
    return bool((both & within & (fine.start > 0)).sum() >= (both & _agree(coarse, fine) & ~within).sum())


def _agree(coarse: Written, fine: Written) -> np.ndarray:
    # The coarser age may have been rounded to the nearest, or taken some weeks before the other.
    difference = fine.years * coarse.start_per_year - coarse.start
    return (difference >= -0.5) & (difference < 1.25)


def _with_other_unit(table: Table, ages: Written, other: Written, column: Column) -> None:
    other_is_finer = column.per_year > unit_of(table.used[ages.header], ages.header)[1]
    coarse, fine = (ages, other) if other_is_finer else (other, ages)
    both = ages.single & other.single & table.kept
    differ, taken = both & ~_agree(coarse, fine), ~ages.filled & other.filled
    if remainders := _are_remainders(coarse, fine):
        # Zero stands in whichever column does not apply, unless some ages have both parts.
        within = both & (coarse.start % 1 == 0) & (fine.years * coarse.start_per_year < 1)
        only_fine = both & (coarse.start == 0) & (fine.start > 0)
        parts = within & (coarse.start_per_year == YEARS) & (fine.start_per_year == MONTHS_PER_YEAR)
        if not (parts & (coarse.start > 0) & (fine.start > 0)).any():
            parts = np.zeros_like(parts)
        differ &= ~(within | only_fine)
        taken |= (only_fine | parts) if other_is_finer else within & (coarse.start > 0) & ~parts
    else:
        parts = np.zeros_like(both)
    caution_codes(table, other, taken & ~parts, beside=ages)
    months = MONTHS_PER_YEAR * coarse.start[parts] + fine.start[parts]
    headers = f"{coarse.header!r} and {fine.header!r}"
    ages.take(other, taken)
    ages.start[parts] = ages.end[parts] = months
    if parts.any():
        table.note(f"{headers} are the two parts of each age, so 4 and 6 is 54 months.")
    elif taken.any():
        unit = UNIT_NAMES[column.per_year]
        table.note(
            f"The age is read from {other.header!r}, in {unit}, in {row_list(table.cells.rows[taken])}."
        )
    if other_is_finer and not remainders:
        table.note(
            f"{headers} give the same ages, and the first is used. For the finer one, give "
            f"columns={{{column.role!r}: {column.header!r}}}."
        )
    if differ.any():
        table.caution(
            f"{headers} contradict each other in {row_list(table.cells.rows[differ])}, where "
            f"{ages.header!r} is used. Correct whichever is wrong."
        )


def _caution_remainder(table: Table, ages: Written, coarse: Written) -> None:
    if (ages.single & (coarse.start >= 1)).any() and _are_remainders(coarse, ages):
        table.caution(
            f"{ages.header!r} is read as the whole age, but it may be what is left over from "
            f"{coarse.header!r}. If so, give "
            f"columns={{'age': {coarse.header!r}, 'age_months': {ages.header!r}}}."
        )
