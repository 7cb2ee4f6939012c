"""What a column of dates is the date of, by the words of its name."""

import re

from bayesero.tables.values.outbreak_names import otherwise_named
from bayesero.tables.values.text import words

_EVENTS = {
    "birth": "birth(?:day)?|born|dob|naiss(?:ance)?|nac(?:imiento)?|nasc(?:imento)?|geburts?",
    "sample": (
        "sample|sampled|sampling|specimen|collection|collected|blood|draw|drawn|bleed|serum|prelevement|"
        "collecte|muestra|muestreo|toma|extraccion|recoleccion|coleta|colheita|amostra|blut|proben?|"
        "entnahme|abnahme|nahme"
    ),
    "interview": (
        "interview|interviewed|survey|visit|exam|examination|entretien|enquete|visite|entrevista|encuesta|"
        "visita|pesquisa|inquerito|befragungs?|erhebungs?|untersuchungs?"
    ),
    "onset": "onset|rash|symptoms?|illness",
}
_DATE = "date|dt|fecha|data|datum"
_FILLER = "of|on|the|s|de|du|des|d|l|la|los|dos|da|do|der|child|patient|enfant"
_NAMES = {
    meaning: re.compile(rf"(?:{_DATE}|{_FILLER})*(?:{event})(?:{event}|{_DATE}|{_FILLER})*")
    for meaning, event in _EVENTS.items()
}
# These mean a date with no word for one. 'sample' and 'visit' alone are more often numbers.
_ALONE = re.compile("birth|born|dob|onset")


def date_meaning(header: str) -> str | None:
    """'birth', 'sample', 'interview' or 'onset'; 'date' for any other date; otherwise None."""
    for meaning in ("birth", "onset"):
        if otherwise_named(f"{meaning}_date", [header]):
            return meaning
    parts = words(header)
    # A format may follow the name: 'DOB (dd/mm/yyyy)'.
    name = "".join(part for part in parts if not re.fullmatch("dd|mm|yy|yyyy|jj|aaaa|tt|jjjj", part))[:60]
    dated = bool(re.search("date|fecha|datum", name) or {"dt", "data"} & {*parts} or name.startswith("data"))
    for meaning, pattern in _NAMES.items():
        if (dated or _ALONE.search(name)) and pattern.fullmatch(name):
            return meaning
    return "date" if dated else None
