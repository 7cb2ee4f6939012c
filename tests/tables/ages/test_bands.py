from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesero.core.errors import DataError
from bayesero.tables.ages import read_ages
from bayesero.tables.reader import Reader


def opened(cells, **options):
    columns = cells if isinstance(cells, dict) else {"age": cells}
    return Reader(options).open(pd.DataFrame({**columns, "id": "x"}), "survey")


def read(cells, **options):
    table = opened(cells, **options)
    ages = read_ages(table)
    table.check()
    return list(zip(ages.lower.tolist(), ages.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([0, 4], [(0, 1), (4, 5)]),
        (["0,5", "4"], [(0.5, 0.5), (4, 4)]),
        (["<1", "1–4", "5 to 9", "50+"], [(0, 1), (1, 5), (5, 10), (50, 85)]),
        (["moins de 1 an", "de 1 a 4 años", "50 ans et plus"], [(0, 1), (1, 5), (50, 85)]),
        (["≤4", "5-<10", "[10,15)", "≥90"], [(0, 5), (5, 10), (10, 15), (90, 95)]),
        (["9 months", "2", "1y 6m"], [(0.75, 10 / 12), (2, 3), (1.5, 19 / 12)]),
        (["6-11 months", "1-4"], [(0.5, 1), (1, 5)]),
        (["6 months - 4 years", "5-9"], [(0.5, 5), (5, 10)]),
        (["40-49", ">50"], [(40, 50), (50, 85)]),
        (["41-50", ">50"], [(41, 51), (51, 85)]),
        (["40-49", ">49"], [(40, 50), (50, 85)]),
        (["0-5", "5-10", "10-20", ">20"], [(0, 5), (5, 10), (10, 20), (20, 85)]),
        (["0-1", "1-2", "2-3", "3+"], [(0, 1), (1, 2), (2, 3), (3, 85)]),
        (["6-12 months", "1-5", "5-10"], [(0.5, 1), (1, 5), (5, 10)]),
        (["0-4.9", "5-9.9"], [(0, 5), (5, 10)]),
        (["0.5-1.5", "1.5-2.5"], [(0.5, 1.5), (1.5, 2.5)]),
        (["0-4", "5-9", "1-5", "6-10"], [(0, 5), (5, 10), (1, 6), (6, 11)]),
        ({"age_months": ["9", "12-23", "2 years"]}, [(0.75, 10 / 12), (1, 2), (2, 3)]),
        ({"age_min": [1, 2, 5], "age_max": [1, 4, None]}, [(1, 2), (2, 5), (5, 85)]),
        ({"age_min": [0, 5], "age_max": [5, 10]}, [(0, 5), (5, 10)]),
        (["< 1 ano", "1 a 4 anos", "10 anos ou mais", "15 e mais"], [(0, 1), (1, 5), (10, 85), (15, 85)]),
        (["unter 1", "1 bis 4 Jahre", "5 bis unter 10", "ab 60"], [(0, 1), (1, 5), (5, 10), (60, 85)]),
        (["60 Jahre und älter", "entre 5 et 9 ans", "até 4 anos"], [(60, 85), (5, 10), (0, 5)]),
        (["menor de 1 año", "de 60 y más años", "1 ano e 6 meses"], [(0, 1), (60, 85), (1.5, 19 / 12)]),
        (["age05-10", "age10-15", "40-49 y.o."], [(5, 10), (10, 15), (40, 50)]),
        (
            ["ages 1-4", "5- bis 9-Jährige", "10 through 59", "+ de 60 ans"],
            [(1, 5), (5, 10), (10, 60), (60, 85)],
        ),
        (["0-2", "2-5", "5-9"], [(0, 2), (2, 5), (5, 9)]),
        (["age_0_4", "Y5-9", "10-14-year-olds", "2 ano(s)"], [(0, 5), (5, 10), (10, 15), (2, 3)]),
        (pd.cut([1, 7], [0, 5, 10], right=False), [(0, 5), (5, 10)]),
    ],
)
def test_bands(cells, expected):
    assert read(cells) == expected


