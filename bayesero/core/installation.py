"""The version, and where the bundled files are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

__version__ = "0.1.0"

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

DATA = _ROOT / "data"
ANALYSES = _ROOT / "models"
