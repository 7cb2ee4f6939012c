"""Saving and loading. A file holds numbers and JSON, and names only known classes, so it runs no code."""

import io
import json
import os
import sys
import zlib
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from bayesero.core.errors import DataError
from bayesero.core.files import replacing
from bayesero.core.installation import __version__
from bayesero.core.packing import PACKINGS, Packed, to_json
from bayesero.core.registry import FAMILIES, RESULTS, registered_name, resolve
from bayesero.storage.arrays import escape, read_arrays, write_arrays
from bayesero.storage.migrations import FORMAT, migrate

_OURS = "bayesero"
_REGISTRIES = {"result": RESULTS, "family": FAMILIES}


def save(result: Any, path: str | os.PathLike[str]) -> Path:
    """Write a fit or a projection to one netCDF file, with its data, options, priors and seed.

    A file already at `path` is replaced, but only once the new one is whole. ArviZ and xarray open it too.
    """
    if registered_name(RESULTS, result) is None:
        raise DataError(f"save() takes a fit or a projection, and then a path; not {type(result).__name__}.")
    with replacing(path) as partial:
        groups: dict[str, xr.Dataset] = {}
        manifest = to_json(_write(result, "", groups))
        groups["/"] = xr.Dataset(attrs={"bayesero_format": FORMAT, "bayesero_version": __version__})
        groups[f"/{_OURS}"] = xr.Dataset({"manifest": ("byte", np.frombuffer(zlib.compress(manifest), "u1"))})
        # HDF5 can crash on a full disk, so it writes to memory.
        buffer = io.BytesIO()
        with _without_cluster():
            xr.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
        partial.write_bytes(buffer.getbuffer())
    return Path(path)


def _without_cluster() -> AbstractContextManager[Any]:
    """While a Dask client is open, xarray would ask its scheduler to lock our buffer, and fail."""
    return sys.modules["dask"].config.set(scheduler="synchronous") if "dask" in sys.modules else nullcontext()


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote, in this version or any earlier one."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"'{path}' {'is a folder' if file.is_dir() else 'does not exist'}. Check the path.")
    damaged = DataError(
        f"'{path}' is not a whole saved result: it is cut short, damaged, or another kind of file. "
        "Copy it again from its source, or refit."
    )
    try:
        tree = xr.load_datatree(file, engine="h5netcdf", decode_timedelta=False)
    except PermissionError:
        raise DataError(f"'{path}' could not be read. Check its permissions.") from None
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise damaged from error
    _check_format(tree, path)
    try:
        manifest = json.loads(zlib.decompress(tree[_OURS]["manifest"].to_numpy().tobytes()))
        migrate(manifest, int(tree.attrs["bayesero_format"]))
        return _read(manifest, tree)
    except DataError:
        raise
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise damaged from error


def _check_format(tree: xr.DataTree, path: object) -> None:
    version = tree.attrs.get("bayesero_format")
    if not isinstance(version, int | np.integer):
        raise DataError(f"'{path}' is a netCDF file, but bayesero did not save it. Open it with xarray.")
    if version > FORMAT:
        raise DataError(
            f"'{path}' was saved in format {version} by bayesero {tree.attrs.get('bayesero_version')}, and "
            f"this version ({__version__}) reads up to format {FORMAT}. Upgrade bayesero."
        )


def _write(thing: Any, place: str, groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    """Add the arrays of `thing` and its parts to `groups`, and return its entry in the manifest."""
    names = {kind: registered_name(registry, thing) for kind, registry in _REGISTRIES.items()}
    kind = next((kind for kind, name in names.items() if name), None)
    if kind is None:
        raise DataError(f"{type(thing).__name__} is not a registered model family, so it cannot be saved.")
    pack, _ = PACKINGS[type(thing)]
    packed = pack(thing)
    arrays = {}
    for name, dataset in packed.arrays.items():
        group = f"{place}/{escape(name)}"
        groups[group], extras = write_arrays(dataset)
        arrays[name] = {"group": group, **extras}
    parts = {
        name: _write(part, f"{place}/{_OURS}/{escape(name)}", groups) for name, part in packed.parts.items()
    }
    return {"kind": kind, "name": names[kind], "about": packed.about, "arrays": arrays, "parts": parts}


def _read(entry: dict[str, Any], tree: xr.DataTree) -> Any:
    arrays = {
        name: read_arrays(cast(xr.DataTree, tree[extras["group"]]).to_dataset(inherit=False), extras)
        for name, extras in entry["arrays"].items()
    }
    parts = {name: _read(part, tree) for name, part in entry["parts"].items()}
    kind = entry["kind"]
    _, unpack = PACKINGS[resolve(_REGISTRIES[kind], kind, entry["name"])]
    return unpack(Packed(entry["about"], arrays, parts))
