"""Gives each case its cohort's survey, and accounts for the cases that the model cannot use."""

import numpy as np
import pandas as pd

from bayesero.core.errors import counted
from bayesero.models.efficacy.options import Options, year_text
from bayesero.tables.formats.cells import row_list
from bayesero.tables.kinds.cohorts import TINY, find_cohorts, split_births, surveys_by_group
from bayesero.tables.kinds.outbreak import UNKNOWN, UNVACCINATED, VACCINATED

# An assumed coverage below this share of the nearest survey's is none: it is left over from rounding dates.
_NEGLIGIBLE = 0.01


def place_cases(
    cases: pd.DataFrame, cohorts: pd.DataFrame, options: Options, closed: np.ndarray
) -> tuple[pd.DataFrame, list[str]]:
    """The usable cases, and notes on the rest. `closed` marks the age bands without vaccination.

    Each case gains `survey` (a row of `cohorts`), `factor` (its coverage over that survey's), and its own
    cohort as `cohort_from` and `cohort_to`. For births that cross cohorts, see `place_parts` too.
    """
    notes: list[str] = []

    def note(selected: pd.Series, sentence: str) -> None:
        if selected.any():
            number = counted(cases["count"][selected].sum(), "case")
            notes.append(f"Cases: {sentence.format(number)}: {row_list(np.unique(cases['row'][selected]))}.")

    survey, crossing = find_cohorts(cases, cohorts)
    spans = cohorts[["birth_from", "birth_to"]].to_numpy()[survey]
    if crossing.any():
        # With one onset, each age is a cohort of its own. With many, there would be one for each date.
        own = crossing & (cases.groupby("group")["onset"].transform("nunique") == 1).to_numpy()
        spans[own] = cases[["birth_from", "birth_to"]].to_numpy()[own]
    start, end = spans.T
    cases = cases.assign(survey=survey, factor=1.0, cohort_from=start, cohort_to=end)
    outside = cases["survey"] < 0
    if options.unsurveyed is None:
        note(outside & ~crossing, "Left out {} born outside every cohort of the coverage table")
        note(outside & crossing, "Left out {} whose age allows a birth outside every cohort with a survey")
        cases = cases[~outside]
    else:
        cases = pd.concat([cases[~outside], _borrow(cases[outside], cohorts, options.first_vaccinated)])
        none = cases["factor"] < _NEGLIGIBLE
        note(none, "Left out {} of cohorts in which nobody is taken to be vaccinated")
        cases = cases[~none]
        note(outside[cases.index], f"For {{}} outside every cohort, {unsurveyed_assumption(options)}")

    unknown = cases["status"] == UNKNOWN
    if options.unknown_status is None:
        note(unknown, "Left out {} of unknown vaccination status")
        cases = cases[~unknown]
    else:
        note(unknown, f"Took {{}} of unknown status as {options.unknown_status}")
        status = VACCINATED if options.unknown_status == "vaccinated" else UNVACCINATED
        cases = cases.assign(status=cases["status"].mask(unknown, status))

    # The constructor refuses such rows, so only an assumption above can have brought them in.
    impossible = (
        dosed_when_closed(cases, options, closed)
        | dosed_against_survey(cases, cohorts, options)
        | dosed_after_survey(cases, cohorts, options)
    )
    note(impossible, "Left out {} whose vaccination is impossible under this assumption")
    return cases[~impossible], notes


