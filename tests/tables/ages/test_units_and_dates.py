"""Units that are given outside the age's own cell, odd dates, and the ordinary files that come close."""

import pandas as pd
import pyreadstat
import pytest
from advice import in_python
from checked import Checked

from bayesero.core.errors import DataError
from bayesero.tables.ages import read_ages
from bayesero.tables.reader import Reader


@pytest.fixture
def read(tmp_path):
    """Each row's ages in months, with the options that the cautions advise. A bar ends each row."""

    def read(source, cautions=0, name="serology", by=None, **options):
        if isinstance(source, str):
            (tmp_path / "t.csv").write_text(source.replace("|", "\n") + "\n", encoding="utf-8")
            source = tmp_path / "t.csv"
        reader = Reader(options, by)
        table = reader.open(source, name)
        reader.group_labels(table)
        ages = read_ages(table)
        reader.finish()
        assert len(table.cautions) == cautions, table.cautions
        months = [(round(12 * a, 2), round(12 * b, 2)) for a, b in zip(ages.lower, ages.upper, strict=True)]
        return (months, " ".join(each.sentence for each in table.cautions)) if cautions else months

    return read


def asked(read, source, **options):
    with pytest.raises(DataError) as error:
        read(source, **options)
    return str(error.value)


def column(cells, header="age"):
    return f"{header},result|" + "|".join(f"{cell},pos" for cell in cells.split("|"))


MIXED, YEARS = [(9, 10), (24, 36)], [(108, 120), (24, 36)]


@pytest.mark.parametrize(
    "header", ["tipo_edad", "uni_med", "uni_med_", "TP_IDADE", "agetype", "unidad_medida"]
)
def test_numbered_units_are_asked_about(read, header):
    text = f"edad,{header},resultado|9,2,positivo|2,1,negativo"
    assert [read(text, **each) for each in in_python(asked(read, text))] == [MIXED, YEARS]
    assert read(text, codes={header: {2: "months", 1: "years"}}) == MIXED
    assert "row 2" in asked(read, text, codes={header: {"years": 1}})


def test_codes_of_units(read):
    text = "idade,u,result|30,1,pos|9,3,pos|2,4,neg"
    assert read(text, codes={"u": {"hours": 1, "months": 3, "years": 4}}) == [(0.03, 0.07), *MIXED]
    assert "for no column" in asked(read, text, codes={"months": 3})
    assert "two meanings" in asked(read, text, codes={"u": {"months": 3, "years": 3}})
    text = "edad,tipo_edad,result|9,2,pos|2,2,pos"
    assert [read(text, **each)[0] for each in in_python(read(text, 1)[1])] == [(108, 120), (9, 10)]


@pytest.mark.parametrize(
    "header", ["unidad_medida", "tp_idade", "age_uom", "age_measure", "months_or_years", "", "years/months"]
)
def test_units_spelled_out(read, header):
    assert read(f"age,{header},result|9,months,pos|2,years,neg") == MIXED
    assert read(f"age,result,{header}|9,pos,meses|2,neg,años") == MIXED


@pytest.mark.parametrize("header", ["Einheit", "Alterseinheit"])
def test_german_letters(read, header):
    assert read(f"Alter,{header},result|9,M,pos|2,J,neg") == MIXED


def test_a_slip_among_units(read):
    assert "row 4, column 'unit': 'yeras'" in asked(read, "age,unit|9,months|2,years|4,yeras")


@pytest.mark.parametrize(
    "text",
    [
        "age,scale|9,months|2,years",
        "age,stay,sex,unit|9,3,f,months|2,4,m,years",
        "age,age_at_vaccination,unit|9,8,months|2,1,years",
    ],
)
def test_units_that_may_be_the_ages(read, text):
    assert [read(text, **each) for each in in_python(asked(read, text))] == [MIXED, YEARS]


