"""A model from the inside: what a family writes, and what the rest of the package asks of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.cautions import Caution, gravest_first
from bayesero.core.frames import write_frame
from bayesero.core.packing import digest
from bayesero.core.priors import Prior
from bayesero.engine.density import Density
from bayesero.engine.graph import Graph, Quantity
from bayesero.inference.optimising.profile import Profiler
from bayesero.modelling.builder import Builder
from bayesero.modelling.handover import Asked, Curve, Handover
from bayesero.modelling.recipe import EDITION, Recipe, write_recipe
from bayesero.modelling.truth import Truth
from bayesero.results.fit import Fit
from bayesero.results.fittable import Narrative, Profile, Summarise, definition_of


@dataclass(eq=False, repr=False)
class Definition:
    """A family supplies the class attributes and the methods from `build` on. `Fittable` describes the rest.

    `model` is the public object, and `restore` makes another of its class from a recipe.
    """

    OPTIONS: ClassVar[type]
    QUANTITIES: ClassVar[Mapping[str, Quantity]]
    PRIORS: ClassVar[Mapping[str, Prior]]

    recipe: Recipe
    model: Any
    restore: Callable[[Recipe], Any]

    @classmethod
    def of(cls, model: object) -> Self:
        definition = definition_of(model)
        assert isinstance(definition, cls)
        return definition

    def changed(self, **changes: Any) -> Self:
        """With other values for some fields of the recipe."""
        return self.of(self.restore(replace(self.recipe, **changes)))

    def graph(self, ignore_priors: bool = False, *, pointwise: bool = False) -> Graph:
        builder = Builder(self.recipe, self.QUANTITIES, self.PRIORS, ignore_priors, pointwise)
        with builder.graph.model:
            self.build(builder)
        return builder.finish()

    @property
    def partly_pooled(self) -> bool:
        return self.recipe.grouping.by is not None and self.recipe.grouping.pooling == "partial"

    def identity(self) -> dict[str, Any]:
        return {
            key: value for key, value in write_recipe(self.recipe).items() if key not in ("notes", "cautions")
        }

    def data(self) -> dict[str, str]:
        # Sums of weights may differ by rounding.
        digests = {name: digest(write_frame(table.round(8))) for name, table in self.recipe.tables.items()}
        return digests | {"groups": digest(self.recipe.grouping.labels)}

    def renewed(self) -> Self:
        return self if self.recipe.edition == EDITION else self.changed(edition=EDITION)

    def since_corrected(self) -> list[Caution]:
        if self.recipe.edition > 1 or self.recipe.grouping.size < 2 or not self.groups_were_mixed():
            return []
        sentence = (
            "An earlier version made this fit, and mishandled groups that differ in their dates, ages or "
            "weights. Build the model again from its tables, and fit it."
        )
        return [Caution("computation", sentence, grave=True)]

    def cautions(self) -> tuple[Caution, ...]:
        return gravest_first([*self.recipe.cautions, *self.doubts()])

    def profile(self, optimum: xr.Dataset, method: str, backend: str) -> Profile:
        density = Density(self.graph(ignore_priors=method == "mle"), backend)
        values = density.join({name: optimum[name].to_numpy()[None] for name in density.graph.free})[0]
        return Profiler(density, values, with_prior=method == "map").interval

    def without_design_effect(self) -> Self:
        tables = self.recipe.tables
        stated = {
            name: each.assign(design_effect=1.0) for name, each in tables.items() if "design_effect" in each
        }
        return self.changed(tables=tables | stated) if stated else self

    def replicate(self, values: Mapping[str, Any], rng: np.random.Generator) -> tuple[Graph, Truth]:
        tables = self.simulate(Truth(self.graph(), values), rng)
        graph = self.changed(tables=self.recipe.tables | tables).graph()
        return graph, Truth(graph, values)

    def build(self, g: Builder) -> None:
        """Write the graph."""
        raise NotImplementedError

    def simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """New checked tables, of the same design as the recipe's."""
        raise NotImplementedError

    def export(self, tables: Mapping[str, pd.DataFrame]) -> Any:
        """Checked tables as the constructor reads them: one DataFrame, or a dict of them by argument."""
        raise NotImplementedError

    def doubts(self) -> Iterable[Caution]:
        """What the data and the options give cause to doubt, whatever the fit turns out to be."""
        return ()

    def groups_were_mixed(self) -> bool:
        """Whether edition 1 let one of these groups' designs change another's results."""
        return False

    def alternatives(self) -> Iterable[Mapping[str, Self]]:
        return ()

    def narrate(self, summarise: Summarise) -> Narrative:
        """The result in words. `summarise` gives a quantity's summary table."""
        raise NotImplementedError

    def handover(self, asked: Asked) -> Handover | None:
        """For a family that projections can start from."""
        return None

    def success_by_age(self, fit: Fit, draws: int) -> Curve | None:
        """For a family that fits the chance that a dose protects, which another may borrow."""
        return None
