"""Vaccination surveys: who had been vaccinated by the interview and, where it was recorded, at what age."""

import numpy as np
import pandas as pd

from bayesero.core.errors import counted
from bayesero.tables.ages import Ages, names_unit, read_ages, unit_of
from bayesero.tables.design.options import DESIGN_COLUMNS
from bayesero.tables.design.reading import leave_out_unweighted, read_design, review_design
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.evidence.counts import people_by_row
from bayesero.tables.evidence.design_names import WEIGHTS_OF_INTERVIEWS
from bayesero.tables.evidence.mixtures import USUAL
from bayesero.tables.evidence.roles import candidates, find_role, holds_results, suited
from bayesero.tables.evidence.shape import tabulated
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.counting import added_up, counts_across, find_total
from bayesero.tables.kinds.parts.shares import counts_from_shares, holds_shares
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.values.age_units import MONTHS_PER_YEAR
from bayesero.tables.values.bands import BLANK, SINGLE, Band, read_band
from bayesero.tables.values.codes import MISSING, NEGATIVE, POSITIVE
from bayesero.tables.values.text import UNKNOWNS

RECORD_KEYS = ("group", "age_lower", "age_upper", "dose_lower", "dose_upper", "vaccinated")

_SYNONYMS = {
    "vaccinated": ("n_vaccinated", "vaccination_status", "immunised", "immunized", "vacunado", "vacunados"),
    "surveyed": ("n_surveyed", "number_surveyed", "sample_size", "interviewed", "enquetes", "encuestados"),
    "unvaccinated": ("n_unvaccinated", "not_vaccinated", "non_vaccines", "no_vacunados"),
    "vaccination_age_months": ("age_at_vaccination_months", "dose_age_months", "age_vaccinated_months"),
    "vaccination_age": (
        *("age_at_vaccination", "dose_age", "age_vaccinated", "vaccination_age_years"),
        *("age_at_vaccination_years", "age_at_vaccination_weeks", "age_at_vaccination_days"),
    ),
    "unvaccinated_at": ("n_unvaccinated_at_age", "right_censored"),
    "vaccinated_at": ("n_vaccinated_exactly_at_age", "n_vaccinated_at_age"),
    "vaccinated_before": ("n_vaccinated_before_age", "left_censored"),
}
_BY_DOSE = ("unvaccinated_at", "vaccinated_at", "vaccinated_before")
_ROUNDING = 1e-9


def read_vaccination(
    reader: Reader, source: Source, name: str = "vaccination", *, descriptive: bool = False
) -> pd.DataFrame:
    """Any form of the table, as a row for each distinct kind of child: RECORD_KEYS, design and `count`.

    Ages are in years. `age_lower` and `age_upper` bound the age at interview, and are equal if it is exact.
    `dose_lower` and `dose_upper` bound the age at vaccination, and are NaN where there is none. Counts by
    age at vaccination do not say when those children were interviewed, so there the first two are NaN.
    A `descriptive` model needs no ages.
    """
    table = reader.open(source, name)
    groups, ages = reader.group_labels(table), read_ages(table, optional=descriptive)
    keys = pd.DataFrame({"group": groups, "age_lower": ages.lower, "age_upper": ages.upper})
    design = read_design(
        table,
        reader.sampling,
        (ages.lower, ages.upper),
        ranking=WEIGHTS_OF_INTERVIEWS,
        descriptive=descriptive,
    )
    keys = keys.assign(dose_lower=np.nan, dose_upper=np.nan, **design)
    if any(_matches(table, role) for role in _BY_DOSE):
        parts = _from_dose_counts(table, keys)
    elif _counts_children(table):
        parts = _from_status_counts(table, keys)
    else:
        parts = [_from_people(table, keys, ages)]
    counts, status = (np.array([part[column] for part in parts], float) for column in ("count", "vaccinated"))
    people = np.nansum(counts, axis=0)
    check_additions(table, people, (ages.lower, ages.upper), parts=counts.T, things=(*USUAL, "vaccine"))
    table.leave_out(np.isnan(ages.lower), "with no age", people)
    leave_out_unweighted(table, keys, people)
    table.check()
    vaccinated, known = (np.nansum(counts * which, axis=0) for which in (status == 1, status >= 0))
    weigh_losses(table, groups, people, Outcome("vaccinated", vaccinated, known))
    records = pd.concat(part[table.kept & (part["count"] > 0) & (part["vaccinated"] >= 0)] for part in parts)
    cells = added_up(table, records.astype({"vaccinated": "int64"}), ["count"])
    return review_design(table, reader.sampling, cells, "count")


