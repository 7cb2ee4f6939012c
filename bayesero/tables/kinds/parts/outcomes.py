"""The outcome of a test for one antigen: as counts, a share, a result or a titre."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesero.core.errors import DataError, check_choice, counted, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.counts import is_identifier, people_by_row, some_of_all
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.evidence.roles import candidates, find_role, holds_results, holds_titres, suited
from bayesero.tables.evidence.shape import tabulated
from bayesero.tables.kinds.parts.counting import find_total
from bayesero.tables.kinds.parts.shares import counts_from_shares, holds_shares
from bayesero.tables.options import names_in
from bayesero.tables.table import Table
from bayesero.tables.titres import read_titres
from bayesero.tables.values.codes import EQUIVOCAL, MISSING, NEGATIVE, POSITIVE
from bayesero.tables.values.headers import plain

# By row: those who were positive, those who were positive or negative, and all who were tested.
type Counts = tuple[np.ndarray, np.ndarray, np.ndarray]

EQUIVOCAL_AS = {"missing": MISSING, "positive": POSITIVE, "negative": NEGATIVE}
_POSITIVE = (
    *("pos", "positives", "n_positive", "n_pos", "seropositive", "seropositives", "n_seropositive"),
    *("seroconverted", "positif", "positifs", "positivo", "positivos"),
)
_NEGATIVE = (
    *("neg", "negatives", "n_negative", "n_neg", "seronegative", "seronegatives", "n_seronegative"),
    *("negatif", "negatifs", "negativo", "negativos"),
)
_TESTED = ("tot", "total", "n_tested", "n_sample", "sample_size", "sampled", "testes", "analizados")
_EQUIVOCAL = ("n_equivocal", "indeterminate", "borderline")
_RESULT = ("status", "serostatus", "test_result", "igg", "igg_result", "resultat", "resultado")
_SYNONYMS = {"positive": _POSITIVE, "negative": _NEGATIVE, "result": _RESULT}


@dataclass(frozen=True)
class Assay:
    """`cutoffs` is a number or an equivocal range, or one of those for each survey year."""

    cutoffs: Any = None
    equivocal: str = "missing"

    def __post_init__(self) -> None:
        check_choice("equivocal", self.equivocal, EQUIVOCAL_AS)


def has_outcomes(table: Table, *, listed_only: bool) -> bool:
    """Whether some column's name and values are those of a test's outcome."""
    find = table.matches if listed_only else partial(candidates, table)
    if any(_is_outcome(table, header) for header in find("result", _RESULT)) or _old_serofoi(table):
        return True
    roles = ("positive", "negative", "prevalence", "titre", *v.ANTIGENS)
    return any(find(role, _SYNONYMS.get(role, ())) for role in roles) or "positive" in _parts(table)


def _old_serofoi(table: Table) -> list[str]:
    """Its early versions call the positives 'counts', beside 'total' and 'tsur'."""
    return table.named("counts") if table.named("total") and table.named("tsur") else []


def _parts(table: Table) -> dict[str, list[str]]:
    """The counts that are named for a role and for something else too, such as 'male positive'."""
    counts = [
        each for each in table.free() if table.profile(each).largest > 1 and not has_word(each, v.SHARE)
    ]
    roles = ("positive", "negative", "tested")
    parts = {role: [each for each in counts if has_word(each, v.CORES[role])] for role in roles}
    others = [each for each in counts if not any(each in found for found in parts.values())]
    parts["tested"] = parts["tested"] or [each for each in others if has_word(each, v.AMOUNT)]
    size = len(parts["positive"])
    return {role: found for role, found in parts.items() if found and len(found) == size}


def _is_outcome(table: Table, header: str) -> bool:
    """'Status' is as often a case's classification. Any other such name is taken at its word."""
    profile = table.profile(header)
    return plain(header) != "status" or holds_results(profile) or profile.figures


def read_outcomes(table: Table, assay: Assay | None, years: np.ndarray) -> Counts:
    if assay and assay.cutoffs is not None:
        return _from_titres(table, assay, years)
    role, header = _leading_column(table)
    equivocal = assay.equivocal if assay else "missing"
    profile = table.profile(header)
    if role == "titre" or (role == "result" and not holds_results(profile) and _are_titres(table, header)):
        raise _needs_cutoffs(table, header, offered=assay is not None)
    if role == "result" or (role == "positive" and _is_a_result(table, header)):
        return _from_results(table, table.results(header), equivocal)
    return _from_totals(table, role, header, equivocal)


