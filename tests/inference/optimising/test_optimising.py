import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesero as bs
from toy import Toy, sites

pytestmark = pytest.mark.fit
DROP = stats.chi2.ppf(0.95, 1) / 2


def loglik(data, background, excess):
    share = 1 - (1 - background) * (1 - excess * data["dose"].to_numpy())
    return data["positive"].to_numpy() @ np.log(share) + (data["tested"] - data["positive"]) @ np.log1p(
        -share
    )


def best(function, lower=1e-9, upper=1 - 1e-9):
    options = {"xatol": 1e-11}
    return -optimize.minimize_scalar(lambda x: -function(x), bounds=(lower, upper), options=options).fun


def test_wald_intervals_and_the_delta_method():
    data = sites(100).iloc[[0, 2]]
    fit = Toy(data).fit("mle", seed=1)
    for row, positive in zip(fit.summary("share").itertuples(), data["positive"], strict=True):
        half = 1.959964 * np.sqrt(1 / positive + 1 / (300 - positive))
        expected = special.expit(special.logit(positive / 300) + np.array([-half, 0, half]))
        assert [row.lower, row.estimate, row.upper] == pytest.approx(expected, abs=1e-5)


def test_the_mode_is_on_the_natural_scale():
    priors = {"excess": 0, "background": bs.Prior("Beta", alpha=30, beta=10)}
    fit = Toy(sites(60), priors=priors).fit("map", seed=1)
    assert fit.summary("background")["estimate"].item() == pytest.approx(209 / 938, abs=1e-7)
    with pytest.raises(bs.DataError, match="maximum likelihood"):
        _ = fit.aic


def test_profile_limits_of_a_parameter_and_of_a_derived_quantity():
    data = sites(100)
    fit = Toy(data).fit("mle", interval="profile", seed=1)
    for limit in fit.summary("excess").loc[0, ["lower", "upper"]]:
        assert best(lambda b, e=limit: loglik(data, b, e)) == pytest.approx(fit.loglik - DROP, abs=0.002)
    for limit in fit.summary("share").loc[2, ["lower", "upper"]]:
        along = best(lambda b, s=limit: loglik(data, b, 1 - (1 - s) / (1 - b)), upper=limit)
        assert along == pytest.approx(fit.loglik - DROP, abs=0.002)


def test_an_optimum_on_the_boundary_gets_a_profile_interval():
    data = sites(50)
    fit = Toy(data).fit("mle", seed=1)
    row = fit.summary("excess").iloc[0]
    assert row["estimate"] < 1e-8
    assert row["lower"] == 0
    assert "boundary" in row["note"]
    assert best(lambda b: loglik(data, b, row["upper"])) == pytest.approx(fit.loglik - DROP, abs=0.002)


def test_what_the_data_do_not_identify_is_named_and_the_rest_stands():
    fit = Toy(pd.DataFrame({"dose": [1], "positive": [100], "tested": [300]})).fit("mle", seed=1)
    assert fit.summary()["lower"].isna().all()
    assert any("do not identify background and excess" in note for note in fit.notes)
    share = fit.summary("share").iloc[0]
    assert share["sd"] == pytest.approx(np.sqrt(2 / 9 / 300), rel=1e-3)


@pytest.mark.slow
def test_learned_scales_do_not_collapse(belgium, belgian_fit):
    mode = bs.Coverage(belgium).fit("map", seed=1)
    assert mode.diagnostics.ok
    for name in ("coverage_variation", "exposure_roughness", "overall_coverage"):
        posterior = belgian_fit.summary(name, prob=0.8)
        assert mode.summary(name)["estimate"].between(posterior["lower"], posterior["upper"]).all()
