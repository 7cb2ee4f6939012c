from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from advice import in_python
from checked import Checked

from bayesero.core.errors import DataError
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.reader import Reader

LAB = pd.DataFrame({"id": [1, 2, 3], "result": [1, 0, 1]})
PEOPLE = pd.DataFrame({"id": [3, 1, 2, 4], "age": [30, 10, 20, 40]})


def opened(main, other, on="id", **options):
    return Reader({"join": {"file": other, "on": on}, **options}).open(main, "serology")


def ages(ours, theirs):
    """For each of our keys, the position of its match."""
    other = pd.DataFrame({"id": theirs, "age": range(len(theirs))})
    return np.nan_to_num(opened(pd.DataFrame({"id": ours, "x": "x"}), other).numbers("age"), nan=-1).tolist()


@pytest.mark.parametrize(
    ("ours", "theirs", "matches"),
    [
        ([51624.0, 51625.0], ["51625", "51624"], [1, 0]),
        (["51624.0", "51625.0"], ["51625", "51624"], [1, 0]),
        ([7, 8], ["008", "007"], [1, 0]),
        ([7, 8], ["007", "07", "8"], [-1, 2]),
        ([7, 8], ["007", "7", "8"], [1, 2]),
        (["7", "8"], ["007", "8"], [-1, 1]),
        (["a", None, "", "NA"], [None, "", "NA", "a"], [3, -1, -1, -1]),
        ([2**53 + 1, 2**53], [2**53, 2**53 + 1], [1, 0]),
        (["a", "a", "b"], ["b", "a"], [1, 1, 0]),
        (["E\u0301"], ["É"], [0]),
    ],
)
def test_keys(ours, theirs, matches):
    assert ages(ours, theirs) == matches


def test_several_keys_under_other_names():
    main = pd.DataFrame({"home": [1, 1, 11, 2], "line": [1, 11, 1, None]})
    other = pd.DataFrame({"HH": [11, 1, 1, 2], "LN": [1, 11, 1, None], "age": [5, 6, 7, 8]})
    table = opened(main, other, {"home": "hh", "line": "LN"})
    np.testing.assert_array_equal(table.numbers("age"), [7, 6, 5, np.nan])
    assert table.headers == ["home", "line", "age"]


def test_rows_never_multiply():
    assert opened(LAB, pd.concat([PEOPLE, PEOPLE])).numbers("age").tolist() == [10, 20, 30]
    with pytest.raises(DataError, match="'id' '3' in rows 0 and 4, which differ in 'age'"):
        opened(LAB, pd.concat([PEOPLE, PEOPLE.assign(age=1)]))


def test_rows_without_a_match_are_told():
    many = pd.DataFrame({"id": range(100), "result": 1})
    few_lost, many_lost = (opened(many, pd.DataFrame({"id": range(n), "age": 5})) for n in (98, 80))
    assert "for 2 rows of 100" in " ".join(few_lost.notes)
    assert few_lost.cautions == []
    assert "for 20 rows of 100" in many_lost.cautions[0].sentence
    with pytest.raises(DataError, match="shares no value of 'id'"):
        opened(LAB, PEOPLE.assign(id=list("abcd")))


def test_a_column_in_both_tables_must_agree():
    table = opened(LAB.assign(Age=["10.0", None, "30"]), PEOPLE)
    assert table.numbers("Age").tolist() == [10, 20, 30]
    assert "age" not in table.headers
    main, other = LAB.assign(site="A"), PEOPLE.assign(site=list("AABA"))
    with pytest.raises(DataError, match="row 1, column 'site': 'A' disagrees with 'B' in row 2") as caught:
        opened(main, other)
    assert opened(main, other, **in_python(caught.value)[0]).headers == ["id", "result", "age"]


def test_a_bad_cell_is_reported_in_its_own_file(tmp_path):
    (tmp_path / "people.csv").write_text("id,age\n4,bad\n3,30\n1,10\n2,old")
    reader = Reader({"join": {"file": tmp_path / "people.csv", "on": "id"}, "where": {"id": [2, 3]}})
    with pytest.raises(DataError, match=r"^The joined table \(people.csv\), row 5, column 'age': 'old'"):
        read_prevalence(reader, LAB)


