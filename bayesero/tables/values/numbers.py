"""Numbers with a decimal point or comma, and with or without thousands separators."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesero.tables.values.text import folded, settled

MARKS = (".", ",")
MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped}{indian})(?:[{mark}]\d+)?)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_number(text: str, mark: str) -> float:
    """The finite number that `text` is when `mark` is the decimal mark. Raises ValueError otherwise."""
    text = folded(text)
    if not _GRAMMARS[mark].fullmatch(text):
        raise ValueError(text)
    return to_number(text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", ""))


def to_number(digits: str) -> float:
    """Digits with either decimal mark, and no thousands separators. Raises ValueError unless finite."""
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(digits)
    return settled(number)


def number_in(text: str, mark: str = ".") -> float:
    """The number under either decimal mark, trying `mark` first; NaN if the text is not one."""
    for each in (mark, "," if mark == "." else "."):
        try:
            return read_number(text, each)
        except ValueError:
            pass
    return math.nan


def plain_numbers(texts: Sequence[str]) -> np.ndarray:
    """Numbers such as 12 and 3.25, all at once; NaN for any text that needs a closer look."""
    array = pa.array(texts, pa.string())
    simple = pc.match_substring_regex(array, r"^[0-9]{1,9}(\.[0-9]+)?$")
    numbers = pc.if_else(simple, array, "nan").cast(pa.float64()).to_numpy()
    noise = abs(numbers - np.round(numbers))
    return np.where((noise > 0) & (noise < 1e-9), np.nan, numbers)


def is_ambiguous(text: str) -> bool:
    """Whether the text is a number under both marks, and a different one: 1,234 or 1.234."""
    return len(text) < 12 and bool(_AMBIGUOUS.fullmatch(folded(text)))


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks without which some of these texts would not be numbers."""
    found = set()
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in MARKS if _GRAMMARS[mark].fullmatch(folded(text))]
            if len(fitting) == 1:
                found.add(fitting[0])
    return found


def settle_mark(
    texts: Sequence[str], file_mark: str | None, comma_separated: bool, plausible: Callable[[float], bool]
) -> str | None:
    """The decimal mark for a column's ambiguous numbers, or None if only the user can tell."""
    if own := marks_shown(texts):
        return own.pop() if len(own) == 1 else None
    doubtful = [text for text in texts if is_ambiguous(text)]
    written = {mark for text in doubtful for mark in MARKS if mark in text}
    if len(written) > 1:
        return None
    if file_mark or (comma_separated and written == {"."}):
        return file_mark or "."
    fitting = [mark for mark in MARKS if all(plausible(read_number(text, mark)) for text in doubtful)]
    if len(fitting) == 1:
        return fitting[0]
    # Whole numbers printed as 1.000 would all carry the zeros, so a bare 12 beside it makes it a thousand.
    if fitting and not plausible(1.5) and any(text.isdecimal() and 0 < len(text) < 4 for text in texts):
        return "," if written == {"."} else "."
    return None
