"""What every family's model offers to users."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, get_args

import numpy as np
import pymc as pm
import xarray as xr

from bayesero.core.cautions import sentences
from bayesero.core.errors import DataError, check_whole, counted, unknown
from bayesero.core.packing import PACKINGS, Packed
from bayesero.core.priors import Setting
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import require_proper
from bayesero.engine.posterior import PRIOR_DRAWS, data_groups, prior_groups
from bayesero.inference.fitting import fit_model
from bayesero.inference.footprint import check_prior
from bayesero.inference.request import Request
from bayesero.modelling.definition import Definition
from bayesero.modelling.recipe import Recipe, read_recipe, write_recipe
from bayesero.modelling.truth import Truth
from bayesero.results.fit import Fit
from bayesero.results.fittable import definition_of
from bayesero.results.trees import to_tree
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import ReadingOptions


class Model:
    """Data, options and priors."""

    _kind: ClassVar[type[Definition]]

    def __init_subclass__(cls, definition: type[Definition] | None = None) -> None:
        if definition is not None:
            cls._kind = definition
        PACKINGS[cls] = (
            lambda model: Packed(write_recipe(model._definition.recipe)),
            lambda packed: cls._restore(read_recipe(packed.about, cls._kind.OPTIONS)),
        )

    def __init__(self, recipe: Recipe) -> None:
        self._definition = self._kind(recipe, self, self._restore)
        if recipe.priors:
            self._definition.graph()  # only the graph knows which names and shapes these options allow

    @classmethod
    def _restore(cls, recipe: Recipe) -> Self:
        model = cls.__new__(cls)
        model._definition = cls._kind(recipe, model, cls._restore)
        return model

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out while reading the data."""
        return list(self._definition.recipe.notes)

    @property
    def cautions(self) -> list[str]:
        """The reasons for doubt that are known before fitting. A fit's `cautions` include them."""
        return sentences(self._definition.cautions())

    @property
    def priors(self) -> dict[str, Setting]:
        """The priors and fixed values that were given in place of the defaults."""
        return dict(self._definition.recipe.priors)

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
        backend: str = "tape",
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
            backend: "tape" needs no compiling, and is faster. "pytensor" compiles the graph with PyTensor.
        """
        request = Request(
            method,
            seed=seed,
            cores=cores,
            progress=progress,
            chains=chains,
            draws=draws,
            tune=tune,
            target_accept=target_accept,
            retries=retries,
            interval=interval,
            starts=starts,
            backend=backend,
        )
        return fit_model(self, request)

    def to_pymc(self) -> pm.Model:
        """A new, ordinary PyMC model of the same posterior, with an observed outcome for each person.

        It has a survey's weights, but knows nothing of its clusters.
        """
        graph = self._definition.graph(pointwise=True)
        if graph.clustered:
            warnings.warn(
                "PyMC takes these people as independent, so its intervals will be too narrow. Only fit() "
                "widens them for the survey's clusters.",
                stacklevel=2,
            )
        return graph.model

    def sample_prior(self, draws: int = PRIOR_DRAWS, *, seed: int | None = None) -> xr.DataTree:
        """Draws from the prior and the counts that they predict, for ArviZ. Nothing is fitted."""
        check_whole("draws", draws, 1)
        graph = self._definition.graph()
        require_proper(graph, "nothing can be drawn from it")
        check_prior(graph, int(draws))
        groups = prior_groups(graph, Quantities(graph), draws, np.random.default_rng(seed))
        return to_tree(groups | data_groups(graph))

    def simulate(self, values: Mapping[str, Any], seed: int | None = None) -> Any:
        """Simulated data with this model's ages and sample sizes, in a shape that it reads.

        `values` gives each quantity as a number, an array, a mapping by label, or an `xarray.DataArray`.
        """
        if not isinstance(values, Mapping):
            raise DataError("simulate() takes a mapping from the names of quantities to their values.")
        definition, rng = self._definition, np.random.default_rng(seed)
        return definition.export(definition.simulate(Truth(definition.graph(), values), rng))

    def __repr__(self) -> str:
        recipe = self._definition.recipe
        settings = {name: value for name, value in vars(recipe.options).items() if value is not None}
        if (grouping := recipe.grouping).by:
            settings |= {
                "by": list(grouping.combinations.columns) or grouping.by,
                "pooling": grouping.pooling,
            }
        if recipe.priors:
            settings["priors"] = recipe.priors
        tables = [f"{name}=<{counted(len(table), 'cell')}>" for name, table in recipe.tables.items()]
        return f"{type(self).__name__}({', '.join([*tables, *(f'{k}={v!r}' for k, v in settings.items())])})"


definition_of.register(Model, lambda model: model._definition)


def table_names(family: type) -> list[str]:
    """The constructor's arguments that take a table."""
    named = inspect.signature(family).parameters.values()
    return [each.name for each in named if Source in (each.annotation, *get_args(each.annotation))]


def check_names(family: type, options: Iterable[str]) -> None:
    named = inspect.signature(family).parameters.values()
    known = [*(each.name for each in named if each.kind != each.VAR_KEYWORD), *ReadingOptions.__annotations__]
    for name in options:
        if name not in known:
            raise unknown(f"option of {family.__name__}", name, known)
