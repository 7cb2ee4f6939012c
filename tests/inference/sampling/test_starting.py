"""Vague priors start and fit, and a sampler that fails leaves nothing running."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.inference.sampling.nuts import Settings, run_nuts
from bayesero.results.fittable import definition_of
from toy import Toy, sites
from worlds.designs import catalytic

pytestmark = pytest.mark.fit


@pytest.mark.slow
def test_a_vague_trend_gives_the_answer_of_a_wide_one(belgium):
    def trend(sigma):
        priors = {"exposure_trend": bs.Prior("Normal", mu=0, sigma=sigma)}
        fit = bs.Coverage(belgium, "linear", priors=priors).fit(seed=1)
        assert fit.diagnostics.ok
        return fit.summary("exposure_trend")

    vague, wide = trend(1000), trend(10)
    assert (abs(vague["estimate"] - wide["estimate"]) < 0.2 * wide["sd"]).all()


@pytest.mark.parametrize("method", ["nuts", "map"])
@pytest.mark.parametrize(
    "prior",
    [
        bs.Prior("HalfNormal", sigma=1e4),
        bs.Prior("Uniform", lower=0, upper=1e6),
        bs.Prior("Gamma", alpha=0.001, beta=0.001),
        bs.Prior("InverseGamma", alpha=0.001, beta=0.001),
        bs.Prior("LogNormal", mu=0, sigma=1000),
    ],
    ids=str,
)
def test_a_vague_rate_leaves_the_answer_to_the_data(prior, method):
    sera = bs.datasets.load("simulated_provinces_serology").query("province == 'Baobab'")
    expected = bs.Catalytic(sera, foi="constant").fit("mle", seed=1, starts=2).summary("risk").iloc[0]
    fit = bs.Catalytic(sera, foi="constant", priors={"risk": prior}).fit(method, seed=1)
    assert fit.diagnostics.ok
    assert fit.summary("risk")["estimate"].item() == pytest.approx(
        expected["estimate"], abs=0.2 * expected["sd"]
    )


def test_vague_priors_do_not_start_where_success_is_capped():
    priors = {
        "success_intercept": bs.Prior("Normal", sigma=1000),
        "success_slope": bs.Prior("HalfNormal", sigma=1000),
    }
    model = bs.Projection(trials=bs.datasets.path("measles_trials"), priors=priors)
    density = Density(definition_of(model).graph())
    starts = np.vstack([density.starts(1, np.random.default_rng(seed)) for seed in range(20)])
    youngest = density.quantities(density.values(starts))["success"][:, 6]
    assert youngest.max() < 0.9


@pytest.mark.slow
def test_wide_priors_keep_the_spread_that_finds_the_best_mode(belgium):
    """The thesis stopped at a second optimum, 2708.161, which lies nearer to the default priors."""
    uniform, wide = bs.Prior("Beta", alpha=1, beta=1), bs.Prior("Normal", sigma=20)
    priors = {"coverage": uniform, "seroconversion": uniform, "exposure_trend": wide, "exposure_bend": wide}
    fit = bs.Coverage(belgium, "spline", knots=3, priors=priors).fit("map", seed=2)
    assert -2 * fit.loglik == pytest.approx(2702.24, abs=0.01)
    assert fit.diagnostics.values["agreeing_starts"] >= 10


def test_a_parameter_that_no_data_inform_starts_all_over_its_prior():
    model = catalytic(
        only="vaccination", priors={"infection_scale": bs.Prior("Uniform", lower=0, upper=1000)}
    )
    density = Density(definition_of(model).graph())
    assert density.values(density.starts(9, np.random.default_rng(0)))["infection_scale"].min() > 250


def test_a_firm_prior_far_from_the_default_keeps_its_own_starts():
    model = catalytic(foi="constant", priors={"risk": bs.Prior("LogNormal", mu=np.log(1e5), sigma=0.1)})
    density = Density(definition_of(model).graph())
    assert density.values(density.starts(9, np.random.default_rng(0)))["risk"] == pytest.approx(1e5, rel=0.1)


def test_no_chain_outlives_a_failure(monkeypatch):
    """One chain fails while the other is still looking for its start."""
    density, both, finished = Density(definition_of(Toy(sites(100))).graph()), threading.Barrier(2), []
    density.log_density()

    def starts(number, rng):
        if both.wait(60) == 0:
            raise ValueError("no start")
        time.sleep(0.5)
        finished.append(True)
        return np.zeros((number, density.size))

    monkeypatch.setattr(density, "starts", starts)
    settings = Settings(chains=2, draws=10**6, tune=10**6, target_accept=0.9)
    with pytest.raises(RuntimeError, match="no start"):
        run_nuts(density, settings, np.random.default_rng(0), cores=2)
    assert finished == [True]


@pytest.mark.slow
def test_impossible_data_give_advice_and_a_clean_exit():
    script = "from toy import Toy, sites; Toy(sites(100), priors={'background': 0.0}).fit(chains=16, cores=8)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "DataError: The sampler found no point to start from" in done.stderr