@pytest.mark.parametrize(
    "text",
    [
        "age,duration,unit|9,3,days|2,1,weeks",
        "age,duration,duration_unit|9,3,months|2,1,years",
        "age,fever,fever_in|9,3,days|2,1,weeks",
        "age,mother_age,mother_age_unit|9,30,years|2,300,months",
        "age,unit|9,1|2,2",
        "age,age_type|9,child|2,infant",
        "age,shift|9,day|2,night",
        "age,sex|9,M|2,M",
        "age,day|9,Mon|2,Tue",
        "age,time|9,day|2,night",
        "age,unit|9,day|2,ICU",
        "age,age_type|9,A|2,C",
        "age,titre,unidad_medida|9,30,1|2,40,2",
        "age_years,tipo_edad|9,1|2,2",
        "age,scale|9,years|2,years",
    ],
)
def test_columns_that_are_not_the_unit(read, text):
    assert read(text) == YEARS


@pytest.mark.parametrize(
    "cells", ["0-5 months|6-11|1-4|5-9|10-14", "0-5m|6-11|12-23|2-4|5-9", "0-5 months|6-11|5-9|10-14"]
)
def test_bands_in_years_do_not_become_months(read, cells):
    assert "could be months or years" in asked(read, column(cells))


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        ("6-8 months|1-5", 6),
        ("9-11 months|12-14|15-19", 20),
        ("0-5 months|6-14|15-44", 45),
        ("0-11 months|12-17|18-59", 60),
    ],
)
def test_bands_that_may_be_years(read, cells, last):
    ages, caution = read(column(cells), 1)
    assert ages[-1][1] == 12 * last
    assert [read(column(cells), **each)[-1][1] for each in in_python(caution)] == [last, 12 * last]


