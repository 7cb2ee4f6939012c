"""Tables and options: what is read, what is noted and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.results.fittable import definition_of
from bayesero.tables.kinds.case_ages import read_case_ages
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.reader import Reader

SERA = pd.DataFrame({"age": [1, 2, 3], "positive": [1, 2, 3], "tested": 4})
CASES = pd.DataFrame({"age": [1, 2, 5], "cases": [7, 5, 1]})
SURVEY = SERA.rename(columns={"positive": "vaccinated", "tested": "surveyed"})


def read(function, columns, *arguments, **options):
    reader = Reader(options)
    cells = function(reader, pd.DataFrame(columns), *arguments)
    return cells.iloc[:, 2:].to_numpy().tolist(), " ".join(reader.finish())


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [1, 2], "positive": [1, 2], "tested": [3, 2]},
        {"Age": [2, 1], "pos": [2, 1], "neg": [0, 2]},
        {"age_min": [1, 2], "age_max": [1, 2], "n_seropositive": [1, 2], "n_sample": [3, 2]},
        {"age": [1, 1, 1, 2, 2], "result": ["pos", "neg", "neg", "pos", "pos"]},
        {"age": [1, 1, 2], "status": [1, 0, 1], "count": [1, 2, 2]},
        {"age": [1, 1, 1, 2, 2], "positive": [True, False, False, True, True]},
        {"age": [1, 1, 1, 2, 2], "measles": [1, 0, 0, 1, 1]},
        {"birth_year": [2009, 2008], "survey_year": 2010, "positive": [1, 2], "n": [3, 2]},
    ],
)
def test_every_form_of_serology_gives_the_same_cells(columns):
    assert read(read_prevalence, columns)[0] == [[1, 2, 1, 3], [2, 3, 2, 2]]


def test_undecided_results_are_left_out_and_counted():
    cells, notes = read(read_prevalence, {"age": [1], "positive": 2, "negative": 3, "tested": 9})
    assert cells == [[1, 2, 2, 5]] and "Left out 4" in notes
    cells, notes = read(read_prevalence, {"age": [1, 1, None, 1], "result": ["+", "equivocal", "+", None]})
    assert cells == [[1, 2, 1, 1]]
    assert all(reason in notes for reason in ("equivocal result: row 1", "no age: row 2", "no result: row 3"))


def test_cases_run_from_the_youngest_to_the_oldest_with_empty_bands_between():
    expected = [[1, 2, 2], [2, 4, 0], [4, 5, 1]]
    assert read(read_case_ages, {"age": [1, 4, 1]})[0] == expected
    assert read(read_case_ages, {"age": [1.2, 4.9, 1.7]})[0] == expected
    assert read(read_case_ages, {"age": [0, 1, 4, 5], "cases": [0, 2, 1, 0]})[0] == expected


def test_a_given_range_adds_empty_bands_and_leaves_out_other_cases():
    cells, notes = read(read_case_ages, {"age": [1, 2, 30]}, (0, 5))
    assert cells == [[0, 1, 0], [1, 2, 1], [2, 3, 1], [3, 5, 0]]
    assert "outside case_ages" in notes


def test_months_within_a_reported_year_are_joined():
    cells, notes = read(read_case_ages, {"age": ["9 months", "14 months", "1", "2"]})
    assert np.allclose(cells, [[9 / 12, 10 / 12, 1], [10 / 12, 1, 0], [1, 2, 2], [2, 3, 1]])
    assert "counted by year" in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no table.*serology="),
        ({"vaccination": "unobserved"}, "no table"),
        (
            {"serology": SERA.assign(positive=[1, 9, 3])},
            "serology.*row 1.*more than the number tested.*Correct",
        ),
        ({"serology": SERA.assign(age=[1, -2, 3])}, "serology.*row 1.*negative"),
        ({"serology": SERA.assign(age=["1", "9-5", "3"])}, "serology.*row 1.*younger age first"),
        ({"serology": SERA.assign(positive=[1, None, 3])}, "row 1.*Write 0"),
        ({"serology": SERA.drop(columns="tested")}, "no 'tested' or 'negative'"),
        ({"serology": SERA, "foi": "time"}, "serology.*no 'survey_year'.*Give the year"),
        ({"serology": SERA.assign(year=2000), "cases": CASES, "foi": "time"}, "cases.*no 'survey_year'"),
        ({"serology": SERA.assign(age=[0, 1.5, 2]), "ages": "exact"}, "positive at exactly age 0"),
        ({"serology": SERA, "foi": "weibul"}, "Did you mean 'weibull'"),
        ({"serology": SERA, "foi": "age", "form": "published"}, "no foi='age'"),
        ({"serology": SERA, "seroreversion": 0.02}, "True or False"),
        ({"serology": SERA, "growth": 0.03}, "no cases="),
        ({"serology": SERA, "sensitivity": 95}, "from 0 to 1"),
        ({"serology": SERA, "sensitivity": 0.4, "specificity": 0.5}, "no better than chance"),
        ({"serology": SERA, "priors": {"effectiveness": 0.9}}, "Unknown prior 'effectiveness'"),
        ({"cases": CASES, "sensitivity": 0.9}, "no serology="),
        ({"cases": CASES, "growth": 3}, "0.03 for 3%"),
        ({"cases": CASES, "case_ages": (5, 1)}, "case_ages= takes"),
        ({"cases": CASES, "case_ages": (1.5, 9)}, "cases.*row 0.*partly outside"),
        ({"cases": CASES.assign(age=["1", "2", "<15"])}, "cases.*row 2.*overlaps"),
        ({"cases": CASES, "population": pd.DataFrame({"age": ["0-4"], "population": 9})}, "does not cover"),
        (
            {"cases": CASES, "population": pd.DataFrame({"age": ["0-4", "7-9"], "pop": 9})},
            "row 1.*does not start",
        ),
    ],
)
def test_bad_input_names_the_place_and_the_fix(arguments, message):
    with pytest.raises(bs.DataError, match=f"(?i){message}"):
        bs.Catalytic(**arguments)


def test_faults_in_several_tables_come_at_once():
    with pytest.raises(bs.DataError, match=r"(?si)serology.*vaccination.*cases"):
        bs.Catalytic(SERA.assign(tested=1), SURVEY.assign(surveyed=1), CASES.assign(cases=-1))


def test_notes_state_what_was_assumed():
    notes = " ".join(bs.Catalytic(SERA.assign(age=["<1", "1-50", ">50"])).notes)
    assert all(words in notes for words in ("end at 85", "nobody is taken to be vaccinated", "maternal="))
    assert "extrapolated" in " ".join(bs.Catalytic(SERA).notes)


def test_labels_that_differ_between_tables_are_kept_and_reported():
    model = bs.Catalytic(SERA.assign(zone="Kivu"), cases=CASES.assign(zone="Kiwu"), by="zone")
    assert list(definition_of(model).graph().coords["zone"]) == ["Kivu", "Kiwu"]
    assert "Serology: No rows for zone 'Kiwu'" in " ".join(model.notes)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_simulated_tables_keep_the_design_and_read_back(overdispersion):
    tables = {
        "serology": SERA.assign(
            zone=["a", "b", "b"], year=[2001, 2001, 2005], age=["6-8 months", "1-4", "5+"]
        ),
        "vaccination": SURVEY.assign(zone="a").rename(columns={"age": "age_months"}),
        "cases": CASES.assign(zone="b", cases=500),
    }
    options = {"foi": "constant", "by": "zone", "overdispersion": overdispersion}
    model = pickle.loads(pickle.dumps(bs.Catalytic(**tables, **options)))
    values = {"risk": [1, 2], "effectiveness": 0.8}
    values |= {f"vaccination_{name}": 1 for name in ("height", "scale", "shape")}
    values |= {f"{name}_dispersion": 0.001 for name in tables if overdispersion}
    again = bs.Catalytic(**model.simulate(values, seed=1), **options)
    for name, cells in definition_of(model).recipe.tables.items():
        outcome = "cases" if name == "cases" else "positive"
        pd.testing.assert_frame_equal(
            definition_of(again).recipe.tables[name].drop(columns=outcome), cells.drop(columns=outcome)
        )
    assert definition_of(again).recipe.tables["cases"]["cases"].sum() == 1500


def test_overdispersed_draws_have_the_beta_binomial_variance():
    table = pd.DataFrame({"age": 10.5, "year": np.arange(1900, 2100), "positive": 0, "tested": 100})
    model = bs.Catalytic(table, foi="constant", overdispersion=True)
    drawn = model.simulate({"risk": np.log(2) / 1.05, "serology_dispersion": 0.1}, seed=1)["serology"][
        "positive"
    ]
    assert drawn.mean() == pytest.approx(50, abs=4)
    assert drawn.var() == pytest.approx(25 * (1 + 99 * 0.1), rel=0.3)
