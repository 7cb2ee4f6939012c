"""A `DataTree` holds escaped names. The package works with datasets under the user's own."""

from collections.abc import Callable, Mapping

import xarray as xr

from bayesero.engine.labels import escaped, unescaped


def to_tree(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    return xr.DataTree.from_dict({name: _renamed(group, escaped) for name, group in groups.items()})


def from_tree(tree: xr.DataTree, group: str) -> xr.Dataset:
    return _renamed(tree.children[group].to_dataset(), unescaped)


def _renamed(dataset: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    names = map(str, [*dataset.variables, *dataset.dims])
    changes = {name: rename(name) for name in names if rename(name) != name}
    return dataset.rename(changes) if changes else dataset
