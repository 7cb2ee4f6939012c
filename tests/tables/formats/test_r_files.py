import bz2
import gzip
import lzma
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rdata
from numpy.testing import assert_array_equal

from bayesero.core.errors import DataError
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.reader import Reader
from bayesero.tables.values import limits
from bayesero.tables.values.text import text_of

pytestmark = pytest.mark.filterwarnings("error")

SURVEY = pd.DataFrame({"age": [1.0, 2.0], "positive": [3, 4], "tested": [10, 10]})
NA = -(2**31)
LOGICAL, INTEGER, REAL, TEXT, LIST = 10, 13, 14, 16, 19


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def char(text):
    """Bytes are text in no stated encoding."""
    if text is None:
        return integers(9, -1)
    stored = text if isinstance(text, bytes) else text.encode()
    return integers(9 if stored is text else 0x8009, len(stored)) + stored


def vector(kind, values, **attributes):
    """An object in R's binary form, since rdata cannot write classes such as Date."""
    pack = {REAL: lambda number: struct.pack(">d", number), TEXT: char, LIST: bytes}.get(kind, integers)
    pairs = b"".join(
        integers(0x402, 1) + char(name.replace("row_", "row.").removesuffix("_")) + value
        for name, value in attributes.items()
    )
    start = integers(kind | (0x200 if pairs else 0), len(values))
    return start + b"".join(map(pack, values)) + (pairs and pairs + integers(254))


def texts(*values):
    return vector(TEXT, values)


def frame(row_names=None, **columns):
    more = {"row_names": row_names} if row_names else {}
    classes = texts("tbl_df", "tbl", "data.frame")
    return vector(LIST, list(columns.values()), names=texts(*columns), class_=classes, **more)


