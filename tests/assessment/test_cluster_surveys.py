"""Ranking, testing and calibrating models of a survey with a design."""

import arviz as az
import numpy as np
import pytest

import bayesero as bs
from worlds.linearised import between_clusters
from worlds.villages import Design, Prevalence, sample

pytestmark = pytest.mark.fit


def catalytic(children, **options):
    return bs.Catalytic(children.drop(columns="sex"), **{"foi": "constant"} | options)


@pytest.fixture(scope="module")
def children():
    """Without weights, so that a refit counts each child as the whole fit did."""
    return sample(Prevalence(), np.random.default_rng(2), Design(24, people=15)).drop(columns="weight")


@pytest.fixture(scope="module")
def fits(children):
    forms = {"constant": {}, "reverting": {"seroreversion": True}}
    return {name: catalytic(children, ages="exact", **form).fit(seed=1) for name, form in forms.items()}


def test_the_score_is_that_of_refits_without_each_cluster(children, fits):
    """One parameter, so each refit is a sum over a grid, weighted by the prior's draws."""
    force = fits["constant"].idata["prior"]["risk"].to_numpy().ravel() / 10
    grid = np.linspace(0.05, 0.3, 2000)
    log_prior = -0.5 * ((np.log(grid) - np.log(force).mean()) / np.log(force).std()) ** 2 - np.log(grid)
    positive = -np.expm1(-np.outer(children["age"], grid))
    chance = np.where(children[["result"]] == 1, positive, 1 - positive)
    scores = np.empty(len(children))
    for rows in children.groupby(["stratum", "cluster"]).indices.values():
        log_posterior = log_prior + np.log(np.delete(chance, rows, axis=0)).sum(axis=0)
        posterior = np.exp(log_posterior - log_posterior.max())
        scores[rows] = np.log(chance[rows] @ posterior / posterior.sum())
    comparison = bs.compare(fits)
    row = comparison.table.set_index("model").loc["constant"]
    assert row["elpd_loo"] == pytest.approx(scores.sum(), abs=0.5)
    assert row["p_loo"] > 2  # 1 if people were left out one by one
    assert row["se"] == pytest.approx(np.sqrt(between_clusters(children, scores - scores.mean())), rel=0.03)
    assert "over clusters" in comparison.verdict


def test_arviz_has_a_term_for_each_cluster(fits):
    with pytest.warns(UserWarning, match="rank models with bs.compare"):
        tree = fits["constant"].to_arviz()
    assert az.loo(tree).n_data_points == 24


@pytest.mark.slow
def test_a_saved_comparison_keeps_its_verdict(fits, tmp_path):
    comparison = bs.compare(fits)
    assert bs.load(bs.save(comparison, tmp_path / "comparison.nc")).verdict == comparison.verdict


def test_a_design_is_no_choice_of_model(children, fits):
    without = catalytic(children, ages="exact", clusters=False).fit(seed=1)
    with pytest.raises(bs.DataError, match="give both clusters=False"):
        bs.compare({"with": fits["constant"], "without": without})


@pytest.mark.slow
def test_overdispersed_fits_say_why_they_are_not_ranked(children):
    fits = {
        str(each): catalytic(children, overdispersion=True, seroreversion=each).fit(seed=1)
        for each in (True, False)
    }
    with pytest.warns(bs.ConvergenceWarning, match="clusters cannot be left out"):
        assert bs.compare(fits).verdict.startswith("These fits cannot be ranked")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "options", "switch"),
    [
        (["cluster"], {}, "clusters=False"),
        (["weight"], {}, "weights=False"),
        ([], {"design_effect": 2}, "design_effect=1"),
    ],
)
def test_likelihood_criteria_are_refused_with_the_switch(columns, options, switch):
    people = sample(Prevalence(), np.random.default_rng(2))[["sex", "age", "result", *columns]]
    model = catalytic(people, **options)
    peak = model.fit("mle", seed=1, starts=2)
    for refused in (
        lambda: peak.aic,
        lambda: peak.bic,
        lambda: bs.compare({"one": peak, "other": peak}),
        lambda: bs.bayes_factor(model.fit(seed=1), "risk", 1),
    ):
        with pytest.raises(bs.DataError, match=switch):
            refused()


@pytest.mark.slow
def test_calibration_says_what_it_leaves_untested(children):
    result = bs.calibrate(catalytic(children), 30, seed=1, workers=1)
    assert not result.objections
    assert "does not test the allowance for real clustering" in str(result)
