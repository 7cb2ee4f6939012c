"""Which column, if any, gives the unit of each age."""

import re
from collections import Counter
from collections.abc import Iterable

from bayesero.core.errors import listing
from bayesero.tables.ages.columns import Column, is_mapped, named_as
from bayesero.tables.table import Table
from bayesero.tables.values.age_names import is_german, mentions_age
from bayesero.tables.values.age_units import CLOCK_UNITS, DAYS_PER_YEAR, MONTHS_PER_YEAR, UNITS, YEARS
from bayesero.tables.values.headers import KNOWN, plain
from bayesero.tables.values.text import UNKNOWNS, folded, shown, words

_UNIT_WORDS = {
    *("unit", "units", "unite", "unites", "unidad", "unidades", "unidade", "einheit", "uom"),
    *("timeunit", "zeiteinheit", "uni", "medida"),
}
# A name made only of these does not say what it is the unit of.
_NEUTRAL = {
    *_UNIT_WORDS,
    *UNITS,
    *(
        "time",
        "temps",
        "tiempo",
        "tempo",
        "measure",
        "mesure",
        "med",
        "of",
        "de",
        "in",
        "or",
        "ou",
        "o",
        "oder",
    ),
}
# 'Unidad de medida', under which surveillance systems export the unit as a number.
_MEASURE = re.compile("uni(?:dade?)?(?:de)?med(?:ida)?|uom")
_DURATION = re.compile(
    r"dura[ctz]|duree|dauer|dela[yi]|interval|since|depuis|\bseit|\bstay|length|follow|gesta|incuba|\bago\b|"
    r"freq|evolu|\btime (?!unit)|\btime$|^tiempo|^tempo\b|^temps"
)
_MOST_SPELLINGS, _MOST_CODES = 30, 7


def units_in(texts: Iterable[str], header: str, ages: str) -> dict[str, float | None]:
    """What each filled cell means; None if it is not a unit. `ages` is the header of the ages."""
    found = {text: plain(folded(text).split("(")[0]) for text in texts if folded(text) not in UNKNOWNS}
    units = UNITS | CLOCK_UNITS
    # 'J' is jours beside 'A', and Jahre in a German table.
    if {"a", "an", "ans"} & {*found.values()}:
        units["j"] = DAYS_PER_YEAR
    elif is_german(header) or is_german(ages):
        units |= {"j": YEARS, "t": DAYS_PER_YEAR}
    return {text: units.get(word) for text, word in found.items()}


def find_unit_column(table: Table, ages: Column) -> str | None:
    """Asks about a column of units that may be the ages' or another column's."""
    if is_mapped(table, "age_unit"):
        return table.find("age_unit")
    free = table.free()
    if coded := [header for header in free if table.unit_codes(header)]:
        return coded[0]
    named = named_as(table, "age_unit")
    if sure := [header for header, name in named.items() if not name.weak]:
        return sure[0]
    for header in free:
        of_age = header in named or plain(header) == "unimed"
        if of_age and (_holds_codes(table, header) or _units_held(table, header, ages, letters=True)):
            return header
    doubtful = []
    for header in free:
        follows = mentions_age(_before(table, header)) and _before(table, header) in table.used
        if follows and _MEASURE.fullmatch(plain(header)) and _holds_codes(table, header):
            return header
        if not (units := _units_held(table, header, ages, letters=False)):
            if follows and _is_neutral(header) and {*table.profile(header).texts} == {"m"}:
                doubtful.append(header)
        elif _is_neutral(header) and (follows or not _has_rival(table, header)):
            return header
        elif not _is_anothers(table, header) and units != {ages.per_year}:
            # 'day' on every row is more likely a shift or a visit.
            doubtful += [header] if follows or len(units) > 1 or MONTHS_PER_YEAR in units else []
    for header in doubtful if not ages.has_unit else ():
        examples = listing(map(shown, dict.fromkeys(table.profile(header).texts)), 4)
        table.ask(
            header,
            f"holds {examples}. If that is the unit of {ages.header!r}, give "
            f"columns={ {'age_unit': header}!r}. If not, give ignore={[header]!r}.",
        )
    return None


def _units_held(table: Table, header: str, ages: Column, *, letters: bool) -> set[float]:
    """The units in a column that is mostly units. Without `letters`, 'A' and 'D' alone are no evidence."""
    cells = Counter(table.profile(header).texts)
    if len(cells) > _MOST_SPELLINGS:
        return set()
    units = {text: unit for text, unit in units_in(cells, header, ages.header).items() if unit}
    found, share = {*units.values()}, sum(cells[text] for text in units) / max(cells.total(), 1)
    spelled = any(len(text) > 2 or text == "yr" for text in units) or {YEARS, MONTHS_PER_YEAR} <= found
    if letters or _is_neutral(header):
        # Cells that are not units may be slips, but not in a column of 'A' and 'C', or 'day' and 'ICU'.
        firm = share == 1 or (share >= 0.5 and spelled and (len(found) > 1 or max(map(len, units)) > 3))
        return found if firm and (letters or spelled) else set()
    return found if share > 0.6 and 2 * len(units) > len(cells) and spelled else set()


def _holds_codes(table: Table, header: str) -> bool:
    profile = table.profile(header)
    return profile.whole and profile.largest < 10 and profile.levels <= _MOST_CODES


def _is_neutral(header: str) -> bool:
    parts = {word for word in words(header) if not word.isdecimal()}
    of_units = bool(parts & _UNIT_WORDS) or len({UNITS[word] for word in parts if word in UNITS}) > 1
    return (of_units and parts <= _NEUTRAL) or header.startswith(("(column ", "Unnamed: "))


def _before(table: Table, header: str) -> str:
    position = table.headers.index(header)
    return table.headers[position - 1] if position else ""


def _is_duration(header: str) -> bool:
    return bool(_DURATION.search(" ".join(words(header))))


def _has_rival(table: Table, header: str) -> bool:
    """Whether another column could as well have this unit."""
    before = _before(table, header)
    unknown = before in table.free() and plain(before) not in KNOWN and not mentions_age(before)
    if unknown and table.profile(before).numeric and table.profile(before).largest > 1:
        return not table.profile(before).serial or _is_duration(before)
    others = [each for each in table.headers if each != header and each not in table.used]
    return any(_is_duration(each) for each in others) or (mentions_age(before) and before in others)


def _is_anothers(table: Table, header: str) -> bool:
    """Whether its name, or the duration just before it, says what else it is the unit of."""
    if _is_neutral(header):
        return _is_duration(_before(table, header))
    subject = {*words(header)} - _NEUTRAL
    others = [each for each in table.headers if each != header and each not in table.used]
    if _is_duration(header) or (subject and any(subject <= {*words(each)} for each in others)):
        return True
    return bool(_UNIT_WORDS & {*words(header)}) and (not mentions_age(header) or len(subject) > 1)
