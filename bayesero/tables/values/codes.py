"""Test results and yes-or-no answers: the words that need no explaining, and the user's own codes."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from typing import Any

from bayesero.core.errors import DataError, listing
from bayesero.tables.values.age_units import CLOCK_UNITS, UNIT_NAMES
from bayesero.tables.values.numbers import is_ambiguous, number_in
from bayesero.tables.values.text import UNKNOWNS, Unreadable, error_in, folded, text_of

NEGATIVE, POSITIVE, MISSING, EQUIVOCAL = 0, 1, -1, -2

MEANINGS = {
    "positive": POSITIVE,
    "negative": NEGATIVE,
    "equivocal": EQUIVOCAL,
    "missing": MISSING,
    "yes": POSITIVE,
    "no": NEGATIVE,
    "unknown": MISSING,
}
_NAMES = {MEANINGS[name]: name for name in ("positive", "negative", "equivocal", "missing")}
EXAMPLE = "codes={'positive': 1, 'negative': 2, 'missing': 9}"
_UNITS = {name: per_year for per_year, name in UNIT_NAMES.items()} | {
    name: CLOCK_UNITS[name] for name in ("hours", "minutes")
}

_POSITIVE = (
    "1|+|pos|pos.|p|positive|positif|positivo|positiva|seropositive|seropositif|seropositivo|seropositiva|"
    "yes|y|oui|si|true|t|vrai|verdadero|reactive|reactif|reactivo|vaccinated|vaccine|vaccinee|vacunado|vacunada|"
    "reactiva|sim|verdadeiro|reagente|reativo|reativa|soropositivo|soropositiva|vacinado|vacinada|"
    "positiv|seropositiv|ja|wahr|reaktiv|geimpft"
)
# Coverage counts those with any dose.
_ANY_DOSE = (
    *(
        f"{how} {word}"
        for how in ("partially", "partly", "incompletely", "fully", "completely")
        for word in ("vaccinated", "immunised", "immunized")
    ),
    *(
        phrase
        for hows, participles in (
            ("partiellement incompletement completement entierement", "vaccine vaccinee"),
            ("parcialmente completamente totalmente", "vacunado vacunada vacinado vacinada"),
            ("teilweise unvollstandig vollstandig", "geimpft"),
        )
        for how, word in product(hows.split(), participles.split())
        for phrase in (f"{how} {word}", f"{word} {how}")
    ),
    "teilgeimpft",
)
# Each initial for yes, with those for unknown in its language. 'I' may as well be immune or indeterminate.
_INITIALS = {"y": {"u"}, "j": {"u"}, "s": {"d"}, "o": set()}
_NEGATIVE = (
    "0|-|neg|neg.|n|negative|negatif|negativo|negativa|seronegative|seronegatif|seronegativo|seronegativa|"
    "no|non|false|f|faux|falso|nonreactive|non-reactive|non reactive|non reactif|no reactivo|unvaccinated|"
    "not vaccinated|non vaccine|non vaccinee|no vacunado|no vacunada|non-reactif|no reactiva|"
    "non-vaccine|non-vaccinee|pas vaccine|sin vacunar|nao|nao reagente|nao-reagente|nao reativo|nao reativa|"
    "soronegativo|soronegativa|nao vacinado|nao vacinada|negativ|seronegativ|nein|falsch|nicht reaktiv|"
    "ungeimpft|nicht geimpft"
)
_EQUIVOCAL = (
    "+/-|+-|±|equivocal|equiv|borderline|indeterminate|inconclusive|doubtful|grey zone|gray zone|"
    "equivoque|douteux|douteuse|indetermine|indeterminee|equivoco|dudoso|dudosa|indeterminado|indeterminada|"
    "limite|zone grise|non concluant|equivoca|zona gris|no concluyente|inconcluso|inconclusivo|inconclusiva|"
    "duvidoso|duvidosa|limitrofe|zona cinzenta|grenzwertig|fraglich|zweifelhaft|unklar|graubereich|grauzone"
)
_WORDS = {
    **dict.fromkeys(_POSITIVE.split("|"), POSITIVE),
    **dict.fromkeys(_ANY_DOSE, POSITIVE),
    **dict.fromkeys(_NEGATIVE.split("|"), NEGATIVE),
    **dict.fromkeys(_EQUIVOCAL.split("|"), EQUIVOCAL),
    **dict.fromkeys(UNKNOWNS, MISSING),
}


def code_key(cell: Any) -> str:
    """One spelling for a code, so that 1, 1.0 and '01' match, as do 'POS' and 'pos'."""
    text = folded(text_of(cell))
    number = number_in(text)
    if is_ambiguous(text) and not text.endswith(("1.000", "1,000")):
        return text
    return text if math.isnan(number) else text_of(number_in(text.replace(",", ".")))


def read_codes(codes: Mapping[Any, Any]) -> dict[str, int]:
    """The meaning of each of the user's codes, from {'positive': 1} or from {1: 'positive'}."""
    meanings: dict[str, int] = {}
    for name, given in codes.items():
        if code_key(name) in MEANINGS:
            meaning, own = code_key(name), given if isinstance(given, list | tuple | set) else [given]
        elif isinstance(given, str) and code_key(given) in MEANINGS:
            meaning, own = code_key(given), [name]
        elif read_unit_codes({name: given}):
            continue
        else:
            raise DataError(
                f"codes= pairs {name!r} with {given!r}, but neither is positive, negative, equivocal or "
                f"missing. Write it as {EXAMPLE}."
            )
        for key in map(code_key, own):
            if MEANINGS.get(key) in (POSITIVE, NEGATIVE) and MEANINGS[key] != MEANINGS[meaning]:
                raise DataError(
                    f"codes= says that cells holding {key!r} are {meaning}. To count {meaning} results as "
                    f"{key}, write codes={{{key!r}: {meaning!r}}}."
                )
            if meanings.setdefault(key, MEANINGS[meaning]) != MEANINGS[meaning]:
                raise DataError(f"codes= gives {key!r} two meanings. Give it one.")
    return meanings


