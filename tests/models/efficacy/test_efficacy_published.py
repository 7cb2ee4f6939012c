"""The Ansbach epidemic: the paper's expected counts, and what its table alone gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesero as bs
from bayesero.modelling.truth import Truth
from bayesero.results.fittable import definition_of


@pytest.mark.parametrize("options", [{"births": "middle"}, {"dates": True}])
def test_expected_counts(ansbach, options):
    published = pd.read_csv(Path(__file__).parent / "ansbach_expected.csv")
    graph = definition_of(ansbach(**options)).graph()
    truth = Truth(graph, {"efficacy": [0, 0.80, 0.97, 0.96, 0.89]})
    assert graph.coords["cohort"].tolist() == published["cohort"].tolist()
    for name in ("expected_unvaccinated", "expected_vaccinated"):
        np.testing.assert_allclose(truth(name)[0], published[name], atol=0.6, rtol=0)


@pytest.mark.fit
def test_five_periods(ansbach):
    fit = ansbach(births="middle").fit("mle", interval="profile", seed=1)
    expected = [[0, 0, 0.338], [0.832, 0.688, 0.936], [0.988, 0.917, 1], [0.943, 0.869, 1], [1, 0.361, 1]]
    np.testing.assert_allclose(fit.summary("efficacy")[["estimate", "lower", "upper"]], expected, atol=1e-3)
    assert fit.loglik == pytest.approx(-156.291, abs=1e-3)
    assert fit.n_parameters == 5
    assert fit.bic == pytest.approx(2 * 156.291 + 5 * np.log(282), abs=2e-3)
    assert fit.diagnostics.ok


@pytest.mark.fit
def test_constant_efficacy(ansbach):
    fit = ansbach(births="middle", periods=None).fit("mle", seed=1)
    assert fit.summary("efficacy")["estimate"].item() == pytest.approx(0.915, abs=5e-4)
    assert fit.loglik == pytest.approx(-177.64, abs=5e-3)


@pytest.mark.fit
def test_constant_efficacy_with_waning(ansbach):
    fit = ansbach(births="middle", periods=None, waning=True).fit("mle", seed=1)
    assert fit.summary("efficacy")["estimate"].item() == pytest.approx(1, abs=1e-6)
    assert fit.summary("waning")["estimate"].item() == pytest.approx(0.0118, abs=5e-5)
    assert fit.loglik == pytest.approx(-169.75, abs=5e-3)


def test_screening_follows_the_classical_formula(ansbach):
    table = ansbach().screening()
    cohorts, pooled = table.iloc[:-1], table.iloc[-1]
    coverage, vaccinated = cohorts["coverage"].to_numpy(), cohorts["vaccinated_cases"].to_numpy()
    cases = vaccinated + cohorts["unvaccinated_cases"].to_numpy()
    share = vaccinated / cases
    np.testing.assert_allclose(cohorts["estimate"], (coverage - share) / (coverage * (1 - share)), atol=1e-9)

    def loglik(efficacy):
        return stats.binom.logpmf(
            vaccinated, cases, coverage * (1 - efficacy) / (1 - coverage * efficacy)
        ).sum()

    best = optimize.minimize_scalar(lambda each: -loglik(each), bounds=(0, 0.999)).x
    assert pooled["cohort"] == "all"
    assert pooled["estimate"] == pytest.approx(best, abs=1e-4)
    for end in ("lower", "upper"):
        assert 2 * (loglik(best) - loglik(pooled[end])) == pytest.approx(3.8415, abs=1e-3)


def test_screening_when_one_kind_of_case_is_absent():
    table = pd.DataFrame({"birth_from": [1980, 1981, 1982], "birth_to": [1980, 1981, 1982], "survey_age": 7})
    table = table.assign(coverage=[0.5, 0.5, 0], vaccinated_cases=[0, 4, 0], unvaccinated_cases=[4, 0, 4])
    found = bs.Efficacy(table, table, onset=1993).screening()
    np.testing.assert_allclose(found["estimate"], [1, -np.inf, np.nan, 0], atol=1e-9)
    assert found["lower"][0] == pytest.approx(2 - np.exp(3.841459 / 8))


def test_without_complications_the_model_is_the_screening_method():
    """No maternal protection, no waning, and no vaccination after the survey."""
    table = pd.DataFrame({"birth_from": [1980], "birth_to": 1980, "survey_age": 11, "coverage": 0.9})
    table = table.assign(vaccinated_cases=90, unvaccinated_cases=100)
    model = bs.Efficacy(table, table, onset=1993, maternal_duration=0)
    truth = Truth(definition_of(model).graph(), {"efficacy": 0.9, "uptake": 0.3})
    assert model.screening()["estimate"][0] == pytest.approx(0.9)
    assert truth("expected_vaccinated").item() == pytest.approx(90)
    assert truth("effectiveness").item() == pytest.approx(0.9)
