"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesero.errors import DataError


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
