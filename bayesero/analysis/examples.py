"""Copies a bundled analysis and its data, for the user to edit."""

import re
from pathlib import Path

from bayesero.analysis.schema import bundled_names
from bayesero.core.errors import DataError, check_choice, listing
from bayesero.core.files import replacing, writable_folder
from bayesero.core.installation import ANALYSES, DATA

_TABLE = re.compile(r"\.\./data/([\w.-]+)")


def copy_example(name: str, folder: Path, force: bool) -> list[Path]:
    """The files written, the analysis file first."""
    check_choice("analysis", name, bundled_names())
    text = (ANALYSES / f"{name}.toml").read_text(encoding="utf-8")
    folder = folder.expanduser()
    contents = {folder / "analysis.toml": _TABLE.sub(r"data/\1", text).encode()}
    for table in _TABLE.findall(text):
        for file in (DATA / table, (DATA / table).with_suffix(".toml")):
            contents[folder / "data" / file.name] = file.read_bytes()
    if (there := [path for path in contents if path.exists()]) and not force:
        raise DataError(f"{listing(there, 3)} would be overwritten. Choose another folder, or add --force.")
    for path, content in contents.items():
        writable_folder(path.parent)
        with replacing(path) as partial:
            partial.write_bytes(content)
    return list(contents)
