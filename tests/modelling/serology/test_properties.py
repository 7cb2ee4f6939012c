"""A change that should change nothing changes nothing. All data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesero as bs
from bayesero.engine.evaluation import Quantities
from bayesero.results.fittable import definition_of, same_model
from worlds.literal_waning import MMR, TRUE_RATES, evaluate
from worlds.surveys import assert_same, at_mode, survey, together, weighted

TABLE = survey([2000, 2003], [1, 2, 4, 5, 7], people=40)
ERRORS = {"sensitivity": {"mumps": {2003: 0.9}}, "specificity": {"measles": 0.98}}
DOSES = {"second_dose": {"age": 4}, "catch_up": {"year": 2001, "birth_from": 1996}}
CASES = {
    "coverage": (bs.Coverage, TABLE, {}),
    "waning": (bs.Waning, TABLE, {}),
    "coverage, weighted": (bs.Coverage, weighted(TABLE), ERRORS | {"exposure": "monotone"}),
    "waning, doses": (bs.Waning, weighted(TABLE), ERRORS | DOSES | {"exposure": "linear"}),
}
EVERY_CASE = pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.slow] if "," in name else []) for name in CASES]
)


@cache
def reference(case):
    family, table, options = CASES[case]
    return at_mode(family(table, **options))


def rewritten(table, rng):
    """The same people, written in other ways."""
    people = table.loc[table.index.repeat(table["count"])].drop(columns="count")
    pattern = table[MMR].replace({0: "-", 1: "+"}).sum(axis=1)
    keys = [column for column in table if column not in (*MMR, "count")]
    wide = table.assign(pattern=pattern).pivot(index=keys, columns="pattern", values="count")
    every = [a + b + c for a in "+-" for b in "+-" for c in "+-"]
    months = 12 * people["age"] + rng.integers(0, 12, len(people))
    forms = {
        "line list": people,
        "pattern columns": wide.reindex(columns=every).fillna(0).reset_index(),
        "months": people.assign(age_months=months).drop(columns="age"),
        "birth cohort": table.assign(birth_cohort=table["survey_year"] - table["age"]).drop(columns="age"),
        "empty rows": pd.concat([table, table.assign(age=table["age"] + 10, count=0)]),
    }
    return {
        name: form.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
        for name, form in forms.items()
    }


@pytest.mark.parametrize("family", [bs.Coverage, bs.Waning])
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), weights=st.booleans())
def test_how_the_table_is_written_does_not_change_the_model(family, seed, weights):
    table = together(A=survey([2000, 2003], [1, 4], seed=seed), B=survey([2001, 2002], [2, 3], seed=seed))
    table = weighted(table, seed=seed) if weights else table
    expected = family(table, by="place")
    for name, form in rewritten(table, np.random.default_rng(seed)).items():
        model = family(form, by="place")
        assert same_model(model, expected), name
        assert model.cautions == expected.cautions, name


@EVERY_CASE
def test_the_order_of_antigens_does_not_matter(case):
    family, table, options = CASES[case]
    assert_same(reference(case), at_mode(family(table, antigens=MMR[::-1], **options)))


@EVERY_CASE
def test_the_unit_of_weights_and_perfect_tests_do_not_matter(case):
    family, table, options = CASES[case]
    scaled = table.assign(weight=1234.5 * table.get("weight", 1))
    perfect = {"sensitivity": 1, "specificity": 1}
    assert_same(reference(case), at_mode(family(scaled, **perfect | options)), list(reference(case)))


@EVERY_CASE
def test_moving_all_dates_moves_only_the_labels(case):
    family, table, options = CASES[case]
    later = {"sensitivity": {"mumps": {2020: 0.9}}, "catch_up": {"year": 2018, "birth_from": 2013}}
    options = {name: later.get(name, value) for name, value in options.items()}
    moved = at_mode(family(table.assign(survey_year=table["survey_year"] + 17), **options))
    for name, expected in reference(case).items():
        np.testing.assert_allclose(
            moved[name]["value"], expected["value"], rtol=1e-3, atol=1e-5, err_msg=name
        )


@pytest.mark.slow
@pytest.mark.parametrize("afterwards", ["none", "continued"])
def test_doses_that_nobody_takes_change_nothing(afterwards):
    nobody = dict.fromkeys(["second_dose_coverage", "second_dose_reach", "catch_up_coverage"], 0)
    options = ERRORS | {"future_exposure": afterwards}
    plain, offered = (bs.Waning(TABLE, **options, **more) for more in ({}, DOSES | {"priors": nobody}))
    exposure = np.random.default_rng(0).uniform(0, 0.2, (2, 7, 3))
    values = TRUE_RATES | {"coverage": np.linspace(0.2, 0.9, 7), "annual_exposure": exposure}
    for name in ("loglik", "projected_seroprevalence"):
        np.testing.assert_allclose(evaluate(offered, values, name), evaluate(plain, values, name), rtol=1e-12)


@pytest.mark.parametrize(
    ("family", "options", "raised"),
    [
        (bs.Coverage, {}, ["coverage"]),
        (bs.Waning, {}, ["coverage"]),
        (bs.Waning, DOSES, ["second_dose_coverage"]),
        # A dose can take the place of a later one, which would have had less time to wane.
        (
            bs.Waning,
            DOSES | {"priors": {"waning": 0}},
            ["coverage", "second_dose_reach", "catch_up_coverage"],
        ),
    ],
)
def test_more_coverage_never_lowers_seroprevalence(family, options, raised):
    graph = definition_of(family(TABLE, "saturated", **options)).graph(ignore_priors=True)
    results = [name for name in graph.reported if "seroprevalence" in name]
    quantities = Quantities(graph, {name: graph.reported[name].tensor for name in results})
    rng = np.random.default_rng(0)
    draws = {name: rng.beta(1, 3, (200, *free.shape)) for name, free in graph.free.items()}
    before = quantities(draws)
    for name in raised:
        after = quantities(draws | {name: (1 + draws[name]) / 2})
        for result in results:
            assert np.nanmin(after[result] - before[result]) > -1e-12, (name, result)
            assert np.nanmax(after[result] - before[result]) > 0.001, (name, result)