@pytest.mark.parametrize(
    "cells",
    [
        *("6-11 months|12-23|24-35|36-59", "6-17 months|18-29|30-41|42-53|54-59", "6-11 months|12-59"),
        *("6-12 months|13-24|25-59", "6-8|9-11|12-23|24-59 months", "6-11 months|12-14|15-59 months"),
    ],
)
def test_bands_that_are_plainly_months(read, cells):
    ages = read(column(cells))
    assert (ages[0][0], ages[-1][1], sorted(ages)) == (6, 60, ages)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1a 6m|1a6m|2a 0m|3a", [(18, 19), (18, 19), (24, 25), (36, 48)]),
        ("1a6m|2a3m", [(18, 19), (27, 28)]),
        ("1 a 6 m", [(1, 7)]),
        ("0a5m|6a11m", [(0, 6), (6, 12)]),
        ("6a11m|1a4a", [(6, 12), (12, 60)]),
        ("6a11m|12a23m", [(6, 12), (12, 24)]),
        ("≤5|>5-10|>10-≤15|>15", [(0, 60), (60, 120), (120, 180), (180, 1020)]),
        ("A00..00|A01-A04|A05..09|A80+", [(0, 12), (12, 60), (60, 120), (960, 1020)]),
        ("1. 0-4|2) 5-9|c. 10+", [(0, 60), (60, 120), (120, 1020)]),
        ("Y_LT1|Y1-4|Y5|Y_GE85", [(0, 12), (12, 60), (60, 72), (1020, 1080)]),
        ("50-59|+60", [(600, 720), (720, 1020)]),
        ("0-4 J.|5-9 J.|10+ J.", [(0, 60), (60, 120), (120, 1020)]),
        ("0-27 J|1-11 mois", [(0, 0.92), (1, 12)]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(column(cells)) == expected


def test_spellings_that_stay_in_doubt(read):
    assert "cannot be read" in asked(read, column("3 j|4 j"))
    assert read(column("≤5|>5-10"), ages="completed") == [(0, 72), (72, 132)]


@pytest.mark.parametrize("end", ["age_max", "age_end", "age_to"])
def test_age_beside_the_end_of_its_band(read, end):
    text = f"age,{end},positive,tested|0,4,1,20|5,9,5,22|10,14,9,25"
    assert read(text) == [(0, 60), (60, 120), (120, 180)]
    assert read(text, **in_python(read(text, 1, columns={"age": "age"})[1])[0]) == read(text)


@pytest.mark.parametrize("text", ["age,age2|9,81|2,4", "age,age_max|9,80|2,80", "age,age_end|9,12|2,11"])
def test_age_beside_another_age(read, text):
    assert read(text) == YEARS


def test_an_impossible_end_is_named(read):
    text = "age_min,age_max|0,4|5,9|10,999"
    message = asked(read, text)
    assert "row 4, column 'age_max': '999'" in message and "age_min" not in message
    assert read(text, **in_python(message)[0])[-1] == (120, 1020)


@pytest.mark.parametrize(
    ("write", "name"), [(pyreadstat.write_dta, "t.dta"), (pyreadstat.write_sav, "t.sav")]
)
def test_a_variables_label(read, tmp_path, write, name):
    def labelled(label):
        write(
            pd.DataFrame({"age": [9.0, 2.0], "result": [1, 0]}), tmp_path / name, column_labels=[label, None]
        )
        return tmp_path / name

    for label in ("Age in months", "Child's age (completed months)", "Edad en meses"):
        assert read(labelled(label)) == [(9, 10), (2, 3)]
    assert read(tmp_path / name, columns={"age": "age"}) == YEARS
    for label in ("Age in years", "Age 6 months after the dose", "Age on day of visit"):
        assert read(labelled(label)) == YEARS
    for label in ("Age in years (months if under 1)", "Age (in months for infants)"):
        assert read(labelled(label), 1)[0] == YEARS


def test_a_title(read):
    table = "|age,positive,tested|6-11,1,20|12-23,5,20|24-35,9,20"
    months = [(6, 12), (12, 24), (24, 36)]
    assert read("Table 2. Seroprevalence by age in months" + table) == months
    assert read(table[1:] + "||Note: ages are in months") == months
    for title in (
        "Sera by age and month",
        "By age 6 months after the campaign",
        "Age at vaccination in months",
    ):
        assert read(title + table)[0] == (72, 144)
    assert read("By age in months|age,age_months,result|0,9,pos|2,30,neg") == [(0, 12), (24, 36)]
    text = "Children aged 6-35 months" + table
    assert [read(text, **each)[0] for each in in_python(read(text, 1)[1])] == [(6, 12), (72, 144)]
    assert read("Children aged 6-59 months|age,positive,tested|0,1,20|4,5,20") == [(0, 12), (48, 60)]


def children(seen="sample_date"):
    births = pd.date_range("2005-01-03", periods=60, freq="19D").astype(str)
    return pd.DataFrame({"dob": births, seen: pd.date_range("2018-12-01", periods=60).astype(str)})


@pytest.mark.parametrize(("seen", "name"), [("sample_date", "serology"), ("onset_date", "cases")])
@pytest.mark.parametrize(
    ("position", "date", "problem"),
    [(0, "1900-01-01", "an empty date"), (1, "2091-01-05", "in the future"), (1, "2009-01-05", "years from")],
)
def test_odd_dates(read, seen, name, position, date, problem):
    frame = children(seen)
    assert len(read(frame, name=name)) == 60
    frame.iloc[7, position] = date
    caution = read(frame, 1, name=name)[1]
    assert problem in caution and f"row 7, column {frame.columns[position]!r}" in caution


def test_surveys_years_apart(read):
    frame = children()
    frame.iloc[:30, 1] = "2009-05-01"
    assert "from 2009 to 2019" in read(frame, 1)[1]
    years = frame["sample_date"].str[:4]
    assert read(frame.assign(survey_year=years)) == read(frame.assign(round=years), by="round")
    assert read(frame, name="cases")
    aged = frame.drop(columns="dob").assign(age=4)
    assert read(aged, **in_python(read(aged, 1)[1])[0])


def test_yearly_totals(tmp_path):
    checked = Checked(tmp_path)
    assert "yearly totals cannot be used" in checked.question("country,year,cases|A,1988,476|A,1989,810")
    assert "yearly" not in checked.question("leeftijd,cases|1,476|2,810")
