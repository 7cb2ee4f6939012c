"""A program written against a release keeps working: what that release offered is listed in `released/`.

To list a new release, run this file with that commit first on PYTHONPATH, and the commit as its argument.
"""

import inspect
import json
import sys
from pathlib import Path

import pytest
import typer

import bayesero as bs
from bayesero.analysis.schema import Analysis
from bayesero.cli.commands import app
from bayesero.core.registry import RESULTS, STEPS, resolve
from bayesero.tables.reader import ReadingOptions

FOLDER = Path(__file__).with_name("released")
RELEASES = sorted(FOLDER.glob("*.json"))


def written(function):
    """The parameters as in a `def`, without annotations."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return [[each.kind.name, str(each)] for each in bare if not each.name.startswith("_")]


def members(name, kind):
    """Each public method with its parameters, and each public attribute with None."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bayesero")]
    names = {each for base in ours for each in (*vars(base), *vars(base).get("__annotations__", ()))}
    found = {each: getattr(kind, each, None) for each in sorted(names) if not each.startswith("_")}
    return {f"{name}.{each}": written(it) if inspect.isroutine(it) else None for each, it in found.items()}


def offered():
    public = {name: getattr(bs, name) for name in bs.__all__}
    public |= {f"datasets.{name}": getattr(bs.datasets, name) for name in ("load", "names", "path")}
    calls = {}
    for name, thing in public.items():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        calls[name] = written(thing) if callable(thing) and not is_error else None
    results = [resolve(RESULTS, "result", name) for name in RESULTS]
    parts = [bs.Fit.__annotations__[name] for name in ("diagnostics", "timings")]
    for kind in [*filter(inspect.isclass, public.values()), *results, *parts]:
        calls |= members(kind.__name__, kind)
    commands = typer.main.get_command(app).commands
    words = [
        *(
            f"bayesero {name} {flag}"
            for name, each in commands.items()
            for it in each.params
            for flag in it.opts
        ),
        *(f"reading option {name}" for name in ReadingOptions.__annotations__),
        *(f"analysis file {name}" for name in (*Analysis.model_fields, *STEPS)),
    ]
    return calls | dict.fromkeys(words)


def breaks(before, now):
    """What a caller of `before` would trip over in `now`."""
    positional = [each for each in before if each[0].startswith("POSITIONAL")]
    if now[: len(positional)] != positional:
        yield "its positional parameters moved or changed"
    texts = [text for _, text in now]
    yield from (f"{text} is gone or has another default" for _, text in before if text not in texts)
    added = [text for text in texts if text not in [old for _, old in before]]
    yield from (f"{text} is new and has no default" for text in added if "=" not in text and "*" not in text)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_offered(release):
    before, now = json.loads(release.read_text()), offered()
    assert len(before) > 100
    assert [name for name in before if name not in now] == []
    changed = [name for name in before if (before[name] is None) != (now[name] is None)]
    assert changed == []
    assert [
        f"{name}: {why}" for name in before if before[name] for why in breaks(before[name], now[name])
    ] == []


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: None, False),
        (lambda a, b=1, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, b=2, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b=1: None, True),
        (lambda a, b=1, *, c=2, e: None, True),
    ],
)
def test_the_comparison_sees_each_kind_of_break(later, broken):
    assert bool(list(breaks(written(lambda a, b=1, *, c=2: None), written(later)))) == broken


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(call)}" for name, call in offered().items()]
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
