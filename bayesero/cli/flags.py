"""Turns free-form flags, such as `--knots 5`, into the options that an analysis file would hold."""

import re
import tomllib
from collections.abc import Collection, Sequence
from typing import Any

from bayesero.core.errors import DataError

_CALL = re.compile(r"(\w+)\((.*)\)")
_AS_IN_PYTHON = re.compile(r"(?:bs\.)?Prior\(['\"](\w+)['\"],? *(.*)\)")
_BARE_POINT = re.compile(r"(?<![\w.])\.(?=\d)")  # TOML has no .5
_ARGUMENT = re.compile(
    r"(?<![\w'\"=-])(?P<name>\w+)=(?:\{'(?P<key>\w+)': '(?P<item>[^']*)'\}|'(?P<text>[^']*)'"
    r"|(?P<plain>True|False|\d+(?:\.\d+)?)|(?=[\s.,;:)]|$))"
)
# These name things, so `--by 007` and `--columns age=1` stay text.
_NAMES = ("by", "columns", "antigens", "vaccine", "encoding", "decimal", "ignore", "join")


def split_flags(words: Sequence[str]) -> tuple[list[str], list[tuple[str, str | None]]]:
    """The files, which come first, and each flag with its text."""
    files: list[str] = []
    flags: list[tuple[str, str | None]] = []
    for word in words:
        if word.startswith("--"):
            name, equals, text = word[2:].partition("=")
            flags.append((name.replace("-", "_"), text if equals else None))
        elif flags and flags[-1][1] is None:
            flags[-1] = flags[-1][0], word
        else:
            files.append(word)
    return files, flags


def options_from(flags: Sequence[tuple[str, str | None]]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's options, and its priors."""
    options: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    for name, text in flags:
        if name in ("prior", "priors"):
            priors |= _prior(text or "")
            continue
        value = True if text is None else _value(text, name in _NAMES)
        if isinstance(value, dict) and isinstance(options.get(name), dict):
            value = options[name] | value
        elif name in options:
            raise DataError(f"--{name} is given twice. Give it once, with commas between values.")
        options[name] = value
    return options, priors


def as_flags(text: str, names: Collection[str]) -> str:
    """A message that names Python's arguments, reworded for someone who types flags."""

    def flag(match: re.Match[str]) -> str:
        if match["name"] not in names:
            return match[0]
        name = "prior" if match["name"] == "priors" else match["name"].replace("_", "-")
        value = f"{match['key']}={_word(match['item'])}" if match["key"] else _word(match["text"] or "")
        return f"--{name} {value or (match['plain'] or '').lower()}".rstrip()

    return _ARGUMENT.sub(flag, text)


def _word(text: str) -> str:
    return f"'{text}'" if " " in text else text


def _value(text: str, keep_text: bool = False) -> Any:
    if not keep_text or text[:1] in ("[", "{"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            if text[:1] in ("[", "{"):
                raise DataError(f"{text!r} is not a list or a table as TOML writes them.") from None
    parts = [part.strip() for part in text.split(",")]
    if all("=" in part for part in parts):
        pairs = (part.split("=", 1) for part in parts)
        return {key.strip(): _value(value.strip(), keep_text) for key, value in pairs}
    return [_value(part, keep_text) for part in parts] if len(parts) > 1 and all(parts) else text


def _prior(text: str) -> dict[str, Any]:
    name, equals, setting = (part.strip() for part in text.partition("="))
    setting = _BARE_POINT.sub("0.", setting)
    if spelled := _AS_IN_PYTHON.fullmatch(setting):
        setting = f"{spelled[1]}({spelled[2]})"
    call = _CALL.fullmatch(f"{setting}()" if setting.isalpha() else setting)
    arguments = _value(f"{{{call[2]}}}" if "[" in call[2] else call[2]) if call and call[2] else {}
    if not equals or not isinstance(arguments, dict):
        raise DataError(
            f"--prior {text!r} is not understood. Write it as 'coverage=Beta(alpha=2, beta=1)', "
            "or as 'seroconversion=0.95' to fix a value."
        )
    return {name: {"distribution": call[1], **arguments} if call else _value(setting)}
