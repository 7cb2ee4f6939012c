import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.results.fittable import definition_of
from worlds.literal_waning import MMR, STATES, evaluate, live, matrix_loglik

BELGIUM = bs.datasets.load("belgium_mmr")


def every_pattern(pairs, rng):
    rows = [(survey, cohort, *state) for survey, cohort in pairs for state in STATES]
    table = pd.DataFrame(rows, columns=["survey_year", "birth_cohort", *MMR])
    return table.assign(count=rng.integers(1, 9, len(table)))


# Cohorts in all three surveys, skipping one, leaving early, arriving late, and seen at the vaccination age.
PATCHY = every_pattern(
    [
        *((2000, cohort) for cohort in (1980, 1990, 1995, 1998)),
        *((2003, cohort) for cohort in (1985, 1990, 1998, 2001)),
        *((2010, cohort) for cohort in (1990, 1995, 2001, 2009)),
    ],
    np.random.default_rng(0),
)


def random_values(table, rng):
    surveys, cohorts = np.unique(table["survey_year"]), np.unique(table["birth_cohort"])
    return {
        "coverage": rng.uniform(0.3, 0.95, len(cohorts)),
        "seroconversion": rng.uniform(0.7, 0.99, 3),
        "annual_exposure": rng.uniform(0, 0.3, (len(surveys), len(cohorts), 3)),
        "waning": rng.uniform(0, 0.1, 3),
    }


def by_matrices(table, values):
    surveys, cohorts = np.unique(table["survey_year"]), np.unique(table["birth_cohort"])
    exposure = {
        (survey, cohort): values["annual_exposure"][row, column]
        for row, survey in enumerate(surveys)
        for column, cohort in enumerate(cohorts)
    }
    coverage = dict(zip(cohorts, values["coverage"], strict=True))
    return matrix_loglik(table, coverage, values["seroconversion"], exposure, values["waning"])


@pytest.mark.parametrize("table", [BELGIUM, PATCHY], ids=["Belgium", "patchy"])
@pytest.mark.parametrize("zero", [(), ("waning",), ("annual_exposure",), ("waning", "annual_exposure")])
def test_likelihood_equals_matrix_powers(table, zero):
    model, rng = bs.Waning(table), np.random.default_rng(1)
    for _ in range(2):
        values = random_values(table, rng)
        values |= {name: 0 * values[name] for name in zero}
        assert evaluate(model, values, "loglik") == pytest.approx(by_matrices(table, values), rel=1e-12)


def test_certain_exposure_equals_matrix_powers():
    values = random_values(PATCHY, np.random.default_rng(2))
    values["annual_exposure"][..., 1] = 1
    assert evaluate(bs.Waning(PATCHY), values, "loglik") == pytest.approx(
        by_matrices(PATCHY, values), rel=1e-12
    )


@pytest.mark.parametrize("waning", [0.0, 0.02])
def test_sampled_density_and_gradient_equal_matrix_powers_without_exposure(waning):
    values = random_values(PATCHY, np.random.default_rng(3)) | {"annual_exposure": np.zeros((3, 7, 3))}
    priors = {
        "annual_exposure": 0,
        "coverage": values["coverage"],
        "seroconversion": values["seroconversion"],
        "waning": {"measles": waning, "mumps": 0},
    }
    program = Density(definition_of(bs.Waning(PATCHY, priors=priors)).graph()).log_density(
        prior=False, jacobian=False
    )

    def literal(logit):
        return by_matrices(PATCHY, values | {"waning": [waning, 0, 1 / (1 + np.exp(-logit))]})

    value, gradient = program(np.array([-5.0]))
    assert value == pytest.approx(literal(-5), rel=1e-12)
    assert gradient[0] == pytest.approx((literal(-5 + 1e-4) - literal(-5 - 1e-4)) / 2e-4, rel=1e-6)


RATES = {"coverage": 0.6, "seroconversion": np.array([0.9, 0.6, 0.8]), "waning": np.array([0.01, 0.06, 0.03])}
EXPOSURE = {2000: 0.02, 2003: 0.1, 2010: 0.04}
PEOPLE = 100_000
CLOSE = 4.5 * 0.5 / np.sqrt(PEOPLE)


def exposure_of(cohort, afterwards):
    surveys = np.unique(PATCHY.query("birth_cohort == @cohort")["survey_year"])
    last = EXPOSURE[surveys[-1]] if afterwards == "continued" and surveys[-1] > cohort + 1 else 0
    return lambda year: next((EXPOSURE[survey] for survey in surveys if survey >= year), last)


