import sys
from pathlib import Path

import pytest
from hypothesis import settings

import bayesero as bs
from bayesero.cli.commands import main
from bayesero.core.registry import FAMILIES
from toy import Toy, sites

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

OUTSIDE = Path(__file__).parents[2] / "shared" / "data" / "outside"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run long fits and installations")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        for item in items:
            if "slow" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="slow: pass --slow to run it"))


@pytest.fixture
def toy_family(monkeypatch):
    """All that it takes to register a family."""
    monkeypatch.setitem(FAMILIES, "toy", "toy:Toy")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `bayesero` with these words, in an empty folder. Returns its status and both outputs."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["bayesero", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's data, which the project may not redistribute."""
    if not OUTSIDE.is_dir():
        pytest.skip("third-party data are not in ../shared/data/outside")
    return OUTSIDE


@pytest.fixture(scope="session")
def belgium():
    return bs.datasets.load("belgium_mmr").query("survey_year == 2002")


@pytest.fixture(scope="session")
def belgian_fit(belgium):
    return bs.Coverage(belgium).fit(seed=1)


@pytest.fixture(scope="session")
def toy_fit():
    return Toy(sites(100)).fit(seed=1)
