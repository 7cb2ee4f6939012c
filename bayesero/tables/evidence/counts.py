"""How many people a row stands for. It is one only if nothing in the table suggests counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.design_names import names_design
from bayesero.tables.evidence.labelled import Labelled, rows_repeat
from bayesero.tables.evidence.names import has_word, is_only, numbers_rows, says
from bayesero.tables.evidence.roles import suited
from bayesero.tables.evidence.shape import Tabulated, tabulated
from bayesero.tables.profiles import Profile
from bayesero.tables.table import Table
from bayesero.tables.totals import may_be_total
from bayesero.tables.values.text import words

FAR_MORE = 10  # times another column, which makes a vague 'N' the population
_MOST_TRIED = 4
_DOSES = {"dose", "doses", "dosis", "dosen"}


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
    for each in (role, "count"):
        if each in mapped and table.named(mapped[each]):
            return table.find(each)
    if role in mapped and role != "count":  # 'count' may be meant for another table
        raise table.lacking(role, mapped[role])

    def counting(headers: list[str]) -> list[str]:
        return [header for header in headers if not numbers_the_rows(table, header)]

    if role != "count" and (listed := counting(table.matches(role, synonyms))):
        return table.choose(role, listed)
    vague = counting(table.matches("count", synonyms if role == "count" else ()))
    worded = counting(suited(table, role)) if role != "count" else []
    if worded and (not vague or _is_denominator(table.profile(vague[0]), table.profile(worded[0]))):
        return table.choose(role, worded)
    if header := table.choose("count", vague):
        _question_vague(table, header, one, role)
        return header
    return _unnamed_counts(table, one, role)


def _is_denominator(total: Profile, part: Profile) -> bool:
    return total.levels == 1 or np.nansum(total.numbers) >= FAR_MORE * np.nansum(part.numbers)


def numbers_the_rows(table: Table, header: str) -> bool:
    """Whether a column that has a count's name, such as 'N°' or 'Case #', is an identifier."""
    if found := is_identifier(table, header):
        table.note(f"{header!r} numbers the rows, so it is not read as counts.")
    return found


def is_identifier(table: Table, header: str) -> bool:
    profile, (first, *rest) = table.profile(header), words(header) or [""]
    leads = header == table.headers[0]
    if words(header) == ["n"]:
        many = len(profile.numbers) > 9
        from_one = profile.counts_up or (profile.serial and np.nanmin(profile.numbers) <= 1)
        numbered = (from_one and (many or (leads and len(profile.numbers) > 3))) or (
            profile.ascending and (leads or many)
        )
        return numbered and not tabulated(table, [header])
    if not numbers_rows(header):
        return False
    if not profile.numeric or (first in v.PERSON and rest):  # 'Case no.', where 'No. case' may be a count
        return profile.unique or profile.counts_up
    if not tabulated(table, [header]):
        return profile.unique or profile.counts_up
    if first in v.PERSON:  # 'cas' is also the plural
        return leads and profile.serial and profile.ascending
    return profile.counts_up or (leads and profile.ascending)


def _question_vague(table: Table, header: str, one: str, role: str) -> None:
    """A column called 'n' may be the size of the whole study or site, or of the population at risk."""
    profile = table.profile(header)
    rivals = [each for each in unexplained_figures(table) if table.profile(each).whole]
    as_counts = f"If {header!r} is the count, give columns={ {role: header}!r}."
    for rival in rivals:
        if _totals_its_rows(profile, table.profile(rival)):
            raise table.error(
                f"has in {header!r} the total of {rival!r}, repeated in each row. If that holds the counts, "
                f"give columns={ {role: rival}!r}. {as_counts}"
            )
    repeated = words(header) == ["n"] and profile.largest > 1 and len(table) > 2 and _is_shared(table, header)
    if (repeated or (numbers_rows(header) and profile.largest > 1)) and not tabulated(table, [header]):
        raise table.error(
            f"has rows that repeat, as people do, so {header!r} may be a group's size or a number for each "
            f"row. If each row is one {one}, give ignore={[header]!r}. {as_counts}"
        )
    if role != "count" and (other := _other_count(table, header, rivals)):
        choice = f"If {other!r} holds the {role}, give columns={ {role: other}!r}. {as_counts}"
        if _is_denominator(profile, table.profile(other)) and words(header) == ["n"]:
            raise table.error(
                f"has far more in {header!r} than in {other!r}, as a population would. {choice}"
            )
        table.caution(f"{header!r} is read as the {role}. {choice}")


def _is_shared(table: Table, header: str) -> bool:
    """Whether it is the same throughout, or throughout each label of another column, as after a join."""
    column = Labelled.of(table, header)
    labels = [*table.free(), *table.sampled_by]
    others = [each for each in labels if 1 < table.profile(each).levels <= len(table) / 3]
    shared = (not column.varies_within(Labelled.of(table, each).level) for each in others)
    return len(column.labels) == 1 or any(shared)


def _totals_its_rows(total: Profile, part: Profile) -> bool:
    if len(total.numbers) != len(part.numbers) or total.levels > len(total.numbers) / 2 or total.largest < 2:
        return False
    sums = pd.Series(part.numbers).groupby(total.numbers).sum()
    return bool((sums.index == sums).all())


