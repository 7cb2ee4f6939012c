"""Turns free-form flags, such as `--knots 5`, into the options that an analysis file would hold."""

import re
from collections.abc import Sequence
from typing import Any

from bayesero.cli.values import combined, value_of
from bayesero.core.errors import DataError

_CALL = re.compile(r"(\w+)\((.*)\)")
_AS_IN_PYTHON = re.compile(r"(?:bs\.)?Prior\(['\"](\w+)['\"],? *(.*)\)")
_NAMES_A_PRIOR = re.compile(r"\s*(?:bs\.)?\w+\(")
_TAKE_A_PRIOR = ("sensitivity", "specificity")
_BARE_POINT = re.compile(r"(?<![\w.])\.(?=\d)")  # TOML has no .5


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
            priors = combined(priors, _prior(text or ""), "prior")
            continue
        if name in _TAKE_A_PRIOR and _NAMES_A_PRIOR.match(text or ""):
            value = _prior(f"{name}={text}")[name]
        else:
            value = True if text is None else value_of(text, name)
        options[name] = combined(options[name], value, name) if name in options else value
    return options, priors


def _prior(text: str) -> dict[str, Any]:
    name, equals, setting = (part.strip() for part in text.partition("="))
    setting = _BARE_POINT.sub("0.", setting)
    if spelled := _AS_IN_PYTHON.fullmatch(setting):
        setting = f"{spelled[1]}({spelled[2]})"
    call = _CALL.fullmatch(f"{setting}()" if setting.isalpha() else setting)
    arguments = value_of(f"{{{call[2]}}}" if "[" in call[2] else call[2]) if call and call[2] else {}
    if not equals or not isinstance(arguments, dict):
        raise DataError(
            f"--prior {text!r} is not understood. Write it as 'coverage=Beta(alpha=2, beta=1)', "
            "or as 'seroconversion=0.95' to fix a value."
        )
    return {name: {"distribution": call[1], **arguments} if call else value_of(setting, "prior")}
