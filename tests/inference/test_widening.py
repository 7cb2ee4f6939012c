"""Fits to cluster surveys, against linearised variances and against refits."""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from worlds import villages
from worlds.linearised import between_clusters, t_factor, weighted_mean
from worlds.villages import Antigens, Design, Doses, Infection, Prevalence, sample

pytestmark = pytest.mark.fit

VALUES = ["estimate", "sd", "lower", "upper", "design_effect"]
FAULTS = Path(__file__).parents[1] / "tables" / "faults"


def of_one_age(seed, design=villages.USUAL):
    """A constant force then has one share to fit, which is the weighted mean."""
    children = sample(Prevalence(0.3, 0, 0), np.random.default_rng(seed), design)
    return children.assign(age=5.0)


def constant(children, **options):
    return bs.Catalytic(children, foi="constant", ages="exact", **options)


def share(fit, **options):
    return fit.summary("serology_fitted", **options)


@pytest.fixture(scope="module")
def children():
    return of_one_age(1)


@pytest.fixture(scope="module")
def sampled(children):
    return constant(children).fit(seed=1)


def test_at_an_optimum_the_error_is_the_linearised_one(children):
    mean, error = weighted_mean(children, "result")
    row = share(constant(children).fit("mle", seed=1, starts=4)).iloc[0]
    alone = share(constant(children, clusters=False).fit("mle", seed=1, starts=4)).iloc[0]
    assert row["estimate"] == pytest.approx(mean, abs=1e-6)
    assert row["sd"] == pytest.approx(error * t_factor(27), rel=1e-3)
    assert row["design_effect"] == pytest.approx((error / alone["sd"]) ** 2, rel=1e-3)
    assert "design_effect" not in alone


def test_so_is_that_of_the_draws(children, sampled):
    mean, error = weighted_mean(children, "result")
    row = share(sampled).iloc[0]
    assert row["estimate"] == pytest.approx(mean, abs=error / 10)
    # The variance of 1,500 effective draws is known to 4%, and enters twice.
    assert row["sd"] == pytest.approx(error * t_factor(27), rel=0.1)


def test_arviz_sees_the_widened_draws(sampled):
    theirs = az.summary(sampled.idata, var_names=["risk"], kind="stats", round_to="none")
    assert theirs["sd"].item() == pytest.approx(sampled.summary("risk")["sd"].item(), rel=1e-3)


def test_a_profile_interval_is_widened_too(children):
    model = constant(children)
    wald, profile = (
        model.fit("mle", seed=1, starts=4, interval=kind).summary("risk").iloc[0]
        for kind in ("wald", "profile")
    )
    assert profile["upper"] - profile["lower"] == pytest.approx(wald["upper"] - wald["lower"], rel=0.02)


def test_the_optimum_and_its_draws_agree(children):
    fit = constant(children).fit("map", seed=1, starts=4)
    assert fit.idata["posterior"]["risk"].std() == pytest.approx(fit.summary("risk")["sd"].item(), rel=0.07)


def test_a_bootstrap_of_clusters_is_matched():
    row = bs.Catalytic(FAULTS / "clusters.csv", foi="constant").fit(seed=1).summary("foi").iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx([0.0154, 0.0305], rel=0.08)


def test_clusters_that_are_all_alike_narrow_nothing():
    table = pd.DataFrame({"cluster": range(20), "age": 5.0, "positive": 6, "tested": 10})
    rows = [share(constant(table, clusters=used).fit("mle", seed=1, starts=4)) for used in (True, False)]
    assert rows[0]["sd"].item() == pytest.approx(rows[1]["sd"].item())
    assert rows[0]["design_effect"].item() == 1


def test_labels_order_and_the_unit_of_weight_change_nothing(children):
    other = children.sample(frac=1, random_state=1).assign(
        weight=lambda rows: rows["weight"] * 1e6,
        cluster=lambda rows: "village " + (100 * rows["stratum"] - rows["cluster"]).astype(str),
    )
    before, after = (share(constant(each).fit("map", seed=1, starts=4))[VALUES] for each in (children, other))
    pd.testing.assert_frame_equal(before, after, rtol=1e-4)