def read_survey(
    reader: Reader, source: Source, name: str = "vaccination", *, descriptive: bool = False
) -> pd.DataFrame:
    """Status at interview alone: `group`, `age_lower` and `age_upper` in years, `positive` of `tested`."""
    records = read_vaccination(reader, source, name, descriptive=descriptive)
    table = reader.tables[-1]
    if records["age_lower"].isna().any():
        raise table.error(
            "counts children by their age at vaccination, and so does not say how many were surveyed at "
            "each age. Give 'vaccinated' with 'surveyed', or a row for each child. The projection family "
            "takes this table as it is."
        )
    if records["dose_lower"].notna().any():
        table.note("This model uses each child's status at the interview, and not the age at vaccination.")
    counts = records.assign(positive=records["vaccinated"] * records["count"], tested=records["count"])
    keys = ["group", "age_lower", "age_upper", *(name for name in DESIGN_COLUMNS if name in records)]
    return counts.groupby(keys, as_index=False)[["positive", "tested"]].sum()


def has_vaccination(table: Table) -> bool:
    roles = ("vaccinated", "unvaccinated", *_BY_DOSE)
    return any(candidates(table, role, _SYNONYMS[role]) for role in roles) or bool(_coverages(table))


def _coverages(table: Table) -> list[str]:
    """Columns of the share vaccinated, which serve only where there are no counts."""
    return [] if candidates(table, "vaccinated", _SYNONYMS["vaccinated"]) else candidates(table, "coverage")


def _counts_children(table: Table) -> bool:
    """Whether 'vaccinated' holds the number of children in each row, and not one status."""
    if _matches(table, "surveyed") or _matches(table, "unvaccinated") or _coverages(table):
        return True
    found = candidates(table, "vaccinated", _SYNONYMS["vaccinated"])
    if not found or table.codes(found[0], shared=True):
        return False
    profile = table.profile(found[0])
    if not profile.figures or not holds_results(profile):
        return profile.figures
    # Small numbers may be codes. They are counts if each age has one row, beside a total.
    totals = [*suited(table, "surveyed"), *suited(table, "unvaccinated"), *candidates(table, "count")]
    # Beside 'count', 0 and 1 are a status.
    return (
        bool(totals)
        and (profile.largest > 1 or not table.matches("count"))
        and bool(tabulated(table, [*found, *totals]))
    )


def _matches(table: Table, role: str) -> list[str]:
    return table.matches(role, _SYNONYMS[role])


def _from_dose_counts(table: Table, keys: pd.DataFrame) -> list[pd.DataFrame]:
    headers = [table.require(role, _SYNONYMS[role]) for role in _BY_DOSE]
    counts, empty = counts_across(table, headers, "there is no such child")
    table.leave_out(empty, "with no counts")
    dose_lower, dose_upper = _as_interval(keys["age_lower"].to_numpy(), keys["age_upper"].to_numpy())
    dated = keys.assign(age_lower=np.nan, age_upper=np.nan, dose_lower=dose_lower, dose_upper=dose_upper)
    return [
        keys.assign(vaccinated=0, count=counts[:, 0]),
        dated.assign(vaccinated=1, count=counts[:, 1]),
        keys.assign(vaccinated=1, count=counts[:, 2]),
    ]


