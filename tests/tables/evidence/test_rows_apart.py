"""Rows that may not be added together, and those that may."""

import numpy as np
import pytest

COUNTS = "{},age,positive,tested|{a},1,3,40|{a},2,4,41|{b},1,5,50|{b},2,9,52"
PEOPLE = "{},age,result|{a},1,1|{a},2,0|{b},1,0|{b},5,1|{b},5,1"


@pytest.mark.parametrize(("layout", "sizes"), [(COUNTS, (81, 183, 183)), (PEOPLE, (2, 5, 5))])
@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("country", "Peru", "Chile"),
        ("Pays", "Mali", "Côte d'Ivoire"),
        ("CODE", "ZMB", "COD"),
        ("Erreger", "alpha", "beta"),
        ("test", "measles IgG", "rubella IgG"),
        ("survey", "baseline", "endline"),
        ("round", 1, 2),
        ("test", "IgG", "IgM"),
        ("serotype", "DENV1", "DENV2"),
        ("moment", "pre", "post"),
        ("year", "2011-12", "2015-16"),
    ],
)
def test_different_things_are_asked_about(checked, layout, sizes, header, a, b):
    answers = checked.answers(layout.format(header, a=a, b=b))
    assert answers == [f"{size} people tested" for size in sizes]


@pytest.mark.parametrize("layout", [COUNTS, PEOPLE])
@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("sex", "M", "F"),
        ("province", "North", "South"),
        ("country", "Peru", "peru"),
        ("country", "Peru", ""),
        ("country of birth", "Peru", "Chile"),
        ("land", "owned", "rented"),
        ("agent", "Ann", "Bob"),
        ("assay", "ELISA", "PRNT"),
        ("vaccine", "measles", "measles-rubella"),
        ("virus", "positive", "negative"),
    ],
)
def test_parts_of_one_sample_are_added(checked, layout, header, a, b):
    assert checked(layout.format(header, a=a, b=b)).startswith(("183 people", "5 people"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("survey,year,age,positive,tested|A,2010,1,3,50|A,2010,2,4,50|B,2015,1,5,50|B,2015,2,6,50", {}),
        ("study,age,positive,tested|A,1,3,50|A,2,4,50|B,3,5,50|B,4,6,50", {}),
        ("country,zone,age,positive,tested|A,x,1,3,50|A,y,1,4,50|B,z,1,5,50|B,z,2,6,50", {"by": "zone"}),
        (
            "country,age,positive,tested|A,1,3,100|B,1,4,100|C,1,5,50",
            {"where": {"country": ["A", "B"]}},
        ),
    ],
)
def test_a_column_that_something_else_accounts_for_raises_nothing(checked, text, options):
    assert checked(text, **options).startswith("200 people")


def test_a_code_and_a_name_make_one_question(checked):
    text = "country_code,name,age,cases|894,Zambia,1,5|894,Zambia,2,6|450,Madagascar,1,7|450,Madagascar,2,8"
    assert "where={'name': 'Zambia'}" in checked.question(text)
    assert checked.answers(text) == ["11 cases", "26 cases", "26 cases"]


@pytest.mark.parametrize(
    "labels", [("M", "F", "Both"), ("H", "M", "Ambos sexos"), ("North", "South", "Zambia"), (1, 2, 0)]
)
@pytest.mark.parametrize("options", [{}, {"by": "part"}, {"ignore": ["part"]}])
def test_a_subtotal_is_left_out_whatever_it_is_called(checked, labels, options):
    text = (
        "part,age,positive,tested,percent|{0},1,10,30,33.3|{1},1,12,31,38.7|{2},1,22,61,36.1|"
        "{0},2,20,32,62.5|{1},2,21,33,63.6|{2},2,41,65,63.1"
    )
    unfamiliar = labels[2] in ("Zambia", 0)
    assert checked(text.format(*labels), cautions=int(unfamiliar), **options).startswith(
        "126 people tested, 63 positive"
    )


def test_subtotals_of_two_columns_at_once(checked):
    parts = {("N", "M"): 3, ("N", "F"): 5, ("S", "M"): 11, ("S", "F"): 17}
    rows = [
        f"{place},{sex},{age},{age * sum(n for (p, s), n in parts.items() if p in places and s in sexes)}"
        for place, places in (("N", "N"), ("S", "S"), ("National", "NS"))
        for sex, sexes in (("M", "M"), ("F", "F"), ("Both", "MF"))
        for age in (1, 2)
    ]
    assert checked("|".join(["place,sex,age,cases", *rows])).startswith("108 cases")


def test_a_subtotal_with_an_unfamiliar_label_can_be_kept(checked):
    text = "part,age,cases,rate|N,1,50,63|N,2,30,40|S,1,41,51|S,2,22,30|Z,1,91,57|Z,2,52,35"
    assert checked(text, cautions=1).startswith("143 cases")
    assert checked(text, where={"part": ["N", "S", "Z"]}).startswith("286 cases")


