import datetime
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from bayesero.core.errors import DataError
from bayesero.tables.formats.precision import from_truncated
from bayesero.tables.formats.sources import read_cells
from bayesero.tables.reader import Reader

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
TITRES = [0.9, 1.1, 12.0, 0.35, 1234.5]
DAYS = (datetime.date(1993, 2, 14) - datetime.date(1960, 1, 1)).days
SPSS_SECONDS = (datetime.date(1993, 2, 14) - datetime.date(1582, 10, 14)).days * 86_400


def test_four_byte_floats_are_read_as_typed(tmp_path):
    frame = pd.DataFrame({"titre": np.float32([*TITRES, np.nan]), "weight": np.float32(500_000.1)})
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    table = Reader({}).open(tmp_path / "a.dta", "survey")
    assert_array_equal(table.numbers("titre"), [*TITRES, np.nan])
    assert table.numbers("weight")[0] == 500_000.1


@pytest.mark.parametrize("form", [*WRITERS, "parquet", "float64", "float[pyarrow]"])
def test_floats_that_another_program_widened(tmp_path, form):
    precise = [0.1 + 0.2, 1 / 3, 0.5, 2**-12, 0.9]
    source = frame = pd.DataFrame({"titre": np.float32(TITRES).astype("float64"), "precise": precise})
    if "float" in form:
        source = frame.astype({"titre": form})
    else:
        source = tmp_path / f"a.{form}"
        WRITERS.get(form, pd.DataFrame.to_parquet)(frame, str(source))
    found = read_cells(source, "survey").frame
    assert (found["titre"].tolist(), found["precise"].tolist()) == (TITRES, precise)
    assert frame["titre"][0] < 0.9


@pytest.mark.parametrize("width", [4, 5, 6])
def test_short_numbers_in_sas_transport(tmp_path, width):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"titre": TITRES}), str(path), file_format_version=5)
    data = bytearray(path.read_bytes())
    struct.pack_into(">h", data, data.index(b"NAMESTR") // 80 * 80 + 84, width)
    numbers = b"".join(data[-80:][8 * row : 8 * row + width] for row in range(len(TITRES)))
    path.write_bytes(data[:-80] + numbers.ljust(80))
    assert pyreadstat.read_xport(str(path))[0]["titre"][0] < 0.9
    assert read_cells(path, "survey").frame["titre"].tolist() == TITRES


def test_short_numbers_in_sas():
    typed = [*TITRES, -0.9, 0, np.nan]
    cut = (np.array(typed).view("uint64") >> 32 << 32).view("float64")
    assert_array_equal(from_truncated(cut, 4, hexadecimal=False), typed)


def with_format(folder, extension, display, number, **more):
    path = folder / f"a.{extension}"
    frame = pd.DataFrame({"onset": [float(number), np.nan], "id": [1, 2]})
    WRITERS[extension](frame, str(path), variable_format={"onset": display}, **more)
    return Reader({}).open(path, "cases")


@pytest.mark.parametrize(
    ("extension", "displays", "number"),
    [
        ("dta", "%td %d %tdnn/dd/CCYY %-tdDD/NN/YY %dD_m_Y %tdMon_CCYY", DAYS),
        ("dta", "%tc %tC %tcDDmonCCYY_HH:MM %tcHH:MM", (DAYS + 0.9) * 86_400_000),
        (
            "xpt",
            "DATE9. WORDDATE18. WEEKDATX29. YYMMDDN8. E8601DA10. NLDATE20. EURDFDD10. MONYY7. YEAR4.",
            DAYS,
        ),
        ("xpt", "DATETIME20. DTDATE9. E8601DZ25. NLDATM30. DATETIME22.3", (DAYS + 0.9) * 86_400),
        ("sav", "DATE11 ADATE10 EDATE10 SDATE10 JDATE7 DATETIME20 MOYR8 QYR8", SPSS_SECONDS),
    ],
)
def test_dates_in_every_display_format(tmp_path, extension, displays, number):
    for display in displays.split():
        dates = with_format(tmp_path, extension, display, number).dates("onset")
        assert_array_equal(dates, [1993 + 44 / 365, np.nan], err_msg=display)


@pytest.mark.parametrize(
    ("extension", "display", "number", "text"),
    [
        ("dta", "%9.0g", DAYS, "days from 1960"),
        ("xpt", "BEST12.", DAYS, "days from 1960"),
        ("dta", "%tm", 397, "1993m2"),
        ("dta", "%tw", 1900, "1996w29"),
        ("dta", "%tqCCYY-q", -1, "1959q4"),
        ("dta", "%th", 67, "1993h2"),
        ("dta", "%tbwork", DAYS, "business calendar"),
        ("dta", "%td", 1e12, "beyond the calendar"),
        ("dta", "%tcHH:MM", 43_200_000, "0.5 days"),
        ("xpt", "MONYY7.", DAYS - 13, "1993m2"),
        ("xpt", "TIME8.", 43_200, "0.5 days"),
        ("sav", "MOYR8", SPSS_SECONDS - 13 * 86_400, "1993m2"),
        ("sav", "WKYR10", SPSS_SECONDS - 2 * 86_400, "1993w7"),
    ],
)
def test_what_is_no_day_is_refused_as_a_date(tmp_path, extension, display, number, text):
    table = with_format(tmp_path, extension, display, number)
    table.dates("onset")
    with pytest.raises(DataError, match=f"row 1.*{text}"):
        table.check()


@pytest.mark.parametrize(
    ("extension", "display", "number"), [("dta", "%ty", 1993), ("xpt", "YEAR4.", DAYS - 44)]
)
def test_years_stay_years(tmp_path, extension, display, number):
    assert with_format(tmp_path, extension, display, number).years("onset")[0] == 1993


def test_a_spreadsheets_serial_numbers_survive_import(tmp_path):
    assert with_format(tmp_path, "dta", "%9.0g", 43_831).dates("onset")[0] == 2020


def test_a_labelled_code_among_dates_is_not_a_date(tmp_path):
    table = with_format(tmp_path, "dta", "%td", 9999, variable_value_labels={"onset": {9999: "unknown"}})
    assert np.isnan(table.dates("onset")).all()


@pytest.mark.parametrize("extension", ["sav", "dta"])
@pytest.mark.parametrize(
    "encoding", ["latin-1", "L1", "mac_roman", "utf_8", "utf-8-sig", "cp850", "iso8859_15"]
)
def test_any_name_of_an_encoding(tmp_path, extension, encoding):
    stored = "Équateur".encode(encoding.removesuffix("-sig"))
    stand_in, path = "Q" * len(stored), tmp_path / f"a.{extension}"
    frame = pd.DataFrame({"place": [stand_in], "code": [1]})
    WRITERS[extension](frame, str(path), variable_value_labels={"code": {1: stand_in}})
    data = path.read_bytes()
    path.write_bytes(data.replace(stand_in.encode(), stored))
    assert read_cells(path, "survey", encoding=encoding).frame.to_numpy().tolist() == [["Équateur"] * 2]
