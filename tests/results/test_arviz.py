"""`to_arviz`, against ArviZ's own functions, PyMC's densities and our scores."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesero as bs
from bayesero.assessment.comparison.loo import loo
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of
from toy import Toy, sites
from worlds.small import MODELS, slow_but

pytestmark = [pytest.mark.fit, pytest.mark.filterwarnings("ignore::bayesero.ConvergenceWarning")]
SAVED = Path(__file__).parents[1] / "saved"
QUICK = {"seed": 1, "chains": 2, "draws": 400, "tune": 200, "retries": 0}


def assert_ranked_alike(fits):
    ours = bs.compare(fits).table.set_index("model")
    theirs = az.compare({name: fit.to_arviz() for name, fit in fits.items()}, round_to="none")
    assert list(theirs.index) == list(ours.index)
    for own, other in {"elpd_loo": "elpd", "p_loo": "p", "weight": "weight"}.items():
        np.testing.assert_allclose(theirs[other].astype(float), ours[own], atol=0.02)
    for column in ("se", "dse"):  # for dse, ArviZ divides by n and we by n - 1
        np.testing.assert_allclose(theirs[column].astype(float), ours[column], rtol=0.01)


def test_each_person_has_the_log_chance_of_their_result(toy_fit):
    before = toy_fit.idata.copy(deep=True)
    tree = toy_fit.to_arviz()
    share = toy_fit.idata["posterior"]["share"].to_numpy()
    expected = np.repeat(np.log(np.dstack([share, 1 - share])), [60, 80, 100, 240, 220, 200], axis=2)
    np.testing.assert_allclose(tree["log_likelihood"]["outcome"], expected)
    excess = tree["posterior"]["excess"].to_numpy()
    on_logit = stats.beta(1, 3).logpdf(excess) + np.log(excess * (1 - excess))
    np.testing.assert_allclose(tree["log_prior"]["excess"], on_logit)
    excess[:] = 0
    xr.testing.assert_identical(toy_fit.idata, before)


def test_models_are_ranked_as_we_rank_them_even_if_fixed():
    table = sites(40, tested=60)
    settings = {"free": {}, "partly": {"background": 0.15}, "fixed": {"background": 0.3, "excess": 0.2}}
    assert_ranked_alike({name: Toy(table, priors=each).fit(**QUICK) for name, each in settings.items()})


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("name", slow_but("catalytic"))
@pytest.mark.filterwarnings("ignore:Survey weights are scaled")
def test_every_kind_of_table_has_our_score_and_pymcs_terms(name):
    model = MODELS[name]()
    fit = model.fit(**QUICK)
    tree, ours = fit.to_arviz(), loo(fit, definition_of(fit.model).graph())
    # Where k is high, the length of the tail that is smoothed matters, and ArviZ sets it in another way.
    assert az.loo(tree).elpd == pytest.approx(ours.total(ours.elpd)[0], abs=0.3)
    some = tree.isel(draw=slice(2), missing_dims="ignore")
    with model.to_pymc():
        theirs = pm.compute_log_likelihood(
            some, extend_inferencedata=False, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    outcome = some["log_likelihood"]["outcome"]
    for table, each in theirs.items():
        np.testing.assert_allclose(each, outcome[..., outcome["table"] == table], atol=1e-8)


def test_power_scaling_moves_the_posterior_as_we_say():
    fit = Toy(sites(8, tested=15), priors={"excess": bs.Prior("Beta", alpha=2, beta=30)}).fit(seed=1)
    tree, ours = fit.to_arviz(), fit.prior_sensitivity().set_index("parameter")
    for name, row in ours.iterrows():
        logit = stats.logistic.ppf(tree["posterior"][name].to_numpy().ravel())
        raised = np.average(
            logit, weights=np.exp(0.001 * tree["log_prior"][row["driver"]].to_numpy().ravel())
        )
        assert (raised - logit.mean()) / logit.std() / 0.001 == pytest.approx(row["shift"], rel=0.01)
    assert "prior" in ours["verdict"]["excess"]
    assert "potential" in az.psense_summary(tree)["diagnosis"]["excess"]


def test_neither_finds_fault_with_a_weak_prior(toy_fit):
    assert set(toy_fit.prior_sensitivity()["verdict"]) == {""}
    assert set(az.psense_summary(toy_fit.to_arviz())["diagnosis"]) == {"✓"}


def test_weights_multiply_each_persons_term():
    table = bs.datasets.load("belgium_mmr").query("survey_year == 2002 and age < 3")
    table = table.assign(weight=1 + np.arange(len(table)) % 3, place="A")
    fit = bs.Coverage(table, "constant", by="place", pooling="none").fit(**QUICK | {"draws": 10})
    with pytest.warns(UserWarning, match="use bs.compare"):
        terms = fit.to_arviz()["log_likelihood"]["outcome"][0, 0].to_numpy()
    weight = np.repeat(table["weight"], table["count"]).to_numpy()
    draw = fit.idata["posterior"].to_dataset().isel(chain=0, draw=0, place=0).sel(age=table["age"].to_numpy())
    results = table[list(draw["antigen"].to_numpy())].to_numpy()
    exposure, coverage = draw["exposure"].to_numpy(), draw["coverage"].to_numpy()
    either = 1 - (1 - exposure) * (1 - draw["seroconversion"].to_numpy())
    vaccinated, not_so = (stats.bernoulli.pmf(results, each).prod(axis=1) for each in (either, exposure))
    logp = np.repeat(np.log(coverage * vaccinated + (1 - coverage) * not_so), table["count"])
    np.testing.assert_allclose(np.sort(terms), np.sort(weight * weight.sum() / (weight**2).sum() * logp))


@pytest.mark.parametrize(
    "family", ["coverage", "waning", "efficacy", "unlike_catalytic", "pooled_projection"]
)
def test_a_fit_of_the_first_format_has_it(family):
    fit = bs.load(SAVED / "format-1" / f"{family}.nc")
    outcome = fit.to_arviz()["log_likelihood"]["outcome"]
    assert outcome.sizes["observation"] == record_of(fit).contents.people and (outcome <= 1e-8).all()


@pytest.mark.parametrize("method", ["map", "mle"])
def test_an_optimum_is_refused(method):
    with pytest.raises(bs.DataError, match="Fit with NUTS"):
        Toy(sites(100)).fit(method, seed=1, starts=2).to_arviz()


def test_a_census_is_refused_with_the_way_out():
    fit = Toy(sites(10**8, tested=3 * 10**8)).fit(**QUICK)
    with pytest.raises(bs.DataError, match=r"900,000,000 people.* TB.*bs\.compare"):
        fit.to_arviz()
