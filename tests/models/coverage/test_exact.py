from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesero as bs

ANTIGENS = ["measles", "mumps", "rubella"]
shares = st.integers(1, 19).map(lambda twentieths: twentieths / 20)
triples = st.tuples(shares, shares, shares)


def expected_counts(coverage, exposure, seroconversion, people):
    e = np.array(exposure)
    q = 1 - (1 - np.array(seroconversion)) * (1 - e)
    table = pd.DataFrame(product([0, 1], repeat=3), columns=ANTIGENS)
    chance = coverage * np.where(table, q, 1 - q).prod(1) + (1 - coverage) * np.where(table, e, 1 - e).prod(1)
    return table.assign(age=5, count=np.rint(chance * people).astype("int64"))


@pytest.mark.parametrize("factor", [1, 10**6])
def test_altmanns_published_columns(factor):
    data = bs.datasets.load("esen_mmr")
    result = bs.exact_coverage(data.assign(count=data["count"] * factor))
    expected = pd.read_csv(Path(__file__).with_name("esen_estimates.csv")).filter(like="exact_")
    assert len(expected.columns) == 7
    for name, column in expected.items():
        assert list(result[name.removeprefix("exact_")]) == pytest.approx(list(column), abs=0.002)


@given(shares, triples, triples)
def test_the_formulas_invert_the_model(coverage, exposure, seroconversion):
    """With 20**7 people, every expected count is a whole number."""
    row = bs.exact_coverage(expected_counts(coverage, exposure, seroconversion, 20**7)).iloc[0]
    assert row["coverage"] == pytest.approx(coverage, abs=1e-9)
    assert [row[f"exposure_{name}"] for name in ANTIGENS] == pytest.approx(exposure, abs=1e-9)
    assert [row[f"seroconversion_{name}"] for name in ANTIGENS] == pytest.approx(seroconversion, abs=1e-9)
    assert row["parameters_feasible"]


def test_the_flags_say_when_values_leave_their_range():
    result = bs.exact_coverage(bs.datasets.load("belgium_mmr"), by="survey_year").query("solvable")
    values = result.filter(regex="^(coverage$|exposure|seroconversion)")
    inside = values.apply(lambda column: column.between(-1e-12, 1 + 1e-12)).all(axis=1)
    assert set(inside) == {True, False}
    assert (result["parameters_feasible"] == inside).all()


def test_independent_results_have_no_solution():
    row = bs.exact_coverage(expected_counts(0, (0.5, 0.5, 0.5), (0, 0, 0), 800), intervals=True).iloc[0]
    assert not row["solvable"]
    assert np.isnan(row[["coverage", "coverage_lower"]].astype(float)).all()


def test_intervals_cover_the_truth():
    table = expected_counts(0.7, (0.2, 0.3, 0.1), (0.95, 0.85, 0.9), 10**9)
    counts = np.random.default_rng(0).multinomial(500, table["count"] / table["count"].sum(), 100)
    data = pd.concat(table.assign(age=age + 1, count=row) for age, row in enumerate(counts))
    result = bs.exact_coverage(data, intervals=True, prob=0.8, seed=1)
    assert 68 <= ((result["coverage_lower"] < 0.7) & (result["coverage_upper"] > 0.7)).sum() <= 92
