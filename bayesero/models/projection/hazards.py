"""The flexible timing's hazards: the intervals that they belong to, and how they share a level.

With independent priors, each of two dozen hazards would add a few doses that nobody saw. So those of one
stage of age vary around a level, and the stages' levels follow one another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.core.priors import Prior, Setting
from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import GROUP, Builder, Dims
from bayesero.modelling.dose_curves import hazard_edges
from bayesero.modelling.pooling import POOLED_NO_MLE, grouped, is_partial, logit, own_dims
from bayesero.models.projection.parameters import (
    HAZARD_SIGMA,
    LEARNED_HAZARDS,
    STAGE_SIGMAS,
    hazard_prior,
    stages,
    usual_logits,
)


@dataclass(frozen=True)
class Intervals:
    """`latest` is the age by which every dated dose was given: for each group, or one for them all."""

    due: int
    latest: Sequence[float]

    @property
    def edges(self) -> tuple[int, ...]:
        return tuple(sorted({edge for each in self.latest for edge in hazard_edges(self.due, each)}))

    @property
    def ends(self) -> np.ndarray:
        return np.array([hazard_edges(self.due, each)[-1] for each in self.latest])


def timing_hazard(g: Builder, intervals: Intervals, given: Setting | None, *, surveyed: bool) -> Tensor:
    """By group and `from_month`. Hazards that are not `given` share levels, if a survey can show them."""
    g.coord("from_month", intervals.edges[:-1])
    edges = hazard_edges(intervals.due, max(intervals.latest))
    by_label = given if isinstance(given, dict) else {}
    held = {label for label, each in by_label.items() if not (g.ignore_priors and isinstance(each, Prior))}
    prior = hazard_prior(np.array([start for start in edges[:-1] if str(start) not in held]), intervals.due)
    g.defaults["timing_hazard"] = g.defaults["timing_hazard_population"] = prior
    learned = surveyed and isinstance(given, dict | None) and not g.ignore_priors and g.edition > 1

    def by_default(dims: Dims) -> Tensor:
        g.graph.priors["timing_hazard"] = LEARNED_HAZARDS
        return pt.sigmoid((_pooled if is_partial(g) else _levelled)(g, dims, intervals.due))

    otherwise = by_default if learned else None
    if np.ptp(intervals.ends):
        g.coord("own_from_month", edges[:-1])
        dims = GROUP, "own_from_month"
        own = g.elements("timing_hazard", dims, otherwise=otherwise, variable="timing_hazard_own")
        hazard = _to_each_end(own, intervals)
    elif learned:
        hazard = g.elements("timing_hazard", own_dims(g, "from_month"), otherwise=otherwise)
    elif g.given("timing_hazard") or not is_partial(g):
        return grouped(g, "timing_hazard", "from_month")
    else:
        hazard = pt.sigmoid(_pooled_in_first_edition(g))
    return g.report("timing_hazard", hazard, GROUP, "from_month")


def _levelled(g: Builder, dims: Dims, due: int) -> Tensor:
    """Logits by `dims`, the last of which is of intervals."""
    own, starts = dims[:-1], g.graph.coords[dims[-1]]

    def stage_level(stage: str, centre: Tensor) -> Tensor:
        return g.offsets(f"timing_{stage}_offset", *own, centre=centre, spread=STAGE_SIGMAS[stage])

    on_time = g.parameter("timing_level", *own)
    # A programme that reaches few on time reaches few at other ages. One that reaches nearly all leaves
    # those who are hardest to reach, so the other stages follow it down, and hardly up.
    following = pt.log(2) - pt.softplus(-on_time)
    early, late = stage_level("early", following), stage_level("late", following)
    levels = pt.stack([early, on_time, late, stage_level("overdue", late)], axis=-1)
    centre = usual_logits(starts, due) + levels[..., stages(starts, due)]
    return g.offsets("timing_interval_offset", *dims, centre=centre, spread=HAZARD_SIGMA)


def _pooled(g: Builder, dims: Dims, due: int) -> Tensor:
    """A group's logits are the typical ones, plus one shift and its own terms."""
    interval = dims[-1]
    spread, variation = _spreads(g)
    typical = g.elements(
        "timing_hazard_population", (interval,), otherwise=lambda its: pt.sigmoid(_levelled(g, its, due))
    )
    typical = logit(g.report("timing_hazard_population", typical, interval))
    # The data fix each group's total. Centring its shift on that leaves the typical hazards free to move.
    total = pt.log(pt.exp(typical).sum())
    shift = g.offsets("timing_hazard_shift", GROUP, centre=total, spread=spread) - total
    centre = typical + shift[:, None]
    return g.offsets("timing_hazard_offset", *dims, centre=centre, spread=variation)


def _spreads(g: Builder) -> list[Tensor]:
    return [g.scale(f"timing_hazard_{each}", no_mle=POOLED_NO_MLE) for each in ("spread", "variation")]


def _pooled_in_first_edition(g: Builder) -> Tensor:
    """Independent typical hazards, and normal shifts that add up to zero."""
    spread, variation = _spreads(g)
    centre = logit(g.parameter("timing_hazard_population", "from_month"))
    if (size := g.grouping.size) > 1:
        g.coord("contrast", np.arange(1, size))
        free = g.offsets("timing_hazard_shift", "contrast", centre=0, spread=spread)
        total = free.sum(keepdims=True) / np.sqrt(size)
        centre = centre + pt.concatenate([free - total / (np.sqrt(size) + 1), -total])[:, None]
    return g.offsets("timing_hazard_offset", GROUP, "from_month", centre=centre, spread=variation)


def _to_each_end(own: Tensor, intervals: Intervals) -> Tensor:
    """Spread each group's last hazard evenly up to its own latest dose, over the intervals of all groups."""
    edges = np.array(intervals.edges[own.type.shape[-1] - 1 :])
    span = intervals.ends[:, None] - edges[0]
    passed = np.minimum(edges - edges[0], span) / np.maximum(span, 1)
    last = own[:, -1:]
    return pt.concatenate([own[:, :-1], last * np.diff(passed) / (1 - last * passed[:, :-1])], axis=-1)