def _leading_column(table: Table) -> tuple[str, str]:
    """The role and header of the column that says who was positive.

    What `columns=` names comes first, then the listed names, and last what a name's words suggest.
    """
    mapped = table.options.get("columns") or {}
    for role in ("result", "positive", "prevalence", "titre"):
        if role in mapped and table.named(mapped[role]):
            return role, table.require(role)
    for role in ("positive", "result"):
        if header := table.find(role, _SYNONYMS[role]):
            return role, header
    for finder in (table.matches, lambda name: suited(table, name)):
        antigens = {name: found for name in v.ANTIGENS if (found := finder(name))}
        if len(antigens) > 1:
            raise table.error(
                f"has results for {listing(antigens)}, but this model takes one antigen. "
                f"Choose it with columns={ {'result': next(iter(antigens.values()))[0]}!r}."
            )
        for name, found in antigens.items():
            results = [header for header in found if holds_results(table.profile(header))]
            return "result", str(table.choose(name, results or found))
    for role in ("positive", "result", "negative", "prevalence", "titre"):
        if header := find_role(table, role, _SYNONYMS.get(role, ())):
            return role, header
    if header := table.choose("positive", _old_serofoi(table)):
        return "positive", header
    raise _no_outcome(table)


def _no_outcome(table: Table) -> DataError:
    sums, results = _parts(table), [header for header in table.free() if table.profile(header).results]
    if "positive" in sums:
        firsts = {role: found[0] for role, found in sums.items()}
        advice = f"Name yours, as in columns={firsts!r}."
        if len(sums["positive"]) > 1:
            advice += f" If they count different people, add them up with columns={sums!r}."
    elif pair := some_of_all(table):
        advice = f"Name yours, as in columns={ {'positive': pair[0], 'tested': pair[1]}!r}."
    elif results:
        advice = f"Name yours, as in columns={ {'result': results[0]}!r}."
    else:
        advice = "Name yours with columns={'positive': 'your name'}."
    of_vaccination = any("vaccin" in plain(header) for header in table.headers)
    return table.error(
        "needs 'positive' with 'tested' or 'negative', or a 'result' for each person; its columns are "
        f"{listing(map(repr, table.headers), 30)}. {advice}"
        + (" A vaccination survey goes under vaccination=." if of_vaccination else "")
    )


def _are_titres(table: Table, header: str) -> bool:
    profile = table.profile(header)
    return (
        holds_titres(profile)
        and (profile.levels > 3 or has_word(header, v.CORES["titre"]))
        and not table.codes(header, shared=True)
    )


def _needs_cutoffs(table: Table, header: str, *, offered: bool) -> DataError:
    fix = "Give a cut-off, as in cutoffs=10, or an equivocal range, as in cutoffs=[8, 12]."
    return table.error(
        f"has titres in {header!r}, and no results. {fix if offered else 'Apply the cut-off first.'} "
        "If they are codes for results, explain them with codes=."
    )


def _is_a_result(table: Table, header: str) -> bool:
    """Whether a column named for the positives holds one result in each row, and not counts."""
    profile = table.profile(header)
    if profile.results and not profile.numeric:
        return True
    coded = bool(table.codes(header, shared=True))
    if holds_shares(table, header) or (profile.figures and not (coded or holds_results(profile))):
        return False
    if candidates(table, "negative", _NEGATIVE) or candidates(table, "tested", _TESTED):
        return False
    counts = [each for each in candidates(table, "count") if not is_identifier(table, each)]
    if not counts:
        return coded or profile.largest <= 1
    # With a row for each of its values at each age, the count is of that result, and not of all tested.
    return profile.levels <= 3 and bool(tabulated(table, counts)) and not tabulated(table, [*counts, header])


def _from_titres(table: Table, assay: Assay, years: np.ndarray) -> Counts:
    cutoffs, header = assay.cutoffs, None
    if (
        isinstance(cutoffs, Mapping)
        and len(cutoffs) == 1
        and not str(name := next(iter(cutoffs))).isdecimal()
    ):
        cutoffs, header = cutoffs[name], table.require(str(name))
    header = header or find_role(table, "titre") or _leading_column(table)[1]
    if says(header, "positive") or says(header, "negative") or says(header, "prevalence"):
        raise table.error(
            "has no titres for cutoffs= to apply to. Leave it out, or name their column with "
            "columns={'titre': 'your name'}."
        )
    if others := [each for each in candidates(table, "result", _RESULT) if each != header]:
        table.note(f"The results come from {header!r} and cutoffs=, and not from {others[0]!r}.")
    count = people_by_row(table, "person")
    results = read_titres(table, header, cutoffs, antigen=None, years=years, people=count)
    return _from_results(table, results, assay.equivocal, count)


