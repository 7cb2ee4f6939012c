"""Changes to a simulated vaccination survey that should change nothing."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from alike import assert_alike
from worlds import lives

pytestmark = pytest.mark.fit

CAMPAIGN = bs.Campaign(coverage=0.6, age_months=(6, 180), month=-24)
CURVES = ["vaccinated", "coverage"]
OPTIONS = {
    "flexible": {},
    "lognormal": {"timing": "lognormal"},
    "campaign": {
        "past_campaigns": [CAMPAIGN],
        "priors": {"campaign_coverage": bs.Prior("Beta", alpha=2, beta=2)},
    },
}


def _fit(table, **options):
    return bs.Projection(table, **options).fit("map", seed=1, starts=2)


def _children(seed, size=600, **design):
    return lives.interviews(size, np.random.default_rng(seed), **design)


def _with_a_late_dose(children, month):
    late = {"age_months": [month + 5], "vaccinated": [1], "vaccination_age_months": [month]}
    return pd.concat([children, pd.DataFrame(late)])


def _by_status(children):
    by_age = children.groupby("age_months", as_index=False)["vaccinated"]
    return by_age.agg(vaccinated="sum", surveyed="size")


def _places(**tables):
    return pd.concat([table.assign(place=place) for place, table in tables.items()], ignore_index=True)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize("form", [lambda table: table, lives.as_counts], ids=["children", "counts"])
@pytest.mark.slow
def test_a_group_gets_what_it_gets_alone(form, options):
    ours, older = _children(1, oldest=48), _with_a_late_dose(_children(2, dated=0.2, oldest=120), 100)
    alone = _fit(form(ours), **options)
    among = _fit(_places(A=form(ours), B=form(older)), by="place", pooling="none", **options)
    assert_alike(alone, among, ["coverage"], place="A")
    curves = (
        alone.summary("vaccinated"),
        among.summary("vaccinated").query("place == 'A' and age_months <= 60"),
    )
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(*(each[columns] for each in curves), atol=5e-4)


def test_a_late_dose_is_spread_over_its_own_groups_ages():
    ours, other = _with_a_late_dose(_children(1), 70), _with_a_late_dose(_children(2), 100)
    alone = _fit(ours).summary("vaccinated")["estimate"]
    among = _fit(_places(A=ours, B=other), by="place", pooling="none").summary("vaccinated")
    own = among.query("place == 'A'")["estimate"].to_numpy()
    assert own == pytest.approx(np.pad(alone, (0, len(own) - len(alone)), "edge"), abs=1e-4)


def test_a_group_with_no_dated_dose_gets_what_it_gets_alone():
    ours, other = (lives.as_counts(_children(1, dated=dated)) for dated in (0, 0.6))
    ours["vaccinated_at"] = 0
    alone = _fit(ours, **OPTIONS["campaign"])
    among = _fit(_places(A=ours, B=other), by="place", pooling="none", **OPTIONS["campaign"])
    assert_alike(alone, among, [*CURVES, "campaign_coverage"], place="A")


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_complete_pooling_is_the_single_fit(options):
    table = _places(A=_children(1, campaign=CAMPAIGN), B=_children(2, 200, dated=0.2, oldest=30))
    single = _fit(table.drop(columns="place"), **options)
    pooled = _fit(table, by="place", pooling="complete", **options)
    for place in "AB":
        assert_alike(single, pooled, [*CURVES, *options.get("priors", ())], place=place)


def test_complete_pooling_of_counts_lets_groups_differ_in_their_cards():
    children = {"A": _children(1, dated=0.9), "B": _children(2, dated=0.2)}
    single = _fit(lives.as_counts(pd.concat(children.values(), ignore_index=True)))
    table = _places(**{place: lives.as_counts(each) for place, each in children.items()})
    pooled = _fit(table, by="place", pooling="complete")
    assert_alike(single, pooled, CURVES, place="B")
    assert pooled.summary("dated_share")["estimate"].tolist() == pytest.approx([0.9, 0.2], abs=0.06)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_completed_years_are_bands_of_months(options):
    years = _by_status(_children(1).assign(age_months=lambda table: table["age_months"] // 12))
    bands = years.assign(age_months=[f"{12 * year}-{12 * year + 11}" for year in years["age_months"]])
    assert_alike(_fit(bands, **options), _fit(years.rename(columns={"age_months": "age_years"}), **options))


def test_exact_ages_in_months_or_years():
    children = _children(1).eval("age_months = age_months + 0.75").eval("dose = vaccination_age_months + 0.3")
    trials = pd.DataFrame({"age_months": [6, 9, 12], "positive": [45, 80, 95], "tested": 100})
    fits = [
        _fit(
            pd.DataFrame(
                {
                    f"age_{unit}": children["age_months"] / months,
                    "vaccinated": children["vaccinated"],
                    f"vaccination_age_{unit}": children["dose"] / months,
                }
            ),
            trials=trials.drop(columns="age_months").assign(**{f"age_{unit}": trials["age_months"] / months}),
            ages="exact",
        )
        for unit, months in (("months", 1), ("years", 12))
    ]
    assert_alike(*fits)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_counts_by_status_or_a_line_list(options):
    children = _children(1, dated=0).drop(columns="vaccination_age_months")
    fits = _fit(children, **options), _fit(_by_status(children), **options)
    assert_alike(*fits)
    assert fits[0].cautions == fits[1].cautions


@pytest.mark.parametrize("timing", ["flexible", "lognormal"])
def test_counts_by_age_at_vaccination_or_a_line_list(timing):
    children = _children(1)
    assert_alike(_fit(children, timing=timing), _fit(lives.as_counts(children), timing=timing), CURVES)


@pytest.mark.parametrize("form", [lambda table: table, lives.as_counts], ids=["children", "counts"])
def test_a_past_campaign_that_reached_nobody(form):
    table = form(_children(1))
    before_any_birth = bs.Campaign(coverage=0.9, age_months=(6, 60), month=-120)
    fits = [
        bs.Projection(table, timing="lognormal", past_campaigns=campaigns).fit("mle", seed=1, starts=2)
        for campaigns in ([], [before_any_birth])
    ]
    assert_alike(*fits, CURVES)
    assert bs.compare(dict(enumerate(fits))).table["aic_diff"].max() == pytest.approx(0, abs=1e-4)
