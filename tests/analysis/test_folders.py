"""One run at a time in a folder of results, and no result lost to an interruption."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import psutil
import pytest

import bayesero as bs
from bayesero.analysis.folder import results_folder
from bayesero.analysis.publishing import Unpublished
from bayesero.cli.commands import main

INDEX = ".bayesero-results"
OLD = {"fit.nc": "old", "report.html": "old", "summary.csv": "same", "a/fit.nc": "old"}
NEW = {"fit.nc": "new", "report.html": "new", "summary.csv": "same", "b/fit.nc": "new", "plan.csv": "new"}
MINE = {"notes.txt": "mine", "a/notes.txt": "mine", "plan.csv": "mine", "comparison.csv": "mine"}
FAULTS = KeyboardInterrupt(), OSError(errno.EIO, "Input/output error")
PUBLISHED = NEW | MINE | {"plan-new.csv": "new"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder, hidden=False):
    files = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.is_file()}
    return {name: file.read_text("latin-1") for name, file in files.items() if hidden or name[0] != "."}


def publish(path, files, force=True):
    with results_folder(path, force, print) as folder:
        folder.prepare()
        write(folder.new, files)
        folder.publish()


def refused_run(path):
    """What a run without --force says."""
    said = []
    with pytest.raises(bs.DataError, match="--force"), results_folder(path, False, said.append):
        pass
    return " ".join(said)


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    write(tmp_path / "out", MINE)
    return tmp_path / "out"


@contextmanager
def interrupting(step, act):
    """Calls `act` before the `step`th change to a name on disk. Yields a list that is filled if it did."""
    steps, acted = itertools.count(), []

    def guarded(function):
        def call(*args, **keywords):
            if next(steps) == step:
                acted.append(step)
                act()
            return function(*args, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield acted


def states_after(start, work, fault):
    """The folder as each step leaves it. With no `fault`, as a kill would: copied before any tidying."""
    running, killed = start.with_name(f"{start.name}-running"), start.with_name(f"{start.name}-killed")

    def act():
        if fault:
            raise fault
        shutil.copytree(running, killed)

    for step in itertools.count():
        for each in (running, killed):
            shutil.rmtree(each, ignore_errors=True)
        shutil.copytree(start, running)
        with (
            interrupting(step, act) as acted,
            suppress(KeyboardInterrupt, OSError, Unpublished, bs.DataError),
        ):
            work(running)
        if not acted:
            return
        yield running if fault else killed


def check_whole(path, expected):
    assert contents(path) == expected
    assert [each.name for each in path.glob(".*")] == [INDEX]
    assert set(json.loads((path / INDEX).read_text())) == {
        k for k, text in expected.items() if text != "mine"
    }


@pytest.mark.parametrize("fault", [None, *(pytest.param(each, marks=pytest.mark.slow) for each in FAULTS)])
def test_an_interruption_at_any_step_is_finished_or_undone(out, fault):
    seen = set()
    for path in states_after(out, lambda path: publish(path, NEW), fault):
        before = contents(path)
        assert not {"old", "new"} <= set(before.values())
        said = refused_run(path)
        finished = contents(path) != OLD | MINE
        check_whole(path, PUBLISHED if finished else OLD | MINE)
        assert before == contents(path) or "now finished" in said
        assert not refused_run(path)
        seen.add((finished, before == contents(path)))
    assert seen == {(False, True), (True, False), (True, True)}


def half_published(out):
    states = states_after(out, lambda path: publish(path, NEW), None)
    return next(path for path in states if "report.html" not in contents(path))


@pytest.mark.slow
def test_finishing_may_itself_be_interrupted(out):
    for path in states_after(half_published(out), refused_run, None):
        refused_run(path)
        check_whole(path, PUBLISHED)


def test_what_the_user_writes_after_an_interruption_stays(out):
    path, theirs = half_published(out), {"report.html": "mine", "a/fit.nc": "mine"}
    write(path, theirs)
    assert "report-new.html" in refused_run(path)
    check_whole(path, PUBLISHED | theirs | {"report-new.html": "new"})


def test_a_damaged_journal_is_reported_and_nothing_is_removed(out):
    path = half_published(out)
    (path / ".unfinished/publishing.json").write_text('{"old": ')
    before = contents(path, hidden=True)
    with pytest.raises(bs.DataError, match="is damaged"):
        publish(path, NEW)
    assert before.items() - contents(path, hidden=True).items() == {
        (".bayesero-lock", before[".bayesero-lock"])
    }


@pytest.mark.parametrize("force", [False, True])
def test_a_second_run_is_refused_and_touches_nothing(out, force):
    with results_folder(out, True, print) as first:
        first.prepare()
        write(first.new, NEW)
        before = contents(out, hidden=True)
        for _ in range(2):
            with pytest.raises(bs.DataError, match="Another run"):
                publish(out, {"fit.nc": "second"}, force)
        assert contents(out, hidden=True) == before
        first.publish()
    check_whole(out, PUBLISHED)


def test_a_refused_input_leaves_only_the_folders_that_were_there(tmp_path):
    (tmp_path / "mine").mkdir()
    for path in ("mine", "mine/deep/out"):
        with pytest.raises(ZeroDivisionError), results_folder(tmp_path / path, False, print):
            raise ZeroDivisionError
        assert list(tmp_path.rglob("*")) == [tmp_path / "mine"]


def test_a_disk_without_locks_is_still_written_to(out, monkeypatch, capsys):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    publish(out, NEW)
    check_whole(out, PUBLISHED)
    assert "has no locks" in capsys.readouterr().out


def test_the_command_says_what_became_of_an_interrupted_run(out, monkeypatch, capsys):
    def command():
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    def in_use(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(
        sys, "argv", ["bayesero", "run", "belgium_coverage", "--out", str(half_published(out))]
    )
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", in_use)
        status, error = command()
    assert (status, "The rest are safe" in error, "untouched" in error) == (1, True, False)
    status, error = command()
    assert (status, "now finished" in error, "--force" in error) == (2, True, True)


ANALYSIS = """
[data]
serology = "sera.csv"
[model]
family = "catalytic"
foi = "constant"
[models.one]
[models.other]
seroreversion = true
"""
KILLED_WHILE_MOVING = """
import os, signal
from bayesero.cli.commands import main
move = os.replace
def replace(source, target):
    move(source, target)
    if os.path.basename(source) == "fit.nc":
        os.kill(os.getpid(), signal.SIGKILL)
