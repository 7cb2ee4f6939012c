"""The package as users get it: from a wheel or a git URL, and run away from the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from uv import find_uv_bin

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_install_and_run(route, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        run(find_uv_bin(), "build", "--wheel", "--out-dir", tmp_path, cwd=ROOT)
        (source,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(source).namelist()
        assert {name.split("/")[0].split("-")[0] for name in names} == {"bayesero"}
        assert "bayesero/py.typed" in names
        modules = {file.relative_to(ROOT).as_posix() for file in ROOT.glob("bayesero/**/*.py")}
        assert {name for name in names if name.endswith(".py")} == modules
    run(find_uv_bin(), "venv", "--python", sys.executable, "env", cwd=tmp_path)
    run(find_uv_bin(), "pip", "install", "--python", "env", source, cwd=tmp_path)
    out = run(tmp_path / "env/bin/bayesero", "run", "belgium_coverage", "--out", "results", cwd=tmp_path)
    assert "vaccination coverage is 82%" in out
    assert (tmp_path / "results/report.html").exists()
