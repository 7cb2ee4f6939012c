"""Finds the keyword arguments in a message, such as `ages='exact'`, so that they can be reworded."""

import ast
import re
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
# A call such as Prior('Beta', alpha=2) has arguments of its own.
_ARGUMENT = re.compile(r"\b[A-Z]\w+\([^()]*\)|(?<![\w'\"=-])(?P<name>\w+)=")
_SCALAR = re.compile(rf"{_TEXT}|(?:True|False)\b|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w%]|[,.]\d)")
_BRACKET = re.compile(rf"{_TEXT}|[\[\](){{}}]")
_NO_VALUE = re.compile(r"[\s.,;:)]|$")


def reworded(text: str, names: Collection[str], wording: Callable[[str, Any], str]) -> str:
    """`wording` gets None for a bare `name=`, and raises ValueError for a value that it cannot write."""
    pieces, done, position = [], 0, 0
    while match := _ARGUMENT.search(text, position):
        literal = _literal_at(text, match.end()) if match["name"] else ""
        position = match.end() + len(literal)
        if match["name"] not in names or not (literal or _NO_VALUE.match(text, position)):
            continue
        with suppress(ValueError, SyntaxError, TypeError), warnings.catch_warnings(action="ignore"):
            value = ast.literal_eval(literal) if literal else None
            pieces += [text[done : match.start()], wording(match["name"], value)]
            done = position
    return "".join([*pieces, text[done:]])


def _literal_at(text: str, start: int) -> str:
    if scalar := _SCALAR.match(text, start):
        return scalar[0]
    depth = 0
    for token in _BRACKET.finditer(text, start) if text.startswith(("(", "[", "{"), start) else ():
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        if not depth:
            return text[start : token.end()]
    return ""
