"""Projections that start from a catalytic fit."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from worlds import lives

CURRENT = Scenario("current")
VALUES = {
    "risk": 1.5,
    "effectiveness": 0.8,
    "vaccination_height": 1.7,
    "vaccination_scale": 1.1,
    "vaccination_shape": 3.0,
}
SEROLOGY = pd.DataFrame({"age": [1, 2, 3], "positive": [5, 7, 8], "tested": 10})
AGES = np.array([3, 10.25, 14, 30, 59.5, 150])


def escaped(months):
    return np.exp(-0.15 * np.maximum(months, 0) / 12)


def unprotected(months):
    hazard = 1.7 * -np.expm1(-((np.maximum(months, 0) / 12 / 1.1) ** 3))
    return 1 - 0.8 * -np.expm1(-hazard)


@pytest.fixture(scope="module")
def fixed():
    return bs.Catalytic(SEROLOGY, "unobserved", foi="constant", priors=VALUES).fit()


def _susceptible(fit, scenario, month, **options):
    return 1 - bs.project(fit, scenario, 3, **options).by_age(AGES, month)["estimate"].to_numpy()


@pytest.mark.parametrize("month", [0, 20])
def test_infection_stops_and_vaccination_goes_on(fixed, month):
    expected = escaped(AGES - month) * unprotected(AGES)
    assert _susceptible(fixed, CURRENT, month) == pytest.approx(expected, abs=2e-4)


def test_says_what_the_fit_cannot_tell(fixed):
    notes = " ".join(bs.project(fixed, CURRENT, 1, age_groups={"under15": (0, 180)}).notes)
    assert "no maternal protection" in notes
    assert "end at 4 years of age" in notes


def test_infection_may_continue(fixed):
    expected = escaped(AGES) * unprotected(AGES)
    assert _susceptible(fixed, CURRENT, 20, infection="continues") == pytest.approx(expected, abs=2e-4)


def test_only_added_doses_use_the_success_curve_and_none_is_given_in_the_past(fixed):
    more = Scenario(
        "more",
        [Dose(), Dose(age_months=12, coverage=0.5)],
        [Campaign(coverage=0.9, age_months=(6, 48), month=18)],
    )
    second = 0.5 * lives.success(12) * ((AGES >= 12) & (AGES < 12 + 20))
    campaign = 0.9 * lives.success(AGES - 2) * ((AGES - 2 >= 6) & (AGES - 2 < 48))
    expected = escaped(AGES - 20) * unprotected(AGES) * (1 - second) * (1 - campaign)
    assert _susceptible(fixed, more, 20) == pytest.approx(expected, abs=2e-4)


def test_a_scenario_replaces_only_the_doses_still_to_come(fixed):
    replaced = Scenario("replaced", [Dose(age_months=9, coverage=0.9)])
    new = 0.9 * 0.7 * ((AGES >= 9) & (AGES < 9 + 20))
    expected = escaped(AGES - 20) * unprotected(AGES - 20) * (1 - new)
    assert _susceptible(fixed, replaced, 20, success=0.7) == pytest.approx(expected, abs=2e-4)


def test_without_a_vaccination_table_only_added_doses_are_given():
    fit = bs.Catalytic(SEROLOGY, foi="constant", priors={"risk": 1.5}).fit()
    forecast = bs.project(fit, CURRENT, 3, overlap="nested")
    assert 1 - forecast.by_age(AGES, 20)["estimate"].to_numpy() == pytest.approx(escaped(AGES - 20), abs=2e-4)
    assert forecast.summary("doses")["estimate"].item() == 0
    with pytest.raises(bs.DataError, match="dose 1 draws on the fitted routine dose"):
        bs.project(fit, Scenario("better", [Dose(coverage=0.9)]))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (
            Scenario("a", campaigns=[Campaign(coverage=1, age_months=(0, 9), month=-1)]),
            {},
            "already holds all",
        ),
        (Scenario("a", [Dose(), Dose()]), {}, "fitted dose twice"),
        (CURRENT, {"maternal_months": 3}, "maternal=True"),
        (CURRENT, {"unreached": 0.3}, r"the routine dose \(0.817\)"),
    ],
)
def test_what_would_be_counted_twice_is_refused(fixed, scenario, options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.project(fixed, scenario, **options)


@pytest.mark.fit
@pytest.mark.slow
def test_provinces_start_from_their_own_fitted_curves(tmp_path):
    tables = {
        name: bs.datasets.load(f"simulated_provinces_{name}").query("province in ['Acacia', 'Baobab']")
        for name in ("serology", "vaccination")
    }
    model = bs.Catalytic(**tables, foi="constant", maternal=True, by="province", pooling="none")
    fit = model.fit(seed=1, cores=1)
    trials = bs.Projection(trials=bs.datasets.path("measles_trials")).fit("map", seed=1)
    pyramid = pd.DataFrame({"province": ["Baobab", "Acacia"], "age": "0-14", "population": [30_000, 60_000]})
    once = Scenario("once", campaigns=[Campaign(coverage=0.5, age_months=(12, 60), month=1)])
    forecast = bs.project(fit, [CURRENT, once], 1, success=trials, pyramid=pyramid, draws=10_000)
    forecast = bs.load(bs.save(forecast, tmp_path / "p.nc"))

    fitted = fit.summary("susceptible")
    start = forecast.by_age(12 * fitted["age"].unique()).query("scenario == 'current'")
    assert start["province"].tolist() == fitted["province"].tolist()
    assert 1 - start["lower"].to_numpy() == pytest.approx(fitted["upper"].to_numpy(), abs=1e-3)
    doses = forecast.summary("campaign_doses").query("scenario == 'once'")["estimate"]
    assert doses.tolist() == pytest.approx([8000, 4000], rel=0.01)
    assert "Baobab" in bs.report(forecast, tmp_path / "report.html").read_text()
