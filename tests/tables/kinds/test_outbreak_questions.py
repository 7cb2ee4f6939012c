"""What an outbreak's table may not lose in silence, and the advice that settles it. Values are invented."""

import pytest
from advice import in_python
from checked import Checked

from bayesero.core.errors import DataError

ONSET = "2024-04-01"


@pytest.fixture
def check(tmp_path):
    return Checked(tmp_path)


@pytest.fixture
def totals(check):
    """Unvaccinated, vaccinated and unknown, in a table with no problem and no caution."""

    def read(text, **options):
        account = check.account(text, "outbreak", **{"onset": ONSET} | options)
        assert (account.problems, account.cautions) == ([], [])
        return [account.table["count"][account.table["status"] == status].sum() for status in (0, 1, -1)]

    return read


def people(names, *rows):
    return f"birth_date,onset_date,{names}" + "".join(f"|2017-06-18,2024-04-15,{row}" for row in rows)


@pytest.mark.parametrize("cell", ["-", "–", "<5", "1 (8%)", "x"])
@pytest.mark.parametrize("last", ["20", None])
def test_a_bad_cell_does_not_lose_its_column(check, cell, last):
    text = f"age,0 doses,1 dose,2 doses|3,30,5,{cell}|4,30,5,{cell}|5,30,5,{last or cell}"
    assert "row 2, column '2 doses'" in check.question(text, "outbreak", onset=ONSET)


@pytest.mark.parametrize(
    ("names", "vaccinated"),
    [
        *((f"0 doses,1 dose,{name}", 13) for name in ("2+", "≥2", "2", "2 or more", "2 et plus")),
        ("0,1,2+ doses", 13),
        ("0 doses,1+ doses,2+", 9),
        ("unvaccinated,vaccinated,2 doses", 9),
    ],
)
def test_headers_of_doses(totals, names, vaccinated):
    assert totals(f"age,{names}|3,30,5,1|4,20,4,3") == [50, vaccinated, 0]


@pytest.mark.parametrize(
    ("names", "further"),
    [
        ("0 doses,1 dose,multiple doses", [50, 20, 0]),
        ("0 doses,1 dose,boosted", [50, 20, 0]),
        ("unvaccinated,vaccinated,2 doses", [50, 20, 0]),
        ("unvaccinated_cases,vaccinated_cases,incompletely", [50, 20, 0]),
        ("unvaccinated,vaccinated,not eligible", [61, 9, 0]),
        ("unvaccinated,vaccinated,status missing", [50, 9, 11]),
    ],
)
def test_figures_left_over_are_a_caution(check, totals, names, further):
    text = f"age,{names}|3,30,5,8|4,20,4,3"
    (caution,) = check.account(text, "outbreak", onset=ONSET).cautions
    assert [totals(text, **each) for each in in_python(caution)] == [further, [50, 9, 0]]


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        *((name, 1, 3) for name in ("deaths", "hospitalised", "district_code", "week", "vaccinated deaths")),
        *((name, 35, 24) for name in ("total", "cases", "Total cases", "n")),
        *(("population", 90, 80), ("vaccinated_population", 70, 60), ("children", 9000, 8000)),
        *(("cohort", 2019, 2020), ("attack rate", 3, 4), ("% vaccinated", 14, 17), ("ve", 0.9, 0.8)),
        *(("total,pneumonia", "35,2", "24,4"), ("males,females", "20,15", "12,12")),
        ("survey_age,coverage,survey_n", "2,80,30", "2,90,40"),
    ],
)
def test_other_figures_are_no_caution(totals, names, first, second):
    text = f"birth_from,birth_to,unvaccinated_cases,vaccinated_cases,{names}"
    assert totals(f"{text}|2019,2019,30,5,{first}|2020,2020,20,4,{second}") == [50, 9, 0]


def test_a_sum_of_the_doses_is_no_caution(totals):
    assert totals("age,0 doses,1 dose,2 doses,total vaccinated|3,30,5,1,6|4,20,4,3,7") == [50, 13, 0]


@pytest.mark.parametrize(
    "names",
    [
        *("partially vaccinated,fully vaccinated", "vaccinated_card,vaccinated_recall"),
        *("partiellement vaccinés,complètement vaccinés", "teilgeimpft,vollständig geimpft"),
    ],
)
def test_the_sum_is_offered_and_no_part_is_dropped(check, totals, names):
    text = f"age,unvaccinated,{names}|3,30,5,1|4,20,4,0"
    (offer,) = in_python(check.question(text, "outbreak", onset=ONSET))
    assert totals(text, **offer) == [50, 10, 0]
    for name in names.split(","):
        (caution,) = check.account(text, "outbreak", onset=ONSET, columns={"vaccinated_cases": name}).cautions
        assert totals(text, **in_python(caution)[0]) == [50, 10, 0]


