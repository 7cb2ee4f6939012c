"""Seroprevalence's estimates, against the formulas of survey sampling written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs
from worlds.linearised import between_clusters, t_factor, weighted_mean
from worlds.villages import Antigens, Design, Prevalence, sample, sample_provinces

pytestmark = pytest.mark.fit

BANDS = [1, 5, 10, 15]
VALUES = ["estimate", "sd", "lower", "upper"]
COUNTS = pd.DataFrame(
    {
        "region": ["a", "a", "b", "b"],
        "age_min": [0, 10, 0, 10],
        "age_max": [9, 29, 9, 29],
        "positive": [300, 160, 50, 700],
        "tested": [1000, 200, 250, 1000],
    }
)
SHARE = (COUNTS["positive"] / COUNTS["tested"]).to_numpy()
VARIANCE = SHARE * (1 - SHARE) / COUNTS["tested"].to_numpy()


def peak(model):
    return model.fit("mle", seed=1, starts=2)


def total(fit):
    return fit.summary("total_seroprevalence").iloc[0]


@pytest.fixture(scope="module")
def children():
    return sample(Prevalence(), np.random.default_rng(1))


@pytest.fixture(scope="module")
def by_sex(children):
    return bs.Seroprevalence(children, BANDS, by="sex").fit(seed=1)


def domain(people, inside):
    """A weighted mean within part of a survey, and each person's score."""
    weight = people["weight"] * inside
    mean = np.average(people["result"], weights=weight)
    return mean, weight * (people["result"] - mean) / weight.sum()


def test_each_quantity_is_the_weighted_mean_with_its_linearised_error(children, by_sex):
    girls = children["sex"] == "female"
    for name, inside in {
        "total_seroprevalence": True,
        "overall_seroprevalence": girls,
        "seroprevalence": girls & (children["age"] < 5),
    }.items():
        mean, scores = domain(children, inside)
        error = np.sqrt(between_clusters(children, scores)) * t_factor(27)
        row = by_sex.summary(name).iloc[0]
        assert row["estimate"] == pytest.approx(mean, abs=error / 8), name
        assert row["sd"] == pytest.approx(error, rel=0.1), name
    assert by_sex.diagnostics.ok and not by_sex.cautions


def test_without_a_design_the_total_has_the_binomial_error():
    """The sample's mix of ages is uncertain too, which the cells' errors alone would miss."""
    row = total(peak(bs.Seroprevalence(COUNTS, by="region")))
    share = COUNTS["positive"].sum() / COUNTS["tested"].sum()
    assert row["estimate"] == pytest.approx(share, abs=1e-5)
    assert row["sd"] == pytest.approx(np.sqrt(share * (1 - share) / COUNTS["tested"].sum()), rel=0.01)


def test_bands_and_groups_leave_the_total_alone(children):
    mean, error = weighted_mean(children, "result")
    for options in ({"bands": [1, 15]}, {"bands": BANDS}, {"bands": BANDS, "by": "sex"}):
        row = total(peak(bs.Seroprevalence(children, **options)))
        assert row["estimate"] == pytest.approx(mean, abs=1e-5)
        assert row["sd"] == pytest.approx(error * t_factor(27), rel=0.03)


def test_one_pyramid_standardises_every_group():
    pyramid = pd.DataFrame({"age_min": [0, 10], "age_max": [9, 29], "population": [400, 600]})
    rows = peak(bs.Seroprevalence(COUNTS, by="region", population=pyramid)).summary("overall_seroprevalence")
    weights = np.array([0.4, 0.6])
    assert rows["estimate"].tolist() == pytest.approx(SHARE.reshape(2, 2) @ weights, abs=1e-5)
    assert rows["sd"].tolist() == pytest.approx(np.sqrt(VARIANCE.reshape(2, 2) @ weights**2), rel=0.01)


def test_pyramids_by_group_weigh_the_total():
    pyramid = COUNTS[["region", "age_min", "age_max"]].assign(population=[100, 300, 2000, 1600])
    row = total(peak(bs.Seroprevalence(COUNTS, by="region", population=pyramid)))
    weights = pyramid["population"].to_numpy() / 4000
    assert row["estimate"] == pytest.approx(SHARE @ weights, abs=1e-5)
    assert row["sd"] == pytest.approx(np.sqrt(VARIANCE @ weights**2), rel=0.01)


def test_an_uncertain_test_passes_its_whole_uncertainty_on():
    """However many cells there are, the survey must not seem to know the test's accuracy."""
    ages = pd.DataFrame({"age": range(1, 11), "positive": 300 + 40 * np.arange(10), "tested": 1000})
    accuracy = {
        "sensitivity": bs.Prior("Beta", alpha=90, beta=10),
        "specificity": bs.Prior("Beta", alpha=95, beta=5),
    }
    row = total(bs.Seroprevalence(ages, **accuracy).fit(seed=1))
    rng, size = np.random.default_rng(1), 200_000
    sensitivity, specificity = rng.beta(90, 10, size), rng.beta(95, 5, size)
    true = (rng.beta(4800, 5200, size) + specificity - 1) / (sensitivity + specificity - 1)
    expected = np.quantile(true, [0.025, 0.5, 0.975])
    assert row[["lower", "estimate", "upper"]].tolist() == pytest.approx(expected, abs=true.std() / 5)


