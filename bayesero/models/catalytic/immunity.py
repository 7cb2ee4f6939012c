"""Who is susceptible at each age, given infection, vaccination and the loss of antibodies."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import Builder
from bayesero.modelling.pooling import grouped
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import Hazard, force_of, weibull_share
from bayesero.models.catalytic.parameters import PUBLISHED_PRIORS, Options
from bayesero.models.catalytic.quadrature import Grid, accumulate


@dataclass(frozen=True)
class Curves:
    """The model at some points. `natural` is the share susceptible were nobody vaccinated."""

    foi: Tensor
    vaccinated: Tensor
    unprotected: Tensor
    maternal: Tensor
    natural: Tensor
    susceptible: Tensor


@dataclass(frozen=True)
class Process:
    """The parameters, each by group; None for a part that the model lacks."""

    options: Options
    hazard: Hazard
    effectiveness: Tensor
    vaccination: tuple[Tensor, Tensor, Tensor] | None  # height, scale and shape
    seroreversion: Tensor
    maternal_duration: Tensor

    def at(self, group: np.ndarray, year: np.ndarray, age: np.ndarray) -> Curves:
        """susceptible(a) = exp(-H(a)) U(a), with what maternal antibody and seroreversion add to that."""
        options = self.options
        grid = Grid(group, year, age, stepped=options.maternal or options.seroreversion)
        cumulative = self.hazard.cumulative(grid)
        vaccinated, unprotected, protective = self._vaccine(grid)
        maternal, natural = pt.zeros(()), pt.exp(-cumulative)
        if options.maternal:
            maternal = pt.exp(-grid.age / grid.column(self.maternal_duration))
        if options.maternal or options.seroreversion:
            natural = self._natural(grid, cumulative, maternal)
        susceptible = natural * unprotected
        if options.seroreversion and options.vaccine:
            susceptible += self._lapsed(grid, cumulative + protective, 1 - unprotected)
        curves = self.hazard.rate(grid), vaccinated, unprotected, maternal, natural, susceptible
        return Curves(*map(grid.pick, curves))

    def _vaccine(self, grid: Grid) -> tuple[Tensor, Tensor, Tensor]:
        """V, U, and the summed hazard with which vaccination reaches those who have lost antibodies."""
        if self.vaccination is None:
            return pt.zeros(()), pt.ones(()), 0
        height, scale, shape = map(grid.column, self.vaccination)
        hazard = height * weibull_share(grid.age, scale, shape)
        vaccinated, effectiveness = -pt.expm1(-hazard), grid.column(self.effectiveness)
        if self.options.protection == "per_child":
            return vaccinated, 1 - effectiveness * vaccinated, 0
        return vaccinated, pt.exp(-effectiveness * hazard), effectiveness * hazard

    def _natural(self, grid: Grid, cumulative: Tensor, maternal: Tensor) -> Tensor:
        """Solves N' = -(f + rho) N + rho + (delta - rho) M, with M = exp(-delta a).

        Each step is exact if f is constant over it.
        """
        width = np.diff(grid.age, axis=1)
        reverting = grid.column(self.seroreversion) * width if self.options.seroreversion else 0
        leaving = _rise(cumulative) + reverting
        added = reverting * _mean_decay(leaving)
        if self.options.maternal:
            waning = width / grid.column(self.maternal_duration)
            added += (waning - reverting) * maternal[:, 1:] * _mean_decay(leaving - waning)
        return _solve(grid, leaving, added, at_birth=0 if self.options.maternal else 1)

    def _lapsed(self, grid: Grid, cumulative: Tensor, protected: Tensor) -> Tensor:
        """Those whom the vaccine protected and who are susceptible again: E' = -(f + rho) E + rho (1 - U)."""
        reverting = grid.column(self.seroreversion) * np.diff(grid.age, axis=1)
        leaving = _rise(cumulative) + reverting
        added = reverting * (protected[:, :-1] + protected[:, 1:]) / 2 * _mean_decay(leaving)
        return _solve(grid, leaving, added, at_birth=0)


def build_process(g: Builder, options: Options, design: Design) -> Process:
    force = force_of(options)
    g.quantities |= force.quantities
    g.defaults |= force.priors
    if options.form == "published":
        g.defaults |= PUBLISHED_PRIORS
    hazard = force.build(g, design)
    effectiveness, vaccination = None, None
    if options.vaccine:
        effectiveness = grouped(g, "effectiveness")
        height, scale, shape = (grouped(g, f"vaccination_{name}") for name in ("height", "scale", "shape"))
        vaccination = height, scale, shape
    seroreversion = grouped(g, "seroreversion") if options.seroreversion else None
    maternal_duration = grouped(g, "maternal_duration") if options.maternal else None
    return Process(options, hazard, effectiveness, vaccination, seroreversion, maternal_duration)


def _rise(values: Tensor) -> Tensor:
    return values[:, 1:] - values[:, :-1]


def _mean_decay(x: Tensor) -> Tensor:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    x = x + 1e-12  # steps that only pad a row have no width
    return -pt.expm1(-x) / x


def _solve(grid: Grid, leaving: Tensor, added: Tensor, *, at_birth: float) -> Tensor:
    first = np.ones((len(grid.age), 1))
    kept = pt.concatenate([first, pt.exp(-leaving)], axis=1)
    return accumulate(kept, pt.concatenate([at_birth * first, added], axis=1), grid.age.shape[1])
