"""Doses, ages, odd dates and other languages in an outbreak's tables. All values are invented."""

import ast
import datetime
import io
import re

import pandas as pd
import pytest

from bayesero.core.errors import DataError
from bayesero.tables.kinds import cohorts, outbreak
from bayesero.tables.reader import Reader

START = "2017-06-18,2024-04-15"
NEW_YEAR = "2024-01-01"
EARLY, LATER, AFTER, LONG_AFTER = "2018-07-19", "2022-01-10", "2024-05-21", "2024-07-01"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def read(text, onset=None, by=None, **options):
    reader = Reader(options, by)
    rows = outbreak.read_outbreak(reader, frame(text), onset)
    reader.finish()
    return rows


def line_list(names, *rows):
    return f"birth_date,onset_date,{names}\n" + "".join(f"{START},{row}\n" for row in rows)


def totals(rows):
    """Unvaccinated, vaccinated and unknown."""
    return [rows.frame["count"][rows.frame["status"] == status].sum() for status in (0, 1, -1)]


def cautions(rows):
    return " ".join(caution.sentence for caution in rows.table.cautions)


def advice(message, option):
    return {option: ast.literal_eval(re.search(rf"{option}=(\{{.*?\}}+|\[.*?\])", str(message))[1])}


@pytest.mark.parametrize(
    "names",
    [
        *("dose1_date,dose2_date", "MMR1,MMR2", "dateofdose1,dateofdose2", "DT_DOSE_1,DT_DOSE_2"),
        *("Date of first dose,Date of second dose", "measles_vaccine_date_1,measles_vaccine_date_2"),
        *(
            "Date 1ère dose,Date 2ème dose",
            "fecha 1ra dosis,fecha 2da dosis",
            "vaccination_date,booster_date",
        ),
        *("Data da 1ª dose,Data da 2ª dose", "Datum 1. Impfung,Datum 2. Impfung", "Impfdatum1,Impfdatum2"),
        *(
            "Erstimpfung,Zweitimpfung",
            "mcv1Date,mcv2Date",
            "d1_date,d2_date",
            "Dose 1 (dd/mm/yyyy),Dose 2 (dd/mm/yyyy)",
            "first_dose_date,date_of_last_dose",
        ),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_date_for_each_dose(names, step):
    doses = [("", ""), (EARLY, AFTER), (AFTER, ""), (EARLY, LATER)]
    lines = [f"{'yes' if any(dates) else 'no'},{','.join(dates[::step])}" for dates in doses]
    rows = read(line_list("vaccinated," + ",".join(names.split(",")[::step]), *lines))
    assert rows.frame["status"].tolist() == [0, 1, 0, 1]
    assert rows.frame["dose_age"].dropna().round(2).tolist() == [1.08, 1.08]
    assert not cautions(rows)


@pytest.mark.parametrize(
    ("names", "row", "status", "dated"),
    [
        ("vaccinated,dose1_date,dose2_date,dose3_date", f"yes,{EARLY},{LATER},{AFTER}", 1, True),
        ("vaccinated,dose1_date,dose2_date", f"yes,,{LATER}", 1, False),
        ("vaccinated,dose1_date,dose2_date", f"yes,,{AFTER}", 1, False),
        ("vaccinated,dose1_date,dose2_date", f"yes,{AFTER},{LONG_AFTER}", 0, False),
        ("vaccinated,doses,vaccination_date", f"yes,2,{AFTER}", 1, False),
        ("vaccinated,doses,vaccination_date", f"yes,1,{AFTER}", 0, False),
        ("vaccinated,doses,vaccination_date", f"no,2,{AFTER}", 0, False),
        ("vaccinated,doses,vaccination_date", f"yes,99,{AFTER}", 0, False),
        ("vaccinated,doses_before_onset,vaccination_date", f"yes,1,{AFTER}", 1, False),
        ("vaccinated,doses,dose1_date", f"yes,2,{AFTER}", 0, False),
        ("doses,dose_date,last_dose_date", f"2,{AFTER},{LONG_AFTER}", 0, False),
        ("Nº de doses,Data da última dose", f"2,{AFTER}", 1, False),
        ("doses,vaccination_date", f"1,{EARLY}", 1, True),
        ("vaccinated,doses", ",2", 1, False),
        ("vaccinated,doses", ",0", -1, False),
        ("vaccinated,dose", "yes,0.5 ml", 1, False),
        ("vaccine,doses", "MMR,1", 1, False),
    ],
)
def test_status_goes_by_the_doses_before_the_onset(names, row, status, dated):
    case = read(line_list(names, row)).frame.iloc[0]
    assert (case["status"], pd.notna(case["dose_date"])) == (status, dated)


@pytest.mark.parametrize(
    "name",
    ["doses", "n_doses", "No. of doses", "Nombre de doses reçues", "número de dosis", "Anzahl Impfungen"],
)
def test_a_number_of_doses_is_a_status(name):
    assert totals(read(line_list(name, "0", "none", "1", "2.0", "2+", "unknown", ""))) == [2, 3, 2]


def test_a_status_may_be_written_as_doses():
    values = ("unvaccinated", "0 doses", "1 dose", "two doses", "≥2 doses", "unknown")
    assert totals(read(line_list("vaccination_status", *values))) == [2, 3, 1]


@pytest.mark.parametrize("code", [9, 99])
def test_a_code_is_not_a_number_of_doses(code):
    text = line_list("doses", 0, 1, code)
    with pytest.raises(DataError, match="more doses than") as error:
        read(text)
    assert totals(read(text, **advice(error.value, "codes"))) == [1, 1, 1]


@pytest.mark.parametrize(
    ("names", "row", "message"),
    [
        ("dose1_date,dose2_date", f"{EARLY},", "no dose or no record"),
        ("doses,dose1_date", f"0,{EARLY}", "'doses' says there was none"),
        ("vaccinated,dose1_date,dose2_date", f"yes,{EARLY},2001-01-01", "'dose2_date'.*before the birth"),
        ("vaccinated", "2", "meaning is not known"),
    ],
)
def test_doses_that_cannot_be_read(names, row, message):
    with pytest.raises(DataError, match=message):
        read(line_list(names, row))


def test_many_doubtful_doses_are_a_caution():
    text = line_list("vaccinated,doses", *["no,1", "yes,2", "no,0"] * 5)
    assert totals(read(text)) == [10, 5, 0]
    assert totals(read(text, **advice(cautions(read(text)), "ignore"))) == [5, 10, 0]
    assert "taken as that of the first" in cautions(read(line_list("doses,dose_date", *[f"2,{LATER}"] * 5)))
    unnumbered = line_list("vaccinated,doses,dose_date", *[f"yes,,{AFTER}"] * 5, "no,0,")
    assert "earlier dose" in cautions(read(unnumbered))


@pytest.mark.parametrize("name", ["date_vaccinated_at_school", "dtp1_date", "date1", "Impfung laut Pass"])
def test_an_unused_date_of_a_dose_is_a_caution(name):
    text = line_list(f"vaccinated,{name}", f"yes,{AFTER}", "no,")
    caution = cautions(read(text))
    for option, expected in (("columns", [2, 0, 0]), ("ignore", [1, 1, 0])):
        rows = read(text, **advice(caution, option))
        assert (totals(rows), cautions(rows)) == (expected, "")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("report_date", AFTER), ("vaccine_expiry_date", AFTER), ("next_dose_due", AFTER)),
        *(("vitamin_a_dose_date", AFTER), ("vaccine_lot", "20341"), ("vaccination_up_to_date", "yes")),
        *(("mmr1", "1"), ("vaccination_source", "card"), ("measles_date", AFTER)),
    ],
)
def test_other_columns_date_no_dose(name, value):
    rows = read(line_list(f"vaccinated,{name}", f"yes,{value}"))
    assert (totals(rows), cautions(rows)) == ([0, 1, 0], "")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("no_dose,one_dose,two_doses", [20, 7, 0]),
        ("0 doses,1 dose,2+ doses", [20, 7, 0]),
        ("doses_0,doses_1,doses_2", [20, 7, 0]),
        ("unvaccinated,cases_1_dose,cases_2_doses", [20, 7, 0]),
        ("aucune dose,une dose,deux doses ou plus", [20, 7, 0]),
        ("sin dosis,una dosis,dos dosis", [20, 7, 0]),
        ("nenhuma dose,uma dose,duas doses", [20, 7, 0]),
        ("ungeimpft,1 Dosis,2 Dosen", [20, 7, 0]),
        ("zero_dose,at least one dose,two doses", [20, 5, 0]),
        ("unvaccinated_cases,vaccinated_cases,two_doses", [20, 5, 0]),
        ("no_doses,1 dose,unknown doses", [20, 5, 2]),
        ("unvaccinated,1 dose,vaccinated doses unknown", [20, 7, 0]),
        ("cas non vaccinés,cas vaccinés,statut inconnu", [20, 5, 2]),
        ("no vacunados,vacunados,desconocido", [20, 5, 2]),
        ("não vacinados,vacinados,ignorado", [20, 5, 2]),
        ("ungeimpft,geimpft,unbekannt", [20, 5, 2]),
    ],
)
@pytest.mark.parametrize("births", [("birth_from,birth_to", "2018,2018"), ("age", "5")])
def test_counts_by_status_or_by_doses(names, expected, births):
    rows = read(f"{births[0]},{names}\n{births[1]},20,5,2\n", NEW_YEAR)
    assert (totals(rows), cautions(rows)) == (expected, "")
    assert rows.frame[["birth_from", "birth_to"]].drop_duplicates().to_numpy().tolist() == [[2018, 2019]]


