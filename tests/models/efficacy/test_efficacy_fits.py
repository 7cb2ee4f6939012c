"""Recovery of a simulated truth, the model's own simulator, and groups."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesero as bs
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of


def assert_recovers(fit, name, truth):
    """99.9% intervals, so that a correct model passes whatever the seed; callers bound their width."""
    table = fit.summary(name, prob=0.999)
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).all(), table.to_string()
    assert fit.diagnostics.ok
    return table


@pytest.mark.fit
@pytest.mark.parametrize("method", ["mle", pytest.param("nuts", marks=pytest.mark.slow)])
def test_recovers_3000_cases_simulated_child_by_child(children, method):
    fit = bs.Efficacy(children.outbreak(3000, seed=1), children.COHORTS, children.PERIODS).fit(method, seed=1)
    assert (assert_recovers(fit, "efficacy", children.EFFICACY)["sd"] < [0.1, 0.04, 0.02, 0.02, 0.04]).all()
    assert_recovers(fit, "uptake", children.UPTAKE)


@pytest.mark.fit
@pytest.mark.slow
def test_recovers_waning_without_dates_of_vaccination(children):
    cases = children.outbreak(3000, seed=2, efficacy=[0.9] * 5, waning=0.03).drop(columns="vaccination_date")
    model = bs.Efficacy(cases, children.COHORTS, waning=True, priors={"uptake": children.UPTAKE})
    fit = model.fit("mle", seed=1, starts=5)
    assert assert_recovers(fit, "waning", 0.03)["sd"].item() < 0.005
    assert_recovers(fit, "efficacy", 0.9)


@pytest.mark.fit
@pytest.mark.parametrize("method", ["map", pytest.param("nuts", marks=pytest.mark.slow)])
def test_recovers_a_smooth_curve(children, method):
    def curve(year):
        return special.expit(3 - 3 * np.exp(-(((year - 1983) / 3) ** 2)))

    cases = children.outbreak(600, seed=3, efficacy=curve)
    fit = bs.Efficacy(cases, children.COHORTS, "smooth").fit(method, seed=1)
    table = fit.summary("efficacy").set_index("period")
    assert fit.diagnostics.ok
    assert np.abs(table["estimate"] - curve(table.index + 0.5)).mean() < 0.07
    assert table["upper"][1983] < table["lower"][1989]
    with pytest.raises(bs.DataError, match="list of dates"):
        fit.model.fit("mle")


@pytest.mark.slow
def test_the_simulator_agrees_with_simulating_children(children):
    real = children.outbreak(20_000, seed=4, waning=0.02)
    model = bs.Efficacy(real, children.COHORTS, children.PERIODS, waning=True)
    values = {"efficacy": children.EFFICACY, "uptake": children.UPTAKE, "waning": 0.02}
    drawn = model.simulate(values, seed=1)["cases"]
    pd.testing.assert_frame_equal(drawn[["birth_date", "onset_date"]], real[["birth_date", "onset_date"]])
    assert (drawn["vaccinated"] != real["vaccinated"]).mean() > 0.2
    shares = [table.groupby(table["birth_date"] // 4)["vaccinated"].mean() for table in (real, drawn)]
    np.testing.assert_allclose(shares[0][1:], shares[1][1:].astype(float), atol=0.04)
    for origin in (0, real["birth_date"]):
        doses = [(table["vaccination_date"] - origin).dropna() for table in (real, drawn)]
        assert stats.ks_2samp(*doses).pvalue > 0.001
        assert len(doses[1]) == pytest.approx(len(doses[0]), rel=0.06)


def test_simulation_keeps_the_rows_that_the_model_leaves_out():
    model = bs.Efficacy(*(bs.datasets.path(f"simulated_outbreak_{name}") for name in ("cases", "coverage")))
    values = {"efficacy": 0.8, "uptake": [0.05, 0.5, 0.2]}
    tables = model.simulate(values, seed=1)
    assert len(tables["cases"]) == 600
    np.testing.assert_array_equal(
        definition_of(bs.Efficacy(**tables)).design.total(), definition_of(model).design.total()
    )
    pd.testing.assert_frame_equal(tables["cases"], model.simulate(values, seed=1)["cases"])
    with pytest.raises(bs.DataError, match="needs values for uptake"):
        model.simulate({"efficacy": 0.8})


@pytest.mark.fit
def test_uncertain_coverage_widens_the_interval_as_theory_says():
    """With one cohort and no complications, 1 - efficacy is an odds ratio, and Woolf's variance applies."""
    table = pd.DataFrame({"birth_from": [1980], "birth_to": 1980, "survey_age": 7, "coverage": 0.8})
    table = table.assign(survey_n=50, vaccinated_cases=40, unvaccinated_cases=100)
    for uncertain, cells in ((False, [40, 100]), (True, [40, 100, 40, 10])):
        options = {"onset": 1993, "maternal_duration": 0, "uncertain_coverage": uncertain}
        model = bs.Efficacy(table, table, age_breaks=[5], **options)
        row = model.fit("mle", seed=1).summary("efficacy").iloc[0]
        assert row["estimate"] == pytest.approx(0.9, abs=1e-5)
        assert row["sd"] == pytest.approx(0.1 * np.sqrt(np.sum(1 / np.array(cells))), rel=1e-3)
    values = {"efficacy": 0.9, "coverage": 0.3}
    assert 0.1 < model.simulate(values, seed=1)["coverage"]["coverage"].item() < 0.5


