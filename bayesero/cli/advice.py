"""Messages name Python's arguments. This rewords them for someone who types flags, or an analysis file."""

import datetime
import json
import math
import re
import shlex
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from bayesero.cli.flags import options_from
from bayesero.core.errors import DataError, listing
from bayesero.tables.advice.arguments import reworded

_COMPARED_AS_TEXT = ("where", "ignore", "columns", "onset")
_GIVE_TABLE = re.compile(r"give (vaccination)=(?: a table|(?=,))")
_POPULATION = re.compile(r"(population)=bs\.Population\(((?:[^()]|\([^()]*\))*)\)")
_BARE_WORD = re.compile(r"[\w@%+=:,./-]*[\w%+/-]")


def as_flags(text: str, names: Collection[str]) -> str:
    return reworded(text, names, lambda name, value: _flag(name) if value is None else as_flag(name, value))


def as_flag(name: str, value: Any) -> str:
    """Quoted for the shell. Raises ValueError for a value that no flag can hold."""
    return " ".join(_flags(name, _plain(value)))


class AsToml:
    """Rewords the messages of one run, and says once under which heading each option goes.

    `headings` gives the keys that each heading takes. A key that several take belongs to the first.
    """

    def __init__(self, headings: Mapping[str, Collection[str]]) -> None:
        self._headings = headings
        self._told: set[tuple[str, str]] = set()

    def __call__(self, text: str, about: str | None = None) -> str:
        """`about` is the heading that the message concerns, if it does not say so itself."""
        marks = {name: (f"In [{name}]", f"The {name} could not") for name in self._headings}
        about = about or next((name for name in marks if any(mark in text for mark in marks[name])), None)
        return "\n".join(self._line(line, about) for line in text.split("\n")) if self._headings else text

    def _line(self, line: str, about: str | None) -> str:
        placed: dict[str, list[str]] = {}

        def place(name: str, heading: str) -> None:
            if (heading, name) not in self._told:
                self._told.add((heading, name))
                placed.setdefault(heading, []).append(name)

        def wording(name: str, value: Any) -> str:
            if value is None:
                # At the end of a clause it is advice. Elsewhere it names what the file already has.
                if name != "priors" and re.search(rf"\b{name}=[.)]", line):
                    place(name, self._heading_of(name, about))
                return "[priors]" if name == "priors" else f"`{name}`"
            if name == "priors" and isinstance(value, dict):
                return listing(f"{_pair(*prior)} under [priors]" for prior in _plain(value).items())
            written, heading = _pair(name, _plain(value)), self._heading_of(name, about)
            # A word in place of a table, as in vaccination='unobserved', is an option of the model.
            place(name, "model" if heading == "data" else heading)
            return written

        def inline_table(call: re.Match[str]) -> str:
            place(call[1], self._heading_of(call[1], "projection"))
            pairs = call[2].replace("=", " = ").replace("(", "[").replace(")", "]")
            return f"{call[1]} = {{{pairs}}}"

        line = _GIVE_TABLE.sub(r"name a \1 table under [data]", line)
        if "projection" in self._headings:
            line = _POPULATION.sub(inline_table, line)
        line = reworded(line, {key for keys in self._headings.values() for key in keys}, wording)
        for heading, names in placed.items():
            verb = "go" if len(names) > 1 else "goes"
            line += f" In the analysis file, {listing(names)} {verb} under [{heading}]."
        return line

    def _heading_of(self, name: str, about: str | None) -> str:
        takers = [heading for heading, keys in self._headings.items() if name in keys]
        return about if about in takers else takers[0]


def _plain(value: Any) -> Any:
    """As TOML holds it: lists for tuples, and text for keys."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set):
        return [_plain(each) for each in value]
    if isinstance(value, datetime.date | datetime.time):
        return str(value)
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
