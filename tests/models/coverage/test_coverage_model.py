from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.engine.evaluation import Quantities
from bayesero.engine.starts import draw_prior
from bayesero.results.fittable import definition_of

ANTIGENS = ["measles", "mumps", "rubella"]
FORMS = ["smooth", "saturated", "monotone", "constant", "linear", "spline"]


def forms_of(counts):
    people = counts.loc[counts.index.repeat(counts["count"])].drop(columns="count")
    pattern = counts[ANTIGENS].replace({0: "-", 1: "+"}).sum(axis=1)
    wide = counts.assign(pattern=pattern).pivot(index="age", columns="pattern", values="count").reset_index()
    return {"line list": people, "counts": counts, "wide": wide}


@pytest.mark.slow
@pytest.mark.fit
def test_every_form_and_order_of_a_table_gives_the_same_draws(belgium):
    summaries = []
    for seed, table in enumerate(forms_of(belgium[["age", *ANTIGENS, "count"]]).values()):
        shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        before = shuffled.copy()
        summaries.append(bs.Coverage(shuffled, "linear").fit(seed=1).summary())
        pd.testing.assert_frame_equal(shuffled, before)
    for summary in summaries[1:]:
        pd.testing.assert_frame_equal(summary, summaries[0], check_exact=True)


@pytest.mark.parametrize("exposure", FORMS)
def test_pattern_probabilities_sum_to_one(exposure):
    every = pd.DataFrame(product(range(1, 7), [0, 1], [0, 1], [0, 1]), columns=["age", *ANTIGENS])
    graph = definition_of(bs.Coverage(every, exposure)).graph()
    logp = Quantities(graph, {"logp": graph.units[0].logp})

    @settings(max_examples=25)
    @given(st.integers(0, 2**32))
    def check(seed):
        chances = np.exp(logp(draw_prior(graph, 4, np.random.default_rng(seed)))["logp"])
        assert chances.reshape(4, 6, 8).sum(axis=2) == pytest.approx(1, abs=1e-12)

    check()


def test_monotone_exposure_never_falls(belgium):
    exposure = bs.Coverage(belgium, "monotone").sample_prior(200, seed=1)["prior"]["exposure"]
    assert exposure.diff("age").min() >= 0 < exposure.diff("age").max()


@pytest.mark.fit
def test_the_simulator_agrees_with_people_simulated_one_by_one(belgium):
    coverage, seroconversion, exposure = 0.7, np.array([0.95, 0.8, 0.9]), np.array([0.3, 0.1, 0.5])
    design = belgium.query("age == 5").assign(count=25_000)
    values = {"coverage": coverage, "seroconversion": seroconversion, "exposure": exposure}
    simulated = bs.Coverage(design, "saturated").simulate(values, seed=1).groupby(ANTIGENS)["count"].sum()
    rng, people = np.random.default_rng(2), 200_000
    converted = (rng.random((people, 1)) < coverage) & (rng.random((people, 3)) < seroconversion)
    results = pd.DataFrame(converted | (rng.random((people, 3)) < exposure), columns=ANTIGENS).astype(int)
    assert simulated.sum() == people
    assert ((simulated - results.groupby(ANTIGENS).size()).abs() < 4 * np.sqrt(2 * simulated)).all()
    fit = bs.Coverage(results.assign(age=5), "saturated").fit("mle", seed=1)
    assert fit.summary("coverage")["estimate"].item() == pytest.approx(coverage, abs=0.01)


@pytest.mark.fit
@pytest.mark.parametrize("exposure", ["smooth", "monotone"])
def test_the_pymc_model_has_the_same_density(belgium, exposure):
    model = bs.Coverage(belgium, exposure)
    density, ordinary = Density(definition_of(model).graph()), model.to_pymc()
    assert isinstance(ordinary, pm.Model)
    plain = pm.model.transform.conditioning.remove_value_transforms(ordinary)
    position = density.starts(1, np.random.default_rng(0))
    point = {name: values[0] for name, values in density.values(position).items()}
    expected = plain.compile_logp(mode="FAST_COMPILE")(point)
    assert density.log_density(jacobian=False)(position[0])[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.drop(columns=["age", "birth_cohort"]), {}, "age"),
        (lambda d: d.assign(count=[-1, *d["count"][1:]]), {}, r"row.*count|count.*row"),
        (lambda d: d.drop(columns="rubella"), {}, "three"),
        (lambda d: d.iloc[:0], {}, "no rows|empty"),
        (lambda d: d, {"exposure": "splne"}, "Did you mean 'spline'"),
        (lambda d: d, {"knot": 3}, "Did you mean 'knots'"),
        (lambda d: d, {"knots": 3}, "belongs to exposure='spline'"),
        (lambda d: d, {"priors": {"coverag": 0.5}}, "Did you mean 'coverage'"),
        (lambda d: d, {"priors": {"seroconversion": 95}}, "from 0 to 1"),
        (lambda d: d, {"priors": {"seroconversion": [0.9, 0.9]}}, "one for each antigen"),
        (lambda d: d, {"priors": {"coverage": bs.Prior("Normal", mu=80, sigma=5)}}, "not percentages"),
    ],
)
def test_bad_input_is_refused_by_the_constructor(belgium, change, options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Coverage(change(belgium), **options)


def test_a_learned_scale_has_no_maximum_likelihood(belgium):
    with pytest.raises(bs.DataError, match=r"spline.*'map' or 'nuts'"):
        bs.Coverage(belgium).fit("mle")
