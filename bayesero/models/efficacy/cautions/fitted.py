"""A fit's cohorts, as its cautions look at them: all together, and then by group and period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.models.efficacy.cautions.ceiling import cohort_table
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.options import when
from bayesero.models.efficacy.screening import screen_rows
from bayesero.results.fittable import Summarise
from bayesero.results.wording import percent

BEYOND_DOUBT = 0.9999
_ALMOST_ALL = 1 - 1e-12
DOSES_THAT_PIN = 5


@dataclass(frozen=True)
class Part:
    """Some cohorts, and the words for them."""

    rows: pd.DataFrame
    groups: np.ndarray
    words: str
    period: int | None = None


def fitted_cohorts(summarise: Summarise, design: Design) -> pd.DataFrame:
    """`cohort_table`, with the fit's `expected` vaccinated cases, coverage `at_onset`, and `period`.

    A cohort's period is the one in which it was half-way through the main band of vaccination.
    """
    options = design.options
    uptake = np.zeros((design.shape[0], 0))
    if options.uptake_bands:
        uptake = summarise("uptake", intervals=False)["estimate"].to_numpy().reshape(design.shape[0], -1)
    table = cohort_table(design, uptake)
    main_age = np.mean(options.main_band)
    return table.assign(
        expected=summarise("expected_vaccinated", intervals=False)["estimate"],
        at_onset=summarise("coverage_at_onset", intervals=False)["estimate"],
        period=np.searchsorted(design.changes, design.spans.mean(axis=1)[table["cohort"]] + main_age),
    )


def parts_of(cohorts: pd.DataFrame, design: Design) -> list[Part]:
    """The whole, and then each set of cohorts that has an efficacy of its own."""
    groups = cohorts["group"].unique()
    parts = [Part(cohorts, groups, design.place(groups))]
    if len(groups) > 1 and design.grouping.pooling != "complete":
        for group in groups:
            parts.append(Part(cohorts[cohorts["group"] == group], group[None], design.place([group])))
    if len(design.changes):
        for part in parts[1:] or parts[:]:
            for period in part.rows["period"].unique():
                words = f"{part.words} for doses given {when(design.period_labels[period])}"
                parts.append(Part(part.rows[part.rows["period"] == period], part.groups, words, period))
    return parts


def none_seen_later(design: Design, part: Part) -> bool:
    seen = design.dated_doses(design.schedules["survey_age"].to_numpy())
    return not design.shared(seen)[part.groups].any()


def supposing(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """As if `column` held the vaccinated cases. Screening the expected ones leaves out chance and misfit."""
    return rows.assign(vaccinated=rows[column], unvaccinated=rows["cases"] - rows[column])


def screen_at_onset(rows: pd.DataFrame) -> float:
    return screen_rows(rows.assign(coverage=rows["at_onset"].clip(upper=_ALMOST_ALL)))["estimate"]


def efficacy_of(part: Part, summarise: Summarise, design: Design) -> pd.Series | None:
    """Its row of the summary, if it has one efficacy, and that was estimated."""
    one_group = len(part.groups) == 1 or design.grouping.pooling == "complete"
    if not one_group or (part.period is None and len(design.changes)):
        return None
    element = part.groups[0] * len(design.period_labels) + (part.period or 0)
    row = summarise("efficacy").reindex([element]).iloc[0]
    return None if row["note"] == "fixed" or pd.isna(row["lower"]) else row


def told_apart(one: float, other: float) -> tuple[str, str]:
    decimals = int(abs(one - other) < 0.02)
    return percent(one, decimals), percent(other, decimals)
