"""Imports run one way, and the core names no family."""

import ast
import re
from pathlib import Path

import pytest

import bayesero as bs
from bayesero.families import FAMILIES

PACKAGE = Path(bs.__file__).parent
SHARED = {
    "cautions",
    "errors",
    "files",
    "frames",
    "packing",
    "exhibits",
    "priors",
    "bundled",
    "families",
    "__version__",
}
MAY_IMPORT = {
    "tables": set(),
    "inference": set(),
    "reporting": set(),
    "storage": set(),
    "models": {"tables", "inference"},
    "analysis": {"tables", "inference", "reporting", "storage", "batch"},
    "cli": {"tables", "reporting", "analysis", "datasets"},
}


def imports(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((file.name, (prefix + alias.name).split(".")) for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    ours = [(file, path[1]) for file, path in imports(layer) if path[0] == "bayesero"]
    assert ours
    assert [each for each in ours if each[1] not in {layer, *SHARED, *MAY_IMPORT[layer]}] == []


def test_reading_and_drawing_need_no_pymc():
    libraries = {path[0] for layer in ("tables", "reporting") for _, path in imports(layer)}
    assert "pandas" in libraries
    assert not libraries & {"pymc", "pytensor", "arviz"}


def test_the_core_names_no_family():
    names = re.compile(
        "|".join(rf"\b{path.split(':')[1]}\(|models\.{name}" for name, path in FAMILIES.items())
    )
    files = [
        file for layer in ("inference", "reporting", "storage") for file in (PACKAGE / layer).rglob("*.py")
    ]
    assert [file.name for file in files if names.search(file.read_text(encoding="utf-8"))] == []


def test_every_public_name_resolves_and_is_documented():
    assert [name for name in bs.__all__ if not getattr(bs, name).__doc__] == []