def read_unit_codes(codes: Mapping[Any, Any]) -> dict[str, float]:
    """How many of each code's unit of age make a year, from {'months': 2} or from {2: 'months'}."""
    units: dict[str, float] = {}
    for name, given in codes.items():
        if code_key(name) in _UNITS:
            unit, own = code_key(name), given if isinstance(given, list | tuple | set) else [given]
        elif isinstance(given, str) and code_key(given) in _UNITS and code_key(name) not in MEANINGS:
            unit, own = code_key(given), [name]
        else:
            continue
        for key in map(code_key, own):
            if units.setdefault(key, _UNITS[unit]) != _UNITS[unit]:
                raise DataError(f"codes= gives {key!r} two meanings. Give it one.")
    return units


def missing_advice(header: str, numbers: Iterable[float]) -> str:
    return f"codes={ {header: {'missing': sorted(set(map(int, numbers)))}}!r}"


def initials(column: Collection[str], codes: Mapping[str, int]) -> dict[str, int]:
    """The meanings of letters that only a whole column can show, as S and N for 'sí' and 'no'."""
    keys = {key for key in column if key not in codes and key not in UNKNOWNS}
    for yes, unknown in _INITIALS.items():
        if {yes, "n"} <= keys <= {yes, "n", *unknown}:
            meanings = {yes: POSITIVE, **dict.fromkeys(unknown & keys, MISSING)}
            return {key: meaning for key, meaning in meanings.items() if key not in _WORDS}
    return {}


def ask_meanings(column: Collection[str], codes: Mapping[str, int]) -> str:
    """Advice that lists the column's own codes, and leaves it to the user to say what they mean."""
    keys = sorted(key for key in set(column) if not error_in(key.upper()))
    strange = [key for key in keys if key not in codes and key not in _WORDS]
    # Beside a 2, even a 1 could mean anything.
    numbered = any(key.isdecimal() for key in (*strange, *codes))
    wanted = [key for key in keys if key in strange or (numbered and key.isdecimal() and key not in codes)]
    example = {key: _NAMES[codes[key]] for key in keys if key in codes} | dict.fromkeys(wanted, "...")
    names = listing(map(repr, _NAMES.values()))
    return f"Say what each code means, with codes={example!r}. In place of the dots, choose among {names}."


def read_result(key: str, codes: Mapping[str, int], column: Collection[str] = ()) -> int:
    """The result that a `code_key` stands for. `column` holds the keys of the cells around it."""
    if key in codes:
        return codes[key]
    # Once the user has numbered a result, 1 and 0 may well not mean what they usually do.
    renumbered = any(
        code.isdecimal() and meaning >= 0 and meaning != _WORDS.get(code) for code, meaning in codes.items()
    )
    if key.isdecimal() and (renumbered or key not in _WORDS):
        raise Unreadable(f"is a code whose meaning is not known. {ask_meanings(column or [key], codes)}")
    if key == "-" and "+" not in column and any(_WORDS.get(other, -1) >= 0 for other in {*column} - {"-"}):
        raise Unreadable(
            "could mean negative or not tested. Say which, with codes={'negative': '-'} or "
            "codes={'missing': '-'}."
        )
    if key not in _WORDS:
        raise ValueError(key)
    return _WORDS[key]
