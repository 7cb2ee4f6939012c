"""Age at vaccination and success: the likelihood, the simulator, and fits to real and simulated surveys."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs
from bayesero.models.projection.narrative import nonparametric
from bayesero.results.fittable import definition_of
from worlds import lives

CAMPAIGN = bs.Campaign(coverage=0.6, age_months=(6, 180), month=-24)
AGES = [9, 12, 24, 36]
NONPARAMETRIC = {"ZMB": [0.069, 0.736, 0.905, 0.926], "COD": [0.112, 0.607, 0.735, 0.764]}
TRUTH = {"coverage": lives.COVERAGE, "timing_scale": lives.SCALE, "timing_shape": lives.SHAPE}


def _dhs(outside, country):
    return pd.read_csv(outside / "dhs_first_dose_age.csv").query("iso == @country")


def _vaccinated(fit):
    return fit.summary("vaccinated").set_index("age_months").loc[AGES]


def _estimates(fit, names):
    return fit.summary(list(names)).set_index("parameter")


@pytest.mark.fit
@pytest.mark.parametrize("country", NONPARAMETRIC)
def test_default_fit_follows_real_doses(outside, country):
    fit = bs.Projection(_dhs(outside, country)).fit(seed=1, cores=1)
    assert fit.diagnostics.ok
    assert _vaccinated(fit)["estimate"].tolist() == pytest.approx(NONPARAMETRIC[country], abs=0.02)
    assert not any("miss the records" in note for note in fit.notes)


@pytest.mark.parametrize("country", NONPARAMETRIC)
def test_nonparametric_estimate(outside, country):
    records = definition_of(bs.Projection(_dhs(outside, country))).recipe.tables["vaccination"]
    assert nonparametric(records, np.arange(61))[AGES] == pytest.approx(NONPARAMETRIC[country], abs=0.005)


def test_nonparametric_estimate_with_a_dose_after_its_last_age():
    doses = [9, 9, 9, 100, np.nan]
    table = pd.DataFrame({"age_months": 110, "vaccinated": [1, 1, 1, 1, 0], "vaccination_age_months": doses})
    records = definition_of(bs.Projection(table)).recipe.tables["vaccination"]
    assert nonparametric(records, np.arange(61))[[9, 10, 60]] == pytest.approx([0, 0.6, 0.6])


@pytest.mark.fit
@pytest.mark.slow
def test_a_shape_that_misses_the_records_says_so(outside):
    fit = bs.Projection(_dhs(outside, "ZMB"), timing="weibull").fit("mle", seed=1)
    assert any("miss the records" in note and "timing='flexible'" in note for note in fit.notes)


@pytest.mark.fit
@pytest.mark.parametrize(
    ("positive", "expected"), [([10, 17, 21], [-3.772, 0.592]), ([15, 18, 22], [-3.292, 0.646])]
)
def test_published_success_curves(positive, expected):
    trials = pd.DataFrame({"age_months": [6, 9, 12], "positive": positive, "tested": [23, 20, 22]})
    fit = bs.Projection(trials=trials, ages="exact", priors={"success_cap": 1}).fit("mle", seed=1, starts=4)
    estimates = _estimates(fit, ["success_intercept", "success_slope"])["estimate"]
    assert estimates.tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.fit
@pytest.mark.parametrize("timing", ["weibull", "lognormal"])
def test_likelihood_is_that_of_censored_ages(timing):
    children = lives.interviews(600, np.random.default_rng(1))
    values = {"timing_start": 2, "timing_scale": 9, "timing_shape": 0.9}
    fits = [
        bs.Projection(table, timing=timing, priors=values).fit("mle", seed=1, starts=3)
        for table in (children, lives.as_counts(children))
    ]
    coverage = fits[0].summary("coverage")["estimate"].item()
    cdf = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}[timing](0.9, 2, 9).cdf
    expected = 0.0
    for age, vaccinated, dose in children.itertuples(index=False):
        before = coverage * cdf(age + 0.5)
        if np.isnan(dose):
            expected += np.log(before if vaccinated else 1 - before)
        else:
            expected += np.log(coverage * (cdf(dose + 1) - cdf(dose)))
    assert [fit.loglik for fit in fits] == pytest.approx([expected] * 2)
    assert fits[0].n_parameters == fits[1].n_parameters


@pytest.mark.fit
def test_wide_bands_are_averaged_and_campaigns_add_to_the_routine_dose():
    survey = pd.DataFrame({"age": [0, 1, 2], "vaccinated": [20, 80, 95], "surveyed": 100})
    values = {"timing_start": lives.START, "timing_scale": lives.SCALE, "timing_shape": lives.SHAPE}
    fit = bs.Projection(survey, timing="weibull", past_campaigns=[CAMPAIGN], priors=values).fit(
        "mle", starts=3
    )
    ages = np.arange(36) + 0.5
    routine = lives.true_share(ages) / lives.COVERAGE * fit.summary("coverage")["estimate"].item()
    shares = (routine + 0.6 * (ages >= 30) * (1 - routine)).reshape(3, 12).mean(axis=1)
    expected = survey["vaccinated"] @ np.log(shares) + (100 - survey["vaccinated"]) @ np.log(1 - shares)
    assert fit.loglik == pytest.approx(expected)
    assert fit.predictive_check()["fitted"].to_numpy() == pytest.approx(shares)


def _status_only(rng):
    return lives.interviews(100_000, rng, 0, CAMPAIGN)


def _cards_get_lost(rng):
    return lives.interviews(100_000, rng, lambda age: 0.9 - age / 80, CAMPAIGN)


def _counted(rng):
    return lives.as_counts(lives.interviews(100_000, rng, 0.6, CAMPAIGN))


@pytest.mark.fit
@pytest.mark.parametrize("survey", [_status_only, _cards_get_lost, _counted])
@pytest.mark.slow
def test_tells_a_past_campaign_from_the_routine_dose(survey):
    priors = {"timing_start": lives.START, "campaign_coverage": bs.Prior("Beta", alpha=1, beta=1)}
    model = bs.Projection(
        survey(np.random.default_rng(2)), timing="weibull", past_campaigns=[CAMPAIGN], priors=priors
    )
    truth = TRUTH | {"campaign_coverage": CAMPAIGN.coverage}
    found = _estimates(model.fit("map", seed=1, starts=4), truth)
    assert ((found["estimate"] - pd.Series(truth)).abs() < 4 * found["sd"]).all()
    assert (found["sd"] < 0.03 * pd.Series(truth)).all()


@pytest.mark.fit
@pytest.mark.parametrize("form", [lambda table: table, lives.as_counts])
def test_simulated_surveys_read_back_and_recover_their_truth(form):
    design = form(lives.interviews(40_000, np.random.default_rng(3)))
    trials = pd.DataFrame({"age_months": [5, 8, 11], "positive": 1, "tested": 5000})
    truth = {
        "coverage": 0.7,
        "timing_scale": 11,
        "timing_shape": 0.4,
        "success_intercept": -3,
        "success_slope": 0.5,
    }
    tables = bs.Projection(design, trials, "lognormal").simulate(truth, seed=4)
    model = bs.Projection(**tables, timing="lognormal")
    assert definition_of(model).recipe.tables["vaccination"]["count"].sum() == 40_000
    found = _estimates(model.fit("mle", seed=1, starts=4), truth)
    assert ((found["estimate"] - pd.Series(truth)).abs() < 4 * found["sd"]).all()


@pytest.mark.fit
@pytest.mark.parametrize("pooling", ["partial", "none"])
@pytest.mark.slow
def test_provinces_get_their_own_curves_and_projections(pooling):
    rng = np.random.default_rng(5)
    north, south = lives.interviews(2000, rng), lives.interviews(2000, rng)
    south.loc[rng.random(2000) < 0.4, ["vaccinated", "vaccination_age_months"]] = 0, np.nan
    survey = pd.concat([north.assign(province="North"), south.assign(province="South")])
    model = bs.Projection(survey, bs.datasets.path("measles_trials"), by="province", pooling=pooling)
    fit = model.fit(seed=1, cores=1)
    assert fit.diagnostics.ok
    found, truth = _vaccinated(fit), np.outer(lives.true_share(AGES), [1, 0.6]).ravel()
    assert (np.abs(found["estimate"] - truth) < 4 * found["sd"]).all()
    north, south = bs.project(fit, bs.Scenario("current"), 1, draws=200).by_age([48])["estimate"]
    assert south / north == pytest.approx(0.6, abs=0.05)


@pytest.mark.fit
def test_priors_alone_carry_a_planners_uncertainty():
    priors = {
        "coverage": bs.Prior("Beta", alpha=40, beta=10),
        "timing_start": 9,
        "timing_scale": 1,
        "timing_shape": 1,
    }
    fit = bs.Projection(timing="weibull", priors=priors).fit(seed=1, cores=1)
    sure = bs.Scenario("sure", [bs.Dose(success=1)])
    row = bs.project(fit, sure, 1).by_age([48]).iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(stats.beta(40, 10).interval(0.95), abs=0.025)
