"""Puts new results in the place of old ones, in steps that any later run can finish.

A journal is written once the new results are whole. Then the old files go, and only then do the new ones
arrive, so that the folder never holds some of each.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from bayesero.core.errors import DataError
from bayesero.core.files import replacing

INDEX = ".bayesero-results"


class Unpublished(Exception):
    """The new results are whole, but could not all be moved into place."""


@dataclass(frozen=True)
class _Journal:
    """The digest of each `old` file, and where each `new` one goes. Paths are relative."""

    old: dict[str, str]
    new: dict[str, str]


class Publisher:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.work = folder / ".unfinished"
        self.new = self.work / "new"
        self._journal = self.work / "publishing.json"

    @property
    def begun(self) -> bool:
        return self._journal.exists()

    def made(self) -> list[str]:
        files = (file for file in self.new.rglob("*") if file.is_file())
        return sorted(file.relative_to(self.new).as_posix() for file in files)

    def begin(self, old: Collection[Path]) -> None:
        """Commit to publishing what is in `new`, and to removing the `old` files."""
        for name in self.made():
            with (self.new / name).open("rb+") as file:
                os.fsync(file.fileno())
        digests = {file.relative_to(self.folder).as_posix(): _digest(file) for file in old if file.is_file()}
        self._record(_Journal(old=digests, new={name: name for name in self.made()}))

    def finish(self) -> list[Path]:
        """Carry out the journal, from wherever it was left. Returns the new files."""
        try:
            journal = self._read()
            waiting = [name for name in journal.new if (self.new / name).exists()]
            self._remove_old(journal, waiting)
            for name in waiting:
                self._move(journal, name)
            (index := self.work / INDEX).write_text(json.dumps(list(journal.new.values())))
            index.replace(self.folder / INDEX)
            for inside in {(self.folder / name).parent for name in journal.old}:
                with suppress(OSError):
                    inside.rmdir()
            for inside in (self.new, self.work / "fits"):
                shutil.rmtree(inside, ignore_errors=True)
            self._journal.unlink()
        except OSError as error:
            culprit = f"'{error.filename2 or error.filename}': " if error.filename else ""
            raise Unpublished(
                f"The new results could not all be moved into '{self.folder}' ({culprit}"
                f"{error.strerror or error}). The rest are safe in '{self.new}'. Once that is mended, the "
                "next run into this folder moves them."
            ) from error
        return [self.folder / target for target in journal.new.values()]

    def _remove_old(self, journal: _Journal, waiting: Collection[str]) -> None:
        arrived = {target for name, target in journal.new.items() if name not in waiting}
        for name, digest in journal.old.items():
            # A file that has changed since the journal was written is the user's.
            if name not in arrived and (file := self.folder / name).is_file() and _digest(file) == digest:
                file.unlink()

    def _move(self, journal: _Journal, name: str) -> None:
        target = planned = self.folder / journal.new[name]
        while os.path.lexists(target):  # the user's own file
            target = target.with_stem(f"{target.stem}-new")
        if target != planned:
            journal.new[name] = target.relative_to(self.folder).as_posix()
            self._record(journal)
        target.parent.mkdir(exist_ok=True)
        (self.new / name).replace(target)

    def _record(self, journal: _Journal) -> None:
        with replacing(self._journal) as file:
            file.write_text(json.dumps(asdict(journal)))

    def _read(self) -> _Journal:
        with suppress(ValueError, TypeError, AttributeError):
            journal = _Journal(**json.loads(self._journal.read_bytes()))
            paths = [Path(name) for name in (*journal.old.keys(), *journal.new, *journal.new.values())]
            if not any(path.anchor or ".." in path.parts for path in paths):
                return journal
        raise DataError(
            f"'{self._journal}' is damaged, so an interrupted run cannot be finished. Take what you need "
            f"from '{self.new}', and delete '{self.work}'."
        )


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
