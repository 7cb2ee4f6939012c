"""Flat, cut and interpolated priors through each use, against a posterior integrated on a grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs
from toy import Toy, sites

AGES, POSITIVE = np.array([2, 5, 10]), np.array([3, 7, 8])
SERA = pd.DataFrame({"age": AGES, "positive": POSITIVE, "tested": 10})
RISKS = np.linspace(1e-4, 12, 40_000)
CURVE = bs.Prior("Interpolated", x_points=[0.5, 0.9, 1], pdf_points=[0, 3, 1])


def catalytic(prior, sera=SERA, **options):
    return bs.Catalytic(sera, foi="constant", ages="exact", priors={"risk": prior}, **options)


def likelihood(risks):
    return stats.binom.pmf(POSITIVE, 10, -np.expm1(-np.c_[risks] * AGES / 10)).prod(axis=1)


@pytest.fixture(scope="module")
def flat():
    return catalytic(bs.Prior("Flat")).fit(seed=1)


@pytest.mark.fit
def test_under_a_flat_prior_the_posterior_is_the_likelihood(flat):
    draws = flat.idata["posterior"]["risk"].to_numpy()
    assert flat.diagnostics.ok and not flat.cautions
    assert draws.mean() == pytest.approx(np.average(RISKS, weights=likelihood(RISKS)), abs=0.05)
    peak = flat.model.fit("map", seed=1, starts=4).summary("risk")["estimate"].item()
    assert peak == pytest.approx(RISKS[likelihood(RISKS).argmax()], abs=1e-3)


@pytest.mark.fit
def test_an_improper_prior_gives_no_prior_draws(flat, tmp_path):
    fit = bs.load(bs.save(flat, tmp_path / "flat.nc"))
    assert not {"prior", "prior_predictive"} & set(fit.idata.children)
    assert any("improper" in note for note in fit.notes)
    table = fit.prior_sensitivity().query("parameter == 'risk'")
    assert table["shift"].notna().item() and table[["width", "prior_estimate"]].isna().all(axis=None)
    for use in (
        fit.model.sample_prior,
        lambda: bs.calibrate(fit.model),
        lambda: bs.bayes_factor(fit, "risk", 1),
    ):
        with pytest.raises(bs.DataError, match=r"risk, Flat\(\), is improper"):
            use()
    assert len(fit.model.simulate({"risk": 1.0}, seed=1)["serology"]) == len(SERA)


@pytest.mark.fit
def test_a_proper_prior_beside_an_improper_one_is_still_judged():
    sera = pd.concat([SERA.assign(place="A"), SERA.assign(place="B")])
    priors = {"A": bs.Prior("HalfFlat"), "B": bs.Prior("Gamma", mu=1.9, sigma=0.05)}
    table = catalytic(priors, sera, by="place", pooling="none").fit(seed=1).prior_sensitivity()
    assert table.query("parameter == 'risk'")["verdict"].tolist() == ["", "left to its prior"]


@pytest.mark.fit
def test_an_improper_posterior_does_not_pass():
    model = catalytic(bs.Prior("HalfFlat"), SERA.assign(positive=10))
    with pytest.warns(bs.ConvergenceWarning):
        assert not model.fit(seed=1, retries=0).diagnostics.ok


def test_a_flat_prior_on_a_proportion_is_uniform():
    draws = Toy(sites(100), priors={"excess": bs.Prior("Flat")}).sample_prior(seed=1)["prior"]["excess"]
    assert stats.kstest(draws.to_numpy().ravel(), "uniform").pvalue > 0.001


@pytest.mark.fit
@pytest.mark.parametrize("method", ["auto", "bridge"])
@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (bs.Prior("SkewNormal", alpha=-2, mu=1, tau=0.25), stats.skewnorm(-2, 1, 2)),
        (bs.Prior("Interpolated", x_points=[-3, 1, 5], pdf_points=[0, 9, 0]), stats.triang(0.5, -3, 8)),
    ],
    ids=["skewed", "interpolated"],
)
def test_a_bayes_factor_under_a_cut_prior(prior, density, method):
    factor = bs.bayes_factor(catalytic(prior).fit(seed=1), "risk", 1.2, method=method)
    expected = np.log(likelihood([1.2]).item() / np.average(likelihood(RISKS), weights=density.pdf(RISKS)))
    assert factor.log_bf01 == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (bs.Prior("Rice", nu=1, sigma=0.5), stats.rice(2, scale=0.5)),
        (bs.Prior("VonMises", mu=1, kappa=2), stats.vonmises(2, 1)),
    ],
    ids=["Rice", "VonMises"],
)
def test_a_prior_that_the_tape_cannot_run_is_compiled(prior, density):
    fit, risks = catalytic(prior).fit(seed=1), RISKS[np.pi > RISKS]
    assert fit.diagnostics.ok and any("PyTensor" in note for note in fit.notes)
    expected = np.average(risks, weights=likelihood(risks) * density.pdf(risks))
    assert fit.idata["posterior"]["risk"].mean().item() == pytest.approx(expected, abs=0.04)


def test_a_curve_is_not_taken_for_a_list_by_antigen():
    sera = bs.datasets.load("belgium_mmr").query("survey_year == 2002")
    draws = bs.Coverage(sera, sensitivity=CURVE).sample_prior(4000, seed=1)["prior"]["sensitivity"]
    assert (draws < 0.9).mean("draw").to_numpy().ravel() == pytest.approx([0.75] * 3, abs=0.03)


@pytest.mark.fit
@pytest.mark.parametrize("prior", [CURVE, bs.Prior("LogitNormal", mu=3), bs.Prior("Flat")], ids=str)
def test_any_prior_serves_for_a_catalytic_tests_sensitivity(prior):
    model = bs.Catalytic(SERA, foi="constant", ages="exact", sensitivity=prior)
    assert np.isfinite(model.fit("map", seed=1, starts=4).summary("risk")["estimate"].item())
