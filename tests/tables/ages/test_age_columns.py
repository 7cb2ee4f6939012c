"""Which columns give the ages, in what unit, and whether following each piece of advice works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.errors import DataError
from bayesero.tables.ages import has_ages, read_ages, unit_of
from bayesero.tables.kinds.case_ages import read_case_ages
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.reader import Reader

BLANK = (-1, -1)


def opened(columns, name="serology", /, **options):
    source = pd.DataFrame({**columns, "result": "pos"}) if isinstance(columns, dict) else columns
    return Reader(options).open(source, name)


def read(columns, name="serology", /, **options):
    """Each row's ages in months, and the table."""
    table = opened(columns, name, **options)
    assert has_ages(table)
    ages = read_ages(table)
    table.check()
    months = np.nan_to_num(12 * np.column_stack([ages.lower, ages.upper]), nan=-1).round(6)
    return list(map(tuple, months.tolist())), table


def clean(columns, /, **options):
    ages, table = read(columns, **options)
    assert not table.cautions
    return ages


def cautioned(columns, /, **options):
    ages, table = read(columns, **options)
    [caution] = table.cautions
    return ages, advice(caution.sentence)


def asked(columns, /, **options):
    table = opened(columns, **options)
    with pytest.raises(DataError) as error:
        read_ages(table)
        table.check()
    return advice(str(error.value))


def advice(message):
    found = re.findall(r"(\w+)=(\{.*?\}+|\[.*?\]|'\w+')", message)
    return [{name: ast.literal_eval(value)} for name, value in found]


def years(*ages):
    return [(12 * age, 12 * age + 12) for age in ages]


def months(*ages):
    return [(age, age + 1) for age in ages]


def exactly(*ages):
    return [(round(12 * age, 6),) * 2 for age in ages]


@pytest.mark.parametrize(
    "header",
    [
        *("age_at_sampling", "Âge (années)", "Idade", "idade_anos", "Alter", "Alter in Jahren", "RIDAGEYR"),
        *("Edad (años cumplidos)", "Child's age", "AGEYRS", "PatientAge", "Q3. Age", "age last birthday"),
        *("Age (y)", "âge au prélèvement", "age_at_survey"),
    ],
)
def test_names_of_years(header):
    ages, table = read({header: [2, 30]})
    assert (ages, list(table.used), table.cautions) == (years(2, 30), [header], [])


@pytest.mark.parametrize(
    "header",
    [
        "Age (mths)",
        "agemos",
        "Age at sampling (mon)",
        "months_old",
        "age_m_child",
        "age_m",
        "RIDAGEMN",
        "Idade em meses",
        "Alter (Monate)",
        "Âge en mois révolus",
    ],
)
def test_names_of_months(header):
    assert clean({header: [6, 24]}) == clean({header: [6, 24]}, columns={"age": header}) == months(6, 24)


@pytest.mark.parametrize(
    "header", ["AgeGrp", "faixa etária", "Altersgruppe", "age_cat", "agecat5", "Grupo etario", "Tranche âge"]
)
def test_names_of_bands(header):
    assert clean({header: ["1-4", "5-9"]}) == [(12, 60), (60, 120)]


def test_weeks_and_days():
    assert clean({"age_wks": [0]}) == [(0, round(12 * 7 / 365.25, 6))]
    assert clean({"age_days": [21915]})[0][0] == 720
    for header in ("groupe d'age", "age on day of visit", "age_a"):
        assert unit_of("age", header) == ("years", 1)


@pytest.mark.parametrize(
    "header",
    [
        *("mother_age", "age_at_vaccination", "gestational_age", "survey_age", "mage", "stage", "dosage"),
        *("m_age", "age_day_visit"),
        *("village", "agent", "cidade", "unidade", "edad_madre", "Alter der Mutter", "mean_age", "age_start"),
    ],
)
def test_other_names_are_not_the_age(header):
    table = opened({header: [2, 30]})
    assert not has_ages(table)
    with pytest.raises(DataError, match="has no 'age' column"):
        read_ages(table)


