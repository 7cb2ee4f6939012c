import numpy as np
import pandas as pd
import pytest

from bayesero.core.errors import DataError
from bayesero.tables.design.options import Sampling
from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.reader import Reader

PATTERNS = ["+++", "++-", "+-+", "+--", "-++", "-+-", "--+", "---"]


def read(source, reading=None, **options):
    reader = Reader(reading or {}, sampling=Sampling(weights=options.pop("weights", True)))
    cells = read_serology(reader, source, **options).cells
    return cells, " ".join(reader.finish())


def people(mumps, **columns):
    """One person at each age, so that the cells keep the rows' order."""
    ages = np.arange(1, len(mumps) + 1)
    return pd.DataFrame({"age": ages, "measles": 1, "mumps": mumps, "rubella": 0, **columns})


def test_a_person_with_an_unknown_result_stays():
    cells, notes = read(people(["pos", "", "equivocal", "neg"]))
    assert cells["mumps"].tolist() == [1, -1, -1, 0]
    assert "mumps result is missing for 1 person" in notes
    assert "mumps result is equivocal for 1 person" in notes


@pytest.mark.parametrize(("choice", "result"), [("positive", 1), ("negative", 0)])
def test_equivocal_results_can_be_counted(choice, result):
    table = people(["+/-", "", 1], measles=["+/-", 1, 1], rubella=["+/-", 1, 1])
    cells, notes = read(table, equivocal=choice)
    assert cells["mumps"].tolist() == [result, -1, 1]
    assert f"counted as {choice}" in notes
    assert "Left out 1 row (1 person) with no positive or negative result" in read(table)[1]


def test_titres_at_a_cutoff_count_as_above_it():
    titres = [0, 7.99, 8, 11.99, 12, 500, np.nan]
    cells, notes = read(people(titres), cutoffs={"mumps": (8, 12)})
    assert cells["mumps"].tolist() == [0, 0, -1, -1, 1, 1, -1]
    assert "positive from 12 (2 people) and negative below 8 (2)" in notes
    assert read(people(titres), cutoffs={"mumps": 8})[0]["mumps"].tolist() == [0, 0, 1, 1, 1, 1, -1]
    counted = read(people(titres), cutoffs={"mumps": [8, 12]}, equivocal="positive")[0]
    assert counted["mumps"].tolist() == [0, 0, 1, 1, 1, 1, -1]


def test_titres_as_laboratories_write_them():
    written = {"<8": 0, "< 0,5": 0, "≤4": 0, ">200": 1, ">=12": 1, "1:64": 1, "<1:8": 0, "1/4": 0, "9,5": -1}
    written |= {"negative": 0, "POS": 1, "not tested": -1, "1.2E+03": 1}
    assert read(people(list(written)), cutoffs={"mumps": [8, 12]})[0]["mumps"].tolist() == list(
        written.values()
    )


def test_the_file_settles_whether_a_comma_starts_the_decimals(tmp_path):
    path = tmp_path / "titres.csv"
    path.write_text("age;measles;mumps;rubella\n1;1;1,250;0\n2;1;13,5;0\n")
    assert read(path, cutoffs={"mumps": 12})[0]["mumps"].tolist() == [0, 1]
    path.write_text('age,measles,mumps,rubella\n1,1,"1,250",0\n2,1,3.5,0\n')
    assert read(path, cutoffs={"mumps": 12})[0]["mumps"].tolist() == [1, 0]


def test_only_missing_codes_apply_to_titres():
    table = people([1, 2, 999, 20], measles=[1, 2, 1, 2], rubella=2)
    codes = {"positive": 1, "negative": 2, "missing": 999}
    cells, _ = read(table, {"codes": codes}, cutoffs={"mumps": 1.5})
    assert cells["mumps"].tolist() == [0, 1, -1, 1]


def test_cutoffs_can_differ_by_survey():
    table = people([10, 10], survey_year=[2002, 2006])
    cells, notes = read(table, cutoffs={"mumps": {2002: 8, "2006": 12}})
    assert cells["mumps"].tolist() == [1, 0]
    assert "share their unit" in notes


def test_rows_without_weight_are_left_out_with_a_note():
    table = people([1, 1, 1, 1], weight=[2.5, 0, np.nan, 2])
    cells, notes = read(table)
    assert cells["weight"].tolist() == [2.5, 2]
    assert "with no weight" in notes
    assert "with a weight of zero" in notes
    cells, notes = read(table, weights=False)
    assert len(cells) == 4
    assert "Columns not used: 'weight'" in notes


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            people([1, 0], weight=[1, -2]),
            {},
            "row 1, column 'weight': '-2' is negative. .* must be 0 or more",
        ),
        (people([1, 0], weight=[1, "heavy"]), {}, "row 1, column 'weight'"),
        (people([1, 0]), {"weights": "w"}, "True or False"),
        (people([1, 2]), {}, "row 1, column 'mumps': '2' is a code .* codes="),
        (people(["pos", "weak"]), {}, "row 1, column 'mumps': 'weak' cannot be read.* codes="),
        (people([0, 13.5]), {}, "row 1, column 'mumps': '13.5' .* cutoffs={'mumps'"),
        (people(["<8", "0"]), {}, "row 0, column 'mumps': '<8' .* cutoffs="),
        (people(list(range(10))), {}, "row 2, column 'mumps'.* cutoffs="),
        (people([20, -1]), {"cutoffs": {"mumps": 8}}, "row 1, column 'mumps': '-1' is a negative titre"),
        (
            people(["20", "<10"]),
            {"cutoffs": {"mumps": 8}},
            "row 1, column 'mumps': '<10' could lie on either",
        ),
        (people(["20", "≤8"]), {"cutoffs": {"mumps": 8}}, "either side"),
        (people(["20", ">10"]), {"cutoffs": {"mumps": [8, 12]}}, "either side"),
        (people(["20", "20 IU"]), {"cutoffs": {"mumps": 8}}, "row 1, .* without its unit"),
        (people(["20", "-"]), {"cutoffs": {"mumps": 8}}, "negative or not tested"),
        (people(["20", "1,250"]), {"cutoffs": {"mumps": 8}}, "decimal="),
        (people([1, 0]), {"cutoffs": {"mumps": 8}}, "only 0 and 1"),
        (people([20]), {"cutoffs": {"mumps": [12, 8]}}, "lower first"),
        (people([20]), {"cutoffs": {"mumps": "8"}}, "Give a number"),
        (people([20]), {"cutoffs": {"mump": 8}}, "Did you mean 'mumps'"),
        (people([20]), {"cutoffs": 8}, "each antigen"),
        (people([20], survey_year=2002), {"cutoffs": {"mumps": {2006: 8}}}, "surveys in 2002"),
        (people([1]), {"equivocal": "drop"}, "Unknown equivocal"),
        (pd.DataFrame([range(9)], columns=["age", *PATTERNS]), {"cutoffs": {"mumps": 8}}, "no titres"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(table, options, message):
    with pytest.raises(DataError, match=message):
        read(table, **options)


@pytest.mark.parametrize("lost", [1, 8])
def test_pattern_headers_that_a_spreadsheet_took_for_formulas(tmp_path, lost):
    path = tmp_path / "wide.csv"
    path.write_text(",".join(["age", *["#NAME?"] * lost, *PATTERNS[lost:]]) + "\n" + "5," * 8 + "5\n")
    with pytest.raises(DataError, match=rf"'#NAME\?' as the header of {lost} column.*apostrophe"):
        read(path)


def test_an_error_in_an_unused_header_does_no_harm():
    assert len(read(people([1, 0], **{"#NAME?": 3}))[0]) == 2
