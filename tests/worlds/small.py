"""A small model for each way in which a table enters a likelihood. Counts not from Belgium are invented."""

import numpy as np
import pandas as pd
import pytest

import bayesero as bs


def _two(table, fewer=2):
    return pd.concat([table.assign(place="A"), table[:-fewer].assign(place="B")])


def _belgium():
    return bs.datasets.load("belgium_mmr").query("1997 <= birth_cohort <= 1999")


def _weighted():
    """With unknown results too."""
    table = _belgium().query("survey_year == 2002").reset_index(drop=True)
    table["mumps"] = table["mumps"].where(table.index % 7 > 0)
    return _two(table.assign(weight=1 + table.index % 3 / 2))


def _bands():
    ages = np.arange(1, 7)
    return {
        "serology": pd.DataFrame({"age": ages, "positive": [0, 8, 11, 15, 16, 20], "tested": 20}),
        "vaccination": pd.DataFrame({"age": ages[:3], "vaccinated": [9, 14, 15], "surveyed": 20}),
        "cases": pd.DataFrame({"age": ages, "cases": [12, 0, 7, 4, 0, 0]}),
    }


def _ansbach():
    table = bs.datasets.load("ansbach_measles")
    return table, table


def _line_list():
    births = 2015 + np.arange(30) / 10
    vaccinated = np.arange(30) % 3 > 0
    dose = np.where(vaccinated & (np.arange(30) % 4 > 0), births + 1.2, np.nan)
    cases = pd.DataFrame(
        {"birth": births, "onset": 2024.0, "vaccinated": vaccinated, "vaccination_date": dose}
    )
    years = [2015, 2016, 2017]
    cohorts = {"birth_from": years, "birth_to": years, "survey_age": 3, "coverage": 0.9, "survey_n": 40}
    return cases, pd.DataFrame(cohorts)


def _children():
    months = np.repeat([8, 12, 20, 30], 3)
    dose = np.where(np.arange(12) % 3 == 2, np.minimum(months - 1, 10), np.nan)
    columns = {"age_months": months, "vaccinated": np.arange(12) % 3 > 0, "vaccination_age_months": dose}
    return pd.DataFrame(columns | {"count": [9, 1, 1, 4, 3, 5, 2, 4, 6, 1, 5, 7]})


def _counted():
    counts = pd.DataFrame({"age_months": [8, 9, 10, 14, 30], "vaccinated_at": [3, 20, 10, 5, 1]})
    return counts.assign(unvaccinated_at=[10, 10, 6, 5, 0], vaccinated_before=[0, 2, 5, 9, 12])


_TRIALS = pd.DataFrame({"age_months": [6, 9, 12], "positive": [12, 17, 20], "tested": 20})
_CAMPAIGN = [{"coverage": 0.6, "age_months": (9, 60), "month": -3}]

MODELS = {
    "coverage": lambda: bs.Coverage(_belgium().query("survey_year == 2002"), "constant"),
    "weighted": lambda: bs.Coverage(_weighted(), "constant", by="place"),
    "waning": lambda: bs.Waning(_two(_belgium()), by="place", pooling="none"),
    "catalytic": lambda: bs.Catalytic(**_bands(), foi="constant"),
    "grouped": lambda: bs.Catalytic(**{k: _two(v) for k, v in _bands().items()}, foi="constant", by="place"),
    "overdispersed": lambda: bs.Catalytic(
        **{k: _two(v) for k, v in _bands().items()}, foi="constant", by="place", overdispersion=True
    ),
    "efficacy": lambda: bs.Efficacy(*_ansbach(), onset=1993.0),
    "dated": lambda: bs.Efficacy(
        _two(_line_list()[0]), _line_list()[1], by="place", pooling="complete", uncertain_coverage=True
    ),
    "children": lambda: bs.Projection(_children(), _TRIALS, "weibull", past_campaigns=_CAMPAIGN),
    "counted": lambda: bs.Projection(_two(_counted()), timing="weibull", by="place"),
}


def slow_but(*quick):
    """The names of all the models, as a test's parameters."""
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in MODELS]
