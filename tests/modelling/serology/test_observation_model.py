from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.models.coverage.cautions import information
from bayesero.results.fittable import definition_of
from worlds.literal_waning import MMR, evaluate

BELGIUM = bs.datasets.load("belgium_mmr")
PRIOR = bs.Prior("Beta", alpha=30, beta=2)
VALUES = {"coverage": 0.8, "seroconversion": 0.9, "exposure": 0.2}


def random_people(antigens, size, rng):
    results = rng.choice([1, 0, np.nan], (size, len(antigens)), p=[0.6, 0.3, 0.1])
    table = pd.DataFrame(results, columns=antigens).dropna(how="all")
    return table.assign(age=rng.integers(2, 5, len(table)), survey_year=rng.choice([2002, 2006], len(table)))


def by_enumeration(results, coverage, chances, sensitivity, specificity):
    """Sums over vaccination and over every true status, applying the test's errors afterwards."""
    truths = np.array(list(product([1, 0], repeat=len(results))))
    reads_positive = np.where(truths, sensitivity, 1 - specificity)
    reading = np.select([results == 1, results == 0], [reads_positive, 1 - reads_positive], 1).prod(axis=1)
    classes = zip((coverage, 1 - coverage), chances, strict=True)
    return sum(
        share * np.where(truths, chance, 1 - chance).prod(axis=1) @ reading for share, chance in classes
    )


@pytest.mark.parametrize("number", [3, 5, 8])
@pytest.mark.parametrize("family", ["coverage", "waning"])
def test_likelihood_with_gaps_weights_and_errors_equals_enumeration(family, number):
    rng = np.random.default_rng(number)
    antigens = list("abcdefgh"[:number])
    table = random_people(antigens, 80, rng)
    table["weight"] = rng.lognormal(size=len(table)) * np.where(table["survey_year"] == 2002, 1, 1000)
    sensitivity = {year: rng.uniform(0.8, 1, number) for year in (2002, 2006)}
    specificity, seroconversion, exposure = rng.uniform([[0.9], [0.7], [0.1]], [[1], [1], [0.4]], (3, number))
    options = {"antigens": antigens, "sensitivity": sensitivity, "specificity": specificity}
    values = {"coverage": 0.7, "seroconversion": seroconversion}
    if family == "coverage":
        model, values = bs.Coverage(table, **options), values | {"exposure": exposure}
    else:
        model, values = bs.Waning(table, **options), values | {"annual_exposure": exposure, "waning": 0}

    expected = 0
    for year, rows in table.groupby("survey_year"):
        scaled = rows["weight"] * rows["weight"].sum() / (rows["weight"] ** 2).sum()
        for weight, age, results in zip(scaled, rows["age"], rows[antigens].to_numpy(), strict=True):
            ever = exposure if family == "coverage" else 1 - (1 - exposure) ** (age - 1)
            chances = seroconversion + (1 - seroconversion) * ever, ever
            expected += weight * np.log(by_enumeration(results, 0.7, chances, sensitivity[year], specificity))
    assert evaluate(model, values, "loglik") == pytest.approx(expected, rel=1e-12)


def test_work_does_not_double_with_each_antigen():
    def operations(number):
        antigens = list("abcdefgh"[:number])
        model = bs.Coverage(
            random_people(antigens, 60, np.random.default_rng(1)), "constant", antigens=antigens
        )
        return Density(definition_of(model).graph()).log_density().length

    assert operations(8) < 4 * operations(4)


def test_equal_weights_change_nothing():
    plain, weighted = (
        evaluate(bs.Coverage(t), VALUES, "loglik") for t in (BELGIUM, BELGIUM.assign(weight=1e200))
    )
    assert weighted == pytest.approx(plain)


def test_notes_give_the_effective_size_and_its_limits():
    table = pd.DataFrame({"age": [2, 3], **dict.fromkeys(MMR, 1), "count": [90, 10], "weight": [1, 11]})
    model = bs.Coverage(table)
    notes = " ".join(model.notes)
    assert "100 people count as their effective sample size of 31" in notes  # 200^2 / 1300
    assert "No clusters are given" in notes
    assert "1 of the 2 age groups" in notes
    assert definition_of(model).graph().checks["positive"].tested[:, 0] == pytest.approx([90, 10])


def test_seroprevalence_is_true_status_and_the_check_is_what_each_assay_shows():
    rows = {"age": 5, "survey_year": [2002, 2006], **dict.fromkeys(MMR, 1), "count": [30, 10]}
    model = bs.Coverage(pd.DataFrame(rows), sensitivity={"measles": {2006: 0.5}}, specificity={"mumps": 0.9})
    true = 0.8 * 0.92 + 0.2 * 0.2
    assert evaluate(model, VALUES, "overall_seroprevalence") == pytest.approx(true)
    shown = [true * (0.75 + 0.25 * 0.5), true + 0.1 * (1 - true), true]
    assert evaluate(model, VALUES, "test_positivity").ravel() == pytest.approx(shown)


