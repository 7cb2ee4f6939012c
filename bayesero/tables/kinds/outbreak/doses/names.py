"""What a column's name says about doses. Such names are too varied to list, so they are read word by word."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bayesero.tables.values.outbreak_names import PARTICLES
from bayesero.tables.values.text import folded, words

_VOCABULARY = {
    "dose": "dose doses dosis dosen shot shots jab jabs impfungen vaccinations",
    "vaccine": "vaccination vaccine vaccines vaccin vaccinated vacc vac vax immunisation "
    "immunization immunised immunized vacuna vacunas vacunacion vacunado vacunados vacina vacinas vacinacao "
    "vacinados impfung impf geimpft mcv mmr mmrv mr rcv ror rr srp sr spr scr vas var triplice",
    "other vaccine": "dtp dpt dtap tdap dtc penta opv ipv polio bcg hpv hepb hib pcv rota yf flu covid",
    "date": "date dates dt dat fecha fec data datum when",
    "last": "last latest recent derniere dernier ultima ultimo ult letzte letzten letzter",
    "number": "number num nb nbr nbre nombre numero nr nro n nº count total anzahl zahl cantidad"
    " quantidade qtd qtde nu times #",
    "before": "before prior previous pre avant antes previas anteriores vor",
    "cases": "cases case cas casos falle",
    "unknown": "unknown unk missing inconnu inconnues inconnue desconocida desconocidas desconocido "
    "desconhecida desconhecidas ignorado ignoradas unbekannt",
    "or more": "more plus mas mais mehr least moins menos mindestens",
    "no": "no",
    "not a dose": "expiry expiration exp due next check checked verified vitamin lot batch report reported "
    "entry peremption prochaine vencimiento caducidad proxima validade nachste vitamine vitamina",
    "": "st nd rd th e er ere re eme ra era da ta ro o ª º ° or ou oder and et y au al pelo with avec con "
    "com mit am on to most given received recd administered administration recues recibidas recebidas "
    "aplicacion aplicacao containing onset measles rubella mumps rougeole sarampion sarampo masern viral "
    "routine campaign sia dd mm yy yyyy jj aaaa tt jjjj " + " ".join(PARTICLES),
}
_ORDINALS = (
    "first premiere premier primera primer primeira erste ersten erster erst",
    "second seconde deuxieme segunda segundo zweite zweiten zweiter zweit booster rappel refuerzo reforco",
    "third troisieme tercera terceira dritte dritten dritter dritt",
    "fourth quatrieme cuarta quarta vierte vierten",
)
_CARDINALS = (
    "zero none without aucune sans cero ninguna sin nenhuma sem keine ohne",
    "one single une un una uma eine",
    "two deux duas dois zwei",
    "three trois tres drei",
    "four quatre cuatro quatro vier",
)
_MEANINGS: dict[str, tuple[str, int]] = {
    **{word: (meaning, 0) for meaning, listed in _VOCABULARY.items() for word in listed.split()},
    **{word: ("ordinal", place) for place, listed in enumerate(_ORDINALS, 1) for word in listed.split()},
    **{word: ("cardinal", size) for size, listed in enumerate(_CARDINALS) for word in listed.split()},
}
_LONGEST_WORD = 40
MOST_DOSES = 6  # forms use 7, 8, 9 and 99 for 'unknown'


@dataclass(frozen=True)
class DoseName:
    """`meanings` are keys of the vocabulary, in order, with 'strange' for any other word."""

    meanings: tuple[str, ...]
    numbers: tuple[int, ...]

    def has(self, *meanings: str) -> bool:
        return any(meaning in self.meanings for meaning in meanings)

    def only(self, *meanings: str) -> bool:
        return set(self.meanings) <= set(meanings)

    @property
    def of_vaccination(self) -> bool:
        return self.has("dose", "vaccine", "other vaccine") and not self.has("not a dose")

    @property
    def dates_a_dose(self) -> bool:
        """Whether every word fits the date of a dose: 'dose1_date', 'MMR 2', 'fecha de la última dosis'."""
        fitting = ("dose", "vaccine", "date", "last", "before", "digit", "ordinal", "cardinal")
        return self.of_vaccination and self.only(*fitting) and len(self.numbers) < 2

    @property
    def counts_doses(self) -> bool:
        """Whether it names each person's number of doses: 'doses', 'n_doses', 'Anzahl Impfungen'."""
        counting = self.has("dose") or (self.has("number") and self.meanings[-1] == "vaccine")
        return counting and self.only("dose", "vaccine", "number", "no", "before")

    @property
    def number_follows(self) -> bool:
        """As in 'dose 1', which may be a particular dose, where '1 dose' is an amount."""
        return self.meanings[-1:] == ("digit",) and not self.has("cases")


@lru_cache(maxsize=4096)
def read_name(name: str) -> DoseName:
    # Elsewhere 'dos' is a Portuguese particle.
    spelled = re.sub(r"\bdos (?=dosis|o mas)", "2 ", " ".join(words(name)))
    spelled = re.sub(r"\b(ult|\d) dos$", r"\1 dose", spelled)
    spelled = re.sub(r"\bd (?=\d\b)", "dose ", spelled) if re.search(r"dat|fecha|dt", spelled) else spelled
    parts = [part for word in spelled.split() for part in _parts(word) or [("strange", 0)] if part[0]]
    if "booster" in spelled or re.search(r"rappel|refuerzo|reforco", spelled):
        parts = [("dose", 0), *parts]
    numbers = tuple(number for meaning, number in parts if meaning in ("digit", "ordinal", "cardinal"))
    return DoseName(tuple(meaning for meaning, _ in parts), numbers)


def _parts(word: str) -> list[tuple[str, int]]:
    """The known words that make up this one, as in 'Impfdatum' and 'dateofdose'; or none."""
    if word.isdecimal():
        return [("digit", int(word))] if len(word) < 3 else []
    if word in _MEANINGS:
        return [_MEANINGS[word]]
    for cut in range(len(word) - 2, 1, -1) if len(word) < _LONGEST_WORD else ():
        # The 'un' of 'unvaccinated' is not the French for one.
        if word[:cut] in _MEANINGS and word[:cut] != "un" and (rest := _parts(word[cut:])):
            return [_MEANINGS[word[:cut]], *rest]
    return []


def read_amount(text: str) -> tuple[int, bool] | None:
    """The least number of doses in 'two doses', '2+' or 'aucune dose', and whether it could be more."""
    name, text = read_name(text), folded(text)
    if not name.only("dose", "vaccine", "number", "cases", "digit", "cardinal", "or more", "no", "before"):
        return None
    if not name.numbers:
        return (0, False) if name.has("no") else None
    least = min(name.numbers)
    if re.search(r"<|≤|^-|\d[.,]\d|(moins|menos) d", text):
        return (0, False) if re.match(r"< ?1\b", text) else None
    if re.search(r">(?!=)|\b(plus|mas|mais) de ", text):
        return least + 1, True
    more = bool(name.has("or more") or re.search(r"[+≥>]", text))
    return None if least == 0 and (more or len(name.numbers) > 1) else (least, more)
