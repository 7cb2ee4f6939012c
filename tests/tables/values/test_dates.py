import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesero.core.errors import DataError
from bayesero.tables.reader import Reader


def read(cells, other="x", **options):
    table = Reader(options).open(pd.DataFrame({"onset": cells, "other": other}), "cases")
    years = table.dates("onset")
    table.check()
    return years.tolist(), " ".join(table.notes)


@pytest.mark.parametrize(
    "cell",
    [
        *("1993-02-14", "1993/2/14", "1993-02-14T23:10:00+02:00", "1993-02-14 00:00:00", "19930214"),
        *("14/02/1993", "2/14/1993 3:05 PM", "14.2.1993", "14/02/93", "14-Feb-93", "14FEB1993:00:00:00"),
        *("Sunday, February 14th, 1993", "14 février 1993", "14 de febrero de 1993", "34014", 34014.6),
        *("Sonntag, 14. Februar 1993", "14 de fevereiro de 1993", "14-fev-93"),
        *(datetime.date(1993, 2, 14), np.datetime64("1993-02-14"), 1993 + 44 / 365),
    ],
)
def test_spellings_of_one_day(cell):
    assert read([cell])[0] == pytest.approx([1993 + 44 / 365], abs=1e-9)


def test_one_cell_settles_the_order_for_the_column():
    years, notes = read(["01/02/1993", "13/02/1993"])
    assert years[0] == 1993 + 31 / 365
    assert "day first" in notes
    assert read(["01/02/1993", "02/13/1993"])[0][0] == 1993 + 1 / 365


def test_another_column_settles_the_order():
    assert read(["01/02/1993"], other="25/12/1980")[0] == [1993 + 31 / 365]


def test_assumptions_are_noted():
    assert "'14/02/93' is in 1993" in read(["14/02/93"])[1]
    assert "'34014' is in 1993" in read([34014])[1]
    assert "1 January" in read([1993])[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/1993", "03/04/1993"], "date_order="),
        (["15/03/12"], "date_order="),
        (["13/02/1993", "14/02/1993", "02/15/1993"], "row 2.*cannot be day first"),
        (["30/02/1993"], "cannot be read"),
        (["1993-02"], "cannot be read"),
        (["Feb 1993"], "cannot be read"),
        ([999], "cannot be read"),
        (["2999-09-09"], "not between"),
        ([1993.5, 1993.6, 19937], "'19937'.*mixes years"),
        (["1993-02-14", "1993"], "only a year"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(DataError, match=message):
        read(cells)


def test_a_date_against_the_stated_order_is_refused():
    with pytest.raises(DataError, match="read month first"):
        read(["13/02/1993"], date_order="mdy")


FORMATS = {
    "%Y-%m-%d": "ymd",
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%y": "dmy",
    "%m-%d-%y": "mdy",
    "%y/%m/%d": "ymd",
    "%d %B %Y": "dmy",
    "%b %d, %Y": "mdy",
}


@given(
    st.lists(st.dates(datetime.date(1970, 1, 1), datetime.date(2024, 12, 31)), min_size=1, max_size=4),
    st.sampled_from(sorted(FORMATS)),
)
def test_written_dates_are_read_rightly_or_asked_about(days, form):
    def start(year):
        return datetime.date(year, 1, 1)

    expected = [day.year + (day - start(day.year)) / (start(day.year + 1) - start(day.year)) for day in days]
    cells = [day.strftime(form) for day in days]
    assert read(cells, date_order=FORMATS[form])[0] == pytest.approx(expected, abs=1e-9)
    try:
        assert read(cells)[0] == pytest.approx(expected, abs=1e-9)
    except DataError as error:
        assert "date_order=" in str(error)


@given(st.text() | st.lists(st.sampled_from([*"0123/-. :", "1993", "12", "may", "99"])).map("".join))
def test_any_text_gives_a_possible_date_or_a_data_error(text):
    try:
        [year], _ = read([text])
    except DataError:
        return
    assert 1800 <= year < 2201 if any(letter.isdigit() for letter in text) else np.isnan(year)


@pytest.mark.parametrize(
    "cell",
    [
        "9999-99-99",
        "99/99/9999",
        "0000-00-00",
        "00.00.00",
        "31/12/9999",
        "99/99/2015",
        "2015-03-99",
        99999999,
    ],
)
def test_codes_for_an_unknown_date(cell):
    years, notes = read(["14/02/93", cell, "01/01/99", "01/01/00"])
    assert years == pytest.approx([1993 + 44 / 365, np.nan, 1999, 2000], nan_ok=True)
    assert f"{str(cell)!r} is read as missing: row 1" in notes