@pytest.mark.parametrize("header", ["mths", "kid_age_mo", "age_of_baby_m", "Monate"])
def test_advice_never_reads_months_as_years(header):
    [option] = asked({header: [6, 24]})
    assert clean({header: [6, 24]}, **option) == months(6, 24)


def test_advice_offers_both_units_where_the_name_has_none():
    columns = {"baby_age": [6, 24]}
    assert [clean(columns, **option) for option in asked(columns)] == [years(6, 24), months(6, 24)]


def test_years_are_not_mapped_to_months():
    columns = {"age_years": [6, 24]}
    option = asked(columns, columns={"age_months": "age_years"})[-1]
    assert clean(columns, **option) == years(6, 24)


def test_names_find_the_header_and_the_separator(tmp_path):
    path = tmp_path / "sera.csv"
    path.write_text("Studie;Nord;\nAlter (Monate);Befund;Ort\n6;positiv;A\n9;negativ;B\n")
    assert clean(path) == months(6, 9)


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [0, 5, 10, 15]])
def test_the_numbers_of_bands_are_not_years(numbers):
    assert clean({"agegrp": numbers}, **asked({"agegrp": numbers})[0]) == years(*numbers)
    ages, [option] = cautioned({"age_group": numbers})
    assert ages == clean({"age_group": numbers}, **option) == years(*numbers)
    assert clean({"age_group": numbers, "age_months": [6, 7, 8, 9]}) == months(6, 7, 8, 9)
    assert clean({"age_group": numbers, "age_years": [1, 7, 12, 18]}) == years(1, 7, 12, 18)


@pytest.mark.parametrize("numbers", [range(1, 40), [5, 6, 7]])
def test_single_years_under_age_group(numbers):
    assert clean({"age_group": list(numbers)}) == years(*numbers)


@pytest.mark.parametrize(
    "names",
    [("Age1", "Age2"), ("age_low", "age_high"), ("age_start", "age_end"), ("Alter von", "Alter bis")],
)
@pytest.mark.parametrize("ends", [[9, 19, 29], [10, 20, 30]])
def test_limits(names, ends):
    columns = dict(zip(names, ([0, 10, 20], ends), strict=True))
    ages, table = read(columns)
    assert (ages, tuple(table.used), table.cautions) == ([(0, 120), (120, 240), (240, 360)], names, [])
    _, [option] = cautioned(columns, columns={"age": names[0]})
    assert clean(columns, **option) == ages


def test_limits_in_months():
    assert clean({"age_from_months": [6, 12], "age_to": [11, 23]}) == [(6, 12), (12, 24)]


def test_ages_at_two_visits_are_not_bands():
    columns = {"age1": [3, 4, 4, 5, 9], "age2": [5, 6, 6, 7, 11]}
    assert not has_ages(opened(columns))
    assert clean(columns, **asked(columns)[1]) == years(3, 4, 4, 5, 9)


@pytest.mark.parametrize(
    ("header", "month", "year"),
    [("age_unit", "months", "years"), ("Unité", "mois", "ans"), ("tipo_edad", "M", "A"), ("unit", "m", "y")],
)
def test_a_column_of_units(header, month, year):
    ages, table = read({"age": ["9", "4", "2 years"], header: [month, year, month]})
    assert (ages, list(table.used), table.cautions) == (months(9) + years(4, 2), ["age", header], [])


def test_units_that_are_not_the_ages():
    assert clean({"age": [9, 4], "unit": ["IU/mL", "IU/mL"]}) == years(9, 4)
    assert clean({"age": [9, 4], "unit": ["A", "D"]}) == years(9, 4)
    assert clean({"age": [9, 4], "age_unit": ["months", "years"], "age_years": [0.75, 4]})[0] == (9, 10)


