"""Which kind of interval each element of a quantity gets after optimising."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.engine.domains import Bounds
from bayesero.engine.graph import Quantity
from bayesero.results.status import Status

_WIDEST = 3  # standard errors on the logit or log scale


@dataclass(frozen=True)
class Choice:
    """By element. A Wald interval stands unless it is `drawn` from the approximation, or `profiled`."""

    drawn: np.ndarray
    profiled: np.ndarray
    notes: np.ndarray


def is_vague(estimate: np.ndarray, error: np.ndarray, quantity: Quantity) -> np.ndarray:
    """Just inside the boundary, a Wald interval spans the whole range and means as little as on it."""
    return (error > _WIDEST * Bounds.of(quantity.domain).slope(estimate)) & (quantity.domain != "real")


def choose(
    wald: pd.DataFrame, status: np.ndarray, quantity: Quantity, *, interval: str | None, quoted: bool
) -> Choice:
    """`interval` is the user's choice, or None for a learned scale, which has no profile.

    Profiles are slow, so unless the user asks they are kept for headlines, and values `quoted` in a sentence.
    """
    estimate, error = wald["estimate"].to_numpy(), wald["sd"].to_numpy()
    vague = is_vague(estimate, error, quantity)
    awkward = np.isin(status, (Status.NEAR_LIMIT, Status.CORNERED))
    capped = (status == Status.INTERIOR) & (error == 0)  # no slope at the optimum, although it is not fixed
    bent = (status == Status.INTERIOR) & quantity.bent
    profiled = status == Status.BOUNDARY
    if interval == "profile":
        profiled = ~np.isin(status, (Status.FIXED, Status.UNIDENTIFIED)) & ~capped
    elif interval is not None:
        profiled |= (vague | (status == Status.FOLLOWS_BOUNDARY)) & (quantity.headline or quoted)
        profiled |= awkward & (quantity.headline and not quantity.curve)
    profiled &= ~bent
    drawn = awkward | capped | bent
    notes = {
        "fixed": status == Status.FIXED,
        "not identified": status == Status.UNIDENTIFIED,
        "on the boundary; profile interval": status == Status.BOUNDARY,
        "profile interval": profiled & (interval != "profile"),
        "interval takes boundary values as known": ~profiled & (status == Status.FOLLOWS_BOUNDARY),
        "interval from approximate draws": ~profiled & drawn,
    }
    return Choice(drawn, profiled, np.select(list(notes.values()), list(notes), ""))