def test_a_perfect_test_changes_nothing():
    before, after = (
        peak(bs.Seroprevalence(COUNTS, by="region", **given)).summary()[VALUES]
        for given in ({}, {"sensitivity": 1, "specificity": 1})
    )
    pd.testing.assert_frame_equal(before, after, atol=1e-5)


@pytest.mark.slow
def test_many_small_cells_do_not_pull_the_total_to_one_half():
    cells = pd.MultiIndex.from_product([list("abcdefgh"), range(1, 9)], names=["district", "age"])
    table = cells.to_frame(index=False).assign(tested=10, positive=10 - (np.arange(64) % 5 == 0))
    fit = bs.Seroprevalence(table, by="district").fit(seed=1)
    assert total(fit)["estimate"] == pytest.approx(1 - 13 / 640, abs=0.004)
    full = fit.summary("seroprevalence")[(table["positive"] == 10).to_numpy()]
    assert full["lower"].median() == pytest.approx(stats.beta.ppf(0.025, 10.5, 0.5), abs=0.05)


def test_each_antigen_is_as_it_would_be_alone():
    people = sample(Antigens(), np.random.default_rng(1), Design(clusters=12))
    people.loc[::7, "mumps"] = np.nan
    together = peak(bs.Seroprevalence(people, [1, 4, 7])).summary("total_seroprevalence").set_index("antigen")
    alone = total(peak(bs.Seroprevalence(people, [1, 4, 7], antigens=["mumps"])))
    assert together.loc["mumps", VALUES].tolist() == pytest.approx(alone[VALUES].tolist(), rel=1e-3)


def test_a_vaccination_survey_gives_its_coverage(children):
    survey = children.rename(columns={"result": "vaccinated"})
    fit = peak(bs.Seroprevalence(vaccination=survey, bands=BANDS))
    assert total(fit)["estimate"] == pytest.approx(weighted_mean(children, "result")[0], abs=1e-5)
    assert "coverage is" in str(fit)


def test_simulated_results_follow_the_stated_shares_and_the_test():
    table = pd.DataFrame({"age": [1, 2], "positive": 1, "tested": 100_000})
    model = bs.Seroprevalence(table, sensitivity=0.9, specificity=0.8)
    simulated = model.simulate({"seroprevalence": [0.2, 0.7]}, seed=1)
    found = peak(bs.Seroprevalence(simulated)).summary("seroprevalence")["estimate"]
    assert found.tolist() == pytest.approx([0.2 * 0.9 + 0.8 * 0.2, 0.7 * 0.9 + 0.3 * 0.2], abs=0.005)


def test_the_report_has_the_first_table(children, by_sex, tmp_path):
    page = bs.report(by_sex, tmp_path / "report.html").read_text()
    table = page[page.index("People tested, and seroprevalence") :]
    assert f">{len(children)}<" in table and f">{children['result'].sum()}<" in table


def test_the_command_line_fits_it(command):
    survey = bs.datasets.path("simulated_dhs")
    flags = [
        "--bands",
        "0.5,1,5",
        "--by",
        "region,sex",
        "--sensitivity",
        "Beta(alpha=96, beta=4)",
        "--method",
        "map",
    ]
    status, _, _ = command("fit", "seroprevalence", survey, *flags)
    rows = pd.read_csv("results/summary.csv").query("parameter == 'seroprevalence'")
    assert status == 0 and len(rows) == 4 * 2 * 2 and rows["design_effect"].max() > 1


@pytest.mark.slow
def test_nhanes_has_the_linearised_errors(outside):
    path = outside / "nhanes_2009_2010_design.csv"
    rows = bs.Seroprevalence(path).fit(seed=1).summary("total_seroprevalence")
    assert (rows["sd"] / t_factor(16)).tolist() == pytest.approx([0.0054, 0.0086, 0.0047, 0.0029], rel=0.1)
    fit = bs.Seroprevalence(path, antigens=["rubella"], by="sex").fit(seed=1)
    gap = fit.contrast("overall_seroprevalence", sex=(2, 1)).iloc[0]  # women less men
    assert gap["estimate"] == pytest.approx(0.037, abs=0.002)
    assert gap["lower"] > 0.02 and gap["upper"] < 0.055


@pytest.mark.parametrize("method", ["nuts", "map"])
@pytest.mark.parametrize(("positive", "tested"), [(0, 132), (4, 132), (20, 2000), (132, 132)])
def test_a_share_beyond_the_tests_accuracy_keeps_its_doubt(method, positive, tested):
    """Against the exact posterior under a flat prior. A cut at 0 or 1 would leave almost no width."""
    grid = np.linspace(0, 1, 100_001)
    mass = np.cumsum(stats.binom.pmf(positive, tested, 0.95 * grid + 0.03 * (1 - grid)))
    lower, upper = grid[np.searchsorted(mass / mass[-1], [0.025, 0.975])]
    table = pd.DataFrame({"age": [1], "positive": positive, "tested": tested})
    row = total(bs.Seroprevalence(table, sensitivity=0.95, specificity=0.97).fit(method, seed=1))
    assert row["upper"] - row["lower"] == pytest.approx(upper - lower, rel=0.25)


