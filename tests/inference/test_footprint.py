"""Work that cannot fit in memory is refused at once, and work that can is not."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import bayesero as bs
from bayesero.engine import memory
from bayesero.inference import footprint, workers
from bayesero.inference.request import Request
from bayesero.inference.sampling import attempts
from bayesero.results.fittable import definition_of
from toy import Toy, sites

TOY = Toy(sites(100))
HUGE = [pytest.param(10**13, id="large"), pytest.param(10**400, id="beyond floats")]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's accounts of memory")


@pytest.fixture
def room(monkeypatch):
    """Sets how many bytes there are beyond the process's own."""

    def allow(size):
        for module in (memory, workers):
            monkeypatch.setattr(module, "capacity", lambda: memory.PROCESS + size)

    return allow


def in_new_process(code):
    start = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
    done = subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("size", HUGE)
@pytest.mark.parametrize("name", ["draws", "tune", "chains", "starts"])
def test_the_error_names_the_setting_to_lower(name, size):
    method = "map" if name == "starts" else "nuts"
    with pytest.raises(bs.DataError, match=rf"would need .* of memory.* Lower {name}\.$"):
        TOY.fit(method, **{name: size})
    with pytest.raises(bs.DataError, match=rf"Lower {name}\.$"):
        bs.fit_many({"one": TOY, "two": TOY}, method=method, **{name: size})


@pytest.mark.parametrize("size", HUGE)
def test_prior_draws_and_calibrations_are_refused_too(size):
    with pytest.raises(bs.DataError, match="Lower draws"):
        TOY.sample_prior(size)
    with pytest.raises(bs.DataError, match="Lower replicates"):
        bs.calibrate(TOY, size)
    with pytest.raises(bs.DataError, match=r"^This fit.*Lower tune"):
        bs.calibrate(TOY, tune=size)


@pytest.mark.fit
def test_settings_that_cost_nothing_may_be_huge(toy_fit):
    fit = TOY.fit(seed=1, cores=10**400, retries=10**400)
    assert fit.idata["posterior"].equals(toy_fit.idata["posterior"])
    fixed = Toy(sites(100), priors={"background": 0.2, "excess": 0.1})
    assert fixed.fit(draws=10**13).n_parameters == 0


@pytest.mark.fit
@pytest.mark.parametrize("large_array", [memory.LARGE_ARRAY, 50_000])
def test_what_a_fit_keeps_is_known_beforehand(belgium, monkeypatch, large_array):
    monkeypatch.setattr(memory, "LARGE_ARRAY", large_array)
    model = bs.Coverage(belgium, exposure="constant")
    actual = model.fit(seed=1, retries=0).idata.nbytes
    assert 0.97 * actual < footprint.kept(definition_of(model).graph(), Request()) <= actual


@pytest.mark.fit
def test_retries_stop_when_the_next_would_not_fit(room, monkeypatch):
    monkeypatch.setattr(attempts, "DEFAULTS", replace(attempts.DEFAULTS, draws=10))
    room(footprint.sampling(definition_of(TOY).graph(), chains=4, draws=30, tune=600))
    monkeypatch.setattr(footprint, "check_room", lambda *_: None)  # it expects the real defaults
    with pytest.warns(bs.ConvergenceWarning):
        fit = TOY.fit(seed=1, retries=50)
    assert (fit.settings["draws"], len(fit.diagnostics.retries)) == (30, 1)
    assert any("would not fit in memory" in note for note in fit.notes)


@pytest.mark.fit
def test_a_batch_is_refused_for_its_total_but_not_for_one_model(room, belgium):
    room(3_000_000)
    batch_of = dict.fromkeys(range(20), TOY)
    with pytest.raises(bs.DataError, match="Keeping these 20 fits"):
        bs.fit_many(batch_of)
    with pytest.warns(RuntimeWarning, match="large: This fit would need"):
        batch = bs.fit_many({"small": TOY, "large": bs.Coverage(belgium)}, seed=1)
    assert list(batch) == ["small"]


def test_no_more_processes_start_than_there_is_room_for(room):
    room(3 * (memory.PROCESS + 10**9))
    assert workers.Workers(10**400).within_memory(10**9).count(100) == 3
    assert workers.Workers(2).within_memory(10**9).count(100) == 2
    assert workers.Workers(2).within_memory(10**10).count(100) == 1


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "1000"}),
        ("0::/job/step", {"job/memory.max": "1000", "job/step/memory.max": "max"}),
        ("5:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "1000"}),
        ("4:memory:/seen/from/the/host", {"memory/memory.limit_in_bytes": "1000"}),
    ],
)
def test_a_containers_limit_counts(groups, files, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.capacity() > 10**8 + psutil.swap_memory().total
    for name, text in {"own": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.capacity() == 1000 + psutil.swap_memory().total


@on_linux
def test_a_limit_on_addresses_counts():
    code = """
import resource
from bayesero.engine.memory import capacity
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(capacity())
"""
    assert 0 < int(in_new_process(code)) < 3 * 10**9


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"draws": 150_000}, {"tune": 200_000}, {"chains": 5000, "draws": 5, "tune": 5}], ids=str
)
def test_the_estimate_lies_just_below_the_real_peak(settings):
    code = f"""
import psutil
from toy import Toy, sites
Toy(sites(100)).fit(seed=1)
before = psutil.Process().memory_info().rss
Toy(sites(100)).fit(seed=1, retries=0, **{settings})
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) - before)
"""
    actual = int(in_new_process(code))
    assert 0.6 * actual < footprint.peak(definition_of(TOY).graph(), Request(**settings)) < actual
