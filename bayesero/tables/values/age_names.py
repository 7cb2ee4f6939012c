"""The names under which a column of ages may come."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bayesero.tables.values.age_units import DAYS_PER_YEAR, MONTHS_PER_YEAR, UNITS, WEEKS_PER_YEAR, YEARS
from bayesero.tables.values.text import folded, words

# A column with one of these names outranks any that is known only by its words.
AGE_NAMES: dict[str, tuple[str, ...]] = {
    "age": (
        "age_years",
        "age_year",
        "age_yrs",
        "age_in_years",
        "age_group",
        "age_band",
        "age_class",
        "age_range",
        "age_y",
        "age_yr",
        "age_ans",
        "age_annees",
        "groupe_d_age",
        "tranche_d_age",
        "classe_d_age",
        "edad",
        "edad_anos",
        "grupo_de_edad",
        "grupo_edad",
    ),
    "age_months": (
        "age_month",
        "age_in_months",
        "age_mo",
        "age_mois",
        "age_en_mois",
        "edad_meses",
        "edad_en_meses",
    ),
    "age_min": ("min_age", "age_from", "age_lower"),
    "age_max": ("max_age", "age_to", "age_upper"),
}

_VOCABULARY = {
    "age": (
        "age ages dage edad edades idade idades alter alters lebensalter etaria etarias etario etarios etareo"
    ),
    "band": (
        "group groups grouped grp gr gp band bands class classes range cat category categories bracket bin "
        "interval strata stratum code coded "
        "groupe groupes tranche tranches classe categorie grupo grupos rango categoria "
        "intervalo tramo franja faixa faixas escalao gruppe gruppen klasse klassen kategorie bereich"
    ),
    "age_min": "min minimum from lower lwr low lo inf inferior inferieur minima minimo desde von ab untere",
    "age_max": "max maximum to upper upr high hi sup superior superieur maxima maximo hasta ate bis obere",
    "first": "start begin debut inicio inicial anfang",
    "second": "end stop fin final fim ende",
    "age_unit": "unit units unite unites unidad unidades unidade einheit medida uom",
    "type": "type typ tipo tip tp measure mesure scale",
    "own": (
        "in at of the s time en a au d de du l la le lors moment al el del momento da do na no em bei beim "
        "im des der zum zeitpunkt child childs infant patient participant respondent subject person donor "
        "case enfant sujet nino paciente participante crianca kind kindes patienten completed complete "
        "current exact decimal calculated calc reported value num numeric limit bound revolus revolues "
        "actuel actual atual cumplidos completos limite grenze sampling collection draw blood serum "
        "specimen interview exam examination screening visit onset rash symptom diagnosis notification "
        "prelevement entretien muestreo toma entrevista coleta colheita blutentnahme entnahme probenahme "
        "befragung erkrankung blutabnahme bleed admission approx revolu old"
    ),
    # 'age_at_survey' is the person's age, but 'survey_age' is a cohort's and 'sample_age' a sample's.
    "moment": "survey sample test testing enquete encuesta muestra amostra pesquisa",
}
_MEANINGS = {word: meaning for meaning, text in _VOCABULARY.items() for word in text.split()}
_JOINABLE = "|".join(sorted((w for w in {*_MEANINGS, *UNITS} if len(w) > 1), key=len, reverse=True))
_JOINED = re.compile(
    rf"((?=[a-z]{{3}})(?:{_JOINABLE}))?(age|edad|idade|alters?|etari[ao])"
    rf"({_JOINABLE})?({_JOINABLE})?({_JOINABLE}|[my])?"
)
# Whole names that do not come apart into words. The first two are from NHANES.
_SPECIAL = {
    "ridageyr": "age years",
    "ridagemn": "age months",
    "yearsold": "age years",
    "monthsold": "age months",
    "ageyy": "age years",
    "agemm": "age months",
    "alterj": "age years",
    "agel": "age start",
    "ageu": "age end",
}
_ASIDE = re.compile(r"^(?:q )?\d+ |(?:at )?last birthday")
# Units only where they follow the age: 'age_m' and 'age_d', but not "groupe d'age" or 'age on day of visit'.
_SHORT_UNITS, _DAY = ("m", "w", "mon", "mes", "sem"), ("day", "jour", "dia", "tag")
_OTHER_SENSES = ("y", "a", "d", "an", *_SHORT_UNITS, *_DAY)
_SPELLED_OUT = {
    YEARS: r"year|anos|annee|jahr",
    MONTHS_PER_YEAR: r"month|mois|meses|monat|^(?:ridageex|ridexagm|hw1|hc1|b19|cage)$",  # NHANES, DHS, MICS
    WEEKS_PER_YEAR: r"week|semaine|semana|woche",
    DAYS_PER_YEAR: r"days|jours|dias",
}


@dataclass(frozen=True)
class AgeName:
    """What a name says. `role` is age, age_min, age_max or age_unit; only values can confirm a `weak` one."""

    role: str
    banded: bool = False
    weak: bool = False


@lru_cache(maxsize=4096)
def age_name(header: str) -> AgeName | None:
    """None unless every word fits a person's own age when seen: not 'mother_age' or 'age_at_vaccination'."""
    if len(header) > 80:
        return None
    parts = _ASIDE.sub("", " ".join(_parts(header))).split()
    numbers = [part for part in parts if part.isdecimal()]
    meanings = [_MEANINGS.get(part, "own" if part in UNITS or part in numbers else None) for part in parts]
    if None in meanings or meanings.count("age") != 1 or "moment" in meanings[: meanings.index("age")]:
        return None
    # A word that may be a unit must not be passed over: 'm_age' may be in months, or the mother's.
    if any(UNITS[part] not in units_named(header) for part in parts if part in (*_SHORT_UNITS, *_DAY)):
        return None
    banded = "band" in meanings
    if numbers and not banded:
        if numbers not in (["0"], ["1"], ["2"]):
            return None
        meanings.append("second" if numbers == ["2"] else "first")
    weak_roles = {"first": "age_min", "second": "age_max", "type": "age_unit"}
    roles = {meaning for meaning in meanings if meaning in ("age_min", "age_max", "age_unit", *weak_roles)}
    if len(roles) > 1:
        return AgeName("age_unit") if roles == {"age_unit", "type"} else None
    role = next(iter(roles), None) or "age"
    return AgeName(weak_roles.get(role, role), banded=banded, weak=role in weak_roles)