def test_dates_that_only_the_vaccinated_have_are_a_caution():
    assert "'fecha_x'" in cautions(read(line_list("vaccinated,fecha_x", *[f"yes,{AFTER}", "no,"] * 12)))
    assert not cautions(read(line_list("vaccinated,died", *["yes,", "no,"] * 12, f"yes,{AFTER}")))
    assert not cautions(read(line_list("vaccinated,reported", *[f"yes,{AFTER}"] * 24)))


def test_serial_numbers_date_a_numbered_dose():
    assert totals(read(line_list("vaccinated,dose1", "yes,45500", "yes,43300"))) == [1, 1, 0]


def test_only_further_cases_are_missed_among_counts():
    assert not cautions(read("age,no_dose,one_dose,1 dose (%),vaccine coverage\n5,20,5,20,90\n", NEW_YEAR))
    assert cautions(read("age,unvaccinated,partially vaccinated,vaccinated\n5,20,5,2\n", NEW_YEAR))


def test_dates_of_doses_may_be_named_with_their_numbers():
    text = line_list("vaccinated,a,b", f"yes,,{AFTER}", f"yes,{AFTER},")
    assert read(text, columns={"dose1_date": "a", "dose2_date": "b"}).frame["status"].tolist() == [1, 0]
    both = line_list("vaccinated,dose1_date,dose2_date", f"yes,{EARLY},{AFTER}")
    assert not cautions(read(both, columns={"vaccination_date": "dose1_date"}))
    rows = read(both, **advice(cautions(read(both, columns={"vaccination_date": "dose2_date"})), "columns"))
    assert rows.frame["dose_age"].round(2).tolist() == [1.08]


