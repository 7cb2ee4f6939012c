"""How many people a row stands for. It is one only if nothing in the table suggests counts."""

from collections.abc import Sequence
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.names import has_word, numbers_rows, says
from bayesero.tables.evidence.roles import candidates, suited
from bayesero.tables.profiles import SAMPLE_ROWS
from bayesero.tables.table import Table
from bayesero.tables.values.text import distinct, words

_MOST_LABELS, _MOST_CROSSED = 8, 3
_FILLED = 0.6  # of the combinations of its labels, in a table of counts
_BY_CHANCE = 12  # rows: so few people may well all differ


def people_by_row(table: Table, one: str, role: str = "count", synonyms: Sequence[str] = ()) -> np.ndarray:
    """The counts under `role` or `count`, or else ones. Call it once the row's other columns are read.

    `one` is what a row then stands for: 'person', 'case'.
    """
    if header := count_column(table, one, role, synonyms):
        return table.counts(header)
    table.note(f"There is no column of counts, so each row is one {one}.")
    return np.ones(len(table))


def count_column(table: Table, one: str, role: str, synonyms: Sequence[str]) -> str | None:
    """The header of the counts. None if each row is `one`, and nothing suggests otherwise."""
    mapped = table.options.get("columns") or {}
    named = {role: candidates(table, role, synonyms)} if role != "count" else {}
    for each, headers in (named | {"count": table.matches("count", synonyms if not named else ())}).items():
        if each in mapped and table.named(mapped[each]):
            return table.find(each)
        if header := table.choose(each, [h for h in headers if not numbers_the_rows(table, h)]):
            _question_constant(table, header, one, role)
            return header
    if role in mapped and role != "count":  # 'count' may be meant for another table
        raise table.lacking(role, mapped[role])
    return _unnamed_counts(table, one, role)


def numbers_the_rows(table: Table, header: str) -> bool:
    """Whether a column that has a count's name, such as 'N°' or 'Case #', is an identifier."""
    if found := is_identifier(table, header):
        table.note(f"{header!r} numbers the rows, so it is not read as counts.")
    return found


def is_identifier(table: Table, header: str) -> bool:
    profile, (first, *rest) = table.profile(header), words(header) or [""]
    in_turn = profile.serial and profile.ascending
    if not numbers_rows(header):
        return in_turn and len(profile.numbers) > 3 and not is_tabulated(table, [header])
    if not profile.numeric or (first in v.PERSON and rest):  # 'Case no.', where 'No. case' may be a count
        return profile.unique
    leads = header == table.headers[0] and profile.ascending
    return profile.unique and (leads or (in_turn and first in v.NUMBER) or not is_tabulated(table, [header]))


def _question_constant(table: Table, header: str, one: str, role: str) -> None:
    """A number that is the same in every row may be the size of the whole study."""
    profile = table.profile(header)
    if profile.levels > 1 or len(table) < 2 or profile.largest < 2:
        return
    total = profile.largest
    parts = [each for each in unexplained_figures(table) if np.nansum(table.profile(each).numbers) == total]
    opening = f"has {total:,.0f} in every row of {header!r}, which"
    as_counts = f"If each row really counts that many, give columns={ {role: header}!r}."
    if parts:
        raise table.error(
            f"{opening} is the total of {parts[0]!r}. If that holds the counts, give "
            f"columns={ {role: parts[0]}!r}. {as_counts}"
        )
    if total == len(table) and not is_tabulated(table, [header]):
        raise table.error(
            f"{opening} is the number of rows. If each row is one {one}, give ignore={[header]!r}. "
            f"{as_counts}"
        )


def _unnamed_counts(table: Table, one: str, role: str) -> str | None:
    # Where each row has its own result, shares and measurements are no sign of counts.
    figures = [each for each in unexplained_figures(table) if role != "count" or table.profile(each).whole]
    if not figures:
        return None
    tabulated = is_tabulated(table, figures)
    named = [each for each in suited(table, "count") if each in figures and table.profile(each).whole]
    # A few people with identifiers and single ages may all differ by chance.
    ages = [header for header, role in table.used.items() if role.startswith("age")]
    few = len(table) < _BY_CHANCE and all(table.profile(header).numeric for header in ages)
    identified = few and any(table.profile(each).unique for each in suited(table, "id"))
    if tabulated and not identified and len(named) == 1 and _stands_alone(table, named[0], figures):
        return table.choose(role, named)
    if tabulated and not identified:
        raise table.error(
            f"has a row for each kind of {one}, as a table of counts does, {_ask(table, figures, one, role)}"
        )
    suspects = [each for each in figures if tabulated or _suggests_counts(table, each)]
    if suspects:
        table.caution(
            f"Each row is read as one {one}, although {suspects[0]!r} could hold counts. If it does, give "
            f"columns={ {role: suspects[0]}!r}; if not, ignore={suspects!r}."
        )
    return None


