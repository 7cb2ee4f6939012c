"""Compiled code on disk: it follows its sources, and nothing depends on being able to write it."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import bayesero as bs
from bayesero.core.installation import ANALYSES, DATA, give_pytensor_a_folder
from bayesero.engine.tape import caching

TAPE = Path(caching.__file__).parent
# Prints the slope of the square root at 4 and the value of exp at 1000, and whether the cache was used.
KERNEL = """
import numpy as np
from bayesero.engine.tape import functions, kernel
from bayesero.engine.tape.program import Tape
from bayesero.engine.tape.recorder import Recorder

def tape(code):
    recorder = Recorder(1)
    return Tape(recorder, recorder.apply(code, recorder.position)[0])

print(tape(functions.SQRT)([4.0])[1][0], tape(functions.EXP)([-1000.0])[0], kernel.compiled().cache_hits)
"""


@pytest.fixture
def copy(tmp_path):
    """A checkout of our own, with nothing compiled."""
    for folder in (Path(bs.__file__).parent, DATA, ANALYSES):
        shutil.copytree(folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def python(folder, *arguments, **variables):
    ours = ("NUMBA_", "PYTENSOR", "XDG_", "MPL", "PYTHONPATH")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=inherited | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_module_that_compiled_code_imports_is_a_source():
    imported = {
        node.module.removeprefix("bayesero.engine.tape.")
        for name in caching.SOURCES
        for node in ast.walk(ast.parse((TAPE / f"{name}.py").read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesero")
    }
    compiling = {file.stem for file in TAPE.glob("*.py") if "compile_cached(" in file.read_text()}
    assert imported | compiling == {*caching.SOURCES, "caching"}


@pytest.mark.slow
def test_an_edit_to_inlined_code_reaches_the_kernel(copy):
    def edit(name, old, new):
        file = copy / "bayesero/engine/tape" / name
        assert file.read_text().count(old) == 1
        file.write_text(file.read_text().replace(old, new))

    assert python(copy, "-Bc", KERNEL).split() == ["0.25", "0.0", "0"]
    assert python(copy, "-Bc", KERNEL).split() == ["0.25", "0.0", "1"]
    edit("functions.py", "0.5 / value", "1.5 / value")
    assert python(copy, "-Bc", KERNEL).split() == ["0.75", "0.0", "0"]
    edit("elementary.py", "power = 0.0 if x < -708", "power = 3.0 if x < -708")
    assert float(python(copy, "-Bc", KERNEL).split()[1]) > 1


def test_a_damaged_cache_is_passed_over(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caching.compile_cached(numba.njit, double, "int64(int64)")
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert caching.compile_cached(numba.njit, double, "int64(int64)")(4) == 8


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="HOME is not the home folder there")
def test_nothing_but_results_needs_to_be_written(copy):
    # Root may write anywhere, but nobody can make a folder where there is a file.
    for blocked in (copy / "home", copy / "bayesero/engine/tape/__pycache__"):
        blocked.touch()
    (copy / "temporary").mkdir()
    code = """
import os, bayesero as bs
from bayesero.cli.commands import app
assert bs.__file__.startswith(os.getcwd())
app(["run", "belgium_coverage", "--out", "results"], standalone_mode=False)
import pytensor, pytensor.tensor as pt
x = pt.scalar()
assert pytensor.function([x], 2 * x)(4) == 8
"""
    out = python(copy, "-c", code, HOME=str(copy / "home"), TMPDIR=str(copy / "temporary"))
    assert "vaccination coverage is 82%" in out
    assert (copy / "results/report.html").exists()
    assert not [*copy.rglob("*.nbi"), *copy.glob("temporary/bayesero-*")]


@pytest.mark.skipif(sys.platform == "win32", reason="HOME is not the home folder there")
def test_pytensor_is_given_a_folder_only_when_it_has_none(tmp_path, monkeypatch):
    def flags_after(flags, home, configuration=""):
        (tmp_path / "rc").write_text(configuration)
        for name, value in {"PYTENSOR_FLAGS": flags, "HOME": home, "PYTENSORRC": tmp_path / "rc"}.items():
            monkeypatch.setenv(name, str(value))
        give_pytensor_a_folder()
        return os.environ["PYTENSOR_FLAGS"]

    blocked = tmp_path / "rc"
    assert flags_after("cxx=", tmp_path) == "cxx="
    assert flags_after("base_compiledir=/mine", blocked) == "base_compiledir=/mine"
    assert flags_after("", blocked, "[global]\nbase_compiledir = /mine") == ""
    assert flags_after("cxx=", blocked).startswith("cxx=,base_compiledir=")
