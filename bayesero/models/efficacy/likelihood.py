"""The chance that a case was vaccinated, and when, given their birth and onset; and the cases expected."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Check, Tensor, Units
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.likelihoods.counts import observe_cells
from bayesero.modelling.likelihoods.people import Choices
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.solution import Solution, sum_by_row
from bayesero.tables.kinds.outbreak import VACCINATED


@dataclass(frozen=True)
class Shares:
    """Of the people like each cell's cases. Those still under maternal protection are in none."""

    unvaccinated: Tensor  # P_n
    vaccinated_in_vain: Tensor  # P_v
    immune: Tensor  # R
    coverage: Tensor  # 1 - U, whether or not maternal protection has ended

    @property
    def susceptible(self) -> Tensor:
        return self.unvaccinated + self.vaccinated_in_vain


def solve(design: Design, rate: Tensor, waning: Tensor = None) -> Solution:
    """`waning` is by group."""
    schedules = design.schedules
    return Solution(
        rate,
        np.array(design.options.age_breaks),
        maternal_duration=schedules["maternal_duration"].to_numpy(),
        waning=None if waning is None else waning[schedules["group"].to_numpy()],
        until=schedules["until"].to_numpy(),
    )


def cell_shares(design: Design, solution: Solution, efficacy: Tensor) -> Shares:
    lives, weights = design.births()
    used = weights > 0

    def average(share: Tensor) -> Tensor:
        return share if used.shape[1] == 1 else sum_by_row(share * weights[used], used)

    responsive = solution.responsive(lives.schedule, lives.age)
    hazard = solution.hazard(lives.schedule, lives.age)
    immune = average(solution.immune(lives, efficacy, design.changes))
    # Rounding can take the difference below zero when the vaccine is perfect.
    in_vain = pt.maximum(average(-responsive * pt.expm1(-hazard)) - immune, 0)
    return Shares(average(responsive * pt.exp(-hazard)), in_vain, immune, average(-pt.expm1(-hazard)))


def observe_cases(g: Builder, design: Design, solution: Solution, efficacy: Tensor, shares: Shares) -> None:
    """A case gives P_n if unvaccinated, p_v if vaccinated at a known age, or else P_v; over P_n + P_v."""
    outcomes = design.outcomes()
    cell, count = outcomes["cell"].to_numpy(), outcomes["count"].to_numpy()
    # Row 0 is for the unvaccinated and row 1 for the vaccinated, as their status is coded.
    kinds, kind = np.unique(outcomes[["status", "cell"]].to_numpy(), axis=0, return_inverse=True)
    log_share = pt.log(pt.stack([shares.unvaccinated, shares.vaccinated_in_vain])[kinds[:, 0], kinds[:, 1]])
    log_status = log_share - pt.log(shares.susceptible)[kinds[:, 1]]
    by_kind = np.bincount(kind, count)

    def statuses(of: np.ndarray) -> Choices:
        chances = pt.stack([shares.unvaccinated, shares.vaccinated_in_vain]) / shares.susceptible
        return Choices(chances.T, stratum=of[:, 1], observed=of[:, 0])

    dated = outcomes["dose_age"].notna().to_numpy()
    if not dated.any():
        observe_cells(g, Units("cases", log_status, by_kind), lambda: statuses(kinds))
        return
    lives = design.lives(cell[dated], design.cells["birth_from"].to_numpy()[cell[dated]])
    period = np.searchsorted(design.changes, outcomes["dose_date"][dated], side="right")
    dose_age = outcomes["dose_age"].to_numpy()[dated]
    log_dose = solution.log_dosed_in_vain(lives, dose_age, efficacy[lives.group, period])
    log_age = log_dose - log_share[kind[dated]]
    # A person's status and age at vaccination are one observation, to be left out together.
    place = np.cumsum(dated) * dated
    log_both = log_status[kind] + pt.concatenate([pt.zeros(1), log_age])[place]
    factors = {"cases": (log_status, by_kind), "ages_at_vaccination": (log_age, count[dated])}
    observe_cells(g, Units("cases", log_both, count), lambda: statuses(kinds[kind]), factors)


def report_cohorts(g: Builder, design: Design, shares: Shares) -> None:
    """Expected cases, and those that the vaccine prevented, added up by cohort."""
    count, cases = design.cells["count"].to_numpy(), design.total()
    ends = np.searchsorted(design.cells["stratum"], np.arange(cases.size + 1))

    def total(of_cell: Tensor) -> Tensor:
        running = pt.concatenate([pt.zeros(1), pt.cumsum(count * of_cell)])
        return (running[ends[1:]] - running[ends[:-1]]).reshape(design.shape)

    vaccinated = pt.minimum(total(shares.vaccinated_in_vain / shares.susceptible), cases)
    prevented = total(pt.maximum(shares.immune, 0) / shares.susceptible)
    absent = np.where(design.own_cohorts(), 0, np.nan)
    g.report("expected_unvaccinated", cases - vaccinated + absent, GROUP, "cohort")
    g.report("expected_vaccinated", vaccinated + absent, GROUP, "cohort")
    g.report("vaccinated_share", vaccinated / cases, GROUP, "cohort")
    g.report("cohort_effectiveness", prevented / (prevented + vaccinated), GROUP, "cohort")
    over = None if design.grouping.pooling == "complete" else 1
    g.report("effectiveness", prevented.sum(axis=over) / (prevented + vaccinated).sum(axis=over), GROUP)
    g.report("coverage_at_onset", pt.minimum(total(shares.coverage), cases) / cases, GROUP, "cohort")
    label = g.quantities["vaccinated_share"].label
    g.check("vaccinated", Check(label, "vaccinated_share", design.total(VACCINATED), cases))
