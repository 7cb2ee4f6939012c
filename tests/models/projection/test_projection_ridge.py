"""The sampler measures the level of success from its ridge, which must leave every result as it was."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesero as bs
from bayesero.engine import density
from bayesero.inference.sampling import centring
from bayesero.results.fittable import definition_of

pytestmark = pytest.mark.fit

PAPER = pd.DataFrame({"age_months": [6, 9, 12], "positive": [10, 17, 21], "tested": [23, 20, 22]})
ONE_AGE = pd.DataFrame({"age_months": [6], "positive": [45], "tested": [100]})


def _on_a_grid(trials):
    level, slope = np.meshgrid(np.linspace(-4, 12, 801), np.arange(0.0025, 5, 0.005))
    log = stats.norm.logpdf(level, 1.5, 2) + stats.halfnorm.logpdf(slope)
    for age, positive, tested in trials.itertuples(index=False):
        log += stats.binom.logpmf(positive, tested, special.expit(level + slope * (age - 9)).clip(max=0.97))
    return {"success_level": level, "success_slope": slope}, special.softmax(log)


@pytest.mark.parametrize("trials", [PAPER, ONE_AGE])
def test_the_posterior_is_that_of_quadrature(trials):
    fit = bs.Projection(trials=trials, ages="exact").fit(seed=1, cores=1)
    grids, weights = _on_a_grid(trials)
    for name, grid in grids.items():
        for power in (1, 2):
            draws = fit.idata["posterior"].to_dataset()[[name]] ** power
            expected = (weights * grid**power).sum()
            assert abs(draws[name].mean() - expected) < 4 * az.mcse(draws)[name]


def test_a_trial_at_one_age_converges_at_once():
    """Level and slope are then nearly collinear: without the ridge, about 220 draws are effective."""
    diagnostics = bs.Projection(trials=ONE_AGE, ages="exact").fit(seed=1, cores=1).diagnostics
    assert diagnostics.ok and not diagnostics.retries


def test_sampling_and_optimising_in_turn_agree_and_prepare_nothing_twice(monkeypatch):
    model = bs.Projection(trials=PAPER, ages="exact")
    first = [model.fit("map", seed=1).summary(), model.fit(seed=1, cores=1).summary()]
    monkeypatch.setattr(density, "Program", None)
    second = [model.fit("map", seed=1).summary(), model.fit(seed=1, cores=1).summary()]
    for one, other in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(one, other)
    grids, weights = _on_a_grid(PAPER)
    mode = model.fit("map", seed=1).summary(list(grids)).set_index("parameter")["estimate"]
    assert mode.to_dict() == pytest.approx(
        {name: grid.flat[weights.argmax()] for name, grid in grids.items()}, abs=0.02
    )


def test_draws_are_located_where_the_sampler_had_them():
    sampled = density.Density(definition_of(bs.Projection(trials=ONE_AGE, ages="exact")).graph())
    sampled.follow_ridges()
    positions = sampled.starts(5, np.random.default_rng(0))
    np.testing.assert_allclose(centring.locate(sampled, sampled.values(positions)), positions)
