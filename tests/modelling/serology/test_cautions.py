"""A caution names its cause and its groups, and clean data get none. All but Belgium's are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.modelling.truth import Truth
from bayesero.models.waning.cautions import changed_assay
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of
from worlds.literal_waning import MMR, TRUE_RATES
from worlds.surveys import survey, together

BELGIUM = bs.datasets.load("belgium_mmr")
AGES = [1, 3, 5, 7]
CLEAN = survey([2000, 2004], AGES, people=500)
SAME_COHORTS = pd.concat([survey([2000], [1, 2, 3]), survey([2004], [5, 6, 7])])
ONE_HEAVY_AGE = survey([2000], range(1, 13)).eval("weight = 1 + 4 * (age == 3)")
APART = {"by": "place", "pooling": "none"}


def weaker_assay(table, sensitivity):
    """Measles results of 2004, with the expected number of false negatives."""
    later = (table["survey_year"] == 2004) & (table["measles"] == 1)
    lost = (table["count"] * (1 - sensitivity)).round().astype(int) * later
    return pd.concat([table.assign(count=table["count"] - lost), table.assign(count=lost, measles=0)])


def only(cautions):
    (caution,) = cautions
    return caution.concerns, caution.sentence


@pytest.mark.parametrize("family", [bs.Coverage, bs.Waning])
def test_clean_data_give_no_doubt_before_fitting(family):
    assert family(CLEAN).cautions == []


@pytest.mark.parametrize(
    ("family", "table", "concerns", "words", "remedy"),
    [
        (
            bs.Waning,
            survey([2000, 2010], AGES),
            "data",
            "No cohort was surveyed twice",
            {"priors": {"waning": 0.01}},
        ),
        (bs.Waning, SAME_COHORTS, "data", "No age was in two surveys", {"sensitivity": {2004: 1}}),
        (
            bs.Coverage,
            weaker_assay(CLEAN, 0.8),
            "assumption",
            "differ in measles",
            {"sensitivity": {2004: 0.8}},
        ),
        (bs.Coverage, CLEAN.assign(age=CLEAN["age"] - 1), "assumption", "Infants are included", None),
        (
            bs.Coverage,
            ONE_HEAVY_AGE,
            "computation",
            "The survey weights",
            {"weights": False},
        ),
    ],
)
def test_a_doubt_names_the_group_that_it_holds_for(family, table, concerns, words, remedy):
    concern, sentence = only(definition_of(family(table)).cautions())
    assert concern == concerns and words in sentence
    clean = CLEAN.assign(weight=1) if "weight" in table else CLEAN
    concern, sentence = only(definition_of(family(together(A=clean, B=table), **APART)).cautions())
    assert concern == concerns and f"{words} in place B" in sentence and "place A" not in sentence
    if remedy:
        assert family(table, **remedy).cautions == []


@pytest.mark.slow
@pytest.mark.fit
def test_poor_identification_in_a_small_group_is_not_hidden_by_a_large_one():
    table = together(
        A=survey([2000], AGES, people=2000), B=survey([2000], [6, 7, 8], people=200, exposure=0.4)
    )
    fit = bs.Coverage(table, "linear", **APART).fit("map", seed=1, starts=2)
    concern, sentence = only(
        each for each in record_of(fit).narrative.cautions if "identified" in each.sentence
    )
    assert concern == "prior" and "poorly identified in place B." in sentence


def assay_cautions(model):
    fit = model.fit("mle", seed=1, starts=2)
    return [each for each in record_of(fit).narrative.cautions if "share their assays" in each.sentence]


@pytest.mark.slow
@pytest.mark.fit
def test_a_changed_assay_is_found_in_its_own_group_unless_the_model_is_told():
    changed = weaker_assay(CLEAN, 0.8)
    concern, sentence = only(assay_cautions(bs.Waning(together(A=CLEAN, B=changed), "constant", **APART)))
    assert concern == "assumption"
    assert "differ in place B in a way" in sentence and "negative for measles in 2004." in sentence
    assert not assay_cautions(bs.Waning(changed, "constant", sensitivity={"measles": {2004: 0.8}}))


@pytest.mark.slow
@pytest.mark.fit
def test_the_belgian_surveys_differ_as_assays_would():
    _, sentence = only(assay_cautions(bs.Waning(BELGIUM, "constant")))
    assert "measles in 2006 and mumps in 2002" in sentence


@pytest.mark.slow
def test_the_assay_is_seldom_blamed_when_it_did_not_change():
    """Coverage differs widely between cohorts, so the surveys do differ at the same ages."""
    rng = np.random.default_rng(0)
    model = bs.Waning(survey([2000, 2004], range(1, 9), people=100), "constant")
    values = TRUE_RATES | {"coverage": np.linspace(0.4, 0.95, 12), "annual_exposure": 0.03}
    truth = Truth(definition_of(model).graph(), values)
    fitted = {name: truth(name) for name in ("shares", "positive")}
    alarms = 0
    for _ in range(100):
        definition_of(model).recipe.tables.update(definition_of(model).simulate(fitted.get, rng))
        alarms += any(changed_assay(definition_of(model).design, MMR, **fitted))
    assert alarms <= 10