def test_doubtful_units():
    assert cautioned({"age": [9, 4], "age_unit": ["months", None]})[0] == months(9) + years(4)
    assert cautioned({"age_years": [9, 4], "age_unit": ["months", "years"]})[0] == years(9, 4)
    coded = {"age": [9, 4], "age_unit": [1, 2]}
    assert clean(coded, **asked(coded)[-1]) == years(9, 4)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["6-11 months", "12-23", "24-35", "36+"], [(6, 12), (12, 24), (24, 36), (36, 1020)]),
        (["0-5", "6-11", "12-23 meses", "2-4 anos"], [(0, 6), (6, 12), (12, 24), (24, 60)]),
        (["<6 months", "6-11", "1-4 years"], [(0, 6), (6, 12), (12, 60)]),
        (["0-11 months", "1-5", "6-11", "12-17"], [(0, 12), (12, 72), (72, 144), (144, 216)]),
        (["0-5 months", "6-11 months", "1-4", "5-9"], [(0, 6), (6, 12), (12, 60), (60, 120)]),
        (["6-11 months", "25-34", "35-49"], [(6, 12), (300, 420), (420, 600)]),
        (["9 months", "10", "2"], months(9) + years(10, 2)),
    ],
)
def test_a_unit_written_once(cells, expected):
    assert clean({"age": cells}) == expected


def test_a_unit_that_may_or_may_not_carry_on():
    assert asked({"age": ["6-11 months", "12-23", "2-4", "5-9"]}) == []
    columns = {"age": ["6 months", "9", "12", "24"]}
    assert clean(columns, **asked(columns)[0]) == months(6, 9, 12, 24)


@pytest.mark.parametrize("names", [("age_years", "age_months"), ("age", "Age (mths)"), ("Alter", "age_mo")])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (([None, 4, None], [9, None, 18]), [(9, 10), (48, 60), (18, 19)]),
        (([0, 4, 0], [9, 0, 18]), [(9, 10), (48, 60), (18, 19)]),
        (([0, 4, 2, 3], [9, 6, 0, None]), [*months(9, 54, 24), (36, 48)]),
    ],
)
def test_years_and_months(names, cells, expected):
    ages, table = read(dict(zip(names, cells, strict=True)))
    assert (ages, set(table.used), table.cautions) == (expected, set(names), [])


def test_the_same_age_twice():
    columns = {"age_years": [0, 4, 2, None], "age_months": [9, 54, 30, 20]}
    ages, table = read(columns)
    assert (ages, table.cautions) == (years(0, 4, 2) + months(20), [])
    assert clean(columns, **advice(" ".join(table.notes))[0]) == months(9, 54, 30, 20)
    assert clean({"Alter": [0, 4], "age_months": [9, 54]}) == months(9, 54)
    assert cautioned({"age": [4, 2, 3], "age_months": [54, 30, 6]})[0] == years(4, 2, 3)


def test_months_left_over_are_not_the_whole_age():
    columns = {"age_years": [4, 2], "mois": [6, 3]}
    _, [option] = cautioned(columns, columns={"age_months": "mois"})
    assert clean(columns, **option) == months(54, 27)


def test_days_beside_years_and_months():
    ages = clean({"age_years": [4, 0, None], "age_months": [6, 0, 3], "age_days": [12, 20, None]})
    assert ages == [(54, 55), pytest.approx((20 * 12 / 365.25, 21 * 12 / 365.25), abs=1e-6), (3, 4)]


def test_a_column_called_months():
    assert clean({"edad": [None, 4], "meses": [9, None]}) == months(9) + years(4)
    assert clean({"age": [2, 4], "months": [9, 3]}) == years(2, 4)


