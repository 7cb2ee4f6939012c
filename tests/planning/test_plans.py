"""Doses that are edited or given in periods, the months of a comparison, the search, and pyramids."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from bayesero.core.exhibits import document_of
from worlds import lives

CURRENT = Scenario("current")
UNDER5 = {"under5": (0, 60)}
FLAT = bs.Population(growth=0, mortality=[(0, 0)], size=120_000)  # 100 in each month of age
CHILDREN = 200_000
ROUND = Campaign(coverage=0.9, age_months=(9, 60))
AGES = np.array([3, 10.25, 14, 22, 30, 59.5])


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit()


@pytest.fixture(scope="module")
def catalytic():
    return lives.catalytic_fit()


def said(forecast, words):
    return any(words in caution for caution in forecast.cautions)


def vaccinated(months):
    return -np.expm1(1.7 * np.expm1(-((np.maximum(months, 0) / 12 / 1.1) ** 3)))


@pytest.mark.parametrize(
    ("dose", "scale", "shift"),
    [
        (Dose(relative_coverage=0.85), 0.85 * 0.66, 0),
        (Dose(coverage=0.95), 0.95 / vaccinated(1200) * 0.66, 0),
        (Dose(success=0.9), 0.9, 0),
        (Dose(shift_months=2.5), 0.66, 2.5),
        (Dose(shift_months=-3, relative_coverage=0.5), 0.5 * 0.66, -3),
    ],
    ids=repr,
)
def test_an_edited_dose_continues_the_fitted_one_with_its_effectiveness(catalytic, dose, scale, shift):
    forecast = bs.project(catalytic, Scenario("edited", [dose]), 2, success=0.3, waning=0.2)
    before = vaccinated(AGES - 12)
    protected = 0.66 * before + scale * (vaccinated(AGES - shift) - before).clip(0)
    expected = 1 - np.exp(-0.15 * (AGES - 12).clip(0) / 12) * (1 - protected)
    assert forecast.by_age(AGES, 12)["estimate"].to_numpy() == pytest.approx(expected, abs=3e-4)
    assert said(forecast, "success= has no effect")


def test_a_second_dose_at_the_fitted_ages_keeps_the_effectiveness_too(catalytic):
    twice = Scenario("twice", [Dose(shift_months=6), Dose()])
    forecast = bs.project(catalytic, twice, 6)
    expected = 1 - (1 - 0.66 * vaccinated(AGES)) * (1 - 0.66 * vaccinated(AGES - 6))
    assert forecast.by_age(AGES, 72)["estimate"].to_numpy() == pytest.approx(expected, abs=3e-4)
    assert said(forecast, "keeps the fitted effectiveness")


def test_a_published_success_far_above_the_fitted_one_is_pointed_out(catalytic):
    added = Scenario("added", campaigns=[ROUND])
    assert said(bs.project(catalytic, added, 1), "try success=0.66")
    assert not said(bs.project(catalytic, added, 1, success=0.9), "success=")
    assert not said(bs.project(catalytic, Scenario("cut", [Dose(relative_coverage=0.8)]), 1), "success=")


def by_year(coverages, first, **options):
    edges = [None, *range(first, first + 12 * (len(coverages) - 1), 12), None]
    return [
        Dose(coverage=coverage, start_month=start, end_month=end, **options)
        for coverage, (start, end) in zip(coverages, pairwise(edges), strict=True)
    ]


IN_PERIODS = {
    "two doses by year": [
        by_year([0.5, 0.9, 0.2, 0.7, 0.85], -18),
        by_year([0.1, 0.6, 0.3, 0.8], -6, shift_months=5, success=0.7),
    ],
    "moved later, then earlier": [
        [
            Dose(end_month=6),
            Dose(shift_months=4.5, coverage=0.6, start_month=6, end_month=9),
            Dose(shift_months=4.5, coverage=0.9, start_month=9, end_month=15),
            Dose(shift_months=-2, start_month=15),
        ]
    ],
    "a pause, and cohorts apart": [
        [
            Dose(end_month=3),
            Dose(start_month=8, born_by_month=0, coverage=0.4),
            Dose(start_month=3, born_after_month=0, shift_months=2),
        ]
    ],
}


@pytest.mark.parametrize("case", IN_PERIODS)
@pytest.mark.parametrize(
    "options", [{}, {"unreached": 0.1, "waning": 0.2}, {"overlap": "nested", "waning": 0.1}], ids=str
)
def test_periods_agree_with_children_simulated_one_by_one(fit, case, options):
    periods, rng = IN_PERIODS[case], np.random.default_rng(3)
    doses = [dose for each in periods for dose in each][::-1]
    scenario = Scenario(case, doses, [Campaign(coverage=0.5, age_months=(6, 48), month=10)])
    forecast = bs.project(fit, scenario, 3, age_groups={"young": (6, 36)}, population=FLAT, **options)
    for month in (0, 8, 16, 30):
        ages = rng.uniform(6, 36, CHILDREN)
        children = lives.immune(scenario, month, ages, rng, in_periods=periods, **options)
        projected = forecast.draws["immunity"].sel(month=month, draw=0).item()
        assert projected == pytest.approx(children.mean(), abs=4 * children.std() / np.sqrt(CHILDREN)), month


@pytest.mark.parametrize("case", IN_PERIODS)
def test_periods_use_the_doses_of_children_simulated_one_by_one(fit, case):
    periods, rng = IN_PERIODS[case], np.random.default_rng(4)
    scenario = Scenario(case, [dose for each in periods for dose in each])
    born = rng.uniform(-60, 36, 500_000)
    offers = lives.offers(scenario, born, 36, rng, periods)
    given = sum(coverage * (offered & (born + age >= 0)) for coverage, _, age, offered in offers)
    used = bs.project(fit, scenario, 3, population=FLAT).summary("doses")["estimate"].item()
    assert used == pytest.approx(100 * 96 * given.mean(), rel=0.01)


def test_thirty_yearly_figures_are_one_dose_with_waning_too(fit):
    years = by_year(0.85 + 1e-9 * np.arange(30), -300)
    scenarios = [CURRENT, Scenario("by year", years)]
    immunity = bs.project(fit, scenarios, 5, waning=0.05).draws["immunity"]
    np.testing.assert_allclose(immunity[0], immunity[1], atol=1e-6)


def test_a_dose_that_gives_way_to_another_age_is_pointed_out(fit):
    def moved(**limits):
        old, new = ({name: 12} for name in limits.values())
        doses = [Dose(age_months=12, coverage=0.9, **old), Dose(age_months=9, coverage=0.9, **new)]
        return bs.project(fit, Scenario("moved", doses), 3)

    assert said(moved(old="end_month", new="start_month"), "gives way")
    assert not said(moved(old="born_by_month", new="born_after_month"), "gives way")


@pytest.mark.parametrize("limits", [("end_month", "start_month"), ("born_by_month", "born_after_month")])
def test_periods_written_as_months_0_to_11_and_12_to_23_are_pointed_out(fit, limits):
    def resumed(month):
        doses = [Dose(**{limits[0]: 11}), Dose(coverage=0.9, **{limits[1]: month})]
        return bs.project(fit, Scenario("by year", doses), 2)

    assert [said(resumed(month), "resumes at") for month in (11, 12, 18)] == [False, True, False]


def test_campaigns_that_ended_leave_nothing_among_later_children(fit):
    ended = Scenario("ended", campaigns=[replace(ROUND, every_months=12, end_month=24)])
    forecast = bs.project(fit, [CURRENT, ended], 11, age_groups=UNDER5)
    row = forecast.differences(names="mean").iloc[0]
    assert row[["estimate", "from_month", "below_month"]].tolist() == pytest.approx([0, 121, 133], abs=1e-6)
    assert "Over months 121 to 132" in repr(forecast)


@pytest.mark.parametrize(
    ("intervals", "window", "whole"),
    [((None, 48), (132, 180), True), ((24, 36), (108, 180), True), ((48, 60), (120, 180), False)],
)
def test_a_difference_is_taken_over_one_window(catalytic, intervals, window, whole):
    scenarios = [Scenario(str(each), campaigns=[replace(ROUND, every_months=each)]) for each in intervals]
    forecast = bs.project(catalytic, scenarios, age_groups={"under15": (0, 180)})
    means = forecast.draws["immunity"].isel(draw=0, age_group=0, month=slice(*window)).mean("month").values
    row = forecast.differences(names="mean").iloc[0]
    assert row["estimate"] == pytest.approx(means[1] - means[0], abs=1e-6)
    assert row[["from_month", "below_month", "whole_cycles"]].tolist() == [*window, whole]
    answer = document_of(forecast).answer
    assert f"Over months {window[0]} to {window[1] - 1}" in answer
    assert all(f"keeps {each:.0%}" in answer for each in means)
    assert ("cut a cycle" in answer) != whole


def test_differences_keep_to_the_headline_unless_it_cuts_their_cycle(catalytic):
    repeated = [Scenario(str(n), campaigns=[replace(ROUND, every_months=n)]) for n in (30, 48, 60)]
    forecast = bs.project(catalytic, [CURRENT, Scenario("once", campaigns=[ROUND]), *repeated])
    table = forecast.differences(names="mean").query("age_group == 'under15'")
    assert "Over months 120 to 179" in repr(forecast)
    assert table["from_month"].tolist() == [120, 120, 132, 120]
    immunity = forecast.draws["immunity"].sel(age_group="under15", draw=0).values
    expected = [
        (immunity[n] - immunity[0])[first:180].mean() for n, first in enumerate(table["from_month"], 1)
    ]
    assert table["estimate"].tolist() == pytest.approx(expected, abs=1e-6)


def test_single_rounds_are_summarised_over_the_last_year_even_if_evenly_spaced(fit):
    twice = Scenario("twice", campaigns=[ROUND, replace(ROUND, month=36)])
    assert set(bs.project(fit, twice, 5).summary("mean")["from_month"]) == {49}


def test_a_projection_too_short_for_a_cycle_says_so(fit):
    slow = Scenario("slow", campaigns=[replace(ROUND, every_months=60, month=6)])
    short, enough = (bs.project(fit, slow, years) for years in (3, 6))
    assert said(short, "Use years=6 or more")
    assert not said(enough, "Use years")
    assert [each.summary("mean")["whole_cycles"].all() for each in (short, enough)] == [False, True]


@pytest.mark.parametrize("start", ["fit", "catalytic"])
def test_the_search_judges_whole_cycles_however_short_the_projection(request, start):
    fit, options = request.getfixturevalue(start), {"age_groups": UNDER5}
    tried = [Scenario(str(n), campaigns=[replace(ROUND, every_months=n)]) for n in (24, 60)]
    # Each of these ends on the eve of a round.
    followed = [bs.project(fit, tried, years, **options).draws["immunity"] for years in (2, 5, 20)]
    lowest = np.min([each.min(["month", "draw"]).values.ravel() for each in followed], axis=0)
    search = bs.Search(target=lowest[1] + 0.002, every_months=[24, 60], age_months=[(9, 60)], coverage=[0.9])
    by_year_to_the_end = [Dose(end_month=12), Dose(start_month=12, end_month=36)]
    for scenario in (CURRENT, Scenario("listed", by_year_to_the_end)):
        table = bs.project(fit, scenario, 3, search=search, **options).schedules.set_index("every_months")
        assert table.loc[[24, 60], "estimate"].tolist() == pytest.approx(lowest, abs=1e-6)
        assert table["chosen"].idxmax() == 24


def test_the_search_does_not_pass_over_what_comes_after_the_projection(fit):
    search = bs.Search(target=0.7, every_months=[60], age_months=[(9, 60)], coverage=[0.9])
    ending = Scenario("ending", campaigns=[replace(ROUND, every_months=12, end_month=180)])
    assert not bs.project(fit, ending, 3, search=search).schedules["meets_target"].any()
    withdrawn = Scenario("withdrawn", [Dose(end_month=48)])
    short, enough = (bs.project(fit, withdrawn, years, search=search) for years in (3, 5))
    assert said(short, "change in month 48. To take it in, use years=5")
    assert not said(enough, "To take it in")
    assert enough.schedules["assured"].max() < 0.2


def test_the_search_ranks_by_doses_a_year(fit):
    search = bs.Search(target=0.6, every_months=[36, 48], age_months=[(9, 60), (9, 66)], coverage=[0.9])
    table = bs.project(fit, CURRENT, 3, search=search, population=FLAT).schedules.dropna()
    assert table["added_doses_per_year"].tolist() == pytest.approx(
        [90 * 51 / 4, 90 * 57 / 4, 90 * 51 / 3, 90 * 57 / 3]
    )


WHOLE, YOUNG = ["0-4", "5-14", "15-44", "45+"], ["0-4", "5-9", "10-14"]


@pytest.mark.parametrize(
    ("ages", "values", "size", "under5", "words", "doubtful"),
    [
        (WHOLE, [170, 280, 400, 140], None, 170, "read as counts: 990 people", False),
        (WHOLE, [5, 10, 20, 5], None, 5, "read as counts: 40 people", False),
        (WHOLE, [0.17, 0.28, 0.41, 0.14], None, 17_000, "read as shares", False),
        (WHOLE, [17.5, 28.1, 40.4, 14], None, 17_500, "read as shares", False),
        (WHOLE, [17, 28, 41, 14], None, 17, "If these are percentages", True),
        (WHOLE, [2946.4321, 5145.8, 8200.1, 2091.6], None, 2946.4321, "thousands", True),
        (WHOLE, [17, 28, 41, 14], 1e6, 170_000, "scaled to size", False),
        (YOUNG, [170_000, 150_000, 130_000], 1e6, 170_000, "Its own 450,000", False),
        (YOUNG, [0.17, 0.15, 0.13], 1e6, 170_000, "shares of that", False),
        (YOUNG, [0.17, 0.15, 0.13], None, 17_000, "read as shares", False),
        (YOUNG, [400, 300, 290], None, 400, "read as counts: 990 people", False),
        (YOUNG, [200, 100, 100], 1e6, 75_000, "scaled to 150,000", True),
        (YOUNG, [0.5, 0.25, 0.25], 1e6, 75_000, "scaled to 150,000", True),
        (["0-2", "3+"], [3000, 82_000], None, 5000, "spread evenly", True),
    ],
)
def test_the_people_of_a_pyramid(fit, ages, values, size, under5, words, doubtful):
    everyone = Scenario("once", [], [Campaign(coverage=1, age_months=(0, 60))])
    pyramid = pd.DataFrame({"age": ages, "population": values})
    forecast = bs.project(fit, everyone, 1, pyramid=pyramid, population=replace(FLAT, size=size))
    assert forecast.summary("doses")["estimate"].item() == pytest.approx(under5)
    assert said(forecast, "pyramid") == doubtful
    remarks = " ".join(note for note in forecast.notes if "pyramid" in note)
    assert words in remarks


@pytest.mark.parametrize(("thousands", "under5"), [(True, 2_946_400), (False, 2946.4)])
def test_a_pyramid_that_may_be_in_thousands_is_asked_about(fit, thousands, under5):
    everyone = Scenario("once", [], [Campaign(coverage=1, age_months=(0, 60))])
    pyramid = pd.DataFrame({"age": WHOLE, "population": [2946.4, 5145.8, 8200.1, 2091.6]})
    options = {"pyramid": pyramid, "population": replace(FLAT, size=None)}
    with pytest.raises(bs.DataError, match="thousands=True"):
        bs.project(fit, everyone, 1, **options)
    forecast = bs.project(fit, everyone, 1, thousands=thousands, **options)
    assert forecast.summary("doses")["estimate"].item() == pytest.approx(under5)
    assert not said(forecast, "thousands")


def test_routine_doses_beyond_a_short_pyramid_are_counted(fit):
    at_school = Scenario("school", [Dose(age_months=72, coverage=1)])
    pyramid, population = pd.DataFrame({"age": ["0-4"], "population": [6000]}), replace(FLAT, size=None)
    forecast = bs.project(fit, at_school, 1, pyramid=pyramid, population=population, age_groups=UNDER5)
    assert forecast.summary("doses")["estimate"].item() == pytest.approx(1200)


def test_a_saved_projection_with_a_corrected_fault_says_so():
    saved = bs.load(Path(__file__).parents[1] / "saved/format-1/catalytic_forecast.nc")
    assert not said(saved, "earlier version")
    ended = Scenario("campaign", campaigns=[replace(ROUND, every_months=6, end_month=6)])
    edited = Scenario("second dose", [Dose(relative_coverage=0.85)])
    outcome = saved._outcome
    settings = replace(outcome.plan.settings, scenarios=[CURRENT, edited, ended])
    affected = replace(saved, _outcome=replace(outcome, plan=replace(outcome.plan, settings=settings)))
    assert "mistook the doses of 'second dose'." in affected.cautions[0]
    overlap = next(each for each in document_of(affected).sections if "who gets" in each.heading)
    assert overlap.listings[0].table["months"].tolist() == ["13 to 24", "13 to 24", "6 to 11"]


def test_plans_rank_alike_however_their_rounds_are_written(fit):
    def gains(write):
        plans = [Scenario(str(every), campaigns=write(every)) for every in (24, 36)]
        return bs.project(fit, [CURRENT, *plans], 10, age_groups=UNDER5).differences(names=["mean"])[
            "estimate"
        ]

    endless = gains(lambda every: [replace(ROUND, every_months=every)])
    assert endless.iloc[0] > endless.iloc[1]
    np.testing.assert_allclose(
        gains(lambda every: [replace(ROUND, every_months=every, end_month=110)]), endless
    )
    singly = gains(lambda every: [replace(ROUND, month=month) for month in range(0, 120, every)])
    np.testing.assert_allclose(singly, endless, atol=1e-6)


def test_the_search_points_out_a_change_in_the_very_last_month(fit):
    cut = Scenario("cut", [Dose(end_month=36), Dose(coverage=0.4, start_month=36)])
    search = bs.Search(target=0.6, every_months=[24], age_months=[(9, 60)], coverage=[0.9])
    assert said(bs.project(fit, cut, 3, search=search), "leaves out their change in month 36")


def test_periods_that_overlap_by_a_month_are_pointed_out(fit):
    def years(length):
        doses = [Dose(end_month=0), *(Dose(start_month=month, end_month=month + length) for month in (0, 12))]
        return bs.project(fit, Scenario("years", doses), 2)

    assert said(years(13), "They overlap") and not said(years(12), "They overlap")


def test_waning_that_does_not_touch_a_dose_is_pointed_out(catalytic):
    better = Scenario("better", [Dose(success=0.95)])
    assert said(bs.project(catalytic, better, 2, waning=0.1), "net of waning")
    assert not said(bs.project(catalytic, better, 2), "net of waning")


def test_a_schedule_that_needs_independent_doses_says_so(fit):
    def searched(target, **options):
        search = bs.Search(target=target, every_months=[12], age_months=[(9, 60)], coverage=[0.8])
        return bs.project(fit, CURRENT, 3, search=search, **options)

    independent, nested = (
        searched(0.99, overlap=overlap).schedules["assured"].max() for overlap in ("independent", "nested")
    )
    assert said(searched((independent + nested) / 2), f"assures as little as {nested:.1%}")
    assert not said(searched(nested - 0.002), "misses its target")


def test_the_answer_tells_of_a_lead_that_has_faded(fit):
    once, yearly = (Scenario("more", campaigns=[replace(ROUND, month=6, every_months=n)]) for n in (None, 12))
    assert "lead of 'more' is greatest in month 6" in repr(bs.project(fit, [CURRENT, once], 10))
    assert "lead" not in repr(bs.project(fit, [CURRENT, yearly], 10))


def test_a_projection_far_beyond_the_ages_surveyed_says_so():
    def projected(oldest, **options):
        survey = pd.DataFrame({"age_months": range(12, oldest), "vaccinated": 30, "surveyed": 50})
        shape = {"timing_start": 9, "timing_scale": 2, "timing_shape": 1}
        fitted = bs.Projection(survey, timing="weibull", priors=shape).fit("map", seed=1, starts=2)
        return said(bs.project(fitted, CURRENT, 1, draws=10, **options), "later ages are extrapolated")

    assert projected(24) and not projected(36) and not projected(24, age_groups={"under2": (0, 24)})
