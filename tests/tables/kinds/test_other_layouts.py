"""Titres for one antigen, a row for each antigen, years across the columns, and pyramids."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.results.fittable import definition_of
from bayesero.tables.checking.inspection import inspect_table

ANTIGENS = ["measles", "mumps", "rubella"]


def tables(model):
    return definition_of(model).recipe.tables


def assert_same_data(model, other):
    assert tables(model).keys() == tables(other).keys()
    for name, table in tables(model).items():
        pd.testing.assert_frame_equal(table, tables(other)[name])


@pytest.fixture
def people():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.tile(np.arange(30), 2), "province": np.repeat(["A", "B"], 30)})
    frame = frame.assign(age=rng.integers(1, 9, 60), weight=rng.integers(1, 4, 60))
    return frame.assign(**{name: rng.choice([2.0, 9.0, 10.0, 12.0, 50.0, np.nan], 60) for name in ANTIGENS})


@pytest.mark.parametrize("equivocal", ["missing", "positive", "negative"])
@pytest.mark.parametrize("header", ["titre", "IgG (IU/ml)", "measles", "result"])
def test_titres_give_what_their_results_would(people, header, equivocal):
    titres = people["measles"]
    stated = np.select([titres < 9, titres >= 12, titres.notna()], ["negative", "positive", equivocal], "")
    keys = people[["province", "age"]]
    model = bs.Catalytic(keys.assign(**{header: titres}), cutoffs=[9, 12], equivocal=equivocal, by="province")
    assert_same_data(model, bs.Catalytic(keys.assign(result=stated), by="province"))


def test_cutoffs_by_survey_or_by_name_and_with_counts(checked):
    text = "year,age,titre,n|2010,1,8,3|2010,1,16,5|2020,1,8,7|2020,1,16,11"
    assert checked(text, cutoffs={2010: 8, 2020: 16}).startswith("26 people tested, 19 positive")
    two = "age,measles,rubella|1,8,100|2,300,100"
    assert checked(two, cutoffs={"measles": 200}).startswith("2 people tested, 1 positive")


def test_cutoffs_outrank_the_laboratorys_result(checked):
    text = "age,titre,result|1,8,0|2,22,0|3,40,1"
    assert checked(text).startswith("3 people tested, 1 positive")
    assert checked(text, cutoffs=20).startswith("3 people tested, 2 positive")


@pytest.mark.parametrize(
    ("meaning", "expected"), [("positive", "20 people tested, 7"), ("negative", "20 people tested, 5")]
)
@pytest.mark.parametrize("last", ["tested|1,5,2,20", "negative|1,5,2,13"])
def test_equivocal_applies_to_counts(checked, last, meaning, expected):
    assert checked(f"age,positive,equivocal,{last}", equivocal=meaning).startswith(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"serology": pd.DataFrame({"age": [1], "positive": 3, "tested": 9}), "cutoffs": 2}, "no titres"),
        ({"serology": pd.DataFrame({"age": [1, 2], "titre": [3, 50]})}, "cutoffs=10"),
        ({"serology": pd.DataFrame({"age": [1, 2], "titre": [3, 50]}), "cutoffs": [9, 2]}, "lower first"),
        ({"serology": pd.DataFrame({"age": [1, 2], "result": [0, 1]}), "cutoffs": 2}, "not titres"),
        (
            {"serology": pd.DataFrame({"age": [1, 2], "result": [0, 1]}), "equivocal": "x"},
            "Unknown equivocal",
        ),
        ({"cases": pd.DataFrame({"age": [1, 2]}), "cutoffs": 2}, "serology="),
    ],
)
def test_cutoffs_that_cannot_apply_are_refused(arguments, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Catalytic(**arguments)


def long_form(people):
    keys = ["id", "province", "age", "weight"]
    return people.melt(keys, ANTIGENS, "antigen", "titre").sample(frac=1, random_state=1, ignore_index=True)


def test_a_row_for_each_antigen_gives_what_a_row_for_each_person_does(people):
    options = {"cutoffs": dict.fromkeys(ANTIGENS, (9, 12)), "by": "province"}
    wide, long = bs.Coverage(people, **options), long_form(people)
    assert_same_data(bs.Coverage(long, **options), wide)
    assert_same_data(bs.Coverage(long.dropna(), **options), wide)
    extra = pd.concat([long, long[long["antigen"] == "mumps"].assign(antigen="tetanus")], ignore_index=True)
    assert_same_data(bs.Coverage(extra, **options), wide)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda long: long.drop(columns="id"), "which rows are one person's"),
        (lambda long: pd.concat([long, long[:1]], ignore_index=True), "row 180.*already has a row"),
        (lambda long: long.assign(age=long["age"].mask(long.index == 7, 30)), "another age"),
        (lambda long: long.assign(titre=long["titre"].mask(long.index == 7, -1)), "row 7.*negative titre"),
    ],
)
def test_a_long_table_that_cannot_be_joined_up_is_refused(people, change, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Coverage(change(long_form(people)), cutoffs=dict.fromkeys(ANTIGENS, 10), by="province")


def test_a_misspelled_antigen_is_a_caution(people):
    long = long_form(people)
    long.loc[3, "antigen"] = "mesles"
    model = bs.Coverage(long, cutoffs=dict.fromkeys(ANTIGENS, 10), by="province")
    assert any("'mesles'" in caution for caution in model.cautions)


def test_antigens_of_other_names_in_a_long_table_are_named_by_the_user(checked):
    rows = [f"{person},3,{name},{person % 2}" for person in range(4) for name in ("alpha", "beta", "gamma")]
    text = "|".join(["sample_id,age,pathogen,result", *rows])
    assert checked.answers(text) == ["4 people tested"]
    assert checked(text, where={"pathogen": "beta"}).startswith("4 people tested, 2 positive")


@pytest.mark.parametrize("form", ["{}", "X{}", "cases_{}", "{} Casos"])
def test_years_across_give_what_years_down_do(form):
    down = pd.DataFrame({"age": [1, 2, 3] * 2, "year": [2018] * 3 + [2019] * 3, "cases": [9, 5, 1, 8, 7, 2]})
    across = down.pivot(index="age", columns="year", values="cases").rename(columns=form.format).reset_index()
    for options in ({}, {"foi": "time"}, {"by": "year"}, {"where": {"year": 2019}}):
        assert_same_data(bs.Catalytic(cases=across, **options), bs.Catalytic(cases=down, **options))


def test_years_beside_a_column_of_cases_stay_as_they_are(checked):
    assert checked("age,cases,2018,2019|1,9,4,5|2,3,1,2").startswith("12 cases")
    assert checked("age,2018,2019|1,4,5|2,1,2", "cases", columns={"cases": "2019"}).startswith("7 cases")


def test_no_year_is_lost_for_a_remark_or_a_mark(checked):
    assert checked("age,2018,2019 (to week 30)|1,25,20|2,9,1", "cases", cautions=1).startswith("55 cases")
    assert "'-'" in checked.question("age,2018,2019|1,25,25|2,20,-|3,2,-", "cases")


@pytest.mark.parametrize(
    ("header", "first", "last"), [("Time", 2015, 2020), ("As of", "1 July 2015", "1 July 2020")]
)
def test_a_pyramids_years_are_known_by_their_values(checked, header, first, last):
    text = f"{header},age,population|{first},0-4,5|{first},5+,9|{last},0-4,6|{last},5+,11"
    assert checked(text, "population", cautions=1).startswith("A population of 17")


def test_fieldwork_over_new_year_is_one_survey(checked):
    text = "age,result,collection_year|1,pos,2018|2,neg,2019|3,pos,2019"
    assert checked(text, survey_year=2019) == "3 people tested, 2 positive, aged 1 to 3, in 2019."


def test_surveys_across_the_columns(checked):
    text = "age,positive 2010,tested 2010,positive 2020,tested 2020|1,3,40,2,30|2,5,50,4,30"
    assert checked(text) == "150 people tested, 14 positive, aged 1 to 2, in 2010 and 2020."


def test_a_pyramid_takes_its_latest_year_that_is_not_to_come(checked):
    text = "age,2015,2020,2100|0-14,500,520,900|15+,1000,1050,4000"
    assert checked(text, cautions=1).startswith("A population of 1,570")
    assert checked(text, where={"year": 2015}).startswith("A population of 1,500")


@pytest.mark.parametrize(
    ("text", "name"),
    [("age,pop|0-14,500.25|15+,1000.75", "a.csv"), ("age,pop|0-14,500|15+,1001", "pop_thousands.csv")],
)
def test_a_population_that_may_be_in_thousands_is_asked_about(checked, text, name):
    assert "thousands=True" in checked.question(text, name=name)
    assert checked(text, name=name, thousands=True).startswith("A population of 1,501,000,")
    assert checked(text, name=name, thousands=False).startswith("A population of 1,501,")


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("age,Population (thousands)|0-14,500|15+,1001", "1,501,000"),
        ("age,population|0-14,102340.5|15+,500000.7", "602,341"),
        ("age,population|0-14,40.5|15+,59.5", "100"),
        ("age,population|0-14,500.123456|15+,1000.876544", "1,501"),
    ],
)
def test_a_population_whose_unit_is_plain_is_not(checked, text, total):
    assert checked(text).startswith(f"A population of {total}, ")


def test_cases_need_only_a_pyramids_shape_and_somebody_at_their_age():
    cases = pd.DataFrame({"age": ["0-4", "5-9", "10-14"], "cases": [30, 0, 4]})
    pyramid = pd.DataFrame({"age": ["0-4", "5-9", "10-14", "15+"], "population": [50.25, 0, 400.5, 0]})
    fit = bs.Catalytic(cases=cases, population=pyramid, foi="constant").fit("mle", seed=1, starts=3)
    # Two bands of equal width: the ratio of their cases is that of their people times exp(-10 * force).
    assert fit.summary("risk")["estimate"].item() == pytest.approx(np.log(30 / 4 * 400.5 / 50.25), rel=1e-3)
    with pytest.raises(bs.DataError, match="nobody from 5 up to 10"):
        bs.Catalytic(cases=cases.assign(cases=3), population=pyramid)


def test_the_united_nations_file_gives_zambias_people(outside):
    path, where = outside / "wpp2019_population_thousands.csv", {"name": "Zambia", "year": 2020}
    assert "thousands=True" in inspect_table(path, None, {"where": where}).problems[0]
    bands = inspect_table(path, None, {"where": where, "thousands": True}).table
    assert bands["population"].sum() == pytest.approx(
        1000 * pd.read_csv(path).query("name == 'Zambia'")["2020"].sum()
    )
