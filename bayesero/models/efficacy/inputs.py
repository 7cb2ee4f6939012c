"""What the two tables and the options must agree on."""

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.models.efficacy.options import Options
from bayesero.models.efficacy.placement import dosed_after_survey, dosed_against_survey, dosed_when_closed
from bayesero.tables.kinds.cohorts import Rows, find_cohorts
from bayesero.tables.kinds.outbreak import by_age

_MANY_LOST = 0.1
_LONG_AFTER = 5  # years
_LEAST_MONTHS = 12  # no survey of coverage is of younger children


def check_surveys(cohorts: Rows, options: Options) -> None:
    frame, table = cohorts.frame, cohorts.table
    routine = options.main_band[0]
    cohorts.reject(
        frame["survey_age"] <= routine,
        "survey_age",
        f"is not after age {routine:g}, when the main band of vaccination starts. Give the exact age in "
        "years, or change age_breaks=.",
    )
    if not options.uncertain_coverage:
        cohorts.reject(
            frame["coverage"] == 1,
            "coverage",
            "is everyone, which no rate of vaccination reaches. Give survey_n with uncertain_coverage=True, "
            "or a value just under 100%.",
        )
    elif "survey_n" not in table.found:
        raise table.error("has no 'survey_n' column, which uncertain_coverage=True needs. Add the sizes.")
    else:
        cohorts.reject(
            frame["survey_n"].isna(),
            "survey_n",
            "is empty. uncertain_coverage=True needs every survey's size.",
        )


def check_cases(cases: Rows, cohorts: Rows, options: Options, closed: np.ndarray) -> None:
    survey, crossing = find_cohorts(cases.frame, cohorts.frame)
    cases.reject(
        crossing & (not by_age(cases.table)),
        "birth_from",
        "starts a span of births that crosses the edge of a cohort in the coverage table. Split the row, "
        "or merge those cohorts.",
    )
    frame, inside = cases.frame.assign(survey=survey), survey >= 0
    status = next(role for role in ("vaccinated", "doses", "vaccinated_cases") if role in cases.table.found)
    barred, last = inside & dosed_when_closed(frame, options, closed), options.age_breaks[-1]
    cases.reject(
        barred & (frame["dose_age"] >= last),
        "vaccination_date",
        f"is a dose at age {last:g} or over, when the model allows none. Correct the date, or add a later "
        "age to age_breaks=.",
    )
    fix = "where priors= fixes uptake at 0. Correct the row, or let uptake be above 0 there."
    cases.reject(barred & (frame["dose_age"] < last), "vaccination_date", f"is a dose at an age {fix}")
    cases.reject(barred & frame["dose_age"].isna(), status, f"needs a dose at an age {fix}")
    cases.reject(
        inside & ~barred & dosed_after_survey(frame, cohorts.frame, options),
        "vaccination_date",
        "is a dose at or after the age of its cohort's survey, when after_survey='stop' allows none. Correct "
        "the date, or give after_survey='continue'.",
    )
    cases.reject(
        inside & dosed_against_survey(frame, cohorts.frame, options),
        status,
        "is a vaccinated case in a cohort whose coverage is 0. Correct one of the two, or give survey_n "
        "with uncertain_coverage=True.",
    )


def doubt_survey_ages(cases: Rows, cohorts: Rows) -> None:
    """Ages in months, read as years, put a survey long after the outbreak."""
    frame = cohorts.frame
    late = frame["birth_from"] + frame["survey_age"] > cases.frame["onset"].max() + _LONG_AFTER
    if len(ages := frame["survey_age"][late & (frame["survey_age"] >= _LEAST_MONTHS)]):
        cohorts.table.caution(
            f"A survey at age {ages.iloc[0]:g} years would have come long after the outbreak. If "
            f"{cohorts.table.found['survey_age']!r} is in months, call it 'survey_age_months'."
        )


def keep_common_groups(cases: Rows, cohorts: Rows, by: str | None) -> tuple[Rows, Rows]:
    """A group needs both cases and coverage."""
    if by is None or "group" not in cohorts.frame:
        return cases, cohorts

    def keep(rows: Rows, other: Rows, lacking: str) -> Rows:
        alone = ~rows.frame["group"].isin(other.frame["group"])
        for label, part in rows.frame[alone].groupby("group"):
            people = None
            if "count" in part:
                people = np.bincount(part.index, part["count"], len(rows.table))
            reason = f"of {by} {label!r}, which has no {lacking} (check its spelling in both tables)"
            rows.table.leave_out(rows.marked(rows.frame["group"] == label), reason, people)
        rows.table.check()
        return Rows(rows.table, rows.frame[~alone])

    kept = keep(cases, cohorts, "coverage")
    everyone = cases.frame["count"].sum()
    if (lost := everyone - kept.frame["count"].sum()) > _MANY_LOST * everyone:
        labels = sorted(set(cases.frame["group"]) - set(kept.frame["group"]))
        cases.table.caution(
            f"{lost:,} of {counted(everyone, 'case')} are left out, because {by} "
            f"{listing(map(repr, labels), 6)} has no coverage. Check the spelling in both tables, or add it."
        )
    return kept, keep(cohorts, cases, "cases")


def surveys_for_each_group(cohorts: Rows, cases: Rows) -> Rows:
    """One uncertain coverage for all groups would carry information between them."""
    if "group" in cohorts.frame:
        return cohorts
    copies = [cohorts.frame.assign(group=label) for label in sorted(set(cases.frame["group"]))]
    cohorts.table.note("Without pooling, each group estimates its coverage from its own copy of the surveys.")
    return Rows(cohorts.table, pd.concat(copies))
