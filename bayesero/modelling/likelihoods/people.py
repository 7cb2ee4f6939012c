"""A table as a PyMC variable with an entry for each person, which PyMC and ArviZ can score and predict."""

import warnings
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor, Units
from bayesero.modelling.builder import Builder

# With more, one gradient takes PyMC milliseconds, and a thousand predictive draws take gigabytes.
MOST_PEOPLE = 1_000_000


@dataclass(frozen=True)
class Choices:
    """Each person has one of several outcomes. `chances` is by stratum and outcome; the rest, by cell."""

    chances: Tensor
    stratum: np.ndarray
    observed: np.ndarray

    dims = ()
    signature = "(s,k)->()"

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return (self.chances,)

    def draw(self, cell: np.ndarray, chances: Tensor) -> Tensor:
        return pm.Categorical.dist(chances[self.stratum[cell]])

    def logp(self, value: Tensor, cell: np.ndarray, chances: Tensor) -> Tensor:
        return pt.log(chances[self.stratum[cell], value])


@dataclass(frozen=True)
class Patterns:
    """Each person is of a hidden class, given which their results are independent: 1, 0, or -1 if unknown.

    `shares` is by class and cell, `positive` also by antigen, and `observed` by cell and antigen.
    """

    shares: Tensor
    positive: Tensor
    observed: np.ndarray

    dims = ("antigen",)
    signature = "(k,c),(k,c,a)->(a)"

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return self.shares, self.positive

    def draw(self, cell: np.ndarray, shares: Tensor, positive: Tensor) -> Tensor:
        kind = pm.Categorical.dist(shares.T[cell])
        return pt.switch(self.observed[cell] < 0, -1, pm.Bernoulli.dist(positive[kind, cell].clip(0, 1)))

    def logp(self, value: Tensor, cell: np.ndarray, shares: Tensor, positive: Tensor) -> Tensor:
        factors = pt.switch(pt.eq(value, 1), positive[:, cell], 1 - pt.eq(value, 0) * positive[:, cell])
        return pt.log((shares[:, cell] * factors.prod(axis=-1)).sum(axis=0))


type Outcomes = Choices | Patterns


def observe_people(g: Builder, units: Units, outcomes: Outcomes) -> None:
    """The outcome that a person had is scored by `units`, which may know more of it, such as its date."""
    name = units.table
    counts = g.rows(f"{name}_count", units.count.astype(float))
    if units.size > MOST_PEOPLE:
        warnings.warn(
            f"The {units.size:,} people of {name} are too many to list one by one, so their likelihood is a "
            "Potential. The posterior is the same, but PyMC leaves the table out of its log-likelihood and "
            "its predictions. Use bs.compare and model.simulate for those.",
            stacklevel=2,
        )
        pm.Potential(g.claim(name), pt.sum(counts * units.logp))
        return
    cell, weight = units.one_by_one()
    observed = outcomes.observed[cell].astype("int64")
    scores = units.logp * counts / np.where(units.count > 0, units.count, 1)
    given = scores, *outcomes.parameters

    def unpadded(parameters: tuple[Tensor, ...]) -> list[Tensor]:
        """PyMC gives each a leading axis for the people."""
        return [each[(0,) * (each.ndim - own.ndim)] for each, own in zip(parameters, given, strict=True)]

    def draw(*arguments: Tensor) -> Tensor:
        _scores, *parameters = unpadded(arguments[:-1])  # the last is the size, which the table fixes
        return outcomes.draw(cell, *parameters)

    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        scores, *parameters = unpadded(arguments)
        as_observed = pt.eq(value, observed).reshape((len(cell), -1)).all(axis=1)
        return weight * pt.switch(as_observed, scores[cell], outcomes.logp(value, cell, *parameters))

    g.coord(f"{name}_person", np.arange(len(cell)))
    pm.CustomDist(
        g.claim(name),
        *given,
        dist=draw,
        logp=logp,
        signature=f"(n),{outcomes.signature}",
        observed=observed,
        dims=(f"{name}_person", *outcomes.dims),
    )
