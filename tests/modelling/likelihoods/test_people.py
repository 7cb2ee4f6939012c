"""The model of `to_pymc`, against our own density, our predictive checks and plain arithmetic."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.engine.evaluation import Quantities
from bayesero.modelling.likelihoods import people
from bayesero.results.fittable import definition_of
from toy import Toy, sites
from worlds.small import MODELS, slow_but

UNCOMPILED = {"mode": "FAST_COMPILE"}


def somewhere(model):
    """Our density, a position, and the same point by name."""
    density = Density(definition_of(model).renewed().graph())
    position = density.starts(1, np.random.default_rng(0))
    return density, position[0], {name: each[0] for name, each in density.values(position).items()}


def plain(model):
    return pm.model.transform.conditioning.remove_value_transforms(model.to_pymc())


def predicted(model, point, draws=400):
    held = pm.do(model.to_pymc(), point)
    drawn = pm.draw(held.observed_RVs, draws, random_seed=1, **UNCOMPILED)
    return {variable.name: each for variable, each in zip(held.observed_RVs, drawn, strict=True)}


def reported(density, point, name):
    return Quantities(density.graph)({key: each[None] for key, each in point.items()})[name][0]


def assert_mean(draws, expected):
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) <= 4.5 * error + 1e-9).all()


@pytest.mark.parametrize("name", slow_but("weighted", "dated"))
def test_it_has_our_density_person_by_person(name):
    model = MODELS[name]()
    density, position, point = somewhere(model)
    ordinary = plain(model)
    outputs = [ordinary.logp(), *ordinary.logp(ordinary.observed_RVs, sum=False)]
    total, *tables = ordinary.compile_fn(outputs, inputs=ordinary.value_vars, **UNCOMPILED)(point)
    assert total == pytest.approx(density.log_density(jacobian=False)(position)[0], rel=1e-9)
    if name != "overdispersed":
        assert sum(map(len, tables)) == density.graph.people


@pytest.mark.parametrize(
    ("name", "table", "check"),
    [
        pytest.param("grouped", "serology", "serology_counts", marks=pytest.mark.slow),
        pytest.param("grouped", "vaccination", "vaccination_counts", marks=pytest.mark.slow),
        ("efficacy", "cases", "vaccinated"),
        pytest.param("dated", "cases", "vaccinated", marks=pytest.mark.slow),
        ("children", "vaccination", "survey"),
        ("children", "trials", "trial"),
    ],
)
def test_it_predicts_everyone_at_the_fitted_share(name, table, check):
    model = MODELS[name]()
    density, _, point = somewhere(model)
    counts, drawn = density.graph.checks[check], predicted(model, point)[table]
    assert drawn.shape[1] == counts.tested.sum() and set(np.unique(drawn)) == {0, 1}
    assert_mean(drawn.sum(axis=1), np.nansum(counts.tested * reported(density, point, counts.quantity)))


@pytest.mark.slow
def test_children_known_only_by_their_dose_stay_vaccinated():
    model = MODELS["counted"]()
    density, _, point = somewhere(model)
    records, drawn = definition_of(model).recipe.tables["vaccination"], predicted(model, point)["vaccination"]
    dated = int(records["count"] @ records["dose_lower"].notna())
    assert drawn[:, -dated:].all()
    campaign = [{"coverage": 0, "age_months": (9, 60), "month": -1}]  # changes nothing, but adds the check
    recipe = definition_of(model).recipe
    checked = bs.Projection(
        definition_of(model).export(recipe.tables)["vaccination"],
        timing="weibull",
        by="place",
        past_campaigns=campaign,
    )
    density = somewhere(checked)[0]
    expected = density.graph.checks["survey"].tested * reported(density, point, "undated_vaccinated")
    assert_mean(drawn[:, :-dated].sum(axis=1), np.nansum(expected))


@pytest.mark.parametrize("name", ["grouped", "overdispersed"])
def test_cases_fall_in_bands_that_had_none(name):
    model = MODELS[name]()
    density, _, point = somewhere(model)
    drawn = predicted(model, point)["cases"]
    if name == "grouped":
        by_person = drawn.reshape(len(drawn), 2, 23, 1) == np.arange(drawn.max() + 1)
        drawn = by_person.sum(axis=2)
    assert (drawn.sum(axis=2) == 23).all() and drawn[:, :, 1].any()
    assert_mean(drawn, 23 * np.nan_to_num(reported(density, point, "cases_fitted")))


@pytest.mark.parametrize("name", ["coverage", pytest.param("waning", marks=pytest.mark.slow)])
def test_antigens_are_predicted_together(name):
    model = MODELS[name]()
    density, _, point = somewhere(model)
    drawn = predicted(model, point)["serology"]
    alike = np.stack([(drawn == 1).all(axis=2), (drawn == 0).all(axis=2)], axis=2)
    for check, outcomes in {"positive": drawn, "concordant": alike}.items():
        counts = density.graph.checks[check]
        expected = counts.tested * reported(density, point, counts.quantity)
        assert_mean(outcomes.sum(axis=1), np.nansum(expected.reshape(-1, expected.shape[-1]), axis=0))


def test_unknown_results_stay_unknown():
    model = MODELS["weighted"]()
    ordinary = model.to_pymc()
    unknown = ordinary.rvs_to_values[ordinary["serology"]].data < 0
    assert unknown.any() and ((predicted(model, somewhere(model)[2], 3)["serology"] < 0) == unknown).all()


def test_outcomes_that_nobody_had_are_scored():
    model = MODELS["coverage"]()
    held = pm.do(model.to_pymc(), somewhere(model)[2])
    patterns = np.array(np.unravel_index(np.arange(8), (2, 2, 2))).T
    value = held["serology"].type()
    logp = pm.compile([value], pm.logp(held["serology"], value), **UNCOMPILED)
    everyone = len(held.coords["serology_person"]), 1
    np.testing.assert_allclose(sum(np.exp(logp(np.tile(each, everyone))) for each in patterns), 1)


def test_the_counts_can_still_be_set():
    ordinary = plain(Toy(sites(100, tested=200)))
    counts, point = np.array([10, 20, 30, 40, 50, 60.0]), {"background": 0.2, "excess": 0.5}
    pm.set_data({"sites_count": counts}, model=ordinary)
    share = np.array([0.2, 0.4, 0.6])
    expected = counts @ np.log([*share, *(1 - share)]) + stats.beta(1, 3).logpdf(0.5)
    assert ordinary.compile_logp(**UNCOMPILED)(point) == pytest.approx(expected)


def test_a_census_keeps_its_density_and_says_what_it_loses():
    model = Toy(sites(people.MOST_PEOPLE // 2, tested=people.MOST_PEOPLE))
    density, position, point = somewhere(model)
    with pytest.warns(UserWarning, match="3,000,000 people of sites are too many"):
        ordinary = plain(model)
    expected = density.log_density(jacobian=False)(position)[0]
    assert ordinary.compile_logp(**UNCOMPILED)(point) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_pymcs_own_fit_has_our_score():
    model = MODELS["coverage"]()
    with model.to_pymc():
        tree = pm.sample(1000, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(tree, progressbar=False)
    fit = model.fit(seed=1)
    assert az.loo(tree).elpd == pytest.approx(bs.compare({"a": fit, "b": fit}).table["elpd_loo"][0], abs=0.5)
