import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.modelling.survey.sampled import Sampled
from bayesero.results.fittable import definition_of
from worlds.villages import Antigens, Design, Doses, Infection, Prevalence, sample

SMALL = Design(clusters=12, people=15)
TRUTH = {"risk": 1.5, "effectiveness": 0.75, "vaccination_height": 1.4}
TRUTH |= {"vaccination_scale": 1.0, "vaccination_shape": 3.0}


def test_weights_add_up_to_the_effective_size_of_each_survey():
    rows = {"group": 0, "survey_year": [1, 1, 2, 2], "count": [90, 10, 5, 5], "weight": [1, 11, 7, 7]}
    assert Sampled(pd.DataFrame(rows), "count").weight.reshape(2, 2).sum(axis=1) == pytest.approx(
        [400 / 13, 10]
    )


def test_whole_villages_that_agree_count_as_one_person_each():
    table = pd.DataFrame({"cluster": range(40), "age": 5, "positive": [0, 50] * 20, "tested": 50})
    check = definition_of(bs.Catalytic(table, foi="constant")).graph().checks["serology_counts"]
    assert (check.positive.item(), check.tested.item()) == pytest.approx((20, 40), rel=0.03)


@pytest.mark.fit
@pytest.mark.parametrize(
    ("world", "model", "quantity"),
    [
        (Prevalence(), lambda table: bs.Catalytic(table, foi="constant"), "risk"),
        (Doses(), lambda table: bs.Projection(table, timing="weibull"), "coverage"),
    ],
)
def test_a_weight_of_three_is_as_three_people(world, model, quantity):
    people = sample(world, np.random.default_rng(1), SMALL).drop(columns=["cluster", "stratum"])
    people["weight"] = np.where(people.iloc[:, 2] == 0, 3, 1)
    repeated = people.loc[people.index.repeat(people["weight"])].drop(columns="weight")
    weighted, plain = (
        model(each).fit("mle", seed=1, starts=4).summary(quantity).iloc[0] for each in (people, repeated)
    )
    assert weighted["estimate"] == pytest.approx(plain["estimate"], rel=1e-4)
    effective = people["weight"].sum() ** 2 / (people["weight"] ** 2).sum()
    assert weighted["sd"] == pytest.approx(plain["sd"] * np.sqrt(len(repeated) / effective), rel=1e-3)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_simulated_surveys_keep_their_people_and_design(overdispersion):
    options = {"foi": "constant", "overdispersion": overdispersion}
    children = sample(Infection(), np.random.default_rng(1), SMALL)
    values = TRUTH | ({"serology_dispersion": 0.1, "vaccination_dispersion": 0.1} if overdispersion else {})
    drawn = bs.Catalytic(**Infection.tables(children), **options).simulate(values, seed=1)
    table = definition_of(bs.Catalytic(**drawn, **options)).recipe.tables["serology"]
    assert table["tested"] @ table["weight"] == pytest.approx(children["weight"].sum())
    assert len(table.groupby(["stratum", "cluster"])) == SMALL.clusters


def test_so_does_a_simulated_vaccination_survey():
    children = sample(Doses(), np.random.default_rng(1), SMALL)
    values = {"coverage": 0.75, "timing_scale": 11, "timing_shape": 4}
    drawn = bs.Projection(children, timing="weibull").simulate(values, seed=1)
    table = definition_of(bs.Projection(**drawn, timing="weibull")).recipe.tables["vaccination"]
    assert table["count"] @ table["weight"] == pytest.approx(children["weight"].sum())
    assert len(table.groupby(["stratum", "cluster"])) == SMALL.clusters


def test_ages_that_weights_overcount_are_a_caution_until_there_are_clusters():
    people = sample(Prevalence(), np.random.default_rng(1))
    people["weight"] = np.where(people["age"] == 7, 6, 1)

    def overcounted(table):
        return any("their own effective size" in each for each in bs.Catalytic(table).cautions)

    alone = people.drop(columns=["cluster", "stratum"])
    assert overcounted(alone)
    assert not overcounted(people)
    assert not overcounted(alone.assign(cluster=range(len(alone))))


def schools(rng, jump=0.0):
    """Each has children of one age, so that its luck looks like a bend in the curve."""
    age = np.repeat(np.arange(1, 16), 4)
    force = 0.08 * rng.gamma(6, 1 / 6, len(age))
    positive = rng.binomial(150, 1 - np.exp(-force * (age + 0.5) - jump * (age > 8)))
    return pd.DataFrame({"cluster": range(len(age)), "age": age, "positive": positive, "tested": 150})


def misfits(table, **options):
    fit = bs.Catalytic(table, foi="constant", **options).fit("map", seed=1, starts=4)
    return any("fits the data poorly" in each for each in fit.cautions)


@pytest.mark.slow
@pytest.mark.fit
def test_the_check_on_fit_allows_for_clusters_and_still_sees_a_wrong_model():
    surveys = [schools(np.random.default_rng(seed)) for seed in range(5)]
    assert sum(misfits(each, clusters=False) for each in surveys) >= 4
    assert not any(misfits(each) for each in surveys)
    assert misfits(schools(np.random.default_rng(1), jump=1.5))


@pytest.mark.fit
def test_a_fit_with_nothing_to_estimate_takes_clusters():
    children = sample(Antigens(), np.random.default_rng(1), SMALL)
    fit = bs.Coverage(children, priors={"coverage": 0.7, "seroconversion": 0.9, "exposure": 0.2}).fit(seed=1)
    assert (fit.summary("coverage")["sd"] == 0).all()