@pytest.fixture(scope="module")
def districts(children):
    """Counts for three districts that differ in efficacy and coverage. One lacks the oldest cohorts."""
    parts = [
        children.COHORTS[skipped:15].assign(district=name, coverage=lambda t, f=factor: t["coverage"] * f)
        for name, factor, skipped in (("a", 1, 0), ("b", 0.8, 0), ("c", 1.1, 5))
    ]
    design = pd.concat(parts).assign(vaccinated_cases=0, unvaccinated_cases=60)
    model = bs.Efficacy(design, design, onset=1993, by="district", pooling="none")
    return model.simulate({"efficacy": [[0.7], [0.85], [0.95]], "uptake": children.UPTAKE}, seed=1)


@pytest.mark.slow
@pytest.mark.fit
def test_unpooled_groups_equal_separate_fits(children, districts):
    priors = {"uptake": children.UPTAKE}
    together = bs.Efficacy(**districts, by="district", pooling="none", priors=priors).fit("mle", seed=1)
    alone = bs.Efficacy(*(table.query("district == 'c'") for table in districts.values()), priors=priors)
    np.testing.assert_allclose(
        together.summary("efficacy")[["estimate", "sd"]].iloc[2],
        alone.fit("mle", seed=1).summary("efficacy")[["estimate", "sd"]].iloc[0],
        rtol=1e-3,
    )
    pooled = together.model.screening().query("cohort == 'all'")
    assert pooled["estimate"].iloc[2] == pytest.approx(alone.screening()["estimate"].iloc[-1])


@pytest.mark.fit
@pytest.mark.slow
def test_partial_pooling_is_saved_and_reported(children, districts, tmp_path):
    model = bs.Efficacy(**districts, by="district", priors={"uptake": children.UPTAKE})
    fit = model.fit(seed=1)
    assert (assert_recovers(fit, "efficacy", [0.7, 0.85, 0.95])["sd"] < 0.04).all()
    assert {"efficacy_population", "efficacy_spread"} <= set(fit.summary()["parameter"])
    for copy in (pickle.loads(pickle.dumps(fit)), bs.load(bs.save(fit, tmp_path / "fit.nc"))):
        pd.testing.assert_frame_equal(copy.summary(), fit.summary())
        pd.testing.assert_frame_equal(copy.model.screening(), model.screening())
    bs.report(fit, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Observed and expected cases" in text
    assert "The screening method" in text


@pytest.mark.fit
def test_an_uninformed_period_has_no_interval_and_stays_out_of_the_answer(ansbach):
    fit = ansbach(periods=[1960, 1982.5]).fit("mle", seed=1)
    assert fit.summary("efficacy")["note"].tolist() == ["not identified", "", ""]
    assert "No case informs efficacy in the period 'before 1960'" in repr(fit)
    assert "before 1960" not in record_of(fit).narrative.answer


@pytest.mark.fit
@pytest.mark.slow
def test_counts_alone_cannot_tell_the_ages_at_vaccination_and_the_fit_says_so(ansbach):
    fit = ansbach(priors=None).fit("mle", seed=1)
    assert "No date of vaccination is known" in repr(fit)
    assert "almost no vaccination in the main age band" in repr(fit)


def test_a_prior_on_one_band_leaves_the_others_their_defaults(ansbach):
    model = ansbach(priors={"uptake": {"2 to 7": bs.Prior("Gamma", mu=0.9, sigma=0.01)}})
    medians = model.sample_prior(4000, seed=1)["prior"]["uptake"].median(("chain", "draw"))
    np.testing.assert_allclose(medians, [0.05, 0.9, 0.3], rtol=0.1)
    assert definition_of(model).graph(ignore_priors=True).free["uptake"].size == 3


@pytest.mark.slow
def test_the_pymc_model_is_an_ordinary_one(children):
    model = bs.Efficacy(children.outbreak(40, seed=1), children.COHORTS, children.PERIODS).to_pymc()
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point()))
    drawn = pm.sample_prior_predictive(3, model, compile_kwargs={"mode": "FAST_COMPILE"}, random_seed=1)
    assert drawn["prior_predictive"]["cases"].max() == 1