def test_a_band_from_few_clusters_is_as_it_would_be_alone():
    rng = np.random.default_rng(1)
    schools = pd.DataFrame({"cluster": range(44), "age": ["15-19"] * 4 + ["5-14"] * 40, "tested": 200})
    schools["positive"] = rng.binomial(200, rng.beta(3, 2, 44))
    among, alone = (
        peak(bs.Seroprevalence(each)).summary("seroprevalence").iloc[-1] for each in (schools, schools[:4])
    )
    assert among["sd"] == pytest.approx(alone["sd"], rel=0.01)


def test_a_small_group_keeps_its_few_clusters_in_a_contrast_and_a_total():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"cluster": range(305), "region": ["a"] * 5 + ["b"] * 300, "tested": 100})
    table["positive"] = rng.binomial(100, rng.beta(3, 2, 305))
    pyramid = pd.DataFrame({"region": ["a", "b"], "population": [900, 100]})
    fit = peak(bs.Seroprevalence(table, by="region", population=pyramid))
    own = fit.summary("overall_seroprevalence")["sd"].iloc[0]
    assert total(fit)["sd"] == pytest.approx(0.9 * own, rel=0.02)
    gap = fit.contrast("overall_seroprevalence", region=("a", "b")).iloc[0]
    assert gap["sd"] == pytest.approx(own, rel=0.15)


def test_listing_each_cluster_leaves_the_total_alone():
    villages = pd.DataFrame({"cluster": range(30), "surveyed": 7, "vaccinated": 1 + np.arange(30) % 6})
    whole, listed = (total(peak(bs.Seroprevalence(villages, by=by))) for by in (None, "cluster"))
    assert whole["design_effect"] > 1.5
    assert listed[VALUES].tolist() == pytest.approx(whole[VALUES].tolist(), rel=0.01)


@pytest.mark.slow
def test_many_regions_each_have_their_linearised_error():
    """So many parameters leave the widening no control variate, and its noise must still be small."""
    worlds = dict.fromkeys(map(str, range(25)), Prevalence())
    people = sample_provinces(worlds, np.random.default_rng(1), Design(16, strata=1, informative=False))
    # Without strata, the size of each region is left to chance too, which is the noisiest case.
    people = people.assign(weight=1, cluster=100 * people["stratum"] + people["cluster"])
    fit = bs.Seroprevalence(people.drop(columns="stratum"), [1, 3, 6, 9, 12, 15], by="province").fit(seed=1)
    rows = fit.summary("overall_seroprevalence").set_index("province")
    errors = people.groupby("province").apply(lambda own: weighted_mean(own, "result")[1])
    ratios = rows["sd"] / (errors * t_factor(15))
    assert ratios.min() > 0.85 and ratios.median() == pytest.approx(1, abs=0.05)


def test_each_rows_design_effect_moves_no_estimate():
    rows = pd.DataFrame({"age": [1, 2, 3], "positive": [500, 850, 950], "tested": 1000, "deff": [4, 2, 1]})
    row = total(peak(bs.Seroprevalence(rows, [1, 4])))
    assert row["estimate"] == pytest.approx(2300 / 3000, abs=1e-5)
    assert row["sd"] == pytest.approx(np.sqrt(2300 * 700 / 3000**3 * 7 / 3), rel=1e-3)


def test_groups_with_two_clusters_are_not_said_to_fit_poorly():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"cluster": range(30), "stratum": np.arange(30) // 2, "age": 5, "tested": 200})
    table["positive"] = rng.binomial(200, rng.beta(18, 2, 30))
    assert "poorly" not in " ".join(bs.Seroprevalence(table, by="stratum").fit(seed=1).cautions)


@pytest.mark.slow
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_groups_accuracy_and_a_pyramid_work_together_and_survive_saving(pooling, tmp_path):
    people = sample(Antigens(), np.random.default_rng(1), Design(people=60))
    people["region"] = np.where(people["stratum"] == 1, "a", "b")
    pyramid = pd.DataFrame({"age": range(1, 7), "population": 100})
    options = {"sensitivity": {"mumps": 0.95}, "specificity": 0.98, "population": pyramid}
    alone = bs.Seroprevalence(people, [1, 4, 7], **options).fit(seed=1).summary("total_seroprevalence")
    fit = bs.Seroprevalence(people, [1, 4, 7], by=["region", "sex"], pooling=pooling, **options).fit(seed=1)
    grouped = fit.summary("total_seroprevalence")
    assert grouped["estimate"].tolist() == pytest.approx(
        alone["estimate"].tolist(), abs=alone["sd"].min() / 4
    )
    assert grouped["sd"].tolist() == pytest.approx(alone["sd"].tolist(), rel=0.15)
    opened = bs.load(bs.save(fit, tmp_path / "fit.nc"))
    before, after = (each.contrast("overall_seroprevalence", region=("a", "b")) for each in (fit, opened))
    pd.testing.assert_frame_equal(before, after)
