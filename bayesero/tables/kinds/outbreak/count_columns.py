"""Finds the columns that count cases by status or by doses, and sees that none is passed over in silence."""

import re

import numpy as np

from bayesero.core.errors import DataError, listing
from bayesero.tables.evidence import vocabulary as v
from bayesero.tables.evidence.counts import unexplained_figures
from bayesero.tables.evidence.names import has_word, says
from bayesero.tables.kinds.cohorts import matching
from bayesero.tables.kinds.outbreak.doses.columns import mapped, sample, unclaimed
from bayesero.tables.kinds.outbreak.doses.names import MOST_DOSES, read_amount, read_name
from bayesero.tables.options import names_in
from bayesero.tables.parsing import says_percent
from bayesero.tables.table import Table
from bayesero.tables.values.codes import code_key
from bayesero.tables.values.dates import readings
from bayesero.tables.values.text import folded, words

_ROLES = ("unvaccinated_cases", "vaccinated_cases", "unknown_cases")
_SOME_DOSES = re.compile(
    r"partial|partly|partiel|parcial|complet|fully|geimpft|vollstandig|vaccin|vacun|vacin|immuni[sz]ed|"
    r"\b(card|recall|carte|carnet|tarjeta|cartao|impfpass)\b"
)
_NO_DOSES = re.compile(
    r"\bun(vacc|vax|immun|geimpft)|\b(not|non|no|nao|nicht|never|sin|sem) (vac|immun|geimpft)|"
    r"eligib|elegi|too young"
)
# Beside any of these words, a column counts something else, or counts some of the same cases again.
_OTHER_SUBJECTS = (
    (v.OF_ILLNESS - v.CORES["cases"] - {"case", "caso", "fall"})
    | v.CORES["population"]
    | v.SHARE
    | v.REPORTED
    | {"expected", "fitted", "controls", "survey", "surveyed", "cohort", "cohorte", "kohorte", "incidence"}
    | {"births", "complications", "hospitalisations", "hospitalizations", "admissions", "lab", "imported"}
    | {"male", "males", "female", "females", "boys", "girls", "tested", "positive", "negative"}
)
_FAR_MORE = 5  # times the cases: a population, or a code


def count_columns(table: Table) -> dict[str, list[str]]:
    """For each status, the columns that count its cases: one, or one for each number of doses."""
    found = {role: mapped(table, role) or matching(table, role) for role in _ROLES}
    amounts = _amounts(table)
    none = [header for header, (least, _) in amounts.items() if least == 0]
    some = [header for header in amounts if header not in none]
    # 'dose1' and 'dose2' mark who had each dose, unless 'dose0' stands beside them.
    if not any(read_name(header).number_follows for header in none):
        some = [h for h in some if not (read_name(h).number_follows and read_name(h).has("dose"))]
    if any(read_name(header).has("dose") for header in (*some, *none)) and not found["vaccinated_cases"]:
        # '1+ doses' already holds the cases under '2 doses'.
        top = min((amounts[header] for header in some if amounts[header][1]), default=(99, True))
        found["vaccinated_cases"] = [h for h in some if amounts[h] == top or amounts[h][0] < top[0]]
    if found["vaccinated_cases"]:
        unknown = [h for h in unclaimed(table) if read_name(h).has("dose") and read_name(h).has("unknown")]
        found["unvaccinated_cases"] = found["unvaccinated_cases"] or none
        # 'Vaccinated, doses unknown' is a known status.
        dosed = [header for header in unknown if read_name(header).has("vaccine")]
        if set(found["vaccinated_cases"]) <= set(some) and not mapped(table, "vaccinated_cases"):
            found["vaccinated_cases"] += dosed
            found["unknown_cases"] += [header for header in unknown if header not in dosed]
    return found


def _amounts(table: Table) -> dict[str, tuple[int, bool]]:
    """The columns named for a number of doses. If one holds counts, a bad cell in another is an error."""
    named = {header: amount for header in unclaimed(table) if (amount := read_amount(header))}
    spelled = [header for header in named if read_name(header).has("dose")]
    if not any(_holds_counts(table, header) for header in spelled):
        return {}
    # After '1 dose', the header '2+' needs no noun.
    return {
        header: amount
        for header, amount in named.items()
        if header in spelled or (read_name(header).numbers and amount[0] <= MOST_DOSES)
    }


def _holds_counts(table: Table, header: str) -> bool:
    def is_count(text: str) -> bool:
        return code_key(text).isdecimal() or (bool(re.match(r"[<≤]? ?\d", text)) and not readings(text))

    texts = sample(table, header)
    return not texts or any(map(is_count, texts))


