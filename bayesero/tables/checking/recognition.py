"""Which kinds of table the names and values of its columns are evidence for."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesero.core.errors import DataError, listing
from bayesero.tables.ages import has_ages
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.across import dated_columns, years_down
from bayesero.tables.evidence.counts import describes_rows, some_of_all, unexplained_figures
from bayesero.tables.evidence.names import has_word, is_only, says
from bayesero.tables.evidence.roles import candidates
from bayesero.tables.formats.cells import Cells
from bayesero.tables.kinds import cohorts, outbreak
from bayesero.tables.kinds.case_ages import CASES
from bayesero.tables.kinds.parts.outcomes import has_outcomes
from bayesero.tables.kinds.pyramid import POPULATION
from bayesero.tables.kinds.serology import has_antigens
from bayesero.tables.kinds.vaccination import has_vaccination
from bayesero.tables.profiles import Profile
from bayesero.tables.reader import Reader
from bayesero.tables.table import Table

_MORE_THAN_CASES = 200_000
_STEADY = 0.06  # the most that a population's age band changes in a typical year


def likely_kinds(reader: Reader, cells: Cells, options: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """The kinds that have evidence, and any cautions about it. With no evidence, the user is asked."""
    spread = "population" if _is_pyramid_by_year(cells) else "cases"
    table = reader.open(cells, "input", partial(_any_years_down, bare=spread))
    several = has_antigens(table, options.get("antigens"))
    counts_cases = any(not says(header, "id") for header in candidates(table, "cases", CASES))
    # A list of cases has laboratory results too.
    outcomes = has_outcomes(table, listed_only=any(has_word(each, v.OF_ILLNESS) for each in table.headers))
    evidence = {
        "serology": several,
        "prevalence": not several and (outcomes or "cutoffs" in options),
        "vaccination": has_vaccination(table),
        "cases": counts_cases or "case_ages" in options,
        "outbreak": outbreak.suits(table) or "onset" in options,
        "coverage": cohorts.suits(table),
    }
    if kinds := [kind for kind, found in evidence.items() if found]:
        return kinds, []
    # Any table may give its population beside its real subject.
    if (people := candidates(table, "population", POPULATION)) or "thousands" in options:
        return _beside_population(table, people)
    return _without_outcome(table)


def _beside_population(table: Table, people: list[str]) -> tuple[list[str], list[str]]:
    total = np.nansum(table.profile(people[0]).numbers) if people else 0
    others = [
        each for each in unexplained_figures(table) if each not in people and not has_word(each, v.SHARE)
    ]
    others = [each for each in others if not has_word(each, v.CORES["population"])]
    if np.isclose(sum(np.nansum(table.profile(each).numbers) for each in others), total, rtol=0.01):
        others = []  # its parts, such as men and women
    answers = [each for each in table.free() if _holds_answers(table, each) and not describes_rows(each)]
    steady = bool(people) and table.profile(people[0]).levels == 1
    if doubtful := others + answers:
        if len(others) > 1 or answers or steady:
            raise _which_kind(table, f"has a population, and also {listing(map(repr, doubtful))}")
        return ["population"], [
            f"This is taken for a pyramid. If {others[0]!r} is its subject, use columns=."
        ]
    return ["population"], []


def _any_years_down(cells: Cells, options: Mapping[str, Any], bare: str) -> Cells:
    """`bare` is the role of columns that are named by their year alone."""
    for roles in ([bare], ["cases"], ["population"], ["positive", "negative", "prevalence"]):
        if (long := years_down(cells, options, roles=roles)) is not cells:
            return long
    return cells


def _is_pyramid_by_year(cells: Cells) -> bool:
    """Under bare years, a population changes slowly, and cases do not. A title may also say which."""
    columns = dated_columns(cells, {}).get("", {})
    about = " ".join([cells.place, *cells.notes])
    if not columns or has_word(about, v.CORES["cases"]):
        return False
    if has_word(about, v.CORES["population"]):
        return True
    years = sorted(columns)
    profiles = [Profile.of(cells.frame.iloc[:, columns[year]], cells.decimal).numbers for year in years]
    if len(years) < 2 or len(set(map(len, profiles))) > 1 or not np.nanmedian(profiles) > 0:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        change = abs(np.diff(np.log(profiles), axis=0)) / np.diff(years)[:, None]
    return bool(np.median(np.nan_to_num(change, nan=np.inf)) < _STEADY)


def _without_outcome(table: Table) -> tuple[list[str], list[str]]:
    """A list of cases needs no column but the age, so it is taken only if no other reading is in sight."""
    about = " ".join([table.place, *table.cells.notes])
    if not has_ages(table):
        raise _which_kind(table, "has no column of ages or births that is known")
    if named := [
        header for header in table.headers if says(header, "prevalence") or says(header, "positive")
    ]:
        raise _which_kind(table, f"has {named[0]!r}, whose values are not numbers or results")
    of_illness = has_word(about, v.OF_ILLNESS) or any(has_word(each, v.OF_ILLNESS) for each in table.headers)
    if of_illness:
        return ["cases"], []
    if has_word(about, v.CORES["population"] | {"pyramid", "pyramide", "piramide", "census"}):
        return ["population"], []
    strange = [
        header for header in table.free() if not describes_rows(header) and not has_word(header, v.LABEL)
    ]
    answers = [header for header in strange if _holds_answers(table, header)]
    if answers:
        advice = f"antigens={answers!r}" if len(answers) > 2 else f"columns={ {'result': answers[0]}!r}"
        raise _which_kind(
            table, f"may have test results in {listing(map(repr, answers))}", f"If so, give {advice}. "
        )
    if pair := some_of_all(table):
        advice = f"If so, give columns={ {'positive': pair[0], 'tested': pair[1]}!r}. "
        raise _which_kind(
            table, f"may have the positive in {pair[0]!r} and the tested in {pair[1]!r}", advice
        )
    figures = unexplained_figures(table)
    # The shares of all cases add up to the whole, and a prevalence by age does not.
    for header in figures:
        total = np.nansum(table.profile(header).numbers)
        if is_only(header, v.SHARE) and not np.isclose(total, [1, 100], rtol=0.03).any():
            raise _which_kind(
                table,
                f"has shares in {header!r}",
                f"For positives, give columns={ {'prevalence': header}!r}. ",
            )
    if sum(np.nansum(table.profile(header).numbers) for header in figures) > _MORE_THAN_CASES:
        raise _which_kind(table, f"has counts in {listing(map(repr, figures))}, of cases or of a population")
    if figures := [
        each for each in figures if each not in table.matches("count") and not has_word(each, v.SHARE)
    ]:
        return ["cases"], [
            f"No column says what this table holds, so it is taken for cases. If {figures[0]!r} holds "
            "something else, such as titres or a population, name it with columns=."
        ]
    return ["cases"], []


def _holds_answers(table: Table, header: str) -> bool:
    profile = table.profile(header)
    texts = set(profile.texts)
    return texts == {"1", "2"} or (profile.results and not texts <= {"f", "m"})


def _which_kind(table: Table, problem: str, advice: str = "") -> DataError:
    return table.error(
        f"{problem}; its columns are {listing(map(repr, table.headers), 30)}. "
        f"{advice or 'Name yours with columns=. '}Or say which kind of table it is, with --as."
    )
