import pandas as pd
import pytest

from bayesero.core.errors import DataError
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.reader import Reader

DUTCH = pd.DataFrame({"leeftijd": [1, 2], "count": [3, 4]})
ENGLISH = pd.DataFrame({"age": [1, 2], "count": [3, 4]})


def age_headers(options, **frames):
    reader = Reader(options)
    headers = [reader.open(frame, name).require("age") for name, frame in frames.items()]
    reader.finish()
    return headers


@pytest.mark.parametrize("columns", [{"age": "Leeftijd"}, {"cases": {"age": "leeftijd"}}])
def test_a_mapping_may_serve_one_table_of_several(columns):
    assert age_headers({"columns": columns}, cases=DUTCH, serology=ENGLISH) == ["leeftijd", "age"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"age": "leeftijd"}}, "maps 'age' to 'leeftijd'"),
        ({"columns": {"cases": {"age": "leeftijd"}}}, "has no column 'leeftijd'"),
        ({"columns": {"cuont": "count"}}, "maps 'cuont'"),
        ({"columns": {"case": {"age": "age"}}}, "Did you mean 'cases'"),
        ({"ages": {"case": "exact"}}, "Did you mean 'cases'"),
        ({"codes": {"agee": {"missing": 99}}}, "Did you mean 'age'"),
        ({"colums": {}}, "Did you mean 'columns'"),
        ({"columns": ["age"]}, "maps our names"),
        ({"codes": [1, 2]}, "what your codes mean"),
        ({"sheet": 1.5}, "sheet="),
        ({"decimal": ";"}, "Unknown decimal"),
        ({"date_order": "day"}, "dmy"),
        ({"encoding": "hex"}, "Unknown encoding"),
        ({"oldest_age": 200}, "at most 120"),
    ],
)
def test_an_option_that_cannot_take_effect_is_an_error(options, message):
    with pytest.raises(DataError, match=message):
        age_headers(options, cases=ENGLISH)


def test_opened_cells_are_a_source():
    assert age_headers({}, cases=read_cells(ENGLISH, "cases")) == ["age"]


def test_all_problems_come_in_one_message():
    reader = Reader({})
    with reader.collecting():
        reader.open("nowhere.csv", "serology")
    with reader.collecting():
        table = reader.open(pd.DataFrame({"count": ["x", "-1", "-2"]}), "cases")
        table.counts("count")
        table.require("age")
    with pytest.raises(DataError) as caught:
        reader.finish()
    lines = str(caught.value).splitlines()
    expected = ["'x' cannot be read", "Likewise row 2", "does not exist", "no 'age' column"]
    assert all(part in line for part, line in zip(expected, lines, strict=True))


def test_a_percentage_column_does_not_compete_with_its_count():
    table = Reader({}).open(pd.DataFrame({"% Positive": [50], "Positive": [3]}), "serology")
    assert table.find("positive") == "Positive"


def notes_on(frame, by=None):
    reader = Reader({}, by)
    read_prevalence(reader, frame)
    return " ".join(reader.finish())


def test_tables_that_an_unused_column_separates_are_not_added_in_silence():
    two = pd.DataFrame({"site": [*"AAABBB"], "age": [1, 2, 3] * 2, "positive": 2, "tested": 9})
    assert "Rows for site 'A' and 'B' were added together" in notes_on(two)
    assert "added together" not in notes_on(two.assign(name=two["site"] * 2), by="site")
    assert "added together" not in notes_on(two.assign(age=range(1, 7)))
