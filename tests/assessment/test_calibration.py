import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesero as bs
from toy import Toy, ToyDefinition, sites

pytestmark = pytest.mark.fit
QUICK = {"seed": 1, "workers": 1}


class Ninefold(ToyDefinition):
    def simulate(self, truth, rng):
        table = self.recipe.tables["sites"]
        return {"sites": table.assign(positive=9 * rng.binomial(table["tested"] // 9, truth("share")))}


class Overconfident(Toy, definition=Ninefold):
    """Its likelihood counts every person nine times."""


@pytest.mark.slow
def test_a_wrong_likelihood_draws_an_objection_and_the_right_one_does_not(tmp_path):
    assert bs.calibrate(Toy(sites(100, 270)), 30, **QUICK).ok
    wrong = bs.calibrate(Overconfident(sites(100, 270)), 30, **QUICK)
    assert not wrong.ok
    assert wrong.coverage < 0.8
    assert "Calibration FAILED" in bs.report(wrong, tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_fixed_values_reveal_a_poor_prior():
    model = Toy(sites(100), priors={"excess": bs.Prior("Beta", alpha=300, beta=300)})
    result = bs.calibrate(model, 6, values={"background": 0.2, "excess": 0.2}, **QUICK)
    excess = result.summary().set_index("parameter").loc["excess"]
    assert excess["bias"] > 0.2
    assert excess["coverage"] == 0
    assert not result.ok


def test_a_run_resumes_and_saves(tmp_path, monkeypatch):
    model = Toy(sites(100))
    first = bs.calibrate(model, 3, folder=tmp_path, **QUICK)
    monkeypatch.setattr(ToyDefinition, "simulate", None)
    again = bs.load(bs.save(bs.calibrate(model, 4, folder=tmp_path, **QUICK), tmp_path / "calibration.nc"))
    pd.testing.assert_frame_equal(again.replicates, first.replicates)
    assert again.converged == 3 / 4
    assert len(again.failures) == 1


@pytest.mark.slow
def test_the_verdict_rarely_objects_to_what_is_right_and_sees_a_small_bias():
    rng = np.random.default_rng(0)

    def verdict(bias):
        error = np.sqrt(0.5) * (rng.normal(size=(200, 1)) + rng.normal(size=(200, 5))).ravel() + bias
        table = pd.DataFrame(
            {"replicate": np.arange(1000) // 5, "element": np.arange(1000) % 5, "truth": error}
        )
        table = table.assign(parameter="x", estimate=0.0, lower=-1.96, upper=1.96, converged=True)
        return bs.Calibration(table.assign(rank=stats.norm.cdf(error)), True, 0).ok

    assert sum(verdict(0) for _ in range(40)) >= 38
    assert not verdict(0.4)


def test_a_bias_at_fixed_values_is_told_although_the_intervals_hold():
    error = np.random.default_rng(0).normal(size=200)

    def result(bias):
        estimate = 0.7 * (error - error.mean()) + bias
        table = pd.DataFrame({"replicate": range(200), "element": "x", "parameter": "x", "truth": 0.0})
        table = table.assign(estimate=estimate, lower=estimate - 1.96, upper=estimate + 1.96, converged=True)
        return bs.Calibration(table.assign(rank=stats.norm.cdf(-estimate)), False, 0)

    assert "Nothing is off" in repr(result(0))
    biased = result(0.35)  # seven standard errors
    assert not biased.ok and "Nothing is off" not in repr(biased) and "biased by +0.35" in repr(biased)