def place_parts(spans: pd.DataFrame, cohorts: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Placed spans of births, cut so that each part has one `survey` and `factor`.

    `whole` is the position of a part's span, and `share` its share of that span's births.
    """
    parts = split_births(spans, cohorts)
    whole = spans.iloc[parts["whole"]]
    parts = parts.assign(survey=whole["survey"].to_numpy(), factor=whole["factor"].to_numpy(), share=1.0)
    cut = parts[parts["whole"].duplicated(keep=False)]
    if cut.empty:
        return parts
    cut = cut.assign(survey=find_cohorts(cut, cohorts)[0], factor=1.0)
    borrowed = _borrow(cut[cut["survey"] < 0], cohorts, options.first_vaccinated)
    cut.loc[borrowed.index, "survey"] = borrowed["survey"]
    cut.loc[borrowed.index, "factor"] = borrowed["factor"].clip(lower=_NEGLIGIBLE)
    years = cut["birth_to"] - cut["birth_from"]
    parts.loc[cut.index] = cut.assign(share=years / years.groupby(cut["whole"]).transform("sum"))
    return parts


def unsurveyed_assumption(options: Options) -> str:
    if options.first_vaccinated is None:
        return "coverage is taken to be that of the nearest surveyed cohort"
    return (
        f"coverage is taken to rise in a straight line from none in the births of "
        f"{year_text(options.first_vaccinated)} to the first surveyed cohort, and otherwise to be that of "
        "the nearest one"
    )


def dosed_when_closed(cases: pd.DataFrame, options: Options, closed: np.ndarray) -> pd.Series:
    band = np.searchsorted(options.age_breaks, cases["dose_age"].fillna(0), side="right")
    too_young = cases["onset"] - cases["birth_from"] <= np.append(0, options.age_breaks)[closed.argmin()]
    dated = cases["dose_age"].notna()
    return (dated & np.append(closed, True)[band]) | (~dated & (cases["status"] == VACCINATED) & too_young)


def dosed_against_survey(cases: pd.DataFrame, cohorts: pd.DataFrame, options: Options) -> pd.Series:
    coverage = cohorts["coverage"].to_numpy()
    nobody = coverage[cases["survey"]] == 0
    if nobody.any():  # an age may reach into a cohort that had some coverage
        parts = place_parts(cases[nobody].assign(factor=1.0), cohorts, options)
        nobody[nobody] = np.bincount(parts["whole"], coverage[parts["survey"]]) == 0
    return (cases["status"] == VACCINATED) & nobody & (not options.uncertain_coverage)


def dosed_after_survey(cases: pd.DataFrame, cohorts: pd.DataFrame, options: Options) -> pd.Series:
    """Where vaccination is taken to stop at the survey."""
    survey_age = cohorts["survey_age"].to_numpy()[cases["survey"]]
    until = options.last_dose_ages(cases["group"].to_numpy(), survey_age)
    return (cases["dose_age"] >= until) & (until < options.age_breaks[-1])


def _borrow(cases: pd.DataFrame, cohorts: pd.DataFrame, first_vaccinated: float | None) -> pd.DataFrame:
    """Tie cases outside every cohort to the nearest one, in cohorts of a year counted from its edge."""
    spans, births = (each[["birth_from", "birth_to"]].to_numpy() for each in (cohorts, cases))
    birth = births.mean(axis=1)
    survey, earliest = np.zeros(len(cases), dtype=int), np.zeros(len(cases), dtype=bool)
    for rows, own in surveys_by_group(cases, cohorts):
        distance = np.maximum(spans[own, 0] - birth[rows, None], birth[rows, None] - spans[own, 1])
        survey[rows], earliest[rows] = own[distance.argmin(axis=1)], birth[rows] < spans[own[0], 0]
    edge = np.where(birth < spans[survey, 0], spans[survey, 0], spans[survey, 1])
    start = edge + np.floor(birth - edge + TINY)
    own_span = np.where(births[:, 1:] > births[:, :1], births, np.column_stack([start, start + 1]))
    factor = np.ones(len(cases))
    if first_vaccinated is not None:
        rise = (own_span.mean(axis=1) - first_vaccinated) / (spans[survey].mean(axis=1) - first_vaccinated)
        factor = np.where(earliest, rise, 1)
    return cases.assign(survey=survey, factor=factor, cohort_from=own_span[:, 0], cohort_to=own_span[:, 1])
