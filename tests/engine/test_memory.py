"""What a very large fit does to save memory, brought about in small ones by lowering the limits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesero as bs
from bayesero.engine import memory
from bayesero.inference.sampling import attempts
from bayesero.inference.sampling.nuts import Settings
from toy import Toy, sites

pytestmark = pytest.mark.fit


@pytest.mark.slow
def test_working_in_pieces_changes_nothing(belgian_fit, monkeypatch):
    expected = belgian_fit.summary(kind="hdi")
    monkeypatch.setattr(memory, "_NUMBERS_AT_ONCE", 30_000)
    fit = belgian_fit.model.fit(seed=1)
    xr.testing.assert_identical(fit.idata, belgian_fit.idata)
    pd.testing.assert_frame_equal(fit.summary(kind="hdi"), expected, rtol=1e-10)
    pd.testing.assert_frame_equal(fit.prior_sensitivity(), belgian_fit.prior_sensitivity(), rtol=1e-8)


@pytest.mark.slow
def test_single_precision_halves_large_arrays_and_keeps_the_answer(belgian_fit, monkeypatch, tmp_path):
    expected = belgian_fit.summary()
    monkeypatch.setattr(memory, "LARGE_ARRAY", 50_000)
    fit = belgian_fit.model.fit(seed=1)
    for group, name in (("posterior", "exposure"), ("posterior_predictive", "positive")):
        assert fit.idata[group][name].nbytes == belgian_fit.idata[group][name].nbytes / 2
    assert fit.idata["posterior"]["seroconversion"].dtype == "float64"
    columns = ["parameter", "estimate", "sd", "lower", "upper", "note"]
    pd.testing.assert_frame_equal(fit.summary()[columns], expected[columns], rtol=1e-5)
    assert str(fit) == str(belgian_fit)
    bs.report(fit, tmp_path / "report.html")
    bs.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(bs.load(tmp_path / "fit.nc").idata, fit.idata)


def test_a_long_retry_of_a_large_model_is_thinned_and_says_so(monkeypatch):
    monkeypatch.setattr(attempts, "DEFAULTS", Settings(chains=4, draws=30, tune=300, target_accept=0.9))
    with pytest.warns(bs.ConvergenceWarning):
        whole = Toy(sites(100)).fit(seed=1, retries=1)
    monkeypatch.setattr(memory, "LARGE_POSTERIOR", 0)
    with pytest.warns(bs.ConvergenceWarning):
        thinned = Toy(sites(100)).fit(seed=1, retries=1)
    every_third = whole.idata["posterior"]["background"][:, ::3]
    np.testing.assert_array_equal(thinned.idata["posterior"]["background"], every_third)
    assert thinned.idata["sample_stats"].sizes["draw"] == 30
    assert any("one draw in 3" in note for note in thinned.notes)
    assert not any("one draw in" in note for note in whole.notes)


def test_thinning_hides_no_divergence():
    diverging = np.zeros((2, 6), bool)
    diverging[1, 4] = True
    arrays = {
        "diverging": diverging,
        "reached_max_treedepth": diverging[::-1],
        "lp": np.ones((2, 6)).cumsum(1),
    }
    statistics = xr.Dataset({name: (("chain", "draw"), values) for name, values in arrays.items()})
    thinned = memory.thin_statistics(statistics, 3)
    assert thinned["diverging"].to_numpy().tolist() == [[False, False], [False, True]]
    assert thinned["reached_max_treedepth"].to_numpy().tolist() == [[False, True], [False, False]]
    assert thinned["lp"].to_numpy().tolist() == [[1, 4], [1, 4]]
