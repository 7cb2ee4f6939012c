"""Fits: published references, other people's surveys, and truths that another simulator made."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.modelling.handover import Asked, count_draws
from bayesero.results.fittable import definition_of
from worlds import children, msirv

pytestmark = pytest.mark.fit

TYPICAL = children.Province(1.8, 0.55, 4, 2, 0.75, 1.4, 0.95, 4)
SURVEYS = ("hav_bg_1964", "rubella_uk_1986_1987", "chagas2012", "chik2015", "measles_newhaven_black1959")


def estimate(fit, name):
    return fit.summary(name)["estimate"].iloc[0]


@pytest.fixture(scope="module")
def gain():
    tables = children.survey(TYPICAL, 1500, 1500, 3000, np.random.default_rng(0))
    return bs.serology_gain(bs.Catalytic(**tables).fit(seed=0, cores=1), cores=1)


@pytest.mark.parametrize(
    ("name", "rate", "loglik"),
    [("hav_bg_1964", 0.0505004, -385.716), ("rubella_uk_1986_1987", 0.104378, -1967.155)],
)
def test_constant_force_matches_the_references(outside, name, rate, loglik):
    fit = bs.Catalytic(outside / f"{name}.csv", foi="constant", ages="exact").fit("mle", seed=0)
    assert estimate(fit, "foi") == pytest.approx(rate, abs=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-3)


@pytest.mark.slow
def test_chagas_by_calendar_time_mixes_and_shows_the_decline(outside):
    fit = bs.Catalytic(outside / "chagas2012.csv", foi="time").fit(seed=0, cores=1)
    assert fit.diagnostics.ok and fit.diagnostics.values["ess_bulk"] >= 400
    force = fit.summary("foi").set_index("year")
    assert force["upper"][2005] < force["lower"][1970]


@pytest.mark.slow
@pytest.mark.parametrize("name", SURVEYS)
def test_every_outside_survey_fits_as_it_is(outside, name):
    fit = bs.Catalytic(outside / f"{name}.csv", foi="age", maternal="measles" in name).fit(seed=0, cores=1)
    assert fit.diagnostics.ok
    assert not any("fits the data poorly" in note for note in fit.notes)


def test_three_tables_recover_the_truth(gain):
    fit = gain.fits["with serology"]
    assert fit.diagnostics.ok
    for row in fit.summary(["risk", "peak_share", "effectiveness"], prob=0.99).itertuples():
        assert row.lower < getattr(TYPICAL, row.parameter) < row.upper


def test_cases_and_vaccination_alone_predict_seroprevalence(gain):
    fit = gain.fits["without serology"]
    _, protected, exposed = children.lives(TYPICAL, 100_000, np.random.default_rng(1))
    for row in fit.summary("seroprevalence", prob=0.99).query("1 <= age <= 5").itertuples():
        assert row.lower < np.mean(np.minimum(protected, exposed) <= row.age) < row.upper < row.lower + 0.35
    assert any("seroprevalence is a prediction" in note for note in fit.notes)


@pytest.mark.slow
def test_serology_narrows_risk_and_effectiveness(gain, tmp_path):
    spread = gain.summary().pivot(index="parameter", columns="data", values="sd")
    assert (spread["with serology"] < 0.8 * spread["without serology"]).all()
    loaded = bs.load(bs.save(gain, tmp_path / "gain.nc"))
    pd.testing.assert_frame_equal(loaded.summary(), gain.summary())
    assert "Serology moves effectiveness" in repr(loaded)


def test_the_hand_over_agrees_with_the_fits_own_curves(gain):
    fit = gain.fits["with serology"]
    asked = Asked(infection=None, success=None, maternal_months=None, main_ages=(0, 60), oldest_months=60)
    (cohorts,) = definition_of(fit.model).handover(asked).cohorts(fit, count_draws(fit))
    months = np.array([60, 0, 12])
    unprotected = 1 - cohorts.coverage[:, None] * cohorts.protection(months)
    susceptible = (cohorts.escaped(months) - cohorts.maternal(months)) * unprotected
    fitted = fit.idata["posterior"]["susceptible"].sel(age=[5, 1]).to_numpy().reshape(-1, 2)
    np.testing.assert_allclose(susceptible[:, [0, 2]], fitted)
    assert (susceptible[:, 1] == 1).all()


@pytest.mark.slow
def test_the_hazard_form_understates_effectiveness():
    tables = children.survey(
        replace(TYPICAL, effectiveness=0.5), 10**6, 10**6, 10**5, np.random.default_rng(0)
    )
    per_child, hazard = (
        estimate(bs.Catalytic(**tables, protection=form).fit("mle", seed=0, starts=5), "effectiveness")
        for form in ("per_child", "hazard")
    )
    assert per_child == pytest.approx(0.5, abs=0.01)
    assert hazard == pytest.approx(0.35, abs=0.02)


def test_a_vaccination_survey_alone_says_what_it_leaves_to_the_prior():
    table = children.survey(TYPICAL, 1, 1000, 1, np.random.default_rng(0))["vaccination"]
    fit = bs.Catalytic(vaccination=table, foi="constant").fit(seed=0, cores=1)
    assert set(fit.summary(["risk", "effectiveness"])["note"]) == {"left to its prior"}
    assert any("says nothing about infection" in note for note in fit.notes)


def test_seroreversion_is_recovered_from_a_plateau():
    age = np.arange(60) + 0.5
    positive = np.rint(1e5 * 0.1 / 0.14 * -np.expm1(-0.14 * age))
    table = pd.DataFrame({"age": age, "positive": positive, "tested": 100_000})
    fit = bs.Catalytic(table, foi="constant", seroreversion=True).fit("mle", seed=0, starts=5)
    assert [estimate(fit, "foi"), estimate(fit, "seroreversion")] == pytest.approx([0.1, 0.04], abs=1e-5)
    with pytest.raises(bs.DataError, match="seroreversion"):
        bs.project(fit, bs.Scenario("as now"))


@pytest.mark.slow
def test_simulated_provinces_pass_their_diagnostics_and_cover_the_truth():
    tables = {
        name: bs.datasets.path(f"simulated_provinces_{name}") for name in ("serology", "vaccination", "cases")
    }
    fit = bs.Catalytic(**tables, by="province").fit(seed=1)
    rows = fit.summary("effectiveness").merge(bs.datasets.load("simulated_provinces_truth"))
    assert fit.diagnostics.ok
    assert abs((rows["estimate"] - rows["effectiveness"]).mean()) < 0.03
    assert rows["effectiveness"].between(rows["lower"], rows["upper"]).sum() >= 9


def test_the_transmission_model_reaches_its_coverage_and_needs_r0_above_one():
    epidemic = msirv.run(take=0.8)
    assert np.interp(5, epidemic.age, epidemic.vaccinated) == pytest.approx(0.5, abs=0.005)
    assert np.interp(55, epidemic.age, epidemic.vaccinated) < 0.001
    dying_out = msirv.run(take=0.8, r0=0.9)
    assert np.interp(5, dying_out.age, dying_out.positive) == pytest.approx(0.4, abs=0.005)
    assert np.interp(15, epidemic.age, epidemic.positive) > 0.98
