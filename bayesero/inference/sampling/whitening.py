"""Removes correlations that the sampler's diagonal scaling cannot: those among each group's offsets, and
those between the offsets and the parameters that all groups share.

The change of coordinates is linear and fixed during a run, so the posterior is the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.backends.protocols import Program
from bayesero.engine.density import Density
from bayesero.engine.graph import Tensor
from bayesero.inference.sampling.centring import locate

# With few groups the posterior is too far from normal: the longer steps that this allows then diverge.
FEWEST_GROUPS = 50
_LEAST_VARIANCE = 1e-4  # an offset's prior variance is about 1; a chain that stuck has none
_CURVATURE_DRAWS = 100
_NUDGE = 1e-5


@dataclass(frozen=True)
class Whitened:
    """Group g's `coordinates` in the density are `roots[g]` times those of the sampler, plus `slopes[g]`
    times the distance of the `shared` coordinates from their `middle`."""

    density: Density
    coordinates: np.ndarray
    roots: np.ndarray
    shared: np.ndarray
    middle: np.ndarray
    slopes: np.ndarray

    @property
    def size(self) -> int:
        return self.density.size

    def log_density(self) -> Program:
        def restore(position: Tensor) -> Tensor:
            mixed = (self.roots * position[self.coordinates][:, None, :]).sum(axis=2)
            if len(self.shared):
                mixed += (self.slopes * (position[self.shared] - self.middle)).sum(axis=2)
            return pt.set_subtensor(position[self.coordinates.ravel()], mixed.ravel())

        return self.density.through(restore)

    def starts(self, number: int, rng: np.random.Generator) -> np.ndarray:
        return self.enter(self.density.starts(number, rng))

    def leave_tape(self, reason: str) -> None:
        self.density.leave_tape(reason)

    def enter(self, positions: np.ndarray) -> np.ndarray:
        """From the density's coordinates to the sampler's."""
        own, white = positions[:, self.coordinates] - self._drift(positions), positions.copy()
        white[:, self.coordinates] = np.einsum("gij,dgj->dgi", np.linalg.inv(self.roots), own)
        return white

    def values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        own, plain = np.einsum("gij,dgj->dgi", self.roots, positions[:, self.coordinates]), positions.copy()
        plain[:, self.coordinates] = own + self._drift(positions)
        return self.density.values(plain)

    def _drift(self, positions: np.ndarray) -> np.ndarray:
        return np.einsum("gis,ds->dgi", self.slopes, positions[:, self.shared] - self.middle)


def whiten(density: Density, draws: Mapping[str, np.ndarray]) -> Density | Whitened:
    """What to sample next, given earlier draws, at the present centring."""
    graph = density.graph
    names = [
        name for name, free in graph.free.items() if free.role == "offset" and free.dims == (graph.group,)
    ]
    if len(names) < 2 or graph.free[names[0]].size < FEWEST_GROUPS:
        return density
    coordinates = np.column_stack([np.arange(density.size)[density.slices[name]] for name in names])
    shared = np.array([density.slices[name].start for name, free in graph.free.items() if not free.dims], int)
    positions = locate(density, draws)
    deviations = positions[:, coordinates] - positions[:, coordinates].mean(axis=0)
    variances, axes = np.linalg.eigh(np.einsum("dgi,dgj->gij", deviations, deviations) / len(deviations))
    roots = _compose(np.sqrt(variances.clip(_LEAST_VARIANCE)), axes)
    few = positions[:: -(-len(positions) // _CURVATURE_DRAWS)]
    slopes = _slopes(density.log_density(), few, coordinates, roots, shared)
    middle = positions[:, shared].mean(axis=0)
    return Whitened(density, coordinates, roots, shared, middle, slopes)


def _slopes(
    program: Program, positions: np.ndarray, coordinates: np.ndarray, roots: np.ndarray, shared: np.ndarray
) -> np.ndarray:
    """How each group's offsets follow the shared parameters, by group, offset and parameter.

    With many groups each of these correlations is smaller than a pilot run's noise, though together they hold
    a population mean almost still. So they come from the mean curvature, and not from a regression.
    """
    values, gradients = program.many(positions)

    def curvature(along: np.ndarray) -> np.ndarray:
        nudged = positions.copy()
        nudged[:, along] += _NUDGE
        there, moved = program.many(nudged)
        usable = np.isfinite(values) & np.isfinite(there)
        return (gradients - moved)[usable][:, coordinates].sum(axis=0) / (_NUDGE * (usable.sum() or 1))

    # Given the shared parameters the groups are independent, so all can be nudged at once.
    columns = np.stack([curvature(along) for along in (*coordinates.T, *shared)], axis=2)
    own, cross = np.split(columns, [coordinates.shape[1]], axis=2)
    stiffness, axes = np.linalg.eigh(roots @ (own + own.swapaxes(1, 2)) @ roots / 2)
    # Mean curvature is never below the inverse of the variance (Cramér-Rao), except by noise.
    return -roots @ _compose(1 / stiffness.clip(1), axes) @ roots @ cross


def _compose(eigenvalues: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return (axes * eigenvalues[:, None, :]) @ axes.swapaxes(1, 2)
