"""Headers in two rows: captions over the columns that they span, or names over their units.

Rows are lists of texts, of one length. `known` holds the plain names that a header may have.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from bayesero.tables.values.headers import KNOWN, plain
from bayesero.tables.values.numbers import number_in
from bayesero.tables.values.text import UNKNOWNS, folded

type Row = Sequence[str]

_YEAR = re.compile(r"(19|20)\d\d")
_QUANTITY = re.compile(r"[<>≤≥=(\[ ]*[-+.]?\d")
_BRACKETED = re.compile(r"[(\[]([^\d(\[].*)[)\]]")
_SCALE = re.compile(
    r"(?:(?:in|en|em) )?(?:years?|yrs?|months?|mths?|mos?|weeks?|wks?|days?|ans|annees|mois|semaines|jours|"
    r"anos|meses|semanas|dias|jahren?|monaten?|wochen|tagen?|%|per ?cent|thousands|milliers|miles|tausend)"
)
# These add nothing to the name above them.
_IDLE_UNIT = re.compile(
    r"n|no\.?|n[°º]|number|nombre|numero|anzahl|\w{1,3}/[md]?l|[dmyjat]+([-/.][dmyjat]+){2}"
)
_NO_VALUE = UNKNOWNS | {"-", "--", "blank", "empty", "none", "vide", "leer", "en blanco"}


def is_second_row(upper: Row, lower: Row, body: Sequence[Row], known: Collection[str]) -> bool:
    """Whether `lower` goes on with the header `upper`, and is not the first of the rows in `body`."""
    body = [row for row in body if row not in (upper, lower)]
    spans = _spans(upper, lower)
    # A stray remark beside the table is not under a caption.
    in_use = [any(row[column] for row in body) for column in range(len(upper))]
    spanned = {column for span in spans if sum(in_use[each] for each in span) > 1 for column in span}
    numbered = {
        column
        for span in spans
        if _is_series(upper[span[0]], [lower[each] for each in span])
        for column in span
    }
    several = sum(map(bool, lower)) > 1
    shown = False
    for column, text in enumerate(lower):
        if not text or text == upper[column]:
            continue
        values = [row[column] for row in body if folded(row[column]) not in _NO_VALUE]
        if is_number(text):
            years = _YEAR.fullmatch(text) and _mostly([bool(_YEAR.fullmatch(each)) for each in values])
            if column not in numbered or years:
                return False
            shown = True
            continue
        if text in values or _bare(text) in _NO_VALUE:
            return False
        over_numbers = _mostly([is_number(each) for each in values])
        over_quantities = _mostly([bool(_QUANTITY.match(each)) for each in values])
        # A word stands out above numbers, and above a few values that recur, such as results.
        over_codes = len(values) >= 3 * len(set(values)) > 0 and column in spanned
        stands_out = over_numbers or (not _QUANTITY.match(text) and (over_quantities or over_codes))
        named = (several and plain(text) in known) or plain(upper[column] + text) in known
        if _is_unit(text) and (over_quantities or _BRACKETED.fullmatch(text)):
            # Above ones and zeros, 'n' and 'no' are answers.
            answer = folded(text) in ("n", "no") and set(filter(is_number, values)) <= {"0", "1"}
            shown |= (over_quantities and not answer) or "/" in text
        elif stands_out:
            shown |= named or (column in spanned and (over_quantities or not all(lower)))
        elif values and not named and (column not in spanned or _QUANTITY.match(text)):
            return False
    return shown and bool(body) and _repeated(joined(upper, lower, known)) <= _repeated(upper)


def joined(upper: Row, lower: Row, known: Collection[str]) -> list[str]:
    """Each name after the caption that spans it. A name that the user asked for stays as it is."""
    names = [above or below for above, below in zip(upper, lower, strict=True)]
    repeated = _repeated(lower)
    for span in _spans(upper, lower):
        caption = upper[span[0]]
        besides_shares = [column for column in span if "%" not in lower[column]]
        for column in span:
            text = lower[column]
            if text == caption or (besides_shares == [column] and _IDLE_UNIT.fullmatch(_bare(text))):
                names[column] = caption
            elif plain(text) in known and plain(text) not in KNOWN and text not in repeated:
                names[column] = text
            else:
                names[column] = f"{caption} {text}"
    return names


def completed(upper: Row, lower: Row, known: Collection[str]) -> list[str]:
    """The header `lower`, with help from the row above for the names that are absent, repeated or numbers.

    The others work as they are, and the row above them may be only a title.
    """
    full, repeated = joined(upper, lower, known), _repeated(lower)
    captions = [column for column, text in enumerate(upper) if text]
    if captions == [0] and (lower[0] or plain(upper[0]) not in known):
        return list(lower)
    titled = bool(upper[0] and lower[0] and upper[0] != lower[0])
    needy = {
        column
        for column, text in enumerate(lower)
        if text in repeated or (is_number(text) and not titled) or _is_scale(text, upper[column], known)
    }
    for column, text in enumerate(lower):
        # A title such as 'Year, 2019' does not name the row numbers below it.
        named = plain(upper[column]) in known and not any(map(is_number, upper))
        if not text and not titled and (needy or named):
            needy.add(column)
    return [full[column] if column in needy else text for column, text in enumerate(lower)]


def is_number(text: str) -> bool:
    return not math.isnan(number_in(text))


def has_years_across(row: Row, below: Row) -> bool:
    """Whether the numbers in `row` are years at even steps, which head columns of something else."""
    columns = [column for column, text in enumerate(row) if is_number(text)]
    if not all(_YEAR.fullmatch(row[column]) for column in columns):
        return False
    steps = {int(row[right]) - int(row[left]) for left, right in pairwise(columns)}
    return steps in ({1}, {-1}, {5}) and not all(_YEAR.fullmatch(below[column]) for column in columns)


def _spans(upper: Row, lower: Row) -> list[list[int]]:
    """The columns under each caption: its own, and those to its right that have only a lower name."""
    spans: list[list[int]] = []
    for column, (above, below) in enumerate(zip(upper, lower, strict=True)):
        if not below:
            continue
        if spans and spans[-1][-1] == column - 1 and above in ("", upper[spans[-1][0]]):
            spans[-1].append(column)
        elif above:
            spans.append([column])
    return spans


def _is_series(caption: str, texts: Row) -> bool:
    """Whether the numbers among these could name columns: years in order, or doses from 0 or 1."""
    numbers = list(filter(is_number, texts))
    if len(numbers) < 2 or not all(map(str.isdecimal, numbers)):
        return False
    if all(map(_YEAR.fullmatch, numbers)):
        return sorted(set(numbers)) in (numbers, numbers[::-1])
    first = int(numbers[0])
    doses = (first <= 1 and "dos" in folded(caption)) or (first == 0 and len(texts) > 2)
    return doses and list(map(int, numbers)) == list(range(first, first + len(numbers)))


def _is_unit(text: str) -> bool:
    return bool(
        _BRACKETED.fullmatch(text) or _SCALE.fullmatch(_bare(text)) or _IDLE_UNIT.fullmatch(_bare(text))
    )


def _is_scale(text: str, above: str, known: Collection[str]) -> bool:
    """Whether this is the unit of a name above it, as 'months' is below 'age'."""
    return plain(above) in known and plain(text) not in known and bool(_SCALE.fullmatch(_bare(text)))


def _bare(text: str) -> str:
    return folded(text).strip("()[] ")


def _mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) > len(facts)


def _repeated(names: Row) -> set[str]:
    return {name for name, times in Counter(names).items() if name and times > 1}