def test_a_count_that_is_left_over_is_a_caution():
    text = "age,no_dose,two_doses,partly vaccinated\n5,20,5,2\n"
    rows = read(text, NEW_YEAR, **advice(cautions(read(text, NEW_YEAR)), "ignore"))
    assert (totals(rows), cautions(rows)) == ([20, 5, 0], "")
    rows = read(text, NEW_YEAR, **advice(cautions(read(text, NEW_YEAR)), "columns"))
    assert (totals(rows), cautions(rows)) == ([20, 7, 0], "")


def test_marks_for_each_dose_are_not_counts():
    with pytest.raises(DataError):
        read("age,unvaccinated,dose1,dose2\n5,0,1,1\n5,1,0,0\n", NEW_YEAR)


@pytest.mark.parametrize(
    ("name", "age", "births"),
    [
        ("age", "3", [2020.5, 2021.5]),
        ("age", "<1", [2023.5, 2024.5]),
        ("age_group", "5-9", [2014.5, 2019.5]),
        ("age_months", "6-11", [2023.5, 2024]),
        ("age", "2.25", [2022.25, 2022.25]),
    ],
)
def test_births_follow_from_age_and_onset(name, age, births):
    for names, values in (("vaccinated_cases,unvaccinated_cases", "1,0"), ("vaccinated", "yes")):
        rows = read(f"{name},{names}\n{age},{values}\n", 2024.5)
        assert rows.frame[["birth_from", "birth_to"]].iloc[0].tolist() == pytest.approx(births)


