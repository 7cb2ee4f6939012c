"""Cases known only by age, whose births cross the cohorts of the coverage table."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.models.efficacy.cautions.ceiling import cohort_table
from bayesero.results.fittable import definition_of

ONSET = 2024.3
YEARS = np.arange(2012, 2024)
# Neighbours differ so much that giving an age the coverage of one cohort cannot pass.
COVERAGE = pd.DataFrame(
    {"birth_from": YEARS, "birth_to": YEARS, "survey_age": 2, "coverage": np.resize([0.95, 0.5, 0.8], 12)}
)
UPTAKE = [0.1, 0.2, 0.2]


def cases_of(children, efficacy, seed, maternal=0.5, onsets=(ONSET, ONSET), uptake=UPTAKE):
    """A simulated line list, child by child. The risk of infection depends on the year of age."""
    rng = np.random.default_rng(seed)
    onset, age = rng.uniform(*onsets, children), rng.uniform(2, 12, children)
    coverage = COVERAGE["coverage"].to_numpy()[(onset - age).astype(int) - YEARS[0]]
    hazard = np.cumsum([0, uptake[0], 1, 5 * uptake[1], 4 * uptake[2]])
    luck = rng.exponential(size=children) * hazard[2] / -np.log1p(-coverage)
    dose_age = np.where(luck < hazard[-1], np.interp(luck, hazard, [0, 1, 2, 7, 11]), np.inf)
    protected_until = rng.exponential(maternal, children)
    immune = (dose_age < age) & (dose_age > protected_until) & (rng.random(children) < efficacy)
    ill = ~immune & (age > protected_until) & (rng.random(children) < 1 - age.astype(int) / 15)
    return pd.DataFrame({"age": age.astype(int), "onset_date": onset, "vaccinated": dose_age < age})[ill]


def by_age(cases):
    counts = pd.crosstab(cases["age"], cases["vaccinated"])
    return counts.set_axis(["unvaccinated_cases", "vaccinated_cases"], axis=1).reset_index()


def test_the_share_vaccinated_at_each_age_is_that_of_simulated_children():
    model = bs.Efficacy(by_age(cases_of(1_500_000, 1, seed=1)), COVERAGE, onset=ONSET)
    table = cohort_table(definition_of(model).design, np.array([UPTAKE]))
    spread = np.sqrt(table["fewest"] * (1 - table["fewest"] / table["cases"]))
    assert len(table) == 10
    assert ((table["vaccinated"] - table["fewest"]).abs() < 3.5 * spread).all()


@pytest.mark.slow
def test_screening_recovers_the_efficacy_from_counts_and_from_a_line_list():
    simple = {"efficacy": 0.9, "seed": 2, "maternal": 0, "uptake": [0.1, 0, 0]}
    cases = cases_of(300_000, **simple)
    spread_out = cases_of(300_000, onsets=(2024, 2025), **simple).round(2)
    models = [bs.Efficacy(by_age(cases), COVERAGE, onset=ONSET), bs.Efficacy(cases, COVERAGE)]
    assert models[0].screening().equals(models[1].screening())
    for model in (models[0], bs.Efficacy(spread_out, COVERAGE)):
        assert model.screening().iloc[-1]["estimate"] == pytest.approx(0.9, abs=0.003)
        assert not model.cautions


@pytest.mark.fit
@pytest.mark.slow
@pytest.mark.parametrize("onsets", [(ONSET, ONSET), (2024, 2025)])
def test_a_fit_recovers_the_efficacy(onsets):
    cases = cases_of(200_000, 0.85, seed=3, onsets=onsets).round(2)
    model = bs.Efficacy(cases, COVERAGE, priors={"uptake": UPTAKE}, maternal_duration=0.5)
    fit = model.fit(method="mle", seed=1)
    assert fit.summary("efficacy")["estimate"].item() == pytest.approx(0.85, abs=0.007)


def test_ages_that_match_the_cohorts_are_the_same_data_as_births():
    counts = pd.DataFrame({"age": [3, 4], "vaccinated_cases": [4, 6], "unvaccinated_cases": [30, 22]})
    births = counts.assign(birth_from=[2020, 2019], birth_to=[2020, 2019]).drop(columns="age")
    one, other = (definition_of(bs.Efficacy(each, COVERAGE, onset="2024-01-01")) for each in (counts, births))
    assert one.data() == other.data()


def counts(*ages, **more):
    return pd.DataFrame({"age": ages, "vaccinated_cases": 4, "unvaccinated_cases": 30, **more})


def test_an_age_that_reaches_outside_the_cohorts_is_left_out():
    model = bs.Efficacy(counts(0, 3, 12), COVERAGE, onset=ONSET)
    assert model.screening()["coverage"].iloc[0] == pytest.approx(0.7 * 0.8 + 0.3 * 0.95)
    assert model.screening()["vaccinated_cases"].tolist() == [4, 4]
    assert any("68 cases whose age allows a birth outside" in note for note in model.notes)
    assert any("68 of 102 cases are left out" in caution for caution in model.cautions)


def test_a_band_over_unlike_cohorts_is_a_caution():
    bands = counts("1-4", "5-9")
    assert any("age bands" in caution for caution in bs.Efficacy(bands, COVERAGE, onset=ONSET).cautions)
    alike = COVERAGE.assign(coverage=np.linspace(0.8, 0.9, 12))
    assert not bs.Efficacy(bands, alike, onset=ONSET).cautions


def test_a_vaccinated_case_needs_coverage_in_only_part_of_its_age():
    coverage = COVERAGE.assign(coverage=np.where(YEARS > 2020, 0.8, 0))
    assert bs.Efficacy(counts(3), coverage, onset=ONSET).screening()["coverage"][0] == pytest.approx(0.24)
    with pytest.raises(bs.DataError, match="coverage is 0"):
        bs.Efficacy(counts(4), coverage, onset=ONSET)


def test_groups_keep_their_own_cohorts_and_simulated_ages_read_back():
    coverage = pd.concat([COVERAGE.assign(place="a"), COVERAGE.assign(place="b", coverage=0.6)])
    model = bs.Efficacy(counts(3, "6-17 months", 3, place=[*"aab"]), coverage, onset=2023.3, by="place")
    assert model.screening()["coverage"].dropna().tolist() == pytest.approx(
        [0.59, 0.2 * 0.95 + 0.8 * 0.5, 0.6]
    )
    again = bs.Efficacy(**model.simulate({"efficacy": 0.5, "uptake": 0.3}, seed=1), by="place")
    columns = ["group", "birth_from", "birth_to", "share", "survey"]
    np.testing.assert_allclose(*(definition_of(each).design.parts[columns] for each in (model, again)))


def test_an_earlier_dose_is_not_erased_by_one_after_the_onset():
    cases = pd.DataFrame(
        {
            "birth_date": ["2017-02-17", "2017-06-18", "2018-03-20"],
            "vaccinated": ["no", "yes", "yes"],
            "doses": [0, 1, 2],
            "vaccination_date": [None, "2018-07-19", "2024-05-21"],
            "count": [30, 10, 10],
        }
    )
    model = bs.Efficacy(cases, COVERAGE.assign(coverage=0.8), onset=ONSET)
    assert model.screening().iloc[-1]["estimate"] == pytest.approx(1 - (20 / 30) / 4)


def with_infants(*ages):
    return pd.DataFrame({"age": ages, "vaccinated_cases": [0, 30, 30], "unvaccinated_cases": [100, 50, 50]})


EVEN = pd.DataFrame({"birth_from": [2010], "birth_to": 2024, "survey_age": 2, "coverage": 0.8})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("infants", [0, "<1", "6-11 months"])
@pytest.mark.parametrize("onset", ["2024-01-01", ONSET])
def test_screening_leaves_out_infants(infants, onset):
    model = bs.Efficacy(with_infants(infants, 2, 3), EVEN, onset=onset)
    assert model.screening()["estimate"].tolist() == pytest.approx([0.85, 0.85])
    assert any("leaves out 100 cases under age 1" in note for note in model.notes)
    again = bs.Efficacy(**model.simulate({"efficacy": 0.5, "uptake": 0.3}, seed=1))
    assert again.screening().iloc[-1][["vaccinated_cases", "unvaccinated_cases"]].sum() == 160


def test_screening_warns_of_other_cases_too_young_for_the_coverage():
    years = [2023, 2021, 2020]
    births = with_infants(0, 2, 3).assign(birth_from=years, birth_to=years)
    for cases in (births, with_infants(1, 2, 3), with_infants("0-4", "5-9", "10-12")):
        model = bs.Efficacy(cases, EVEN, onset="2024-01-01")
        with pytest.warns(UserWarning, match="100 cases .* Without them it is 85.0%, not 92.5%") as caught:
            model.screening()
        assert str(caught[0].message) in model.notes


def test_periods_follow_the_order_of_dates():
    one, other = (
        definition_of(bs.Efficacy(counts(3, 5), EVEN, [date], onset=ONSET, date_order="dmy")).design.changes
        for date in ("01/07/2021", "2021-07-01")
    )
    assert one == other
