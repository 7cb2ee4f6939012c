"""Some coordinates of a density, with the others held still."""

from dataclasses import dataclass

import numpy as np

from bayesero.engine.backends.protocols import Program
from bayesero.engine.density import Density


@dataclass(frozen=True)
class Block:
    """Coordinates that are not `moving` stay at their `anchor`. It is sampled as a density is."""

    density: Density
    moving: np.ndarray
    anchor: np.ndarray

    @property
    def size(self) -> int:
        return int(self.moving.sum())

    def log_density(self, *, prior: bool = True, jacobian: bool = True) -> Program:
        return self.density.restricted(self.moving, self.anchor, prior=prior, jacobian=jacobian)

    def starts(self, number: int, rng: np.random.Generator) -> np.ndarray:
        return self.density.starts(number, rng)[:, self.moving]

    def leave_tape(self, reason: str) -> None:
        self.density.leave_tape(reason)

    def whole(self, positions: np.ndarray) -> np.ndarray:
        filled = np.tile(self.anchor, (len(positions), 1))
        filled[:, self.moving] = positions
        return filled


def entangled(density: Density, coordinates: tuple[int, ...]) -> np.ndarray:
    """The coordinates whose posterior is not independent of these, such as those of one unpooled group."""
    reached = np.isin(np.arange(density.size), coordinates)
    program = density.log_density()
    rng = np.random.default_rng(0)
    while True:
        before = reached.copy()
        for here, there in density.starts(8, rng, middle=0.9).reshape(4, 2, -1):
            # Slopes that do not depend on what moved are the same but for rounding.
            slopes = program(here)[1], program(np.where(before, there, here))[1]
            reached |= ~np.isclose(*slopes, rtol=1e-11, atol=1e-11)
        if (reached == before).all():
            return reached
