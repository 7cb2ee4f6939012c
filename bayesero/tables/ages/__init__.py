"""Ages, however they are written, as bands in years."""

from bayesero.tables.ages.columns import names_unit, unit_of
from bayesero.tables.ages.reading import ANY_AGE, Ages, has_ages, read_ages

__all__ = ["ANY_AGE", "Ages", "has_ages", "names_unit", "read_ages", "unit_of"]
