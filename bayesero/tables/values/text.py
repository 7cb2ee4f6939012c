"""What a cell says, whatever type it is stored as."""

import datetime
import decimal
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

UNSAVED_FORMULA = "#FORMULA"
BLANKS = frozenset({"", "na", "n/a", "nan", "nat", "<na>", "null", "."})
UNKNOWNS = BLANKS | {
    *("?", "unknown", "unk", "not known", "missing", "don't know", "dont know", "do not know", "dk"),
    *("refused", "not stated", "not recorded", "not available", "not tested", "not done", "nd", "n.d."),
    *("n.a.", "n/d", "inconnu", "inconnue", "manquant", "manquante", "ne sait pas", "nsp", "non teste"),
    *("non fait", "desconocido", "desconocida", "no sabe", "sin dato", "sin datos", "no realizado"),
    *("non renseigne", "non renseignee", "non precise", "non disponible", "non realise", "non testee"),
    *("no disponible", "no realizada", "se desconoce", "sin informacion", "ns/nc", "ignorado", "ignorada"),
    *("desconhecido", "desconhecida", "nao sabe", "nao informado", "nao informada", "sem informacao"),
    *("sem dados", "nao realizado", "nao realizada", "nao testado", "nao testada", "em branco"),
    *("unbekannt", "nicht bekannt", "keine angabe", "k.a.", "k. a.", "fehlend", "fehlt", "weiß nicht"),
    *("weiss nicht", "nicht getestet", "nicht untersucht", "nicht durchgefuhrt", "nicht erhoben"),
}

_BARE = "[0-9A-Za-z.,_-]*"  # text that `text_of` would leave as it is
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PUNCTUATION = str.maketrans("‐‑‒–—―−’", "-------'") | _FULL_WIDTH
_ERROR = re.compile(r"#(N/[AD]|[¡¿]?[A-Z/0]{3,}[!?]|#{2,}|FORMULA)|Err:\d{3}")


class Unreadable(ValueError):
    """A parser's reason for refusing a text, worded to follow the value: 'is a date. Do this.'"""


@dataclass(frozen=True)
class Distinct:
    """A column's distinct cells. `index` gives each row's position among them, or -1 for no value."""

    index: np.ndarray
    cells: list[Any]
    texts: list[str]

    def spread(self, values: Any, blank: Any) -> np.ndarray:
        """One value per row, from one per distinct cell."""
        return np.array([*values, blank])[self.index]

    def written(self) -> list[str]:
        """The texts that are stored as text. A cell stored as a number has no separators to misread."""
        return [text for cell, text in zip(self.cells, self.texts, strict=True) if isinstance(cell, str)]


def distinct(column: pd.Series) -> Distinct:
    try:
        index, found = pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists
        index, found = pd.factorize(column.map(str))
    if str(found.dtype).lower() == "float32":
        # Widening directly would turn 0.1 into 0.10000000149.
        cells = np.asarray(found, dtype="float32").astype(str).astype(float).tolist()
    else:
        cells = found.tolist()
    if isinstance(found.dtype, pd.StringDtype) and len(found) > 1000 and found.str.fullmatch(_BARE).all():
        return Distinct(index, cells, list(cells))
    return Distinct(index, cells, [text_of(cell) for cell in cells])


def text_of(cell: Any) -> str:
    """A cell as the user sees it, without the spaces around it."""
    if isinstance(cell, str):
        text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
        # Exporters write ="007" to stop a spreadsheet from converting the value.
        return text[2:-1].strip() if text.startswith('="') and text.endswith('"') else text
    if isinstance(cell, float | np.floating | decimal.Decimal):
        number = settled(float(cell))
        return "" if math.isnan(number) else str(int(number)) if number.is_integer() else repr(number)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, datetime.timedelta):
        return f"{text_of(cell.total_seconds() / 86400)} days"
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace").strip()
    return str(cell).strip()


def settled(number: float) -> float:
    """Undo rounding noise around whole numbers, and the 5.4e-79 that SAS transport readers give for zero."""
    if not math.isfinite(number):
        return number
    whole = round(number)
    return float(whole) if abs(number - whole) < (1e-9 if whole else 1e-70) else number


def folded(text: str) -> str:
    """Text in lower case without accents, with one kind of dash and single spaces."""
    if not text.isascii():
        # Not NFKD, which would turn the footnote mark in 12¹ into a digit.
        letters = unicodedata.normalize("NFD", text.translate(_PUNCTUATION))
        text = re.sub("[\u0300-\u0327]", "", letters)
    return " ".join(text.lower().removeprefix("'").split())


def words(name: str) -> list[str]:
    """The words and numbers of a column's name, folded: 'AgeYears_2' has age, years and 2."""
    spaced = re.sub(r"(?<=[a-z])(?<!Ig)(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+|[%#°]", folded(spaced))


def error_in(text: str) -> str | None:
    """What is wrong, if the cell holds a spreadsheet's error in place of a value."""
    if not text.startswith(("#", "Err:")) or not _ERROR.fullmatch(text):
        return None
    if text == UNSAVED_FORMULA:
        return "is a formula whose value was never saved. Open the file in a spreadsheet and save it again."
    return "is a spreadsheet error. Correct the cell, or empty it if the value is unknown."


def shown(text: str) -> str:
    """Text quoted for a message."""
    return repr(text if len(text) <= 60 else f"{text[:60]}...")