def test_a_line_list_by_age_uses_each_onset_and_no_age_at_a_dose():
    rows = read("age,onset,vaccinated,dose_date\n3,2020.5,yes,2019.1\n3,2021.5,yes,2021.6\n,2021.5,no,\n")
    assert rows.frame[["birth_from", "status"]].to_numpy().tolist() == [[2016.5, 1], [2017.5, 0]]
    assert rows.frame["dose_age"].isna().all()
    assert any("with no age" in note for note in rows.table.notes)


def test_a_date_of_birth_outranks_an_age():
    assert read(line_list("vaccinated,age", "no,40")).frame["birth_to"].round().tolist() == [2017]


def test_a_few_vaccinated_cases_at_each_age_are_not_taken_for_a_status():
    text = "age,cases,vaccinated\n1,5,1\n2,3,0\n"
    with pytest.raises(DataError, match="a status or a count") as error:
        read(text, NEW_YEAR)
    assert totals(read(text, NEW_YEAR, **advice(error.value, "codes"))) == [3, 5, 0]
    assert totals(read(text + "1,4,0\n", NEW_YEAR)) == [7, 5, 0]


def dated(onsets, births=None):
    pairs = zip(births or ["1980-01-15"] * len(onsets), onsets, strict=True)
    return "birth_date,onset_date,vaccinated\n" + "".join(f"{birth},{onset},no\n" for birth, onset in pairs)


def test_odd_onsets_and_placeholder_births_are_cautions():
    next_year = datetime.date.today().year + 1
    assert "future" in cautions(read(dated(["1992-01-02", f"{next_year}-06-01"])))
    assert "future" in cautions(read("age,vaccinated\n3,no\n", next_year + 0.5))
    for slip in ("1982-01-02", "2002-01-02"):
        assert f"row 2, column 'onset_date', '{slip}'" in cautions(read(dated(["1992-01-02"] * 2 + [slip])))
    for births in (["1900-01-01"], ["1899-12-30"], ["1970-01-01"] * 3):
        births = [*births, "1980-01-15", "1981-01-15"]
        assert "empty date" in cautions(read(dated(["1992-01-02"] * len(births), births)))


