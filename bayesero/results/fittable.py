"""All that the stages below `modelling` know of a model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.cautions import Caution
from bayesero.core.exhibits import Section
from bayesero.core.packing import digest
from bayesero.engine.graph import Graph

# From a quantity, its element, its standard error, a probability and options, to a profile interval.
type Profile = Callable[..., tuple[float, float]]


class Summarise(Protocol):
    """A quantity's summary table. `intervals=False` spares the profile intervals, which take time.

    `where` keeps the rows with these labels, and profiles any of them that needs it, as a sentence must.
    """

    def __call__(
        self, name: str, *, intervals: bool = True, where: Mapping[str, Any] | None = None
    ) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Narrative:
    """What a result means, in plain words. `sections` are the family's own additions to the report."""

    title: str
    answer: str
    assumptions: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    sources: tuple[str, ...] = ()
    sections: tuple[Section, ...] = ()


class Fittable(Protocol):
    """A model from the inside. `model` is the public object, which offers users none of this."""

    model: Any

    def graph(self, ignore_priors: bool = False) -> Graph: ...

    @property
    def partly_pooled(self) -> bool:
        """Whether it has groups, which are drawn towards each other."""

    def identity(self) -> dict[str, Any]:
        """All that decides the graph, as plain values."""

    def data(self) -> dict[str, str]:
        """Digests that are equal for models whose fits can be compared."""

    def renewed(self) -> Self:
        """The one to fit: a model that an earlier version saved takes the corrections made since."""

    def since_corrected(self) -> list[Caution]:
        """For a saved fit, which keeps its numbers even if an earlier version got them wrong."""

    def cautions(self) -> tuple[Caution, ...]:
        """Those known before fitting."""

    def alternatives(self) -> Iterable[Mapping[str, Self]]:
        """Sets of other forms to try if this one does not fit, simplest first. Their options name them."""

    def narrate(self, summarise: Summarise) -> Narrative: ...

    def profile(self, optimum: xr.Dataset, method: str, backend: str) -> Profile: ...

    def without_design_effect(self) -> Self:
        """For data that are simulated, and so have none."""

    def replicate(self, values: Mapping[str, Any], rng: np.random.Generator) -> tuple[Graph, Any]:
        """The graph with simulated data in place of its own, and the `Truth` behind those data."""


@singledispatch
def definition_of(model: object) -> Fittable:
    raise TypeError(f"{type(model).__name__} is not a model.")


def is_model(thing: object) -> bool:
    return isinstance(thing, tuple(definition_of.registry.keys() - {object}))


def same_model(one: object, other: object) -> bool:
    identities = {digest(definition_of(each).identity()) for each in (one, other)}
    return type(one) is type(other) and len(identities) == 1
