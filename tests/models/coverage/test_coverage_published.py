"""Yokota's and Gay's published values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs

pytestmark = pytest.mark.fit
ANTIGENS = ["measles", "mumps", "rubella"]
# Exposure, knots, parameters, and -2 log-likelihood in 2002 and 2006. Two are better than the thesis's:
# 3157.063 for its 3157.177, and 2702.237 for its 2708.161, which is a second optimum (tested below).
BELGIUM = [
    ("saturated", None, 75, 2636.247, 3157.063),
    ("constant", None, 24, 2750.016, 3225.687),
    ("linear", None, 27, 2715.343, 3216.344),
    ("spline", 3, 30, 2702.237, 3209.481),
    ("spline", 4, 33, 2686.494, 3208.495),
    ("spline", 5, 36, 2674.977, 3205.056),
]
# With five knots in 2006, a few starts in a thousand reach this, and the thesis's optimum is then the second.
RARE_OPTIMUM = 3204.862


def survey(year):
    return bs.datasets.load("belgium_mmr").query("survey_year == @year and age <= 18")


def literal_loglik(data, fit):
    coverage = fit.idata["optimum"]["coverage"].to_series()
    exposure = fit.idata["optimum"]["exposure"].to_series()
    seroconversion = fit.idata["optimum"]["seroconversion"].to_series()
    total = 0
    for row in data[data["count"] > 0].to_dict("records"):
        vaccinated, unvaccinated = coverage[row["age"]], 1 - coverage[row["age"]]
        for antigen in ANTIGENS:
            e = exposure[row["age"], antigen]
            q = seroconversion[antigen] + (1 - seroconversion[antigen]) * e
            vaccinated *= q if row[antigen] else 1 - q
            unvaccinated *= e if row[antigen] else 1 - e
        total += row["count"] * np.log(vaccinated + unvaccinated)
    return total


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("year", [2002, 2006])
@pytest.mark.parametrize(("exposure", "knots", "size", "first", "second"), BELGIUM)
def test_belgian_likelihoods(exposure, knots, size, first, second, year, seed):
    fit = bs.Coverage(survey(year), exposure, knots).fit("mle", seed=seed)
    deviance = -2 * fit.loglik
    if (knots, year) == (5, 2006) and deviance == pytest.approx(RARE_OPTIMUM, abs=0.02):
        deviance += 2 * fit.diagnostics.values["rival_gap"]
    else:
        assert fit.diagnostics.ok
    assert deviance == pytest.approx(first if year == 2002 else second, abs=0.02)
    assert fit.loglik == pytest.approx(literal_loglik(survey(year), fit), abs=1e-6)
    assert fit.n_parameters == size
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * size)
    assert fit.bic == pytest.approx(-2 * fit.loglik + np.log(survey(year)["count"].sum()) * size)


def test_the_thesis_three_knot_fit_is_the_second_optimum():
    fit = bs.Coverage(survey(2002), "spline", 3).fit("mle", seed=3)
    assert -2 * (fit.loglik - fit.diagnostics.values["rival_gap"]) == pytest.approx(2708.161, abs=0.02)
    assert any("second optimum" in note for note in fit.notes)


def test_saturated_estimates_and_wald_intervals():
    fit = bs.Coverage(survey(2002), "saturated").fit("mle", seed=1)
    seroconversion, coverage = fit.summary("seroconversion"), fit.summary("coverage")
    assert list(seroconversion["estimate"]) == pytest.approx([0.986, 0.849, 0.991], abs=0.001)
    assert list(seroconversion.loc[1, ["lower", "upper"]]) == pytest.approx([0.82, 0.88], abs=0.006)
    assert list(coverage.loc[0, ["estimate", "lower", "upper"]]) == pytest.approx(
        [0.47, 0.35, 0.59], abs=0.006
    )


def test_posterior_means_under_uniform_priors():
    uniform = dict.fromkeys(["coverage", "seroconversion", "exposure"], bs.Prior("Beta", alpha=1, beta=1))
    fit = bs.Coverage(survey(2002), "saturated", priors=uniform).fit(seed=1)
    assert fit.diagnostics.ok
    means = fit.idata["posterior"]["seroconversion"].mean(("chain", "draw"))
    assert means.values == pytest.approx([0.981, 0.845, 0.989], abs=0.002)


@pytest.mark.slow
def test_gays_monotone_fit():
    expected = pd.read_csv(Path(__file__).with_name("esen_estimates.csv"))
    fit = bs.Coverage(bs.datasets.load("esen_mmr"), "monotone").fit("mle", seed=1)
    optimum = fit.idata["optimum"]
    assert -2 * fit.loglik == pytest.approx(4710.276, abs=0.02)
    assert optimum["coverage"].values == pytest.approx(expected["monotone_coverage"], abs=0.002)
    assert optimum["seroconversion"].values == pytest.approx([0.989, 0.880, 0.910], abs=0.002)
    columns = expected[[f"monotone_exposure_{antigen}" for antigen in ANTIGENS]]
    assert optimum["exposure"].values == pytest.approx(columns.to_numpy(), abs=0.002)