@pytest.mark.parametrize("options", [{}, {"ignore": ["sex"]}])
def test_a_rounded_total_is_left_out(checked, options):
    text = "sex,age,population|M,0-4,5000|M,5-9,4000|F,0-4,5100|F,5-9,4100|T,0-4,10200|T,5-9,8100"
    assert checked(text, **options).startswith("A population of 18,200")


def test_regions_among_their_districts_are_left_out(checked):
    text = (
        "area,age,population|a,0-4,50|a,5-9,40|b,0-4,51|b,5-9,41|North,0-4,101|North,5-9,81|"
        "c,0-4,30|c,5-9,20|d,0-4,31|d,5-9,22|South,0-4,61|South,5-9,42|Total,0-4,162|Total,5-9,123"
    )
    assert checked(text, cautions=1).startswith("A population of 285")


def test_the_same_people_by_sex_and_then_by_setting_are_asked_about(checked):
    text = "part,age,cases|M,1,50|M,2,40|F,1,51|F,2,41|urban,1,30|urban,2,20|rural,1,71|rural,2,61"
    assert checked.answers(text) == ["182 cases", "182 cases", "364 cases"]


@pytest.mark.slow
def test_chance_seldom_makes_a_subtotal(checked):
    rng = np.random.default_rng(1)
    for mean in np.repeat([2, 10, 200], 20):
        counts = 1 + rng.poisson(mean * rng.uniform(0.2, 2, (6, 1)), (6, 4))
        rows = [f"d{district},{age},{count}" for (district, age), count in np.ndenumerate(counts)]
        assert checked("|".join(["district,age,cases", *rows])).startswith(f"{counts.sum():,} cases")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("vaccine,age,vaccinated,surveyed|BCG,1,48,50|MCV,1,30,50", "50 people surveyed"),
        ("dose,age,vaccinated,surveyed|1,2,48,50|2,2,30,50", "50 people surveyed"),
        ("outcome,age,n|cases,1,48|cases,2,30|deaths,1,4|deaths,2,3", "78 cases"),
        ("Location,age,population|Zambia,0-4,5|Zambia,5+,9|Malawi,0-4,3|Malawi,5+,4", "A population of 14"),
        (
            "survey,age,positive,tested|2005,0-4,1,10|2005,5-9,2,10|2019,1-5,3,10|2019,6-10,3,10",
            "20 people tested",
        ),
        ("sex,age,cases|M,1,20|M,2,30|F,1,25|F,2,20|T,1,48|T,2,50", "98 cases"),
        ("final,age|1-Lab,1|1-Lab,2|4-Discarded,4", "2 cases"),
        ("diagnosis,age|measles,1|measles,2|rubella,4|other,3", "2 cases"),
    ],
)
def test_other_things_that_may_not_be_added(checked, text, expected):
    assert checked.answers(text)[0] == expected


@pytest.mark.parametrize(
    "text",
    [
        "age,hiv_status|3,negative|5,positive|7,negative",
        "age,investigation_status|3,pending|5,done|7,done",
        "age,classification,igm|3,confirmed,negative|5,confirmed,positive|7,confirmed,positive",
        "age,specimen_condition|3,adequate|5,rejected|7,discarded",
        "age,classification,comments|3,confirmed,|5,confirmed,excluded from school|7,confirmed,",
        "age,measure|3,none|5,isolation|7,none",
        "age,case|3,1|3,1|7,1",
        "age,case_id,year|1,1,2018|2,2,2018|3,1,2019",
        "age,period,cases|0,Jan-Jun,1|1,Jan-Jun,1|0,Jul-Dec,1|1,Jul-Dec,0",
    ],
)
def test_the_side_columns_of_cases_raise_nothing(checked, text):
    assert checked(text, "cases").startswith("3 cases")


@pytest.mark.parametrize(
    ("text", "cautions", "expected"),
    [
        (
            "site,age,positive,tested|A,1,5,50|A,2,20,50|B,1,12,100|B,2,41,100|C,1,7,50|C,2,20,50",
            0,
            "400 people",
        ),
        ("site,age,positive,tested|a,0-4,3,50|a,5-9,9,50|b,0-9,12,100|b,10-19,50,200", 0, "400 people"),
        ("ADM2_NAME,code,age,cases|Kano,KAN,1,20|Kano,KAN,2,30|Oyo,OYO,1,30|Oyo,OYO,2,12", 0, "92 cases"),
        ("name,fips,age,pop|a,2013,0-4,50|a,2013,5+,40|b,2016,0-4,40|b,2016,5+,30", 0, "A population of 160"),
        (
            "region,year,age,pop|a,2010,0-4,50|a,2010,5+,40|b,2012,0-4,40|b,2012,5+,30",
            0,
            "A population of 160",
        ),
        (
            "region,age,pop|a,0-4,40|a,5+,160|b,0-4,180|b,5+,720|c,0-4,140|c,5+,560",
            1,
            "A population of 1,800",
        ),
        ("region,age,cases|N,1,25|N,2,10|S,1,20|S,2,15|Z,1,45|Z,2,25", 1, "140 cases"),
    ],
)
def test_no_row_is_dropped_on_weak_evidence(checked, text, cautions, expected):
    assert checked(text, cautions=cautions).startswith(expected)


