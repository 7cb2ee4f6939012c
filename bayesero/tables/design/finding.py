"""Finds the columns that could give each part of a design."""

from bayesero.tables.evidence.design_names import Ranking, is_ranked
from bayesero.tables.table import Table


def mapped(table: Table, role: str) -> list[str]:
    """The column that `columns=` gives this role."""
    name = (table.options.get("columns") or {}).get(role)
    return [] if name is None else table.named(name)


def ranked(table: Table, ranking: Ranking, *, grouping: bool = False) -> list[list[str]]:
    """The free columns that hold something, rank by rank. With `grouping`, those of `by=` too."""
    rest = [*table.free(), *(table.grouped_by if grouping else ())]
    ranks = []
    for names in ranking:
        own = [header for header in rest if is_ranked(header, [names])]
        rest = [header for header in rest if header not in own]
        if filled := [header for header in own if table.profile(header).levels]:
            ranks.append(filled)
    return ranks


def empty(table: Table, ranking: Ranking) -> list[str]:
    """The free columns that would have been used, had they held anything."""
    return [each for each in table.free() if is_ranked(each, ranking) and not table.profile(each).levels]


def set_aside(table: Table, role: str) -> None:
    """A column that `columns=` names, and that has no use here, is no mistake in the option."""
    for header in mapped(table, role):
        table.found.setdefault(role, header)


def column_for(table: Table, role: str) -> str | None:
    """The header that was read in this role."""
    header = table.found.get(role)
    return header if header in table.used else None
