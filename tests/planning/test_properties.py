"""Changes to a plan that should change nothing, and some that may only raise immunity. Plans are seeded."""

from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from worlds import lives

# The saved fits have only a few draws. These properties hold draw by draw, whether or not the chains mixed.
pytestmark = pytest.mark.filterwarnings("ignore::bayesero.ConvergenceWarning")

YEARS, HORIZON = 4, 48
GROUPS = {"young": (0, 36), "older": (36, 72)}
OPTIONS = [
    {},
    {"overlap": "nested", "waning": 0.15},
    {"unreached": 0.05, "waning": 0.1},
    {"overlap": "nested"},
]
# The fitted dose's coverage, where it is fixed.
COVERAGES = {"projection": lives.COVERAGE, "per_child": -np.expm1(-1.7), "hazard": -np.expm1(-1.7)}
SAMPLED = {"sampled projection": "flexible_projection", "sampled catalytic": "catalytic"}
STARTS = [*COVERAGES, "published", *SAMPLED]
CASES = list(product(STARTS, range(len(OPTIONS))))
QUICK = [("projection", 1), ("per_child", 2), ("hazard", 3), ("published", 2), *product(SAMPLED, [0])]
SEEDED = [
    pytest.param((*case, seed), marks=() if seed == 0 and case in QUICK else pytest.mark.slow)
    for case, seed in product(CASES, range(2))
]


@pytest.fixture(scope="module")
def fits():
    catalytic = {form: lives.catalytic_fit(protection=form) for form in ("per_child", "hazard")}
    saved = Path(__file__).parents[1] / "saved/format-1"
    sampled = {start: bs.load(saved / f"{name}.nc") for start, name in SAMPLED.items()}
    zambia = bs.Projection(
        timing="weibull",
        priors={"coverage": 1.0, "timing_start": 7.0, "timing_scale": 8.7, "timing_shape": 1.0},
        past_campaigns=[Campaign(month=-36, coverage=0.969, age_months=(6, 180))],
    )
    return catalytic | sampled | {"projection": lives.fixed_fit(), "published": zambia.fit()}


class Case:
    """A fit, options of `project`, and a random plan of three doses, a series and a single campaign."""

    def __init__(self, fits, start, option, seed):
        self.fit, self.coverage = fits[start], COVERAGES.get(start)
        self.rng = rng = np.random.default_rng([seed, CASES.index((start, option))])
        self.options = {"age_groups": GROUPS, "draws": 4, **OPTIONS[option]}
        if start not in COVERAGES:  # their coverage may leave nobody unreached
            self.options.pop("unreached", None)
        catalytic = isinstance(self.fit.model, bs.Catalytic)
        if catalytic:
            self.options["infection"] = str(rng.choice(["stops", "continues"]))
        self.earliest = 0 if catalytic else -30
        delay = {"delay": "lognormal", "scale_months": rng.uniform(1, 5), "shape": 0.8}
        doses = [
            Dose(),
            Dose(shift_months=rng.uniform(3, 9), relative_coverage=rng.uniform(0.2, 0.9)),
            Dose(age_months=rng.uniform(0, 18), coverage=rng.uniform(0.2, 0.9), **delay),
        ]
        every, first = int(rng.integers(5, 20)), int(rng.integers(0, 8))
        campaigns = [
            Campaign(coverage=rng.uniform(0.2, 0.9), age_months=(6, 40), month=first, every_months=every),
            Campaign(coverage=rng.uniform(0.2, 0.9), age_months=(9, 60), month=int(rng.integers(0, 40))),
        ]
        self.plan = Scenario("plan", doses, campaigns)

    def project(self, scenarios, years=YEARS, **options):
        return bs.project(self.fit, scenarios, years, **self.options, **options)

    def cut(self, dose, first, last):
        """Into pieces. Their coverages differ by a trifle, so that they cannot simply be joined up again."""
        months = self.rng.choice(np.arange(self.earliest + 1, HORIZON), 3, replace=False)
        name = "coverage" if dose.coverage else "relative_coverage"
        level = getattr(dose, name) or 1
        return [
            replace(dose, **{name: level - 1e-10 * n, first: start, last: end})
            for n, (start, end) in enumerate(pairwise([None, *sorted(months.tolist()), None]))
        ]

    def shuffled(self, items):
        return [items[n] for n in self.rng.permutation(len(items))]


