"""`fit.contrast`, against exact posteriors, the delta method and Taylor linearisation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs
from tests.worlds import villages

pytestmark = pytest.mark.fit

SAVED = Path(__file__).parents[1] / "saved"
SEXES = ("female", "male")
SERA = pd.DataFrame(
    {
        "health zone": ["North", "North", "South", "South", "West"],
        "sex": [*SEXES, *SEXES, "female"],
        "positive": [130, 110, 60, 66, 100],
        "tested": 200,
    }
)
BETWEEN = {
    "difference": lambda a, b: a - b,
    "ratio": lambda a, b: a / b,
    "odds_ratio": lambda a, b: a / (1 - a) / (b / (1 - b)),
}


def model(table, by="sex", pooling="none", **options):
    """Everyone is 10, so the seroprevalence at 10 is a binomial share. This prior makes it uniform."""
    options.setdefault("priors", {"risk": bs.Prior("Exponential", lam=1)})
    return bs.Catalytic(
        table.assign(age=10.0), foi="constant", ages="exact", by=by, pooling=pooling, **options
    )


def optimum(table, **options):
    return model(table, **options).fit("mle", seed=0, starts=3)


def at_ten(fit, **arguments):
    return fit.contrast("seroprevalence", **arguments).query("age == 10").iloc[0]


@pytest.fixture(scope="module")
def fit():
    return model(SERA, ["health zone", "sex"]).fit(seed=0, cores=1, draws=2000)


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("kind", BETWEEN)
def test_it_is_that_of_the_exact_posteriors(fit, kind):
    women, men = (stats.beta(1 + y, 201 - y).ppf((np.arange(1000) + 0.5) / 1000) for y in (130, 110))
    exact = BETWEEN[kind](women[:, None], men)
    row = at_ten(fit, sex=SEXES, kind=kind, prob=0.9)
    assert row["health zone"] == "North"
    limits = np.quantile(exact, [0.5, 0.05, 0.95])
    np.testing.assert_allclose(row[["estimate", "lower", "upper"]].tolist(), limits, atol=0.1 * exact.std())
    assert row["sd"] == pytest.approx(exact.std(), rel=0.05)
    assert row["probability_higher"] == pytest.approx((women[:, None] > men).mean(), abs=0.007)


def test_the_table_is_a_summary_and_names_what_has_no_partner(fit):
    with pytest.warns(
        UserWarning, match="Left out 1 row without both sex 'female' and 'male': health zone 'West'"
    ):
        table = fit.contrast("risk", sex=SEXES)
    assert list(table) == [*fit.summary("risk"), "probability_higher"]
    assert table[["health zone", "sex"]].to_numpy().tolist() == [
        [z, "female minus male"] for z in ("North", "South")
    ]
    assert (table["ess_bulk"] > 400).all()


def test_any_dimension_is_contrasted_draw_by_draw(fit):
    draws = fit.idata["posterior"]["seroprevalence"]
    rise = (draws.sel(age=10) - draws.sel(age=5)).std(("chain", "draw"), ddof=1)
    np.testing.assert_allclose(fit.contrast("seroprevalence", age=("10", 5))["sd"], rise)

    risk = fit.idata["posterior"]["risk"].to_numpy()
    zones = fit.contrast("risk", **{"health zone": ("south", "NORTH")})
    np.testing.assert_allclose(zones["estimate"], np.median(risk[..., 2:4] - risk[..., :2], axis=(0, 1)))
    pd.testing.assert_frame_equal(fit.contrast("risk", health_zone=["South", "North"]), zones)
    across = fit.contrast("risk", health_zone_and_sex=(("West", "female"), "North, male"))
    assert across["estimate"].item() == pytest.approx(np.median(risk[..., 4] - risk[..., 1]))


@pytest.mark.parametrize(
    ("quantity", "arguments", "message"),
    [
        ("rsk", {"sex": SEXES}, "Unknown quantity 'rsk'. Did you mean 'risk'"),
        (["risk"], {"sex": SEXES}, "Unknown quantity"),
        ("risk", {"age": (1, 2)}, "Unknown dimension of risk 'age'"),
        ("risk", {"sex": ("female", "men")}, "Unknown sex 'men'.*female, male"),
        ("risk", {"sex": ("male", "Male")}, "names 'male' twice"),
        ("risk", {"sex": "fm"}, r"takes two labels, as in \('female', 'male'\)"),
        ("risk", {}, "takes one dimension"),
        ("risk", {"sex": SEXES, "health_zone": ("North", "South")}, "takes one dimension"),
        ("risk", {"sex": SEXES, "kind": "odds_ratio"}, "not a probability"),
        ("risk", {"sex": SEXES, "kind": "hdi"}, "kind"),
        ("risk", {"sex": SEXES, "prob": 95}, "between 0 and 1"),
        ("risk", {"kind": SEXES}, r"Kind=\('female', 'male'\)"),
    ],
)
def test_bad_requests_are_refused(fit, quantity, arguments, message):
    with pytest.raises(bs.DataError, match=message):
        fit.contrast(quantity, **arguments)


def test_failed_diagnostics_are_shown_as_in_a_summary(fit):
    failed = replace(fit.diagnostics, findings=[replace(fit.diagnostics.findings[0], passed=False)])
    table = replace(fit, diagnostics=failed).contrast("risk", health_zone=("North", "South"))
    assert table["note"].str.startswith("failed diagnostics").all()
    assert "FAILED" in repr(table)


def test_at_an_optimum_it_agrees_with_the_delta_method():
    fit = optimum(SERA[:2].rename(columns={"sex": "kind"}), by="kind")
    row = at_ten(fit, Kind=SEXES)
    error = np.sqrt((0.65 * 0.35 + 0.55 * 0.45) / 200)
    assert row["estimate"] == pytest.approx(0.1, abs=1e-5)
    np.testing.assert_allclose(
        [row["lower"], row["upper"]], 0.1 + np.array([-1.96, 1.96]) * error, atol=0.3 * error
    )
    assert row["note"] == "interval from approximate draws"
    assert list(row.index) == [*fit.summary("seroprevalence"), "probability_higher"]


@pytest.mark.parametrize("positive", [(200, 110), (0, 0), (200, 200)])
def test_an_optimum_on_the_boundary_gets_no_interval(positive):
    row = at_ten(optimum(SERA[:2].assign(positive=positive)), sex=SEXES)
    assert row["estimate"] == pytest.approx((positive[0] - positive[1]) / 200, abs=1e-3)
    assert row[["sd", "lower", "upper", "probability_higher"]].isna().all()
    assert row["note"].startswith(("on the boundary", "not identified"))


@pytest.mark.slow
def test_what_is_not_identified_gets_no_interval():
    row = optimum(SERA[:2], seroreversion=True).contrast("risk", sex=SEXES).iloc[0]
    assert row["note"] == "not identified"
    assert row[["sd", "lower", "upper", "probability_higher"]].isna().all()


@pytest.mark.slow
def test_what_is_the_same_or_fixed_says_so():
    pooled = optimum(SERA[:2], pooling="complete")
    for kind, even in (("difference", 0), ("odds_ratio", 1)):
        row = at_ten(pooled, sex=SEXES, kind=kind)
        assert row[["estimate", "lower", "upper", "note"]].tolist() == [even] * 3 + ["the same in this model"]
        assert np.isnan(row["probability_higher"])
    fixed = model(SERA[:2], priors={"risk": {"female": 3.0, "male": 0.0}}).fit()
    row = fixed.contrast("risk", sex=SEXES).iloc[0]
    assert row[["estimate", "sd", "note", "probability_higher"]].tolist() == [3, 0, "fixed", 1]
    assert fixed.contrast("risk", sex=SEXES, kind="ratio")["note"].item() == "not defined"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out")
def test_every_quantity_of_earlier_files_is_contrasted_or_refused():
    done, refusals = 0, set()
    for name in ("coverage", "optimum", "unlike_efficacy", "pooled_projection"):
        fit = bs.load(SAVED / "format-1" / f"{name}.nc")
        for quantity in fit.quantities:
            summary = (
                fit.summary(quantity)
                if fit.method == "nuts"
                else fit._record.summarise(quantity, intervals=False)
            )
            for dim in summary.columns[1 : summary.columns.get_loc("estimate")]:
                for kind in ("difference", "ratio"):
                    try:
                        table = fit.contrast(quantity, kind=kind, **{dim: tuple(summary[dim].unique()[-2:])})
                    except bs.DataError as error:
                        refusals.add(str(error))
                        continue
                    done += 1
                    assert list(table) == [*summary, "probability_higher"]
                    assert (table["lower"].notna() | (table["note"] != "")).all()
                    assert not (table["lower"] > table["upper"]).any()
    assert done > 30
    assert any("may be negative" in message for message in refusals)


def linearised(children, column, labels, kind):
    """The contrast of two weighted means, on the log scale for a ratio, and its standard error."""
    scores, means = 0, []
    for sign, label in zip((1, -1), labels, strict=True):
        weight = children["weight"] * (children[column] == label)
        means.append(mean := np.average(children["result"], weights=weight))
        slope = {"difference": 1, "ratio": 1 / mean, "odds_ratio": 1 / (mean * (1 - mean))}[kind]
        scores += sign * slope * weight * (children["result"] - mean) / weight.sum()
    by_stratum = scores.groupby([children["stratum"], children["cluster"]]).sum().groupby("stratum")
    freedom = (by_stratum.size() - 1).sum()
    return BETWEEN[kind](*means), np.sqrt((by_stratum.size() * by_stratum.var()).sum()), freedom


def shared_clusters(rng):
    """Boys fare worse in some villages, so the clusters' errors cancel only in part."""
    children = villages.sample(villages.Prevalence(), rng, villages.Design(people=60))
    flipped = (children["cluster"] % 4 == 0) & (children["sex"] == "male") & (rng.random(len(children)) < 0.5)
    return children.assign(result=children["result"].where(~flipped, 0)), "sex", SEXES


