"""Vaccination tables, scenarios and analysis files: what is read, and what is refused."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from bayesero.planning.step import prepare
from bayesero.tables.kinds.vaccination import read_survey, read_vaccination
from bayesero.tables.reader import Reader
from worlds import lives

CURRENT = Scenario("current")


def read(columns, how=read_vaccination, **options):
    reader = Reader(options)
    return how(reader, pd.DataFrame(columns)), " ".join(reader.finish())


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit()


def test_people_and_counts_give_one_table():
    people = {"age": [2, 1, 1, 1, None], "vaccinated": ["yes", "no", "yes", "unknown", "yes"]}
    table, notes = read(people, read_survey)
    assert table[["age_lower", "positive", "tested"]].to_numpy().tolist() == [[1, 1, 2], [2, 1, 1]]
    assert "unknown vaccination status: row 3" in notes
    assert "no age: row 4" in notes
    for others in (
        {"surveyed": [2, 1]},
        {"unvaccinated": [1, 0]},
        {"unvaccinated": [1, 0], "surveyed": [3, 1]},
    ):
        pd.testing.assert_frame_equal(
            read({"age": [1, 2], "vaccinated": [1, 1], **others}, read_survey)[0], table
        )


@pytest.mark.parametrize(
    ("columns", "months"),
    [
        ({"age": [3], "vaccination_age_months": [9]}, [9, 10]),
        ({"age_months": [30], "age_at_vaccination": [9]}, [9, 10]),
        ({"age": [3], "age_at_vaccination": [1]}, [12, 24]),
        ({"age": [3], "age_at_vaccination": [0.8]}, [9, 10]),
        ({"age": [3], "age_at_vaccination": ["9 months"]}, [9, 10]),
        ({"age": [3], "age_at_vaccination_days": [280]}, [9, 10]),
        ({"age_months": [9], "vaccination_age_months": [9]}, [9, 10]),
    ],
)
def test_age_at_vaccination(columns, months):
    table, _ = read({"vaccinated": [1], **columns})
    assert (12 * table[["dose_lower", "dose_upper"]].iloc[0]).tolist() == pytest.approx(months)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"age_months": [20, 9], "vaccinated": [1, 1], "vaccination_age_months": [9, 10]},
            "row 1, column 'vaccination_age_months': '?10'? is after the age at interview.*Correct",
        ),
        (
            {"age": [3], "vaccinated": [1], "age_at_vaccination": [9]},
            "call the column vaccination_age_months",
        ),
        ({"age": [3], "vaccinated": [0], "vaccination_age_months": [9]}, "says that there was none"),
        ({"age": [3], "vaccinated": [1], "vaccination_age_months": [-1]}, "is negative"),
        ({"age": [3], "vaccinated": [11], "surveyed": [10]}, "is more than 'surveyed'"),
        ({"age": range(8), "vaccinated": range(8)}, "no 'surveyed' column"),
        ({"age": [3], "vaccinated": [0], "surveyed": [0]}, "holds nobody"),
        ({"age_months": [3], "vaccinated_at": [1], "unvaccinated_at": [1]}, "no 'vaccinated_before' column"),
        (
            {"age_months": [3], "vaccinated_at": [1], "unvaccinated_at": [1], "vaccinated_before": [None]},
            "is empty. Write 0",
        ),
    ],
)
def test_impossible_tables(columns, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Projection(pd.DataFrame(columns))


def test_counts_by_age_at_vaccination_are_no_survey_of_status():
    counts = lives.as_counts(lives.interviews(200, np.random.default_rng(0)))
    with pytest.raises(bs.DataError, match="does not say how many were surveyed"):
        read(counts, read_survey)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timing": "gamma"}, "Unknown timing 'gamma'"),
        ({"timing": "weibull", "due_months": 12}, "belongs to timing='flexible'"),
        ({"timing": "weibull", "priors": {"timing_start": 9}}, "Lower timing_start"),
        ({"priors": {"coverage": 90}}, "coverage is fixed at 90"),
        ({"priors": {"success_slope": 0.5}}, "both success_intercept and success_slope"),
        ({"past_campaigns": [Campaign(coverage=0.9, age_months=(6, 60), month=36)]}, "month=-36"),
        ({"past_campaigns": [{"coverage": 97, "age_months": [6, 60], "month": -3}]}, "number 1.*97% as 0.97"),
    ],
)
def test_impossible_models(options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Projection(lives.interviews(300, np.random.default_rng(0)), **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Dose(coverage=90), "A dose's coverage is 90.*Write 90% as 0.9"),
        (lambda: Dose(coverage=float("nan")), "Give a number"),
        (lambda: Dose(coverage=np.True_), "coverage is True, but must be a number"),
        (lambda: Dose(start_month="9"), "start_month is '9', but must be a whole number of months"),
        (lambda: Campaign(coverage=0.9, age_months=(9,)), r"age_months is \(9,\). Give two ages"),
        (lambda: bs.Search(target=0.9, coverage=[]), "Give a list of the values to try"),
        (lambda: bs.Population(mortality=[0, 0.1]), "Give pairs of an age"),
        (lambda: Dose(age_months=9, shift_months=3), "Keep one"),
        (lambda: Dose(age_months=9, delay="weibull", shape=1), "Add scale_months"),
        (lambda: Dose(start_month=12, end_month=6), "nobody gets it"),
        (lambda: Dose(start_month=2026), "start_month is 2026"),
        (lambda: Campaign(coverage=1.2, age_months=(9, 60)), "campaign's coverage is 1.2"),
        (lambda: Campaign(coverage=0.9, age_months=(60, 9)), "Put the younger age first"),
        (lambda: Campaign(coverage=0.9, age_months=(0.75, 5)), "whole number of months"),
        (lambda: Campaign(coverage=0.9, age_months=(9, 60), every_months=0), "every_months is 0"),
        (lambda: Scenario("a", [Campaign(coverage=0.9, age_months=(9, 60))]), "'a', doses= takes a list"),
        (lambda: bs.Population(growth=2.1), "Write 2.1% as 0.021"),
        (lambda: bs.Population(mortality=[(12, 0.01)]), "Start at age 0"),
        (lambda: bs.Search(target=95), "Write 95% as 0.95"),
        (lambda: bs.Search(target=0.9, age_months=(9, 60)), "Give two ages"),
    ],
)
def test_impossible_scenarios(make, message):
    with pytest.raises(bs.DataError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": [CURRENT, Scenario("b"), CURRENT]}, "Scenarios 1 and 3 are both named 'current'"),
        ({"scenarios": []}, "no scenario"),
        ({"years": 0}, "years is 0"),
        ({"age_groups": {"school": (180, 60)}}, "Age group 'school'.*younger age first"),
        ({"unreached": 0.3}, "Lower unreached"),
        ({"scenarios": Scenario("a", [Dose(coverage=0.95)]), "unreached": 0.1}, "'a' has a coverage of 0.95"),
        ({"scenarios": Scenario("a", [], [Campaign(coverage=1, age_months=(0, 9), month=200)])}, "add years"),
        ({"infection": "continues"}, "belongs to a Catalytic fit"),
        ({"sensitivity": 0.9}, "Add serology="),
        ({"waining": 0.1}, "Did you mean 'waning'"),
        ({"search": bs.Search(target=0.8, scenario="curent")}, "Did you mean 'current'"),
        ({"pyramid": pd.DataFrame({"age": ["0-4"], "population": [5]})}, "need it from 0 up to 15"),
        ({"draws": 10**7}, "Use fewer draws"),
    ],
)
def test_impossible_projections(fit, options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.project(fit, **{"scenarios": CURRENT, **options})


def test_numpy_values_and_lists_are_kept_as_plain_ones():
    given = Campaign(coverage=np.float32(0.5), age_months=np.array([9, 60]), month=np.float64(3))
    assert repr(given) == "Campaign(coverage=0.5, age_months=(9, 60), month=3)"
    assert bs.Search(target=0.9, every_months=np.array([12, 24, 12])).every_months == (12, 24)


def test_a_model_without_a_routine_dose_needs_complete_ones():
    with pytest.raises(bs.DataError, match="Give the dose coverage and age_months"):
        bs.project(bs.Projection().fit(), CURRENT)


def test_a_file_and_python_give_one_projection(fit, tmp_path):
    (tmp_path / "people.csv").write_text("leeftijd,population\n0-4,9000\n5+,40000\n")
    text = """
        years = 2
        waning = { distribution = "Uniform", lower = 0, upper = 0.02 }
        draws = 20
        pyramid = "people.csv"
        columns = { age = "leeftijd" }
        [[scenarios]]
        name = "more"
        doses = [{}, { age_months = 15, coverage = 0.8, start_month = 6 }]
        campaigns = [{ coverage = 0.9, age_months = [9, 60], month = 3 }]
    """
    from_file = prepare(tomllib.loads(text), fit.model, tmp_path)(fit)
    more = Scenario(
        "more",
        [Dose(), Dose(age_months=15, coverage=0.8, start_month=6)],
        [Campaign(coverage=0.9, age_months=(9, 60), month=3)],
    )
    options = {"pyramid": tmp_path / "people.csv", "columns": {"age": "leeftijd"}, "draws": 20}
    from_python = bs.project(fit, more, 2, waning=bs.Prior("Uniform", lower=0, upper=0.02), **options)
    pd.testing.assert_frame_equal(from_file.summary(), from_python.summary())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "scenarios = [{name='a'}, {name='b', campaigns=[{coverage=95, age_months=[9, 60]}]}]",
            r"In \[projection\], scenarios 2 \('b'\), campaigns 1: .*Write 95% as 0.95",
        ),
        (
            "scenarios = [{name='a', campaigns=[{coverage=0.9, age_months=[60, 9]}]}]",
            "campaigns 1: .*younger",
        ),
        ("scenarios = [{name='a', campaigns=[{coverage=0.9}]}]", "campaigns 1, age_months is missing"),
        ("scenarios = [{name='a', doses=[{coverge=0.9}]}]", "doses 1: Unknown key 'coverge'. Did you mean"),
        ("scenarios = [{name='a', doses=[{coverage='90%'}]}]", "coverage is '90%', but must be a number"),
        ("scenarios = [{name='a', doses=[{start_month=2027-01-01}]}]", "must be a whole number"),
        ("scenarios = [{name='a'}, {name='a'}]", "both named 'a'"),
        ("scenarios = [{name='a'}]\nsearch = {target=0.8, evry_months=[12]}", "Did you mean 'every_months'"),
        ("scenario = [{name='a'}]", "Did you mean 'scenarios'"),
        ("years = 5", "scenarios is missing"),
    ],
)
def test_a_file_names_the_place(fit, text, message):
    with pytest.raises(bs.DataError, match=message):
        prepare(tomllib.loads(text), fit.model, Path())