@pytest.mark.parametrize("afterwards", ["none", "continued"])
def test_later_doses_and_projection_match_people_living_year_by_year(afterwards):
    """The second dose comes before, with and after a catch-up, on a survey's year, and after the last."""
    model = bs.Waning(
        PATCHY,
        second_dose={"age": 7, "birth_from": 1985},
        catch_up=[{"year": 2002, "birth_from": 1990, "birth_to": 1998}, {"year": 2003, "birth_from": 1998}],
        project_to=2020,
        future_exposure=afterwards,
    )
    values = RATES | {
        "annual_exposure": np.array(list(EXPOSURE.values()))[:, None, None],
        "second_dose_coverage": 0.8,
        "second_dose_reach": 0.3,
        "catch_up_coverage": [0.5, 0.4],
    }
    names = "seroprevalence", "concordance", "vaccinated", "projected_seroprevalence"
    prevalence, concordance, vaccinated, projected = (evaluate(model, values, name)[0] for name in names)
    rng = np.random.default_rng(4)
    for column, (cohort, rows) in enumerate(PATCHY.groupby("birth_cohort")):
        life = RATES | {
            "exposure": exposure_of(cohort, afterwards),
            "second": (7, 0.8, 0.3) if cohort >= 1985 else None,
            "catch_ups": [(2002, 0.5)] * (1990 <= cohort <= 1998) + [(2003, 0.4)] * (cohort >= 1998),
        }
        for survey in rows["survey_year"].unique():
            positive, dosed = live(rng, PEOPLE, cohort, survey, **life)
            place = list(EXPOSURE).index(survey), column
            alike = [positive.all(axis=1).mean(), (~positive).all(axis=1).mean()]
            assert prevalence[place] == pytest.approx(positive.mean(axis=0), abs=CLOSE)
            assert concordance[place] == pytest.approx(alike, abs=CLOSE)
            assert vaccinated[place] == pytest.approx(dosed.mean(), abs=CLOSE)
        later = live(rng, PEOPLE, cohort, 2020, **life)[0].mean(axis=0)
        assert projected[0, column] == pytest.approx(later, abs=CLOSE)


def test_half_of_the_positive_remain_after_a_half_life():
    waning = np.array([0.5, 0.035, 0])
    lives = evaluate(bs.Waning(PATCHY), {"waning": waning}, "half_life")[0]
    assert (1 - waning[:2]) ** lives[:2] == pytest.approx(0.5)
    assert lives[2] == np.inf


def test_waning_starts_at_the_vaccination_age():
    table = PATCHY.query("survey_year == 2000 and birth_cohort == 1990")
    model = bs.Waning(table, vaccination_age=0.75, priors={"waning": 0.1})
    values = {"coverage": 0.8, "seroconversion": 0.9, "annual_exposure": 0}
    assert evaluate(model, values, "seroprevalence") == pytest.approx(0.8 * 0.9 * 0.9**9.25)


def test_an_antigen_outside_the_vaccine_comes_from_exposure_alone():
    model = bs.Waning(PATCHY.assign(varicella=1), second_dose={"age": 5})
    prior = model.sample_prior(3, seed=1)["prior"].dataset
    assert (prior["seroconversion"].sel(antigen="varicella") == 0).all()
    first = prior.sel(antigen="varicella", birth_cohort=1998, survey_year=2000)
    assert first["seroprevalence"].values == pytest.approx(
        (first["annual_exposure"] * (1 - first["waning"])).values
    )


def test_seroprevalence_by_age_and_overall_rearrange_that_by_cohort():
    prior = bs.Waning(PATCHY).sample_prior(2, seed=1)["prior"].dataset.sel(survey_year=2003)
    people = PATCHY.query("survey_year == 2003").groupby("birth_cohort")["count"].sum()
    by_cohort = prior["seroprevalence"].sel(birth_cohort=people.index.to_numpy())
    assert prior["seroprevalence_by_age"].sel(age=2003 - people.index.to_numpy()).values == pytest.approx(
        by_cohort.values
    )
    assert prior["overall_seroprevalence"].values == pytest.approx(
        np.average(by_cohort, axis=2, weights=people)
    )
    assert prior["seroprevalence"].sel(birth_cohort=1980).isnull().all()
    assert prior["seroprevalence_by_age"].sel(age=1).isnull().all()


def test_simulated_counts_follow_the_model_and_keep_the_design():
    large = PATCHY.assign(count=PATCHY["count"] * 10_000)
    model, values = bs.Waning(large), random_values(PATCHY, np.random.default_rng(5))
    simulated = model.simulate(values, seed=1)
    keys = ["survey_year", "birth_cohort"]
    people = simulated.groupby(keys)["count"].sum()
    assert people.equals(large.groupby(keys)["count"].sum())
    # Twice the log-likelihood ratio against the observed shares is chi-squared, with 7 degrees a stratum.
    shares = simulated["count"] / simulated.groupby(keys)["count"].transform("sum")
    plain = simulated.astype(dict.fromkeys(MMR, "int64"))
    deviance = 2 * ((simulated["count"] * np.log(shares)).sum() - by_matrices(plain, values))
    assert abs(deviance - 7 * len(people)) < 4 * np.sqrt(14 * len(people))
    assert simulated.equals(model.simulate(values, seed=1))
    assert repr(bs.Waning(simulated)) == repr(model)
