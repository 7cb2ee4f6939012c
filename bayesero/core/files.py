"""Safe file names, and writing a file so that it is either whole or untouched."""

import hashlib
import os
import re
import secrets
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesero.core.errors import DataError

_RESERVED = re.compile(r"|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # on Windows


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if the block finishes."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise DataError(f"'{path}' is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise DataError(f"The folder of '{path}' does not exist. Create it first.")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def writable_folder(path: str | os.PathLike[str]) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DataError(f"'{path}' cannot be written to: {error.strerror}. Choose another folder.") from None
    return folder


def file_names[K](labels: Iterable[K]) -> dict[K, str]:
    """A name for each label that is safe on every system, and distinct even where case is ignored."""
    stems = {label: re.sub(r"[^\w-]+", "_", str(label)).strip("_-")[:50] for label in labels}
    uses = Counter(unicodedata.normalize("NFKC", stem).casefold() for stem in stems.values())
    return {
        label: stem
        if uses[unicodedata.normalize("NFKC", stem).casefold()] == 1 and not _RESERVED.fullmatch(stem)
        else f"{stem}_{hashlib.sha256(repr(label).encode()).hexdigest()[:8]}"
        for label, stem in stems.items()
    }


def is_path(given: object, folder: Path = Path()) -> bool:
    """Whether text names a file, and is not a word that a model takes in a table's place."""
    return isinstance(given, str) and (not given.isalpha() or (folder / given).exists())


def path_from(folder: Path, text: str) -> Path:
    """A path as an analysis file gives it: from that file's folder, with either kind of slash."""
    return folder / Path(text.replace("\\", "/")).expanduser()
