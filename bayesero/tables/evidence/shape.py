"""Whether a table has the shape of counts: a row for each combination of labels, as people would not."""

from collections.abc import Collection
from enum import IntEnum
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from bayesero.tables.evidence.labelled import MEASURES_OF_DESIGN
from bayesero.tables.evidence.names import has_word
from bayesero.tables.evidence.roles import suited
from bayesero.tables.evidence.vocabulary import SEX
from bayesero.tables.profiles import SAMPLE_ROWS
from bayesero.tables.table import Table
from bayesero.tables.values.text import distinct

_MOST_LABELS, _MOST_CROSSED = 8, 3
# People with these labels would give so many pairs of like rows that none is a 1 in 1,000 chance.
_TELLING_PAIRS = 7
_FILLED = 0.6  # of the combinations, where an age may lack a row for one result
_FEW = 13  # rows


class Tabulated(IntEnum):
    NO = 0
    PERHAPS = 1
    SURELY = 2


def tabulated(table: Table, figures: Collection[str]) -> Tabulated:
    """`figures` are the columns that may be the counts. All others may be labels."""
    frame = table.whole.iloc[:SAMPLE_ROWS]
    codes = {
        header: _combined([distinct(frame.iloc[:, place]).index])
        for place, header in enumerate(map(str, frame.columns))
        if header not in figures and header not in table.counted
    }
    keys = [
        header for header in codes if header in table.used and table.used[header] not in MEASURES_OF_DESIGN
    ]
    if len(frame) < 2 or not keys:
        return Tabulated.NO
    labels = [each for each in codes if each not in table.used and 1 < codes[each].max() <= len(frame) / 2]
    labels = sorted(labels, key=lambda each: codes[each].max())[:_MOST_LABELS]
    # The ends of a band, or a cohort with its age, vary together and count as one label.
    of_age = [each for each in keys if table.used[each].startswith(("age", "birth"))]
    axes = [_combined([codes[each] for each in of_age])] if of_age else []
    # So do a cluster and its stratum.
    places = [each for each in keys if each in table.sampled_by]
    axes += [_combined([codes[each] for each in places])] if places else []
    axes += [codes[each] for each in keys if each not in (*of_age, *places)]
    best = Tabulated.NO
    for size in range(_MOST_CROSSED + 1):
        for crossed in combinations(labels, size):
            further = [codes[each] for each in crossed]
            # A household and a line number tell people apart by design.
            if _all_differ([*axes, *further]) and not (further and _all_differ(further)):
                if _expected_pairs([*axes, *further]) >= _TELLING_PAIRS:
                    return Tabulated.SURELY
                filled = len(frame) / prod(int(each.max()) for each in [*axes, *further])
                if of_age and (filled == 1 or (filled > _FILLED and not further)):
                    best = max(best, _by_its_ages(table, of_age[0], full=filled == 1, crossed=bool(further)))
    return best


def _by_its_ages(table: Table, header: str, *, full: bool, crossed: bool) -> Tabulated:
    """For a small table that is a grid, or nearly. A few people may all differ, and be typed in order."""
    profile, few = table.profile(header), len(table) < _FEW
    identified = len(table) < _FEW / 2 and any(table.profile(each).unique for each in suited(table, "id"))
    # Counts would have every age for each sex.
    sexes = [table.profile(each).levels for each in table.free() if has_word(each, SEX)]
    if few and not crossed and max(sexes, default=0) > 1:
        return Tabulated.PERHAPS if not profile.numeric else Tabulated.NO
    if not profile.numeric:
        return Tabulated.PERHAPS if (few and not full) or (identified and crossed) else Tabulated.SURELY
    ages = pd.unique(profile.numbers[~np.isnan(profile.numbers)])
    steps, spacing = np.diff(ages), set(np.diff(np.sort(ages)))
    if not ((steps > 0).all() or (steps < 0).all() or spacing == {1}):
        return Tabulated.NO
    regular = spacing == {1} or (len(spacing) == 1 and len(ages) > 3)
    return Tabulated.SURELY if not few or (regular and full and not identified) else Tabulated.PERHAPS


def _combined(codes: list[np.ndarray]) -> np.ndarray:
    """Numbers each combination, from 1."""
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for each in codes:
        combined = pd.factorize(combined * (len(each) + 2) + each + 1)[0]
    return combined + 1


def _all_differ(codes: list[np.ndarray]) -> bool:
    return bool(_combined(codes).max() == len(codes[0]))


def _expected_pairs(codes: list[np.ndarray]) -> float:
    """How many pairs of rows would agree in every label, if each were drawn independently."""
    rows = len(codes[0])
    pairs = rows * (rows - 1)
    return pairs / 2 * prod(float(np.bincount(each) @ (np.bincount(each) - 1)) / pairs for each in codes)
