"""An outbreak's cases with their vaccination status."""

from bayesero.tables.kinds.outbreak.births import by_age
from bayesero.tables.kinds.outbreak.doses.history import UNKNOWN, UNVACCINATED, VACCINATED
from bayesero.tables.kinds.outbreak.export import export_outbreak
from bayesero.tables.kinds.outbreak.onsets import read_moment
from bayesero.tables.kinds.outbreak.reading import read_outbreak, suits

__all__ = [
    "UNKNOWN",
    "UNVACCINATED",
    "VACCINATED",
    "by_age",
    "export_outbreak",
    "read_moment",
    "read_outbreak",
    "suits",
]
