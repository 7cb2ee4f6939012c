"""The check on fit, on invented counts."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs

pytestmark = pytest.mark.fit


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("dip", [0, 0.1])
def test_a_run_of_small_misses_is_seen_whatever_the_bands(width, dip):
    age = np.arange(1, 61)
    share = -np.expm1(-0.03 * (age + 0.5)) - dip * ((age > 20) & (age <= 35))
    first = (age - 1) // width * width + 1
    sera = pd.DataFrame({"age_min": first, "age_max": first + width - 1, "positive": np.rint(60 * share)})
    fit = bs.Catalytic(sera.assign(tested=60), foi="constant").fit("map", seed=1, starts=3)
    assert ("fits the data poorly" in " ".join(fit.cautions)) == bool(dip)
    if width == 1:  # no single age would show it
        assert not fit.predictive_check()["outside"].any()


def test_an_optimums_predictive_range_holds_its_own_fit():
    """Draws of the weakly known hazards add doses, and so centre above the optimum."""
    survey = pd.DataFrame({"age": range(5), "vaccinated": [42, 235, 238, 239, 240], "surveyed": 300})
    fit = bs.Projection(survey).fit("map", seed=1, starts=4)
    check = fit.predictive_check()
    assert check["fitted"].between(check["lower"] + 0.02, check["upper"] - 0.02).all()
    assert "poorly" not in " ".join(fit.cautions)