@pytest.fixture(params=SEEDED, ids=str)
def case(request, fits):
    return Case(fits, *request.param)


def assert_same(one, other):
    pd.testing.assert_frame_equal(
        *(table.drop(columns="scenario").reset_index(drop=True) for table in (one, other)),
        rtol=1e-6,
        atol=2e-6,
    )


def one_offs(campaign):
    end = HORIZON if campaign.end_month is None else campaign.end_month + 1
    months = range(campaign.month, end, campaign.every_months)
    return [replace(campaign, month=month, every_months=None, end_month=None) for month in months]


@pytest.mark.slow
def test_a_plan_is_the_same_however_it_is_written(case):
    plan = case.plan
    (first, *rest), (series, single) = plan.doses, plan.campaigns
    by_time = [piece for dose in plan.doses for piece in case.cut(dose, "start_month", "end_month")]
    by_birth = [piece for dose in plan.doses for piece in case.cut(dose, "born_after_month", "born_by_month")]
    both = [p for d in by_time[:4] for p in case.cut(d, "born_after_month", "born_by_month")] + by_time[4:]
    doses = {
        "scaled by 1": [Dose(relative_coverage=1), *rest],
        "shifted by 0": [Dose(shift_months=0), *rest],
        "coverage stated": [Dose(coverage=case.coverage), *rest],
        "shifted by a trifle": [Dose(end_month=9), Dose(shift_months=1e-7, start_month=9), *rest],
        "cut in time": case.shuffled(by_time),
        "cut by birth": case.shuffled(by_birth),
        "cut both ways": case.shuffled(both),
        "empty doses": [Dose(coverage=0), Dose(age_months=4, coverage=0, start_month=7), first, *rest],
        "doses reversed": plan.doses[::-1],
    }
    campaigns = {
        "empty campaign": [series, single, Campaign(coverage=0, age_months=(0, 60), every_months=23)],
        "one-offs": case.shuffled([*one_offs(series), single]),
    }
    variants = [replace(plan, name=name, doses=each) for name, each in doses.items()]
    variants += [replace(plan, name=name, campaigns=each) for name, each in campaigns.items()]
    forecast = case.project([plan, *variants])
    draws, summary = forecast.draws, forecast.summary()
    for name in (*doses, *campaigns):
        xr.testing.assert_allclose(*(draws.sel(scenario=n, drop=True) for n in (name, "plan")), atol=2e-6)
        if name != "one-offs":  # they have no cycle to be summarised over
            assert_same(summary[summary["scenario"] == name], summary[summary["scenario"] == "plan"])
    assert forecast.differences(names=["minimum", "mean"])["estimate"].abs().max() < 2e-6
    assert not any("gives way" in caution for caution in forecast.cautions)


@pytest.mark.slow
def test_other_scenarios_and_later_years_change_nothing(case):
    series = case.plan.campaigns[0]
    ended = replace(series, end_month=series.month + series.every_months)
    others = [
        Scenario("ended", campaigns=[ended]),
        Scenario("one-offs", campaigns=one_offs(ended)),
        Scenario("slow", campaigns=[replace(series, every_months=31)]),
    ]
    pair, among = case.project([case.plan, others[0]]), case.project([*others[::-1], case.plan])
    summary = among.summary()
    for name in ("plan", "ended"):
        assert_same(pair.summary().query("scenario == @name"), summary[summary["scenario"] == name])
    assert_same(*(summary[summary["scenario"] == name] for name in ("ended", "one-offs")))
    differences = among.differences("plan")
    assert_same(*(differences[differences["scenario"] == name] for name in ("ended", "one-offs")))
    runs = (pair, among, case.project(case.plan, YEARS + 2))
    first, *rest = (each.draws["immunity"].sel(scenario="plan", month=range(HORIZON)) for each in runs)
    for each in rest:
        xr.testing.assert_allclose(each, first, atol=1e-6)