@pytest.mark.parametrize(
    "text",
    [
        dated(["2011-03-01"] * 10 + ["2019-03-01"] * 4),
        dated([f"{year}-03-01" for year in (1995, 1998, 2003, 2004, 2010, 2016)]),
        dated(["1992-01-02"] * 50 + ["1993-06-01"]),
        dated([datetime.date.today()] * 3),
        dated(["1910-01-02"] * 3, ["1900-01-01", "1902-03-04", "1905-03-04"]),
        dated(["1992-01-02"] * 3, ["1970-01-01", "1902-03-04", "1985-03-04"]),
        dated(["1992-01-02"] * 8, ["1970-01-01", "1975-01-01"] * 4),
    ],
)
def test_ordinary_dates_are_no_caution(text):
    assert not cautions(read(text))


def test_a_group_may_have_an_outbreak_of_its_own():
    text = "place,age,onset,vaccinated\n" + "a,3,2011.5,no\n" * 9 + "b,3,2019.5,no\n"
    assert not cautions(read(text, by="place"))


@pytest.mark.parametrize(
    ("cases", "coverage"),
    [
        (
            "Date de naissance;Début des symptômes;Statut vaccinal;Date de vaccination",
            "Nés du;Nés au;Âge à l'enquête (mois);Couverture vaccinale (%);Enquêtés",
        ),
        (
            "fecha_nacimiento;fecha_inicio_sintomas;vacunado;fecha_vacunacion",
            "Nacidos desde;Nacidos hasta;Edad en la encuesta (meses);Cobertura;Encuestados",
        ),
        (
            "Data de nascimento;Data de início dos sintomas;Vacinado;Data da vacinação",
            "Nascidos de;Nascidos até;Idade no inquérito (meses);Cobertura vacinal;Tamanho da amostra",
        ),
        (
            "Geburtsdatum;Erkrankungsbeginn;Impfstatus;Impfdatum",
            "Geboren von;Geboren bis;Alter bei Erhebung (Monate);Impfquote;Stichprobengröße",
        ),
    ],
)
def test_other_languages_below_a_wide_title(tmp_path, cases, coverage):
    path = tmp_path / "table.csv"
    path.write_text(f"a;b;c;d\n{cases}\n2017-06-18;2024-04-15;1;{EARLY}\n", encoding="utf-8")
    case = outbreak.read_outbreak(Reader({}), path).frame.iloc[0]
    assert case[["status", "onset", "dose_age"]].tolist() == pytest.approx([1, 2024.29, 1.08], abs=0.01)
    path.write_text(f"a;b;c;d;e\n{coverage}\n2016;2019;36;80;200\n", encoding="utf-8")
    cohort = cohorts.read_cohorts(Reader({}), path).frame.drop(columns="group")
    assert cohort.iloc[0].tolist() == [2016, 2020, 3, 0.8, 200]


def test_a_looser_name_does_not_rival_a_usual_one():
    rows = read("dob,onset,date_debut,vaccination_status,vaccine\n2017-06-18,2024.5,2020.5,yes,MMR\n")
    assert rows.frame["onset"].tolist() == [2024.5]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (line_list("vaccinated", "no"), outbreak),
        (line_list("doses", "2"), outbreak),
        ("age,onset,vaccinated\n3,2024-01-01,no", outbreak),
        ("age,vaccinated_cases,unvaccinated_cases\n3,1,2", outbreak),
        ("birth_from,birth_to,vaccinated,unvaccinated\n2010,2010,1,2", outbreak),
        ("birth_from,birth_to,survey_age,coverage\n2010,2010,2,0.8", cohorts),
        ("age,vaccinated\n3,no", None),
        (f"age,dob,vaccinated,vaccination_date\n3,2017-06-18,yes,{EARLY}", None),
        ("age,vaccinated,unvaccinated\n3,10,2", None),
        ("age,no_dose,one_dose\n3,10,2", None),
        ("age,cases\n3,10", None),
        ("age,onset\n3,2024-01-01", None),
        ("age,coverage\n3,0.8", None),
    ],
)
def test_which_tables_suit(text, kind):
    table = Reader({}).open(frame(text), "input")
    assert [each for each in (outbreak, cohorts) if each.suits(table)] == ([kind] if kind else [])
    assert not table.used