def lacking_counts(table: Table, role: str) -> DataError | None:
    """The error for a status that several columns seem to share, or that has an unusual name."""
    kinds = {header: _likely_role(header) for header in _spare(table)}
    if not (parts := [header for header, kind in kinds.items() if kind == role]):
        return None
    advice = f"If {parts[0]!r} counts them, give"
    if len(parts) > 1:
        advice = f"If {listing(map(repr, parts))} count different cases, add them up with"
    return table.error(
        f"has no one column of {role.replace('_', ' ')}. {advice} {_mapping(table, {role: parts})}."
    )


def doubt_other_counts(table: Table, counts: dict[str, np.ndarray]) -> None:
    """A caution for figures that may be further cases. `counts` holds the columns that were read."""
    cases = np.nansum(list(counts.values()))
    spare = {header: np.nansum(table.profile(header).numbers) for header in _spare(table)}
    totals = [header for header in spare if says(header, "count") or says(header, "cases")]
    if any(spare[header] == cases for header in totals):
        return
    others = [
        header
        for header in spare
        if header not in totals
        and (_likely_role(header) or spare[header] < _FAR_MORE * cases)
        and not _is_within(table, header, counts)
    ]
    if not others:
        return
    further: dict[str, list[str]] = {}
    for header in others:
        role = _likely_role(header) or "vaccinated_cases"
        further.setdefault(role, _read_as(table, role)).append(header)
    table.caution(
        f"The numbers in {listing(map(repr, others))} are not used. If they are further "
        f"{listing(role.removesuffix('_cases') for role in further)} cases, give "
        f"{_mapping(table, further)}; if not, ignore={[*table.ignored, *others]!r}."
    )


def _spare(table: Table) -> list[str]:
    """The unused columns that could be counts of cases."""
    of_coverage = [
        header for role in ("coverage", "survey_age", "survey_n") for header in matching(table, role)
    ]
    figures = unexplained_figures(table)

    def could_count(header: str) -> bool:
        profile = table.profile(header)
        if says_percent(header) or has_word(header, _OTHER_SUBJECTS) or header in of_coverage:
            return False
        if (profile.numbers % 1 > 0).any() or (profile.numbers == 0).all():
            return False
        if _likely_role(header):
            return _holds_counts(table, header) and not profile.years and not read_name(header).has("date")
        return header in figures and not profile.years

    return [header for header in table.free() if header not in table.cells.chosen_by and could_count(header)]


def _likely_role(header: str) -> str | None:
    name, text, amount = read_name(header), " ".join(words(header)), read_amount(header)
    if amount and (name.has("dose") or name.numbers):
        return "vaccinated_cases" if amount[0] else "unvaccinated_cases"
    if name.has("unknown"):
        return "vaccinated_cases" if name.has("dose") and name.has("vaccine") else "unknown_cases"
    if _NO_DOSES.search(text):
        return "unvaccinated_cases"
    return "vaccinated_cases" if name.of_vaccination or _SOME_DOSES.search(folded(text)) else None


def _is_within(table: Table, header: str, counts: dict[str, np.ndarray]) -> bool:
    """Whether its cases have been counted: '2 doses' within '1+ doses', or 'total vaccinated'."""
    own, amount = table.profile(header).numbers, read_amount(header)
    vaccinated = {each: column for each, column in counts.items() if table.used[each] == "vaccinated_cases"}
    if _likely_role(header) != "vaccinated_cases":
        return False
    if says(header, "vaccinated") or (amount and amount[1]):
        above = [
            column
            for each, column in vaccinated.items()
            if not amount or (read_amount(each) or (1,))[0] >= amount[0]
        ]
        if np.nansum(own) == np.nansum(above):
            return True
    for each, column in vaccinated.items():
        least, more = read_amount(each) or (
            1,
            each in matching(table, "vaccinated_cases") and not mapped(table, "vaccinated_cases"),
        )
        if amount and more and amount[0] >= least:
            return (
                not (own > column).any() if len(own) == len(column) else np.nansum(own) <= np.nansum(column)
            )
    return False


def _read_as(table: Table, role: str) -> list[str]:
    if mapped(table, role):
        return list(names_in(table.options["columns"][role]))
    return [header for header, each in table.used.items() if each == role]


def _mapping(table: Table, roles: dict[str, list[str]]) -> str:
    """`columns=` as it was given, and these roles too."""
    more = {role: headers if len(headers) > 1 else headers[0] for role, headers in roles.items()}
    return f"columns={ {**(table.options.get('columns') or {}), **more}!r}"
