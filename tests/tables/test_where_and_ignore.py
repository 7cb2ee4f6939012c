import io
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.errors import DataError
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.reader import Reader

SEXES = (
    "sex,age,positive,tested\nM,1-4,10,30\nF,1-4,12,31\nTotal,1-4,22,61\n"
    "M,5-9,20,32\nF,5-9,21,33\nTotal,5-9,41,65"
)


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def read(source, by=None, **options):
    """The numbers positive and tested, and the reader."""
    reader = Reader(options, by)
    counts = read_prevalence(reader, source)
    reader.finish()
    return (counts["positive"].sum(), counts["tested"].sum()), reader


def kept(values, wanted):
    reader = Reader({"where": {"x": wanted}})
    return reader.open(pd.DataFrame({"x": values, "age": 1}), "cases").cells.rows.tolist()


@pytest.mark.parametrize(
    ("values", "wanted", "rows"),
    [
        *(([2018, 2019], wanted, [1]) for wanted in (2019, "2019", 2019.0, "2019.0", np.int64(2019))),
        (["2019.0", "2018", "2019"], 2019, [0, 2]),
        ([2017.0, 2018.0, 2019.0], range(2018, 2020), [1, 2]),
        (["7", "007"], "007", [1]),
        (["7", "007"], 7, [0]),
        (["008", "007"], 7, [1]),
        (["1.1", "1.10", "11"], "1.10", [1]),
        (["South", "North  Kivu"], "north kivu", [1]),
        (["Équateur", unicodedata.normalize("NFD", "Équateur"), "Sud"], "Équateur", [0, 1]),
        (["NA", "ZM", None], "NA", [0]),
        (["NA", "ZM", None], ["ZM", ""], [1, 2]),
        ([True, False], True, [0]),
        (pd.to_datetime(["2019-01-02", "2019-02-01"]), "2019-02-01", [1]),
        (pd.Categorical(["a", "b"], ["c", "b", "a"]), "b", [1]),
    ],
)
def test_values_match_however_they_are_stored(values, wanted, rows):
    assert kept(values, wanted) == rows


@pytest.mark.parametrize(
    ("values", "wanted", "message"),
    [
        (["North", "NORTH"], "north", r"all with where={'x': \['North', 'NORTH'\]}"),
        (["Zambia", "Mali"], ["Mali", "Zambai"], "Did you mean 'Zambia'"),
        (["1.1", "2"], 11, "no row where 'x' is '11'"),
        (["1", "2"], -1, "no row where 'x' is '-1'"),
        (["A+", "A"], "A-", "no row"),
        (["a"], [], "no value for 'x'"),
        (["a"], len, "takes columns and the values"),
    ],
)
def test_a_value_that_is_absent_or_ambiguous_is_an_error(values, wanted, message):
    with pytest.raises(DataError, match=message):
        kept(values, wanted)


def test_another_spelling_that_is_left_out_gets_a_caution():
    frame = pd.DataFrame({"area": ["North", "north", "South"], "age": [1, 2, 3], "positive": 1, "tested": 5})
    counts, reader = read(frame, where={"area": "North"})
    assert counts == (1, 5)
    assert "where={'area': ['North', 'north']}" in reader.cautions[0].sentence
    assert read(frame, where={"area": "South"})[1].cautions == ()


def test_the_number_behind_a_value_label_chooses_it():
    cells = read_cells(pd.DataFrame({"sex": ["male", "female"]}), "cases")
    cells = replace(cells, value_labels={"sex": {"male": "1", "female": "2"}})
    assert Reader({"where": {"sex": 2}}).open(cells, "cases").cells.rows.tolist() == [1]


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"ignore": "sex"}, (63, 126)),
        ({"where": {"sex": "Total"}}, (63, 126)),
        ({"where": {"sex": ["M", "F", "Total"]}}, (63, 126)),
        ({"where": {"Sex": "F"}, "ignore": ["sex"]}, (33, 64)),
        ({"where": {"serology": {"sex": "F"}, "age": "5-9"}}, (21, 33)),
        ({"where": {"sex": "Total", "age": "5-9"}}, (41, 65)),
    ],
)
def test_totals_are_never_counted_twice(options, counts):
    found, reader = read(table(SEXES), **options)
    assert found == counts
    assert "not used" not in " ".join(reader.notes)
    assert reader.cautions == ()


def test_a_total_of_one_chosen_row_is_still_a_total():
    frame = table(
        "area,age,positive,tested\nN,1-4,3,30\nN,5-9,4,30\nS,1-4,7,60\nTotal,1-4,10,90\nTotal,5-9,4,30"
    )
    assert read(frame, where={"age": "5-9"})[0] == (4, 30)
    assert read(frame, where={"area": "Total"})[0] == (14, 120)


