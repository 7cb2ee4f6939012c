"""Bayesian vaccine epidemiology. The names in `__all__` are the public interface; the rest may change."""

from lazy_loader import attach_stub as _attach_stub

from bayesero.core.installation import __version__ as __version__
from bayesero.core.registry import not_collecting as _not_collecting

# PyMC alone takes seconds to import, so the names of `__init__.pyi` wait until they are used.
_find, _, __all__ = _attach_stub(__name__, __file__)
__getattr__ = _not_collecting()(_find)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
