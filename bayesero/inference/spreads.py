"""A pooled model takes some of the chance differences between clusters for true ones between groups."""

from collections.abc import Iterator

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.posterior import flatten
from bayesero.results.record import Record
from bayesero.results.survey.widening import Widening

# Of the square of a spread's lower limit, which is what says that the groups differ.
_MUCH = 0.5


def inflated_spreads(fit: Record, widening: Widening) -> Iterator[Caution]:
    """The likelihood takes people as independent, so the spread must explain whatever the clusters add."""
    graph = widening.graph
    offsets = {
        spread: free
        for name, free in graph.free.items()
        if free.role == "offset"
        and free.dims[:1] == (graph.group,)
        and (spread := f"{name.rpartition('_')[0]}_spread") in fit.headline
    }
    if not offsets:
        return
    tensors = {name: free.centre + free.spread * free.variable for name, free in offsets.items()}
    values = Quantities(graph, tensors)(flatten(fit.as_sampled, graph.free))
    inflated = []
    for name, linked in values.items():
        departures = linked - linked.mean(axis=1, keepdims=True)
        effects = widening.factors(departures, Bounds.of("real"), widening.clusters.allowance()).design_effect
        added = (departures.var(axis=0) * (effects - 1)).mean(axis=0)
        least = fit.summarise(name)["lower"].to_numpy()
        if (added.ravel() > _MUCH * least**2).any():
            inflated.append(name)
    if inflated:
        yield Caution(
            "computation",
            f"Much of {listing(inflated)} may be chance differences between clusters, which pooling takes "
            f"for true ones. So it overstates how far one {graph.group} differs from another, and cannot "
            "show that they differ at all. Their own intervals allow for the clusters, as does fit.contrast.",
        )