@pytest.mark.parametrize("strata", [["stratum"], []])
def test_an_unpooled_group_is_as_it_would_be_alone(children, strata):
    small = of_one_age(2, Design(clusters=6, strata=1)).assign(stratum=9)
    both = pd.concat([children.assign(region="a"), small.assign(region="b")])
    both = both.assign(cluster=100 * both["stratum"] + both["cluster"])
    both = both[["region", "age", "result", "weight", "cluster", *strata]]
    together = share(constant(both, by="region", pooling="none").fit("mle", seed=1, starts=4))
    for position, (_, own) in enumerate(both.groupby("region")):
        alone = share(constant(own.drop(columns="region")).fit("mle", seed=1, starts=4))
        assert together[VALUES].iloc[position].tolist() == pytest.approx(alone[VALUES].iloc[0].tolist(), 1e-3)


def test_completely_pooled_groups_are_one_sample(children):
    grouped = children.assign(region=np.where(children["cluster"] < 3, "a", "b"))
    pooled = constant(grouped, by="region", pooling="complete").fit("mle", seed=1, starts=4).summary("risk")
    alone = constant(children).fit("mle", seed=1, starts=4).summary("risk")
    assert pooled[VALUES].to_numpy() == pytest.approx(np.tile(alone[VALUES], (2, 1)), rel=1e-3)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_stated_design_effect_is_the_whole_of_it(children, weighted):
    people = children[["age", "result", *["weight"] * weighted]]
    row = share(constant(people, design_effect=4).fit("mle", seed=1, starts=4)).iloc[0]
    binomial = np.sqrt(row["estimate"] * (1 - row["estimate"]) / len(people))
    assert row["sd"] == pytest.approx(2 * binomial, rel=1e-3)


def test_a_saved_fit_keeps_its_width(sampled, tmp_path):
    bs.save(sampled, tmp_path / "fit.nc")
    opened = bs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(opened.summary(), sampled.summary())
    assert "Design effect" in bs.report(opened, tmp_path / "fit.html").read_text()


def _catalytic(children, **options):
    fixed = {"vaccination_scale": 1.0, "vaccination_shape": 3.0}
    return bs.Catalytic(**Infection.tables(children), foi="constant", priors=fixed, **options)


def _waning(children, **options):
    years = children.assign(survey_year=2000 + 2 * (children.index % 2))
    return bs.Waning(years, exposure="constant", vaccination_age=1, priors={"waning": 0.0}, **options)