os.replace = replace
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_real_runs_that_meet_or_are_killed(tmp_path):
    write(tmp_path, {"a.toml": ANALYSIS, "sera.csv": "age,positive,tested\n2,10,50\n6,24,50\n12,36,50\n"})
    words, out = ["run", "a.toml", "--seed", "1", "--cores"], tmp_path / "results"

    def run(*more, start=("-m", "bayesero")):
        command = [sys.executable, *start, *words, "1", "--method", "mle", *more]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    first = psutil.Popen([sys.executable, "-m", "bayesero", *words, "2"], cwd=tmp_path)
    workers = []
    try:
        while not any("LokyProcess" in " ".join(each.cmdline()) for each in workers):
            assert first.poll() is None
            time.sleep(0.05)
            workers = first.children()
        first.suspend()
        workers = first.children()
        for each in workers:
            each.suspend()
        second = run("--force")
        assert (second.returncode, "Another run" in second.stderr) == (2, True)
        first.kill()
        first.wait()
        third = run()
        assert any(each.is_running() for each in workers)
        assert (third.returncode, "was interrupted" in third.stderr) == (0, True)
    finally:
        for each in (first, *workers):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    names = set(contents(out, hidden=True))
    assert [name for name in names if Path(name).name[0] == "."] == [INDEX]

    assert run("--force", "--method", "map", start=("-c", KILLED_WHILE_MOVING)).returncode == -signal.SIGKILL
    assert "one/report.html" not in contents(out)
    last = run()
    assert (last.returncode, "now finished" in last.stderr) == (2, True)
    assert {bs.load(file).method for file in out.rglob("fit.nc")} == {"map"}
    assert {"one/report.html", "other/report.html", "report.html"} <= set(contents(out))
