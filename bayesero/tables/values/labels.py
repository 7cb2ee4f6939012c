"""When two labels, typed by different hands, are the same."""

import re
import unicodedata
from collections.abc import Sequence

from bayesero.core.errors import unknown
from bayesero.tables.values.text import folded

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))\.00?")
# A mark has a meaning between digits, and as a sign: 1.1 is not 11, nor -1 1, nor A- A.
_MEANINGFUL = r"(?<=\d)[\W_]+(?=\d)|^[-.,]|-$"
_MARKS = re.compile(rf"({_MEANINGFUL})|[\s_.,'/()-]")


def composed(text: str) -> str:
    """One encoding for text that looks the same: é as one character, and not as e and an accent."""
    return unicodedata.normalize("NFC", text)


def as_value(text: str) -> str:
    """One spelling for a value, so that 2019 and 2019.0 match. 007 is not 7, nor 1.10 1.1."""
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else composed(text)


def skeleton(text: str) -> str:
    """What near-duplicates share: a label without case, accents, hyphens or spaces."""
    return _MARKS.sub(_kept, folded(as_value(text)).casefold()) or text


def label_meant(name: str, labels: Sequence[str]) -> str:
    """The one label that `name` is another spelling of; else `name` itself."""
    if name in labels:
        return name
    for form in (composed, skeleton):
        if found := [label for label in labels if form(label) == form(name)]:
            return found[0] if len(found) == 1 else name
    return name


def position_of(label: object, labels: Sequence[object], dimension: str) -> int:
    """Of the label that a user means, as a number or as text."""
    meant = label_meant(str(label), list(map(str, labels)))
    for position, known in enumerate(labels):
        if known == label or str(known) == meant:
            return position
    raise unknown(dimension, label, labels)


def _kept(mark: re.Match[str]) -> str:
    return (mark[1].replace(" ", "") or " ") if mark[1] else ""
