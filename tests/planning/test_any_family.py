"""Planning knows a model only by what it hands over."""

import numpy as np
import pytest

import bayesero as bs
from bayesero.core.cautions import Caution
from bayesero.core.registry import FAMILIES
from bayesero.modelling.handover import Cohorts, Handover, spaced_draws
from toy import Toy, ToyDefinition, sites


def _cohorts(fit, draws):
    yield Cohorts(
        draws=draws,
        coverage=fit.idata["posterior"]["background"].to_numpy().ravel()[spaced_draws(fit, draws)],
        timing=lambda ages: (ages[None] / 6).clip(0, 1),
        success=lambda ages: np.full((1, len(ages)), 0.9),
        maternal=lambda ages: np.zeros((1, len(ages))),
    )


class VaccinatingDefinition(ToyDefinition):
    def handover(self, asked):
        caution = Caution("assumption", "It is a toy.")
        return Handover(cohorts=_cohorts, has_history=False, assumptions=("No waning.",), cautions=(caution,))


class Vaccinating(Toy, definition=VaccinatingDefinition):
    """Its `background` is the share who get a dose, all by six months of age."""


@pytest.mark.fit
def test_a_new_family_is_projected_saved_and_reported(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, "vaccinating", f"{Vaccinating.__module__}:Vaccinating")
    fit = Vaccinating(sites(100)).fit(seed=1)
    campaign = bs.Campaign(coverage=0.5, age_months=(0, 60))
    scenarios = [bs.Scenario("now"), bs.Scenario("campaign", campaigns=[campaign])]
    forecast = bs.project(fit, scenarios, 1, age_groups={"older": (12, 36)}, draws=4000)

    routine = 0.9 * fit.idata["posterior"]["background"].to_numpy().ravel()
    immunity = forecast.draws["immunity"].sel(month=0, age_group="older")
    np.testing.assert_allclose(immunity, [routine, 1 - (1 - routine) * (1 - 0.5 * 0.9)], rtol=1e-6)

    loaded = bs.load(bs.save(forecast, tmp_path / "forecast.nc"))
    assert "It is a toy." in loaded.cautions
    assert "No waning." in bs.report(loaded, tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_family_that_hands_nothing_over_is_refused(toy_fit):
    with pytest.raises(bs.DataError, match=r"starts from a Projection or a Catalytic model, not Toy\."):
        bs.project(toy_fit, bs.Scenario("now"))