def test_doses_as_pandas_writes_them(totals):
    assert totals(people("doses", "0.0", "1.0", "2.0", "")) == [1, 2, 1]
    rows = "no,0.0,", "yes,2.0,2024-05-21", ",,"
    assert totals(people("vaccinated,doses,vaccination_date", *rows)) == [1, 1, 1]


@pytest.mark.parametrize("year", [2024, "2024", 2024.0])
def test_a_year_is_no_onset_for_ages(check, totals, year):
    counts = "vaccinated_cases,unvaccinated_cases"
    assert "onset='2024-MM-DD'" in check.question(f"age,{counts}|3,4,30", onset=year)
    assert "'onset_date' holds only years" in check.question(f"age,onset_date,{counts}|3,{year},4,30")
    assert totals(f"age,{counts}|3,4,30", onset="2024-01-01") == [30, 4, 0]
    assert totals(f"age,onset_date,{counts}|3,2024-01-01,4,30", onset=year) == [30, 4, 0]
    assert totals(f"age,onset_date,{counts}|3,{year},4,30|4,2024.2,0,1") == [31, 4, 0]
    assert totals(f"age,onset_date,{counts}|3,{year},4,30", ignore=["onset_date"]) == [30, 4, 0]
    assert totals(f"age,birth_from,birth_to,{counts}|3,2020,2020,4,30", onset=year) == [30, 4, 0]


def test_the_example_of_an_onset_gives_no_numbers(check):
    text = "birth_from,birth_to,vaccinated_cases,unvaccinated_cases|1980,1980,1,2|2020,2020,4,30"
    question = check.question(text)
    assert "born in 2020" in question
    assert "is not a date" in check.question(text, **in_python(question)[-1])


def test_an_onset_follows_the_order_of_dates(check):
    def onset(**options):
        return check.account("age,vaccinated|3,yes", "outbreak", **options).table["onset"].item()

    assert onset(onset="01/04/2024", date_order="dmy") == onset(onset=ONSET)
    assert onset(onset="04/01/2024", date_order={"cases": "mdy"}) == onset(onset=ONSET)
    assert onset(onset="25/04/2024") == onset(onset="2024-04-25")
    assert check.answers("age,vaccinated|3,yes", "outbreak", onset="01/04/2024") == ["1 case"] * 2


@pytest.mark.parametrize(("date", "when"), [("2091-03-20", "in the future"), ("2021-03-20", "years after")])
def test_a_dose_dated_far_too_late(check, totals, date, when):
    start = "birth_date,onset_date,vaccinated,dose1_date,dose2_date|2010-06-18,2014-04-15"
    (caution,) = check.account(f"{start},yes,{date},").cautions
    assert f"row 2, column 'dose1_date', '{date}' is {when}" in caution
    assert totals(f"{start},no,{date},") == totals(f"{start},yes,2014-09-01,{date}") == [1, 0, 0]
    assert totals(f"{start},yes,2011-09-01,{date}") == [0, 1, 0]


@pytest.mark.parametrize(
    "values",
    [
        *("S,S,N,", "O,o,N,", "J,J,N,U", "Y,Y,N,U", "S,S,N,ignorado"),
        "partially vaccinated,Fully vaccinated,unvaccinated,unknown",
        "partiellement vacciné,complètement vaccinée,non vacciné,inconnu",
    ],
)
@pytest.mark.parametrize("name", ["vaccinated", "Vacciné"])
def test_usual_statuses(totals, name, values):
    assert totals(people(name, *values.split(","))) == [1, 2, 1]


@pytest.mark.parametrize(
    ("values", "unclear"),
    [("S,N,I", "is"), ("S,R", "rs"), ("1,0,O", "o"), ("1,2,9", "129"), ("yes,no,card", ["card"])],
)
def test_other_codes_are_listed_and_not_guessed(check, totals, values, unclear):
    text = people("vaccinated", *values.split(","))
    offer = in_python(check.question(text))[0]
    assert offer == {"codes": dict.fromkeys(unclear, "...")}
    with pytest.raises(DataError, match="neither is positive"):
        check(text, **offer)
    assert totals(text, codes=dict.fromkeys(unclear, "positive"))[1] >= len(unclear)


@pytest.mark.parametrize("name", ["vaccination_date", "dose1_date"])
def test_a_dash_is_no_date(totals, name):
    assert totals(people(f"vaccinated,{name}", "no,-", "no,–", "yes,-", "yes,2024-05-21")) == [3, 1, 0]
