"""Which column counts people, and when a row is one person."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.tables.evidence.names import says

SIZES = {"wk": 21, "district": 7, "age": 6}


@pytest.mark.parametrize(
    ("role", "yes", "no"),
    [
        (
            "cases",
            ["No. of cases", "Nombre de cas", "Fälle", "measlesCases"],
            ["cases_in_household", "case_id"],
        ),
        (
            "positive",
            ["seropos", "npos", "N IgG positive", "Nº positivos"],
            ["% positive", "mother positive"],
        ),
        ("prevalence", ["Seroprevalence (%)", "% positive", "Prävalenz"], ["prevalence_lower", "positive"]),
        ("vaccinated", ["No. vaccinated", "Geimpfte", "vacinados"], ["no vacunados", "date vaccinated"]),
        ("unvaccinated", ["no vacunados", "Non vaccinés", "não vacinados"], ["No. vaccinated"]),
        ("country", ["country_code", "ISO3", "País"], ["country of birth", "county"]),
        ("survey_year", ["Año", "année d'enquête", "Jahr"], ["year of birth", "school year"]),
        ("id", ["ID", "SEQN", "Case #", "sample_id", "patientid"], ["household_id", "cases"]),
    ],
)
def test_what_a_name_says(role, yes, no):
    assert [name for name in (*yes, *no) if says(name, role)] == yes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age|3|4|3|7|1", "5 cases"),
        ("id,age,sex,district,hospitalised|1,3,M,A,yes|2,1,F,B,no|3,3,F,A,no|4,9,M,A,no", "4 cases"),
        ("age,doses,temperature|1,0,38.5|2,1,39|5,2,40", "3 cases"),
        ("age,number of doses|1,0|2,3|5,2", "3 cases"),
        ("age,sex,cases,deaths|1,M,3,0|1,F,5,1|2,M,7,2|2,F,9,0", "24 cases"),
        ("age,cases|1,1|2,2|3,3|4,4|5,5|6,6", "21 cases"),
        ("age,n|1,1|2,2|3,3|4,4|5,5|6,6", "21 cases"),
        ("age,case|1,10|2,22|3,33", "65 cases"),
        ("age,cas|1,1|2,2|3,3", "6 cases"),
        ("age,status|1,confirmed|2,probable|3,confirmed|3,confirmed", "4 cases"),
        ("age,rash_onset,lab_result|1,2020-01-01,positive|2,2020-01-02,positive", "2 cases"),
        ("cas,age|12,<1|45,1-4|60,5-9|71,10-14", "188 cases"),
        ("age,positive,n|1,0,20|2,1,21|3,0,22|4,1,23", "86 people tested, 2 positive"),
        ("age,measles,mumps,rubella,count|2,1,1,1,1|3,0,0,0,2|4,1,0,1,3|5,1,1,1,4", "10 people"),
        ("age,sex,epiweek|3,M,22|5,F,31|7,M,28|3,F,22", "4 cases"),
        ("age,result,n|1,pos,4|1,neg,4|2,pos,4|2,neg,4", "16 people tested, 8 positive"),
        ("age,positive,n|1,0,30|2,1,30|3,0,30|4,1,20", "110 people tested, 2 positive"),
        ("age,sex,positive,n|1,M,0,30|1,F,1,12|2,M,0,20|2,F,1,20", "82 people tested, 2 positive"),
        ("age,result,titre|1,pos,30|2,neg,3|3,pos,44", "3 people tested, 2 positive"),
        ("age,result,wealth|1,pos,3|2,neg,1|3,pos,2", "3 people tested, 2 positive"),
        ("age,pos,tot,pop|1,3,40,4000|2,5,50,5000", "90 people tested, 8 positive"),
        ("age,positive,n,invited|1,3,40,60|2,5,50,70", "90 people tested, 8 positive"),
        ("age,vaccinated,count|1,1,30|1,0,3|2,1,44|2,0,2", "79 people surveyed, 74 vaccinated"),
    ],
)
def test_ordinary_tables_raise_nothing(checked, text, expected):
    assert checked(text).startswith(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age,Nombre de cas|1,10|2,22", "32 cases"),
        ("case_id,age|4411,2|123,2|9,3", "3 cases"),
        ("Case No.,age|4411,2|123,3|9,4", "3 cases"),
        ("Case,age|A1,2|A2,2|A3,4", "3 cases"),
        ("n,age|1,5|2,2|3,5|4,1|5,2", "5 cases"),
        ("N°,district,age,result|1,a,3,pos|2,a,4,neg|3,a,3,neg|1,b,9,pos|2,b,7,pos|3,b,7,pos", "6 people"),
        ("N,age,result|1,3,pos|3,3,neg|5,7,pos|7,7,pos", "4 people"),
        ("age,N,ill|0-4,5000,50|5-9,4000,30|10-14,3000,12", "92 cases"),
        ("age,total,positive,sample_size|1,20,1,70|2,25,2,70|3,25,7,70", "70 people tested, 10 positive"),
        ("Nº,age,result|1,2,pos|2,2,neg|4,3,neg", "3 people tested, 1 positive"),
        ("N°,age,positive|1,2,1|2,2,0|3,3,0", "3 people tested, 1 positive"),
        ("age,result,Anzahl|1,pos,3|1,neg,30|2,pos,13|2,neg,23", "69 people tested, 16 positive"),
        ("age,positive,count|1,0,30|1,1,12|2,0,20|2,1,20", "82 people tested, 32 positive"),
        ("age,seropositive,n|1,no,30|1,yes,12|2,no,20", "62 people tested, 12 positive"),
        ("age,vaccinated,n|1,3,4|2,5,5", "9 people surveyed, 8 vaccinated"),
        ("age,vaccinated,total|1,1,4|2,0,5|3,1,3", "12 people surveyed, 2 vaccinated"),
        ("age,coverage,n|1,75,40|2,90,50", "90 people surveyed, 75 vaccinated"),
        ("age,Masern,Mumps,Röteln|3,1,0,1|4,1,1,1", "2 people tested"),
    ],
)
def test_names_and_values_together_settle_a_role(checked, text, expected):
    assert checked(text).startswith(expected)


@pytest.mark.parametrize(
    "text",
    [
        "age,No. positive,No. tested,% positive|1,3,40,7.5|2,5,50,10",
        "age,Nombre testés,Nombre de positifs|1,40,3|2,50,5",
        "edad,positivos,muestras|1,3,40|2,5,50",
        "age,soropositivos,testados|1,3,40|2,5,50",
        "age,Anzahl positiv,untersucht|1,3,40|2,5,50",
        "age,npos,ntot|1,3,40|2,5,50",
        "age,% seropositive,N|1,7.5,40|2,10,50",
        "age,% negative,N|1,92.5,40|2,90,50",
        "age,prevalence,tested|1,0.075,40|2,0.1,50",
        "Nr.,age,prevalence,denom|1,1,7.5,40|2,2,10,50",
        "n,age,positive|40,1,3|50,2,5",
        "age,prevalence,n|1,7.5e0,40|2,1.0e1,50",
        "age,positive,tested|1,7.5%,40|2,10%,50",
        "age,negatives,total|1,37,40|2,45,50",
        "age,positive,total,examined|1,3,4000,40|2,5,5000,50",
        "survey,tsur,age_min,age_max,counts,total|A,2012,1,1,3,40|A,2012,2,2,5,50",
    ],
)
def test_one_survey_under_other_names(checked, text):
    assert checked(text).startswith("90 people tested, 8 positive, aged 1 to 2")


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("age,xyz|1,10|2,22|3,33", "cases", ["65 cases", "3 cases"]),
        ("district,age,xyz|A,1,10|A,2,22|B,1,33|B,2,3", "cases", ["68 cases", "4 cases"]),
        ("age,male,female|1,10,3|2,22,4", "cases", ["39 cases", "32 cases", "2 cases"]),
        ("age,new,total|1,10,10|2,22,32|3,4,36", "cases", ["36 cases", "3 cases"]),
        ("age,result,xyz|1,pos,3|1,neg,30|2,pos,13|2,neg,23", None, ["69 people tested", "4 people tested"]),
        ("age,result,n|1,pos,4|1,neg,4|1,pos,4|3,pos,4", None, ["4 people tested", "16 people tested"]),
        ("age,positive,N,bled|1,3,520,40|2,5,410,50", None, ["90 people tested", "930 people tested"]),
        ("age,Kano State,Oyo State|0-4,25,25|5-9,20,10", "cases", ["80 cases", "45 cases", "2 cases"]),
        ("age,sick|3,50|1,30|2,12", "cases", ["92 cases", "3 cases"]),
        ("age,male,female,both sexes|0-4,25,25,50|5-9,20,10,30", "cases", ["80 cases", "2 cases"]),
        (
            "age,M cases,M deaths,F cases|0-4,25,2,25|5-9,20,3,10",
            "cases",
            ["80 cases", "45 cases", "2 cases"],
        ),
        ("age,N,measles|0-4,5000,50|5-9,4000,30", "cases", ["80 cases", "9,000 cases"]),
        ("site,age,x,n|A,1,60,100|A,2,40,100|B,1,10,40|B,2,30,40", "cases", ["140 cases", "280 cases"]),
        ("age,M pos,M n,F pos,F n|1,3,40,2,30", None, ["40 people tested", "70 people tested"]),
        ("age,Hospital,Clinic|0-4,25,25|5-9,20,10", "cases", ["80 cases", "45 cases", "2 cases"]),
        ("age,zone,n|1,a,50|1,a,50|2,b,40|5,b,40|2,a,50|7,b,40", "cases", ["6 cases", "270 cases"]),
        ("age,y,n|1,3,40|2,5,50", None, ["90 people tested"]),
        ("age,marker|1,1|2,0|2,1", None, ["3 people tested"]),
        ("age,M pos,M tested,F pos,F tested|1,3,40,2,30", None, ["40 people tested", "70 people tested"]),
        (
            "age,male,female|0-14,50,51|15+,200,204",
            "population",
            ["A population of 505", "A population of 250"],
        ),
    ],
)
def test_each_answer_to_a_question_works(checked, text, kind, expected):
    assert checked.answers(text, kind) == expected


def test_sparse_counts_under_an_unknown_name_are_asked_about_and_people_are_not():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({name: rng.integers(1, size, 1200) for name, size in SIZES.items()})
    counts = people.value_counts().reset_index(name="Value")
    with pytest.raises(bs.DataError, match="'Value'"):
        bs.Catalytic(cases=counts)
    listed = bs.Catalytic(cases=people.assign(Value=rng.integers(2, 9, 1200)))
    assert listed.cautions == bs.Catalytic(cases=people).cautions


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("age,cycle_threshold|3,22|5,31|7,28", "cases", "3 cases"),
        ("id,age_group,sex,arm|1,0-4,M,122|2,5-9,F,131|3,0-4,F,128|4,5-9,M,140", "cases", "4 cases"),
        ("district,age,measles|a,0-4,5|b,5-9,7|c,0-4,12|a,10-14,9|d,5-9,3", "cases", "5 cases"),
        ("age,sex,rooms|10-14,M,4|5-9,F,6|30-39,F,4|40-59,M,2", "cases", "4 cases"),
        ("age,rooms|1,4|2,2|4,6|7,3|9,2|15,5", "cases", "6 cases"),
        ("age,n,new_cases|<1,12,3|1-4,45,18|5-9,20,4", "cases", "77 cases"),
        ("age,positive,tot,screened|1,2,10,20|2,4,10,20|3,7,10,20", None, "30 people"),
        ("age,positive,tested,positive.1,tested.1|1,2,10,3,10", None, "10 people"),
    ],
)
def test_the_likely_reading_is_kept_with_a_caution(checked, text, kind, expected):
    assert checked(text, kind, cautions=1).startswith(expected)


def test_row_numbers_stay_so_when_some_rows_are_chosen(checked):
    rows = [f"{number % 7},{number % 3 // 2},{100 + number},{'mf'[number % 2]}" for number in range(60)]
    assert checked("|".join(["age,result,N,sex", *rows]), where={"sex": "m"}).startswith("30 people")


def test_an_ignored_column_still_shows_that_rows_are_counts(checked):
    text = "country,age,xyz|A,1,10|A,2,22|B,1,33|B,2,3"
    assert "'xyz'" in checked.question(text, "cases", ignore=["country"])


def test_a_list_of_cases_that_may_hold_counts_is_kept_with_a_caution():
    frame = pd.DataFrame({"age": [3, 1, 3, 3, 2], "linked cases": [2, 3, 2, 5, 2]})
    doubted, settled = bs.Catalytic(cases=frame), bs.Catalytic(cases=frame, ignore=["linked cases"])
    (caution,) = set(doubted.cautions) - set(settled.cautions)
    assert "'linked cases' could hold counts" in caution


def test_a_serosurvey_given_as_cases_is_a_caution():
    frame = pd.DataFrame({"age": [1, 2, 3], "seropos": [3, 8, 9], "n": [20, 30, 25]})
    assert "If 'seropos' holds the cases" in bs.Catalytic(cases=frame).cautions[0]


def test_whole_percentages_are_not_people_under_any_mapping(checked):
    text = "age,seroprevalence,n|1,30,200|2,45,400"
    assert checked(text, columns={"positive": "seroprevalence"}).startswith("600 people tested, 240 positive")


def test_shares_that_no_count_gives_are_a_caution(checked):
    assert checked("age,prevalence,n|1,33.3,30|2,66.7,30").startswith("60 people tested, 30 positive")
    assert checked("age,prevalence,n|1,35.1,30|2,66.7,30", cautions=1)


def test_small_values_under_a_percent_sign_are_asked_about_unless_the_totals_tell(checked):
    assert "% sign" in checked.question("age,Seroprevalence (%),N|1,0.5,1000|2,0.8,1000")
    assert checked("age,Seroprevalence (%),N|1,0.5,20|2,0.8,20").startswith("40 people tested, 26 positive")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cases": ["a", "a"]}, "twice"),
        ({"cases": ["a", "z"]}, "has no column"),
        ({"age": ["a", "b"]}, "only counts"),
        ({"cases": ["a", "c"]}, "row 1, column 'c'"),
    ],
)
def test_a_sum_of_columns_is_checked(columns, message):
    frame = pd.DataFrame({"age": [1, 2], "a": [3, 4], "b": [5, 6], "c": [1, None]})
    with pytest.raises(bs.DataError, match=message):
        bs.Catalytic(cases=frame, columns=columns)