def test_options():
    assert read([4, "5-9"], ages="exact") == [(4, 4), (5, 10)]
    assert read([4.5], ages="completed") == [(4, 5)]
    assert read(["50+"], oldest_age=70) == [(50, 70)]
    assert read(["0-4", "5-10", "10-14"], ages="completed") == [(0, 5), (5, 11), (10, 15)]
    assert read(pd.cut([7], [5, 10]), ages="completed") == [(6, 11)]
    assert read(pd.cut([1], [0, 5], include_lowest=True), ages="exact") == [(0, 5)]
    assert read({"child_months": [6]}, columns={"age": "child_months"}) == [(0.5, 7 / 12)]
    with pytest.raises(DataError, match="oldest_age=40"):
        read(["50+"], oldest_age=40)


@pytest.mark.parametrize(
    ("cells", "note"),
    [(["0-5", "5-10"], "share their ends"), (["40-49", ">50"], "start at 50"), (["50+"], "end at 85")],
)
def test_assumptions_are_noted(cells, note):
    table = opened(cells)
    read_ages(table)
    assert note in " ".join(table.notes)


@pytest.mark.parametrize(
    "cell", ["5-Sep", "May-09", "05-sept.", "oct-14", "05/09/2024", "2024-09-05", "45540"]
)
def test_bands_turned_into_dates(cell):
    with pytest.raises(DataError, match="spreadsheet has turned an age band"):
        read(["15-19", cell])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["-1"], "is negative"),
        (["9-5"], "starts after it ends"),
        (["5-4"], "starts after it ends"),
        ([121], "over 120"),
        (["50-999"], "over 120"),
        (["0-1", "1-4", "5-9"], "'0-1' ends at the age where another band starts"),
        (pd.cut([7], [5, 10]), "ages='exact' or ages='completed'"),
        (["adult"], "cannot be read"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(DataError, match=message):
        read(cells)


@given(
    st.lists(st.integers(0, 80), min_size=3, max_size=8, unique=True).map(sorted),
    st.sampled_from(["{}-{}", "{} – {}", "{} to {}", "{} à {}", "{:02d}-{:02d}"]),
    st.sampled_from([("", 1), (" years", 1), (" ans", 1), (" months", 12), ("m", 12)]),
    st.booleans(),
)
def test_consecutive_bands_tile_the_ages(edges, form, unit, share_ends):
    word, per_year = unit
    pairs = list(pairwise(edges))
    cells = [form.format(start, end - (not share_ends)) + word for start, end in pairs]
    assert read(cells) == [(start / per_year, end / per_year) for start, end in pairs]


@given(st.text() | st.lists(st.sampled_from([*"0159-+<>=.,()[] ", "m", "y", "to", "inf", "e"])).map("".join))
def test_any_text_gives_a_possible_age_or_a_data_error(text):
    try:
        [(lower, upper)] = read([text])
    except DataError:
        return
    assert 0 <= lower <= upper <= 121 if any(letter.isdigit() for letter in text) else np.isnan(upper)


@pytest.mark.parametrize(
    "groups",
    [
        (["1", "2", "3"], ["0.5", "1", "2.25"]),
        (["0-5", "5-10"], ["1-4", "5-9"]),
        (["0-5", "5-10"], ["6-11", "12-17"]),
        (["12-15"], ["10-14", "15-19"]),
    ],
)
def test_a_group_is_read_as_it_is_alone(groups):
    rows = [(age, str(place)) for place, ages in enumerate(groups) for age in ages]
    reader = Reader({}, "place")
    table = reader.open(pd.DataFrame(rows, columns=["age", "place"]), "survey")
    reader.group_labels(table)
    ages = read_ages(table)
    table.check()
    assert list(zip(ages.lower, ages.upper, strict=True)) == [*read(groups[0]), *read(groups[1])]
