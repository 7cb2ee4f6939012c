"""Immunity and doses, against reference values and children simulated one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from worlds import lives

POINTS = pd.read_csv(Path(__file__).with_name("projection_points.csv"), dtype={"sia_months": str})
CHILDREN = 400_000
FLAT = bs.Population(growth=0, mortality=[(0, 0)], size=120_000)  # 100 in each month of age

SCENARIOS = [
    Scenario("current"),
    Scenario(
        "three doses",
        [
            Dose(),
            Dose(shift_months=6, relative_coverage=0.7, born_after_month=-10),
            Dose(age_months=1.4, coverage=0.5, success=0.6, start_month=12, end_month=30),
        ],
    ),
    Scenario(
        "replaced",
        [
            Dose(born_by_month=6),
            Dose(
                age_months=8, delay="lognormal", scale_months=2, shape=0.8, coverage=0.9, born_after_month=6
            ),
            Dose(shift_months=-9, coverage=0.3, start_month=-5),
        ],
    ),
    Scenario(
        "campaigns",
        [
            Dose(),
            Dose(age_months=15, delay="weibull", scale_months=4, shape=0.7, coverage=0.6, start_month=3),
        ],
        [
            Campaign(coverage=0.9, age_months=(6, 48), month=2, every_months=15, end_month=20),
            Campaign(coverage=0.4, age_months=(9, 180), month=-20, success=0.8),
        ],
    ),
]


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit()


def _reference_dose(row, dose):
    family, after = row[f"{dose}_family"], row.get(f"{dose}_only_if_born_after_month")
    delay = {"delay": family, "scale_months": row[f"{dose}_scale"], "shape": row[f"{dose}_shape"]}
    return Dose(
        coverage=row[f"{dose}_coverage"],
        age_months=row[f"{dose}_start_month"],
        born_after_month=None if pd.isna(after) else after,
        **({} if family == "point" else delay),
    )


@pytest.mark.parametrize("row", [row for _, row in POINTS.iterrows()], ids=POINTS["case"])
def test_reference_points(row):
    values = {"success_intercept": row.alpha, "success_slope": row.beta, "success_cap": row.success_cap}
    doses = [_reference_dose(row, dose) for dose in ("dose1", "dose2") if pd.notna(row[f"{dose}_family"])]
    campaigns = [
        Campaign(
            month=int(month), coverage=row.sia_coverage, age_months=(row.sia_age_from, row.sia_age_below)
        )
        for month in ([] if pd.isna(row.sia_months) else row.sia_months.split(";"))
    ]
    mortality = [(0, 12 * row.hazard_0_1m), (1, 12 * row.hazard_1_12m), (12, 12 * row.hazard_12_60m)]
    forecast = bs.project(
        bs.Projection(priors=values).fit(),
        Scenario("case", doses, campaigns),
        years=5,
        maternal_months=1 / row.maternal_rate_per_month,
        population=bs.Population(growth=row.growth_per_year, mortality=mortality),
    )
    expected = row.filter(like="immune_at_")
    ages = [float(name.removeprefix("immune_at_")[:-1]) for name in expected.index]
    by_age = forecast.by_age(ages, row.time_month)["estimate"]
    under_five = forecast.immunity().query(f"age_group == 'under5' and month == {row.time_month}")["estimate"]
    assert by_age.to_numpy() == pytest.approx(expected.to_numpy(float), abs=5e-4)
    assert under_five.item() == pytest.approx(row.immune_under_5, abs=5e-4)


@pytest.mark.parametrize(
    "options",
    [{}, {"unreached": 0.1}, {"overlap": "nested"}, {"waning": 0.2}, {"waning": 0.1, "overlap": "nested"}],
    ids=str,
)
def test_agrees_with_children_simulated_one_by_one(fit, options):
    groups = {"young": (0, 24), "older": (24, 96)}
    draws = bs.project(fit, SCENARIOS, 4, age_groups=groups, population=FLAT, **options).draws
    rng = np.random.default_rng(6)
    for scenario in SCENARIOS:
        for (group, ages), month in zip([*groups.items()] * 2, (17, 0, 36, 47), strict=True):
            children = lives.immune(scenario, month, rng.uniform(*ages, CHILDREN), rng, **options)
            projected = draws["immunity"].sel(scenario=scenario.name, age_group=group, month=month, draw=0)
            error = children.std() / np.sqrt(CHILDREN)
            assert projected.item() == pytest.approx(children.mean(), abs=4 * error), (scenario.name, month)


def test_two_doses_for_the_same_children():
    fit = bs.Projection(priors={"success_intercept": -3.77, "success_slope": 0.59}).fit()
    twice = Scenario("twice", [Dose(age_months=9, coverage=0.9), Dose(age_months=12, coverage=0.9)])

    def at_three_years(**options):
        return bs.project(fit, twice, 1, **options).by_age([36])["estimate"].item()

    assert at_three_years() == pytest.approx(0.966, abs=5e-4)
    assert at_three_years(unreached=0.1) == pytest.approx(0.894, abs=5e-4)
    assert at_three_years(overlap="nested") == pytest.approx(0.894, abs=5e-4)


def test_a_later_dose_renews_protection_without_adding_to_it(fit):
    doses = [Dose(age_months=age, coverage=1, success=1) for age in (9.5, 21.5)]
    forecast = bs.project(fit, Scenario("sure", doses), 1, waning=0.1, maternal_months=0)
    assert forecast.by_age([141.25])["estimate"].item() == pytest.approx(np.exp(-0.1 * 10), abs=2e-3)


def test_doses_used_agree_with_children_simulated_one_by_one(fit):
    used = bs.project(fit, SCENARIOS, 4, population=FLAT).summary("doses").set_index("scenario")["estimate"]
    rng = np.random.default_rng(7)
    born = rng.uniform(-200, 48, 1_000_000)
    for scenario in SCENARIOS:
        given = sum(
            coverage * (offered & (born + age.clip(0) >= 0))
            for coverage, _, age, offered in lives.offers(scenario, born, 48, rng)
        )
        assert used[scenario.name] == pytest.approx(100 * 248 * given.mean(), rel=0.01)


def test_doses_follow_the_growing_pyramid(fit):
    pyramid = pd.DataFrame({"age": ["0-4", "5-14", "15+"], "population": [6000, 9000, 20000]})
    yearly = Scenario("yearly", [], [Campaign(coverage=0.5, age_months=(12, 120), every_months=12)])
    forecast = bs.project(fit, yearly, 2, pyramid=pyramid, population=bs.Population(growth=0.1))
    assert forecast.summary("doses")["estimate"].item() == pytest.approx(
        0.5 * (4800 + 4500) * (1 + np.exp(0.1))
    )


def test_a_pyramid_weights_the_ages(fit):
    pyramid = pd.DataFrame({"age": ["0", "1-4"], "population": [0.5, 0.5]})
    once = Scenario("once", [Dose(age_months=12, coverage=1, success=0.8)])
    forecast = bs.project(fit, once, 1, pyramid=pyramid, age_groups={"all": (0, 60)}, maternal_months=0)
    assert forecast.summary(["mean", "susceptible"])["estimate"].tolist() == pytest.approx(
        [0.4, 0.6 * 100_000 * np.exp(0.021)]
    )


def test_past_campaigns_enter_every_scenario(fit):
    campaign = Campaign(coverage=0.7, age_months=(6, 60), month=-30, every_months=12)
    from_model = bs.project(lives.fixed_fit(past_campaigns=[campaign]), Scenario("a"), 2)
    until_the_survey = Campaign(coverage=0.7, age_months=(6, 60), month=-30, every_months=12, end_month=-1)
    from_scenario = bs.project(fit, Scenario("a", campaigns=[until_the_survey]), 2)
    np.testing.assert_allclose(from_model.draws["immunity"], from_scenario.draws["immunity"], atol=1e-6)


@pytest.mark.parametrize(
    ("intervals", "window"),
    [((), (169, 181)), ((12,), (168, 180)), ((48,), (96, 144)), ((24, 36), (108, 180)), ((200,), (0, 181))],
)
def test_statistics_are_those_of_the_last_whole_cycle(fit, intervals, window):
    campaigns = [Campaign(coverage=0.9, age_months=(6, 48), every_months=each) for each in intervals]
    doses = [Dose(), Dose(age_months=18, coverage=0.5, start_month=150)]
    forecast = bs.project(
        fit, Scenario("a", doses, campaigns), age_groups={"under5": (0, 60)}, threshold=0.75
    )
    series = forecast.immunity()["estimate"].to_numpy()[slice(*window)]
    expected = [series.min(), series.mean(), series.max(), (series >= 0.75).mean()]
    names = ["minimum", "mean", "maximum", "time_above"]
    assert forecast.summary(names)["estimate"].tolist() == pytest.approx(expected)
    assert forecast.summary(names, months=window)["estimate"].tolist() == pytest.approx(expected)