REFITTED = {
    "catalytic": (Infection(), _catalytic, "seroprevalence"),
    "overdispersed": (
        Infection(),
        lambda children, **options: _catalytic(children, overdispersion=True, **options),
        "vaccinated",
    ),
    "coverage": (
        Antigens(),
        lambda children, **options: bs.Coverage(children, "constant", **options),
        "coverage",
    ),
    "waning": (Antigens(), _waning, "seroprevalence"),
    "projection": (
        Doses(),
        lambda children, **options: bs.Projection(children, timing="weibull", **options),
        "coverage",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", REFITTED)
def test_each_family_matches_a_jackknife_of_refits(case):
    """Each cluster in turn is given a little more weight. Two tables of one village move together."""
    world, model, quantity = REFITTED[case]
    children = sample(world, np.random.default_rng(3), Design(clusters=10, people=150, strata=2))

    def fitted(people, **options):
        return model(people, **options).fit("mle", seed=1, starts=4).summary(quantity).iloc[-1]

    widened, plain = fitted(children), fitted(children, clusters=False)
    totals = children.drop_duplicates(["stratum", "cluster"])
    moves = []
    for _, own in children.groupby(["stratum", "cluster"], sort=False):
        heavier = children.assign(
            weight=children["weight"] * np.where(children.index.isin(own.index), 1.02, 1)
        )
        moves.append((fitted(heavier, clusters=False)["estimate"] - plain["estimate"]) / 0.02)
    error = np.sqrt(between_clusters(totals, moves))
    assert error > 1.2 * plain["sd"]
    assert widened["sd"] == pytest.approx(error * t_factor(8), rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "cautioned"), [(0.0, True), (0.8, False)])
def test_a_spread_that_is_mostly_the_clusters_is_a_caution(spread, cautioned):
    rng = np.random.default_rng(1)
    children = villages.sample_provinces(villages.prevalence_provinces(rng, spread=spread), rng)
    fit = constant(children.assign(age=5.0), by="province").fit(seed=1)
    assert any("risk_spread may be chance" in each for each in fit.cautions) == cautioned


def test_pymc_is_said_to_know_nothing_of_clusters(children):
    with pytest.warns(UserWarning, match="too narrow"):
        constant(children).to_pymc()


def test_the_headline_counts_people_and_not_their_weights(children, sampled):
    assert f"From {len(children):,} sera" in str(sampled)


def test_rows_of_one_age_share_their_design_effect():
    rows = pd.DataFrame({"age": 5.0, "site": ["a", "b"], "positive": [500, 900], "tested": 1000})
    row = share(constant(rows.assign(deff=[4, 1])).fit("mle", seed=1, starts=4)).iloc[0]
    assert [row["estimate"], row["sd"]] == pytest.approx([0.7, np.sqrt(0.21 * 2.5 / 2000)], rel=1e-3)


def test_weights_that_differ_over_new_year_are_a_caution(children):
    late = children["weight"] > children["weight"].median()
    dated = children.assign(survey_year=2019 + late)
    assert "over New Year" in " ".join(constant(dated).cautions)
    rescaled = dated["weight"] / dated.groupby("survey_year")["weight"].transform("mean")
    assert "over New Year" not in " ".join(constant(dated.assign(weight=rescaled)).cautions)


@pytest.fixture(scope="module")
def never_reverting():
    """Antibodies rise faster than any force allows, so seroreversion is on its boundary."""
    ages = np.repeat([1.0, 2, 4, 8, 16], 100)
    positive = np.tile(np.arange(100), 5) < np.repeat([14, 30, 54, 81, 97], 100)
    return pd.DataFrame({"age": ages, "positive": positive.astype(int), "tested": 1})


def fourfold(people):
    """Four copies of each person, as one cluster, say no more than that person."""
    return people.assign(positive=4 * people["positive"], tested=4, cluster=people.index)


@pytest.mark.slow
def test_a_value_on_the_boundary_is_widened_at_an_optimum(never_reverting):
    once, copied = (
        constant(each, seroreversion=True).fit("mle", seed=1, starts=4).summary("seroreversion").iloc[0]
        for each in (never_reverting, fourfold(never_reverting))
    )
    assert "boundary" in copied["note"]
    assert copied["upper"] == pytest.approx(once["upper"], rel=0.1)


def test_and_is_a_caution_when_sampled(never_reverting):
    fit = constant(fourfold(never_reverting), seroreversion=True).fit(seed=1)
    assert "seroreversion lies against the end of its range" in " ".join(fit.cautions)


def test_an_age_from_few_clusters_has_their_freedom():
    people = sample(Antigens(), np.random.default_rng(1), Design(clusters=30, people=200, strata=1))
    people = people[(people["age"] < 6) | (people["cluster"] <= 4)].drop(columns="weight")
    fit = bs.Coverage(people, "constant").fit("mle", seed=1, starts=4)
    effect, stretch = (fit.idata[name]["coverage"].to_numpy() for name in ("design_effect", "design_stretch"))
    assert stretch[[0, -1]] / np.sqrt(effect[[0, -1]]) == pytest.approx([t_factor(29), t_factor(3)], rel=0.03)
