"""The estimates that widening does not put right."""

from collections.abc import Iterator

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.engine.domains import Bounds
from bayesero.engine.evaluation import Quantities
from bayesero.engine.posterior import flatten
from bayesero.engine.survey.influence import as_directions
from bayesero.results.record import Record
from bayesero.results.survey.widening import Widening

# Of the square of a spread's lower limit, which is what says that the groups differ.
_MUCH = 0.5
# Of the distances from a limit. The 2.5% point is this part of the median where the draws are piled there.
_PILED = 0.1
# The part of a variance that people must account for, if their clusters' effect is to show above noise.
_MEASURABLE = 0.02
_CLUSTERED = 2


def cluster_cautions(fit: Record, widening: Widening) -> list[Caution]:
    return [*_inflated_spreads(fit, widening), *_against_limits(fit, widening)]


def _against_limits(fit: Record, widening: Widening) -> Iterator[Caution]:
    """Draws that are piled against a limit hardly move with one cluster, and so are widened too little."""
    if fit.method != "nuts" or "prior" not in fit.idata:
        return
    found = []
    for name in fit.headline:
        quantity = fit.contents.quantities[name]
        # A share of its own people, with no positives, is as wide as their clusters can show.
        if quantity.domain == "real" or quantity.curve or name in widening.graph.allowances:
            continue
        draws, prior = (flatten(each, {name: None})[name] for each in (fit.as_sampled, fit.group("prior")))
        draws, prior = (each.reshape(len(each), -1).astype(float) for each in (draws, prior))
        if quantity.domain == "probability":
            high = np.median(draws, axis=0) > 0.5
            draws, prior = (np.where(high, 1 - each, each) for each in (draws, prior))
        low, middle, far = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        piled = (low < _PILED * middle) & (far < np.quantile(prior, 0.975, axis=0) / 2)
        if piled.any():
            own = draws[:, piled]
            by_cluster, by_person = widening.influence.variances(as_directions(own / own.std(axis=0)))
            if ((by_person > _MEASURABLE) & (by_cluster > _CLUSTERED * by_person)).any():
                found.append(name)
    if found:
        yield Caution(
            "computation",
            f"Some of {listing(found)} lies against the end of its range, where the clusters are not fully "
            "allowed for, so the far end of its interval may be half of what it should be. A fit with "
            "method='map' allows for them there.",
        )


def _inflated_spreads(fit: Record, widening: Widening) -> Iterator[Caution]:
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
