"""A graph's log density as a function of one unconstrained vector."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import compress

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace, graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from bayesero.engine.backends.on_pytensor import OnPytensor
from bayesero.engine.backends.on_tape import OnTape
from bayesero.engine.backends.protocols import Backend, Change, Program
from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Evaluator, Quantities
from bayesero.engine.graph import Free, Graph, Tensor
from bayesero.engine.starts import choose_starts, draw_starts
from bayesero.engine.tape.lowering import Unsupported


class Density:
    """The free parameters of a graph, laid out as one vector.

    `centring` has two numbers for each offset, by which it is standardised: see `centring.py`. For a
    parameter with a ridge, the second is the multiple of it that is added. The posterior is the same for any.
    The optimisers leave them at 0, where `bounds` alone maps coordinates to values.
    """

    def __init__(self, graph: Graph, backend: str = "tape") -> None:
        self.graph = graph
        ends = np.cumsum([free.size for free in graph.free.values()]).tolist()
        self.slices = dict(zip(graph.free, map(slice, [0, *ends], ends), strict=False))
        self.size: int = max(ends, default=0)
        self.lower = np.concatenate([[], *(free.lower.ravel() for free in graph.free.values())])
        self.upper = np.concatenate([[], *(free.upper.ravel() for free in graph.free.values())])
        self.bounds = Bounds(self.lower, self.upper)
        self.centring = np.zeros((self.size, 2))
        self._programs: dict[tuple[bool, bool, bytes], Program] = {}
        self._position = pt.vector("position", shape=(self.size,))
        self._centring = pt.matrix("centring", shape=(self.size, 2))
        self._backend: Backend = (OnTape if backend == "tape" else OnPytensor)(self._position, self._centring)
        self.notes: list[str] = []
        self._values: dict[Tensor, Tensor] = {}
        self._slopes: dict[str, Tensor] = {}
        self._coordinates: dict[str, Tensor] = {}
        for name, free in graph.free.items():
            self._add_transform(name, free)

    def _add_transform(self, name: str, free: Free) -> None:
        def part(vector: Tensor) -> Tensor:
            where = self.slices[name]
            return vector[where].reshape(free.shape) if free.shape else vector[where.start]

        position = self._coordinates[name] = part(self._position)
        if free.role == "offset":
            centre, spread = self.substitute([free.centre, free.spread])
            precision, pull = part(self._centring[:, 0]), part(self._centring[:, 1])
            slope = -0.5 * pt.log1p(precision * spread**2)
            width = pt.exp(slope)
            value = width * (position + width * spread * (pull - precision * centre))
        elif free.ridge is not None:
            value = position + part(self._centring[:, 1]) * self.substitute([free.ridge])[0]
            slope = pt.zeros(())  # a shear keeps volumes
        else:
            value, slope = _constrain(position, free)
        self._values[free.variable] = pt.specify_shape(value, free.shape) if free.shape else value
        self._slopes[name] = slope.sum()

    def substitute(self, tensors: list[Tensor]) -> list[Tensor]:
        """The tensors as functions of the unconstrained vector."""
        return graph_replace(tensors, self._values, strict=False)

    def stabilise(self, tensors: list[Tensor]) -> list[Tensor]:
        """As `substitute`, with log(sigmoid(x)) and the like made safe."""
        copies = clone_replace(self.substitute(tensors))  # rewriting works in place
        return rewrite_graph(copies, include=("canonicalize", "stabilize", "local_remove_check_parameter"))

    @cached_property
    def _terms(self) -> list[Tensor]:
        model = self.graph.model
        likelihood = pt.zeros(()) + sum(
            pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False).sum()
            for observed in model.observed_RVs
        )
        # As in PyMC, a potential counts with the data.
        likelihood = sum((potential.sum() for potential in model.potentials), likelihood)
        prior, jacobian, both = pt.zeros(()), pt.zeros(()), pt.zeros(())
        for name, free in self.graph.free.items():
            own, slope = pm.logp(free.variable, self._values[free.variable]).sum(), self._slopes[name]
            linked = _normal_on_link(self._coordinates[name], free)
            prior, jacobian = prior + own, jacobian + slope
            both += own + slope if linked is None else linked
        return self.stabilise([likelihood, prior, jacobian, both])

    def _chosen(self, prior: bool, jacobian: bool) -> list[Tensor]:
        wanted = True, prior and not jacobian, jacobian and not prior, prior and jacobian
        return list(compress(self._terms, wanted))

    def log_density(self, *, prior: bool = True, jacobian: bool = True) -> Program:
        """The log-likelihood, plus the log prior and the log Jacobian, at the present centring."""
        key = prior, jacobian, self.centring.tobytes()
        if key not in self._programs:
            terms = self._chosen(prior, jacobian)
            program = self._made(lambda backend: backend.whole(terms, self.centring))
            if not self._programs and self.backend == "tape":
                self._verify(program, sum(terms))
            self._programs[key] = program
        return self._programs[key]

    def restricted(self, moving: np.ndarray, anchor: np.ndarray, *, prior: bool, jacobian: bool) -> Program:
        """`log_density` as a function of the `moving` coordinates, with the others at their `anchor`."""
        terms = self._chosen(prior, jacobian)
        return self._made(lambda backend: backend.restricted(terms, self.centring, moving, anchor))

    def through(self, change: Change) -> Program:
        """`log_density` at `change(position)`. The change must be linear, since it adds no Jacobian."""
        terms = self._chosen(prior=True, jacobian=True)
        return self._made(lambda backend: backend.through(terms, self.centring, change))

    def elements(self, tensor: Tensor) -> Callable[[int], Program]:
        """Any one element of a tensor of the graph."""
        (array,) = self.stabilise([tensor])
        return self._made(lambda backend: backend.elements(array, self.centring))

    @property
    def backend(self) -> str:
        return self._backend.name

    def leave_tape(self, reason: str) -> None:
        self._backend, self._programs = OnPytensor(self._position, self._centring), {}
        self.notes.append(f"PyTensor compiled this model, which is slower, because {reason}.")

    def _made[T](self, make: Callable[[Backend], T]) -> T:
        try:
            return make(self._backend)
        except Unsupported as error:
            self.leave_tape(str(error))
            return make(self._backend)

    def _verify(self, program: Program, total: Tensor) -> None:
        """Hold the tape to the graph's value in NumPy at one point, so that no fault in it passes unseen."""
        position = self.starts(1, np.random.default_rng(0))
        expected = self._in_numpy(total, position)[0]
        actual = program(position[0])[0]
        if np.isfinite(expected) and not np.isclose(actual, expected, rtol=1e-6, atol=1e-6):
            raise RuntimeError(
                f"The log density is {expected}, but its tape gives {actual}. Please report this."
            )

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities(self.graph)

    @cached_property
    def hierarchy(self) -> Quantities:
        """The centre and the spread of each array of offsets, and each ridge, in its parameter's shape."""
        parts = {
            f"{part} of {name}": getattr(free, part) + 0 * free.variable
            for name, free in self.graph.free.items()
            for part in ("centre", "spread", "ridge")
            if getattr(free, part) is not None
        }
        return Quantities(self.graph, parts)

    def reset(self) -> None:
        """Forget what a fit has learned, and keep what took time to prepare."""
        self.centring = np.zeros((self.size, 2))
        unlearned = self.centring.tobytes(), self._on_ridges().tobytes()
        self._programs = {key: each for key, each in self._programs.items() if key[2] in unlearned}

    def follow_ridges(self) -> None:
        """Measure each parameter from its ridge, which the sampler's diagonal scaling cannot follow."""
        self.centring = self._on_ridges()

    def _on_ridges(self) -> np.ndarray:
        centring = self.centring.copy()
        for name, free in self.graph.free.items():
            if free.ridge is not None:
                centring[self.slices[name], 1] = 1
        return centring

    def values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The free parameters, on their natural scale, for each row of unconstrained `positions`."""
        batches = self._natural([positions, np.broadcast_to(self.centring, (*positions.shape, 2))])
        return dict(zip(self.graph.free, batches, strict=True))

    @cached_property
    def _natural(self) -> Evaluator:
        return Evaluator([self._position, self._centring], list(self._values.values()))

    def join(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.hstack([values[name].reshape(len(values[name]), -1) for name in self.graph.free])

    def split(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: rows[:, self.slices[name]].reshape(len(rows), *free.shape)
            for name, free in self.graph.free.items()
        }

    def having_role(self, role: str) -> np.ndarray:
        return np.concatenate([np.full(free.size, free.role == role) for free in self.graph.free.values()])

    def starts(self, number: int, rng: np.random.Generator, middle: float = 0.5) -> np.ndarray:
        """Unconstrained points from the central share `middle` of every prior."""

        def draw(count: int) -> list[np.ndarray]:
            both = draw_starts(self.graph, count, rng, middle)
            return [self.bounds.unconstrain(self.join(each)) for each in both]

        return choose_starts(
            draw,
            number,
            likelihood=lambda points: self._in_numpy(self._terms[0], points),
            posterior=lambda points: self._in_numpy(sum(self._chosen(prior=True, jacobian=True)), points),
        )

    def _in_numpy(self, tensor: Tensor, positions: np.ndarray) -> np.ndarray:
        centring = np.broadcast_to(self.centring, (*positions.shape, 2))
        return Evaluator([self._position, self._centring], [tensor])([positions, centring])[0]

    def coordinates(self, name: str) -> np.ndarray:
        """For each element of a quantity, the free coordinate that it equals; -1 where it is derived."""
        values, quantities = self._probe
        flat = quantities[name].ravel()
        order = np.argsort(values)
        nearest = order[np.searchsorted(values, flat, sorter=order).clip(max=self.size - 1)]
        return np.where(values[nearest] == flat, nearest, -1)

    @cached_property
    def _probe(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        _, values = draw_starts(self.graph, 1, np.random.default_rng(0), middle=0.5)
        return self.join(values)[0], self.quantities(values)


def _normal_on_link(position: Tensor, free: Free) -> Tensor | None:
    """The log prior plus the log Jacobian, for a prior that is simply normal in its coordinates."""
    top = {"LogitNormal": 1, "LogNormal": np.inf}.get(free.prior.distribution)
    if top is None or free.lower.any() or (free.upper != top).any():
        return None
    given = {name: np.asarray(value) for name, value in free.prior.arguments.items()}
    mu, sigma = given["mu"], given["sigma"] if "sigma" in given else given["tau"] ** -0.5
    return (-0.5 * ((position - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))).sum()


def _constrain(position: Tensor, free: Free) -> tuple[Tensor, Tensor]:
    """`Bounds.constrain` as a graph, with the logarithm of its slope."""
    lower, upper = free.lower, free.upper
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        share, slope = pt.sigmoid(position), -position - 2 * pt.softplus(-position)
        if (lower == 0).all() and (upper == 1).all():
            return share, slope
        return lower + (upper - lower) * share, slope + np.log(upper - lower)
    if np.isfinite(lower).all():
        return (lower + pt.exp(position) if lower.any() else pt.exp(position)), position
    if np.isfinite(upper).all():
        return upper - pt.exp(-position), -position
    return position, pt.zeros(())
