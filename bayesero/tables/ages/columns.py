"""Which columns hold the ages. A name proposes a column, and its values must bear the name out."""

from dataclasses import dataclass

import numpy as np

from bayesero.core.errors import DataError, listing
from bayesero.tables.ages.written import peek
from bayesero.tables.table import Table
from bayesero.tables.values.age_names import AgeName, age_name, mentions_age, units_named
from bayesero.tables.values.age_units import MONTHS_PER_YEAR, UNIT_NAMES, UNITS, YEARS
from bayesero.tables.values.headers import plain
from bayesero.tables.values.text import words

_ROLES = ("age_min", "age", "age_months")
# Of DHS, MICS and NHANES. One file has the ages of several people, so the user must choose.
_OF_PROGRAMMES = {"b19", "b8", "hw1", "hc1", "hv105", "v012", "cage", "ub2", "ridageyr", "ridagemn"}
_SAMPLE = 5000
_MOST_BANDS = 18  # five-year bands, up to 85+


@dataclass(frozen=True)
class Column:
    header: str
    role: str

    @property
    def per_year(self) -> float:
        return unit_of(self.role, self.header)[1]

    @property
    def has_unit(self) -> bool:
        return self.role == "age_months" or names_unit(self.header)

    @property
    def named_as_bands(self) -> bool:
        name = age_name(self.header)
        return name is not None and name.banded

    def use(self, table: Table) -> None:
        table.raw(self.header)  # refuses a name that two columns share
        table.used[self.header], table.found[self.role] = self.role, self.header


def names_unit(header: str) -> bool:
    return bool(units_named(header))


def unit_of(role: str, header: str) -> tuple[str, float]:
    """The unit of bare numbers. A header that names one outranks the role that it was mapped to."""
    default = MONTHS_PER_YEAR if role == "age_months" else YEARS
    named = units_named(header)
    per_year = default if not named or default in named else named[0]
    return UNIT_NAMES[per_year], per_year


def named_as(table: Table, role: str, *, even_mapped: bool = False) -> dict[str, AgeName]:
    """The columns whose words give them this role, unless `columns=` gives them another."""
    mapped = {} if even_mapped else table.options.get("columns") or {}
    taken = {header for other, name in mapped.items() if other != role for header in table.named(name)}
    names = {header: age_name(header) for header in table.headers if header not in taken}
    return {header: name for header, name in names.items() if name and name.role == role}


def is_mapped(table: Table, role: str) -> bool:
    mapped = table.options.get("columns") or {}
    return role in mapped and bool(table.named(mapped[role]))


def has_usual_name(table: Table) -> bool:
    return any(table.matches(role) for role in _ROLES)


def has_column(table: Table) -> bool:
    return has_usual_name(table) or bool(named_as(table, "age") or _limits_by_words(table))


def hints_at_ages(table: Table) -> bool:
    """Whether any column may hold ages, even if the user must say how."""
    mapped = table.options.get("columns") or {}
    return has_column(table) or any(role in mapped for role in _ROLES) or bool(_near_ages(table))


def _near_ages(table: Table) -> list[str]:
    unused = [header for header in table.headers if header not in table.used]
    return [h for h in unused if mentions_age(h) or _is_only_a_unit(h) or plain(h) in _OF_PROGRAMMES]


def single_columns(table: Table) -> list[Column]:
    """Every column that could give the ages by itself."""
    in_months = {header: unit_of("age", header)[0] == "months" for header in named_as(table, "age")}
    return [Column(header, "age_months" if months else "age") for header, months in in_months.items()]


