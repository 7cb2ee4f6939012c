"""How many of those tested were positive, by age: serology for one antigen, and vaccine trials."""

from functools import partial

import numpy as np
import pandas as pd

from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.ages.exactness import would_be_misread
from bayesero.tables.design.export import export_design
from bayesero.tables.design.reading import leave_out_unweighted, read_design, review_design
from bayesero.tables.evidence.across import years_down
from bayesero.tables.evidence.additions import check_additions
from bayesero.tables.evidence.mixtures import USUAL
from bayesero.tables.evidence.roles import find_role
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.parts.counting import added_up
from bayesero.tables.kinds.parts.outcomes import Assay, read_outcomes
from bayesero.tables.kinds.parts.years import find_survey_year, implied_ages, whole_years
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, weigh_losses
from bayesero.tables.table import Table

KEYS = ("group", "survey_year", "age_lower", "age_upper")
_COUNTED = ("positive", "negative", "tested", "prevalence")


def read_prevalence(
    reader: Reader,
    source: Source,
    name: str = "serology",
    assay: Assay | None = None,
    *,
    descriptive: bool = False,
    antigen: str | None = None,
) -> pd.DataFrame:
    """A row for each distinct KEYS and design, with `positive` of `tested`.

    Ages are in years, from `age_lower` up to `age_upper`; the two are equal where the age is exact.
    `survey_year` is 0 when the table has none. Without `assay`, the caller offers no cut-offs.
    A `descriptive` model needs no ages. `antigen` is a header whose labels become the further key `antigen`.
    """
    table = open_prevalence(reader, source, name)
    keys = pd.DataFrame({"group": reader.group_labels(table), **ages_and_years(table, optional=descriptive)})
    if antigen:
        keys["antigen"] = table.labels(str(table.choose("antigen", [antigen])))
        table.leave_out((keys["antigen"] == "").to_numpy(), "with no antigen")
    sampling = None if name == "trials" else reader.sampling
    lower, upper = keys["age_lower"].to_numpy(), keys["age_upper"].to_numpy()
    keys = keys.assign(**read_design(table, sampling, (lower, upper), descriptive=descriptive))
    positive, tested, people = read_outcomes(table, assay, keys["survey_year"].to_numpy())
    # Trials are pooled from the literature, wherever each was run.
    things = ("antigen",) if name == "trials" else USUAL
    check_additions(table, people, (lower, upper), parts=positive, things=things)
    table.check()
    table.leave_out(np.isnan(lower), "with no age", tested)
    table.leave_out(keys["survey_year"].isna().to_numpy(), "with no survey year", tested)
    leave_out_unweighted(table, keys, tested)
    table.check()
    weigh_losses(table, keys["group"], people, Outcome("positive", positive, tested))
    cells = keys.assign(positive=positive, tested=tested)[table.kept & (tested > 0)]
    return review_design(table, sampling, added_up(table, cells, ["positive", "tested"]), "tested")


def open_prevalence(reader: Reader, source: Source, name: str) -> Table:
    return reader.open(source, name, partial(years_down, roles=_COUNTED, fewest=2))


def ages_and_years(table: Table, *, optional: bool) -> dict[str, np.ndarray]:
    survey = find_survey_year(table)
    year = whole_years(table, survey)
    if survey and not has_ages(table) and (cohort := find_role(table, "birth_cohort")):
        lower = implied_ages(table, year, cohort)
        table.note("Age is taken as survey year minus birth cohort, in completed years.")
        return {"survey_year": year, "age_lower": lower, "age_upper": lower + 1}
    ages = read_ages(table, optional=optional)
    return {"survey_year": year, "age_lower": ages.lower, "age_upper": ages.upper}


def age_column(lower: np.ndarray, upper: np.ndarray, *, to_read: bool = False) -> tuple[str, np.ndarray]:
    """A name, with numbers for single ages, years or months, or else text such as '5-9' or '6-8 months'.

    With `to_read`, ends are written as excluded ('5-<10'), which means the same whatever the other bands.
    """
    if (lower == upper).all() and not (to_read and would_be_misread(lower)):
        return "age", lower
    if (lower % 1 == 0).all() and (upper == lower + 1).all():
        return "age", lower.astype("int64")
    months = np.rint(12 * lower)
    if np.allclose(12 * lower, months) and np.allclose(12 * upper, months + 1):
        return "age_months", months.astype("int64")

    def label(start: float, end: float) -> str:
        for per_year, unit in ((1, ""), (12, " months")):
            first, after = round(start * per_year), round(end * per_year)
            if start < end and max(abs(first - start * per_year), abs(after - end * per_year)) < 1e-6:
                if to_read:
                    return f"{first}-<{after}{unit}"
                return f"{first}-{after - 1}{unit}" if after - first > 1 else f"{first}{unit}"
        digits = ".12f" if to_read else ".6g"
        return f"{start:{digits}}" if start == end else f"{start:{digits}}-<{end:{digits}}"

    return "age", np.array([label(start, end) for start, end in zip(lower, upper, strict=True)], dtype=object)


def export_bands(cells: pd.DataFrame) -> pd.DataFrame:
    """Checked cells with one column of ages, which the readers take back."""
    frame = export_design(cells).copy()
    lower, upper = frame.pop("age_lower").to_numpy(), frame.pop("age_upper").to_numpy()
    frame.insert(2, *age_column(lower, upper, to_read=True))
    years = frame["survey_year"]
    return frame.astype({"survey_year": "int64"}) if years.any() else frame.drop(columns="survey_year")
