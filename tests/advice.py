"""Finds the options that a message advises, so that a test can follow them.

    for options in in_python(str(error)): bs.Catalytic(path, **options)
    for words in in_flags(printed): bayesero("check", path, *words)
    for line in in_toml(printed): analysis.write_text(f"{start}\\n[{heading_in(printed)}]\\n{line}")

Each gives one entry for each option that has a value, in the message's order. None uses the package's code.
"""

import ast
import re
import shlex
import tomllib
from contextlib import suppress


def _longest(rest, parse):
    """The longest start of `rest` that parses, and its value."""
    ends = [end.start() for end in re.finditer(r"(?<=[\w'\"\])}])(?!\w)", rest)]
    for end in reversed(ends):
        with suppress(ValueError, SyntaxError, TypeError):
            return rest[:end], parse(rest[:end])
    return "", None


def _found(message, opening, parse):
    position = 0
    while match := re.compile(opening).search(message, position):
        text, value = _longest(message[match.end() :].partition("\n")[0], parse)
        position = match.end() + len(text)
        if text:
            yield match[1], text, value


def _python(text):
    # In brackets, so that a comment or a following clause cannot be part of it.
    (value,) = ast.literal_eval(f"[{text}]")
    return value


def in_python(message):
    """Such as [{'where': {'country': 'Zambia'}}, {'ignore': ['country']}]."""
    return [{name: value} for name, _, value in _found(str(message), r"(?<![\w'\"])(\w+)=(?=\S)", _python)]


def in_toml(message):
    """Such as ['where = {country = "Zambia"}']."""

    def parse(text):
        (value,) = tomllib.loads(f"x = [{text}]")["x"]
        return value

    return [f"{name} = {text}" for name, text, _ in _found(str(message), r"(?<![\w'\"])(\w+) = ", parse)]


def heading_in(message):
    """The heading under which the message says that its options go."""
    return re.search(r"goe?s? under \[(\w+)\]", str(message))[1]


def in_flags(message):
    """Such as [['--where', 'country=Zambia']], split as a shell would.

    A flag that is only mentioned, as in 'give --by for each', comes with the word that follows it.
    """
    word = r"""(?:'[^']*'|"[^"]*"|[^\s'"])+"""
    found = re.findall(rf"(?<!\S)\(?(--[a-z-]+) (?!--)({word})", str(message))
    return [[flag, *shlex.split(text.rstrip(".,;:)"))] for flag, text in found]
