"""Refuses a projection that cannot fit in memory, before its first month is worked out."""

from collections.abc import Sequence

from bayesero.engine.memory import check_room
from bayesero.planning.cohorts.projector import Projector
from bayesero.planning.cohorts.search import tried_scenario
from bayesero.planning.cohorts.starts import starting_cohorts
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.results.fit import Fit

_PROBE = 20  # draws enough to show which arrays vary by draw


def check_projection(fit: Fit, plan: Plan, draws: int, results: int) -> None:
    """`results` is the size of its arrays, in bytes."""
    settings = plan.settings
    check_room(results, "This projection", "Use fewer draws, scenarios, age groups or years.")
    oldest, main = max(end for _, end in settings.groups.values()), settings.main_ages[1]
    check_scenarios(fit, plan, settings.scenarios, oldest=oldest, draws=draws)
    # The answer is also worked out under the other overlap, for the first age group.
    other = "independent" if settings.overlap == "nested" else "nested"
    check_scenarios(fit, plan, settings.scenarios, oldest=main, draws=draws, overlap=other)
    if settings.search:
        check_scenarios(fit, plan, [tried_scenario(settings.search, settings, 1)], oldest=main, draws=draws)


def check_scenarios(
    fit: Fit,
    plan: Plan,
    scenarios: Sequence[Scenario],
    *,
    oldest: int,
    draws: int,
    overlap: str | None = None,
) -> None:
    """A few draws of the first group stand for all."""
    if draws <= _PROBE:  # the probe would take as long as the projection, which checks each scenario too
        return
    probe = Projector(next(starting_cohorts(fit, plan, _PROBE)), plan, oldest)
    for scenario in scenarios:
        probe.check_memory(scenario, draws, overlap)
