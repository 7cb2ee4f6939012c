"""Works out the encoding of a text file, or asks for it."""

import codecs
import re

from bayesero.core.errors import DataError
from bayesero.tables.values.text import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "ÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüœŒ\xa0°ºª±µ«»¿¡€–—‘’“”"
# Other code pages show up as symbols inside words, or as whole words of accented letters.
_FOREIGN = re.compile(
    b"[^\\x00-\\x7f"
    + _WESTERN.encode("cp1252")
    + b"]|[\xc0-\xff]{4}|\xc3[\x80-\xbf]|[a-z][\xa1\x96\x97][a-z]"
)
_UTF8_LETTER = re.compile(b"\xc3[\x80-\xbf]")
_CHUNK = 1 << 22


def find_encoding(data: bytes, given: str | None, place: str) -> tuple[str, list[str]]:
    """The encoding of `data`, and a note if that was an assumption. A byte-order mark outranks `given`."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), given) or _wide(data[:2000])
    if encoding:
        if not _decodes(data, encoding):
            raise DataError(
                f"{place} is not valid {encoding} text. Check encoding=, or save the file again as CSV UTF-8."
            )
        return encoding, []
    if b"\0" in data:
        raise DataError(
            f"{place} is damaged, or is not a table. Save it again as CSV or as an Excel workbook."
        )
    if _decodes(data, "utf-8"):
        return "utf-8", []
    if len(_UTF8_LETTER.findall(data, 0, _CHUNK)) > 1:
        line, word = _around(data, _first_not_utf8(data))
        raise DataError(
            f"{place} mixes UTF-8 with another encoding, first at {word} in line {line}. "
            "Type that text again, and save the file as CSV UTF-8."
        )
    if match := _FOREIGN.search(data):
        line, word = _around(data, match.start())
        raise DataError(
            f"{place} is not UTF-8, and as Western European text line {line} would hold {word}. Name its "
            "code page, as in encoding='cp1250', 'cp1251', 'cp1252' or 'mac_roman', or save it as CSV UTF-8."
        )
    line, word = _around(data, next(re.finditer(b"[\x80-\xff]", data)).start())
    return "cp1252", [
        f"The file is not UTF-8 and is read as Windows-1252, so line {line} holds {word}. "
        "If that is misspelled, give encoding=."
    ]


def _wide(start: bytes) -> str | None:
    """UTF-16 without a byte-order mark, in which every other byte of ordinary text is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _first_not_utf8(data: bytes) -> int:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return 0


def _around(data: bytes, position: int) -> tuple[int, str]:
    gaps = b'[,;\t\r\n"]'
    before = re.split(gaps, data[max(position - 20, 0) : position])[-1]
    after = re.split(gaps, data[position : position + 20])[0]
    line = 1 + max(data.count(b"\n", 0, position), data.count(b"\r", 0, position))
    return line, shown((before + after).decode("cp1252", errors="replace"))