@pytest.mark.slow
def test_more_coverage_never_lowers_immunity(case):
    plan, rng = case.plan, case.rng
    pieces = [*case.cut(Dose(), "start_month", "end_month"), *plan.doses[1:]]

    def with_coverage(n, coverage):
        if n >= len(pieces):
            changed = [replace(plan.campaigns[0], coverage=coverage), plan.campaigns[1]]
            return Scenario(f"{n} {coverage}", pieces, changed)
        changed = replace(pieces[n], coverage=coverage, relative_coverage=None)
        return Scenario(f"{n} {coverage}", [*pieces[:n], changed, *pieces[n + 1 :]], plan.campaigns)

    chosen = [int(rng.integers(0, 4)), int(rng.integers(4, 6)), 6]
    levels = [0, *np.sort(rng.uniform(0.05, 0.95, 2)), 0.95]
    scenarios = [with_coverage(n, level) for n in chosen for level in levels]
    immunity = case.project(scenarios).draws["immunity"].transpose("scenario", ...).to_numpy()
    gains = np.diff(immunity.reshape(len(chosen), len(levels), -1), axis=1)
    assert gains.min() > -1e-6
    assert (gains.max(axis=2) > 1e-5).all()
    assert 0 <= immunity.min() <= immunity.max() <= 1


def test_a_past_is_the_same_however_it_is_written(fits):
    series = Campaign(coverage=0.8, age_months=(9, 60), month=-24, every_months=12)
    cut = [Dose(end_month=-12), Dose(start_month=-12, end_month=0, shift_months=0), Dose(start_month=0)]
    scenarios = [Scenario("whole", campaigns=[series]), Scenario("cut", cut, one_offs(series))]
    other = Scenario("other", [*cut[:2], Dose(start_month=-1, coverage=0.5)], [series])
    cautions = " ".join(bs.project(fits["projection"], [*scenarios, other], YEARS).cautions)
    assert "The past differs between 'whole' and 'other':" in cautions


def test_a_pyramid_in_months_or_years(fits):
    people, plan = [900, 3100, 6000, 15_000], Case(fits, "projection", 0, 0).plan
    years = pd.DataFrame({"age": ["0", "1-4", "5-14", "15-79"], "population": people})
    months = pd.DataFrame({"age_months": ["0-11", "12-59", "60-179", "180-959"], "population": people})
    tables = [bs.project(fits["projection"], plan, YEARS, pyramid=each).summary() for each in (years, months)]
    assert_same(*tables)


@pytest.mark.parametrize("start", ["projection", "per_child"])
@pytest.mark.parametrize("option", [1, 2])
@pytest.mark.slow
def test_a_group_alone_or_among_others(fits, grouped, start, option):
    case = Case(fits, start, option, 0)
    search = bs.Search(target=0.6, every_months=[12, 30], age_months=[(9, 36)], coverage=[0.9])
    own = pd.DataFrame({"age": ["0-4", "5-9"], "population": [500, 400]})
    both = pd.concat([own.assign(place="B"), own.assign(place="A", population=[70_000, 20_000])])
    alone = case.project(case.plan, pyramid=own, search=search)
    case.fit = grouped[start]
    among = case.project(case.plan, pyramid=both, search=search)
    assert_same(alone.summary(), among.summary().query("place == 'B'").drop(columns="place"))
    schedules = among.schedules.query("place == 'B'").drop(columns="place").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone.schedules, schedules, atol=1e-6)
    sized = case.project(
        case.plan, pyramid=both.assign(age=["0-9", "10+"] * 2), population=bs.Population(size=1e6)
    )
    assert any("size= counts the people of each place" in caution for caution in sized.cautions)


def test_a_group_is_extrapolated_whatever_the_ages_of_the_others(grouped):
    forecast = bs.project(grouped["per_child"], Scenario("current"), 1, age_groups={"under15": (0, 180)})
    assert any("The fitted data for B end at" in caution for caution in forecast.cautions)


@pytest.fixture(scope="module")
def grouped(fits):
    """Place B has the values of the ungrouped fits, and place A another coverage."""
    apart = {"by": "place", "pooling": "none"}
    survey = pd.DataFrame({"place": ["A", "B"], "age_months": 24, "vaccinated": 7, "surveyed": 10})
    sera = pd.DataFrame({"place": ["A", "B"], "age": [30, 9], "positive": 8, "tested": 10})
    timing = fits["projection"].model.priors | {"coverage": {"A": 0.5, "B": lives.COVERAGE}}
    values = fits["per_child"].model.priors | {"vaccination_height": {"A": 0.6, "B": 1.7}}
    return {
        "projection": bs.Projection(survey, timing="weibull", priors=timing, **apart).fit(),
        "per_child": bs.Catalytic(sera, "unobserved", foi="constant", priors=values, **apart).fit(),
    }
