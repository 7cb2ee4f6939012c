import pytest

import bayesero as bs
from toy import Toy, sites

pytestmark = pytest.mark.fit


def note(table, prior):
    fit = Toy(table, priors={"excess": prior, "background": 0.2}).fit(seed=1)
    return fit.summary("excess")["note"].item()


def test_a_posterior_pressed_against_its_priors_limit_is_marked():
    """The data say one half."""
    assert note(sites(180), bs.Prior("Uniform", lower=0, upper=0.2)) == "sensitive to the prior"


def test_one_that_the_data_hold_beside_zero_is_not():
    assert note(sites(560, tested=3000), bs.Prior("Uniform", lower=0, upper=1)) == ""