@pytest.mark.parametrize("names", [("age_years", "age_group"), ("Idade", "faixa etária"), ("age", "age_cat")])
def test_an_age_beside_its_band(names):
    def both(ages, bands):
        return dict(zip(names[::-1], (bands, ages), strict=True))

    assert clean(both([1, 3, 7], ["1-4", "1-4", "5-9"])) == years(1, 3, 7)
    assert clean(both([1, 30], ["child", "adult"])) == years(1, 30)
    assert clean(both([1, None, None], ["1-4", "1-4", "15-19"])) == [(12, 24), BLANK, (180, 240)]
    assert cautioned(both([1, 13], ["1-4", "1-4"]))[0] == years(1, 13)


def test_the_numbers_of_bands_are_no_part_of_an_age():
    assert clean({"age_months": [6, 9], "age_cat": [1, 40]}) == months(6, 9)


def test_a_birth_cohort_is_not_displaced_by_a_doubtful_column():
    sera = pd.DataFrame({"birth_year": [2000, 2005], "year": 2010, "agegrp": [2, 1], "result": [1, 0]})
    assert read_prevalence(Reader({}), sera)["age_lower"].tolist() == [5, 10]


def test_two_ages_that_differ():
    columns = {"Age at visit (yrs)": [3, 4], "age_at_sampling_years": [4, 5]}
    assert [clean(columns, **option) for option in asked(columns)] == [years(3, 4), years(4, 5)]
    assert clean({"age": [3, 4], "age_at_sampling": [4, 5]}) == years(3, 4)


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [1, 2, 45, 99]},
        {"age": [1, 2, 14, 88]},
        {"age": ["1-4", "5-9", "98"]},
        {"age_months": [6, 9, 59, 999]},
        {"age_years": [4, 2, None], "age_months": [None, None, 888]},
        {"age": [*range(20, 86), *[99] * 8]},
    ],
)
def test_codes_for_an_unknown_age(columns):
    _, [option] = cautioned(columns)
    assert clean(columns, **option)[-1] == BLANK


@pytest.mark.parametrize("code", [999, -9])
def test_codes_that_cannot_be_ages(code):
    assert clean({"age": [4, code]}, **asked({"age": [4, code]})[0]) == [(48, 60), BLANK]


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [70, 85, 91, 99]},
        {"age": [20, 66, 77, 88]},
        {"age": range(100)},
        {"age_months": [60, 99, 110]},
    ],
)
def test_old_people_are_no_alarm(columns):
    assert BLANK not in clean(columns)


@pytest.mark.parametrize("fractions", [[0.5], [0.25, 0.75, 1.5], [7.5]])
def test_a_few_fractions_leave_whole_ages_completed(fractions):
    whole = list(range(1, 13))
    columns = {"age": fractions + whole}
    ages, options = cautioned(columns)
    assert ages == exactly(*fractions) + years(*whole)
    assert [clean(columns, **option)[-1] for option in options] == [(144, 144), (144, 156)]
    reader = Reader({})
    read_case_ages(reader, pd.DataFrame(columns | {"cases": 5}))
    assert not reader.cautions


@pytest.mark.parametrize(
    "ages",
    [
        [0.5, 2, 7, 12, 17],
        [0.5, 1, 2, 5, 10, 20],
        [0.5, 1, 1.5, 2, 3, 4, 5],
        [0.5, 1.5, 2.5, 3.5],
        [0, 0.5, 1, 1.5, 2],
        [0.5, 1, 2.25, 3, 4.5],
        [0, *np.arange(0.1, 9, 0.7)],
    ],
)
def test_exact_ages_stay_exact(ages):
    assert clean({"age": ages}) == exactly(*ages)


def test_sparse_ages_stay_exact_with_a_caution():
    assert cautioned({"age": [0.5, 2, 3, 7, 12, 20]})[0] == exactly(0.5, 2, 3, 7, 12, 20)


@pytest.mark.parametrize("name", ["parvovirus_be_titres.csv", "rubella_uk_1986_1987.csv"])
def test_published_exact_ages(outside, name):
    assert all(lower == upper for lower, upper in clean(outside / name))


