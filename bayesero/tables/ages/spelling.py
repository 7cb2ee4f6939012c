"""Spellings of an age that only the rest of its column can settle."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from bayesero.tables.values.age_names import is_german

_J = re.compile(r"(?<=[\d+ ])j\b\.?", re.IGNORECASE)
_FRENCH = re.compile(r"\d ?(?:ans?|mois|a)\b(?! ?\d)", re.IGNORECASE)
_JAHRE = re.compile(r"\d\+? ?J\.|-\d+ ?J\b")
_TIGHT = re.compile(r"^(\d+)a ?(\d+)(?= ?m)", re.IGNORECASE | re.MULTILINE)
_ANOTHER_BAND = re.compile(r"\d(?: ?[-–] ?| a )\d|^\d+a\d+ ?(?:a|$)", re.IGNORECASE | re.MULTILINE)


def respelling(header: str, texts: Sequence[str]) -> Callable[[str], str]:
    """Writes out 'J', which is Jahre or jours, and '6a11m', which is 6 to 11 months or nearly 7 years."""
    column = "\n".join(texts)
    unit = _meaning_of_j(header, column) if "j" in column or "J" in column else None
    to_is_meant = ("a" in column or "A" in column) and _are_bands(column)

    def respelled(text: str) -> str:
        text = _J.sub(unit, text) if unit else text
        return _TIGHT.sub(r"\1-\2", text) if to_is_meant else text

    return respelled


def _meaning_of_j(header: str, column: str) -> str | None:
    if _FRENCH.search(column):
        return "jours"
    return "jahre" if is_german(header) or _JAHRE.search(column) else None


def _are_bands(column: str) -> bool:
    pairs = sorted({(int(first), int(second)) for first, second in _TIGHT.findall(column)})
    if not pairs or any(first >= second for first, second in pairs):
        return False
    run_on = len(pairs) > 1 and all(after[0] - before[1] in (0, 1) for before, after in pairwise(pairs))
    return run_on or any(second >= 12 for _, second in pairs) or bool(_ANOTHER_BAND.search(column))
