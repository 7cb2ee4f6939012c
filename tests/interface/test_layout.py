"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
import re
from collections import namedtuple
from pathlib import Path

import pytest

import bayesero as bs
from bayesero.core.registry import FAMILIES, PLANNED_FROM, family_class
from bayesero.modelling.definition import Definition

PACKAGE = Path(bs.__file__).parent
MODULES = sorted(PACKAGE.rglob("*.py"))
CLASSES = [path.split(":")[1] for path in FAMILIES.values()]


def foreign_private_names(source):
    """Names with one leading underscore that a module uses, or imports from ours, and never defines."""
    own, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            defines = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            (own if defines else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("bayesero"):
            used.update(alias.name for alias in node.names)
    return {name for name in used - own - set(dir(namedtuple("Any", ""))) if re.match(r"_[^_]", name)}


def test_an_underscore_is_private_to_its_module():
    example = "from bayesero.x import _a\nfit._b\nself._c = 1\nself._c\nfit.__dict__"
    assert foreign_private_names(example) == {"_a", "_b"}
    files = [*MODULES, Path(__file__).parents[1] / "toy.py"]
    found = {file: foreign_private_names(file.read_text(encoding="utf-8")) for file in files}
    assert {file: names for file, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "stage", ["engine", "results", "inference", "assessment", "modelling", "planning", "reporting"]
)
def test_shared_code_names_no_family(stage):
    # The other families' names are also plain words, so only their classes are looked for.
    names = re.compile(
        "|".join(["[Cc]atalytic", *(rf"`{name}`|\b{name}(\(| fit| model)" for name in CLASSES)])
    )
    files = list((PACKAGE / stage).rglob("*.py"))
    assert files
    assert [file.name for file in files if names.search(file.read_text(encoding="utf-8"))] == []


def test_the_registry_says_which_families_can_be_projected():
    able = {
        family_class(name).__name__
        for name in FAMILIES
        if family_class(name)._kind.handover is not Definition.handover
    }
    assert {name for name in CLASSES if name in PLANNED_FROM} == able


def test_no_folder_has_more_than_a_dozen_modules():
    sizes = {folder.name: len(list(folder.glob("[!_]*.py"))) for folder in {file.parent for file in MODULES}}
    assert {name: size for name, size in sizes.items() if size > 12} == {}


def test_users_see_none_of_the_protocols(toy_fit):
    def offered(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    assert offered(toy_fit.model) == {
        "cautions",
        "fit",
        "notes",
        "priors",
        "sample_prior",
        "simulate",
        "to_pymc",
    }
    assert not offered(toy_fit) & {"contents", "narrative", "record", "summarise", "document", "pack"}


def test_every_public_name_resolves_and_is_documented():
    assert [name for name in bs.__all__ if not getattr(bs, name).__doc__] == []
