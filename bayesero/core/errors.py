"""The package's error and warning, and the wording that their messages share."""

import difflib
import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import TypeGuard


class DataError(ValueError):
    """A table, option, prior or file that cannot be used. The message names the place and the fix."""


class ConvergenceWarning(UserWarning):
    """A fit failed its diagnostics, so its numbers may be wrong."""


def listing(items: Iterable[object], limit: int = 12) -> str:
    """Join items as in a sentence, cutting a long list short."""
    texts = [str(item) for item in items]
    if len(texts) < 2:
        return "".join(texts)
    # Commas would not part groups such as North, female.
    joint = len(texts) > 2 and all(", " in text and not text.endswith(("]", ")", "'")) for text in texts)
    between, last = ("; ", "; and ") if joint else (", ", " and ")
    if len(texts) > limit:
        return f"{between.join(texts[:limit])}{last}{len(texts) - limit:,} more"
    return f"{between.join(texts[:-1])}{last}{texts[-1]}"


def likewise(places: Sequence[object]) -> str:
    """To follow a sentence about the first of several places."""
    return f" Likewise in {listing(places, 5)}." if places else ""


def counted(number: float, singular: str, plural: str | None = None) -> str:
    """'1 row', '2 rows'."""
    return f"{number:,.0f} {singular if number == 1 else plural or singular + 's'}"


def unknown(what: str, name: object, known: Iterable[object]) -> DataError:
    """The error for a name that is not among the known ones."""
    names = [str(item) for item in known]
    longer = [each for each in names if each.startswith(f"{name}_")]
    close = longer if len(longer) == 1 else difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    between = "; " if all(", " in name for name in names) else ", "
    choices = f"Choose from: {between.join(names[:60])}." if names else "There are none to choose from."
    return DataError(f"Unknown {what} {name!r}.{hint} {choices}")


def is_number(value: object) -> TypeGuard[float]:
    """Finite, and not a flag."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise unknown(option, value, choices)


def check_whole(option: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < minimum:
        raise DataError(f"{option} must be a whole number of at least {minimum}, not {value!r}.")
