from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesero as bs
from bayesero.assessment.comparison.report import _overlays
from bayesero.core.exhibits import document_of
from bayesero.reporting.panels import Panels
from toy import Toy, sites

pytestmark = pytest.mark.fit
SMALL = pd.DataFrame({"dose": [0, 0.5, 1], "positive": [2, 6, 7], "tested": 12})


@pytest.fixture(scope="module")
def small_fits():
    return {power: Toy(SMALL, power).fit(seed=1) for power in (0.3, 4)}


@pytest.mark.slow
def test_psis_agrees_with_real_refits(small_fits):
    total = 0
    for row, positive in np.ndindex(3, 2):
        rest = SMALL.copy()
        rest.loc[row, ["positive", "tested"]] -= [positive, 1]
        refit = Toy(rest, 4).fit(seed=2, draws=10_000)  # With 1,000 the total's own error is about 0.07.
        share = float(refit.idata["posterior"]["share"][..., row].mean())
        people = SMALL["positive"][row] if positive else 12 - SMALL["positive"][row]
        total += people * np.log(share if positive else 1 - share)
    assert bs.compare(small_fits).table.set_index("model")["elpd_loo"]["4"] == pytest.approx(total, abs=0.1)


def test_weighting_by_cell_equals_arviz_person_by_person(small_fits):
    cell = np.repeat(range(3), 12)
    positive = np.arange(36) % 12 < SMALL["positive"].to_numpy()[cell]
    trees = {}
    for power, fit in small_fits.items():
        share = fit.idata["posterior"]["share"].to_numpy()[..., cell]
        logp = xr.Dataset({"y": (("chain", "draw", "person"), np.log(np.where(positive, share, 1 - share)))})
        trees[str(power)] = xr.DataTree.from_dict(
            {"posterior": fit.idata["posterior"], "log_likelihood": logp}
        )
    expected, ours = az.compare(trees, round_to="none"), bs.compare(small_fits).table.set_index("model")
    assert list(ours.index) == list(expected.index)
    for mine, theirs in {
        "elpd_loo": "elpd",
        "se": "se",
        "p_loo": "p",
        "dse": "dse",
        "weight": "weight",
    }.items():
        assert list(ours[mine]) == pytest.approx(list(expected[theirs]), abs=0.02)


@pytest.mark.slow
def test_the_verdict_says_whether_the_data_tell_models_apart():
    data = sites(150)
    models = {"line": Toy(data), "bent": Toy(data, 1.3), "none": Toy(data, priors={"excess": 0})}
    for method in ("nuts", "mle"):
        comparison = bs.compare({name: model.fit(method, seed=1) for name, model in models.items()})
        assert comparison.best == "line"
        assert "do not tell it apart from 'bent'. They do speak against 'none'" in comparison.verdict
    assert list(comparison.table["n_parameters"]) == [2, 2, 1]


@pytest.mark.slow
def test_counts_and_a_line_list_are_the_same_data(belgium, belgian_fit):
    people = belgium.loc[belgium.index.repeat(belgium["count"])].drop(columns="count")
    table = bs.compare({"counts": belgian_fit, "people": bs.Coverage(people).fit(seed=1)}).table
    assert table["elpd_loo"][0] == table["elpd_loo"][1]


def test_different_data_are_refused(toy_fit, belgian_fit, small_fits):
    for other in (belgian_fit, small_fits[4]):
        with pytest.raises(bs.DataError, match="different data"):
            bs.compare({"one": toy_fit, "other": other})


def test_one_influential_person_gives_a_pareto_warning():
    data = pd.DataFrame({"dose": [0, 1], "positive": [1, 150], "tested": 300})
    vague = {"background": bs.Prior("LogitNormal", mu=-8, sigma=6)}
    with pytest.warns(bs.ConvergenceWarning, match="Pareto k"):
        bs.compare({"vague": Toy(data, priors=vague).fit(seed=1), "plain": Toy(data).fit(seed=1)})


@pytest.mark.slow
def test_the_report_ranks_overlays_and_sets_wald_beside_posterior(small_fits, toy_family, tmp_path):
    comparison = bs.load(bs.save(bs.compare(small_fits), tmp_path / "comparison.nc"))
    sections = {section.heading: section for section in document_of(comparison).sections}
    assert set(sections["Estimates under each model"].charts[0].table["<model>"]) == {"0.3", "4"}
    intervals = sections["Wald intervals beside posterior intervals"].charts[0].table
    assert list(intervals["<interval>"]) == ["posterior", "Wald"]
    assert "Stacking weight" in bs.report(comparison, tmp_path / "report.html").read_text()


def test_a_comparison_is_plotted_by_the_name_of_a_quantity(small_fits):
    (part,) = bs.plot(bs.compare(small_fits), "excess").subfigs
    assert part.get_suptitle() == "Share of the rest made positive by the source"


@pytest.mark.slow
def test_a_model_keeps_its_colour_where_another_is_absent():
    table = pd.DataFrame({"age": ["1-9", "10-19", "20-39"], "positive": [20, 55, 80], "tested": 100})
    forms = ("weibull+constant", "weibull", "constant")
    fits = {
        form: bs.Catalytic(table, foi=form, maternal=form != "weibull").fit("mle", seed=1) for form in forms
    }
    charts = {chart.quantity: chart for chart in _overlays(fits, "model")}
    every, fewer = (Panels(replace(charts[name], series="<model>")) for name in ("risk", "maternal_duration"))
    assert fewer.colours == {form: every.colours[form] for form in ("weibull+constant", "constant")}
    assert "'weibull'" in fewer.caption


@pytest.mark.filterwarnings("ignore::bayesero.ConvergenceWarning")
def test_a_stuck_chain_is_unreliable_and_no_crash(small_fits):
    good = small_fits[4]
    stuck = good.idata.copy()
    stuck["posterior"] = good.idata["posterior"].to_dataset().isel(draw=np.zeros(1000, int))
    comparison = bs.compare({"stuck": replace(good, idata=stuck), "other": small_fits[0.3]})
    assert np.isfinite(comparison.table["elpd_loo"]).all()
    assert any("'stuck'" in note and "Pareto k" in note for note in comparison.notes)
