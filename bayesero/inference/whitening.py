"""Removes the correlations among each group's offsets, which the sampler's diagonal scaling cannot.

The change of coordinates is linear and fixed during a run, so the posterior is the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayesero.inference.centring import standardised
from bayesero.inference.density import Density
from bayesero.inference.interface import Tensor
from bayesero.inference.tape.program import Program

# With few groups, the shorter trajectories leave the population parameters mixing worse than before.
FEWEST_GROUPS = 50
_LEAST_VARIANCE = 1e-4  # an offset's prior variance is about 1; a chain that stuck has none


@dataclass(frozen=True)
class Whitened:
    """Group g's `coordinates` in the density are `roots[g]` times those of the sampler."""

    density: Density
    coordinates: np.ndarray
    roots: np.ndarray

    @property
    def size(self) -> int:
        return self.density.size

    def log_density(self) -> Program:
        return self._program

    @cached_property
    def _program(self) -> Program:
        def restore(position: Tensor) -> Tensor:
            mixed = (self.roots * position[self.coordinates][:, None, :]).sum(axis=2)
            return pt.set_subtensor(position[self.coordinates.ravel()], mixed.ravel())

        return self.density.through(restore)

    def starts(self, number: int, rng: np.random.Generator) -> np.ndarray:
        return self._mix(np.linalg.inv(self.roots), self.density.starts(number, rng))

    def values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        return self.density.values(self._mix(self.roots, positions))

    def _mix(self, matrices: np.ndarray, positions: np.ndarray) -> np.ndarray:
        mixed = positions.copy()
        mixed[:, self.coordinates] = np.einsum("gij,dgj->dgi", matrices, positions[:, self.coordinates])
        return mixed


def whiten(density: Density, draws: Mapping[str, np.ndarray]) -> Density | Whitened:
    """What to sample next, given earlier draws, at the present centring."""
    graph = density.graph
    names = [
        name for name, free in graph.free.items() if free.role == "offset" and free.dims == (graph.group,)
    ]
    if len(names) < 2 or graph.free[names[0]].size < FEWEST_GROUPS:
        return density
    offsets = standardised(density, draws)
    deviations = np.stack([offsets[name] - offsets[name].mean(axis=0) for name in names], axis=2)
    variances, axes = np.linalg.eigh(np.einsum("dgi,dgj->gij", deviations, deviations) / len(deviations))
    roots = (axes * np.sqrt(variances.clip(_LEAST_VARIANCE))[:, None, :]) @ axes.swapaxes(1, 2)
    coordinates = np.column_stack([np.arange(density.size)[density.slices[name]] for name in names])
    return Whitened(density, coordinates, roots)
