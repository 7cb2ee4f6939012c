"""The value that a flag's text stands for: TOML, or the short forms `a,b` and `key=a,b,other=c`."""

import ast
import re
import tomllib
import warnings
from contextlib import suppress
from itertools import pairwise
from typing import Any

from bayesero.core.errors import DataError

# These name things, so `--by 007` and `--columns age=1` stay text.
_NAMES = ("by", "columns", "antigens", "vaccine", "encoding", "decimal", "ignore", "join")
# These hold a file's own words, in which a comma and a space are punctuation: Congo, Dem. Rep.
_PROSE = ("by", "columns", "codes", "ignore", "join", "sheet", "where")
_ADDED_UP = ("antigens", "by", "codes", "columns", "vaccine", "where")
_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
# A quote opens a text only at the start of a value, so the one in Côte d'Ivoire does not.
_TOKEN = re.compile(rf"""(?:^|(?<=[,=\[{{])) *(?:{_QUOTED})(?= *(?:[,=\]}}]|$))|.""", re.DOTALL)
_NUMBER = re.compile(r" *-?[\d.]+ *")


def value_of(text: str, option: str = "") -> Any:
    """Each `option` has its own idea of what is text."""
    if (stated := _stated(text, option)) is not None:
        return stated
    parts = _split(text, ",")
    if len(_split(parts[0], "=")) > 1 and option not in ("by", "antigens", "vaccine"):
        return _mapping(parts, option)
    items = _rejoined(parts) if option in _PROSE else parts
    if len(items) > 1 and all(item.strip() for item in items):
        return [_item(item.strip(), option) for item in items]
    return _bracketed(text, option)


def _stated(text: str, option: str) -> Any:
    """The value, if the text is all one literal of TOML, or a list or mapping of Python; else None."""
    if option in _NAMES and not text.startswith(("[", "{", '"', "'")):
        return None
    # In braces, nothing after a # is taken for a comment.
    with suppress(tomllib.TOMLDecodeError):
        found = tomllib.loads(f"flag = {{value = {text}}}")["flag"]
        value = found.pop("value")
        # As labels, 1.10 and 1.1 may differ.
        respelled = (
            option == "where" and not isinstance(value, str | bool | list | dict) and str(value) != text
        )
        if not found:
            return text if respelled else value
    if text.startswith(("[", "{")):
        with suppress(ValueError, SyntaxError, TypeError), warnings.catch_warnings(action="ignore"):
            if isinstance(value := ast.literal_eval(text), list | dict):
                return value
    return None


def _item(text: str, option: str) -> Any:
    stated = _stated(text, option)
    return _bracketed(text, option) if stated is None else stated


def _bracketed(text: str, option: str) -> Any:
    """Lists and mappings whose words have no quotes, as a shell leaves them. Anything else is text."""
    inside = text[1:-1]
    if text[:1] + text[-1:] == "[]":
        return [_item(item.strip(), option) for item in _split(inside, ",") if item.strip()]
    if text[:1] + text[-1:] == "{}" and len(_split(_split(inside, ",")[0], "=")) > 1:
        return _mapping(_split(inside, ","), option)
    if text.startswith(("[", "{")) and option not in _PROSE:
        raise DataError(f"{text!r} is not a list or a table as TOML writes them.")
    return text


def _mapping(parts: list[str], option: str) -> dict[str, Any]:
    """A part without a key of its own adds to the value before it."""
    entries: list[tuple[str, list[str]]] = []
    for part in parts:
        key, *rest = _split(part, "=")
        if rest and (key.strip(" <>") or not entries):
            entries.append((key.strip(), ["=".join(rest)]))
        else:
            entries[-1][1].append(part)
    mapping: dict[str, Any] = {}
    for key, texts in entries:
        kind = "sheet" if (option, key) == ("join", "sheet") else option
        texts = _rejoined(texts) if option in _PROSE else texts
        # A comma may itself be the value, or merely end the line.
        texts = [text.strip() for text in texts if text.strip()] or [",".join(texts).strip()]
        values = [_item(text, kind) for text in texts]
        name = _item(key, "by") if re.fullmatch(_QUOTED, key) else key
        mapping = combined(mapping, {name: values if len(values) > 1 else values[0]}, option)
    return mapping


def combined(earlier: Any, later: Any, option: str, key: str = "") -> Any:
    """Two values of one flag, or of one key in it. They add up or are refused, and never overwrite."""
    if earlier == later:
        return earlier
    mappings = [value for value in (earlier, later) if isinstance(value, dict)]
    priors = any("distribution" in each for each in mappings)
    joins = option == "join" and all("file" in each for each in mappings)
    if len(mappings) == 2 and not (priors or joins):
        shared = earlier.keys() & later.keys()
        return earlier | later | {k: combined(earlier[k], later[k], option, k) for k in shared}
    if option == "ignore" or (joins and key != "file") or (option in _ADDED_UP and not mappings):
        first, second = (value if isinstance(value, list) else [value] for value in (earlier, later))
        return [*first, *(value for value in second if value not in first)]
    flag = f"--{option.replace('_', '-')}"
    if key:
        raise DataError(f"{flag} gives {key!r} twice. Give it once.")
    raise DataError(f"{flag} is given twice. Give it once, with commas between values.")


def _split(text: str, mark: str) -> list[str]:
    """At each `mark` outside quotes and brackets."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth = max(depth - 1, 0)
        if token == mark and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _rejoined(parts: list[str]) -> list[str]:
    """Undo a split at a comma and a space, unless it was between numbers or quoted texts."""
    items = parts[:1]
    for before, part in pairwise(parts):
        listed = all(
            _NUMBER.fullmatch(each) or re.fullmatch(_QUOTED, each.strip()) for each in (before, part)
        )
        if part.startswith(" ") and not listed:
            items[-1] += f",{part}"
        else:
            items.append(part)
    return items
