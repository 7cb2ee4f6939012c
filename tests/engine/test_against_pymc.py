"""Every family's tape against PyMC's own log density and gradient. benchmarks/backends.py uses Numba too."""

import numpy as np
import pytest

from worlds.designs import DESIGNS
from worlds.pymc_density import ours_and_pymcs

FORMS = [
    ("coverage", {"exposure": "monotone", "sensitivity": 0.97}),
    ("coverage", {"exposure": "spline", "knots": 3}),
    ("waning", {"exposure": "saturated", "catch_up": {"year": 2003}}),
    ("catalytic", {"foi": "age", "maternal": True, "seroreversion": True}),
    ("catalytic", {"foi": "time", "survey_year": 2014, "overdispersion": True}),
    ("catalytic", {"form": "published"}),
    ("efficacy", {"periods": "smooth", "waning": True}),
    ("projection", {"timing": "weibull"}),
    ("projection", {"timing": "lognormal"}),
]
CASES = [
    *((family, None, {}) for family in DESIGNS),
    *(
        pytest.param(f, pooling, {}, marks=pytest.mark.slow)
        for f in DESIGNS
        for pooling in ("partial", "none", "complete")
    ),
    *(pytest.param(family, None, options, marks=pytest.mark.slow) for family, options in FORMS),
]


@pytest.mark.parametrize(("family", "pooling", "options"), CASES, ids=str)
def test_the_tape_has_pymcs_value_and_gradient(family, pooling, options):
    ours, theirs = ours_and_pymcs(DESIGNS[family](pooling, **options), mode="FAST_COMPILE")
    assert np.isfinite(theirs).all()
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
