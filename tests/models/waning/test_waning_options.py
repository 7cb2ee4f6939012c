import pickle

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.priors import in_scipy
from bayesero.results.fittable import definition_of
from worlds.literal_waning import evaluate

BELGIUM = bs.datasets.load("belgium_mmr")
YOUNG = BELGIUM.query("birth_cohort >= 1996")
REGIONS = pd.concat(
    [YOUNG.assign(region="north"), YOUNG.query("birth_cohort != 1998").assign(region="south")]
)


def changed(column, value):
    table = YOUNG.reset_index(drop=True).astype({column: object})
    table.loc[3, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed("age", 9), {}, "row 3, column 'age': '9' contradicts the birth cohort and survey year"),
        (
            YOUNG,
            {"vaccination_age": 2},
            r"row \d+, column 'age': '1' .* before the vaccination age of 2. Remove",
        ),
        (
            changed("birth_cohort", 2002).drop(columns="age"),
            {},
            "row 3, column 'birth_cohort'.*vaccination age",
        ),
        (
            changed("age", "6-7").drop(columns="birth_cohort"),
            {},
            "row 3, column 'age'.*several birth cohorts",
        ),
        (YOUNG.drop(columns="survey_year"), {}, "no 'survey_year' column"),
        (YOUNG.query("survey_year == 2002"), {}, "one survey .* fix waning for measles, mumps and rubella"),
        (YOUNG.query("survey_year == 2002"), {"priors": {"waning": {"mumps": 0}}}, "for measles and rubella"),
        (YOUNG.query("age == 1"), {}, "Everyone was surveyed at the vaccination age"),
        (YOUNG, {"vaccination_age": "1"}, "vaccination_age must be an age"),
        (YOUNG, {"exposure": "spline"}, "Unknown exposure"),
        (YOUNG, {"future_exposure": True}, "Unknown future_exposure"),
        (YOUNG, {"project_to": 10}, "Give a calendar year"),
        (YOUNG, {"project_to": []}, "Give a calendar year"),
        (YOUNG, {"second_dose": 6}, "Write it as second_dose="),
        (YOUNG, {"second_dose": {"age": 6, "from": 1999}}, "Unknown entry of second_dose="),
        (YOUNG, {"second_dose": {"age": 12}}, "reaches no cohort"),
        (YOUNG, {"second_dose": {"age": 1}}, "reaches no cohort"),
        (YOUNG, {"catch_up": {"birth_from": 1999}}, "has no 'year'"),
        (YOUNG, {"catch_up": {"year": 2003, "birth_from": 99}}, "birth_from is 99"),
        (YOUNG, {"catch_up": {"year": 2003, "birth_from": 2001, "birth_to": 1999}}, "reaches no cohort"),
        (YOUNG, {"catch_up": [{"year": 2003}, {"year": 2003}]}, "twice"),
        (YOUNG, {"catch_up": [{"year": 2003}, {"year": 2003, "birth_to": 2001}]}, "twice"),
        (YOUNG, {"catch_up": [{"year": 2005}, {"year": 2003}]}, "earliest year first"),
        (YOUNG, {"by": "survey_year"}, "already a dimension"),
        (YOUNG, {"priors": {"waning": 2}}, "from 0 to 1"),
        (YOUNG, {"priors": {"catch_up_coverage": 0.5}}, "Unknown prior"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(table, options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Waning(table, **options)


def test_age_or_cohort_alone_gives_the_same_table():
    expected = definition_of(bs.Waning(YOUNG)).recipe.tables["serology"]
    before_birthday = YOUNG.assign(age=np.maximum(YOUNG["age"] - 1, 1))
    for table in (YOUNG.drop(columns="age"), YOUNG.drop(columns="birth_cohort"), before_birthday):
        assert definition_of(bs.Waning(table)).recipe.tables["serology"].equals(expected)
    assert any("goes by the cohort" in note for note in bs.Waning(before_birthday).notes)


def test_smooth_exposure_has_no_maximum_likelihood():
    with pytest.raises(bs.DataError, match="exposure='saturated'"):
        bs.Waning(YOUNG).fit("mle")


def test_the_prior_on_waning_has_a_density_at_zero():
    assert 0 < in_scipy(definition_of(bs.Waning(YOUNG)).graph().free["waning"].prior).pdf(0) < np.inf


@pytest.mark.parametrize(
    ("exposure", "pooling"),
    [("smooth", "partial"), ("saturated", "partial"), ("saturated", "complete"), ("linear", "none")],
)
def test_a_draw_from_the_prior_can_be_simulated_and_read_back(exposure, pooling):
    options = {"by": "region", "pooling": pooling, "second_dose": {"age": 6}, "catch_up": {"year": 2003}}
    model = pickle.loads(pickle.dumps(bs.Waning(REGIONS, exposure, **options)))
    prior = model.sample_prior(2, seed=1)["prior"].dataset
    assert prior["annual_exposure"].dims[2:] == ("region", "survey_year", "birth_cohort", "antigen")
    north, south = prior["waning"].transpose("region", ...).values
    assert (north == south).all() == (pooling == "complete")
    simulated = model.simulate({name: prior[name][0, 0] for name in prior.data_vars}, seed=1)
    keys = ["region", "survey_year", "birth_cohort"]
    assert simulated.groupby(keys)["count"].sum().equals(REGIONS.groupby(keys)["count"].sum())
    assert (
        definition_of(bs.Waning(simulated, exposure, **options)).recipe.options
        == definition_of(model).recipe.options
    )


def test_groups_add_up_to_their_separate_likelihoods():
    values = {"coverage": 0.8, "seroconversion": 0.9, "annual_exposure": 0.05}
    waning = np.array([[0.01, 0.02, 0.03], [0.06, 0.05, 0.04]])
    apart = sum(
        evaluate(bs.Waning(rows), values | {"waning": own}, "loglik")
        for (_, rows), own in zip(REGIONS.groupby("region"), waning, strict=True)
    )
    assert evaluate(bs.Waning(REGIONS, by="region"), values | {"waning": waning}, "loglik") == pytest.approx(
        apart
    )


def test_exposure_can_be_fixed_for_one_antigen():
    prior = bs.Waning(YOUNG, priors={"annual_exposure": {"measles": 0}}).sample_prior(2, seed=1)["prior"]
    exposure = prior.dataset["annual_exposure"].sel(birth_cohort=1999)
    assert (exposure.sel(antigen="measles") == 0).all()
    assert (exposure.sel(antigen="mumps") > 0).all()


def test_simulate_refuses_a_gap_that_the_data_need():
    values = {"coverage": 0.8, "seroconversion": 0.9, "annual_exposure": np.nan, "waning": 0.01}
    with pytest.raises(bs.DataError):
        bs.Waning(YOUNG).simulate(values)


def test_a_later_dose_prints_as_released():
    model = bs.Waning(YOUNG, catch_up={"year": 2003, "birth_from": 2001})
    assert "doses=(Dose(birth_from=2001, birth_to=2001, age=None, year=2003.0),)" in repr(model)
