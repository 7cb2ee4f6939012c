"""Cautions that the people who reach a model may not stand for their population."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # its submodules are slow to import, and load on first use

from bayesero.core.errors import counted, likewise
from bayesero.tables.table import Table

# Shares of a sample. People whose outcome is unknown could differ from the rest in any way, so fewer matter.
_MANY_UNKNOWN, _MANY_ALIKE = 0.1, 0.25
_MOVES = 0.02
_FEWEST = 5


@dataclass(frozen=True)
class Outcome:
    """By row: of the people whose outcome is `known`, how many `had` it. `word`: 'positive'."""

    word: str
    had: np.ndarray
    known: np.ndarray


def weigh_losses(
    table: Table, groups: np.ndarray | pd.Series, people: np.ndarray, outcome: Outcome | None = None
) -> None:
    """Once all rows are kept or left out: a caution if the lost are many, or unlike the rest."""
    people = np.nan_to_num(people) * (table.kept | table.lost)
    known = people if outcome is None else np.nan_to_num(outcome.known) * (people > 0)
    had = np.zeros(len(table)) if outcome is None else np.nan_to_num(outcome.had) * (people > 0)
    if (people == known * table.kept).all():
        return
    index, labels = pd.factorize(groups, sort=True)
    counts = pd.DataFrame(
        {
            "people": np.bincount(index, people),
            "used": np.bincount(index, known * table.kept),
            "used_had": np.bincount(index, had * table.kept),
            "lost": np.bincount(index, known * table.lost) * (outcome is not None),
            "lost_had": np.bincount(index, had * table.lost),
        },
        index=labels,
    )
    word = outcome.word if outcome else ""
    if sentence := _loss(counts.sum(), word):
        table.caution(sentence)
        return
    by_group = counts.drop(index="", errors="ignore")
    found = {label: sentence for label, row in by_group.iterrows() if (sentence := _loss(row, word))}
    if not found:
        return
    # Among many small groups some lose a tenth by chance, so a group's loss must stand out from the rest.
    share, losing = 1 - counts["used"].sum() / people.sum(), by_group.loc[list(found)]
    chance = scipy.stats.binom.sf(losing["people"] - losing["used"] - 1, losing["people"], share)
    if places := list(losing.index[chance * len(by_group) < 0.05]):
        table.caution(f"In {places[0]}, {found[places[0]]}{likewise(places[1:])}")


def _loss(counts: pd.Series, word: str) -> str | None:
    people, used, lost = counts["people"], counts["used"], counts["lost"]
    if people - used < _FEWEST:
        return None
    everyone = counted(people, "person", "people")
    size = f"{people - used:,.0f} of {everyone} are left out, as the notes describe."
    if lost and used:
        theirs, ours = counts["lost_had"] / lost, counts["used_had"] / used
        pairs = [[counts[f"{part}_had"], counts[part] - counts[f"{part}_had"]] for part in ("lost", "used")]
        moved = abs(theirs - ours) * lost / (lost + used)
        if moved > _MOVES and scipy.stats.chi2_contingency(pairs).pvalue < 0.01:
            who = "them" if lost == people - used else "those with a known outcome"
            return (
                f"{size} {theirs:.0%} of {who} are {word}, against {ours:.0%} of the rest, so the results "
                "may not hold for everyone. Fill in what is missing."
            )
    if people - used - lost > _MANY_UNKNOWN * people or people - used > _MANY_ALIKE * people:
        return f"{size} The results hold for everyone only if they are like the rest."
    return None
