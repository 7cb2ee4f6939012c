import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.exhibits import Chart, Document, Section
from bayesero.reporting.cells import number

pytestmark = pytest.mark.fit


@pytest.mark.filterwarnings("error:constrained_layout")
def test_the_plot_shows_the_summary(belgian_fit):
    summary, (ax,) = belgian_fit.summary("coverage"), bs.plot(belgian_fit, "coverage").axes
    assert ax.lines[0].get_xydata() == pytest.approx(summary[["age", "estimate"]].to_numpy())
    assert np.array(ax.collections[0].get_segments())[..., 1] == pytest.approx(
        summary[["lower", "upper"]].to_numpy()
    )
    checks = bs.plot(belgian_fit, "observed")
    checks.draw_without_rendering()
    assert len(checks.axes) == 5
    with pytest.raises(bs.DataError, match="Did you mean 'coverage'"):
        bs.plot(belgian_fit, "covrage")


def test_the_report_leads_with_the_answer_and_keeps_its_order(belgian_fit, tmp_path):
    text = bs.report(belgian_fit, tmp_path / "report.html").read_text()
    parts = [
        "coverage is 82%",
        "passed its",
        "Estimates",
        "Observed against",
        "Priors and",
        "Diagnostics",
        "Assumptions",
    ]
    assert sorted(parts, key=text.index) == parts


def test_a_model_is_not_a_result(belgian_fit, tmp_path):
    with pytest.raises(bs.DataError, match=r"fit\(\) first"):
        bs.report(belgian_fit.model, tmp_path / "report.html")


@pytest.mark.parametrize("kind", ["line", "points", "forest", "bars", "heat"])
def test_every_kind_of_chart_takes_awkward_labels_and_values(kind, tmp_path):
    labels = [r"$\frac{$", "_hidden", "<b>&", "北京"]
    table = pd.MultiIndex.from_product([labels] * 3, names=["x", "s", "p"]).to_frame(index=False)
    table = table.assign(estimate=np.linspace(0, 1, 64), lower=[np.nan, 0] * 32, upper=[np.inf, 1] * 32)
    chart = Chart(labels[0], table, "x", kind, label=labels[0], series="s", panel=("p",), y="s")
    document = Document(labels[2], "", False, "", sections=(Section("Charts", charts=(chart,)),))
    text = bs.report(document, tmp_path / "report.html").read_text()
    assert text.count("<img") == 4
    assert "<b>" not in text
    assert "Failed diagnostics" in bs.plot(document).get_suptitle()


@pytest.mark.parametrize(
    ("value", "percent", "text"),
    [
        (0.9999, True, ">99.9%"),
        (0.0003, True, "0.03%"),
        (1, True, "100.0%"),
        (2002.0, False, "2002"),
        (0.01234, False, "0.0123"),
    ],
)
def test_rounding_never_claims_none_or_all(value, percent, text):
    assert number(value, percent) == text