def mentions_age(header: str) -> bool:
    """Whether the name is of any age, whoever's it is."""
    return any(_MEANINGS.get(part) == "age" for part in _parts(header))


def is_german(header: str) -> bool:
    return bool(re.search(r"alter(?!n)|einheit", folded(header)))


def units_named(header: str) -> list[float]:
    """The units in a name, each as how many make a year, from the largest unit down."""
    parts = _parts(header)
    found = {UNITS[part] for part in parts if part in UNITS and part not in _OTHER_SENSES}
    ages = [place for place, part in enumerate(parts) if _MEANINGS.get(part) == "age"]
    if after := parts[ages[0] + 1 :] if ages else []:
        found |= {UNITS[part] for part in after if part in _SHORT_UNITS}
        alone = not set(after[:-1]) - {"in", "en", "em"}
        if after[-1] in ("y", "d") or (alone and after[-1] in ("an", *_DAY)):
            found.add(UNITS[after[-1]])
    found |= {per_year for per_year, pattern in _SPELLED_OUT.items() if re.search(pattern, folded(header))}
    return sorted(found)


def _parts(header: str) -> list[str]:
    """The words of a name, with those that are run together, as in 'agegrp', taken apart."""
    if special := _SPECIAL.get("".join(words(header))):
        return special.split()
    parts: list[str] = []
    for word in words(header):
        joined = None if word in _MEANINGS else _JOINED.fullmatch(word)
        parts += filter(None, joined.groups()) if joined else _SPECIAL.get(word, word).split()
    return parts
