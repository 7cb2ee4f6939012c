"""What a family writes its graph with. The user's priors and fixed values are applied here, and only here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.core.errors import DataError, listing, unknown
from bayesero.core.priors import Numbers, Prior, Setting, of_elements, show
from bayesero.engine.domains import LIMITS
from bayesero.engine.graph import Check, Free, Graph, Quantity, Reported, Tensor
from bayesero.engine.labels import escaped
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.design import clusters_of, design_parts
from bayesero.modelling.variables import (
    IMPROPER,
    RANGES,
    flat_prior,
    is_cut,
    limits,
    random_variable,
    usual_prior,
)
from bayesero.tables.values.labels import label_meant

# As a first dimension, GROUP is the `by=` column. Without one the tensor still has that axis, of length
# one, so that a family writes one graph; results leave the axis out.
GROUP = "<group>"

# What the rest of the graph sees in a cell that does not exist. It lies inside every domain.
_FILLER = 0.5

type Dims = tuple[str, ...]
# Which cells of an array exist; None if all do. The others have no parameter, and are reported as NaN.
type Where = np.ndarray | None


class Builder:
    def __init__(
        self,
        recipe: Recipe,
        quantities: Mapping[str, Quantity],
        defaults: Mapping[str, Prior],
        ignore_priors: bool,
        pointwise: bool = False,
    ) -> None:
        self.grouping = grouping = recipe.grouping
        self.graph = Graph(
            pm.Model(model=None),
            group=grouping.by,
            combinations=grouping.combinations,
            design=design_parts(recipe.tables),
            clusters=clusters_of(recipe.tables, as_one=grouping.pooling == "complete"),
        )
        self.edition = recipe.edition
        self.quantities = dict(quantities)
        self.defaults = dict(defaults)
        self.ignore_priors = ignore_priors
        self.pointwise = pointwise  # a likelihood for each person, which is slower, for `to_pymc`
        self._settings = _without_priors(recipe.priors) if ignore_priors else recipe.priors
        self._settable: dict[str, None] = {}
        grouping.refuse(quantities, "the name of a quantity")
        if self.grouping.by is not None:
            self.coord(self.grouping.by, self.grouping.labels)
        if ignore_priors and any(self._settings.get(name) != given for name, given in recipe.priors.items()):
            self.note("Maximum likelihood ignores the priors that you gave. Fixed values still hold.")

    def finish(self) -> Graph:
        for name in self._settings:
            if name not in self._settable and not self.ignore_priors:
                raise unknown("prior", name, self._settable)
        shown = (self.graph.reported[check.quantity].dims for check in self.graph.checks.values())
        if any(self.grouping.by in dims for dims in shown):  # the checks are stored together
            for name in self.graph.checks:
                self.claim(name)
        return self.graph

    def note(self, sentence: str) -> None:
        if sentence not in self.graph.notes:
            self.graph.notes.append(sentence)

    def claim(self, name: str) -> str:
        """The name as PyMC takes it. No array may be named like the dimension of the groups."""
        self.grouping.refuse([name])
        return escaped(name)

    def coord(self, name: str, labels: Sequence[Any] | np.ndarray) -> None:
        if name in self.graph.coords or name in self.grouping.combinations.columns:
            raise DataError(f"by={name!r} is already a dimension of this model. Group by another column.")
        array = np.asarray(labels)
        self.graph.coords[name] = array.astype(object) if array.dtype.kind == "U" else array
        self.graph.model.add_coord(escaped(name), array.tolist())

    def shape(self, *dims: str) -> tuple[int, ...]:
        return tuple(self.grouping.size if dim == GROUP else len(self.graph.coords[dim]) for dim in dims)

    def data(self, name: str, array: Any) -> Tensor:
        """An array whose shape is fixed by the model's dimensions."""
        return pm.Data(self.claim(name), np.asarray(array), shape=np.shape(array))

    def rows(self, name: str, array: Any) -> Tensor:
        """Like `data`, for an array with a row for each observed cell."""
        return pm.Data(self.claim(name), np.asarray(array), shape=(None, *np.shape(array)[1:]))

    def given(self, name: str) -> bool:
        """Whether the user set a prior or a value for `name`. Asking makes it a name that can be set."""
        self._settable[name] = None
        return name in self._settings

    def parameter(self, name: str, *dims: str, fixed: Mapping[str, float] | None = None) -> Tensor:
        """Independent elements under the user's prior or the default. `fixed` is by the last dimension."""
        return self.report(name, self.elements(name, dims, fixed=fixed), *dims)

    def scale(self, name: str, *dims: str, no_mle: str, where: Where = None) -> Tensor:
        """A learned spread. `no_mle` says why there is then no maximum likelihood, and what to do instead."""
        if self.ignore_priors:
            raise DataError(f"method='mle' ignores priors, but {no_mle}, or method='map' or 'nuts'.")
        setting = self._settings.get(name)
        if isinstance(setting, float | tuple) and np.min(setting) <= 0:
            raise DataError(f"{name} is fixed at {show(setting)}, but a scale must be above 0.")
        return self.report(name, self.elements(name, dims, role="scale", where=where), *dims, where=where)

    def offsets(
        self, name: str, *dims: str, centre: Tensor, spread: Tensor, nu: float | None = None
    ) -> Tensor:
        """`centre + spread * z`, with z standard normal, or Student-t if `nu` is given.

        The sampler centres each element as far as suits the data, so a family need not choose.
        """
        prior = Prior("StudentT", nu=nu) if nu else Prior("Normal")
        shape = self.shape(*self._shown(dims))
        lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        variable = self._add(name, Free(self._shown(dims), prior, lower, upper, role="offset"))
        centre, spread = (
            pt.atleast_Nd(pt.as_tensor(each).astype("float64"), n=len(dims)) for each in (centre, spread)
        )
        parts = {"centre": self._squeeze(centre, dims), "spread": self._squeeze(spread, dims)}
        self.graph.free[name] = replace(self.graph.free[name], **parts)
        return centre + spread * self._expand(variable, dims)

    def ridge(self, name: str, course: Tensor) -> None:
        """Say that the data pin down `name - course`, where `course` depends on parameters made before it.

        The sampler then moves that difference. The posterior is the same for any course, good or bad.
        """
        free = self.graph.free.get(name)
        if free is not None and np.isinf([free.lower, free.upper]).all():
            self.graph.free[name] = replace(free, ridge=course)

    def report(self, name: str, tensor: Tensor, *dims: str, where: Where = None) -> Tensor:
        """Make `tensor`, broadcast to `dims`, the quantity `name`. The graph must use what is returned."""
        if (where := self._ragged(where, dims)) is not None:
            return pt.switch(where, self.report(name, pt.switch(where, tensor, np.nan), *dims), _FILLER)
        if tensor.type.shape != self.shape(*dims):
            tensor = pt.specify_shape(pt.broadcast_to(tensor, self.shape(*dims)), self.shape(*dims))
        shown = self._squeeze(tensor, dims)
        if name not in self.graph.free:
            pm.Deterministic(self.claim(name), shown, dims=tuple(map(escaped, self._shown(dims))) or None)
        self.graph.reported[name] = Reported(self.quantities[name], self._shown(dims), shown, tensor)
        return tensor

    def keep(self, name: str, tensor: Tensor) -> Tensor:
        """Name a tensor for the family's simulator, without reporting it."""
        self.graph.internal[name] = tensor
        return tensor

    def check(self, name: str, check: Check) -> None:
        """Set counts against a reported share. They are shaped like the tensor that `report` returned."""
        shape = self.shape(*self.graph.reported[check.quantity].dims)
        self.graph.checks[name] = replace(
            check, positive=check.positive.reshape(shape), tested=check.tested.reshape(shape)
        )

    def elements(
        self,
        name: str,
        dims: Dims,
        *,
        role: Literal["parameter", "scale"] = "parameter",
        fixed: Mapping[str, float] | None = None,
        otherwise: Callable[[Dims], Tensor] | None = None,
        variable: str | None = None,
        where: Where = None,
    ) -> Tensor:
        """`parameter` without the reporting. `otherwise` builds the elements that the user has not set."""
        self.given(name)
        setting, variable = self._settings.get(name), variable or name
        where = self._ragged(where, dims)

        def among(positions: Any) -> Where:
            return None if where is None else where[..., positions]

        def rest(shared: Any, its_dims: Dims, its_name: str, its_cells: Where) -> Tensor:
            if shared is None and otherwise is not None:
                return otherwise(its_dims)
            its_setting = self.defaults[name] if shared is None else shared
            return self._variable(its_name, name, its_setting, its_dims, role=role, where=its_cells)

        if not fixed and not isinstance(setting, dict):
            return rest(setting, dims, variable, where)
        if not self._shown(dims):
            raise DataError(f"{name} is a single number, so its prior cannot be given by label.")
        last = self._shown(dims)[-1]
        labels = [str(label) for label in self.graph.coords[last]]
        if isinstance(setting, tuple) and np.shape(setting) == (len(labels),):
            setting = dict(zip(labels, setting, strict=True))
        own: dict[str, Any] = {}
        for given, value in setting.items() if isinstance(setting, dict) else ():
            if (label := label_meant(given, labels)) in own:
                raise DataError(f"The prior for {name} names {label!r} in two spellings. Give it once.")
            own[label] = value
        for label, value in (fixed or {}).items():
            if own.setdefault(label, value) != value:
                raise DataError(f"{name} for {label} is {value:g} in this model, and cannot be set.")
        if strays := own.keys() - set(labels):
            raise unknown(f"{last} in the prior for {name}:", min(strays), labels)
        others = [position for position, label in enumerate(labels) if label not in own]
        parts = [
            rest(own[label], dims[:-1], f"{name}[{label}]", among(labels.index(label)))[..., None]
            for label in own
        ]
        if others:
            self.coord(f"{name}_{last}", self.graph.coords[last][others])
            shared = None if isinstance(setting, dict) else setting
            its_name = f"{name}_others" if "others" in own else f"{name}[others]"
            parts.append(rest(shared, (*dims[:-1], f"{name}_{last}"), its_name, among(others)))
        order = np.argsort([*map(labels.index, own), *others])
        return pt.specify_shape(pt.concatenate(parts, axis=-1)[..., order], self.shape(*dims))

    def _variable(
        self, name: str, quantity: str, setting: Prior | Numbers, dims: Dims, role: Any, where: Where
    ) -> Tensor:
        domain, shown = self.quantities[quantity].domain, self._shown(dims)
        shape = self.shape(*shown)
        if not isinstance(setting, Prior):
            self.graph.priors[name] = f"fixed at {show(setting)}"
            values = self.arrange(name, setting, shown)
            if values.min() < LIMITS[domain][0] or values.max() > LIMITS[domain][1]:
                raise DataError(f"{name} is fixed at {show(setting)}, but its range runs {RANGES[domain]}.")
            return self._expand(self.data(f"{name}_fixed", values), dims)
        prior = flat_prior(setting, domain) if self.ignore_priors else setting
        lower, upper = limits(prior, domain, shape, name)
        cut = f", cut to the range {RANGES[domain]}" if is_cut(prior, lower, upper) else ""
        if not self.ignore_priors:
            self.graph.priors[name] = f"{prior}{cut}"
            if cut and quantity in self._settings:
                self.note(f"The prior for {name} is {prior}{cut}.")
        default = usual_prior(self.defaults.get(quantity), domain) if quantity in self._settings else None
        whole = Free(shown, prior, lower, upper, role=role, default=default)
        if not whole.proper:
            self.note(IMPROPER.format(name=name, prior=prior))
        if (where := self._ragged(where, dims)) is None:
            return self._expand(self._add(name, whole), dims)
        name = f"{name}_own" if name == quantity else name  # the quantity keeps every cell
        return self._expand(self._only(name, whole, where.reshape(shape)), dims)

    def _add(self, name: str, free: Free) -> Tensor:
        variable = random_variable(self.claim(name), replace(free, dims=tuple(map(escaped, free.dims))))
        self.graph.free[name] = replace(free, variable=variable)
        return variable

    def _only(self, name: str, whole: Free, where: np.ndarray) -> Tensor:
        """An array like `whole`, in which only the cells that exist are free, as one vector."""
        if not (size := int(where.sum())):
            return pt.constant(np.full(whole.shape, _FILLER))
        dims, lower, upper = (f"{name}_cell",), whole.lower[where], whole.upper[where]
        self.coord(dims[0], np.flatnonzero(where))
        prior = of_elements(whole.prior, lambda values: np.broadcast_to(values, whole.shape)[where])
        variable = self._add(name, replace(whole, dims=dims, prior=prior, lower=lower, upper=upper))
        position = np.full(whole.shape, size)
        position[where] = np.arange(size)
        return pt.concatenate([variable, np.array([_FILLER])])[position]

    def _ragged(self, where: Where, dims: Dims) -> Where:
        """`where` in the shape of `dims`, or None if every cell exists, as all did in edition 1."""
        if where is None or self.edition == 1 or np.all(where):
            return None
        return np.broadcast_to(where, self.shape(*dims))

    def arrange(self, name: str, values: Any, dims: Dims) -> np.ndarray:
        try:
            return np.broadcast_to(np.asarray(values, dtype=float), self.shape(*dims)).copy()
        except ValueError:
            wanted = f", or one for each {dims[-1]} ({listing(self.graph.coords[dims[-1]])})" if dims else ""
            raise DataError(f"{name} is given {np.size(values)} values. Give one{wanted}.") from None

    def _shown(self, dims: Dims) -> Dims:
        by = self.grouping.by
        return tuple(str(by) if dim == GROUP else dim for dim in dims if dim != GROUP or by is not None)

    def _squeeze(self, tensor: Tensor, dims: Dims) -> Tensor:
        return tensor if len(self._shown(dims)) == len(dims) else tensor.squeeze(0)

    def _expand(self, tensor: Tensor, dims: Dims) -> Tensor:
        return tensor if len(self._shown(dims)) == len(dims) else pt.expand_dims(tensor, 0)


def _without_priors(settings: Mapping[str, Setting]) -> dict[str, Setting]:
    kept: dict[str, Setting] = {}
    for name, setting in settings.items():
        if isinstance(setting, dict):
            setting = {label: part for label, part in setting.items() if not isinstance(part, Prior)}
        if setting != {} and not isinstance(setting, Prior):
            kept[name] = setting
    return kept
