"""The unit that a variable's label, a title or a footnote gives the ages."""

import re

import numpy as np

from bayesero.tables.ages.columns import Column, is_mapped, single_columns, years_advice
from bayesero.tables.ages.written import Written
from bayesero.tables.table import Table
from bayesero.tables.values.age_names import age_name, mentions_age, units_named
from bayesero.tables.values.age_units import MONTHS_PER_YEAR, UNIT_NAMES, UNITS, YEARS
from bayesero.tables.values.text import folded, shown, words

_LONGEST_PHRASE = 8
_OF_ANOTHER = re.compile(r"gestation\w*|maternal|mothers?|mean|median|average|vaccination|vaccine")
_FOR_SOME = re.compile(
    r"(?:months|weeks|days|mois|meses|monaten?)\W+"
    r"(?:if|when|only|for (?:infants|those|babies)|si|se|wenn|falls)\b|"
    r"(?:<|under|below|moins de|menor(?:es)? de|unter) ?(?:[12]|one|two)\b"
)
# 'Children aged 6-59 months' says who was seen, and not how their ages are written.
_RANGE = re.compile(r"\d+ ?(?:-|to|a|bis) ?(\d+) ?(?:months|mois|meses|monate)")


def from_description(table: Table, column: Column, ages: Written) -> bool:
    """Whether the file's own words settle the unit of the bare numbers."""
    label, bare = table.cells.variable_labels.get(column.header, ""), ages.filled & ~ages.stated
    # Beside a column such as 'age_months', a title may be about that one.
    alone = not any(other.has_unit for other in single_columns(table))
    texts = [label, *(table.cells.captions if alone else ())]
    confirm = years_advice(column)
    if not (any(texts) and bare.any()) or (confirm and is_mapped(table, "age")):
        return False
    otherwise = f"give {confirm}" if confirm else "put 'years' in the column's name"
    for text in texts:
        units, source = _units_of_age(text), "its label" if text == label else "the text"
        if units == {YEARS}:
            return False
        if len(units) > 1 or (units and _FOR_SOME.search(folded(text))):
            table.caution(
                f"{column.header!r} is read as years, but {source} {shown(text)} says that some are not. "
                f"Write the unit beside each age that is not in years. If all are, {otherwise}."
            )
            return False
        if units:
            (unit,) = units
            ages.set_unit(bare, unit)
            if unit == MONTHS_PER_YEAR and column.role == "age":
                table.used[column.header] = "age_months"
            table.note(
                f"{column.header!r} is read as {UNIT_NAMES[unit]}, as {source} {shown(text)} says. If it "
                f"holds years, {otherwise}."
            )
            return True
    oldest = np.max(ages.start[bare])
    for text in texts if not ages.stated.any() and column.role == "age" else ():
        if (match := _RANGE.search(folded(text))) and int(match[1]) / 12 + 1 < oldest <= int(match[1]):
            table.caution(
                f"{column.header!r} is read as years, but the file speaks of {match[0]!r}. If it holds "
                f"months, give columns={ {'age_months': column.header}!r}. If years, {otherwise}."
            )
    return False


def _units_of_age(text: str) -> set[float]:
    """The units in phrases such as 'age in months' and 'age group (years)'."""
    parts = [word for word in words(text)[:100] if word not in ("s", "is", "are", "given")]
    found: set[float] = set()
    for start, word in enumerate(parts):
        if not mentions_age(word) or (start and _OF_ANOTHER.fullmatch(parts[start - 1])):
            continue
        for end in range(start + 1, min(start + _LONGEST_PHRASE, len(parts))):
            phrase = " ".join(parts[start : end + 1])
            if parts[end].isdecimal() or not age_name(phrase):
                break
            # The singular is a date's, as in 'by age, month and district'.
            if re.fullmatch(r"\w\w+s|jahren?|monaten?|wochen|tagen?", parts[end]) and parts[end] in UNITS:
                found |= {*units_named(phrase)}
                rest = [
                    each for each in parts[end + 1 : end + 4] if each not in ("or", "ou", "o", "oder", "in")
                ]
                found |= {UNITS[each] for each in rest[:1] if each in UNITS and len(each) > 3}
                break
    return found
