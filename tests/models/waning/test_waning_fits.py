import numpy as np
import pytest

import bayesero as bs
from bayesero.results.fittable import definition_of
from worlds.literal_waning import TRUE_RATES, line_list, three_surveys

pytestmark = pytest.mark.fit

BELGIUM = bs.datasets.load("belgium_mmr")
BOTH_SURVEYS = BELGIUM.query("birth_cohort <= 2001")
AUSTRALIAN = {"waning": [0.005, 0.035, 0.002], "seroconversion": [0.95, 0.90, 0.99]}


@pytest.mark.slow
def test_belgian_optimum_with_free_waning():
    fit = bs.Waning(BOTH_SURVEYS, "saturated").fit("mle", seed=1, starts=3)
    assert fit.diagnostics.ok
    assert -2 * fit.loglik == pytest.approx(5431.224, abs=0.05)
    assert fit.summary("seroconversion")["estimate"].tolist() == pytest.approx(
        [0.964, 0.887, 0.982], abs=0.001
    )
    waning = fit.summary("waning")
    assert waning["estimate"].tolist() == pytest.approx([0.00368, 0, 0], abs=1e-5)
    assert waning["note"].str.contains("boundary").tolist() == [False, True, True]


def test_belgian_optimum_with_australian_rates():
    fit = bs.Waning(BOTH_SURVEYS, "saturated", priors=AUSTRALIAN).fit("mle", seed=1, starts=3)
    assert -2 * fit.loglik == pytest.approx(5717.469, abs=0.05)


@pytest.mark.slow
def test_swapping_two_patterns_gives_the_coverage_in_the_thesis():
    """Its matrices and its data put +-- and -++ in opposite orders. The values are from its Appendix 1."""
    thesis = np.array([92, 91, 92, 86, 85, 88, 85, 91, 92, 82, 89, 89, 82, 82, 85, 85, 86, 77]) / 100
    table, results = BOTH_SURVEYS.copy(), ["measles", "mumps", "rubella"]
    swapped = (table["mumps"] == table["rubella"]) & (table["measles"] != table["mumps"])
    table.loc[swapped, results] = 1 - table.loc[swapped, results]
    misses = []
    for each in (table, BOTH_SURVEYS):
        fit = bs.Waning(each, "saturated", priors=AUSTRALIAN).fit("mle", seed=1, starts=3)
        misses.append(np.abs(fit.idata["optimum"]["coverage"].to_numpy() - thesis).max())
    assert misses[0] < 0.01 < misses[1]


@pytest.mark.slow
def test_default_fit_recovers_waning_from_three_surveys_with_gaps():
    fit = bs.Waning(three_surveys(np.random.default_rng(2024), 200)).fit(seed=1)
    assert fit.diagnostics.ok
    assert fit.summary("waning")["estimate"].to_numpy() == pytest.approx(TRUE_RATES["waning"], abs=0.005)


def test_one_survey_with_fixed_waning_recovers_seroconversion():
    rng = np.random.default_rng(1)
    table = line_list(
        rng, [2010], range(2, 20, 3), 4000, lambda _: 0.8, exposure=lambda _: 0.02, **TRUE_RATES
    )
    fit = bs.Waning(table, "constant", priors={"waning": TRUE_RATES["waning"]}).fit("mle", seed=1, starts=3)
    assert fit.summary("seroconversion")["estimate"].to_numpy() == pytest.approx(
        TRUE_RATES["seroconversion"], abs=0.015
    )
    assert fit.summary("coverage")["estimate"].to_numpy() == pytest.approx(0.8, abs=0.03)


@pytest.mark.slow
def test_later_doses_are_recovered_and_survive_saving(tmp_path):
    later = {"second": (8, 0.7, 0.2), "catch_ups": [(2003, 0.5)]}
    rng = np.random.default_rng(1)
    table = line_list(
        rng, [2000, 2005], range(2, 14), 4000, lambda _: 0.7, exposure=lambda _: 0.02, **TRUE_RATES, **later
    )
    model = bs.Waning(table, "constant", second_dose={"age": 8}, catch_up={"year": 2003})
    fit = model.fit("mle", seed=1, starts=3)
    found = fit.summary(["second_dose_coverage", "second_dose_reach", "catch_up_coverage", "waning"])
    assert (np.abs(found["estimate"] - [0.7, 0.2, 0.5, *TRUE_RATES["waning"]]) < 4 * found["sd"]).all()
    assert (found["sd"] < 0.1).all()
    assert len(fit.summary("annual_exposure")) == 2 * 12 * 3

    bs.save(fit, tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert definition_of(loaded.model).recipe.options == definition_of(model).recipe.options


@pytest.mark.slow
def test_a_weaker_assay_passes_for_waning_unless_the_model_is_told():
    rng = np.random.default_rng(1)
    table = line_list(
        rng, [2000, 2005], range(2, 14), 3000, lambda _: 0.8, exposure=lambda _: 0.02, **TRUE_RATES
    )
    table.loc[(table["survey_year"] == 2005) & (rng.random(len(table)) < 0.15), "measles"] = 0
    told = {"measles": {2005: bs.Prior("Beta", alpha=9, beta=1)}}
    naive, aware = (
        bs.Waning(table, "constant", sensitivity=each).fit("map", seed=1, starts=3) for each in (None, told)
    )
    assert naive.summary("waning")["lower"][0] > TRUE_RATES["waning"][0]
    assert aware.summary("waning")["estimate"][0] == pytest.approx(TRUE_RATES["waning"][0], abs=0.002)
    assert aware.summary("sensitivity")["estimate"].tolist() == pytest.approx(
        [1, 1, 1, 0.85, 1, 1], abs=0.015
    )
    assert ["share their assays" in " ".join(fit.notes) for fit in (naive, aware)] == [True, False]


@pytest.mark.slow
def test_belgian_check_shows_the_cohort_that_was_vaccinated_late(tmp_path):
    fit = bs.Waning(BELGIUM).fit(seed=2006)
    assert fit.diagnostics.ok
    late = fit.predictive_check("positive").query("birth_cohort == 2001 and survey_year == 2002")
    assert (late["observed"] < late["lower"]).tolist() == [True] * 3
    bs.report(fit, tmp_path / "report.html")
    assert "Half-life of seropositivity" in (tmp_path / "report.html").read_text()
