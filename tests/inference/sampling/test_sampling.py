import pickle
import signal
import subprocess
import sys
import time

import arviz as az
import matplotlib
import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesero as bs
from bayesero.results.fittable import same_model
from bayesero.results.mixing import diagnose
from toy import Toy, ToyDefinition, sites

pytestmark = pytest.mark.fit
matplotlib.use("agg")


def test_a_conjugate_posterior():
    fit = Toy(sites(60), priors={"excess": 0, "background": bs.Prior("Beta", alpha=30, beta=10)}).fit(seed=1)
    exact, row = stats.beta(30 + 180, 10 + 720), fit.summary("background", prob=0.9).iloc[0]
    assert list(row[["lower", "estimate", "upper"]]) == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), abs=0.002)
    assert fit.summary("excess")["note"].item() == "fixed"


def test_the_seed_decides_the_draws_whatever_the_cores(toy_fit):
    xr.testing.assert_identical(toy_fit.model.fit(seed=1, cores=1).idata, toy_fit.idata)
    unseeded = toy_fit.model.fit()
    assert not unseeded.idata.equals(toy_fit.idata)
    xr.testing.assert_identical(toy_fit.model.fit(seed=unseeded.seed).idata, unseeded.idata)


def test_a_second_fit_prepares_nothing_and_new_data_compile_nothing(toy_fit, monkeypatch):
    toy_fit.model.fit(seed=1)
    with numba.core.event.install_recorder("numba:compile") as compiled:
        Toy(sites(123)).fit(seed=1)
    assert not compiled.buffer
    monkeypatch.setattr(ToyDefinition, "build", None)
    assert toy_fit.model.fit(seed=1).idata.equals(toy_fit.idata)


def test_the_summary_follows_its_contract(belgian_fit):
    summary = belgian_fit.summary("exposure")
    columns = ["parameter", "age", "antigen", "estimate", "sd", "lower", "upper", "r_hat", "ess_bulk"]
    assert list(summary.columns[:9]) == columns
    draws = belgian_fit.idata["posterior"]["exposure"].sel(age=3, antigen="mumps")
    row = summary.query("age == 3 and antigen == 'mumps'").iloc[0]
    assert list(row[["lower", "estimate", "upper"]]) == pytest.approx(np.quantile(draws, [0.025, 0.5, 0.975]))
    assert row["ess_bulk"] == pytest.approx(float(az.ess(draws.to_dataset())["exposure"]))
    shortest = belgian_fit.summary("exposure", kind="hdi")
    assert (shortest["upper"] - shortest["lower"]).sum() < (summary["upper"] - summary["lower"]).sum()
    assert belgian_fit.model.fit(seed=1).idata.equals(belgian_fit.idata)
    assert set(belgian_fit.timings) == {"compile", "sample"}


def test_arviz_plots_accept_the_tree(belgian_fit):
    tree = belgian_fit.idata
    plots = [
        az.plot_forest(tree, var_names=["coverage"]),
        az.plot_trace_dist(tree, var_names=["seroconversion"]),
        az.plot_ppc_dist(tree, var_names=["positive"], kind="ecdf"),
        az.plot_prior_posterior(tree, var_names=["seroconversion"]),
    ]
    assert all(plot.viz["figure"].item().axes for plot in plots)


def test_a_failed_fit_retries_and_then_says_that_it_failed():
    with pytest.warns(bs.ConvergenceWarning, match="Remedy"):
        fit = Toy(sites(100)).fit(seed=1, draws=30)
    assert not fit.diagnostics.ok
    assert len(fit.diagnostics.retries) == 2
    assert fit.idata["posterior"].sizes["draw"] == 30
    assert repr(fit.summary()).startswith("The fit FAILED")
    assert "Do not use" in fit._repr_html_()


def test_a_retry_can_mend_a_fit():
    fit = Toy(sites(100)).fit(seed=1, target_accept=0.2)
    assert fit.diagnostics.ok
    assert fit.settings["target_accept"] > 0.2
    assert any("Attempt 1 failed" in note for note in fit.notes)


@pytest.mark.parametrize("fault", ["R-hat", "bulk ESS", "Divergent", "depth", None])
def test_each_fault_is_caught(fault):
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    flags = {name: np.zeros((4, 1000), bool) for name in ("diverging", "reached_max_treedepth")}
    draws[0] += 0.5 * (fault == "R-hat")
    draws = np.repeat(draws[:, :40], 25, axis=1) if fault == "bulk ESS" else draws
    flags["diverging"][0, 0] = fault == "Divergent"
    flags["reached_max_treedepth"][0, :100] = fault == "depth"
    statistics = xr.Dataset({name: (("chain", "draw"), values) for name, values in flags.items()})
    verdict = diagnose({"x": xr.DataArray(draws, dims=("chain", "draw"))}, statistics)
    assert verdict.ok if fault is None else fault in verdict.reasons


def test_a_prior_that_drives_the_answer_is_named(toy_fit):
    fit = Toy(sites(100), priors={"excess": bs.Prior("Beta", alpha=100, beta=100)}).fit(seed=1)
    assert any("prior on excess" in note for note in fit.notes)
    assert not any("prior" in note for note in toy_fit.notes)


def test_a_model_that_cannot_fit_is_said_not_to():
    data = pd.DataFrame({"dose": np.linspace(0, 1, 11), "positive": [20, 200] * 5 + [20], "tested": 300})
    assert any("fits the data poorly" in note for note in Toy(data).fit(seed=1).notes)


def test_a_model_with_nothing_free_is_evaluated():
    fit = Toy(sites(60), priors={"excess": 0, "background": 0.2}).fit("mle")
    assert fit.loglik == pytest.approx(180 * np.log(0.2) + 720 * np.log(0.8))
    assert list(fit.summary("share")["estimate"]) == pytest.approx([0.2] * 3)


def test_fits_and_models_pickle(belgian_fit):
    copy = pickle.loads(pickle.dumps(belgian_fit))
    pd.testing.assert_frame_equal(copy.summary(), belgian_fit.summary())
    assert same_model(copy.model, belgian_fit.model)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_raises_and_returns_no_draws():
    script = (
        "import signal, nutpie, bayesero as bs\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sample = nutpie.sample\n"
        "nutpie.sample = lambda *a, **k: (sample(*a, **k), print('sampling', flush=True))[0]\n"
        "bs.Coverage(bs.datasets.load('esen_mmr'), 'saturated', "
        "priors={'coverage': 0.8}).fit(draws=200_000)\nprint('finished')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.stdout.readline() == "sampling\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        out, error = process.communicate(timeout=120)
    assert "KeyboardInterrupt" in error
    assert "finished" not in out


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "mcmc"}, "nuts, map, mle"),
        ({"draws": 0}, "draws must be"),
        ({"method": "mle", "draws": 10}, "does not apply"),
        ({"interval": "profile"}, "does not apply"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(bs.DataError, match=message):
        Toy(sites(100)).fit(**settings)


def test_one_gross_miss_is_named_although_the_misses_are_few():
    data = pd.DataFrame({"dose": np.linspace(0, 1, 11), "positive": np.linspace(60, 180, 11).round()})
    data["tested"] = 300
    assert not any("poorly" in note for note in Toy(data).fit(seed=1).notes)
    data.loc[5, ["positive", "tested"]] = 19, 20
    (caution,) = [note for note in Toy(data).fit(seed=1).notes if "poorly at" in note]
    assert "is 95.0%, much further" in caution
