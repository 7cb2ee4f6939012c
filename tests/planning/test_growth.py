"""What a projection says about its pyramid's growth, and about a file of several pyramids."""

import re

import numpy as np
import pandas as pd
import pytest
from advice import in_python

import bayesero as bs
from worlds import lives


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit()


def pyramid(slope):
    ages = np.arange(0, 80, 5)
    people = (1e6 * np.exp(-slope * ages)).round()
    return pd.DataFrame({"age": [f"{age}-{age + 4}" for age in ages], "population": people})


def project(fit, years=15, **options):
    return bs.project(fit, bs.Scenario("current"), years, draws=2, **options)


def about_growth(sentences):
    return [sentence for sentence in sentences if "the default, which is Zambia's" in sentence]


@pytest.mark.parametrize(
    ("slope", "years", "doubt"), [(0, 15, "too high"), (0.05, 15, "too low"), (0, 2, None), (0.028, 15, None)]
)
def test_default_growth_is_told_and_doubted_where_it_matters(fit, slope, years, doubt):
    forecast = project(fit, years, pyramid=pyramid(slope))
    assert about_growth(forecast.notes)
    assert [doubt in caution for caution in about_growth(forecast.cautions)] == [True] * bool(doubt)


def test_following_the_advice_ends_the_doubt(fit):
    (caution,) = about_growth(project(fit, pyramid=pyramid(0), population=bs.Population(size=5e6)).cautions)
    population = eval(re.search(r"population=(.*)\.$", caution)[1])
    assert (population.size, population.growth) == (5e6, pytest.approx(0, abs=0.005))
    assert not about_growth(project(fit, pyramid=pyramid(0), population=population).notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "doubts"), [("Zambia", 2000, 0), ("Zambia", 2020, 0), ("United Kingdom", 2020, 1)]
)
def test_real_pyramids(fit, outside, name, year, doubts):
    path = outside / "wpp2019_population_thousands.csv"
    forecast = project(fit, pyramid=path, where={"name": name, "year": year}, thousands=True)
    assert len(about_growth(forecast.cautions)) == doubts


def test_a_projection_has_no_by_to_offer(fit):
    both = pd.concat([pyramid(0.03).assign(country=name) for name in ("Mali", "Chad")])
    with pytest.raises(bs.DataError) as caught:
        project(fit, pyramid=both)
    assert in_python(caught.value) == [{"where": {"country": "Mali"}}, {"ignore": ["country"]}]
