"""How many of those tested were positive, by age: serology for one antigen, and vaccine trials."""

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.tables.ages import has_ages, read_ages
from bayesero.tables.ages.exactness import would_be_misread
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.counting import added_up, people_by_row
from bayesero.tables.kinds.serology import DEFAULT_ANTIGENS
from bayesero.tables.reader import Reader
from bayesero.tables.representation import Outcome, caution_clusters, caution_weights, weigh_losses
from bayesero.tables.table import Table
from bayesero.tables.values.codes import EQUIVOCAL, MISSING, POSITIVE
from bayesero.tables.values.headers import plain

KEYS = ("group", "survey_year", "age_lower", "age_upper")

# By row: those who were positive, those who were positive or negative, and all who were tested.
type Counts = tuple[np.ndarray, np.ndarray, np.ndarray]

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


def read_prevalence(reader: Reader, source: Source, name: str = "serology") -> pd.DataFrame:
    """A row for each distinct KEYS, with `positive` of `tested`.

    Ages are in years, from `age_lower` up to `age_upper`; the two are equal where the age is exact.
    `survey_year` is 0 when the table has none.
    """
    table = reader.open(source, name)
    keys = pd.DataFrame({"group": reader.group_labels(table), **_ages_and_years(table)})
    positive, tested, people = _counts(table)
    caution_weights(table)
    caution_clusters(table, reader.by)
    table.check()
    table.leave_out(keys["age_lower"].isna().to_numpy(), "with no age", tested)
    table.leave_out(keys["survey_year"].isna().to_numpy(), "with no survey year", tested)
    table.check()
    weigh_losses(table, keys["group"].to_numpy(), people, Outcome("positive", positive, tested))
    cells = keys.assign(positive=positive, tested=tested)[table.kept & (tested > 0)]
    return added_up(table, cells, ["positive", "tested"])


def _ages_and_years(table: Table) -> dict[str, np.ndarray]:
    survey = table.find("survey_year")
    year = np.floor(table.years(survey)) if survey else np.zeros(len(table))
    if survey and not has_ages(table) and (cohort := table.find("birth_cohort")):
        lower = year - np.floor(table.years(cohort))
        table.reject(lower < 0, cohort, "is after the survey year. Correct one of the two.")
        table.note("Age is taken as survey year minus birth cohort, in completed years.")
        return {"survey_year": year, "age_lower": lower, "age_upper": lower + 1}
    ages = read_ages(table)
    return {"survey_year": year, "age_lower": ages.lower, "age_upper": ages.upper}


def _counts(table: Table) -> Counts:
    if "result" in (table.options.get("columns") or {}) and (header := table.find("result")):
        return _from_results(table, header)
    if header := table.find("positive", _POSITIVE):
        negative = table.find("negative", _NEGATIVE)
        tested = table.find("tested", _TESTED) or table.find("count")
        if tested or negative:
            return _from_totals(table, header, tested, negative)
        largest = pd.to_numeric(table.raw(header), errors="coerce").max()
        if largest > 1 and not table.codes(header, shared=True):
            raise table.error(
                f"has counts in {header!r}, but no 'tested' or 'negative' column. "
                "Add one, or name yours with columns={'tested': 'your name'}."
            )
        return _from_results(table, header)
    if header := table.find("result", _RESULT):
        return _from_results(table, header)
    antigens = [name for name in DEFAULT_ANTIGENS if table.matches(name)]
    if len(antigens) == 1:
        return _from_results(table, table.require(antigens[0]))
    if antigens:
        raise table.error(
            f"has results for {listing(antigens)}, but this model takes one antigen. "
            f"Choose it with columns={{'result': {table.matches(antigens[0])[0]!r}}}."
        )
    of_vaccination = any("vaccin" in plain(header) for header in table.headers)
    raise table.error(
        "needs 'positive' with 'tested' or 'negative', or a 'result' for each person; its columns are "
        f"{listing(map(repr, table.headers), 30)}. Name yours with columns={{'positive': 'your name'}}."
        + (" A vaccination survey goes under vaccination=." if of_vaccination else "")
    )


def _from_totals(table: Table, header: str, tested_header: str | None, negative_header: str | None) -> Counts:
    positive = table.counts(header)
    tested = table.counts(tested_header) if tested_header else np.full(len(table), np.nan)
    negative = table.counts(negative_header) if negative_header else np.full(len(table), np.nan)
    equivocal_header = table.find("equivocal", _EQUIVOCAL)
    equivocal = np.nan_to_num(table.counts(equivocal_header)) if equivocal_header else np.zeros(len(table))
    over = positive > tested
    table.reject(
        over, header, f"is more than the number tested, in {tested_header!r}. Correct one of the two."
    )
    table.reject(
        ~over & (positive + np.nan_to_num(negative) + equivocal > tested),
        tested_header or header,
        "is fewer than the row's results add up to. Correct the counts.",
    )
    if negative_header is None and equivocal_header:
        table.note(f"{tested_header!r} is taken to include the equivocal results.")
    decided = np.where(np.isnan(negative), tested - equivocal, positive + negative)
    if undecided := np.nansum(np.where(np.isnan(tested), equivocal, tested - decided)[table.kept]):
        table.note(f"Left out {undecided:,.0f} of those tested, who were neither positive nor negative.")
    table.reject(np.isnan(positive) & (decided > 0), header, "is empty. Write 0 if nobody was positive.")
    table.reject(np.isnan(positive) & (negative > 0), header, "is empty. Write 0 if nobody was positive.")
    table.reject(
        (positive > 0) & np.isnan(decided),
        tested_header or negative_header or header,
        "is empty, although the row has positives. Give the count.",
    )
    table.leave_out(np.isnan(positive) | np.isnan(decided), "with no counts")
    return positive, decided, np.fmax(tested, decided + equivocal)


def _from_results(table: Table, header: str) -> Counts:
    results = table.results(header)
    count = people_by_row(table, table.find("count"), "person")
    table.check()
    table.leave_out(np.isnan(count), "with no count")
    table.leave_out(results == MISSING, "with no result", count)
    table.leave_out(results == EQUIVOCAL, "with an equivocal result", count)
    return count * (results == POSITIVE), count * (results >= 0), count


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
    frame = cells.copy()
    lower, upper = frame.pop("age_lower").to_numpy(), frame.pop("age_upper").to_numpy()
    frame.insert(2, *age_column(lower, upper, to_read=True))
    years = frame["survey_year"]
    return frame.astype({"survey_year": "int64"}) if years.any() else frame.drop(columns="survey_year")