def _from_results(
    table: Table, results: np.ndarray, equivocal: str, count: np.ndarray | None = None
) -> Counts:
    count = people_by_row(table, "person") if count is None else count
    table.check()
    if equivocal != "missing":
        _note_equivocal(table, count * (results == EQUIVOCAL), equivocal)
        results = np.where(results == EQUIVOCAL, EQUIVOCAL_AS[equivocal], results)
    table.leave_out(np.isnan(count), "with no count")
    table.leave_out(results == MISSING, "with no result", count)
    table.leave_out(results == EQUIVOCAL, "with an equivocal result", count)
    return count * (results == POSITIVE), count * (results >= 0), count


def _note_equivocal(table: Table, people: np.ndarray, meaning: str) -> None:
    number = np.nansum(people[table.kept])
    table.note(
        f"The result is equivocal for {counted(number, 'person', 'people')}; it is counted as {meaning}."
    )


def _from_totals(table: Table, role: str, header: str, meaning: str) -> Counts:
    of_shares = role == "prevalence" or holds_shares(table, header)
    negative_header = header if role == "negative" else find_role(table, "negative", _NEGATIVE)
    equivocal_header = find_role(table, "equivocal", _EQUIVOCAL)
    tested_header = find_total(table, "tested", _TESTED, header)
    if not tested_header and (of_shares or negative_header in (None, header)):
        raise _no_total(table, header, of_shares=of_shares)
    unknown = np.full(len(table), np.nan)
    tested = table.counts(tested_header) if tested_header else unknown
    equivocal = np.nan_to_num(table.counts(equivocal_header) if equivocal_header else unknown)
    if of_shares:
        stated = counts_from_shares(table, header, tested, "negative" if role == "negative" else "positive")
    else:
        stated = table.counts(header)
    over = stated > tested
    table.reject(
        over, header, f"is more than the number tested, in {tested_header!r}. Correct one of the two."
    )
    if role == "negative":
        table.note(f"Those in {tested_header!r} who are not negative or equivocal are taken to be positive.")
        table.reject(np.isnan(stated) & (tested > 0), header, "is empty. Write 0 if nobody was negative.")
        positive, negative = np.maximum(tested - stated - equivocal, 0), stated
    else:
        positive, negative = stated, table.counts(negative_header) if negative_header else unknown
        blank = np.isnan(positive) & ((tested - equivocal > 0) | (negative > 0))
        table.reject(blank, header, "is empty. Write 0 if nobody was positive.")
    table.reject(
        ~over & (positive + np.nan_to_num(negative) + equivocal > tested),
        tested_header or header,
        "is fewer than the row's results add up to. Correct the counts.",
    )
    if negative_header is None and equivocal_header:
        table.note(f"{tested_header!r} is taken to include the equivocal results.")
    decided = np.where(np.isnan(negative), tested - equivocal, positive + negative)
    table.reject(
        (stated > 0) & np.isnan(decided),
        tested_header or negative_header or header,
        "is empty, although the row has results. Give the count.",
    )
    people = np.fmax(tested, decided + equivocal)
    if meaning != "missing":
        _note_equivocal(table, equivocal, meaning)
        positive, decided = positive + equivocal * (meaning == "positive"), decided + equivocal
    if undecided := np.nansum((people - decided)[table.kept]):
        table.note(f"Left out {undecided:,.0f} of those tested, who were neither positive nor negative.")
    table.leave_out(np.isnan(positive) | np.isnan(decided), "with no counts")
    return positive, decided, people


def _no_total(table: Table, header: str, *, of_shares: bool) -> DataError:
    largest = table.profile(header).largest
    profiles = {each: table.profile(each) for each in table.free()}
    likely = [each for each, profile in profiles.items() if profile.whole and profile.largest >= largest]
    several = len(names_in((table.options.get("columns") or {}).get("positive", []))) > 1
    name = "your name" if several or not likely else likely[0]
    lack = (
        f"has shares in {header!r}, but not the numbers tested, on which their precision depends."
        if of_shares
        else f"has counts in {header!r}, but no 'tested' or 'negative' column."
    )
    return table.error(f"{lack} Add a 'tested' column, or name yours with columns={ {'tested': name}!r}.")
