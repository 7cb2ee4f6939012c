"""`by=` and its three kinds of pooling, through two families."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs

pytestmark = pytest.mark.fit

ZONES = pd.DataFrame(
    {"zone": list("abcde"), "age": 10.0, "positive": [350, 400, 450, 500, 4], "tested": [1000] * 4 + [4]}
)
CONSTANT = {"foi": "constant", "ages": "exact", "by": "zone"}


def test_no_pooling_is_each_group_alone_and_complete_pooling_is_one_group():
    rows = ZONES[:4]
    apart, together = (
        bs.Catalytic(rows, **CONSTANT, pooling=kind).fit("mle", seed=0, starts=3).summary("risk")
        for kind in ("none", "complete")
    )
    np.testing.assert_allclose(apart["estimate"], -np.log1p(-rows["positive"] / 1000), atol=1e-5)
    np.testing.assert_allclose(together["estimate"], [-np.log1p(-0.425)] * 4, atol=1e-5)


@pytest.mark.slow
def test_partial_pooling_matches_the_hierarchy_integrated_on_a_grid():
    log_risk = np.linspace(-4, 3, 701)
    centre, spread = np.linspace(-2.5, 1.5, 161)[:, None], np.linspace(0.02, 2.5, 125)
    likelihood = stats.binom.pmf(ZONES[["positive"]], ZONES[["tested"]], -np.expm1(-np.exp(log_risk)))
    between = stats.norm.pdf(log_risk, centre[..., None], spread[:, None])
    each = between @ likelihood.T
    weight = stats.norm.pdf(centre, 0, 1.5) * stats.gamma.pdf(spread, 3, scale=1 / 5) * each.prod(axis=-1)
    weight /= weight.sum()
    smallest = between @ (likelihood[-1] * log_risk) / each[..., -1]

    fit = bs.Catalytic(ZONES, **CONSTANT).fit(seed=0, cores=1, draws=2000)
    draws = fit.idata["posterior"].dataset
    assert fit.diagnostics.ok
    assert np.log(draws["risk_population"]).mean() == pytest.approx((weight * centre).sum(), abs=0.02)
    assert draws["risk_spread"].mean() == pytest.approx((weight * spread).sum(), abs=0.03)
    assert np.log(draws["risk"].sel(zone="e")).mean() == pytest.approx((weight * smallest).sum(), abs=0.05)


def test_maximum_likelihood_refuses_partial_pooling():
    with pytest.raises(bs.DataError, match="pooling='none' or 'complete'"):
        bs.Catalytic(ZONES, **CONSTANT).fit("mle")


def test_a_group_that_lacks_a_table_is_fitted_and_named():
    cases = pd.DataFrame(
        {"zone": "f", "age": range(10), "cases": np.rint(300 * np.exp(-0.06 * np.arange(10)))}
    )
    model = bs.Catalytic(ZONES, cases=cases, foi="constant", by="zone", ages={"serology": "exact"})
    fit = model.fit(seed=0, cores=1)
    assert fit.summary("risk").set_index("zone")["estimate"]["f"] == pytest.approx(0.6, abs=0.03)
    assert any("serology table lacks f" in note for note in fit.notes)
    assert set(fit.predictive_check("cases_counts")["zone"]) == {"f"}


@pytest.fixture(scope="module")
def belgium():
    return bs.datasets.load("belgium_mmr").query("2 <= survey_year - birth_cohort <= 9")


@pytest.mark.slow
def test_coverage_without_pooling_adds_up_the_separate_fits(belgium):
    def loglik(table, **grouping):
        return bs.Coverage(table, "constant", **grouping).fit("mle", seed=0, starts=5).loglik

    apart = sum(loglik(rows) for _, rows in belgium.groupby("survey_year"))
    assert loglik(belgium, by="survey_year", pooling="none") == pytest.approx(apart, abs=1e-3)
    assert loglik(belgium, by="survey_year", pooling="complete") == pytest.approx(loglik(belgium), abs=1e-3)


@pytest.mark.slow
def test_coverage_with_partial_pooling_recovers_its_groups(belgium):
    design = pd.concat([belgium.query("survey_year == 2002").assign(zone=zone) for zone in "abcd"])
    truth = np.array([0.5, 0.65, 0.8, 0.9])
    values = {"coverage": truth[:, None], "seroconversion": 0.95, "exposure": 0.2}
    data = bs.Coverage(design, "constant", by="zone").simulate(values, seed=0)
    fit = bs.Coverage(data, "constant", by="zone").fit(seed=0, cores=1)
    assert fit.diagnostics.ok
    np.testing.assert_allclose(fit.summary("overall_coverage")["estimate"], truth, atol=0.06)
    assert fit.summary("coverage_spread")["lower"][0] > 0.3
    assert len(fit.summary("coverage_population")) == 8
