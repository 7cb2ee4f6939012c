"""The folder of results. New ones are made out of sight, and take the old ones' place only when whole."""

import errno
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import pandas as pd

from bayesero.analysis.publishing import INDEX, Publisher
from bayesero.core.errors import DataError, listing

_STANDARD = ("report.html", "summary.csv", "fit.nc", "comparison.csv", "bayes_factors.csv")
_LOCK = ".bayesero-lock"
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def results_folder(path: Path, force: bool, tell: Callable[[str], None]) -> Iterator["Folder"]:
    """The folder, for this run alone. `tell` is given what was done about an interrupted run."""
    folder = Folder(path.expanduser(), force)
    with _existing(folder.path), _locked(folder.path, tell):
        try:
            folder.recover(tell)
            folder.check()
            yield folder
        finally:
            folder.tidy()


@contextmanager
def _existing(path: Path) -> Iterator[None]:
    """Folders that had to be made are removed again if nothing was put in them."""
    lineage = [path.resolve(), *path.resolve().parents] if not _exists(path) else [path]
    missing = [each for each in lineage if not _exists(each)]
    if not (nearest := lineage[len(missing)]).is_dir():
        raise DataError(f"'{nearest}' is a file, so --out cannot be '{path}'. Name a folder.")
    try:
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for each in missing:
            with suppress(OSError):
                each.rmdir()


@contextmanager
def _locked(path: Path, tell: Callable[[str], None]) -> Iterator[None]:
    """The system drops the lock when this process ends, however it ends. Workers do not inherit it."""
    lock = filelock.FileLock(path / _LOCK)
    with _writing(path):
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise DataError(
                f"Another run is writing to '{path}'. Wait for it to end, or change --out."
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOTSUP):
                raise
            tell(f"The disk of '{path}' has no locks, so start no other run into it until this one ends.")
    try:
        yield
    finally:
        # Removed while still held: filelock refuses a lock on a file that is gone, so nobody can share it.
        try:
            with suppress(OSError):
                (path / _LOCK).unlink()
        finally:
            lock.release()


class Folder:
    """Use it through `results_folder`, which holds the lock."""

    def __init__(self, path: Path, force: bool) -> None:
        self.path, self.force = path, force
        self._publisher = Publisher(path)
        self.work, self.new = self._publisher.work, self._publisher.new

    def recover(self, tell: Callable[[str], None]) -> None:
        interrupted = f"An earlier run into '{self.path}' was interrupted"
        if self._publisher.begun:
            names = listing((file.relative_to(self.path) for file in self._publisher.finish()), 6)
            tell(f"{interrupted} while moving its results into place. That is now finished: {names}.")
        elif self.new.exists():
            shutil.rmtree(self.new, ignore_errors=True)
            tell(f"{interrupted} before its results were whole. Its unfinished files are now removed.")

    def check(self, subfolders: Iterable[str] = ()) -> None:
        """Refuse, before any fitting, a folder that could not take the results."""
        planned = [self.path / inside / name for inside in ("", *subfolders) for name in _STANDARD]
        for file in planned:
            if _exists(file) and (file.is_dir() or not file.parent.is_dir()):
                raise DataError(f"'{file}' is a folder, where a result would go. Move it, or change --out.")
            if _exists(file.parent) and not file.parent.is_dir():
                raise DataError(
                    f"'{file.parent}' is a file, where a folder would go. Move it, or change --out."
                )
        there = [file for file in dict.fromkeys([*planned, *(self._earlier() or ())]) if _exists(file)]
        if there and not self.force:
            names = listing((file.relative_to(self.path) for file in there), 4)
            raise DataError(
                f"'{self.path}' already holds results ({names}). Add --force to replace them, or "
                "change --out."
            )

    def prepare(self) -> None:
        with _writing(self.path):
            self.new.mkdir(parents=True)

    def _earlier(self) -> list[Path] | None:
        """The files that the last run wrote, if it left a list."""
        with suppress(OSError, ValueError, TypeError):
            files = [self.path / name for name in json.loads((self.path / INDEX).read_bytes())]
            return [file for file in files if file.resolve().is_relative_to(self.path.resolve())]
        return None

    def _replaced(self) -> set[Path]:
        """What --force gives up: the last run's files, and those that `check` said would be replaced."""
        targets, earlier = [self.path / name for name in self._publisher.made()], self._earlier()
        if earlier is None:  # with no list, only their names tell which files are results
            return {*targets, *(self.path / name for name in _STANDARD)}
        return {*earlier, *(target for target in targets if target.name in _STANDARD)}

    def publish(self) -> list[Path]:
        self._publisher.begin(old=self._replaced() if self.force else ())
        return self._publisher.finish()

    def tidy(self) -> None:
        """Remove what is half made. Finished fits stay for the next run, as do results on their way in."""
        if self._publisher.begun:
            return
        shutil.rmtree(self.new, ignore_errors=True)
        for partial in self.work.rglob(".*.partial"):
            with suppress(OSError):
                partial.unlink()
        for folder in (self.work / "fits", self.work):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"'{path}' cannot be written to: {error.strerror}. Change --out.") from None


def _exists(path: Path) -> bool:
    with _writing(path):
        return path.exists()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell

    columns = {
        inert(name): _plain(column) if column.dtype.kind in "biuf" else column.map(inert)
        for name, column in table.reset_index(drop=True).items()
    }
    text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to show accents; other programs are better off without.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def _plain(column: pd.Series) -> pd.Series:
    """Ages and years stay whole numbers where blanks have made them floats."""
    known = column.dropna()
    whole = (
        column.dtype.kind == "f" and column.hasnans and bool(((known % 1 == 0) & (known.abs() < 1e9)).all())
    )
    return column.astype("Int64") if whole else column