def _from_status_counts(table: Table, keys: pd.DataFrame) -> list[pd.DataFrame]:
    header = table.choose("coverage", _coverages(table)) or _status_column(table)
    others = find_role(table, "unvaccinated", _SYNONYMS["unvaccinated"])
    of_shares = "coverage" in table.found or holds_shares(table, header)
    if others and not of_shares:  # with both counts, a vague 'total' adds nothing
        total = find_role(table, "surveyed", _SYNONYMS["surveyed"])
    else:
        total = find_total(table, "surveyed", _SYNONYMS["surveyed"], header)
    if not total and (of_shares or not others):
        raise table.error(
            f"has {'shares' if of_shares else 'counts'} in {header!r} but no 'surveyed' column. Add the "
            "number surveyed at each age, or name yours with columns={'surveyed': 'your name'}. If they are "
            "codes for each child's status, explain them with codes=."
        )
    if of_shares:
        vaccinated = counts_from_shares(table, header, table.counts(str(total)), "vaccinated")
    else:
        vaccinated = table.counts(header)
    unknown = np.zeros(len(table))
    if total:
        unvaccinated = table.counts(total) - vaccinated
        table.reject(unvaccinated < 0, header, f"is more than {total!r}. Correct one of the two.")
        if others:
            stated = table.counts(others)
            table.reject(
                (stated > unvaccinated) & (unvaccinated >= 0),
                others,
                f"and {header!r} add up to more than {total!r}. Correct one of the three.",
            )
            unknown = unvaccinated - stated
            if children := np.nansum(unknown[table.kept]):
                table.note(f"Left out {counted(children, 'child', 'children')} of unknown status.")
            unvaccinated = np.fmin(stated, unvaccinated)
    else:
        unvaccinated = table.counts(str(others))
    table.leave_out(np.isnan(vaccinated + unvaccinated), "with a count missing")
    counts = {POSITIVE: vaccinated, NEGATIVE: unvaccinated, MISSING: unknown}
    return [keys.assign(vaccinated=status, count=count) for status, count in counts.items()]


def _status_column(table: Table) -> str:
    synonyms = _SYNONYMS["vaccinated"]
    return find_role(table, "vaccinated", synonyms) or table.require("vaccinated", synonyms)


def _from_people(table: Table, keys: pd.DataFrame, ages: Ages) -> pd.DataFrame:
    header = _status_column(table)
    status = table.results(header)
    role = "vaccination_age_months" if _matches(table, "vaccination_age_months") else "vaccination_age"
    dose = table.find(role, _SYNONYMS[role])
    count = people_by_row(table, "child")
    if "count" in table.found:
        table.note(f"Each row stands for the number of children in {table.found['count']!r}.")
    if dose and ages.header:
        lower, upper = _dose_ages(table, role, dose, ages)
        dated = ~np.isnan(lower)
        table.reject(
            dated & (status == NEGATIVE),
            dose,
            f"is an age at vaccination, but {header!r} says that there was none. Correct one of the two.",
        )
        if implied := np.nansum(count[dated & (status < 0) & table.kept]):
            table.note(
                f"Took {counted(implied, 'child', 'children')} with an age at vaccination but no status "
                "as vaccinated."
            )
        status = np.where(dated, POSITIVE, status)
        keys = keys.assign(dose_lower=lower, dose_upper=upper)
    table.leave_out(np.isnan(count), "with no count")
    table.leave_out(status < 0, "with unknown vaccination status", count)
    return keys.assign(vaccinated=np.where(status < 0, MISSING, status), count=count)


def _dose_ages(table: Table, role: str, header: str, ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    if role == "vaccination_age_months" or names_unit(header):
        unit, per_year = unit_of("age_months" if role == "vaccination_age_months" else "age", header)
    else:
        unit, per_year = unit_of(table.used[ages.header], ages.header)

    def one_age(text: str) -> Band:
        band = read_band(text, per_year)
        if band.kind != SINGLE:
            raise ValueError(text)
        return band

    fix = "Write one age, such as 9 months, or leave the cell empty."
    age, its_per_year = table.parse(header, one_age, BLANK, fix, blanks=UNKNOWNS)[:, :2].T
    fractions = bool((age[table.kept] % 1 > 0).any())
    table.note(f"Ages at vaccination are read as {'exact' if fractions else 'completed'} {unit}.")
    lower, upper = age / its_per_year, (age + (not fractions)) / its_per_year
    table.reject(lower < 0, header, "is negative. An age must be 0 or more.")
    # A band stops short of its upper end; an exact age does not.
    latest = ages.upper + np.where(ages.upper > ages.lower, -_ROUNDING, _ROUNDING)
    table.reject(
        lower > latest,
        header,
        f"is after the age at interview in {ages.header!r}. Correct one of the two. It was read in {unit}; "
        "for months, call the column vaccination_age_months.",
    )
    return _as_interval(lower, upper)


def _as_interval(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An age known to less than a month counts as its completed month, which keeps the cells few."""
    month = np.floor((lower + upper) / 2 * MONTHS_PER_YEAR + _ROUNDING)
    fine = (upper - lower) * MONTHS_PER_YEAR < 1 + _ROUNDING
    start, end = month / MONTHS_PER_YEAR, (month + 1) / MONTHS_PER_YEAR
    return np.where(fine, start, lower), np.where(fine, end, upper)
