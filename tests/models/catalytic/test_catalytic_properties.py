"""Changes that should change nothing, on simulated tables."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from alike import assert_alike
from bayesero.models.catalytic.design import UNSEEN
from bayesero.models.catalytic.gain import _without_serology
from bayesero.results.fittable import definition_of

pytestmark = pytest.mark.fit

# With its roughness fixed, a smooth force has one mode, which two searches find alike.
SMOOTH = {"priors": {"foi_roughness": 1.0}}


def survey(seed, oldest, year, rate, coverage=0.0):
    rng, age = np.random.default_rng(seed), np.arange(1, oldest)
    susceptible = np.exp(-rate * (age + 0.5)) * (1 - 0.85 * coverage)
    dated = {"age": age, "survey_year": year}
    return {
        "serology": pd.DataFrame(dated | {"positive": rng.binomial(60, 1 - susceptible), "tested": 60}),
        "cases": pd.DataFrame(dated | {"cases": 1 + rng.multinomial(500, susceptible / susceptible.sum())}),
        "vaccination": pd.DataFrame(
            {"age": age[:4], "vaccinated": rng.binomial(100, coverage, 4), "surveyed": 100}
        ),
    }


def mode(tables, **options):
    return bs.Catalytic(**tables, **options).fit("map", seed=1, starts=6)


def together(places, names):
    return {name: pd.concat([own[name].assign(place=key) for key, own in places.items()]) for name in names}


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["serology"], {"foi": "time", **SMOOTH}),
        (["serology", "cases"], {"foi": "age", "seroreversion": True, **SMOOTH}),
        (["serology", "vaccination", "cases"], {"maternal": True}),
        (["serology"], {"foi": "constant", "overdispersion": True}),
    ],
    ids=["time", "age", "weibull", "constant"],
)
@pytest.mark.slow
def test_an_unpooled_group_gets_what_it_gets_alone(names, options):
    coverage = 0.5 * ("vaccination" in names)
    places = {"young": survey(1, 12, 1995, 0.2, coverage), "old": survey(2, 40, 2020, 0.03, coverage)}
    both = mode(together(places, names), by="place", pooling="none", **options)
    for place, tables in places.items():
        alone = mode({name: tables[name] for name in names}, **options)
        assert_alike(alone, both, [name for name in alone.quantities if "_fitted" not in name], place=place)


def test_pooled_groups_are_each_dated_by_their_own_survey():
    places = {"early": survey(1, 30, 1980, 0.2), "late": survey(2, 30, 2020, 0.02)}
    fit = mode(together(places, ["serology"]), by="place", foi="time", **SMOOTH)
    risk = fit.summary("risk").set_index("place")
    assert risk["lower"]["early"] < 2 < risk["upper"]["early"] < 3
    assert "each one's last survey" in repr(fit)


@pytest.mark.parametrize("options", [{}, {"foi": "time", **SMOOTH}], ids=["weibull", "time"])
def test_complete_pooling_is_one_fit_of_all(options):
    tables = together({"a": survey(1, 12, 2010, 0.1), "b": survey(2, 30, 2020, 0.1)}, ["serology"])
    pooled = mode(tables, by="place", pooling="complete", **options)
    names = ["risk", "foi", "susceptible", "mean_age_at_infection"]
    assert_alike(mode(tables, **options), pooled, names, place="a")


@pytest.mark.slow
def test_months_or_years_and_counts_or_a_line_list():
    tables = survey(3, 15, 2020, 0.1, 0.6)
    reference = mode(tables)

    def in_months(table):
        bands = [f"{12 * age}-{12 * age + 11}" for age in table["age"]]
        return table.drop(columns="age").assign(age_months=bands)

    def people(table, some, every, column):
        rows = table.loc[table.index.repeat(table[every])]
        outcome = rows.groupby(level=0).cumcount() < rows[some]
        return rows.drop(columns=[some, every]).assign(**{column: outcome}).sample(frac=1, random_state=0)

    cases = tables["cases"]
    listed = {
        "serology": people(tables["serology"], "positive", "tested", "result"),
        "vaccination": people(tables["vaccination"], "vaccinated", "surveyed", "vaccinated"),
        "cases": cases.loc[cases.index.repeat(cases["cases"])].drop(columns="cases"),
    }
    assert_alike(reference, mode({name: in_months(table) for name, table in tables.items()}))
    assert_alike(reference, mode(listed))


@pytest.mark.slow
@pytest.mark.parametrize("protection", ["per_child", "hazard"])
def test_more_coverage_never_lowers_immunity(protection):
    def immune(height):
        options = {"protection": protection, "seroreversion": True, "maternal": True}
        model = bs.Catalytic(
            **survey(3, 15, 2020, 0.1, 0.6), **options, priors={"vaccination_height": height}
        )
        return model.sample_prior(200, seed=1)["prior"]["seroprevalence"].to_numpy()

    gain = immune(1.5) - immune(0.5)
    assert gain.min() > -1e-12 and gain.mean() > 0.02


def test_without_its_serology_a_model_keeps_the_serosurveys_decade():
    tables = {"serology": survey(1, 30, 2020, 0.1)["serology"], "cases": survey(2, 20, 2000, 0.1)["cases"]}
    reduced = _without_serology(bs.Catalytic(**tables, foi="time"))
    assert "positive" not in definition_of(reduced).recipe.tables[UNSEEN]
    prior = reduced.sample_prior(5, seed=1)["prior"]
    decade = prior["foi"].sel(year=slice(2010, 2020)).integrate("year")
    np.testing.assert_allclose(prior["risk"], decade)
