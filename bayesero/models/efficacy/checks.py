"""What the two tables and the options must agree on."""

import numpy as np

from bayesero.models.efficacy.options import Options
from bayesero.models.efficacy.placement import dosed_against_survey, dosed_when_closed
from bayesero.tables.cohorts import Rows, find_cohorts


def check_surveys(cohorts: Rows, options: Options) -> None:
    frame, table = cohorts.frame, cohorts.table
    routine = (0, *options.age_breaks)[options.reference_band]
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
        crossing,
        "birth_from",
        "starts a span of births that crosses the edge of a cohort in the coverage table. Split the row, "
        "or merge those cohorts.",
    )
    frame, inside = cases.frame.assign(survey=survey), survey >= 0
    status = "vaccinated" if "vaccinated" in cases.table.found else "vaccinated_cases"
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
        inside & dosed_against_survey(frame, cohorts.frame, options),
        status,
        "is a vaccinated case in a cohort whose coverage is 0. Correct one of the two, or give survey_n "
        "with uncertain_coverage=True.",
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

    return keep(cases, cohorts, "coverage"), keep(cohorts, cases, "cases")