def choose(table: Table) -> tuple[Column, ...]:
    """The main column of ages, or the two that hold the limits of bands."""
    mapped = [role for role in _ROLES if is_mapped(table, role)]
    role = next(iter(mapped or filter(table.matches, _ROLES)), None)
    if role == "age_min":
        ends = table.matches("age_max") or list(named_as(table, "age_max"))
        end = table.require("age_max", ends)
        return Column(table.require(role), role), Column(end, "age_max")
    if mapped:
        return (_as_mapped(table, Column(table.require(mapped[0]), mapped[0])),)
    if limits := _age_and_end(table):
        return Column(limits[0], "age_min"), Column(limits[1], "age_max")
    usual = [Column(header, role) for header in table.matches(role)] if role else []
    plausible = [column for column in single_columns(table) if not holds_codes(table, column)]
    if candidates := [column for column in usual if not holds_codes(table, column)]:
        return (_finest(table, candidates),)
    if plausible and not (all(is_banded(table, each) for each in plausible) and _limits_by_words(table)):
        return (_finest(table, plausible),)
    if limits := _limits_by_words(table):
        return Column(limits[0], "age_min"), Column(limits[1], "age_max")
    if usual:
        table.caution(
            f"The numbers in {usual[0].header!r} are read as single ages, but they may stand for bands. If "
            f"they do, write each band out, as 5-9. If not, give {_mapping(usual[0].role, usual[0].header)}."
        )
        return (_finest(table, usual),)
    for column in single_columns(table):
        raise table.error(
            f"has numbers in {column.header!r} that may stand for age bands. If they do, write each band "
            f"out, as 5-9. If they are single ages, give {_mappings(column.header)}."
        )
    raise no_ages(table)


def no_ages(table: Table, dates: str = "") -> DataError:
    """`dates` is advice on taking the ages from dates."""
    mapped = table.options.get("columns") or {}
    for role in _ROLES:
        if role in mapped:
            return table.lacking(role, mapped[role])
    starts, ends = (list(named_as(table, role)) for role in ("age_min", "age_max"))
    near = _near_ages(table)
    if starts and ends:
        fix = (
            f"If {starts[0]!r} and {ends[0]!r} are the limits of bands, give "
            f"{_limits_mapping(starts[0], ends[0])}. If {starts[0]!r} is the age when "
            f"people were seen, give {_mappings(starts[0])}."
        )
    elif near:
        fix = " ".join(f"If {h!r} is the age when people were seen, give {_mappings(h)}." for h in near[:3])
    elif years := _calendar_years(table):
        fix = (
            f"It goes by calendar year, in {years!r}. The models here need ages, so yearly totals cannot be "
            "used: look for the same figures by age. If one of these columns does hold ages, name it with "
            "columns=."
        )
    else:
        fix = "Add it, or name yours with columns={'age': 'your name'}; for months, the key is 'age_months'."
    headers = listing(map(repr, table.headers), 30)
    return table.error(f"has no 'age' column; its columns are {headers}. {fix} {dates}".rstrip())


def years_advice(column: Column) -> str:
    """The option that confirms years. A column that must be named in any case has none."""
    name = age_name(column.header)
    return _mapping("age", column.header) if column.role == "age" and name and name.role == "age" else ""


def _calendar_years(table: Table) -> str | None:
    if table.matches("birth_cohort"):
        return None
    named = [
        h for h in table.headers if {*words(h)} & {"year", "yr", "annee", "ano", "anio", "jahr", "period"}
    ]
    return next((header for header in named if table.profile(header).years), None)


def _is_only_a_unit(header: str) -> bool:
    name = "".join(words(header))
    return name in UNITS and name.endswith(("s", "jahre", "monate"))


def _mapping(role: str, header: str) -> str:
    return f"columns={{{role!r}: {header!r}}}"


def _limits_mapping(start: str, end: str) -> str:
    return f"columns={{'age_min': {start!r}, 'age_max': {end!r}}}"


def _mappings(header: str) -> str:
    """How to name a column, such that months are never read as years."""
    if not names_unit(header):
        return f"{_mapping('age', header)} for years, or {_mapping('age_months', header)} for months"
    return _mapping("age_months" if unit_of("age", header)[0] == "months" else "age", header)


def _as_mapped(table: Table, column: Column) -> Column:
    if column.role == "age_months" and column.per_year == YEARS:
        raise table.error(
            f"has years in {column.header!r}, by its name, but columns= names it as age_months. If it holds "
            f"years, give {_mapping('age', column.header)}. If it holds months, rename it."
        )
    limits = _limits_by_words(table, even_mapped=True) or _age_and_end(table)
    if limits and column.header in limits:
        table.caution(
            f"{column.header!r} is read as single ages, but {limits[0]!r} and {limits[1]!r} look like the "
            f"limits of bands. If they are, give {_limits_mapping(*limits)}."
        )
    return column


