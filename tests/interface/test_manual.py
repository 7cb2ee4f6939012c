"""Runs the code in the README, the manual and the notebooks."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

import bayesero as bs
from bayesero.analysis.schema import Analysis

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
matplotlib.use("agg")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.fit
@pytest.mark.filterwarnings("error::bayesero.ConvergenceWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page != PAGES[0]))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_a_pages_code_runs_and_converges(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


def test_the_example_analysis_file_is_valid():
    (text,) = blocks(ROOT / "docs/command-line.md", "toml")
    assert list(Analysis.checked(tomllib.loads(text)).models) == ["smooth", "spline"]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: bayesero\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(bs.__all__)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_small_and_shows_its_plots(path):
    text = path.read_text(encoding="utf-8")
    outputs = [output for cell in json.loads(text)["cells"] for output in cell.get("outputs", [])]
    assert len(text) < 400_000
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [
        output for output in outputs if output["output_type"] == "error" or output.get("name") == "stderr"
    ]
    assert not re.search(r"site-packages|from bayesero|\._[a-z]", re.sub(r'"image/png": ".*"', "", text))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_converges(path, tmp_path):
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)
    client = nbclient.NotebookClient(
        nbformat.read(path, 4), timeout=900, resources={"metadata": {"path": tmp_path}}
    )
    assert "FAILED" not in nbformat.writes(client.execute())
