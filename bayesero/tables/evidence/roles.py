"""Gives a column a role that no listed name has taken, where its name and its values both suit it."""

from collections.abc import Callable, Sequence

from bayesero.tables.evidence.names import says
from bayesero.tables.profiles import Profile
from bayesero.tables.table import Table

_MOST_CODES = 6


def holds_results(profile: Profile) -> bool:
    """Results, or a few small numbers that may be their codes."""
    return profile.results or (profile.whole and profile.levels <= _MOST_CODES and profile.largest < 10)


def holds_titres(profile: Profile) -> bool:
    return profile.figures and not profile.results


_VALUES: dict[str, Callable[[Profile], bool]] = {
    **dict.fromkeys(("tested", "surveyed", "unvaccinated", "negative", "equivocal"), lambda p: p.numeric),
    **dict.fromkeys(("cases", "count", "population"), lambda p: p.numeric),
    **dict.fromkeys(("positive", "vaccinated"), lambda p: p.figures or p.results),
    **dict.fromkeys(("prevalence", "coverage"), lambda p: p.figures),
    **dict.fromkeys(("survey_year", "birth_cohort"), lambda p: p.years),
    "result": holds_results,
    "titre": holds_titres,
    "antigen": lambda p: p.levels > 0 and not (p.figures or p.results),
    "id": lambda p: p.levels > 1 and not p.results,
}


def suited(table: Table, role: str) -> list[str]:
    """The free columns whose words say `role`, and whose values could be its. Antigens take the default."""
    fits = _VALUES.get(role, lambda profile: profile.results or profile.figures)
    return [header for header in table.free() if says(header, role) and fits(table.profile(header))]


def candidates(table: Table, role: str, synonyms: Sequence[str] = ()) -> list[str]:
    return table.matches(role, synonyms) or suited(table, role)


def find_role(table: Table, role: str, synonyms: Sequence[str] = ()) -> str | None:
    """The column under one of the role's listed names or, failing that, by its words and values."""
    return table.choose(role, candidates(table, role, synonyms))
