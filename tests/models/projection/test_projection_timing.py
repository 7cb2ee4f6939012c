"""Simulated surveys on which the prior, or an extrapolation, could answer in place of the data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import xlogy

import bayesero as bs
from worlds import lives

pytestmark = pytest.mark.fit

CAMPAIGN = bs.Campaign(coverage=0.6, age_months=(6, 180), month=-24)


def _survey(size, vaccinated, ages, doses=None):
    """Children spread evenly over `ages`, whose doses, if dated, are spread evenly over `doses`."""
    had = np.random.default_rng(1).permutation(size) < vaccinated
    table = pd.DataFrame({"age_months": np.resize(ages, size), "vaccinated": had})
    if doses is not None:
        table.loc[had, "vaccination_age_months"] = np.resize(doses, vaccinated)
    return table


def _fit(table, **options):
    return bs.Projection(table, **options).fit(seed=1, cores=1)


def _about(fit, words):
    return [caution for caution in fit.cautions if words in caution]


@pytest.mark.parametrize(
    ("size", "vaccinated", "ages", "doses"),
    [
        (200, 0, range(60), None),
        (200, 0, range(12, 24), None),
        (300, 49, range(12, 60), None),
        (300, 49, range(12, 60), [9, 9, 10, 11]),
        (600, 360, range(12, 24), [9, 9, 10, 11]),
        (300, 285, range(12, 60), [9, 9, 10, 11]),
    ],
)
@pytest.mark.slow
def test_coverage_is_the_share_vaccinated_when_no_dose_is_late(size, vaccinated, ages, doses):
    fit = _fit(_survey(size, vaccinated, ages, doses))
    assert fit.diagnostics.ok
    found = fit.summary("coverage").iloc[0]
    exact = stats.binomtest(vaccinated, size).proportion_ci()
    assert found["estimate"] == pytest.approx(vaccinated / size, abs=0.01)
    assert [found["lower"], found["upper"]] == pytest.approx(exact, abs=0.02)


def test_the_mode_invents_no_doses_either():
    fit = bs.Projection(_survey(200, 0, range(60))).fit("map", seed=1, starts=2)
    assert fit.summary("coverage")["estimate"].item() < 0.01


def test_setting_one_hazard_leaves_the_others_their_shared_level():
    model = bs.Projection(_survey(200, 0, range(60)), priors={"timing_hazard": {0: 0}})
    fit = model.fit("map", seed=1, starts=2)
    assert fit.summary("coverage")["estimate"].item() < 0.01


def test_hazards_can_be_set_by_label_where_they_share_no_level():
    priors = {"timing_hazard": dict.fromkeys([*range(9), *range(10, 19), 21, 24, 30, 36, 48], 0)}
    fit = bs.Projection(_survey(300, 49, range(12, 60)), priors=priors).fit("mle", seed=1, starts=2)
    assert fit.summary("coverage")["estimate"].item() == pytest.approx(49 / 300, abs=1e-4)
    unsurveyed = bs.Projection(priors=priors).sample_prior(1000, seed=1)["prior"]["coverage"]
    assert float(unsurveyed.median()) == pytest.approx(0.2, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["flexible", "lognormal"])
def test_pooling_does_not_vaccinate_a_group_that_was_missed(timing):
    counts = {"A": 270, "B": 255, "C": 240, "D": 15, "E": 0}
    table = pd.concat(
        _survey(300, count, range(12, 60), [8, 9, 9, 10, 11]).assign(place=place)
        for place, count in counts.items()
    )
    found = _fit(table, by="place", timing=timing).summary("coverage").set_index("place")
    assert found.loc[["D", "E"], "estimate"].tolist() == pytest.approx([0.05, 0], abs=0.01)
    for place in "ABCD":
        assert found.loc[place, "lower"] < counts[place] / 300 < found.loc[place, "upper"]


def test_the_headline_stops_at_the_oldest_child():
    fit = _fit(_survey(600, 360, range(12, 24), [9, 9, 10, 11]))
    assert "by 24 months" in str(fit)
    assert "in the end" not in str(fit)
    assert not fit.cautions


@pytest.mark.parametrize(
    ("oldest", "options"), [(9, {}), (14, {}), (14, {"timing": "lognormal"}), (24, {"due_months": 15})]
)
def test_a_survey_that_ends_while_doses_go_on_is_extrapolated(oldest, options):
    fit = _fit(lives.interviews(600, np.random.default_rng(1), oldest=oldest), **options)
    (caution,) = _about(fit, "rests on extrapolation")
    assert f"ends at {oldest} months" in caution


@pytest.mark.slow
def test_only_the_group_with_a_short_survey_is_named():
    rng = np.random.default_rng(1)
    table = pd.concat(
        lives.interviews(600, rng, oldest=oldest).assign(place=place)
        for place, oldest in (("North", 60), ("South", 12))
    )
    (caution,) = _about(_fit(table, by="place", pooling="none"), "rests on extrapolation")
    assert "South" in caution
    assert "North" not in caution


def test_a_survey_with_no_infants_and_no_dates_is_doubted_before_the_fit():
    (caution,) = bs.Projection(_survey(300, 49, range(12, 60))).cautions
    assert "says little about when doses are given" in caution
    assert not bs.Projection(_survey(300, 49, range(12, 60), [9, 10])).cautions


def test_the_remedies_for_a_short_survey_lift_its_cautions():
    timing = {"timing_scale": 10, "timing_shape": 0.2}
    assert not bs.Projection(_survey(300, 49, range(12, 60)), timing="lognormal", priors=timing).cautions
    model = bs.Projection(
        lives.interviews(600, np.random.default_rng(1), oldest=14), priors={"coverage": 0.85}
    )
    assert not _about(model.fit("map", seed=1, starts=2), "rests on extrapolation")


def _compared(table, options, method, **settings):
    models = {"none": [], "campaign": [CAMPAIGN]}
    return {
        name: bs.Projection(table, past_campaigns=campaigns, **options).fit(method, seed=1, **settings)
        for name, campaigns in models.items()
    }


@pytest.mark.parametrize(("campaign", "truth"), [(CAMPAIGN, "campaign"), (None, "none")])
@pytest.mark.parametrize("form", [lambda table: table, lives.as_counts], ids=["children", "counts"])
@pytest.mark.slow
def test_compare_ranks_the_true_history_first(form, campaign, truth):
    table = form(lives.interviews(3000, np.random.default_rng(1), 0.6, campaign))
    fits = _compared(table, {}, "nuts", cores=1)
    assert bs.compare(fits).table["model"].iloc[0] == truth
    assert not fits[truth].cautions


def test_aic_of_counts_prefers_the_true_campaign():
    counts = lives.as_counts(lives.interviews(3000, np.random.default_rng(1), 0.6, CAMPAIGN))
    options = {"timing": "weibull", "priors": {"timing_start": lives.START}}
    assert bs.compare(_compared(counts, options, "mle", starts=2)).table["model"].iloc[0] == "campaign"


@pytest.mark.parametrize(
    ("dated", "campaign", "named", "words"),
    [
        (lambda age: 0.9 - age / 80, CAMPAIGN, [CAMPAIGN], "as when cards get lost"),
        (1, CAMPAIGN, [], "a campaign that past_campaigns= does not name"),
    ],
    ids=["lost cards", "campaign left out"],
)
def test_counts_that_break_an_assumption_say_so(dated, campaign, named, words):
    counts = lives.as_counts(lives.interviews(3000, np.random.default_rng(1), dated, campaign))
    assert _about(bs.Projection(counts, past_campaigns=named).fit("map", seed=1, starts=2), words)


def test_a_shape_that_misses_the_dated_doses_says_so_beside_a_campaign():
    table = _survey(1000, 800, range(30, 60), [9, 9, 9, 9, 9, 9, 10, 14, 20, 28])
    model = bs.Projection(table, timing="weibull", past_campaigns=[CAMPAIGN])
    assert _about(model.fit("map", seed=1, starts=2), "Use timing='flexible'")


@pytest.mark.parametrize("campaigns", [[], [CAMPAIGN]])
def test_likelihood_of_counts_includes_which_doses_are_dated(campaigns):
    counts = lives.as_counts(lives.interviews(600, np.random.default_rng(1), 0.6, CAMPAIGN))
    values = {"timing_start": 6, "timing_scale": 6, "timing_shape": 1.3, "coverage": 0.8}
    model = bs.Projection(counts, timing="weibull", past_campaigns=campaigns, priors=values)
    fit = model.fit("mle", seed=1, starts=2)
    dated, age = fit.summary("dated_share")["estimate"].item(), counts["age_months"].to_numpy()
    first, routine, last = 0.8 * stats.weibull_min(1.3, 6, 6).cdf([age, age + 0.5, age + 1])
    campaign = 0.6 * len(campaigns) * (age >= 30) * (1 - routine)
    chances = {
        "unvaccinated_at": 1 - routine - campaign,
        "vaccinated_before": (1 - dated) * routine + campaign,
        "vaccinated_at": dated * (last - first),
    }
    split = counts[["vaccinated_before", "vaccinated_at"]].sum()
    whole = sum(xlogy(counts[name], each).sum() for name, each in chances.items())
    assert fit.loglik == pytest.approx(whole - xlogy(split, split / split.sum()).sum())