def _stands_alone(table: Table, header: str, figures: list[str]) -> bool:
    """Whether the other figures are shares, or the parts of this one. Else 'total' may be a denominator."""
    others = [table.profile(each) for each in figures if each != header and not has_word(each, v.SHARE)]
    parts = [np.nansum(profile.numbers) for profile in others if profile.whole]
    return not parts or sum(parts) == np.nansum(table.profile(header).numbers)


def some_of_all(table: Table) -> tuple[str, str] | None:
    """Two free columns that could be the positive and the tested: one is a total, and the other within it."""
    whole = [each for each in unexplained_figures(table) if table.profile(each).whole]
    whole = [each for each in whole if not has_word(each, v.SHARE | v.OF_ILLNESS)]
    for total in whole:
        if (says(total, "count") or says(total, "tested")) and not _stands_alone(table, total, whole):
            tested = table.profile(total).numbers
            for part in whole:
                some = table.profile(part).numbers
                if (tested == some.sum()).all():  # the total of the whole column, in every row
                    return None
                if part != total and len(some) == len(tested) and (some <= tested).all():
                    return part, total
    return None


def _ask(table: Table, figures: list[str], one: str, role: str) -> str:
    whole = [each for each in figures if table.profile(each).whole and not has_word(each, v.SHARE)]
    parts = [each for each in whole if not says(each, "count")]
    options = []
    if len(parts) > 1:
        options.append(f"To add those up, give columns={ {role: parts}!r}.")
    if whole:
        options.append(f"To count one column, name it, as in columns={ {role: whole[0]}!r}.")
    else:
        options.append("Add a column with the numbers themselves.")
    options.append(f"If each row is one {one}, give ignore={figures!r}.")
    return f"but no {role!r} column. It has figures in {listing(map(repr, figures))}. {' '.join(options)}"


def _suggests_counts(table: Table, header: str) -> bool:
    bare = says(header, "count") and has_word(header, v.AMOUNT)
    return not table.profile(header).unique and (bare or has_word(header, v.CORES["cases"]))


def unexplained_figures(table: Table) -> list[str]:
    """The free columns of numbers that nothing marks as an identifier, a code or a person's own measure."""
    found = []
    for header in table.free():
        profile = table.profile(header)
        if not profile.figures or profile.results or describes_rows(header):
            continue
        named = says(header, "id") or has_word(header, v.IDENTIFIER)
        in_turn = (
            profile.serial and profile.ascending and (len(profile.numbers) > 4 or profile.numbers[0] <= 1)
        )
        if not (named or in_turn or (numbers_rows(header) and is_identifier(table, header))):
            found.append(header)
    return found


def describes_rows(header: str) -> bool:
    if has_word(header, v.CORES["cases"]):
        return False
    doses = {"dose", "doses", "dosis", "dosen"}
    of_doses = has_word(header, doses) and set(words(header)) <= doses | v.LINKS | v.NUMBER - {"no"}
    # 'Week 12' and 'urban' head columns of counts as often as 'week' and 'district' hold codes.
    spread = any(map(str.isdecimal, words(header)[1:])) or has_word(header, {"urban", "rural"})
    return of_doses or (has_word(header, v.TRAITS) and not spread)


def is_tabulated(table: Table, figures: Sequence[str]) -> bool:
    """Whether the rows run through the combinations of some labels, once each, as people would not."""
    frame = table.whole.iloc[:SAMPLE_ROWS]
    codes = {
        header: _combined([distinct(frame.iloc[:, place]).index])
        for place, header in enumerate(map(str, frame.columns))
        if header not in figures and header not in table.counted
    }
    keys = [header for header in codes if header in table.used and table.used[header] != "weight"]
    if len(frame) < 2 or not keys:
        return False
    labels = [each for each in codes if each not in table.used and 1 < codes[each].max() <= len(frame) / 2]
    labels = sorted(labels, key=lambda each: codes[each].max())[:_MOST_LABELS]
    # The ends of a band, or a cohort with its age, vary together and count as one label.
    of_age = [each for each in keys if table.used[each].startswith(("age", "birth"))]
    axes = [_combined([codes[each] for each in of_age])] if of_age else []
    axes += [codes[each] for each in keys if each not in of_age]
    if len(frame) < _BY_CHANCE and of_age and not _in_order(table, of_age[0], axes[0]):
        return False
    for size in range(_MOST_CROSSED + 1):
        for crossed in combinations(labels, size):
            chosen = [*axes, *(codes[each] for each in crossed)]
            filled = len(frame) > _FILLED * prod(int(each.max()) for each in chosen)
            if filled and _combined(chosen).max() == len(frame):
                return True
    return False


def _combined(codes: list[np.ndarray]) -> np.ndarray:
    """Numbers each combination, from 1."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel() + 1


def _in_order(table: Table, header: str, codes: np.ndarray) -> bool:
    """Bands, or single ages that first appear in order."""
    profile = table.profile(header)
    if not profile.numeric or len(profile.numbers) < len(codes):
        return True
    steps = np.diff(pd.unique(profile.numbers[~np.isnan(profile.numbers)]))
    return bool((steps > 0).all() or (steps < 0).all())
