"""What sampling or optimising hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayesero.core.cautions import Caution
from bayesero.engine.evaluation import Quantities
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.mixing import Mixing


@dataclass(frozen=True)
class Found:
    """`groups` are those of the ArviZ tree, and `settings` those finally used.

    At an optimum, `slopes` gives the derivatives of any quantities along each axis of its curvature.
    """

    groups: dict[str, xr.Dataset]
    diagnostics: Diagnostics
    settings: dict[str, Any]
    notes: list[str]
    seconds: float = 0.0
    loglik: float | None = None
    cautions: Sequence[Caution] = ()
    mixing: Mixing = field(default_factory=Mixing)
    slopes: Callable[[Quantities], dict[str, np.ndarray]] | None = None
