"""Advice keeps to its own table, and keeps what was already given."""

import datetime

import numpy as np
import pandas as pd
import pytest
from advice import in_python

import bayesero as bs
from bayesero.tables.reader import Reader

CASES = pd.DataFrame({"year": [2019, 2019, 2020, 2020], "age": ["0-4", "5-9"] * 2, "cases": [40, 20, 30, 10]})
PYRAMID = pd.DataFrame(
    [(name, year, age, 900) for name in ("Mali", "Chad") for year in (2015, 2020) for age in ("0-4", "5-9")],
    columns=["country", "year", "age", "population"],
)


def test_advice_about_the_pyramid_leaves_the_cases_alone():
    tables = {"cases": CASES, "population": PYRAMID}
    with pytest.raises(bs.DataError) as caught:
        bs.Catalytic(**tables)
    country, ignored = in_python(caught.value)
    assert ignored == {"ignore": {"population": ["country"]}}
    (year,) = in_python(bs.Catalytic(**tables, **country).cautions[1])
    assert year == {"where": {"population": {"country": "Mali", "year": 2020}}}
    model = bs.Catalytic(**tables, **year)
    assert not [caution for caution in model.cautions if caution.startswith("Population")]
    assert not [note for note in model.notes if note.startswith("Cases: Only")]


def advised(advice, tables=(), name="cases", **options):
    table = Reader(options, tables=tables).open(CASES.assign(day="2020-01-02"), name)
    table.caution(f"Give {advice}.")
    table.ask("age", f"needs {advice}.")
    messages = table.notes[-1], table.cautions[-1].sentence, table.problems[-1], table.error(advice)
    (found,) = {repr(in_python(message)[-1]) for message in messages}
    assert table.advice.tailored(table.notes[-1], table.cells) == table.notes[-1]
    return eval(found).popitem()[1]


@pytest.mark.parametrize(
    ("advice", "given", "alone", "among_others"),
    [
        ("where={'a': 1}", None, {"a": 1}, {"cases": {"a": 1}}),
        (
            "where={'year': 2020}",
            {"survey_year": np.array([2019, 2020])},
            {"year": 2020},
            {"survey_year": [2019, 2020], "cases": {"year": 2020}},
        ),
        (
            "where={'a': 1}",
            {"cases": {"day": datetime.date(2020, 1, 2)}},
            {"cases": {"day": "2020-01-02", "a": 1}},
            {"cases": {"day": "2020-01-02", "a": 1}},
        ),
        ("ignore=['a']", "day", ["day", "a"], ["day", {"cases": ["a"]}]),
        ("ignore=['a']", {"cases": "day"}, {"cases": ["day", "a"]}, {"cases": ["day", "a"]}),
        (
            "columns={'age': 'a'}",
            {"cases": "cases"},
            {"cases": "cases", "age": "a"},
            {"cases": {"cases": "cases", "age": "a"}},
        ),
        (
            "columns={'age_months': 'age'}",
            {"cases": {"age": "age"}},
            {"cases": {"age_months": "age"}},
            {"cases": {"age_months": "age"}},
        ),
    ],
)
def test_advice_is_the_whole_new_value(advice, given, alone, among_others):
    options = {advice.partition("=")[0]: given}
    assert advised(advice, **options) == alone
    assert advised(advice, ["cases", "population"], **options) == among_others


def test_codes_add_up_and_keep_their_meanings():
    given = {"positive": 2, "negative": 1, "Age": {"missing": 99}}
    assert advised("codes={'age': {'missing': [98]}}", codes=given) == given | {"Age": {"missing": [99, 98]}}
    assert advised("codes={'positive': 1, 'missing': 9}", codes=given) == given | {"missing": 9}


def test_a_table_goes_by_the_name_of_its_argument():
    assert advised("where={'a': 1}", ["pyramid", "serology"], "population") == {"pyramid": {"a": 1}}