def test_value_labels_and_sheets_carry_over(tmp_path):
    results = LAB.assign(result=[1, 2, 2])
    results.to_stata(tmp_path / "lab.dta", write_index=False, value_labels={"result": {1: "Hi", 2: "Lo"}})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, factor in (("old", 2), ("new", 1)):
            PEOPLE.assign(age=PEOPLE["age"] * factor).to_excel(book, sheet_name=name, index=False)
    joins = [
        {"file": tmp_path / "lab.dta", "on": "id"},
        {"file": tmp_path / "book.xlsx", "on": "id", "sheet": "new"},
    ]
    reader = Reader({"join": joins, "codes": {"positive": 1, "negative": 2}})
    counts = read_prevalence(reader, LAB[["id"]])
    assert counts[["age_lower", "positive"]].to_numpy().tolist() == [[10, 1], [20, 0], [30, 0]]


def test_a_joined_workbook_asks_for_its_own_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("Who's who", "Copy"):
            PEOPLE.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(DataError, match="several sheets") as caught:
        opened(LAB, tmp_path / "book.xlsx")
    (options,) = in_python(caught.value)
    assert Reader(options).open(LAB, "serology").numbers("age").tolist() == [10, 20, 30]


def test_each_file_keeps_its_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text("id,age\n1,2.5\n2,3.5")
    (tmp_path / "b.csv").write_text("id;weight;height\n1;1.234;1,5\n2;2.345;1,6")
    assert opened(tmp_path / "a.csv", tmp_path / "b.csv").numbers("weight").tolist() == [1234, 2345]


def test_a_joined_column_keeps_its_origin_through_reshaping():
    def doubled(cells, _):
        return replace(cells, frame=pd.concat([cells.frame] * 2), rows=np.tile(cells.rows, 2))

    reader = Reader({"join": {"file": PEOPLE.assign(age=[1, 2, -3, 4]), "on": "id"}})
    table = reader.open(LAB, "cases", doubled)
    table.counts("age")
    assert table.problems == [
        "The joined table, row 2, column 'age': '-3' is negative. A count must be 0 or more."
    ]


def test_with_several_tables_a_join_names_its_own(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)

    def widths(join):
        reader = Reader({"join": join})
        return [len(reader.open(LAB, name).headers) for name in ("serology", "cases")]

    with pytest.raises(DataError, match="say which one") as caught:
        widths({"file": tmp_path / "people.csv", "on": "id"})
    assert [widths(**options) for options in in_python(caught.value)] == [[3, 2], [2, 3]]


@pytest.mark.parametrize(
    ("join", "message"),
    [
        ("people.csv", "takes a table and the column"),
        ({"file": PEOPLE}, "takes a table and the column"),
        ({"file": PEOPLE, "on": []}, "takes a table and the column"),
        ({"serology": PEOPLE}, "Unknown key 'serology'"),
        ({"fiel": "a.csv", "on": "id"}, "Did you mean 'file'"),
        ({"file": "nowhere.csv", "on": "id"}, "does not exist"),
        ({"file": PEOPLE[:0], "on": "id"}, "has no rows"),
        ({"file": PEOPLE, "on": "result"}, "joined table has no column 'result'"),
    ],
)
def test_a_bad_join_is_explained(join, message):
    with pytest.raises(DataError, match=message):
        Reader({"join": join}).open(LAB, "serology")


def test_swapping_is_not_advised_where_it_would_lose_people():
    people = pd.DataFrame({"id": range(6), "age": 2})
    doses = pd.DataFrame({"id": [0, 0, 1], "dose": [1, 2, 1]})
    with pytest.raises(DataError, match="Do not swap the tables: that would lose the 4 rows"):
        opened(people, doses)
    with pytest.raises(DataError, match="Only if each of its rows is a different person"):
        opened(people[:2], doses)


def test_many_unmatched_rows_of_the_other_file_are_a_caution(tmp_path):
    def account(text, other, **options):
        return Checked(tmp_path).account(text, join={"file": other, "on": "id"}, **options)

    register = "id,vaccinated|1,yes|2,yes|3,yes"
    (caution,) = account(register, PEOPLE.assign(age=[1, 2, 3, 4])).cautions
    assert "1 row of 4 with no match in the main table" in caution
    assert account(register, PEOPLE[:3].assign(age=[1, 2, 3])).cautions == []
    assert account("id,age|1,5|2,6", LAB).cautions

    untested = account("id,result|1,1|2,0|3,1", PEOPLE)
    places = pd.DataFrame({"id": [1, 2, 3], "area": ["N", "S", "E"]})
    spare_places = account("id,age,cases|1,0-4,5|2,0-4,9", places, by="area")
    for harmless in (untested, spare_places):
        assert (harmless.problems, harmless.cautions) == ([], [])
        assert "no match in the main table" in " ".join(harmless.notes)
