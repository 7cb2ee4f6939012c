"""The folder of results. New ones are made out of sight, and take the old ones' place only when whole."""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayesero.core.errors import DataError, listing
from bayesero.core.files import replacing

_STANDARD = ("report.html", "summary.csv", "fit.nc", "comparison.csv", "bayes_factors.csv")
_INDEX = ".bayesero-results"
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Folder:
    def __init__(self, path: Path, force: bool) -> None:
        self.path, self.force = path.expanduser(), force
        self.work = self.path / ".unfinished"
        self.new = self.work / "new"
        self.check()

    def check(self, subfolders: Iterable[str] = ()) -> None:
        """Refuse, before any fitting, a folder that could not take the results."""
        nearest = next(each for each in (self.path, *self.path.resolve().parents) if _exists(each))
        if not nearest.is_dir():
            raise DataError(f"'{nearest}' is a file, so --out cannot be '{self.path}'. Name a folder.")
        planned = [self.path / inside / name for inside in ("", *subfolders) for name in _STANDARD]
        for file in planned:
            if _exists(file) and (file.is_dir() or not file.parent.is_dir()):
                raise DataError(f"'{file}' is a folder, where a result would go. Move it, or change --out.")
            if _exists(file.parent) and not file.parent.is_dir():
                raise DataError(
                    f"'{file.parent}' is a file, where a folder would go. Move it, or change --out."
                )
        there = [file for file in dict.fromkeys([*planned, *self._earlier()]) if _exists(file)]
        if there and not self.force:
            names = listing((file.relative_to(self.path) for file in there), 4)
            raise DataError(
                f"'{self.path}' already holds results ({names}). Add --force to replace them, or "
                "change --out."
            )

    def prepare(self) -> None:
        try:
            shutil.rmtree(self.new, ignore_errors=True)
            self.new.mkdir(parents=True)
        except OSError as error:
            raise DataError(f"'{self.path}' cannot be written to: {error.strerror}. Change --out.") from None

    def _earlier(self) -> list[Path]:
        """The files that the last run wrote. Nothing else is ever removed."""
        with suppress(OSError, ValueError, TypeError):
            files = [self.path / name for name in json.loads((self.path / _INDEX).read_bytes())]
            return [file for file in files if file.resolve().is_relative_to(self.path.resolve())]
        return []

    def publish(self) -> list[Path]:
        """Move the new results into place, by renames alone, so that a full disk cannot split them."""
        names = sorted(file.relative_to(self.new) for file in self.new.rglob("*") if file.is_file())
        targets = {}
        for name in names:
            target = self.path / name
            # It may be the user's own file, under a name that we could not foresee.
            while target.exists() and not self.force:
                target = target.with_stem(f"{target.stem}-new")
            target.parent.mkdir(exist_ok=True)
            targets[self.new / name] = target
        stale = {*self._earlier(), *(self.path / name for name in _STANDARD)} - set(targets.values())
        with replacing(self.path / _INDEX) as index:
            index.write_text(
                json.dumps([each.relative_to(self.path).as_posix() for each in targets.values()])
            )
        for file, target in targets.items():
            file.replace(target)
        for file in stale if self.force else ():
            with suppress(OSError):
                file.unlink()
                file.parent.rmdir()
        shutil.rmtree(self.work)
        return list(targets.values())

    def abandon(self) -> None:
        """Remove what is half made. Finished fits stay, for the next run to take up."""
        shutil.rmtree(self.new, ignore_errors=True)
        for folder in (self.work / "fits", self.work):
            with suppress(OSError):
                folder.rmdir()


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError as error:
        raise DataError(f"'{path}' cannot be written to: {error.strerror}. Change --out.") from None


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
