"""Changes that should change nothing change nothing, on seeded random tables."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from alike import assert_alike
from bayesero.modelling.truth import Truth
from bayesero.results.fittable import definition_of

pytestmark = pytest.mark.fit

slow = partial(pytest.param, marks=pytest.mark.slow)
UPTAKE = {"uptake": [0.05, 0.3, 0.1]}
RESULTS = ("efficacy", "effectiveness", "cohort_effectiveness", "expected_vaccinated", "coverage_at_onset")


def place(rng, name, first, cohorts, onset, effectiveness=0.8):
    """Counts and coverage in one table."""
    years, coverage = first + np.arange(cohorts), rng.uniform(0.6, 0.9, cohorts).round(2)
    cases = rng.integers(30, 90, cohorts)
    vaccinated = rng.binomial(cases, coverage * (1 - effectiveness) / (1 - coverage * effectiveness))
    return pd.DataFrame({"place": name, "birth_from": years, "birth_to": years}).assign(
        survey_age=rng.choice([3, 5]),
        coverage=coverage,
        survey_n=rng.integers(200, 400, cohorts),
        onset_date=onset,
        vaccinated_cases=vaccinated,
        unvaccinated_cases=cases - vaccinated,
    )


def fitted(cases, coverage=None, method="map", **options):
    model = bs.Efficacy(cases, cases if coverage is None else coverage, **options)
    return model.fit(method, seed=1, starts=3)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (0, {}),
        (1, {"periods": "smooth", "priors": UPTAKE}),
        slow(2, {"periods": "smooth", "after_survey": "stop", "maternal_duration": 0}),
        slow(3, {"periods": [2005], "after_survey": "stop", "births": "middle"}),
        slow(4, {"waning": True, "after_survey": "stop"}),
        slow(5, {"uncertain_coverage": True, "after_survey": "stop"}),
    ],
)
@pytest.mark.slow
def test_a_group_gets_what_it_gets_alone(seed, options):
    """The other group has other cohorts, a later outbreak, and a vaccine that rules out the defaults."""
    rng = np.random.default_rng(seed)
    ours, other = place(rng, "a", 2000, 7, 2012.5), place(rng, "b", 1996, 16, 2020.2, effectiveness=0.99)
    together = fitted(pd.concat([ours, other]), by="place", pooling="none", **options)
    for name, table in (("a", ours), ("b", other)):
        assert_alike(fitted(table, **options), together, RESULTS, atol=1e-3, place=name)


@pytest.mark.slow
def test_unpooled_groups_share_nothing_through_one_uncertain_survey():
    rng = np.random.default_rng(1)
    ours, other = place(rng, "a", 2000, 5, 2012.5), place(rng, "b", 2000, 5, 2012.5, effectiveness=0.5)
    coverage, options = ours.drop(columns="place"), {"uncertain_coverage": True, "priors": UPTAKE}
    together = fitted(pd.concat([ours, other]), coverage, by="place", pooling="none", **options)
    assert_alike(fitted(ours, coverage, **options), together, RESULTS, place="a")


@pytest.mark.parametrize("ends", [(2004, 2009), ("2004-12-31", "2009-12-31")])
def test_one_groups_way_of_writing_cohorts_does_not_change_anothers(ends):
    starts = (2000, 2005) if ends[0] == 2004 else ("2000-01-01", "2005-01-01")
    rng = np.random.default_rng(1)
    ours = place(rng, "a", 2000, 2, 2020.5).assign(birth_from=starts, birth_to=ends)
    # Each of these cohorts ends where the next starts, and the second starts where our first ends.
    other = place(rng, "b", 2000, 2, 2020.5).assign(birth_from=[starts[0], ends[0]], birth_to=ends)
    both = pd.concat([ours, other])
    for table in definition_of(bs.Efficacy(both, both, by="place", pooling="none")).recipe.tables.values():
        spans = table[table["group"] == 0][["birth_from", "birth_to"]].drop_duplicates()
        np.testing.assert_allclose(spans, [[2000, 2005], [2005, 2010]])


@pytest.mark.parametrize(("seed", "periods"), [(1, None), slow(2, [2004]), slow(3, "smooth")])
def test_complete_pooling_is_the_single_fit(seed, periods):
    rng = np.random.default_rng(seed)
    both = pd.concat([place(rng, "a", 2000, 8, 2012.5, 0.85), place(rng, "b", 2000, 3, 2015.5, 0.4)])
    coverage, options = both[:8].drop(columns="place"), {"periods": periods, "priors": UPTAKE}
    single, pooled = (
        fitted(both, coverage, **options),
        fitted(both, coverage, by="place", pooling="complete", **options),
    )
    for name in "ab":
        assert_alike(single, pooled, ["efficacy", "effectiveness"], place=name)


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_counts_or_a_line_list(seed):
    rng = np.random.default_rng(seed)
    table = place(rng, "a", 2000, 8, 2010.5, effectiveness=[0.7, 0.85, 0.99][seed])
    rows = pd.concat(
        table.assign(birth_date=table["birth_from"] + 0.5, vaccinated=status, count=table[column])
        for status, column in enumerate(["unvaccinated_cases", "vaccinated_cases"])
    )[["birth_date", "onset_date", "vaccinated", "count"]].reset_index(drop=True)
    people = rows.loc[rows.index.repeat(rows.pop("count"))].sample(frac=1, random_state=seed)
    counted, listed = fitted(table, periods=[2005], births="middle"), fitted(people, table, periods=[2005])
    assert_alike(counted, listed)
    assert counted.cautions == listed.cautions


@pytest.mark.slow
def test_dates_or_decimal_years(children):
    cases = children.outbreak(200, seed=5)
    columns = ["birth_date", "onset_date", "vaccination_date"]
    written = cases.assign(**{column: cases[column].map(children.day) for column in columns})
    days = {column: pd.to_datetime(written[column]).dt for column in columns}
    years = {name: day.year + (day.day_of_year - 1) / (365 + day.is_leap_year) for name, day in days.items()}
    assert_alike(*(fitted(each, children.COHORTS) for each in (written, cases.assign(**years))))


@pytest.mark.parametrize("header", ["survey_age_months", "survey_age (months)", "age_at_survey_months"])
def test_the_age_at_the_survey_in_months_or_years(header):
    years = place(np.random.default_rng(1), "a", 2000, 4, 2012.5)
    months = years.drop(columns="survey_age").assign(**{header: 12 * years["survey_age"]})
    assert definition_of(bs.Efficacy(years, months)).data() == definition_of(bs.Efficacy(years, years)).data()


def test_months_under_a_header_of_years_are_not_taken_as_years():
    years = place(np.random.default_rng(1), "a", 2000, 4, 2012.5)
    (caution,) = bs.Efficacy(years, years.assign(survey_age=24)).cautions
    assert "survey_age_months" in caution


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options", [{"maternal_duration": 0}, {"after_survey": "stop"}, {"after_survey": "stop", "waning": True}]
)
def test_more_coverage_never_lowers_immunity(seed, options):
    """Except where catch-up reaches almost all: then it only brings doses forward, to be blocked or wane."""
    rng = np.random.default_rng(seed)
    table = place(rng, "a", 2000, 12, 2012.5)
    more = table.assign(coverage=table["coverage"] + rng.uniform(0, 0.09, 12))
    values = {"efficacy": rng.uniform(0.3, 1), "uptake": rng.lognormal(-2, 1, 3)}
    values |= {"waning": rng.uniform(0, 0.02)} if "waning" in options else {}
    before, after = (
        Truth(definition_of(bs.Efficacy(each, each, **options)).graph(), values) for each in (table, more)
    )
    assert (after("coverage_at_onset") > before("coverage_at_onset")).all()
    assert (after("susceptible").sum(axis=0) < before("susceptible").sum(axis=0)).all()