def test_zero_among_fractions():
    sera = pd.DataFrame({"age": [0, 0, 0.3, 0.8, 2, 4.5, 7], "result": [1, 0, 1, 0, 0, 1, 1]})
    assert cautioned(sera)[0] == years(0, 0) + exactly(0.3, 0.8, 2, 4.5, 7)
    bs.Catalytic(sera)
    with pytest.raises(DataError, match="exactly age 0") as error:
        bs.Catalytic(sera, ages="exact")
    bs.Catalytic(sera, ages="completed")
    assert {"ages": "completed"} in advice(str(error.value))
    banded = sera.assign(age=["<1", "<1", *sera["age"][2:]])
    bs.Catalytic(banded, ages="exact")
    assert "maternal=True" not in str(error.value)
    with pytest.raises(DataError, match="maternal=True"):
        bs.Catalytic(sera.drop(index=1), ages="exact")
    bs.Catalytic(sera.drop(index=1), ages="exact", maternal=True)


@pytest.mark.parametrize("options", [{}, {"ages": "exact"}])
def test_simulated_tables_are_read_back_alike(options, tmp_path):
    sera = pd.DataFrame({"age": [0.5, 1, 2, 3, 4], "positive": 5, "tested": 50})
    model = bs.Catalytic(sera, foi="constant", **options)
    model.simulate({"risk": 3}, seed=1)["serology"].to_csv(tmp_path / "sera.csv", index=False)
    assert clean(tmp_path / "sera.csv") == read(sera, **options)[0]


@pytest.mark.parametrize(
    "names",
    [
        ("dob", "sample_date"),
        ("Date de naissance", "Date du prélèvement"),
        ("fecha_nacimiento", "Fecha de toma de muestra"),
        ("Data de nascimento", "data_entrevista"),
        ("Geburtsdatum", "Entnahmedatum"),
        ("birth_date", "onset_date"),
    ],
)
def test_ages_from_dates(names):
    births = ["2016-03-02", "2024-01-15", "9999-99-99", "2025-03-02"]
    columns = dict(
        zip(names, (births, ["2025-03-02", "2024-07-15", "2025-03-02", "2025-03-02"]), strict=True)
    )
    ages, table = read(columns)
    assert ages == [(108, 108), (6, 6), BLANK, (0, round(12 / 365.25, 6))]
    assert tuple(table.used) == names
    assert f"from {names[0]!r} to {names[1]!r}" in " ".join(table.notes)
    assert clean(columns, ages="completed")[:2] == years(9, 0)


def test_which_date_gives_the_age():
    dates = {"dob": ["2020-01-01"], "onset_date": ["2022-01-01"], "sample_date": ["2023-01-01"]}
    assert (read(dates, "cases")[0], clean(dates)) == (exactly(2), exactly(3))
    assert clean(dates | {"age": [7]}) == years(7)
    unnamed = {"dob": ["2020-01-01"], "date": ["2022-01-01"]}
    assert clean(unnamed, **asked(unnamed)[-1]) == exactly(2)
    twice = {"dob": ["2020-01-01"], "sample_date": ["2022-01-01"], "collection_date": ["2023-01-01"]}
    assert [clean(twice, **option) for option in asked(twice)] == [exactly(2), exactly(3)]
    with pytest.raises(DataError, match="is after the date in 'sample_date'"):
        read({"dob": ["2024-01-01"], "sample_date": ["2023-01-01"]})


@pytest.mark.parametrize(
    "columns",
    [
        {"born": [2015], "sample_date": ["2023-01-01"]},
        {"dob": ["2020-01-01"], "vaccination_date": ["2021-01-01"]},
        {"mother_dob": ["1990-01-01"], "sample_date": ["2023-01-01"]},
    ],
)
def test_dates_that_give_no_age(columns):
    assert not has_ages(opened(columns))
