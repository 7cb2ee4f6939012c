import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesero.core.errors import DataError
from bayesero.tables.reader import Reader


def read(kind, cells, header="value", **options):
    table = Reader(options).open(pd.DataFrame({header: cells, "id": "x"}), "survey")
    values = getattr(table, kind)(header)
    table.check()
    return values.tolist()


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("numbers", ["1,234", "0,5"], [1.234, 0.5]),
        ("numbers", ["1,234", "0.5"], [1234, 0.5]),
        ("numbers", ["1.234", "1.234.567"], [1234, 1234567]),
        ("numbers", ["−2", "1e3", "1'200", "1,23,456", "0,125"], [-2, 1000, 1200, 123456, 0.125]),
        ("counts", ["1,234"], [1234]),
        ("counts", ["1.000", "12"], [1000, 12]),
        ("counts", ["1.000", "0.000"], [1, 0]),
        ("counts", [0.1 * 30], [3]),
        ("years", ["2,002"], [2002]),
        ("proportions", ["85%", "0,5 %", "0"], [0.85, 0.005, 0]),
        ("proportions", [85, 100, 0], [0.85, 1, 0]),
        ("proportions", ["45,125", "85"], [0.45125, 0.85]),
        ("proportions", [0.85, 1], [0.85, 1]),
    ],
)
def test_values(kind, cells, expected):
    assert read(kind, cells) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "cells", "message"),
    [
        ("numbers", ["1,234", "2"], "could be 1234 or 1.234.*decimal="),
        ("numbers", ["1,234", "0,5", "0.5"], "decimal="),
        ("counts", ["1.000", "2.000"], "decimal="),
        ("numbers", ["1_000"], "cannot be read"),
        ("numbers", ["12¹"], "cannot be read"),
        ("numbers", ["1 2"], "cannot be read"),
        ("numbers", ["1e999"], "cannot be read"),
        ("numbers", [math.inf], "infinite"),
        ("counts", ["12%"], "is a percentage"),
        ("counts", ["-"], "cannot be read"),
        ("counts", [2.5], "not a whole number"),
        ("counts", [1e30], "more people"),
        ("years", [2], "not a year"),
        ("proportions", [0.8, 0.9, 1.2], "'1.2' is not a proportion"),
        ("proportions", [85, 90, 0.9], "'0.9' could be a proportion"),
        ("proportions", ["85%", "0.9"], "'0.9' could be a proportion"),
        ("proportions", [85, 101], "'101' is not a proportion"),
    ],
)
def test_refusals(kind, cells, message):
    with pytest.raises(DataError, match=message):
        read(kind, cells)


def test_a_header_can_say_percent():
    assert read("proportions", [85, 0.5], "coverage (%)") == [0.85, 0.005]
    with pytest.raises(DataError, match="holds percentages"):
        read("counts", [85], "positive (%)")


@given(
    st.integers(0, 10**9),
    st.text("0123456789", max_size=4),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]),
)
def test_a_written_number_is_read_rightly_or_asked_about(whole, decimals, marks):
    gap, mark = marks
    text = f"{whole:,}".replace(",", gap) + (mark + decimals if decimals else "")
    expected = [float(f"{whole}.{decimals}")]
    assert read("numbers", [text], decimal=mark) == expected
    try:
        assert read("numbers", [text]) == expected
    except DataError as error:
        assert "decimal=" in str(error)


@given(st.text() | st.text("0123456789.,-+e %'", max_size=9), st.sampled_from(["counts", "proportions"]))
def test_any_text_gives_a_possible_value_or_a_data_error(text, kind):
    try:
        [value] = read(kind, [text])
    except DataError:
        return
    if np.isnan(value):
        assert not any(letter.isdigit() for letter in text)
    else:
        assert value >= 0
        assert value.is_integer() if kind == "counts" else value <= 1
