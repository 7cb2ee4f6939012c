"""Projections from a cluster survey, against a jackknife of whole projections."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from worlds.linearised import between_clusters, t_factor
from worlds.villages import Design, Doses, sample

pytestmark = pytest.mark.fit

SCENARIOS = [
    bs.Scenario("as now"),
    bs.Scenario("campaigns", campaigns=[bs.Campaign(coverage=0.8, age_months=(9, 60), every_months=12)]),
]


def fitted(children, method="nuts", **options):
    return bs.Projection(children, timing="weibull", **options).fit(method, seed=1)


@pytest.fixture(scope="module")
def children():
    return sample(Doses(), np.random.default_rng(3), Design(clusters=10, people=150, strata=2))


@pytest.fixture(scope="module")
def forecast(children):
    return bs.project(fitted(children), SCENARIOS, years=2)


@pytest.fixture(scope="module")
def narrow(children):
    return bs.project(fitted(children, clusters=False), SCENARIOS, years=2)


def headlines(forecast):
    """The mean immunity as now, and the campaigns' gain."""
    return pd.concat([forecast.summary("mean")[:1], forecast.differences(names="mean")[:1]])


@pytest.mark.slow
def test_a_mean_and_a_gain_match_a_jackknife(children, forecast, narrow):
    def estimates(people):
        peak = fitted(people, "mle", clusters=False).summary(["coverage", "timing_scale", "timing_shape"])
        fixed = dict(zip(peak["parameter"], peak["estimate"], strict=True))
        fit = fitted(people, clusters=False, priors=fixed)
        return headlines(bs.project(fit, SCENARIOS, years=2))["estimate"].to_numpy()

    before, moves = estimates(children), []
    for _, own in children.groupby(["stratum", "cluster"], sort=False):
        heavier = children["weight"] * np.where(children.index.isin(own.index), 1.05, 1)
        moves.append((estimates(children.assign(weight=heavier)) - before) / 0.05)
    villages = children.drop_duplicates(["stratum", "cluster"])
    errors = np.sqrt([between_clusters(villages, each) for each in np.transpose(moves)])
    assert (errors > 1.5 * headlines(narrow)["sd"]).all()
    assert headlines(forecast)["sd"].tolist() == pytest.approx(errors * t_factor(8), rel=0.15)


def test_every_table_is_widened_about_the_same_estimate(forecast, narrow):
    for table in (
        lambda each: each.summary(["minimum", "mean", "susceptible", "routine_doses"]),
        lambda each: each.immunity(),
        lambda each: each.differences(names="mean"),
        lambda each: each.by_age([24, 48], month=6),
    ):
        wide, before = table(forecast), table(narrow)
        assert (wide["sd"] > 1.3 * before["sd"]).all() and (wide["design_effect"] > 1.3).all()
        assert (abs(wide["estimate"] - before["estimate"]) < before["sd"] / 4).all()
        assert "design_effect" not in before


def test_the_draws_agree_with_the_tables(forecast):
    sd = forecast.draws["immunity"].std("draw").to_numpy().ravel()
    assert sd == pytest.approx(forecast.immunity()["sd"].to_numpy(), rel=0.01)


def test_a_search_is_less_sure(forecast, narrow):
    search = bs.Search(target=0.7, every_months=[12], coverage=[0.8])
    wide, before = (
        bs.project(each.fit, SCENARIOS[0], years=2, search=search).schedules for each in (forecast, narrow)
    )
    widths = [(each["upper"] - each["lower"]).sum() for each in (wide, before)]
    assert widths[0] > 1.5 * widths[1]


@pytest.mark.slow
def test_a_saved_projection_keeps_its_width(forecast, tmp_path):
    opened = bs.load(bs.save(forecast, tmp_path / "forecast.nc"))
    pd.testing.assert_frame_equal(opened.differences(), forecast.differences())


def test_few_draws_are_a_caution(forecast):
    assert "only 50 draws" in " ".join(bs.project(forecast.fit, SCENARIOS[0], years=1, draws=50).cautions)
