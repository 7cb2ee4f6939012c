"""Bayesian vaccine epidemiology. The names in `__all__` are the public interface; the rest may change."""

from functools import cache as _cache
from typing import Any

from bayesero.core.installation import __version__ as __version__
from bayesero.core.installation import give_pytensor_a_folder as _give_pytensor_a_folder

_give_pytensor_a_folder()


@_cache
def _stub() -> Any:
    """PyMC alone takes seconds to import, so the names of `__init__.pyi` wait until they are used."""
    import lazy_loader

    return lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    from bayesero.core.registry import not_collecting

    find, _, names = _stub()
    with not_collecting():
        return names if name == "__all__" else find(name)


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
