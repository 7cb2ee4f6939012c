"""The names under which each column may come."""

import re
import unicodedata

from bayesero.tables.values.age_names import AGE_NAMES
from bayesero.tables.values.outbreak_names import HEADER_NAMES

SYNONYMS: dict[str, tuple[str, ...]] = {
    **AGE_NAMES,
    "birth_cohort": ("cohort", "birth_year", "year_of_birth", "year_born"),
    "survey_year": ("year", "year_of_survey", "sample_year", "tsur"),
    "count": ("counts", "n", "freq", "frequency", "people", "effectif"),
    "weight": ("weights", "survey_weight", "sample_weight", "sampling_weight"),
    "measles": ("measles_igg", "rougeole", "sarampion"),
    "mumps": ("mumps_igg", "oreillons", "paperas", "parotiditis"),
    "rubella": ("rubella_igg", "rubeole"),
    "varicella": ("varicella_igg", "vzv", "chickenpox", "varicelle", "varicela"),
}


def plain(name: object) -> str:
    """A name without case, accents, spaces or punctuation, for matching."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return re.sub(r"[\W_]+", "", letters)


# Names that mark a row as the header and not as a title. Results are left out, since they are also values.
KNOWN = frozenset(
    plain(name)
    for name in (
        *SYNONYMS,
        *(synonym for synonyms in SYNONYMS.values() for synonym in synonyms),
        *("result", "tested", "surveyed", "cases", "coverage", "n_sample", "n_seropositive", "tot"),
        *HEADER_NAMES,
        *("unvaccinated_at", "vaccinated_at", "vaccinated_before", "age_at_vaccination"),
    )
)
