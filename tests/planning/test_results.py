"""What a projection says: summaries, differences, the search, the serosurvey, files and reports."""

import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from bayesero.core.exhibits import document_of
from bayesero.core.installation import ANALYSES
from bayesero.planning.step import prepare
from bayesero.results.diagnostics import Diagnostics, Finding
from worlds import lives

pytestmark = pytest.mark.fit

SCENARIOS = [
    Scenario("current"),
    Scenario("second dose", [Dose(), Dose(age_months=15, coverage=0.7, start_month=0)]),
    Scenario("campaigns <b>", campaigns=[Campaign(coverage=0.9, age_months=(9, 60), every_months=36)]),
]
GRID = {"every_months": [12, 36], "age_months": [(9, 24), (9, 60)], "coverage": [0.6, 0.9]}


def _serosurvey(sensitivity, specificity):
    rng = np.random.default_rng(8)
    ages = rng.uniform(0, 60, 50_000)
    immune = lives.immune(SCENARIOS[0], 0, ages, rng)
    positive = rng.random(len(ages)) < np.where(immune, sensitivity, 1 - specificity)
    return pd.DataFrame({"age_months": ages, "result": positive.astype(int)})


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit(trials=bs.datasets.path("measles_trials"), ages="exact")


@pytest.fixture(scope="module")
def forecast(fit):
    return bs.project(
        fit,
        SCENARIOS,
        7,
        search=bs.Search(target=0.66, **GRID),
        serology=_serosurvey(0.9, 0.95),
        sensitivity=bs.Prior("Beta", alpha=90, beta=10),
        specificity=0.95,
        unreached=0.02,
        draws=200,
    )


