"""Serology with a row for each person and antigen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import candidates, find_role
from bayesero.tables.table import Table
from bayesero.tables.values.codes import MISSING
from bayesero.tables.values.headers import plain

_VALUE = ("value", "valeur", "valor", "wert", "positive", "seropositive")


@dataclass(frozen=True)
class LongForm:
    """`rows` marks the rows of each antigen, which by now has a column of its own."""

    header: str
    rows: dict[str, np.ndarray]


def antigen_column(table: Table) -> str | None:
    """The column whose values name antigens: by its name, or failing that by those values."""
    found = candidates(table, "antigen") or [
        header
        for header in table.free()
        if table.profile(header).levels > 1
        and all(has_word(text, v.PATHOGENS) for text in set(table.profile(header).texts))
    ]
    return found[0] if found else None


def spread_antigens(
    table: Table, antigens: Sequence[str] | None, titred: Collection[str], *, every: bool = False
) -> LongForm | None:
    """Give each antigen a column, filled in its own rows, so that messages still name the right row.

    Without `antigens`, those of the vaccine are taken, or else `every` one.
    """
    header = antigen_column(table)
    if header is None:
        return None
    table.choose("antigen", [header])
    labels = table.labels(header)
    present = [label for label in pd.unique(labels) if label]
    names = list(antigens) if antigens is not None else [n for n in v.ANTIGENS if labels_of(n, present)]
    if antigens is None and every:
        names = antigen_names(present)
    elif antigens is None and len(names) < 3:
        enough = f"Name those to use, as in antigens={present!r}." if len(present) > 2 else ""
        raise table.error(
            f"has results for {listing(map(repr, present))} in {header!r}, but needs three known antigens, "
            f"the fewest that tell vaccination from infection. {enough}".strip()
        )
    rows = {name: np.isin(labels, labels_of(name, present)) for name in names}
    for name, own in rows.items():
        if not own.any():
            raise table.error(f"has no {name!r} in {header!r}, only {listing(map(repr, present))}.")
        source = _results_column(table, titres=name in titred)
        table.add_column(name, table.raw(source).astype(object).where(own), stands_for=source)
    table.leave_out(labels == "", "with no antigen")
    used, fewest = np.logical_or.reduce(list(rows.values())), min(own.sum() for own in rows.values())
    others = pd.Series(labels[~used & table.kept]).value_counts()
    if len(rare := others.index[others <= fewest / 2]):
        table.caution(
            f"{rare[0]!r} is in few rows of {header!r}, and is left out. Correct it if it is a slip."
        )
    table.leave_out(~used, "of other antigens", lost=False)
    return LongForm(header, rows)


def antigen_names(labels: Sequence[str]) -> list[str]:
    """One name for each antigen among the labels: its usual one if it is the only label to say so."""
    usual = {found[0]: name for name in v.ANTIGENS if len(found := labels_of(name, labels)) == 1}
    names = [usual.get(label, label) for label in labels]
    return [name for name in names if name == next(each for each in names if plain(each) == plain(name))]


def labels_of(antigen: str, labels: Sequence[str]) -> list[str]:
    same = [label for label in labels if plain(label) == plain(antigen)]
    return same or [label for label in labels if antigen in v.ANTIGENS and says(label, antigen)]


def _results_column(table: Table, *, titres: bool) -> str:
    for role in ("titre", "result") if titres else ("result", "titre"):
        if header := table.found.get(role) or find_role(table, role, _VALUE if role == "result" else ()):
            return header
    raise table.error(
        "has a row for each antigen, but no 'result' or 'titre' column. Name yours with "
        "columns={'result': 'your name'}."
    )


def join_people(
    table: Table, form: LongForm, keys: pd.DataFrame, results: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Gather each person's keys and results in their first row, and drop their other rows."""
    header = find_role(table, "id")
    if header is None:
        raise table.error(
            f"has a row for each antigen in {form.header!r}, but nothing to say which rows are one person's. "
            "This model needs each person's results together: name the column of identifiers with "
            "columns={'id': 'your name'}."
        )
    identifiers = table.labels(header)
    table.reject(identifiers == "", header, "is empty, so this result cannot be set beside the others.")
    antigen = np.argmax(list(form.rows.values()), axis=0)

    def people_within(*scopes: str) -> tuple[np.ndarray, np.ndarray]:
        """By row: a number for its person, and whether that person has had a row for its antigen."""
        parts = [identifiers, *(keys[name] for name in ("group", "survey_year", *scopes))]
        person = keys.groupby(parts, dropna=False).ngroup().where(table.kept, -1).to_numpy()
        return person, pd.DataFrame({"person": person, "antigen": antigen}).duplicated().to_numpy()

    person, repeats = people_within()
    if "cluster" in keys and (repeats & table.kept).any():
        person, repeats = people_within("stratum", "cluster")
        table.note(f"{header!r} is taken to start again in each cluster.")
    table.reject(
        repeats,
        header,
        "already has a row for this antigen. Keep one, with where= if a column tells them apart, or give "
        "each person an identifier of their own.",
    )
    by_person = keys.groupby(person)
    differing = (by_person.transform("nunique") > 1).any(axis=1).to_numpy()
    table.reject(
        differing, header, "has another age, weight or cluster in its other rows. Give each person one."
    )
    table.check()

    joined = np.full_like(results, MISSING)
    _, first, position = np.unique(person, return_index=True, return_inverse=True)
    kept = np.flatnonzero(table.kept)
    joined[first[position[kept]], antigen[kept]] = results[kept, antigen[kept]]
    table.kept &= table.marked(first)
    table.note(
        f"Rows with the same {header!r} are one person, with a row for each antigen in {form.header!r}."
    )
    return by_person.transform("first"), joined