def _limits_by_words(table: Table, *, even_mapped: bool = False) -> tuple[str, str] | None:
    starts, ends = (named_as(table, role, even_mapped=even_mapped) for role in ("age_min", "age_max"))
    if len(starts) != 1 or len(ends) != 1:
        return None
    (start, first), (end, last) = *starts.items(), *ends.items()
    return (start, end) if not (first.weak or last.weak) or _are_bands(table, start, end) else None


def _age_and_end(table: Table) -> tuple[str, str] | None:
    """'age' beside 'age_max' is where each band starts, if the values are those of bands."""
    ends = named_as(table, "age_max")
    if len(ends) != 1 or named_as(table, "age_min", even_mapped=True):
        return None
    ((end, name),) = ends.items()
    for start in named_as(table, "age"):
        if max(map(table.headers.count, (start, end))) > 1 or is_banded(table, Column(start, "age")):
            continue
        starts, stops = _pairs(table, start, end).T
        apart = (stops >= starts).all() and (starts[1:] >= stops[:-1]).all()
        if len(starts) > 1 and (_are_bands(table, start, end) or (apart and not name.weak)):
            return start, end
    return None


def _pairs(table: Table, start: str, end: str) -> np.ndarray:
    first, last = (peek(table, header, YEARS, _SAMPLE)[0] for header in (start, end))
    pairs = np.column_stack([first.years, last.years])
    return np.unique(pairs[~np.isnan(pairs).any(axis=1)], axis=0)


def _are_bands(table: Table, start: str, end: str) -> bool:
    """Whether they are bands that follow one another, and not people's ages at two visits."""
    pairs = _pairs(table, start, end)
    if not len(pairs) or (pairs[:, 1] < pairs[:, 0]).any():
        return False
    starts, ends = pairs.T
    # Groups may have bands of their own, but each band still starts at zero or where another ends.
    follows = np.isin(starts, ends[ends > starts]) | np.isin(starts, ends + 1) | (starts == starts[0])
    overlaps = (starts[1:] < ends[:-1]).any()
    return bool(follows.mean() > 0.7 and (not overlaps or (follows.all() and np.ptp(ends - starts) > 1)))


def holds_codes(table: Table, column: Column) -> bool:
    """Whether a column of bands, by its name, holds 1, 2, 3 or 0, 5, 10."""
    if not column.named_as_bands:
        return False
    ages = peek(table, column.header, column.per_year)[0]
    numbers = np.unique(ages.start[ages.filled])
    if not numbers.size or (ages.filled & (~ages.single | ages.stated)).any() or (numbers % 1).any():
        return False
    numbers = numbers[numbers < 88]  # the codes for unknown
    starts = len(numbers) > 2 and not (numbers[numbers > 1] % 5).any()
    few = numbers.max(initial=0) <= _MOST_BANDS
    if column.header in table.matches(column.role):
        return bool(starts or (few and numbers.min(initial=2) <= 1))
    return bool(starts or few)


def is_banded(table: Table, column: Column) -> bool:
    return peek(table, column.header, column.per_year, _SAMPLE)[0].banded


def _finest(table: Table, columns: list[Column]) -> Column:
    """Single ages before bands. Among units the largest, which the others then complete."""
    if len(columns) == 1:
        return columns[0]
    singles = [column for column in columns if not is_banded(table, column)]
    samples = {column: peek(table, column.header, column.per_year, _SAMPLE)[0] for column in columns}
    if not singles:
        return max(columns, key=lambda column: len(np.unique(samples[column].years[samples[column].filled])))
    first, *rivals = [each for each in singles if each.per_year == min(c.per_year for c in singles)]
    for rival in rivals:
        if not np.array_equal(samples[first].start, samples[rival].start, equal_nan=True):
            choices = "; or ".join(_mappings(column.header) for column in (first, *rivals))
            headers = listing(repr(column.header) for column in (first, *rivals))
            raise table.error(f"has several columns that could be age: {headers}. Choose with {choices}.")
    return first
