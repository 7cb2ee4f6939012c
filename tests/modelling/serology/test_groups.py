"""One group's design must not reach another's results. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from alike import assert_alike
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of
from worlds.literal_waning import MMR, TRUE_RATES, evaluate, live
from worlds.surveys import assert_same, at_mode, of_group, survey, together, weighted

APART = {"by": "place", "pooling": "none"}
AS_ONE = {"by": "place", "pooling": "complete"}
YOUNG, OLD = survey([2002], [1, 2, 3, 5, 8]), survey([2010], [3, 6, 9, 12, 15, 20], seed=1)
EARLY, LATE = survey([2000, 2004], [2, 3, 6, 7], seed=2), survey([2002, 2014], [1, 3, 5, 13, 15], seed=3)
DOSES = {"second_dose": {"age": 5}, "catch_up": {"year": 2001}}
ERRORS = {"sensitivity": {"mumps": 0.95}, "specificity": 0.99}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def banded(table, width):
    first = table["age"] // width * width
    return table.assign(age=[f"{age}-{age + width - 1}" for age in first])


@pytest.mark.parametrize(
    ("family", "own", "other", "options"),
    [
        (bs.Coverage, weighted(YOUNG), weighted(OLD, 50), ERRORS),
        (bs.Coverage, OLD, YOUNG, {"exposure": "monotone"}),
        (bs.Coverage, YOUNG, OLD, {"exposure": "spline"}),
        (bs.Waning, EARLY, LATE, {}),
        slow(bs.Coverage, OLD, YOUNG, {"exposure": "spline", "knots": [3, 5, 8]}),
        slow(bs.Coverage, YOUNG, OLD, {"exposure": "saturated", "priors": {"exposure": {"mumps": 0.1}}}),
        slow(bs.Coverage, YOUNG, OLD, {"exposure": "linear", "priors": {"coverage": bs.Prior("Uniform")}}),
        slow(bs.Coverage, banded(OLD, 5), banded(OLD, 10), {}),
        slow(bs.Coverage, YOUNG.query("age < 3"), OLD, {}),
        slow(bs.Coverage, YOUNG.query("age == 5"), OLD, {}),
        slow(bs.Coverage, YOUNG.query("age == 5"), OLD, {"exposure": "monotone"}),
        slow(
            bs.Waning, weighted(LATE), weighted(EARLY, 50), ERRORS | DOSES | {"future_exposure": "continued"}
        ),
        slow(bs.Waning, EARLY, LATE, DOSES | {"exposure": "saturated", "project_to": [2020, 2030]}),
        slow(bs.Waning, EARLY, LATE, {"exposure": "linear", "vaccination_age": 0.75}),
        slow(bs.Waning, EARLY.query("age < 4"), LATE, {}),
        slow(bs.Waning, EARLY, LATE, {"priors": {"annual_exposure": {"mumps": 0.04}}}),
        slow(bs.Waning, YOUNG, LATE, {"exposure": "constant", "priors": {"waning": 0.01}}),
    ],
)
def test_a_group_gets_what_it_gets_alone(family, own, other, options):
    among = at_mode(family(together(A=other, B=own), **options, **APART))
    assert_same(at_mode(family(own, **options)), of_group(among, "B"))


@pytest.mark.fit
@pytest.mark.parametrize(
    ("family", "tables", "exposure"),
    [
        (bs.Coverage, {"A": YOUNG.query("age == 5"), "B": OLD}, "linear"),
        slow(bs.Waning, {"A": EARLY, "B": LATE}, "constant"),
    ],
)
def test_maximum_likelihood_counts_only_the_cells_that_exist(family, tables, exposure, tmp_path):
    tables = {place: table.assign(count=20 * table["count"]) for place, table in tables.items()}
    both = family(together(**tables), exposure, **APART).fit("mle", seed=1, starts=4)
    both = bs.load(bs.save(both, tmp_path / "fit.nc"))
    alone = {place: family(table, exposure).fit("mle", seed=1, starts=4) for place, table in tables.items()}
    assert both.aic == pytest.approx(sum(fit.aic for fit in alone.values()), abs=1e-3)
    assert not any("do not identify" in note for note in both.notes)
    for place, fit in alone.items():
        assert_alike(fit, both, ["coverage", "seroprevalence", "overall_seroprevalence"], place=place)


def test_a_survey_with_one_cohort_has_no_trend_to_count():
    table = pd.concat([EARLY.query("survey_year == 2000"), EARLY.query("survey_year == 2004 and age == 6")])
    free = definition_of(bs.Waning(table, "linear")).graph(ignore_priors=True).free
    assert sum(each.size for name, each in free.items() if name.startswith("exposure_trend")) == len(MMR)


@pytest.mark.parametrize(("pooling", "years"), [("none", [2014, 2024]), ("partial", [2024])])
def test_a_projection_starts_from_the_groups_own_last_survey(pooling, years):
    model = bs.Waning(together(A=EARLY, B=LATE), by="place", pooling=pooling)
    values = TRUE_RATES | {"coverage": 0.5, "annual_exposure": 0.1}
    projected, coords = (
        evaluate(model, values, "projected_seroprevalence"),
        definition_of(model).graph().coords,
    )
    assert coords["year"].tolist() == years
    # Group A last saw this cohort in 2004, and group B in 2014.
    rates = TRUE_RATES | {"coverage": 0.5, "exposure": lambda year: 0.1 if year <= 2004 else 0}
    lived = live(np.random.default_rng(0), 200_000, 2001, years[0], **rates)[0].mean(axis=0)
    assert projected[0, 0, coords["birth_cohort"] == 2001][0] == pytest.approx(lived, abs=0.005)


def test_partial_pooling_lends_a_group_cohorts_but_not_surveys():
    table = together(A=EARLY, B=EARLY.query("age != 7"), C=LATE)
    model = bs.Waning(table, "constant", by="place", sensitivity={2004: 0.9})
    values = TRUE_RATES | {"coverage": 0.5, "annual_exposure": 0.1}
    for name in ("seroprevalence", "test_positivity", "projected_seroprevalence"):
        a, b, _ = evaluate(model, values, name)
        np.testing.assert_allclose(b, a, err_msg=name)
    surveyed = np.isfinite(evaluate(model, values, "seroprevalence")).any(axis=(2, 3))
    assert surveyed.tolist() == [[1, 0, 1, 0], [1, 0, 1, 0], [0, 1, 0, 1]]  # 2000, 2002, 2004, 2014


def test_a_dose_after_a_groups_surveys_is_not_left_to_its_prior():
    table, catch_up = together(A=EARLY, B=LATE), {"year": 2008}
    model = bs.Waning(table, "constant", catch_up=catch_up, **APART)
    assert "comes after the surveys in place A" in " ".join(model.cautions)
    values = TRUE_RATES | {"coverage": 0.5, "annual_exposure": 0.1}
    without = evaluate(bs.Waning(table, "constant", **APART), values, "projected_seroprevalence")
    left_out = evaluate(model, values | {"catch_up_coverage": 0.6}, "projected_seroprevalence")
    np.testing.assert_allclose(left_out[0], without[0])

    told = bs.Waning(table, "constant", catch_up=catch_up, priors={"catch_up_coverage": 0.6}, **APART)
    assert not told.cautions
    assert np.nanmin(evaluate(told, values, "projected_seroprevalence")[0] - without[0]) > 0.01


@pytest.mark.parametrize(
    ("family", "tables", "options", "message"),
    [
        (bs.Waning, (EARLY, LATE), APART | {"project_to": 2010}, r"last survey \(2014 in place B\)"),
        (bs.Coverage, (YOUNG.query("age < 3"), OLD), APART | {"exposure": "spline"}, "spline in place A"),
        (bs.Coverage, (pd.concat([banded(OLD, 5), OLD]), OLD), APART, "overlap in place A"),
        (bs.Coverage, (banded(OLD, 5), OLD), {"by": "place"}, "overlap.*pooling='none'"),
    ],
)
def test_a_group_that_is_refused_alone_is_named(family, tables, options, message):
    with pytest.raises(bs.DataError, match=message):
        family(together(A=tables[0], B=tables[1]), **options)


@pytest.mark.parametrize(
    ("family", "tables", "options"),
    [
        (bs.Coverage, (YOUNG, OLD), {"exposure": "saturated"}),
        slow(bs.Waning, (EARLY, LATE), DOSES),
        slow(bs.Waning, (EARLY, LATE), {"exposure": "saturated"}),
    ],
)
def test_a_draw_from_the_prior_can_be_simulated_for_unlike_groups(family, tables, options):
    table = together(A=tables[0], B=tables[1])
    model = family(table, **options, **APART)
    prior = model.sample_prior(1, seed=1)["prior"].dataset
    simulated = model.simulate({name: prior[name][0, 0] for name in prior.data_vars}, seed=1)
    keys = ["place", "survey_year", "age"]
    assert simulated.groupby(keys)["count"].sum().equals(table.groupby(keys)["count"].sum())


def test_priors_by_age_stay_with_their_ages():
    ages = np.array([1, 2, 3, 5, 6, 8, 9, 12, 15, 20])
    narrow = bs.Prior("Beta", mu=(ages / 25).tolist(), nu=1e8)
    model = bs.Coverage(together(A=YOUNG, B=OLD), "constant", priors={"coverage": narrow}, **APART)
    drawn = model.sample_prior(1, seed=1)["prior"].dataset["coverage"][0, 0]
    expected = [np.where(np.isin(ages, table["age"]), ages / 25, np.nan) for table in (YOUNG, OLD)]
    np.testing.assert_allclose(drawn, expected, atol=1e-3)


def test_the_exact_solution_of_a_group_is_what_it_is_alone():
    own, options = banded(OLD, 5), {"intervals": True, "seed": 1}
    among = bs.exact_coverage(together(A=banded(OLD, 10), B=own), by="place", **options)
    among = among.query("place == 'B'").drop(columns="place").reset_index(drop=True)
    pd.testing.assert_frame_equal(among, bs.exact_coverage(own, **options))


def test_the_exact_solution_says_that_it_takes_no_weights():
    with pytest.warns(UserWarning, match="takes no weights"):
        bs.exact_coverage(weighted(OLD))


def unequal(years, ages):
    """A large population that is well vaccinated, and a small one that is not and was surveyed less."""
    large = weighted(survey(years, ages, coverage=0.9, seed=4), 9)
    return together(A=large, B=weighted(survey(years[:1], ages[:-1], coverage=0.4, seed=5), seed=1))


@pytest.mark.parametrize(
    ("family", "years", "options"),
    [
        (bs.Coverage, [2002], {}),
        (bs.Waning, [2002, 2004], {"exposure": "constant"}),
        slow(bs.Coverage, [2002, 2004], ERRORS | {"exposure": "monotone"}),
        slow(bs.Coverage, [2002], {"exposure": "spline", "knots": 3}),
        slow(bs.Waning, [2002, 2004], ERRORS | DOSES | {"future_exposure": "continued"}),
        slow(bs.Waning, [2002, 2004], {"exposure": "saturated"}),
    ],
)
def test_complete_pooling_is_the_fit_without_groups(family, years, options):
    table = unequal(years, [2, 4, 6, 8])
    single, pooled = at_mode(family(table, **options)), at_mode(family(table, **options, **AS_ONE))
    # What a group is expected to show depends on which surveys and assays it had.
    common = single.keys() - {"test_positivity", "concordance"}
    for place in "AB":
        assert_same(single, of_group(pooled, place), common)


@pytest.mark.fit
def test_complete_pooling_gives_the_answer_of_the_single_fit():
    large, small = (survey([2002], [2, 4, 6], people=3000, coverage=share) for share in (0.9, 0.4))
    table = together(A=large.assign(weight=9), B=small.assign(weight=1))
    single, pooled = (
        bs.Coverage(table, "constant", **by).fit("mle", seed=1, starts=3) for by in ({}, AS_ONE)
    )
    assert record_of(pooled).narrative.answer == record_of(single).narrative.answer
    weighted_mean = pytest.approx([0.9 * 0.9 + 0.1 * 0.4] * 2, abs=0.015)  # four standard errors
    assert pooled.summary("overall_coverage")["estimate"].tolist() == weighted_mean


def test_poolings_that_weigh_people_differently_are_scored_alike():
    """With every parameter fixed the fits predict alike, so only the weights could part their scores."""
    fixed = {"coverage": 0.8, "seroconversion": 0.9, "exposure": 0.2}
    table = unequal([2002], [2, 4, 6])
    models = {
        pooling: bs.Coverage(table, "saturated", by="place", pooling=pooling, priors=fixed)
        for pooling in ("complete", "none")
    }
    fits = {pooling: model.fit(seed=1) for pooling, model in models.items()}
    assert fits["complete"].loglik != pytest.approx(fits["none"].loglik, rel=0.05)
    np.testing.assert_allclose(bs.compare(fits).table["elpd_loo"], fits["none"].loglik)


@pytest.mark.fit
@pytest.mark.parametrize("short", [YOUNG, LATE.query("age == 1")], ids=["one survey", "one age"])
@pytest.mark.parametrize("exposure", ["constant", slow("smooth")])
def test_a_group_that_cannot_show_waning_is_fitted_with_a_caution(short, exposure):
    fit = bs.Waning(together(A=short, B=LATE), exposure, **APART).fit("map", seed=1, starts=3)
    assert "No cohort was surveyed twice in place A" in " ".join(fit.cautions)
