"""Any label or column name goes through the whole package, and comes back as the user wrote it."""

import html

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesero as bs
from bayesero.engine.labels import escaped, unescaped

BY = "Province/Zone::"
LABELS = ["Bas/Uele", "Bas%2FUele", "a::b:", "others", "Ituri"]
QUICK = {"seed": 1, "chains": 2, "draws": 100, "tune": 100, "retries": 0}
pytestmark = pytest.mark.filterwarnings("ignore::bayesero.ConvergenceWarning")


@given(st.lists(st.sampled_from(["/", "%", "2F", "25", "2", "F", "a"]), max_size=8).map("".join))
def test_an_escaped_name_has_no_slash_and_is_read_back(name):
    assert "/" not in escaped(name)
    assert unescaped(escaped(name)) == name
    assert escaped(name) == name or "/" in name or "2F" in name


def sera(by=BY):
    ages = np.arange(1, 7)
    table = pd.DataFrame({"age": ages, "positive": 6 * ages, "tested": 50})
    return pd.concat(table.assign(**{by: label}) for label in LABELS)


@pytest.mark.fit
@pytest.mark.parametrize("method", ["nuts", pytest.param("map", marks=pytest.mark.slow)])
def test_groups_and_their_column_keep_their_names(method, tmp_path):
    own = {label: bs.Prior("LogNormal", mu=-2, sigma=0.1 * n) for n, label in enumerate(LABELS[:4], 1)}
    model = bs.Catalytic(sera(), foi="constant", by=BY, pooling="none", priors={"risk": own})
    fit = model.fit(**QUICK) if method == "nuts" else model.fit(method, seed=1, starts=2)
    loaded = bs.load(bs.save(fit, tmp_path / "fit.nc"))
    assert loaded.idata.identical(fit.idata)
    assert loaded.summary("risk")[BY].tolist() == sorted(LABELS)
    assert set(loaded.predictive_check()[BY]) == set(LABELS)
    page = html.unescape(bs.report(loaded, tmp_path / "report.html").read_text())
    assert "risk[Bas/Uele]" in page and "Province%2F" not in page and "%252F" not in page
    assert {variable.name for variable in model.to_pymc().free_RVs} <= set(fit.idata["posterior"])
    assert "Province%2FZone::" in model.sample_prior(2)["prior"].dims
    if method == "nuts":
        assert "risk[Bas/Uele]" in set(loaded.prior_sensitivity()["driver"])
        assert {"risk[Bas%2FUele]", "risk[Bas%252FUele]"} <= set(loaded.to_arviz()["log_prior"])


@pytest.mark.parametrize("by", ["serology", "serology_count", "serology_counts", "serology_fitted"])
def test_a_column_named_like_an_array_is_refused(by):
    with pytest.raises(bs.DataError, match="Rename the column"):
        bs.Catalytic(sera(by), by=by).to_pymc()
