"""Messages name Python's arguments. This rewords them for someone who types flags, or an analysis file."""

import ast
import json
import math
import re
import shlex
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from bayesero.cli.flags import options_from
from bayesero.core.errors import DataError, listing

_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
# A call such as Prior('Beta', alpha=2) has arguments of its own.
_ARGUMENT = re.compile(r"\b[A-Z]\w+\([^()]*\)|(?<![\w'\"=-])(?P<name>\w+)=")
_SCALAR = re.compile(rf"{_TEXT}|(?:True|False)\b|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w%]|[,.]\d)")
_BRACKET = re.compile(rf"{_TEXT}|[\[\](){{}}]")
_NO_VALUE = re.compile(r"[\s.,;:)]|$")
_COMPARED_AS_TEXT = ("where", "ignore", "columns")
_BARE_WORD = re.compile(r"[\w@%+=:,./-]*[\w%+/-]")


def as_flags(text: str, names: Collection[str]) -> str:
    def reworded(name: str, value: Any) -> str:
        return _flag(name) if value is None else " ".join(_flags(name, value))

    return _reworded(text, names, reworded)


class AsToml:
    """Rewords the messages of one run, and says once under which heading options go.

    `headings` gives the keys that each heading takes. A key that several take belongs to the first.
    """

    def __init__(self, headings: Mapping[str, Collection[str]]) -> None:
        self._headings = headings
        self._told: set[str] = set()

    def __call__(self, text: str, about: str | None = None) -> str:
        """`about` is the heading that the message concerns, if it does not say so itself."""
        marks = {name: (f"In [{name}]", f"The {name} could not") for name in self._headings}
        about = about or next((name for name in marks if any(mark in text for mark in marks[name])), None)
        return "\n".join(self._line(line, about) for line in text.split("\n"))

    def _line(self, line: str, about: str | None) -> str:
        placed: dict[str, dict[str, None]] = {}

        def reworded(name: str, value: Any) -> str:
            if value is None:
                return f"{name}="
            if name == "priors" and isinstance(value, dict):
                return listing(f"{_pair(*prior)} under [priors]" for prior in value.items())
            written = _pair(name, value)
            takers = [heading for heading, keys in self._headings.items() if name in keys]
            placed.setdefault(about if about in takers else takers[0], {})[name] = None
            return written

        line = _reworded(line, {key for keys in self._headings.values() for key in keys}, reworded)
        for heading in [heading for heading in placed if heading not in self._told]:
            self._told.add(heading)
            verb = "go" if len(placed[heading]) > 1 else "goes"
            line += f" In the analysis file, {listing(placed[heading])} {verb} under [{heading}]."
        return line


def _reworded(text: str, names: Collection[str], wording: Callable[[str, Any], str]) -> str:
    """`wording` gets None for a bare `name=`, and raises ValueError for a value that it cannot write."""
    pieces, done, position = [], 0, 0
    while match := _ARGUMENT.search(text, position):
        literal = _literal_at(text, match.end()) if match["name"] else ""
        position = match.end() + len(literal)
        if match["name"] not in names or not (literal or _NO_VALUE.match(text, position)):
            continue
        with suppress(ValueError, SyntaxError, TypeError), warnings.catch_warnings(action="ignore"):
            value = _plain(ast.literal_eval(literal)) if literal else None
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


def _plain(value: Any) -> Any:
    """As TOML holds it: lists for tuples, and text for keys."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set):
        return [_plain(each) for each in value]
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_pair(key, each) for key, each in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    written = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in written)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_toml(value)}"


def _flag(name: str) -> str:
    return "--prior" if name == "priors" else f"--{name.replace('_', '-')}"


def _flags(name: str, value: Any) -> Iterator[str]:
    """The shortest spelling that is read back as `value`."""
    if name == "priors" and isinstance(value, dict) and len(value) > 1:
        for key, each in value.items():
            yield from _flags(name, {key: each})
        return
    for word in _spellings(value):
        with suppress(DataError):
            (text,) = shlex.split(word)
            options, priors = options_from([(name, text)])
            read = priors if name == "priors" else options[name]
            if text.isprintable() and not text.startswith("--") and _form(name, read) == _form(name, value):
                yield f"{_flag(name)} {word}"
                return
    raise ValueError(value)


def _spellings(value: Any) -> Iterator[str]:
    """Words for the shell, from the plainest to TOML, which can say anything."""
    if isinstance(value, dict) and value:
        yield ",".join(f"{_quoted(key)}={_short(each)}" for key, each in value.items())
        yield _quoted(",".join(f"{key}={_toml(each)}" for key, each in value.items()))
    else:
        yield _short(value)
    yield _quoted(_toml(value))


def _short(value: Any) -> str:
    if isinstance(value, list) and value:
        return ",".join(map(_short, value))
    if isinstance(value, dict):
        return _quoted(_toml(value))
    return _quoted(value if isinstance(value, str) else _toml(value))


def _quoted(text: str) -> str:
    """Also where the shell needs no quotes, if the last mark could be taken for the sentence's own."""
    if _BARE_WORD.fullmatch(text) and not text.startswith("="):
        return text
    if "'" not in text:
        return f"'{text}'"
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def _form(name: str, value: Any) -> str:
    """Equal for values that mean the same to this option. Unlike ==, it tells True from 1."""
    if name == "ignore" and not isinstance(value, list | dict):
        value = [value]
    return repr(_as_text(value) if name in _COMPARED_AS_TEXT else value)


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_text, value))
    return value if isinstance(value, bool) else str(value)