def _other_count(table: Table, header: str, rivals: list[str]) -> str | None:
    """A column that could be the cases among those under `header`, and is not their deaths or their parts."""
    if _stands_alone(table, header, rivals):
        return None
    total = np.nansum(table.profile(header).numbers)
    for rival in rivals:
        within = 0 < np.nansum(table.profile(rival).numbers) < total
        worded = says(rival, "cases") or says(rival, "positive") or has_word(rival, v.PATHOGENS)
        if within and worded:
            return rival
    return None


def _unnamed_counts(table: Table, one: str, role: str) -> str | None:
    def among(headers: list[str]) -> list[str]:
        # Where each row has its own result, shares and measurements are no sign of counts.
        return [each for each in headers if role != "count" or table.profile(each).whole]

    # In a table that is surely of counts, 'Kano State' and 'Sex male' hold them. In a list they would not.
    wider, figures = among(unexplained_figures(table, strictly=True)), among(unexplained_figures(table))
    shape = tabulated(table, wider) if wider else Tabulated.NO
    if shape is Tabulated.SURELY:
        figures = wider
    elif figures:
        # A week or a district under an unknown name is a label, beside the one column that is not.
        tried = [figures, *([each] for each in figures[-_MOST_TRIED:])]
        shape, figures = max(((tabulated(table, each), each) for each in tried), key=lambda found: found[0])
    named = [each for each in suited(table, "count") if each in figures and table.profile(each).whole]
    if shape is Tabulated.SURELY:
        if len(named) == 1 and _stands_alone(table, named[0], figures):
            return table.choose(role, named)
        raise table.error(
            f"has a row for each kind of {one}, as a table of counts does, {_ask(table, figures, one, role)}"
        )
    if suspects := [each for each in figures if shape or _suggests_counts(table, each, role)]:
        table.caution(
            f"Each row is read as one {one}, although {suspects[0]!r} could hold counts. If that is right, "
            f"give ignore={suspects!r}; if they are counts, columns={ {role: suspects[0]}!r}."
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


def naming_advice(table: Table, role: str, headers: list[str]) -> str:
    """How to name the counts among these columns, never adding a total to its parts or deaths to cases."""
    headers = [each for each in headers if table.profile(each).numeric and not has_word(each, v.SHARE)]
    headers = [each for each in headers if has_word(each, v.CORES.get(role, ()))] or headers
    if not headers:
        return (
            f"Add a column with the numbers themselves, or name yours with columns={ {role: 'your name'}!r}."
        )
    sizes = {each: np.nansum(table.profile(each).numbers) for each in headers}
    largest = max(headers, key=sizes.__getitem__)
    if len(headers) > 2 and np.isclose(2 * sizes[largest], sum(sizes.values()), rtol=0.01):
        return f"{largest!r} is the sum of the others. To count it, give columns={ {role: largest}!r}."
    parts = [each for each in headers if not (says(each, "count") or may_be_total(each))]
    summed = f"If they count different people, add them up with columns={ {role: parts}!r}. " * (
        len(parts) > 1
    )
    return f"{summed}To count one column, name it, as in columns={ {role: headers[0]}!r}."


def _ask(table: Table, figures: list[str], one: str, role: str) -> str:
    advice = naming_advice(table, role, [each for each in figures if table.profile(each).whole])
    return (
        f"but no {role!r} column. It has figures in {listing(map(repr, figures))}. {advice} If each row is "
        f"one {one}, give ignore={figures!r}."
    )


def _suggests_counts(table: Table, header: str, role: str) -> bool:
    if has_word(header, v.CORES["cases"]):
        return True
    if says(header, "count") and has_word(header, v.AMOUNT):
        return not table.profile(header).unique
    vague = is_only(header, v.PATHOGENS | v.REPORTED | {"value", "valeur", "valor", "admissions", "patients"})
    return role == "cases" and vague and not rows_repeat(table, set(table.headers) - {header})


def unexplained_figures(table: Table, *, strictly: bool = False) -> list[str]:
    """The free columns of numbers that nothing marks as an identifier, a code or a person's own measure."""
    found = []
    for header in table.free():
        profile = table.profile(header)
        if (
            not profile.figures
            or profile.results
            or profile.years
            or describes_rows(header, strictly=strictly)
        ):
            continue
        named = says(header, "id") or has_word(header, v.IDENTIFIER)
        in_turn = profile.serial and profile.ascending and (len(profile.numbers) > 4 or profile.counts_up)
        if not (named or in_turn or is_identifier(table, header)):
            found.append(header)
    return found


def describes_rows(header: str, *, strictly: bool = False) -> bool:
    """Whether the name is of a trait or a label. `strictly`, it may say nothing else."""
    if has_word(header, v.CORES["cases"]):
        return False
    if names_design(header):
        return True
    if is_only(header, _DOSES, beside=v.NUMBER - {"no"}) or says(header, "survey") or says(header, "country"):
        return True
    # 'Week 12' and 'urban' head columns of counts as often as 'week' and 'district' hold codes.
    if any(map(str.isdecimal, words(header)[1:])) or has_word(header, {"urban", "rural"}):
        return False
    return (
        is_only(header, v.TRAITS - v.PLACES, beside=v.LABEL | v.NUMBER)
        if strictly
        else has_word(header, v.TRAITS)
    )
