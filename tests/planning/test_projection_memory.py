"""A projection that cannot fit in memory is refused before any scenario is followed."""

import tracemalloc

import numpy as np
import pytest

import bayesero as bs
from bayesero import Campaign, Dose, Scenario
from bayesero.engine import memory
from bayesero.planning.cohorts import projector
from worlds import lives

pytestmark = pytest.mark.fit


@pytest.fixture(scope="module")
def fit():
    return lives.fixed_fit(trials=bs.datasets.path("measles_trials"), ages="exact")


def many(doses, **options):
    return Scenario(
        "many", [Dose(age_months=9 + 3 * n, coverage=0.6 + n / 200, **options) for n in range(doses)]
    )


def allow(monkeypatch, size):
    monkeypatch.setattr(memory, "capacity", lambda: memory.PROCESS + size)


@pytest.mark.parametrize(("doses", "gigabytes"), [(11, 4), (12, 16), (12, 1000), (70, 16)])
def test_waning_with_many_doses_is_refused_at_once(fit, doses, gigabytes, monkeypatch):
    allow(monkeypatch, gigabytes * 10**9)
    with monkeypatch.context() as patched:
        patched.delattr(projector, "susceptible")
        with pytest.raises(bs.DataError, match=f"'many' would need .* each of its {doses} routine doses"):
            bs.project(fit, [Scenario("current"), many(doses)], waning=0.02)
    assert bs.project(fit, many(doses), 1, draws=10).scenarios  # without waning


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (many(6), {}),
        (many(6, success=0.9), {}),
        (many(5), {"overlap": "nested"}),
        (many(5), {"age_groups": {"under5": (0, 60)}}),  # where the comparison of overlaps takes the most
        (many(6), {"unreached": 0.1}),
        (
            many(4),
            {
                "overlap": "nested",
                "age_groups": {"under5": (0, 60)},
                "search": bs.Search(target=0.1, every_months=[1], age_months=[(9, 24)], coverage=[0.1]),
            },
        ),
    ],
)
@pytest.mark.slow
def test_it_is_refused_only_below_its_real_peak(fit, scenario, options, monkeypatch):
    def project():
        return bs.project(fit, scenario, 1 / 12, waning=0.02, draws=100, **options)

    tracemalloc.start()
    try:
        project()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    allow(monkeypatch, peak)
    project()
    allow(monkeypatch, int(0.7 * peak))
    monkeypatch.delattr(projector, "susceptible")
    with pytest.raises(bs.DataError, match="would need"):
        project()


def test_draws_of_a_prior_and_tables_by_age_are_refused_too(fit, monkeypatch):
    forecast = bs.project(fit, many(5), 1 / 12, waning=0.02, draws=200)
    allow(monkeypatch, 50_000_000)
    assert len(forecast.by_age([12, 24])) == 2
    with pytest.raises(bs.DataError, match="oldest age"):
        forecast.by_age([1100])
    with pytest.raises(bs.DataError, match="fewer ages"):
        forecast.by_age(np.linspace(0, 24, 20_000))
    with pytest.raises(bs.DataError, match="Lower draws"):
        bs.project(fit, Scenario("current"), 1 / 12, waning=bs.Prior("Beta", alpha=2, beta=98), draws=100_000)


def test_whole_numbers_beyond_any_float_are_refused(fit):
    forecast, huge = bs.project(fit, Scenario("current"), 1, draws=2), 10**400
    for name in ("draws", "years", "waning", "threshold", "maternal_months", "serology_month", "sensitivity"):
        with pytest.raises(bs.DataError):
            bs.project(fit, Scenario("current"), **{name: huge})
    for call in (
        lambda: forecast.by_age([huge]),
        lambda: forecast.by_age([12], month=huge),
        lambda: bs.Search(target=0.8, every_months=[huge]),
        lambda: bs.Population(size=huge),
        lambda: Campaign(coverage=0.9, age_months=(9, huge)),
    ):
        with pytest.raises(bs.DataError):
            call()