@pytest.fixture
def read(tmp_path):
    def read_object(content, **options):
        (tmp_path / "a.rds").write_bytes(b"X\n" + integers(2, 0x40000, 0x20300) + content)
        cells = read_cells(tmp_path / "a.rds", "survey", **options)
        return {header: list(map(text_of, column)) for header, column in cells.frame.items()}

    return read_object


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (vector(LOGICAL, [1, NA, 0]), ["True", "", "False"]),
        (vector(INTEGER, [1, NA, 0]), ["1", "", "0"]),
        (vector(REAL, [np.float32(0.9), rdata.missing.R_FLOAT_NA, np.nan]), ["0.9", "", ""]),
        (texts("Équateur", None, "NA"), ["Équateur", "", "NA"]),
        (vector(INTEGER, [2, NA, 1], levels=texts("5", "10"), class_=texts("factor")), ["10", "", "5"]),
        (vector(REAL, [8445, np.nan, -1], class_=texts("Date")), ["1993-02-14", "", "1969-12-31"]),
        (vector(INTEGER, [8445, NA, 0], class_=texts("IDate", "Date")), ["1993-02-14", "", "1970-01-01"]),
        (
            vector(REAL, [-3600, np.nan, -36_000], class_=texts("POSIXct"), tzone=texts("Asia/Tokyo")),
            ["1970-01-01", "", "1969-12-31"],
        ),
        (
            vector(REAL, [1, np.nan, 2], class_=texts("difftime"), units=texts("weeks")),
            ["7 days", "", "14 days"],
        ),
        (vector(REAL, np.array([7, -(2**63), 0]).view("float64"), class_=texts("integer64")), ["7", "", "0"]),
        (
            vector(
                REAL,
                [1, 9, 0],
                labels=vector(REAL, [0, 1, 9], names=texts("positive", "negative", "lost")),
                na_values=vector(REAL, [9]),
                class_=texts("haven_labelled"),
            ),
            ["negative", "", "positive"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_column_types(read, column, expected):
    assert read(frame(id=vector(INTEGER, [1, 2, 3]), x=column))["x"] == expected


def test_text_in_no_stated_encoding_is_asked_about(read):
    content = frame(place=texts("Équateur".encode("cp1252")))
    with pytest.raises(DataError, match="encoding='cp1252'"):
        read(content)
    assert read(content, encoding="cp1252") == {"place": ["Équateur"]}


def test_row_names_are_a_column_unless_they_number_the_rows(read):
    numbers = vector(INTEGER, [3, 4])
    assert read(frame(texts("0-4", "5-9"), n=numbers)) == {"n": ["3", "4"], "row names": ["0-4", "5-9"]}
    assert read(frame(texts("12", "13"), age=numbers)) == {"age": ["3", "4"]}


def test_matrices_and_tables_of_counts(read):
    margins = vector(LIST, [texts("1", "2"), texts("pos", "neg")], names=texts("age", "result"))
    shape = {"dim": vector(INTEGER, [2, 2]), "dimnames": margins}
    assert read(vector(INTEGER, [3, 4, 7, 6], **shape)) == {
        "pos": ["3", "4"],
        "neg": ["7", "6"],
        "age": ["1", "2"],
    }
    assert read(vector(INTEGER, [3, 4, 7, 6], **shape, class_=texts("table"))) == {
        "age": ["1", "2", "1", "2"],
        "result": ["pos", "pos", "neg", "neg"],
        "Freq": ["3", "4", "7", "6"],
    }


@pytest.mark.parametrize("name", ["a.RData", "export"])
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd")]
)
def test_any_compression_and_any_extension(tmp_path, pack, name):
    rdata.write_rda(tmp_path / name, {"survey": SURVEY, "note": "simulated"}, compression=None)
    (tmp_path / name).write_bytes(pack((tmp_path / name).read_bytes()))
    assert read_cells(tmp_path / name, "cases").frame.to_dict() == SURVEY.to_dict()


def test_several_tables_need_a_choice(tmp_path):
    path = tmp_path / "a.rda"
    rdata.write_rda(path, {"pilot": SURVEY[:1], "rounds": {"first": SURVEY}}, file_format="ascii")
    with pytest.raises(DataError, match=r"'pilot' and 'rounds\$first'. Choose one with sheet='pilot'"):
        read_cells(path, "survey")
    assert len(read_cells(path, "survey", "pilot").frame) == len(read_cells(path, "pilot").frame) == 1
    assert len(read_cells(path, "survey", "rounds$first").frame) == len(read_cells(path, "x", 1).frame) == 2
    with pytest.raises(DataError, match="no table 'second'"):
        read_cells(path, "survey", "second")


def test_objects_that_are_no_table(read):
    fitted = vector(LIST, [frame(age=vector(REAL, [1]))], names=texts("model"), class_=texts("lm"))
    for content in (vector(REAL, [1, 2]), fitted):
        with pytest.raises(DataError, match="holds no data frame"):
            read(content)


@pytest.mark.parametrize("compression", [None, "gzip", "xz"])
def test_a_file_cut_short_anywhere(tmp_path, compression):
    path = tmp_path / "a.rds"
    rdata.write_rds(path, SURVEY, compression=compression)
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(DataError, match="is damaged"):
            read_cells(path, "survey")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MOST_BYTES", 2000, "when unpacked"),
        ("MOST_ROWS", 499, "500 rows"),
        ("MOST_R_TEXTS", 499, "cells of text"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, message):
    rdata.write_rds(tmp_path / "a.rds", pd.DataFrame({"place": ["Kivu"] * 500}, dtype=object))
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(DataError, match=message):
        read_cells(tmp_path / "a.rds", "survey")


def test_a_sequence_is_measured_before_it_is_expanded(read):
    def sequence(length):
        kind = integers(2, 1) + char("compact_intseq") + integers(254)
        return integers(238) + kind + vector(REAL, [length, 3, -1]) + integers(254)

    assert read(frame(age=sequence(3))) == {"age": ["3", "2", "1"]}
    with pytest.raises(DataError, match="when unpacked"):
        read(frame(age=sequence(2e9)))


def test_serofois_own_file(outside):
    table = Reader({}).open(outside / "veev2012.RData", "survey")
    assert_array_equal([table.counts(name).sum() for name in ("n_seropositive", "n_sample")], [57, 73])
