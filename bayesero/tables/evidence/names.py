"""What a column's name says, word by word: 'No. of cases' and 'Nombre de cas' both say cases."""

from collections.abc import Collection

from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.values.text import words

_COUNTED = v.AMOUNT | v.PEOPLE
_OF_TEST = v.ASSAY | v.PATHOGENS
# The words that may stand beside each role's own.
_QUALIFIERS = {
    **dict.fromkeys(("positive", "negative", "equivocal", "tested"), _COUNTED | _OF_TEST),
    **dict.fromkeys(("vaccinated", "unvaccinated", "surveyed"), _COUNTED),
    **dict.fromkeys(("antigen", "country", "survey", "measure", "scenario", "vaccine"), v.LABEL | v.NUMBER),
    "prevalence": v.SHARE | _OF_TEST,
    "coverage": v.SHARE,
    "result": _OF_TEST,
    "titre": _OF_TEST | v.UNITS | {"level", "levels", "value"},
    "cases": v.AMOUNT | v.REPORTED | v.PATHOGENS,
    "population": v.AMOUNT | v.THOUSANDS | v.SHARE | {"s", "1", "x"},
}
_SHARE_OF = {"prevalence": "positive", "coverage": "vaccinated"}
_JOINED_ON = ("n", "nb", "num")


def has_word(header: str, wanted: Collection[str]) -> bool:
    return any(word in wanted for word in words(header))


def is_only(header: str, wanted: Collection[str], beside: Collection[str] = ()) -> bool:
    """Whether the name has one of the `wanted` words, and no others but those that may stand `beside` it."""
    return has_word(header, wanted) and not _core(header, {*wanted, *beside})


def says(header: str, role: str) -> bool:
    """Whether the name is the role's, with nothing beside it that could change its meaning."""
    if role in v.ANTIGENS:
        return _core(header, v.ASSAY | v.UNITS | v.CORES["result"] | v.CORES["titre"]) in v.ANTIGENS[role]
    if role == "count":
        core = _core(header, _COUNTED)
        return core.removeprefix("n") in _COUNTED - v.NUMBER if core else has_word(header, _COUNTED)
    if role == "id":
        return _identifies(header)
    # The 'no' of 'no vacunados' is not that of 'No. vaccinated'.
    if role in ("vaccinated", "unvaccinated") and _core(header, _COUNTED - {"no"}) in v.CORES["unvaccinated"]:
        return role == "unvaccinated"
    core = _core(header, _QUALIFIERS.get(role, ()))
    if role in _SHARE_OF and has_word(header, v.SHARE):
        return (
            core in v.CORES[role] or _core(header, _QUALIFIERS[role] | v.PEOPLE) in v.CORES[_SHARE_OF[role]]
        )
    if not core and role in ("result", "titre"):  # 'anti-HAV IgG': only the values can tell which
        return has_word(header, _OF_TEST)
    return any(core.removeprefix(start) in v.CORES.get(role, ()) for start in ("", *_JOINED_ON))


def numbers_rows(header: str) -> bool:
    """Whether the name would suit a serial number, as 'N°' and 'Case #' do, and '# of cases' does not."""
    if words(header) == ["n"]:
        return False
    return bool(words(header)) and not _core(
        header, (v.NUMBER - {"nb", "nbre", "nombre", "anzahl"}) | v.PERSON
    )


def _identifies(header: str) -> bool:
    core = _core(header, v.PERSON | v.NUMBER | {"code", "unique"})
    glued = core.endswith("id") and core.removesuffix("id") in v.PERSON
    return core in v.IDENTIFIER or glued or (not core and has_word(header, v.PERSON))


def _core(header: str, qualifiers: Collection[str]) -> str:
    return "".join(word for word in words(header) if word not in qualifiers and word not in v.LINKS)
