"""What every family's model offers."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.cautions import Caution, gravest_first, sentences
from bayesero.core.errors import DataError, check_whole, counted, unknown
from bayesero.core.frames import read_frame, write_frame
from bayesero.core.packing import Packed, digest, from_plain, to_plain
from bayesero.core.priors import Prior, Setting, read_priors, write_setting
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph, Narrative, Quantity, Summarise
from bayesero.engine.posterior import PRIOR_DRAWS, data_groups, prior_groups
from bayesero.inference.fitting import fit_model
from bayesero.inference.request import Request
from bayesero.modelling.builder import Builder
from bayesero.modelling.recipe import EDITION, Grouping, Recipe
from bayesero.modelling.truth import Truth
from bayesero.results.fit import Fit
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import ReadingOptions

if TYPE_CHECKING:
    import pymc as pm


class Model:
    """Data, options and priors. A family supplies the class attributes and the last methods."""

    _Options: ClassVar[type]
    _QUANTITIES: ClassVar[Mapping[str, Quantity]]
    _PRIORS: ClassVar[Mapping[str, Prior]]

    def _define(self, recipe: Recipe) -> None:
        self._recipe = recipe
        if recipe.priors:
            self._graph()  # only the graph knows which names and shapes these options allow

    @classmethod
    def _restore(cls, recipe: Recipe) -> Self:
        model = cls.__new__(cls)
        model._recipe = recipe
        return model

    def _pack(self) -> Packed:
        recipe = self._recipe
        about = {
            "tables": {name: write_frame(table) for name, table in recipe.tables.items()},
            "options": to_plain(self._Options, recipe.options),
            "priors": {name: write_setting(setting) for name, setting in recipe.priors.items()},
            "grouping": to_plain(Grouping, recipe.grouping),
            "notes": recipe.notes,
            "cautions": to_plain(tuple[Caution, ...], recipe.cautions),
            "edition": recipe.edition,
        }
        return Packed(about)

    @classmethod
    def _unpack(cls, packed: Packed) -> Self:
        about = packed.about
        recipe = Recipe(
            {name: read_frame(columns) for name, columns in about["tables"].items()},
            from_plain(cls._Options, about["options"]),
            read_priors(about["priors"]),
            from_plain(Grouping, about["grouping"]),
            tuple(about["notes"]),
            from_plain(tuple[Caution, ...], about["cautions"]),
            about["edition"],
        )
        return cls._restore(recipe)

    def _renewed(self) -> Self:
        """The model to fit: one that an earlier version saved takes the corrections made since."""
        if self._recipe.edition == EDITION:
            return self
        return self._restore(replace(self._recipe, edition=EDITION))

    def _since_corrected(self) -> list[Caution]:
        """For a saved fit, which keeps its numbers even if an earlier version got them wrong."""
        if self._recipe.edition > 1 or self._recipe.grouping.size < 2 or not self._groups_were_mixed():
            return []
        sentence = (
            "An earlier version made this fit, and mishandled groups that differ in their dates, ages or "
            "weights. Build the model again from its tables, and fit it."
        )
        return [Caution("computation", sentence, grave=True)]

    def _definition(self) -> dict[str, Any]:
        return {key: value for key, value in self._pack().about.items() if key not in ("notes", "cautions")}

    def _same_as(self, other: "Model") -> bool:
        return type(self) is type(other) and digest(self._definition()) == digest(other._definition())

    def _data(self) -> dict[str, str]:
        """A digest of each table, and of the groups. Sums of weights may differ by rounding."""
        recipe = self._recipe
        digests = {name: digest(write_frame(table.round(8))) for name, table in recipe.tables.items()}
        return digests | {"groups": digest(recipe.grouping.labels)}

    @classmethod
    def _table_names(cls) -> list[str]:
        """The constructor's arguments that take a table."""
        named = inspect.signature(cls).parameters.values()
        return [each.name for each in named if Source in (each.annotation, *get_args(each.annotation))]

    @classmethod
    def _option_names(cls) -> list[str]:
        named = inspect.signature(cls).parameters.values()
        return [
            *(each.name for each in named if each.kind != each.VAR_KEYWORD),
            *ReadingOptions.__annotations__,
        ]

    @classmethod
    def _check_names(cls, options: Mapping[str, Any]) -> None:
        for name in options:
            if name not in cls._option_names():
                raise unknown(f"option of {cls.__name__}", name, cls._option_names())

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out while reading the data."""
        return list(self._recipe.notes)

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that are known before fitting. A fit's `cautions` include them."""
        return sentences(self._cautions())

    def _cautions(self) -> tuple[Caution, ...]:
        return gravest_first([*self._recipe.cautions, *self._doubts()])

    @property
    def priors(self) -> dict[str, Setting]:
        """The priors and fixed values that were given in place of the defaults."""
        return dict(self._recipe.priors)

    def fit(
        self,
        method: str = "nuts",
        *,
        seed: int | None = None,
        chains: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        retries: int | None = None,
        cores: int | None = None,
        interval: str | None = None,
        starts: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Fit the model.

        Args:
            method: "nuts" samples the posterior, "map" finds its mode, and "mle" ignores the priors.
            seed: Makes the result repeatable. One is chosen, and kept in `fit.seed`, if you give none.
            chains: NUTS chains; 4 by default.
            draws: Kept draws for each chain; 1,000 by default, and more on a retry unless you set it.
            tune: Tuning steps for each chain; 300 by default, and more on a retry unless you set it.
            target_accept: Nearer 1 takes smaller steps; 0.9 by default.
            retries: Further attempts, with safer settings, after failed diagnostics; 2 by default.
            cores: Chains run at once. It does not change the draws.
            interval: After optimising, "wald" (the default) or "profile".
            starts: Starting points for the optimisers; 100 by default, or 30 for a large model.
            progress: Show progress bars. By default they show in a terminal or notebook.
        """
        request = Request(
            method, seed, chains, draws, tune, target_accept, retries, cores, interval, starts, progress
        )
        return fit_model(self, request)

    def to_pymc(self) -> "pm.Model":
        """A new, ordinary PyMC model of the same posterior."""
        return self._graph().model

    def sample_prior(self, draws: int = PRIOR_DRAWS, *, seed: int | None = None) -> xr.DataTree:
        """Draws from the prior and the counts that they predict, for ArviZ. Nothing is fitted."""
        check_whole("draws", draws, 1)
        graph = self._graph()
        groups = prior_groups(graph, Quantities(graph), draws, np.random.default_rng(seed))
        return xr.DataTree.from_dict(groups | data_groups(graph))

    def simulate(self, values: Mapping[str, Any], seed: int | None = None) -> Any:
        """Simulated data with this model's ages and sample sizes, in a shape that it reads.

        `values` gives each quantity as a number, an array, a mapping by label, or an `xarray.DataArray`.
        """
        if not isinstance(values, Mapping):
            raise DataError("simulate() takes a mapping from the names of quantities to their values.")
        return self._export(self._simulate(Truth(self._graph(), values), np.random.default_rng(seed)))

    def _replicate(self, values: Mapping[str, Any], rng: np.random.Generator) -> tuple[Graph, Truth]:
        """This model's graph with simulated data in place of its own, and the truth behind the data."""
        tables = self._simulate(Truth(self._graph(), values), rng)
        model = self._restore(replace(self._recipe, tables={**self._recipe.tables, **tables}))
        graph = model._graph()
        return graph, Truth(graph, values)

    def _graph(self, ignore_priors: bool = False) -> Graph:
        builder = Builder(self._recipe, self._QUANTITIES, self._PRIORS, ignore_priors)
        with builder.graph.model:
            self._build(builder)
        return builder.finish()

    def __repr__(self) -> str:
        recipe = self._recipe
        settings = {name: value for name, value in vars(recipe.options).items() if value is not None}
        if recipe.grouping.by:
            settings |= {"by": recipe.grouping.by, "pooling": recipe.grouping.pooling}
        if recipe.priors:
            settings["priors"] = recipe.priors
        tables = [f"{name}=<{counted(len(table), 'cell')}>" for name, table in recipe.tables.items()]
        return f"{type(self).__name__}({', '.join([*tables, *(f'{k}={v!r}' for k, v in settings.items())])})"

    def _build(self, g: Builder) -> None:
        """Write the graph."""
        raise NotImplementedError

    def _simulate(self, truth: Truth, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """New checked tables, of the same design as the recipe's."""
        raise NotImplementedError

    def _export(self, tables: Mapping[str, pd.DataFrame]) -> Any:
        """Checked tables as the constructor reads them: one DataFrame, or a dict of them by argument."""
        raise NotImplementedError

    def _doubts(self) -> Iterable[Caution]:
        """What the data and the options give cause to doubt, whatever the fit turns out to be."""
        return ()

    def _groups_were_mixed(self) -> bool:
        """Whether edition 1 let one of these groups' designs change another's results."""
        return False

    def _alternatives(self) -> Iterable[Mapping[str, Self]]:
        """Sets of other forms to try if this one does not fit, simplest first. Their options name them."""
        return ()

    def _narrate(self, summarise: Summarise) -> Narrative:
        """The result in words. `summarise` gives a quantity's summary table."""
        raise NotImplementedError
