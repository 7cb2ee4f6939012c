"""The version, and where files are. Bundled ones lie in the package, or beside it in a checkout."""

import os
import sys
from contextlib import suppress
from pathlib import Path

__version__ = "0.1.0"

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

DATA = _ROOT / "data"
ANALYSES = _ROOT / "models"


def give_pytensor_a_folder() -> None:
    """PyTensor compiles into the home folder. Where it cannot, it gets a temporary one until Python exits.

    It reads its flags once, so this must come before it is imported. Worker processes inherit them.
    """
    if sys.platform == "win32" or _can_write(Path(os.path.expanduser("~/.pytensor"))):
        return
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" in flags or "compiledir" in _pytensor_files():
        return
    # Imported here, since they would add a quarter to the time of `import bayesero`.
    import atexit
    import shutil
    import tempfile

    with suppress(OSError):  # the tape needs no folder at all
        folder = tempfile.mkdtemp(prefix="bayesero-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{folder}'".lstrip(",")


def _can_write(folder: Path) -> bool:
    nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _pytensor_files() -> str:
    """The text of the user's configuration files."""
    text = ""
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError):
            text += Path(os.path.expanduser(name)).read_text(errors="replace")
    return text
