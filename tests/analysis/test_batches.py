import os
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import bayesero as bs
from bayesero.core.registry import FAMILIES
from bayesero.inference.workers import Failure, Workers
from fatal import Fatal
from toy import Toy, sites

pytestmark = [pytest.mark.fit, pytest.mark.usefixtures("toy_family")]
NAMES = ["Kasaï/Est", "kasaï est", "../NUL"]


@pytest.fixture(autouse=True)
def _workers_find_the_toy(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))


def models():
    return {name: Toy(sites(80 + 10 * number)) for number, name in enumerate(NAMES)}


@pytest.fixture(scope="module")
def serial():
    return bs.fit_many(models(), workers=1, seed=1)


def assert_same(batch, serial):
    assert list(batch) == NAMES
    for name in NAMES:
        xr.testing.assert_identical(batch[name].idata, serial[name].idata)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(serial):
    assert_same(bs.fit_many(models(), workers=2, seed=1), serial)
    assert len({fit.seed for fit in serial.values()}) == 3


@pytest.mark.slow
def test_a_rerun_refits_only_what_changed_or_was_damaged(tmp_path):
    settings = {"folder": tmp_path / "fits", "workers": 1, "method": "mle", "starts": 3}
    bs.fit_many(models(), **settings)
    assert len(list((tmp_path / "fits").iterdir())) == 3
    assert bs.fit_many(models(), **settings).reused == NAMES
    changed = models() | {NAMES[0]: Toy(sites(81)), NAMES[1]: Toy(sites(90), 2)}
    assert bs.fit_many(changed, **settings).reused == NAMES[2:]
    next((tmp_path / "fits").iterdir()).write_bytes(b"cut short")
    assert len(bs.fit_many(changed, **settings).reused) == 2
    assert bs.fit_many(changed, **settings | {"starts": 4}).reused == []


def test_one_failure_loses_no_other_result(tmp_path, belgium):
    with pytest.warns(RuntimeWarning, match="smooth: method='mle'"):
        batch = bs.fit_many(
            {"smooth": bs.Coverage(belgium), "toy": Toy(sites(80))}, tmp_path, workers=1, method="mle"
        )
    assert bs.load(tmp_path / "toy.nc").loglik == batch["toy"].loglik
    with pytest.raises(KeyError, match="ignores priors"):
        batch["smooth"]


@pytest.mark.slow
def test_a_process_that_dies_costs_only_its_own_task():
    tasks = {0: lambda: 0, 1: lambda: os._exit(1), 2: lambda: 2, 3: lambda: 3, 4: lambda: 4}
    results = dict(Workers(2).run(tasks))
    assert isinstance(results.pop(1), Failure)
    assert results == {0: 0, 2: 2, 3: 3, 4: 4}


@pytest.mark.slow
def test_a_dask_worker_killed_in_the_middle_loses_nothing(tmp_path, serial, monkeypatch):
    fuse = tmp_path / "fuse"
    fuse.touch()
    batch = models() | {NAMES[1]: Fatal(sites(90), fuse)}
    monkeypatch.setitem(FAMILIES, "fatal", "fatal:Fatal")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        fits = bs.fit_many(batch, tmp_path / "fits", client=client, seed=1)
    assert not fuse.exists()
    assert_same(fits, serial)
    assert len(list((tmp_path / "fits").iterdir())) == 3
