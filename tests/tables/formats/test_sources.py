import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from bayesero.core.errors import DataError
from bayesero.tables.ages import read_ages
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.reader import Reader
from bayesero.tables.values import limits

FRAME = pd.DataFrame({"age": [0.0, 4.0, np.nan], "result": [1.0, 0.0, 1.0], "place": ["NA", "007", "Kivu"]})
WRITERS = {
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("extension", WRITERS)
def test_formats_agree(tmp_path, extension):
    path = tmp_path / f"survey.{extension}"
    WRITERS[extension](FRAME, str(path))
    table = Reader({}).open(path, "survey")
    assert_array_equal(read_ages(table).upper, [1, 5, np.nan])
    assert table.results("result").tolist() == [1, 0, 1]
    assert table.labels("place").tolist() == ["NA", "007", "Kivu"]
    assert table.cells.rows.tolist() == [1, 2, 3]


@pytest.mark.parametrize("extension", WRITERS)
def test_truncated_files(tmp_path, extension):
    path = tmp_path / f"survey.{extension}"
    WRITERS[extension](FRAME, str(path))
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(DataError, match="cannot be read as"):
        read_cells(path, "survey")


@pytest.mark.parametrize("extension", [*WRITERS, "csv"])
def test_row_limit(tmp_path, monkeypatch, extension):
    path = tmp_path / f"survey.{extension}"
    WRITERS.get(extension, pd.DataFrame.to_csv)(FRAME, str(path))
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    assert len(read_cells(path, "survey").frame) == 3
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    with pytest.raises(DataError, match="has 3 rows"):
        read_cells(path, "survey")


def test_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(DataError, match="501 MB"):
        read_cells(tmp_path / "huge.csv", "survey")


@pytest.mark.parametrize(
    ("extension", "write"), [("dta", pyreadstat.write_dta), ("sav", pyreadstat.write_sav)]
)
def test_value_labels_outrank_their_numbers(tmp_path, extension, write):
    frame = pd.DataFrame({"age": [1, 2], "result": [0, 1], "status": [1, 2]})
    labels = {
        "age": {1: "0-4", 2: "5-9"},
        "result": {0: "Positive", 1: "Negative"},
        "status": {1: "vatbaar", 2: "immuun"},
    }
    path = tmp_path / f"survey.{extension}"
    write(frame, str(path), variable_value_labels=labels)
    table = Reader({"codes": {"status": {"positive": 2, "negative": "vatbaar"}}}).open(path, "survey")
    assert read_ages(table).upper.tolist() == [5, 10]
    assert table.results("result").tolist() == [1, 0]
    assert table.results("status").tolist() == [0, 1]


def test_spss_user_missing_codes(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"age": [4, 99], "id": [1, 2]}), tmp_path / "a.sav", missing_ranges={"age": [99]}
    )
    table = Reader({}).open(tmp_path / "a.sav", "survey")
    assert_array_equal(table.numbers("age"), [4, np.nan])
    assert "declares 99 as missing: 1 cell" in table.notes[0]


def test_stata_extended_missing_values(tmp_path):
    frame = pd.DataFrame({"age": [4.0, "a"], "id": [1, 2]})
    pyreadstat.write_dta(frame, tmp_path / "a.dta", missing_user_values={"age": ["a"]})
    assert_array_equal(Reader({}).open(tmp_path / "a.dta", "survey").numbers("age"), [4, np.nan])


@pytest.mark.parametrize("zero", [5.397605346934028e-79, "5.397605346934028e-79"])
def test_the_tiny_zero_of_sas_transport(zero):
    table = Reader({}).open(pd.DataFrame({"age": [zero, 4], "result": [zero, 1]}), "survey")
    assert read_ages(table).upper.tolist() == [1, 5]
    assert table.results("result").tolist() == [0, 1]


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "boolean", "category", "object", "int8[pyarrow]"])
def test_column_types(dtype):
    frame = pd.DataFrame({"result": pd.array([1, 0, None], "Int64").astype(dtype), "id": [1, 2, 3]})
    table = Reader({}).open(frame, "survey")
    assert table.results("result").tolist() == [1, 0, -1]
    assert not table.problems


def test_single_precision_dates_and_durations():
    frame = pd.DataFrame(
        {
            "coverage": np.float32([0.1, 0.7]),
            "onset": pd.to_datetime(["1993-01-01 23:30", None]).tz_localize("America/Lima"),
            "age": pd.to_timedelta([365.25, 730.5], unit="D"),
            "remarks": [["a"], []],
        }
    )
    table = Reader({}).open(frame, "survey")
    assert table.proportions("coverage").tolist() == [0.1, 0.7]
    assert_array_equal(table.dates("onset"), [1993, np.nan])
    assert read_ages(table).lower.tolist() == [1, 2]


def test_an_index_with_data_becomes_columns_and_the_frame_is_untouched():
    frame = pd.DataFrame({"province": ["a", "b"], "age": [4, 7], "count": [1, 2]}).set_index(
        ["province", "age"]
    )
    before = frame.copy()
    table = Reader({}).open(frame, "survey")
    assert table.headers == ["province", "age", "count"]
    assert read_ages(table).lower.tolist() == [4, 7]
    pd.testing.assert_frame_equal(frame, before)


def test_a_filtered_frame_names_rows_by_its_index():
    table = Reader({}).open(pd.DataFrame({"count": [1, -2]}, index=[10, 30]), "survey")
    table.counts("count")
    assert "row 30" in table.problems[0]


@pytest.mark.parametrize(
    ("source", "message"), [("nowhere.csv", "does not exist"), (".", "folder"), ([1], "not list")]
)
def test_sources_that_are_not_tables(source, message):
    with pytest.raises(DataError, match=message):
        read_cells(source, "survey")


def test_outside_files_agree_with_pandas(outside):
    paths = sorted(outside.glob("*.csv"))
    assert paths
    for path in paths:
        expected, reader = pd.read_csv(path), Reader({})
        table = reader.open(path, "survey")
        if {"age", "age_min"} & set(expected):
            assert np.isfinite(read_ages(table).upper).all()
        for header, column in expected.select_dtypes("number").items():
            np.testing.assert_allclose(table.numbers(header), column, rtol=1e-12)
        reader.finish()


def test_reading_does_not_import_pymc():
    code = "import sys, bayesero.tables.reader, bayesero.tables.ages; sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