def test_simulation_keeps_weights_and_gaps_and_applies_errors():
    rows = {"age": 5, "survey_year": [2002, 2006], "measles": 1, "mumps": [1, None], "rubella": 1}
    table = pd.DataFrame(rows).assign(count=100_000, weight=[2.5, 7])
    simulated = bs.Coverage(table, sensitivity={2006: 0.5}).simulate(VALUES, seed=1)
    for (year, part), weight, seen in zip(simulated.groupby("survey_year"), (2.5, 7), (1, 0.5), strict=True):
        assert set(part["weight"]) == {weight}
        assert set(part["mumps"].isna()) == {year == 2006}
        assert part["count"] @ part["measles"] / 100_000 == pytest.approx(0.776 * seen, abs=0.007)


@pytest.mark.parametrize(
    ("given", "unknowns"),
    [
        (PRIOR, 3),
        ({"measles": PRIOR}, 1),
        ({2006: PRIOR}, 3),
        ({2002: PRIOR, 2006: PRIOR}, 6),
        ({"measles": {2006: PRIOR}, "mumps": 0.9}, 1),
        ({"2006": {"measles": {"distribution": "Beta", "alpha": 30, "beta": 2}}}, 1),
        (bs.Prior("Beta", alpha=[30, 20, 10], beta=2), 3),
    ],
)
def test_a_prior_is_shared_by_surveys_unless_it_names_one(given, unknowns):
    model = bs.Waning(BELGIUM, sensitivity=given)
    assert (
        sum(free.size for name, free in definition_of(model).graph().free.items() if "sensitivity" in name)
        == unknowns
    )
    assert bs.Waning(BELGIUM, priors=model.priors).priors == model.priors


@pytest.mark.parametrize("options", [{}, {"by": "survey_year"}])
def test_a_surveys_own_accuracy_comes_first(options):
    model = bs.Coverage(
        BELGIUM, sensitivity={"measles": 0.9, "mumps": 0.7, 2006: {"measles": 0.8}}, **options
    )
    assert evaluate(model, {}, "sensitivity").tolist() == [[0.9, 0.7, 1], [0.8, 0.7, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivity": 95}, "Write 95% as 0.95"),
        ({"sensitivity": [0.9, 0.9]}, "2 values for measles, mumps and rubella"),
        ({"sensitivity": {"measels": 0.9}}, "Did you mean 'measles'"),
        ({"sensitivity": {2007: 0.9}}, "Choose from: measles, mumps, rubella, 2002, 2006"),
        ({"sensitivity": {2006: 0.9, "mumps": {2006: 0.8}}}, "given twice"),
        ({"sensitivity": 0.9, "specificity": 0.05}, "no better than chance"),
        ({"sensitivity": 0.9, "priors": {"sensitivity": 0.8}}, "Keep one"),
        ({"priors": [0.9]}, "priors= maps names"),
    ],
)
def test_bad_accuracy_is_refused(options, message):
    with pytest.raises(bs.DataError, match=message):
        bs.Coverage(BELGIUM, **options)


def test_results_explain_all_of_vaccination_or_none_at_the_extremes():
    def explained(seroconversion, exposure):
        return information(
            np.array([0.7]), np.full((1, 3), seroconversion), np.full((1, 3), exposure), np.ones(1)
        )

    assert explained(1, 0) == pytest.approx(1)
    assert explained(0, 0.3) == pytest.approx(0, abs=1e-12)


@pytest.mark.fit
def test_weights_estimate_like_repeated_rows_with_less_certainty():
    table = BELGIUM.query("survey_year == 2002 and age < 8")
    weight = np.where(table["mumps"] == 0, 3, 1)
    weighted, repeated = (
        bs.Coverage(each, "constant").fit("mle", seed=1, starts=3)
        for each in (table.assign(weight=weight), table.assign(count=table["count"] * weight))
    )
    ours, theirs = weighted.summary("overall_seroprevalence"), repeated.summary("overall_seroprevalence")
    assert ours["estimate"].tolist() == pytest.approx(theirs["estimate"].tolist(), abs=1e-5)
    inflation = np.sqrt((table["count"] * weight**2).sum() / (table["count"] * weight).sum())
    assert (ours["sd"] / theirs["sd"]).tolist() == pytest.approx([inflation] * 3, rel=1e-3)
    assert not any("poorly identified" in note for note in weighted.notes)
    with pytest.raises(bs.DataError, match="not valid with survey weights"):
        _ = weighted.aic


@pytest.mark.fit
@pytest.mark.slow
def test_nhanes_gives_the_published_seroprevalence_and_a_warning(outside, tmp_path):
    fit = bs.Coverage(outside / "nhanes_2009_2010.csv", vaccine=MMR).fit(seed=1)
    assert fit.diagnostics.ok
    overall = fit.summary("overall_seroprevalence")["estimate"]
    assert overall.tolist() == pytest.approx([0.920, 0.876, 0.953, 0.978], abs=0.005)
    bs.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Coverage is poorly identified" in page
    assert "No clusters are given" in page
