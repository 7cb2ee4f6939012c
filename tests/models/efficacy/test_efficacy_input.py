"""Reading the two tables, and refusing what cannot be true."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.results.fittable import definition_of

CASES = """birth_date,onset_date,vaccinated,vaccination_date
1980-03-01,1992-05-01,yes,1981-03-01
1980-06-30,1992-06-01,no,
1980-07-01,1992-07-01,yes,
"""
COVERAGE = """birth_from,birth_to,survey_age,coverage,survey_n
1979-07-01,1980-06-30,7,0.7,200
1980-07-01,1981-06-30,7,0.8,200
"""
COUNTS = "birth_from,birth_to,vaccinated_cases,unvaccinated_cases\n"


@pytest.fixture
def read(tmp_path):
    def model(cases=CASES, coverage=COVERAGE, **options):
        for name, text in (("cases", cases), ("coverage", coverage)):
            (tmp_path / f"{name}.csv").write_text(text)
        return bs.Efficacy(tmp_path / "cases.csv", tmp_path / "coverage.csv", **options)

    return model


def noted(model, text):
    return any(text in note for note in model.notes)


def test_a_cohort_includes_its_last_day_and_no_more(read):
    design = definition_of(read()).design
    assert design.cohort_labels == [1980, 1981]
    assert design.total().tolist() == [[2, 1]]


def test_a_dose_on_the_first_birthday_is_at_age_one_despite_the_leap_year(read):
    ages = (
        definition_of(read(CASES + "1980-03-01,1992-05-01,yes,1981-02-28\n"))
        .design.cases["dose_age"]
        .dropna()
    )
    assert ages.iloc[0] == 1
    assert ages.iloc[1] < 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1980-05-01,1979-01-01,no,", r"row 5, column 'birth_date'.*not before the onset. Correct"),
        ("1980-05-01,1980-05-01,no,", r"row 5.*not before the onset"),
        (
            "1980-05-01,1992-01-01,yes,1980-04-01",
            r"row 5, column 'vaccination_date'.*before the birth. Correct",
        ),
        ("1980-05-01,1992-01-01,yes,1991-05-01", r"row 5.*age 11 or over.*age_breaks="),
        ("1980-05-01,1992-01-01,no,1982-01-01", r"row 5.*says there was none"),
        ("1980-05-01,1992-01-01,perhaps,", r"row 5, column 'vaccinated'"),
        ("1980-02-30,1992-01-01,no,", r"row 5, column 'birth_date'"),
        ("1850-05-01,1992-01-01,no,", r"row 5.*over 120 years"),
    ],
)
def test_impossible_cases(read, row, message):
    with pytest.raises(bs.DataError, match=r"cases\.csv.*" + message):
        read(f"{CASES}{row}\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1981-01-01,1981-12-31,7,0.8,200", r"row 4.*overlaps the cohort in row 3. Correct"),
        ("1980-07-01,1981-06-30,7,0.8,200", r"row 4.*overlaps the cohort in row 3"),
        ("1981-07-01,1982-06-30,7,1.2,200", r"row 4, column 'coverage'.*from 0 to 1"),
        ("1981-07-01,1982-06-30,7,-0.1,200", r"row 4, column 'coverage'.*from 0 to 1"),
        ("1981-07-01,1982-06-30,7,1,200", r"row 4.*uncertain_coverage=True"),
        ("1982-07-01,1982-06-01,7,0.8,200", r"row 4.*is before 'birth_from'"),
        ("1981-07-01,1982-06-30,,0.8,200", r"row 4, column 'survey_age'.*is empty"),
        ("1981-07-01,1982-06-30,1,0.8,200", r"row 4.*is not after age 1"),
        ("1981-07-01,1982-06-30,1989,0.8,200", r"row 4.*not an age"),
    ],
)
def test_impossible_cohorts(read, row, message):
    with pytest.raises(bs.DataError, match=r"coverage\.csv.*" + message):
        read(coverage=f"{COVERAGE}{row}\n")


def test_problems_in_both_tables_come_at_once(read):
    with pytest.raises(bs.DataError, match=r"(?s)from 0 to 1.*before the birth"):
        read(CASES + "1980-05-01,1992-01-01,yes,1980-04-01\n", COVERAGE.replace("0.8", "1.8"))


@pytest.mark.parametrize("uptake", [[0, 0.5, 0.2], 0, {"0 to 1": 0}])
def test_a_dose_where_uptake_is_fixed_at_zero(read, uptake):
    read(priors={"uptake": uptake})
    for row in ("1980-05-01,1992-01-01,yes,1980-11-01", "1980-05-01,1981-01-01,yes,"):
        with pytest.raises(bs.DataError, match=r"row 5.*fixes uptake at 0"):
            read(f"{CASES}{row}\n", priors={"uptake": uptake})


def test_a_vaccinated_case_where_nobody_was_vaccinated(read):
    with pytest.raises(bs.DataError, match=r"row 4.*coverage is 0"):
        read(coverage=COVERAGE.replace("0.8", "0"))
    read(coverage=COVERAGE.replace("0.8", "0"), uncertain_coverage=True)


def test_ordinary_gaps_are_left_out_and_counted(read):
    rows = [
        "1980-05-01,1992-01-01,unknown,",
        "1980-05-01,1992-01-01,,",
        "1960-05-01,1992-01-01,yes,1985-01-01",
        "1990-05-01,1992-01-01,,",
        ",1992-01-01,no,",
        "1980-05-01,,no,",
    ]
    model = read(CASES + "\n".join(rows))
    assert definition_of(model).design.total().sum() == 3
    assert noted(model, "2 cases of unknown vaccination status: rows 5 and 6")
    assert noted(model, "2 cases born outside every cohort of the coverage table: rows 7 and 8")
    assert noted(model, "with no birth: row 9")
    assert noted(model, "with no date of onset: row 10")
    filled = read(CASES + rows[-1], onset=datetime.date(1992, 6, 1))
    assert definition_of(filled).design.total().sum() == 4
    assert noted(filled, "onset= stands in for the missing date in row 5")


def test_a_dose_after_onset_counts_as_unvaccinated(read):
    model = read(CASES + "1980-05-01,1992-01-01,yes,1992-03-01\n1980-05-01,1992-01-01,,1982-01-01\n")
    assert definition_of(model).design.total(0).sum() == 2
    assert definition_of(model).design.total(1).sum() == 3
    assert noted(model, "after the onset counts as unvaccinated: 1 case, in row 5")
    assert noted(model, "with no status counts as vaccinated: 1 case, in row 6")


def test_a_period_that_no_case_informs_is_flagged(read):
    model = read(periods=["1975-01-01", 1985, 1995])
    assert noted(model, "No case informs efficacy in the period 'before 1975' and 'from 1995'")
    assert not noted(read(periods=[1985]), "No case informs")
    assert noted(read(periods=[1990], priors={"uptake": [0.1, 0.5, 0]}), "period 'from 1990'")


@pytest.mark.parametrize(
    ("spans", "ends"),
    [
        (["1980,1980", "1981,1981"], [1981, 1982]),
        (["1980,1984", "1985,1989"], [1985, 1990]),
        (["1980,1981", "1981,1982"], [1981, 1982]),
        (["1979.5,1980.5", "1980.5,1981.5"], [1980.5, 1981.5]),
        (["1980-01-01,1980-12-31", "1981-01-01,1981-12-31"], [1981, 1982]),
        (["1980-01-01,1981-01-01", "1981-01-01,1981-12-31"], [1981, 1982]),
    ],
)
def test_ways_to_write_a_cohort_and_to_simulate_it_back(read, spans, ends):
    coverage = "birth_from,birth_to,survey_age,coverage\n" + "".join(f"{span},7,80%\n" for span in spans)
    model = read(COUNTS + "".join(f"{span},2,5\n" for span in spans), coverage, onset="1993-01-01")
    again = bs.Efficacy(**model.simulate({"efficacy": 0.5, "uptake": 0.3}, seed=1))
    for design in (definition_of(model).design, definition_of(again).design):
        np.testing.assert_allclose(design.spans[:, 1], ends)
        np.testing.assert_allclose(design.cells["birth_to"], ends)
        assert design.total().tolist() == [[7, 7]]


def test_counts_may_mix_decimal_years_with_dates_and_give_single_births(read):
    for spans in (["1979.5,1980.5", "1980.5,1981.5"], ["1980,1980", "1981,1981"]):
        model = read(COUNTS + "".join(f"{span},2,5\n" for span in spans), onset=1993)
        assert definition_of(model).design.total().tolist() == [[7, 7]]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("1979.5,1981.5,2,5", {"onset": 1993}, r"row 2.*crosses the edge of a cohort"),
        ("1979.5,1980.5,2,5", {}, r"no 'onset_date' column.*onset='YYYY-MM-DD'"),
        ("1979.5,1980.5,2,5", {"onset": 1975}, r"row 2.*not before the onset"),
        ("1979.5,1980.5,2,", {"onset": 1993}, r"row 2.*is empty. Write 0"),
        ("1979.5,1980.5,-2,5", {"onset": 1993}, r"row 2.*negative"),
        ("1979.5,1980.5,0,0", {"onset": 1993}, r"holds no cases"),
        ("1969.5,1970.5,2,5", {"onset": 1993}, r"No case can be used.*7 cases born outside"),
    ],
)
def test_impossible_counts(read, row, options, message):
    with pytest.raises(bs.DataError, match=message):
        read(COUNTS + row, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": [1985, 1980]}, "in order"),
        ({"periods": 4}, "not a date"),
        ({"periods": "spline"}, "'smooth' or a list"),
        ({"age_breaks": [2, 1]}, "rising ages"),
        ({"age_breaks": []}, "rising ages"),
        ({"age_breaks": "1,2"}, "rising ages"),
        ({"waning": 0.01}, "True or False"),
        ({"maternal_duration": 6}, "in years"),
        ({"onset": "01/02/1993"}, "its day or its month first"),
        ({"births": "mid"}, "middle"),
        ({"priors": {"waning": 0.01}}, "waning=True"),
        ({"priors": {"efficacyy": 0.9}}, "Did you mean 'efficacy'"),
        ({"priors": {"uptake": [1, 2]}}, "one for each age_band"),
        ({"by": "cohort"}, "Rename the column"),
        ({"period": [1985]}, "Did you mean 'periods'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(bs.DataError, match=message):
        read(**options)


def test_uncertain_coverage_needs_every_survey_size(read):
    with pytest.raises(bs.DataError, match=r"row 3, column 'survey_n'"):
        read(coverage=COVERAGE.replace("0.8,200", "0.8,"), uncertain_coverage=True)
    with pytest.raises(bs.DataError, match=r"no 'survey_n' column"):
        read(coverage=COVERAGE.replace("survey_n", "other"), uncertain_coverage=True)


def test_row_order_and_options_do_not_make_other_data(children):
    cases = children.outbreak(30, seed=1)
    data = definition_of(bs.Efficacy(pd.concat([cases, cases]), children.COHORTS)).data()
    counted = cases[::-1].assign(count=2)
    assert definition_of(bs.Efficacy(counted, children.COHORTS[::-1], [1985], waning=True)).data() == data
    assert definition_of(bs.Efficacy(counted, children.COHORTS, uncertain_coverage=True)).data() != data


def test_groups_have_their_own_cohorts_or_share_them(children):
    cases = children.outbreak(30, seed=1).assign(district=["north", "south", "North"] * 10)
    shared = bs.Efficacy(cases, children.COHORTS, by="district")
    assert definition_of(shared).design.total().sum(axis=1).tolist() == [10, 10, 10]
    assert noted(shared, "every district is given the same coverage")
    coverage = pd.concat([children.COHORTS.assign(district=name) for name in ("south", "north", "east")])
    before = cases.copy()
    own = bs.Efficacy(cases, coverage, by="district")
    assert definition_of(own).recipe.grouping.labels == ("north", "south")
    assert noted(own, "(10 people) of district 'North', which has no coverage")
    assert noted(own, "of district 'east', which has no cases")
    pd.testing.assert_frame_equal(cases, before)
    with pytest.raises(bs.DataError, match=r"overlaps.*by="):
        bs.Efficacy(cases, coverage)