def test_each_draw_is_the_projection_of_its_own_parameters(fit, forecast):
    posterior = fit.idata["posterior"]
    drawn = {
        name: posterior[name].to_numpy().ravel()[posterior[name].size // 2]
        for name in ("success_intercept", "success_slope")
    }
    fixed = bs.Projection(timing="weibull", priors=fit.model.priors | drawn).fit()
    alone = bs.project(fixed, SCENARIOS, 7, unreached=0.02).draws["immunity"]
    np.testing.assert_allclose(forecast.draws["immunity"].sel(draw=100), alone.sel(draw=0), atol=1e-6)


def test_differences_are_taken_draw_by_draw(forecast):
    means = forecast.draws["immunity"].sel(age_group="under5", month=slice(73, 84)).mean("month")
    gain = (means.sel(scenario="second dose") - means.sel(scenario="current")).to_numpy()
    row = (
        forecast.differences(names="mean")
        .query("scenario == 'second dose' and age_group == 'under5'")
        .iloc[0]
    )
    assert row[["lower", "estimate", "upper"]].tolist() == pytest.approx(
        np.quantile(gain, [0.025, 0.5, 0.975]), abs=1e-6
    )
    assert row["probability_higher"] == 1
    assert (forecast.immunity(baseline="current").query("scenario == 'current'")["upper"] == 0).all()


def test_search_picks_the_fewest_doses_that_meet_the_target(fit, forecast):
    tried = [Scenario("none")] + [
        Scenario(
            f"{every} {ages} {coverage}",
            campaigns=[Campaign(coverage=coverage, age_months=ages, every_months=every)],
        )
        for every in GRID["every_months"]
        for ages in GRID["age_months"]
        for coverage in GRID["coverage"]
    ]
    draws = bs.project(fit, tried, 7, unreached=0.02, draws=200).draws
    chance = (draws["immunity"].sel(age_group="under5").min("month") >= 0.66).mean("draw").to_series()
    doses = draws["doses"].sum("kind").median("draw").to_series()
    assert 1 < (chance >= 0.9).sum() < len(tried)
    best, chosen = doses[chance >= 0.9].idxmin(), forecast.schedules.query("chosen").iloc[0]
    ages = int(chosen["from_age_months"]), int(chosen["below_age_months"])
    assert f"{chosen['every_months']:g} {ages} {chosen['coverage']}" == best
    assert chosen["meets_target"]
    assert chosen[["probability", "doses"]].tolist() == pytest.approx([chance[best], doses[best]])


def test_search_shows_the_nearest_when_none_meets_the_target(fit):
    forecast = bs.project(fit, SCENARIOS[0], 5, search=bs.Search(target=0.95, **GRID), draws=50)
    nearest = forecast.schedules.query("chosen").iloc[0]
    assert not forecast.schedules["meets_target"].any()
    assert nearest[["every_months", "below_age_months", "coverage"]].tolist() == [12, 60, 0.9]
    assert "No schedule that was tried" in repr(forecast)


def test_search_holds_no_campaign_when_none_is_needed(fit):
    forecast = bs.project(fit, SCENARIOS[0], 5, search=bs.Search(target=0.3, **GRID), draws=50)
    assert "is no further campaign" in repr(forecast)


def test_serosurvey_allows_for_the_test():
    fit, survey = lives.fixed_fit(), _serosurvey(0.8, 0.9)
    allowed = bs.project(fit, SCENARIOS[0], 1, serology=survey, sensitivity=0.8, specificity=0.9)
    table = allowed.serology
    assert (np.abs(table["estimate"] - table["observed"]) < 2 / np.sqrt(table["tested"])).all()
    assert not any("serosurvey disagrees" in note for note in allowed.notes)
    assert any(
        "serosurvey disagrees" in note for note in bs.project(fit, SCENARIOS[0], 1, serology=survey).notes
    )


def test_uncertain_waning_widens_the_interval():
    waning = bs.Prior("Uniform", lower=0.0, upper=0.1)
    once = Scenario("once", [Dose(age_months=12, coverage=1, success=1)])
    row = (
        bs.project(lives.fixed_fit(), once, 1, waning=waning, age_groups={"a": (0, 12)})
        .by_age([132.5])
        .iloc[0]
    )
    assert [row["lower"], row["upper"]] == pytest.approx(np.exp([-0.975, -0.025]), abs=0.015)


@pytest.mark.parametrize("through", ["file", pytest.param("pickle", marks=pytest.mark.slow)])
def test_saved_projections_say_the_same(forecast, tmp_path, through):
    copy = (
        bs.load(bs.save(forecast, tmp_path / "p.nc"))
        if through == "file"
        else pickle.loads(pickle.dumps(forecast))
    )
    assert copy.scenarios == forecast.scenarios
    assert repr(copy) == repr(forecast)
    for table in (
        lambda f: f.summary(),
        lambda f: f.schedules,
        lambda f: f.serology,
        lambda f: f.by_age([10], 5),
    ):
        pd.testing.assert_frame_equal(table(copy), table(forecast))


def test_report_and_plots(forecast, tmp_path):
    page = bs.report(forecast, tmp_path / "report.html").read_text()
    for heading in ("Search for a schedule", "How much it matters who gets the doses", "Serosurvey against"):
        assert heading in page
    assert "campaigns <b>" not in page
    assert len(bs.plot(forecast).axes[0].lines) == len(SCENARIOS) + 1
    assert bs.plot(forecast, "heat").axes[0].get_ylabel() == "Age (months)"
    assert bs.plot(forecast, "serosurvey").axes


def test_overlap_table_matches_projections_made_that_way(fit, forecast):
    section = next(each for each in document_of(forecast).sections if "who gets" in each.heading)
    for column, overlap in (("independent", "independent"), ("same children", "nested")):
        means = bs.project(fit, SCENARIOS, 7, overlap=overlap, draws=200).summary("mean")
        expected = means.query("age_group == 'under5'")["estimate"].to_numpy()
        assert section.listings[0].table[column].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_dose_with_no_start_is_pointed_out(fit, forecast):
    always = Scenario("always", [Dose(), Dose(age_months=15, coverage=0.7)])
    assert any(
        "The past differs" in note for note in bs.project(fit, [SCENARIOS[0], always], 1, draws=10).notes
    )
    assert not any("The past differs" in note for note in forecast.notes)


def test_failed_diagnostics_reach_the_projection(fit):
    failed = replace(fit, diagnostics=Diagnostics((Finding("R-hat", "1.4", "under 1.01", False, ""),)))
    with pytest.warns(bs.ConvergenceWarning, match="R-hat"):
        forecast = bs.project(failed, SCENARIOS, 1, draws=10)
    assert "FAILED" in repr(forecast.summary())
    assert not document_of(forecast).trusted


@pytest.fixture(scope="module")
def zambia():
    analysis = tomllib.loads((ANALYSES / "zambia_campaigns.toml").read_text())
    options = {key: value for key, value in analysis["model"].items() if key != "family"}
    published = (
        bs.datasets.load("zambia_published_scenarios").query("group != 'neonatal'").set_index("scenario")
    )
    del analysis["projection"]["search"]
    return analysis, options, published


def test_published_scenarios(zambia):
    analysis, options, published = zambia
    model = bs.Projection(trials=ANALYSES / analysis["data"]["trials"], priors=analysis["priors"], **options)
    forecast = prepare(analysis["projection"], model, ANALYSES)(model.fit(cores=1, **analysis["fit"]))
    ours = document_of(forecast).files["scenarios.csv"].set_index("scenario")
    assert list(ours.index) == list(published.index)
    assert len(ours) == 26
    for name in ("min", "mean", "max"):
        assert (100 * ours[f"under5_{name}"] - published[f"u5_{name}"]).abs().max() < 2.5


@pytest.mark.slow
def test_published_whole_population(zambia):
    analysis, options, published = zambia
    everyone = [options["past_campaigns"][0] | {"age_months": [6, 1200]}]
    model = bs.Projection(timing="weibull", priors=analysis["priors"], past_campaigns=everyone)
    mortality = [*bs.Population().mortality[:-1], (60, 0.0147)]
    table = analysis["projection"] | {
        "age_groups": {"all": [0, 1200]},
        "population": {"mortality": mortality},
    }
    forecast = prepare(table, model, ANALYSES)(model.fit())
    for period, months in (("0_5y", (0, 60)), ("5_10y", (60, 120))):
        for name in ("minimum", "maximum"):
            ours = 100 * forecast.summary(name, months=months)["estimate"].to_numpy()
            assert np.abs(ours - published[f"all_{period}_{name[:3]}"]).max() < 2.5


def test_a_flat_prior_on_waning_is_uniform():
    flat, uniform = (
        bs.project(lives.fixed_fit(), SCENARIOS[0], 1, waning=bs.Prior(name), draws=20).summary()
        for name in ("Flat", "Uniform")
    )
    assert flat.equals(uniform)
