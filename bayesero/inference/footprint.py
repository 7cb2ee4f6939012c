"""The memory that a fit takes, in bytes, from the shapes of its graph and before any work is done.

The constants were measured. They leave out what does not grow with the settings, such as the tape.
"""

import math
from collections.abc import Iterable

from bayesero.engine.graph import Graph
from bayesero.engine.memory import check_room, is_large
from bayesero.engine.posterior import PRIOR_DRAWS
from bayesero.inference.request import CHAINS, DRAWS, TUNE, Request

_CHAIN, _CHAIN_BY_COORDINATE = 30_000, 400  # nutpie's state
_STEP = 220  # the statistics that nutpie records beside each position, while tuning too
_STATISTICS = 50  # those that a fit keeps
_DIAGNOSING = 60  # ranks and autocovariances, of one element at a time
_START, _START_BY_COORDINATE = 200, 48


def check_fit(graph: Graph, request: Request, *, predicting: bool = True) -> None:
    """The error names the settings that were raised."""
    if request.method == "nuts":
        defaults = {"draws": DRAWS, "tune": TUNE, "chains": CHAINS}
        raised = [name for name, usual in defaults.items() if (getattr(request, name) or 0) > usual]
    else:
        raised = ["starts"] if request.starts else []
    if raised:
        advice = f"Lower {' or '.join(raised)}."
    else:
        advice = f"{'Lower draws, or fit' if request.method == 'nuts' else 'Fit'} fewer groups at a time."
    check_room(peak(graph, request, predicting=predicting), "This fit", advice)


def check_prior(graph: Graph, draws: int) -> None:
    check_room(_posterior(graph, draws) + _predictions(graph, draws), "These prior draws", "Lower draws.")


def peak(graph: Graph, request: Request, *, predicting: bool = True) -> int:
    """The most that is held at once, in the first attempt."""
    if not graph.free:
        return 0
    if request.method == "nuts":
        working = sampling(graph, request.chains or CHAINS, request.draws or DRAWS, request.tune or TUNE)
    else:
        working = (request.starts or 0) * (_START + _START_BY_COORDINATE * _coordinates(graph))
    return max(working, kept(graph, request) if predicting else 0)


def kept(graph: Graph, request: Request) -> int:
    """What the finished fit holds."""
    if not graph.free:
        return 0
    if request.method != "nuts":  # an optimum's normal draws are as many as the prior's
        sets = 2 if request.method == "map" else 1
        return sets * (_posterior(graph, PRIOR_DRAWS) + _predictions(graph, PRIOR_DRAWS))
    draws = (request.chains or CHAINS) * (request.draws or DRAWS)
    groups = sum(_posterior(graph, each) + _predictions(graph, each) for each in (draws, PRIOR_DRAWS))
    return groups + _STATISTICS * draws + (_posterior(graph, draws) if graph.clustered else 0)


def sampling(graph: Graph, chains: int, draws: int, tune: int, step: int = 1) -> int:
    """The peak of one run of NUTS and its diagnostics, of which one draw in `step` is kept."""
    size, every = _coordinates(graph), chains * draws
    trace = chains * (_CHAIN + _CHAIN_BY_COORDINATE * size + (tune + draws) * (8 * size + _STEP))
    posterior = _posterior(graph, every // step) + _DIAGNOSING * every // step
    return _STATISTICS * every + max(trace + 8 * size * every, posterior)


def _coordinates(graph: Graph) -> int:
    return sum(free.size for free in graph.free.values())


def _posterior(graph: Graph, draws: int) -> int:
    derived = (each.dims for name, each in graph.reported.items() if name not in graph.free)
    sizes = (math.prod(len(graph.coords.get(dim, [0])) for dim in dims) for dims in derived)
    return 8 * draws * _coordinates(graph) + _stored(sizes, draws)


def _predictions(graph: Graph, draws: int) -> int:
    return _stored((check.tested.size for check in graph.checks.values()), draws)


def _stored(sizes: Iterable[int], draws: int) -> int:
    return sum(draws * size * (4 if is_large((draws, size)) else 8) for size in sizes)
