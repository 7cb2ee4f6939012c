"""Data that fit and yet mislead. The files in `misleading` are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.results.fit import record_of
from bayesero.results.fittable import same_model

pytestmark = pytest.mark.fit

FILES = Path(__file__).with_name("misleading")


def read(name):
    return pd.read_csv(FILES / f"{name}.csv")


def doubts(table, **options):
    return " ".join(bs.Catalytic(table, **options).cautions)


def serosurvey(shares, tested=200):
    positive = [round(tested * share) for share in shares.values()]
    return pd.DataFrame({"age": list(shares), "positive": positive, "tested": tested})


def said(table, **options):
    return repr(bs.Catalytic(table, **{"foi": "constant"} | options).fit("map", seed=0, starts=3))


def test_infants_above_older_children_point_to_maternal_antibodies():
    shares = {"0": 0.6, "1-4": 0.25, "5-9": 0.5}
    assert "Use maternal=True" in said(serosurvey(shares))
    assert "maternal=" not in said(serosurvey(shares), maternal=True)
    assert "maternal=" not in said(serosurvey(shares | {"0": 0.05}))


def test_a_plateau_among_adults_points_to_other_models():
    flat = serosurvey({"1-19": 0.2, "20-39": 0.45, "40-59": 0.44, "60-79": 0.45})
    rising = serosurvey({"1-19": 0.18, "20-39": 0.45, "40-59": 0.63, "60-79": 0.75})
    assert "stops rising" in said(flat)
    assert "stops rising" not in said(flat, seroreversion=True)
    assert "stops rising" not in said(rising)


def test_the_answer_stays_within_the_ages_surveyed():
    table = serosurvey({"12-14": 0.5, "15-19": 0.6})
    assert "susceptible at age 12 is" in said(table)


def test_a_year_can_stand_for_its_column_and_a_fall_over_time_is_told():
    table = serosurvey({"0-9": 0.005, "10-19": 0.02, "20-29": 0.2, "30-39": 0.5, "40-49": 0.7})
    model = bs.Catalytic(table, foi="time", survey_year=2010)
    assert same_model(model, bs.Catalytic(table.assign(survey_year=2010), foi="time"))
    fit = model.fit("map", seed=0, starts=3)
    assert "It was higher earlier" in repr(fit)
    assert (
        "new infections at the last survey"
        in record_of(fit).contents.quantities["mean_age_at_infection"].label
    )
    with pytest.raises(bs.DataError, match="years other than 2010"):
        bs.Catalytic(table.assign(survey_year=2005), foi="time", survey_year=2010)
    with pytest.raises(bs.DataError, match="one calendar year"):
        bs.Catalytic(table, foi="time", survey_year=64)


@pytest.mark.parametrize("foi", ["weibull+constant", "constant", "age", "time"])
def test_positive_toddlers_may_have_been_vaccinated(foi):
    assert "vaccination would look the same" in doubts(read("vaccinated"), foi=foi, survey_year=2020)
    assert "would look the same" not in doubts(read("vaccinated"), vaccination="unobserved")


def test_vaccination_is_suspected_under_infection_too_but_not_in_a_steady_rise():
    ages = np.arange(1, 15)
    steady = -np.expm1(-0.3 * (ages + 0.5))
    mixed = 1 - 0.4 * np.exp(-0.05 * (ages + 0.5))
    assert not doubts(serosurvey(dict(zip(ages, steady, strict=True))))
    assert "vaccination would look the same" in doubts(serosurvey(dict(zip(ages, mixed, strict=True))))


def test_no_rise_with_age_may_be_one_outbreak():
    assert "one outbreak would look the same" in doubts(read("flat"))
    assert "one outbreak would look the same" in doubts(read("flat"), seroreversion=True)
    assert not doubts(read("flat"), foi="time", survey_year=2020)
    assert "false positives" in doubts(serosurvey(dict.fromkeys(["1-9", "10-29", "30-69"], 0.03), 1000))


def test_a_fall_is_called_a_fall_and_only_one_from_the_start_suggests_swapped_columns():
    falling, hump = doubts(read("falling")), doubts(read("no_risk_before_15"))
    assert "falls with age" in falling and "swapped" in falling and "stops rising" not in falling
    assert "falls with age" in hump and "swapped" not in hump
    assert not doubts(read("falling").rename(columns={"pos": "neg", "neg": "pos"}))
    assert "falls" not in doubts(read("no_risk_before_15"), foi="age", seroreversion=True)


def test_an_odd_group_is_named_and_small_groups_are_judged_together():
    rising = serosurvey({age: -np.expm1(-0.1 * age) for age in range(1, 13)})
    both = pd.concat([rising.assign(zone="Ash"), read("vaccinated").assign(zone="Elm")])
    assert doubts(both, by="zone").startswith("In Elm, seroprevalence is already")
    few = serosurvey(dict.fromkeys(["5-9", "10-19", "20-59"], 0.5), 4)
    many = pd.concat([few.assign(zone=zone) for zone in range(30)])
    assert not doubts(few) and "one outbreak" in doubts(many, by="zone")


@pytest.mark.parametrize("rate", [0.005, 0.05, 0.25])
@pytest.mark.parametrize("tested", [10, 500])
def test_steady_infection_rarely_has_an_odd_shape(rate, tested):
    rng, ages = np.random.default_rng(0), np.arange(1, 40, 2)
    counts = rng.binomial(tested, -np.expm1(-rate * (ages + 0.5)), (25, len(ages)))
    tables = (pd.DataFrame({"age": ages, "positive": each, "tested": tested}) for each in counts)
    assert sum(bool(doubts(table)) for table in tables) <= 1


def test_a_ten_year_sum_needs_those_ages():
    adults, toddlers = serosurvey({"15-24": 0.4, "25-44": 0.6}), serosurvey({"1-2": 0.1, "3-4": 0.2})
    assert "nobody under 10" in doubts(adults) and "stop by age 7" in doubts(toddlers)
    assert not doubts(adults, foi="constant") and not doubts(toddlers, foi="constant")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesero.ConvergenceWarning")
def test_a_form_that_fits_is_named():
    fit = bs.Catalytic(read("adult_rise")).fit(seed=1, cores=1, retries=0)
    assert "foi='age' fits these data" in " ".join(fit.cautions)
    by_age = said(read("adult_rise"), foi="age")
    assert "poorly" not in by_age and "(foi='time') would look the same" in by_age


def test_seroreversion_neither_hides_vaccination_nor_passes_for_known():
    flexible = {"foi": "age", "seroreversion": True}
    assert "vaccination would look the same" in doubts(read("vaccinated"), **flexible)
    assert "cannot settle both" in doubts(read("no_risk_before_15"), **flexible)
    assert not doubts(read("no_risk_before_15"), **flexible, priors={"seroreversion": 0.1})


def test_the_headline_is_about_the_ages_at_which_people_are_infected():
    fit = bs.Catalytic(read("no_risk_before_15"), foi="age", seroreversion=True).fit("map", seed=1, starts=4)
    age = float(repr(fit).partition("is highest at about age ")[2].partition(",")[0])
    assert 15 <= age <= 30 and f"susceptible at age {age:g} is" in repr(fit)


def test_an_outbreak_between_surveys_is_not_dated():
    table = read("before_and_after")
    assert "2012 to 2016, but the data cannot date it between the surveys" in said(table, foi="time")
    later = pd.concat([table, table.query("survey_year == 2016").assign(survey_year=2035)])
    later.loc[later["survey_year"] == 2035, "positive"] = [0, 0, 55, 62]
    assert "It was higher at some time from 2012 to 2016" in said(later, foi="time")


def test_unused_clusters_and_unlike_people_left_out_are_cautions():
    assert "looks like the clusters" in doubts(read("clusters"), foi="constant", clusters=False)
    assert not doubts(read("clusters").drop(columns="cluster"), foi="constant")
    assert not doubts(read("clusters").assign(cluster=range(800)), foi="constant")
    lost = doubts(read("most_have_no_age"), foi="constant")
    assert "300 of 420" in lost and "90% of them are positive, against 29% of the rest" in lost
    few = read("most_have_no_age")
    few.loc[3, ["positive", "tested"]] = 3, 10
    assert not doubts(few, foi="constant")


def test_the_answer_has_the_intervals_of_the_summary():
    nobody = bs.Catalytic(read("nobody_positive"), foi="constant").fit("mle", seed=1)
    assert "at age 5 is 100% (99.6% to 100%)" in repr(nobody)
    narrow = bs.Catalytic(read("narrow_interval"), foi="constant").fit("mle", seed=1)
    row = narrow.summary("susceptible").query("age == 5").iloc[0]
    assert f"at age 5 is 96.1% ({row['lower']:.1%} to {row['upper']:.1%})" in repr(narrow)


def test_a_run_of_ages_is_missed_by_the_model_whatever_the_bands(outside):
    sera = pd.read_csv(outside / "parvovirus_be_titres.csv").dropna(subset="age")
    for width in (None, 1, 5):
        start = None if width is None else (sera["age"] // width * width).astype(int)
        table = (
            sera
            if width is None
            else sera.drop(columns="age").assign(age_min=start, age_max=start + width - 1)
        )
        assert "fits the data poorly" in " ".join(bs.Catalytic(table).fit("map", seed=1, starts=4).cautions)


@pytest.mark.parametrize("bands", [["1-9", "10-19", "20-29", "30-39"], ["4", "5", "6-9", "10-15"]])
def test_vaccination_is_suspected_whatever_the_youngest_band(bands):
    table = serosurvey(dict(zip(bands, [0.78, 0.81, 0.84, 0.87], strict=True)))
    assert "vaccination would look the same" in doubts(table, foi="age")


def test_a_plateau_that_the_options_explain_is_no_caution():
    ages = np.array([1, 2, 4, 7, 12, 17, 25, 35, 50])
    reverting = serosurvey(dict(zip(ages, -0.4 / 0.55 * np.expm1(-0.55 * (ages + 0.5)), strict=True)))
    missed = serosurvey(dict(zip(ages, -0.75 * np.expm1(-0.2 * (ages + 0.5)), strict=True)))
    assert doubts(reverting) and not doubts(reverting, seroreversion=True)
    assert doubts(missed) and not doubts(missed, sensitivity=0.75)
    assert not doubts(missed, sensitivity=bs.Prior("Beta", alpha=75, beta=25))


def test_a_pooled_group_of_young_children_leans_on_the_others():
    young, old = (serosurvey({age: -np.expm1(-0.1 * age) for age in range(1, end)}) for end in (5, 40))
    both = pd.concat([young.assign(zone="Ash"), old.assign(zone="Elm")])
    assert "in Ash stop by age 7" in doubts(both, by="zone")
    assert not doubts(both, by="zone", pooling="complete")
