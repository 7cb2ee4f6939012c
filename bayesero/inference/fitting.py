"""From a model to a `Fit`."""

import secrets
import time
import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesero.core.cautions import Caution, gravest_first
from bayesero.core.errors import ConvergenceWarning, DataError
from bayesero.core.installation import __version__
from bayesero.core.packing import digest
from bayesero.core.progress import progress_bar
from bayesero.engine.density import Density
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Graph, improper
from bayesero.engine.posterior import PRIOR_DRAWS, data_groups, expand, predict, prior_groups
from bayesero.engine.threads import one_thread
from bayesero.inference.cautions import general_cautions
from bayesero.inference.footprint import check_fit
from bayesero.inference.found import Found
from bayesero.inference.optimising.optimum import hide_unidentified, optimise
from bayesero.inference.prepared import prepared
from bayesero.inference.prior_sensitivity import prior_sensitivity
from bayesero.inference.request import Request
from bayesero.inference.sampling import attempts
from bayesero.inference.widened import widened_groups
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.fit import Fit, Timings, record_of
from bayesero.results.fittable import Fittable, definition_of
from bayesero.results.record import AS_SAMPLED, CheckLabel, Contents, Record
from bayesero.results.survey.widening import Widening
from bayesero.results.trees import to_tree


def fit_model(model: Any, request: Request) -> Fit:
    fit = fit_quietly(model, request)
    if not fit.diagnostics.ok:
        warnings.warn(ConvergenceWarning(str(fit.diagnostics)), stacklevel=3)
    return fit


def origin(model: Any, request: Request) -> str:
    """A digest of all that decides a fit's result."""
    settings = asdict(replace(request, cores=None, progress=None))
    if request.backend == "tape":  # so that fits saved before there was a choice are still taken up
        del settings["backend"]
    return digest([__version__, type(model).__name__, definition_of(model).renewed().identity(), settings])


def fit_quietly(model: Any, request: Request) -> Fit:
    started, definition = time.perf_counter(), definition_of(model).renewed()
    with (
        one_thread(),
        prepared(definition, request.backend, ignore_priors=request.method == "mle") as density,
    ):
        fit = _fit(definition, density, request, started)
        return _with_cautions(fit, _better_form(fit))


def _fit(definition: Fittable, density: Density, request: Request, started: float) -> Fit:
    seed = secrets.randbits(31) if request.seed is None else int(request.seed)
    fitting, predicting = np.random.default_rng(seed).spawn(2)
    graph, method, compiling = density.graph, request.method, 0.0
    sensitivity = widening = None
    if graph.free:
        check_fit(graph, request)
        if method == "nuts":
            density.follow_ridges()  # or the density compiled here would not be the one sampled
        with progress_bar("Compiling", request.progress):
            program = density.log_density(prior=method != "mle", jacobian=method == "nuts")
            program.prepare(sampling=method == "nuts")
        compiling = time.perf_counter() - started
        found = (attempts.sample if method == "nuts" else optimise)(density, request, fitting)
        groups = found.groups | data_groups(graph)
        if graph.clustered:
            widening = Widening.of_draws(graph, groups["posterior"], groups.get("optimum"), density)
            groups |= widened_groups(graph, found, widening)
        groups["posterior_predictive"] = predict(graph, groups["posterior"], predicting)
        if method != "mle":
            groups |= prior_groups(graph, density.quantities, PRIOR_DRAWS, predicting)
        if method == "nuts":
            sensitivity = prior_sensitivity(graph, found.groups["posterior"], groups["prior"])
        else:
            for name in groups.keys() & {"posterior", AS_SAMPLED}:
                groups[name] = hide_unidentified(groups[name], groups["optimum_status"])
                groups[name].attrs["approximation"] = "normal, at the optimum"
        if improper(graph):  # its draws were only stand-ins
            del groups["prior"], groups["prior_predictive"]
    else:
        found = _evaluated(graph, predicting)
        groups = found.groups | data_groups(graph)
    settings = found.settings | {"backend": density.backend} if graph.free else found.settings
    record = Record(
        definition=definition,
        method=method,
        settings=settings,
        idata=to_tree(groups),
        contents=_contents(graph, density.size, found.loglik),
        origin=origin(definition.model, request),
        sensitivity=sensitivity,
        mixing=found.mixing,
    )
    fit = Fit(
        model=definition.model,
        method=method,
        seed=seed,
        settings=settings,
        idata=record.idata,
        diagnostics=found.diagnostics,
        notes=[*definition.model.notes, *graph.notes, *density.notes, *found.notes],
        timings=Timings(compile=compiling, sample=found.seconds),
        _record=record,
    )
    narrative = definition.narrate(record.summarise)
    record.narrative = replace(narrative, cautions=())
    told = [*definition.cautions(), *narrative.cautions, *general_cautions(record, widening)]
    return _with_cautions(fit, [*told, *found.cautions])


def _evaluated(graph: Graph, rng: np.random.Generator) -> Found:
    """With every parameter fixed there is nothing to estimate, and the posterior is a single draw."""
    posterior = expand(graph, Quantities(graph), {}, 1)
    repeated = posterior.isel(draw=np.zeros(PRIOR_DRAWS, int))
    groups = {"posterior": posterior, "posterior_predictive": predict(graph, repeated, rng)}
    logps = Quantities(graph, {str(number): units.logp for number, units in enumerate(graph.units)})({})
    loglik = sum(np.sum(units.count * logp) for units, logp in zip(graph.units, logps.values(), strict=True))
    fixed = "Every parameter is fixed, so nothing was estimated and the results carry no uncertainty."
    return Found(groups, Diagnostics(()), settings={}, notes=[fixed], loglik=float(loglik))


def _better_form(fit: Fit) -> list[Caution]:
    """After a poor fit, or divergences, name another form that fits. Optimisers are left quick."""
    if fit.method != "nuts" or not (_misfits(fit) or fit.diagnostics.values.get("divergences")):
        return []
    backend = record_of(fit).backend
    for forms in definition_of(fit.model).alternatives():
        if fitting := [options for options, other in forms.items() if _fits(other, fit.seed, backend)]:
            sentence = (
                f"A quick trial shows that {' or '.join(fitting)} fits these data. Fit again with a form "
                "that suits what is known of the infection, since a good fit does not show it to be right."
            )
            return [Caution("fit", sentence)]
    return []


def _fits(definition: Fittable, seed: int, backend: str) -> bool:
    request = Request("map", seed, starts=4, progress=False)
    try:
        return not _misfits(
            _fit(definition, Density(definition.graph(), backend), request, time.perf_counter())
        )
    except DataError:
        return False


def _misfits(fit: Fit) -> bool:
    return any(caution.concerns == "fit" for caution in record_of(fit).narrative.cautions)


def _with_cautions(fit: Fit, cautions: list[Caution]) -> Fit:
    record = record_of(fit)
    record.narrative = replace(
        record.narrative, cautions=gravest_first([*record.narrative.cautions, *cautions])
    )
    fit.notes = [*(note for note in fit.notes if note not in fit.cautions), *fit.cautions]
    return fit


def _contents(graph: Graph, size: int, loglik: float | None) -> Contents:
    return Contents(
        quantities={name: reported.quantity for name, reported in graph.reported.items()},
        checks={name: CheckLabel(check.label, check.quantity) for name, check in graph.checks.items()},
        priors=dict(graph.priors),
        group=graph.group,
        combinations=graph.combinations,
        people=graph.people,
        weighted=graph.weighted,
        design=graph.design,
        n_parameters=size - graph.given_parameters,
        loglik=None if loglik is None else loglik - graph.given_loglik,
    )
