"""Assumptions and lost cases that move the headline are in the verdict, and its advice works."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.cli.commands import main
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of

ONSET = "2024-06-01"
PLAIN = {"maternal_duration": 0, "after_survey": "stop"}


def counts(coverage, vaccinated, unvaccinated, survey_age=2, years=range(2008, 2020), **columns):
    """Both tables in one. Effectiveness is 1 - (vaccinated / unvaccinated) / (odds of coverage)."""
    cohorts = {"birth_from": years, "birth_to": years, "survey_age": survey_age, "coverage": coverage}
    return pd.DataFrame(cohorts).assign(
        vaccinated_cases=vaccinated, unvaccinated_cases=unvaccinated, **columns
    )


GOOD_VACCINE = counts(0.9, 27, 100)  # 97%
NO_CATCH_UP = counts(0.6, 15, 80)  # 87.5%


def model_of(table, **options):
    return bs.Efficacy(table, table, onset=ONSET, **options)


def fitted(model, method="nuts"):
    return model.fit(method, seed=1, **({"cores": 1} if method == "nuts" else {"starts": 5}))


def efficacy(fit):
    return fit.summary("efficacy")["estimate"].to_numpy()


def cautions(fit, concerns):
    return " ".join(each.sentence for each in record_of(fit).narrative.cautions if each.concerns == concerns)


@pytest.mark.fit
@pytest.mark.parametrize("method", [pytest.param("nuts", marks=pytest.mark.slow), "map", "mle"])
def test_a_good_vaccine_is_not_capped_by_default(method):
    model = model_of(GOOD_VACCINE)
    fit = fitted(model, method)
    # The standard error of a log odds, from 324 and 1,200 cases.
    limits = 1 - 0.03 * np.exp(np.array([0, 1.96, -1.96]) * np.sqrt(1 / 324 + 1 / 1200))
    for name in ("efficacy", "effectiveness"):
        np.testing.assert_allclose(
            fit.summary(name)[["estimate", "lower", "upper"]].iloc[0], limits, atol=5e-4
        )
    assert fit.cautions == model.cautions
    assert "maternal_duration=0 and after_survey='stop'" in cautions(fit, "assumption")


@pytest.mark.fit
def test_stated_maternal_protection_stays_and_is_named_as_the_cap():
    fit = fitted(model_of(GOOD_VACCINE, maternal_duration=0.5), "map")
    assert fit.summary("effectiveness")["estimate"].item() < 0.93
    assert "caps the result" in record_of(fit).narrative.answer
    first = record_of(fit).narrative.cautions[0]
    assert (first.concerns, first.grave) == ("assumption", True)
    assert re.search(r"effectiveness of 97.*maternal_duration=0", first.sentence)


@pytest.mark.parametrize("options", [{}, {"after_survey": "continue"}, {"age_breaks": [1, 2, 15]}])
def test_maternal_protection_stays_unless_no_likely_uptake_could_explain_the_cases(options):
    """At 85% there is room under the ceiling, though not if catch-up were brisk."""
    assert model_of(counts(0.9, 135, 100), **options).cautions == []
    assert "no maternal protection" in model_of(GOOD_VACCINE, **options).cautions[0]


@pytest.mark.parametrize("survey_age", [2, 3, 5])
def test_a_good_vaccine_rules_out_the_defaults_whatever_the_preschool_survey(survey_age):
    (caution,) = model_of(GOOD_VACCINE.assign(survey_age=survey_age)).cautions
    assert "no maternal protection, and no doses after the survey" in caution


@pytest.mark.fit
@pytest.mark.slow
def test_each_assumption_that_lifts_the_headline_is_named_until_it_is_settled():
    advice = {"maternal_duration": "give maternal_duration=0", "after_survey": "give after_survey='stop'"}
    for stated in ([], ["maternal_duration"], ["after_survey"]):
        fit = fitted(model_of(NO_CATCH_UP, **{name: PLAIN[name] for name in stated}))
        assert efficacy(fit) > 0.9
        for name, words in advice.items():
            assert (words in cautions(fit, "assumption")) == (name not in stated)
    fit = fitted(model_of(NO_CATCH_UP, **PLAIN))
    assert efficacy(fit) == pytest.approx(0.875, abs=0.002)
    assert fit.diagnostics.ok
    assert fit.cautions == []


@pytest.mark.fit
def test_assumed_catch_up_is_named_after_optimising_too():
    fit = fitted(model_of(NO_CATCH_UP, maternal_duration=0), "map")
    assert re.search(r"raises coverage from 60% .*after_survey='stop'", cautions(fit, "assumption"))


@pytest.mark.fit
@pytest.mark.parametrize("interface", ["flags", "toml"])
@pytest.mark.slow
def test_the_advice_works_outside_python(tmp_path, monkeypatch, capsys, interface):
    monkeypatch.chdir(tmp_path)
    GOOD_VACCINE.to_csv("both.csv", index=False)

    def run(advice):
        words = ["fit", "efficacy", "both.csv", "both.csv", "--onset", ONSET, "--seed", "1"]
        words += ["--method", "map", *advice.split()]
        if interface == "toml":
            Path("a.toml").write_text(
                '[data]\ncases = "both.csv"\ncoverage = "both.csv"\n[fit]\nseed = 1\nmethod = "map"\n'
                f'[model]\nfamily = "efficacy"\nonset = {ONSET}\n{advice}'
            )
            words = ["run", "a.toml"]
        monkeypatch.setattr(sys, "argv", ["bayesero", *words, "--force"])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0
        output = "".join(capsys.readouterr())
        assert "vaccine efficacy is 97" in output
        return output

    advice = re.search("To accept that, give (.*?);", run(""))[1]
    assert "Caution" not in run(advice.replace(" and ", "\n"))


@pytest.mark.slow
@pytest.mark.fit
def test_coverage_at_onset_is_the_surveyed_one_carried_forward():
    table = counts(0.6, 15, 80, years=[2019, 2010])
    options = {"births": "middle", "priors": {"uptake": [0, 0.5, 0.25]}}
    later_years = np.array([0.5 * 5 + 0.25 * 4, 0.5 * (2024 + 152 / 366 - 2019.5 - 2)])
    for after_survey, expected in (("continue", 1 - 0.4 ** (1 + later_years)), ("stop", [0.6, 0.6])):
        fit = fitted(model_of(table, after_survey=after_survey, **options), "mle")
        np.testing.assert_allclose(fit.summary("coverage_at_onset")["estimate"], expected, atol=1e-9)


def test_a_dated_dose_after_the_survey_contradicts_stopping_there():
    cases = pd.DataFrame({"birth_date": [2010.5], "vaccinated": 1, "vaccination_date": 2014.5})
    with pytest.raises(bs.DataError, match=r"'vaccination_date'.*after_survey='continue'"):
        bs.Efficacy(cases, GOOD_VACCINE, onset=ONSET, after_survey="stop")
    with pytest.raises(bs.DataError, match="after_survey"):
        model_of(GOOD_VACCINE, after_survey="never")


@pytest.mark.fit
def test_a_group_in_which_the_model_and_screening_part_is_named():
    table = pd.concat([counts(0.9, 900, 1000, place="a"), counts(0.5, 15, 5, place="b")])
    fit = fitted(model_of(table, by="place", pooling="none", **PLAIN), "mle")
    assert re.search(r"in place b.*screening method's effectiveness of -200.*below 0", cautions(fit, "fit"))


@pytest.mark.slow
@pytest.mark.fit
def test_a_dropped_default_is_saved_and_carried_into_scenarios(tmp_path):
    model = model_of(GOOD_VACCINE)
    fit = bs.load(bs.save(fitted(model, "map"), tmp_path / "fit.nc"))
    assert fit.model.cautions == fit.cautions == model.cautions
    result = bs.efficacy_sensitivity(fit, waning=False, maternal_durations=[0, 0.1])
    assert list(result.fits) == ["as fitted", "maternal 1.2 months"]
    for each in result.fits.values():
        np.testing.assert_allclose(each.summary("coverage_at_onset")["estimate"], 0.9)


@pytest.mark.fit
@pytest.mark.slow
def test_mexicos_messages_lead_to_a_fit_that_matches(outside):
    files = outside / "mexico_2025_cases_by_cohort.csv", outside / "mexico_mcv1_by_cohort.csv"
    with pytest.raises(bs.DataError, match="onset="):
        bs.Efficacy(*files)
    first = fitted(bs.Efficacy(*files, onset="2025-04-15"))
    assert "maternal_duration=0 and after_survey='stop'" in cautions(first, "assumption")
    assert "periods='smooth'" in cautions(first, "fit")
    second = fitted(bs.Efficacy(*files, "smooth", onset="2025-04-15", **PLAIN))
    assert second.diagnostics.ok
    assert not cautions(second, "fit")
    assert "use local coverage" in cautions(second, "assumption")  # the table is national
    assert "634 of 2,153 cases are left out" in cautions(second, "data")
    assert second.summary("expected_vaccinated")["estimate"].sum() == pytest.approx(240, rel=0.05)


@pytest.mark.fit
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["counts", "line list"])
def test_clean_data_stay_clear_of_these_cautions(ansbach, children, kind):
    def clean(seed):
        if kind == "line list":
            return children.outbreak(600, seed), children.COHORTS
        values = {"efficacy": children.EFFICACY, "uptake": children.UPTAKE}
        return ansbach(priors=None).simulate(values, seed=seed).values()

    fits = (fitted(bs.Efficacy(*clean(seed), children.PERIODS)) for seed in range(20))
    assert sum(any(cautions(fit, each) for each in ("fit", "assumption", "data")) for fit in fits) <= 2


@pytest.mark.parametrize(("unknown", "doubted"), [(2, False), (40, True)])
@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_unknown_status_in_one_group_of_many(unknown, doubted, pooling):
    places = [counts(0.8, 40, 50, place=name, unknown_cases=unknown * (name == "c")) for name in "abcdefghij"]
    found = model_of(pd.concat(places), by="place", pooling=pooling).cautions
    # 1 - (40 + 40) / 50 / 4, and 1 - 40 / (50 + 40) / 4.
    expected = "in place c are left out. The screening method gives 80% without them, 60% if all were "
    assert [expected + "vaccinated and 89% if none was" in each for each in found] == [True] * doubted


@pytest.mark.parametrize(
    ("vaccinated", "unvaccinated", "doubted"), [(4, 5, False), (200, 0, True), (400, 500, True)]
)
def test_cases_outside_every_cohort(vaccinated, unvaccinated, doubted):
    coverage = counts(0.8, 40, 50)
    cases = pd.concat([coverage, counts(0.8, vaccinated, unvaccinated, years=[2007])])
    found = bs.Efficacy(cases, coverage, onset=ONSET).cautions
    assert ["no cohort for their births" in each for each in found] == [True] * doubted


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"birth_date": None}, "left out"),
        ({"onset_date": None}, "left out"),
        ({"vaccination_date": 2024.5}, "their dose followed the onset"),
        ({"vaccination_date": 2024.39}, "too late to work"),
    ],
)
def test_doubtful_vaccinated_cases_are_a_caution_once_they_are_many(row, words):
    usual = {"birth_date": 2018.5, "onset_date": 2024.4, "vaccinated": 1, "vaccination_date": None}
    for number in (2, 60):
        rows = [
            usual | {"count": 100},
            usual | {"vaccinated": 0, "count": 200},
            usual | row | {"count": number},
        ]
        found = definition_of(bs.Efficacy(pd.DataFrame(rows), counts(0.8, 0, 0))).cautions()
        assert [(each.concerns, words in each.sentence) for each in found] == [("data", True)] * (number > 2)


def test_a_large_group_without_coverage_is_a_caution():
    coverage = counts(0.8, 40, 50, place="north")
    cases = pd.concat([coverage, coverage.assign(place="south")])
    (caution,) = bs.Efficacy(cases, coverage, onset=ONSET, by="place").cautions
    assert "place 'south' has no coverage" in caution


@pytest.mark.fit
@pytest.mark.slow
def test_a_mode_that_fits_is_not_called_a_poor_fit(ansbach, children):
    """Draws about the mode centre far from it where efficacy nears 1."""
    values = {"efficacy": children.EFFICACY, "uptake": children.UPTAKE}
    tables = (ansbach(priors=None).simulate(values, seed=seed) for seed in range(20))
    fits = (bs.Efficacy(**each, periods=children.PERIODS).fit("map", seed=1, starts=6) for each in tables)
    assert sum(bool(cautions(fit, "fit")) for fit in fits) <= 2


@pytest.mark.fit
@pytest.mark.parametrize(("vaccinated", "doubted"), [([150, 150, 150], True), ([23, 91, 487], False)])
def test_periods_do_not_hide_that_the_cases_ignore_coverage(vaccinated, doubted):
    """The second counts are those of one efficacy, 90%."""
    years, cases = [2000, 2005, 2010], np.array(vaccinated)
    table = pd.DataFrame({"birth_from": years, "birth_to": years, "coverage": [0.19, 0.5, 0.905]})
    table = table.assign(survey_age=2, vaccinated_cases=cases, unvaccinated_cases=1000 - cases)
    model = bs.Efficacy(table, table, [2004, 2009], onset=2024.0, maternal_duration=0, after_survey="stop")
    assert (
        "from the coverage table alone" in " ".join(model.fit("map", seed=1, starts=4).cautions)
    ) == doubted


def bunched_doses(seed):
    """Children, one by one. Efficacy is 80%; 70% are dosed at 12 to 15 months, and others at 2 to 4 years."""
    rng, size = np.random.default_rng(seed), 1000
    birth, on_time = rng.uniform(2008, 2020, size), rng.random(size) < 0.7
    age = np.where(on_time, rng.uniform(1, 1.25, size), rng.uniform(2, 4, size))
    vaccinated = on_time | (rng.random(size) < 0.3)
    immune = vaccinated & (rng.random(size) < 0.8) & (rng.exponential(0.5, size) < age)
    dose = np.where(vaccinated & (rng.random(size) < 0.8), birth + age, np.nan)
    children = pd.DataFrame({"birth_date": birth, "vaccinated": vaccinated, "vaccination_date": dose})
    return children[~immune], counts(0.7, 0, 0)


@pytest.mark.slow
@pytest.mark.fit
def test_doses_that_bunch_are_a_misfit_and_its_advice_finds_the_efficacy():
    options, verdicts = {"onset": ONSET, "maternal_duration": 0.5}, []
    for _ in range(4):
        fit = fitted(bs.Efficacy(*bunched_doses(0), **options), "map")
        verdicts.append(cautions(fit, "fit") + cautions(fit, "assumption"))
        if not (advice := re.search(r"age_breaks=\[(.*?)\]", verdicts[-1])):
            break
        options["age_breaks"] = [float(age) for age in advice[1].split(",")]
    assert "misses the ages at vaccination" in verdicts[0] and not verdicts[-1]
    row = fit.summary("efficacy").iloc[0]
    assert row["lower"] < 0.8 < row["upper"] < 0.95


@pytest.mark.fit
@pytest.mark.slow
def test_one_pooled_group_whose_doses_bunch_is_not_lost_among_the_rest():
    cases, coverage = bunched_doses(0)
    options = {"onset": ONSET, "maternal_duration": 0.5}
    model = bs.Efficacy(cases, coverage, **options)
    truth = {"efficacy": 0.8, "uptake": [0.02, 0.02, 0.01]}
    clean = [model.simulate(truth, seed=seed)["cases"].assign(place="even") for seed in range(8)]
    odd = cases.assign(place="bunched", onset_date=clean[0]["onset_date"].iloc[0]).astype({"vaccinated": int})
    both = bs.Efficacy(pd.concat([*clean, odd]), coverage, by="place", maternal_duration=0.5)
    assert "misses the ages at vaccination in place bunched" in cautions(fitted(both, "map"), "fit")