def test_a_role_finds_its_column_and_rows_keep_their_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text("age,positive,tested,Year\n1,x,5,2018\n1,2,5,2019\n2,y,5,2019")
    with pytest.raises(DataError, match=r"row 4, column 'positive': 'y' cannot be read[^\n]*$") as caught:
        read(path, where={"survey_year": 2019})
    assert "'x'" not in str(caught.value)


def test_where_sees_the_columns_that_reshaping_makes():
    def long(cells, _):
        frame = cells.frame.melt("age", var_name="year", value_name="cases")
        return replace(cells, frame=frame, rows=np.tile(cells.rows, 2))

    opened = Reader({"where": {"year": 2020}}).open(table("age,2019,2020\n1,3,4\n2,5,6"), "cases", long)
    assert opened.counts("cases").tolist() == [4, 6]
    assert opened.cells.chosen_by == {"year"}


def test_an_ignored_column_has_no_role():
    frame = table("age,positive,tested,year\n1-9,6,50,2\n10-19,15,50,2\n20-39,27,50,2")
    counts, reader = read(frame, ignore=["year"])
    assert counts == (48, 150)
    assert "year" not in reader.tables[0].used
    assert "'year'" not in " ".join(reader.notes)


def two_tables(**options):
    reader = Reader(options)
    cases = reader.open(table("country,age\nMali,1\nChad,2"), "cases")
    population = reader.open(table("age,people\n1,5\n2,6"), "population")
    return len(cases), len(population), " ".join(reader.finish())


def test_a_shared_where_tells_of_the_tables_that_it_passes_over():
    cases, population, notes = two_tables(where={"country": "Mali"})
    assert (cases, population) == (1, 2)
    assert "Population: There is no column 'country'" in notes
    assert two_tables(where={"age": 1, "pyramid": {"age": [1, 2]}}, ignore="country")[:2] == (1, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"contry": "Mali"}}, "no column 'contry', which where= names. Did you mean 'country'"),
        ({"where": {"population": {"country": "Mali"}}}, "population table has no column 'country'"),
        ({"where": {"case": {"country": "Mali"}}}, "Did you mean 'cases'"),
        ({"where": {"country": "Mali", "age": 2}}, "no row where country is 'Mali' and age is '2'"),
        ({"where": "country == 'Mali'"}, "takes columns and the values"),
        ({"ignore": ["contry"]}, "which ignore= names. Did you mean 'country'"),
        ({"ignore": {"population": "country"}}, "population table has no column 'country'"),
        ({"ignore": ["country", "age"]}, "no columns but those"),
        ({"ignore": True}, "takes the names of columns"),
    ],
)
def test_an_option_that_cannot_take_effect_is_an_error(options, message):
    with pytest.raises(DataError, match=message):
        two_tables(**options)


TYPED_ONCE = (
    "province,age,positive,tested\nNorth,1-4,3,40\n,5-9,5,41\n,10-14,25,44\n"
    "South,1-4,4,43\n,5-9,15,41\n,10-14,35,47"
)


def test_a_label_typed_once_holds_for_its_block():
    assert read(table(TYPED_ONCE), where={"province": "South"})[0] == (54, 131)
    counts, reader = read(table(TYPED_ONCE), by="province")
    assert (counts, reader.cautions) == ((87, 256), ())
    assert read(table(TYPED_ONCE), by="province", where={"age": "5-9"})[0] == (20, 82)


def test_blocks_of_people_are_filled_with_a_caution():
    people = pd.DataFrame({"area": ["N", None, None, "S", None, None], "age": range(6), "result": 1})
    counts, reader = read(people, where={"area": "S"})
    assert counts == (3, 3)
    assert "typed only where it changes" in reader.cautions[0].sentence


@pytest.mark.parametrize(
    "labels",
    [["N", "N", None, "S", "S", None], ["S", None, None, "S", "S", "N"], ["N", "S", "E", "W", "C", None]],
)
def test_labels_that_are_merely_missing_are_not_filled(labels):
    people = pd.DataFrame({"area": labels, "age": range(6), "result": 1})
    counts, reader = read(people, where={"area": "S"})
    assert counts[1] == labels.count("S")
    assert reader.cautions == ()
    assert "'area' is empty in" in " ".join(reader.notes)


def test_the_exact_solution_takes_the_options(belgium):
    chosen = bs.exact_coverage(bs.datasets.path("belgium_mmr"), where={"survey_year": 2002}, seed=1)
    pd.testing.assert_frame_equal(chosen, bs.exact_coverage(belgium, seed=1))


@pytest.mark.parametrize("option", ["antigens", "vaccine"])
def test_a_number_is_no_list_of_antigens(belgium, option):
    with pytest.raises(DataError, match=f"{option}= takes a list"):
        bs.Coverage(belgium, **{option: 3})