def separate_clusters(rng):
    worlds = dict.fromkeys("abc", villages.Prevalence())
    return (
        villages.sample_provinces(worlds, rng, villages.Design(clusters=9, people=60)),
        "province",
        ("a", "b"),
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "nuts"])
@pytest.mark.parametrize("survey", [shared_clusters, separate_clusters])
def test_with_clusters_it_agrees_with_taylor_linearisation(survey, method, tmp_path):
    children, column, labels = survey(np.random.default_rng(0))
    fit = model(children, by=column, ignore=[] if column == "sex" else ["sex"]).fit(
        method, seed=0, **({"cores": 1} if method == "nuts" else {"starts": 3})
    )
    fit = bs.load(bs.save(fit, tmp_path / "fit.nc"))
    for kind in BETWEEN:
        estimate, error, freedom = linearised(children[children[column].isin(labels)], column, labels, kind)
        row = at_ten(fit, kind=kind, **{column: labels})
        link = np.asarray if kind == "difference" else np.log
        lower, middle, upper = link(row[["lower", "estimate", "upper"]].to_numpy(float))
        assert middle == pytest.approx(link(estimate), abs=0.1 * error)
        assert upper - lower == pytest.approx(2 * stats.t.ppf(0.975, freedom) * error, rel=0.12)
        assert row["design_effect"] > 1.5
        higher = stats.norm.cdf(link(estimate) / error * stats.norm.ppf(0.975) / stats.t.ppf(0.975, freedom))
        assert row["probability_higher"] == pytest.approx(higher, abs=0.04)


@pytest.mark.slow
def test_rubella_in_women_and_men_is_as_the_design_of_nhanes_gives(outside):
    people = pd.read_csv(outside / "nhanes_2009_2010_design.csv").dropna(subset="rubella")
    people = people[["sex", "weight", "stratum", "cluster"]].assign(result=people["rubella"])
    estimate, error, _ = linearised(people, "sex", (2, 1), "difference")
    fit = bs.Seroprevalence(people, by="sex").fit(seed=0, cores=1)
    row = fit.contrast("overall_seroprevalence", sex=(2, 1)).iloc[0]
    assert row["estimate"] == pytest.approx(estimate, abs=0.2 * error)
    # The clusters happen to narrow this one. An interval is never narrowed, so it is that of Kish's sizes.
    variance = 0
    for _, own in people.groupby("sex"):
        share, weight = np.average(own["result"], weights=own["weight"]), own["weight"]
        variance += share * (1 - share) * (weight**2).sum() / weight.sum() ** 2
    assert error < np.sqrt(variance)
    assert row["sd"] == pytest.approx(np.sqrt(variance), rel=0.05)
