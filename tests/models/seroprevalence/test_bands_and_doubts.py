"""How Seroprevalence divides a survey, and what it refuses or doubts before any fit."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.results.fittable import definition_of

AGES = pd.DataFrame({"age": range(1, 60), "positive": 6, "tested": 10})
BANDED = pd.DataFrame({"age_min": [1, 5, 15], "age_max": [4, 14, 49], "positive": 60, "tested": 100})
PYRAMID = pd.DataFrame({"age_min": range(0, 60, 5), "age_max": range(4, 64, 5), "population": 100})


def labels(table, **options):
    return definition_of(bs.Seroprevalence(table, **options)).design.labels


@pytest.mark.parametrize(
    ("table", "bands", "expected"),
    [
        (AGES, [1, 5, 15, 50], ["1-4", "5-14", "15-49"]),
        (AGES, [1, 50, np.inf], ["1-49", "50+"]),
        (AGES[:17], None, ["1-4", "5-9", "10-14", "15-17"]),
        (BANDED, None, ["1-4", "5-14", "15-49"]),
        (AGES.rename(columns={"age": "age_months"}), [0.75, 1, 5], ["9-11 months", "12-59 months"]),
        (AGES, [1, 2], ["12-23 months"]),
        (AGES.drop(columns="age")[:1], None, ["all ages"]),
    ],
)
def test_bands_are_named_by_completed_ages(table, bands, expected):
    assert labels(table, bands=bands) == expected


def test_people_outside_the_bands_are_counted_in_a_note():
    model = bs.Seroprevalence(AGES, [1, 5])
    assert "Left out 550 of 590 people" in " ".join(model.notes) and not model.cautions


def test_a_group_that_the_bands_empty_is_a_caution():
    model = bs.Seroprevalence(AGES.assign(site=np.where(AGES["age"] < 30, "a", "b")), [1, 5], by="site")
    assert "leaves nobody in 'b'" in model.cautions[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (AGES, {"bands": [5, 1]}, "rising edges"),
        (AGES, {"bands": 5}, "rising edges"),
        (AGES, {"bands": [70, 80]}, "nobody aged 70-79"),
        (BANDED, {"bands": [1, 10, 50]}, r"both sides of 10.*bands=\[1, 5, 15, 50\]"),
        (AGES.drop(columns="age")[:1], {"bands": [1, 5]}, "no ages"),
        (AGES.rename(columns={"age": "b19"}), {}, "columns={'age_months': 'b19'}"),
        (AGES, {"vaccination": AGES}, "one survey"),
        (AGES, {"population": PYRAMID[:4]}, "covers ages 0-19"),
        (AGES[AGES["age"] != 2], {"bands": [1, 2, 3, 10], "population": PYRAMID}, "at ages 2, where"),
    ],
)
def test_bad_input_names_the_fix(table, options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Seroprevalence(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (BANDED.assign(positive=97), {"sensitivity": 0.9}, "more than a sensitivity of 90.0% allows"),
        (BANDED.assign(positive=1), {"specificity": 0.9}, "more than a specificity of 90.0% allows"),
        (pd.concat([BANDED.assign(survey_year=year) for year in (2010, 2020)]), {}, "by='survey_year'"),
        (AGES[:6], {"bands": [0, 5, 30], "population": PYRAMID}, "taken to be like them"),
        (pd.concat([AGES.assign(site="a"), AGES[4:].assign(site="b")]), {"by": "site"}, "1-4 in site b"),
        (BANDED.assign(site=list("abc"), pweight=[1, 2, 1e6]), {"by": "site"}, "1,000,000 times"),
        (AGES.assign(village=AGES["age"] % 12), {"by": "village"}, "if they were sampled"),
    ],
)
def test_what_could_move_the_headline_is_a_caution(table, options, message):
    assert message in " ".join(bs.Seroprevalence(table, **options).cautions)


def test_clean_data_have_no_caution():
    assert not bs.Seroprevalence(AGES, population=PYRAMID, sensitivity=0.95, specificity=0.98).cautions
