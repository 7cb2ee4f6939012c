"""Each scenario must be the model that a user would get by editing the tables or options by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.modelling.truth import Truth
from bayesero.models.efficacy.sensitivity.step import prepare
from bayesero.models.efficacy.sensitivity.variations import Choices, plan_scenarios
from bayesero.results.fittable import definition_of

PERIODS = [1978.5, 1982.5, 1986.5, 1990.5]


def scenarios(model, **choices):
    planned, notes = plan_scenarios(model, Choices(**choices))
    return {each.name: each.model for each in planned}, notes


def loglik(model):
    graph = definition_of(model).graph()
    graph.internal["each"] = graph.units[0].logp
    values = {"efficacy": [0.3, 0.7, 0.9, 0.8, 0.6], "uptake": [0.1, 0.5, 0.2]}
    return Truth(graph, values)("each") @ graph.units[0].count


@pytest.fixture(scope="module")
def tables(children):
    cases = children.outbreak(300, seed=1)
    unknown = cases.index % 10 == 0
    cases.loc[unknown, ["vaccinated", "vaccination_date"]] = np.nan
    return cases, children.COHORTS[3:-3]


@pytest.fixture(scope="module")
def planned(tables):
    return scenarios(bs.Efficacy(*tables, PERIODS), first_vaccinated=1972)[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("periods -6 months", {"periods": [1978, 1982, 1986, 1990]}),
        ("periods 12.5% longer", {"periods": [1977.75, 1982.25, 1986.75, 1991.25]}),
        ("periods 12.5% shorter", {"periods": [1979.25, 1982.75, 1986.25, 1989.75]}),
        ("maternal 3 months", {"periods": PERIODS, "maternal_duration": 0.25}),
        ("with waning", {"periods": PERIODS, "waning": True}),
        ("constant, with waning", {"waning": True}),
    ],
)
def test_changed_options(tables, planned, name, options):
    assert repr(planned[name]) == repr(bs.Efficacy(*tables, **options))


@pytest.mark.parametrize(("status", "code"), [("unvaccinated", 0), ("vaccinated", 1)])
def test_unknown_status(tables, planned, status, code):
    by_hand = bs.Efficacy(tables[0].fillna({"vaccinated": code}), tables[1], PERIODS)
    model = planned[f"unknown: {status}"]
    assert loglik(model) == pytest.approx(loglik(by_hand))
    assert (
        definition_of(model).data()
        == definition_of(by_hand).data()
        != definition_of(planned["with waning"]).data()
    )
    assert [f"as {status}" in note for note in model.notes if "unknown" in note] == [True]


@pytest.mark.slow
def test_unsurveyed_cohorts(children, tables, planned):
    """Coverage rises from none in 1972 to the survey of 1975, and stays at that of 1988 afterwards."""
    coverage = children.COHORTS.copy()
    coverage.loc[:2, "coverage"] = coverage["coverage"][3] * np.arange(3) / 3
    coverage.loc[17:, ["coverage", "survey_age"]] = coverage.loc[16, ["coverage", "survey_age"]].to_numpy()
    by_hand = bs.Efficacy(tables[0], coverage[1:], PERIODS)
    model = planned["all cohorts"]
    assert loglik(model) == pytest.approx(loglik(by_hand))
    pd.testing.assert_frame_equal(model.screening(), by_hand.screening())
    assert any("rise in a straight line from none in the births of 1972" in note for note in model.notes)
    assert any("nobody is taken to be vaccinated" in note for note in model.notes)

    coverage.loc[:2, "coverage"] = coverage["coverage"][3]
    only = dict.fromkeys(["waning", "shifts", "stretches", "unknown_status", "maternal_durations"], False)
    nearest = scenarios(bs.Efficacy(*tables, PERIODS), **only)[0]["all cohorts"]
    assert loglik(nearest) == pytest.approx(loglik(bs.Efficacy(tables[0], coverage, PERIODS)))


def test_priors_follow_their_periods(ansbach):
    priors = {"efficacy": {"before 1978.5": 0.1}, "waning": bs.Prior("HalfNormal", sigma=0.1)}
    models, notes = scenarios(ansbach(waning=True, priors=priors), stretches=[], maternal_durations=[0.5])
    assert models["periods +6 months"].priors["efficacy"] == {"before 1979": 0.1}
    assert list(models["without waning"].priors) == ["efficacy"]
    assert list(models["constant, with waning"].priors) == ["waning"]
    assert len(models) == 4
    assert "What you set for efficacy does not apply to 'constant, with waning'." in notes
    assert sum(note.startswith("Not varied") for note in notes) == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"shift": [1]}, "Did you mean 'shifts'"),
        ({"shifts": ["soon"]}, "numbers of years"),
        ({"stretches": [0]}, "factors"),
        ({"maternal_durations": [6]}, "in years"),
        ({"waning": "yes"}, "True or False"),
        ({"first_vaccinated": 1980}, "after the first surveyed births"),
        ({"waning": False, "shifts": [], "stretches": [], "maternal_durations": []}, "nothing to vary"),
    ],
)
def test_the_table_is_checked_before_fitting(ansbach, table, message):
    with pytest.raises(bs.DataError, match=message):
        prepare(table, ansbach(), Path())


def test_it_takes_only_an_efficacy_fit(ansbach):
    with pytest.raises(bs.DataError, match="takes a fit"):
        bs.efficacy_sensitivity(ansbach())


@pytest.mark.fit
@pytest.mark.slow
def test_one_call_compares_the_scenarios(ansbach, tmp_path):
    fit = ansbach(births="middle").fit("mle", seed=1, starts=8)
    result = bs.efficacy_sensitivity(fit, shifts=[0.5], stretches=[], maternal_durations=[])
    comparison = result.comparison().set_index("scenario")
    assert list(comparison.index) == [
        "as fitted",
        "with waning",
        "constant, with waning",
        "periods +6 months",
    ]
    assert comparison["passed"].all()
    change = 2 * (169.75 - 156.291) - 6
    assert comparison["aic"].diff(2)["constant, with waning"] == pytest.approx(change, abs=0.02)

    summary = result.summary()
    wide = summary.query("parameter == 'efficacy'").pivot(
        index="period", columns="scenario", values="estimate"
    )
    assert wide.shape == (5, 4)
    assert wide["as fitted"]["1978.5 to 1982.5"] == pytest.approx(0.832, abs=1e-3)
    assert summary.query("scenario == 'periods +6 months'")["dates"].iloc[0] == "before 1979"
    assert "from 0% to 100% for doses given before 1978.5, under 'constant, with waning'" in repr(result)

    assert len(bs.plot(result).axes) == 5
    pd.testing.assert_frame_equal(bs.load(bs.save(result, tmp_path / "result.nc")).summary(), summary)
    bs.report(result, tmp_path / "report.html")
    assert "Not varied: unknown vaccination status" in (tmp_path / "report.html").read_text(encoding="utf-8")
