"""Invented tables that are easy to misread, through `bayesero check` and the models."""

import shlex
from pathlib import Path

import pytest
from advice import in_flags

import bayesero as bs

FAULTS = Path(__file__).with_name("faults")
CUTOFFS = "--cutoffs measles=10,mumps=10,rubella=10"


@pytest.fixture
def check(command, monkeypatch):
    """The status, the last line, and all that is printed."""
    monkeypatch.chdir(FAULTS)

    def call(line, *more):
        status, out, error = command("check", *shlex.split(line), *more)
        return status, out.splitlines()[-1], out + error

    return call


CLEAN = {
    "seropos_of_n.csv": "1,010 people tested, 183 positive, aged 1 to 59.",
    "negative_and_tested.csv": "150 people tested, 44 positive, aged 2 to 12.",
    "percent_with_n.csv": "120 people tested, 73 positive, aged 1 to 14.",
    "percent_with_n.csv --columns positive=seroprevalence": "120 people tested, 73 positive",
    "no_of_cases.csv": "2,070 cases, aged 0 to 9.",
    "row_number.csv": "6 people tested, 4 positive",
    "case_number.csv": "5 cases",
    "n_is_population.csv": "90 people tested, 42 positive",
    "two_dose_dates.csv": "3 cases, 1 vaccinated, born 2017 to 2018, with onset in 2024.",
    "both_sexes.csv": "126 people tested, 63 positive",
    "nested_band.csv": "182 people tested, 108 positive",
    "two_surveys.csv": "160 people tested, 48 positive, aged 1 to 2, in 2010 and 2020.",
    "age_unit.csv": "5 people tested, 3 positive, aged 9 months to 7 years.",
    "age_mths.csv": "178 people tested, 26 positive, aged 6 to 24 months.",
    "unit_on_first_band.csv": "178 people tested, 26 positive, aged 6 to 59 months.",
    "years_or_months.csv": "5 people tested, 3 positive, aged 9 months to 7 years.",
    "age1_age2.csv": "1,200 people tested, 681 positive, aged 0 to 39.",
    "province_typed_once.csv --by province": "256 people tested, 87 positive, aged 1 to 14, in 2 groups.",
    "yes_no_positive.csv": "3 people tested, 2 positive",
    "german.csv": "2 people tested, 1 positive",
    "portuguese_ages.csv": "230 people tested, 35 positive, aged 0 to 15 and over.",
    "age_labels.csv": "150 people tested, 44 positive, aged 5 to 49.",
    "age_and_group.csv": "3 people tested, 1 positive, aged 1 to 7.",
    "vaccinated_of_total.csv": "121 people surveyed, 103 vaccinated, aged 1 to 3.",
    "empty_weight.csv": "3,871 people tested, aged 2 to 5; positive for measles 3,856 of 3,871,",
    "year_is_a_period.csv": "150 people tested, 44 positive, aged 2 to 12.",
    "tabs_and_spaces.dat": "150 people tested, 44 positive",
    "population_with_zero.csv": "A population of 2,520,",
    "unknown_date.csv": "2 cases, 0 vaccinated",
    "outbreak_by_age.csv --onset 2024-06-01": "103 cases, 18 vaccinated, born 2019 to 2023,",
    "one_antigen_titres.csv --cutoffs 16": "5 people tested, 3 positive",
    "one_antigen_equivocal.csv --equivocal positive": "5 people tested, 4 positive",
    "card_or_recall.csv --codes 'yes=[1,2,3],no=0,missing=8'": "5 people surveyed, 4 vaccinated",
    "year_is_a_round.csv --survey-year 2019": "150 people tested, 48 positive, aged 1 to 39, in 2019.",
    "check_where.csv --where classification=confirmed": "2 cases",
    f"two_missing_codes.csv {CUTOFFS} --codes missing=888,missing=999": (
        "5 people tested, aged 2 to 6; positive for measles 1 of 2,"
    ),
}
DOUBTED = {
    "years_across.csv": ("229 cases", "2018 (72), 2019 (90) and 2020 (67)"),
    "two_row_header.csv": ("174 cases", "added together"),
    "repeated_ids.csv": ("5 people", "'id' repeats in rows 3 and 5"),
    "population_by_year.csv": ("A population of 31,500", "only 2023"),
    "one_infant_row.csv": ("2,006 people", "the whole numbers as completed"),
    "zero_among_fractions.csv": ("7 people", "0 as anything under 1"),
    "age_99.csv": ("230 people", "99 (row 6)"),
    "onset_2092.csv": ("3 cases", "in the future"),
    "hyphenated_group.csv --by province": ("124 people", "'Nord-Kivu'"),
}
REFUSED = {
    "percent_only.csv": "not the numbers tested",
    "born_1819.csv": "over 120 years before",
    "nine_antigens.csv --antigens a,b,c,d,e,f,g,h,i": "The limit is 8",
    "both_sexes.csv --by provnce": "no column 'provnce'",
}
# What the first option that is offered leads to.
ASKED = {
    "cases_by_dose.csv": "679 cases",
    "total_on_every_row.csv": "100 cases",
    "two_pathogens.csv": "100 people tested",
    "discarded_cases.csv": "3 cases",
}


@pytest.mark.parametrize("line", CLEAN)
def test_read_with_no_doubt(check, line):
    status, last, printed = check(line)
    assert status == 0
    assert last.startswith(CLEAN[line])
    assert "No problems found" in printed


@pytest.mark.parametrize("line", DOUBTED)
def test_read_with_a_caution(check, line):
    status, last, printed = check(line)
    assert status == 0
    assert last.startswith(DOUBTED[line][0])
    assert DOUBTED[line][1] in printed.partition("Cautions")[2]


@pytest.mark.parametrize("line", REFUSED)
def test_refused(check, line):
    status, _, printed = check(line)
    assert status == 2
    assert REFUSED[line] in printed


@pytest.mark.parametrize("line", ASKED)
def test_asked_and_answered(check, line):
    status, _, printed = check(line)
    assert status == 2
    status, last, _ = check(line, *in_flags(printed.partition("problem\n")[2])[0])
    assert status == 0
    assert last.startswith(ASKED[line])


@pytest.mark.parametrize("name", ["zero_among_fractions", "year_is_a_period", "yes_no_positive", "german"])
def test_the_model_takes_what_check_passes(name):
    fit = bs.Catalytic(FAULTS / f"{name}.csv", foi="constant").fit("map", seed=1, starts=2)
    assert fit.summary("risk")["estimate"].item() > 0


@pytest.mark.parametrize(("name", "force"), [("one_infant_row", 0.30), ("age1_age2", 0.050)])
def test_the_force_of_infection(name, force):
    fit = bs.Catalytic(FAULTS / f"{name}.csv", foi="constant").fit("mle", seed=1, starts=2)
    assert fit.summary("risk")["estimate"].item() / 10 == pytest.approx(force, rel=0.01)


def test_a_second_dose_after_onset_leaves_the_first():
    model = bs.Efficacy(FAULTS / "last_dose_after_onset.csv", FAULTS / "last_dose_coverage.csv")
    assert model.screening()["estimate"].iloc[-1] == pytest.approx(1 - (20 / 30) / (0.8 / 0.2))


def test_two_encodings_of_a_label_are_one_group():
    sera, cases = FAULTS / "accents_sera.csv", FAULTS / "accents_cases.csv"
    fit = bs.Catalytic(sera, cases=cases, foi="constant", by="province", pooling="none").fit(
        "map", starts=2, seed=1
    )
    assert len(fit.summary("risk")) == 2