def test_regions_of_one_age_structure_are_kept_however_they_are_rounded(checked):
    regions = {"a": (9, 8, 7), "b": (5, 4, 4), "c": (14, 12, 11), "d": (20, 18, 15)}
    rows = [
        f"{name},{age},{1000 * size}" for name, sizes in regions.items() for age, size in enumerate(sizes)
    ]
    assert checked("|".join(["region,age,population", *rows])).startswith("A population of 127,000")


def test_samples_that_are_twice_the_others_by_design_are_no_subtotal(checked):
    text = "site,age,positive,tested|A,1,3,50|B,1,4,50|C,1,9,100|A,2,5,50|B,2,6,50|C,2,12,100"
    assert checked(text).startswith("400 people")


def test_a_total_that_is_not_quite_the_sum_is_asked_about(checked):
    text = "sex,age,cases|M,1,10|F,1,12|Both,1,23|M,2,5|F,2,4|Both,2,9"
    assert checked.answers(text) == ["32 cases", "31 cases", "63 cases"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age,cases|<1,5|1-4,10|<5,15|5-9,3|0-9,18", "18 cases"),
        ("age,cases|0-5 months,5|6-11 months,10|<1,15|1-4,3", "18 cases"),
        ("sex,age,cases|M,<1,5|M,1-4,10|M,<5,15|F,<1,1|F,1-4,2|F,<5,3", "18 cases"),
        ("zone,age,cases|11,<1,5|11,1-4,10|11,<5,15|12,<1,1|12,1-4,2|12,<5,3", "18 cases"),
        ("age,vaccinated,surveyed|1,5,9|2,6,9|1-2,11,18", "18 people"),
        ("age,population|0-4,50|5-14,90|0-14,140|15+,200", "A population of 340"),
        ("age,vaccinated_cases,unvaccinated_cases|1,1,5|2,2,10|1-2,3,15", "18 cases"),
    ],
)
def test_a_band_that_adds_up_narrower_ones_is_left_out(checked, text, expected):
    options = {"onset": "2020-01-01"} if "vaccinated_cases" in text else {}
    assert checked(text, **options).startswith(expected)


def test_a_wide_band_that_is_no_sum_is_kept(checked):
    assert checked("age,positive,tested|1-4,5,50|5-9,10,50|1-9,16,104", cautions=1).startswith("204 people")
    assert checked("age,positive,tested|1-4,5,50|5-9,10,50|1-9,2,10").startswith("110 people")
    other_year = "year,age,positive,tested|2010,1-4,5,50|2010,5-9,10,50|2020,1-9,15,100"
    assert checked(other_year).startswith("200 people")


@pytest.mark.parametrize("word", ["Discarded", "not a case", "Écarté", "descartado", "ausgeschlossen"])
def test_discarded_cases_are_asked_about(checked, word):
    assert checked.answers(f"age,final|1,{word}|2,lab|2,epi-linked|4,lab", "cases") == ["3 cases", "4 cases"]
    outbreak = f"dob,onset,vaccinated,final|2015-01-01,2020-01-01,no,{word}|2016-01-01,2020-01-02,yes,lab"
    assert checked.answers(outbreak) == ["1 case", "2 cases"]


@pytest.mark.parametrize(
    "column",
    [
        "classification,suspected,confirmed",
        "igm,negative,positive",
        "lab_result,IgM negative,IgM positive",
        "CLASSI_FIN,2,1",
    ],
)
def test_unconfirmed_cases_are_counted_with_a_caution(checked, column):
    text = "age,{0}|1,{1}|2,{2}|2,{2}".format(*column.split(","))
    assert checked(text, "cases", cautions=1).startswith("3 cases")


def test_years_of_cases_are_added_with_a_caution(checked):
    text = "year,age,cases|2018,1,5|2018,2,6|2019,1,7|2019,2,8"
    assert checked(text, cautions=1).startswith("26 cases")
    assert checked(text, ignore=["year"]).startswith("26 cases")
    assert checked(text, where={"year": 2019}).startswith("15 cases")
    assert checked("year,age|2018,1|2018,1|2019,4").startswith("3 cases")


def test_identifiers_may_start_again_in_each_place_or_survey(checked):
    rows = "|{a},1,3,pos|{a},2,4,neg|{b},1,5,pos|{b},2,6,neg"
    assert checked("district,id,age,result" + rows.format(a="A", b="B"))
    assert checked("year,id,age,result" + rows.format(a=2010, b=2015))
    assert checked("visit,id,age,result" + rows.format(a="first", b="second"), cautions=1)
