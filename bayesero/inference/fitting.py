"""From a model to a `Fit`."""

import secrets
import time
import warnings
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from bayesero.core.cautions import Caution, gravest_first
from bayesero.core.errors import ConvergenceWarning, DataError
from bayesero.core.installation import __version__
from bayesero.core.packing import digest
from bayesero.core.progress import progress_bar
from bayesero.engine.density import Density
from bayesero.engine.evaluation import Quantities
from bayesero.engine.graph import Fittable, Graph
from bayesero.engine.posterior import PRIOR_DRAWS, data_groups, expand, predict, prior_groups
from bayesero.engine.threads import one_thread
from bayesero.inference.cautions import general_cautions
from bayesero.inference.optimising.optimum import default_starts, hide_unidentified, optimise
from bayesero.inference.prepared import prepared
from bayesero.inference.prior_sensitivity import prior_sensitivity
from bayesero.inference.request import Request
from bayesero.inference.sampling import attempts
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.fit import CheckLabel, Contents, Fit, Timings


def fit_model(model: Fittable, request: Request) -> Fit:
    fit = fit_quietly(model, request)
    if not fit.diagnostics.ok:
        warnings.warn(ConvergenceWarning(str(fit.diagnostics)), stacklevel=3)
    return fit


def origin(model: Fittable, request: Request) -> str:
    """A digest of all that decides a fit's result."""
    settings = replace(request, cores=None, progress=None)
    return digest([__version__, type(model).__name__, model._renewed()._definition(), asdict(settings)])


def fit_quietly(model: Fittable, request: Request) -> Fit:
    started, model = time.perf_counter(), model._renewed()
    with one_thread(), prepared(model, ignore_priors=request.method == "mle") as density:
        fit = _fit(model, density, request, started)
        return _with_cautions(fit, _better_form(fit))


def _better_form(fit: Fit) -> list[Caution]:
    """After a poor fit, or divergences, name another form that fits. Optimisers are left quick."""
    misfit = any(caution.concerns == "fit" for caution in fit._narrative.cautions)
    if fit.method != "nuts" or not (misfit or fit.diagnostics.values.get("divergences")):
        return []
    for forms in fit.model._alternatives():
        if fitting := [options for options, other in forms.items() if _fits(other, fit.seed)]:
            sentence = (
                f"A quick trial shows that {' or '.join(fitting)} fits these data. Fit again with a form "
                "that suits what is known of the infection, since a good fit does not show it to be right."
            )
            return [Caution("fit", sentence)]
    return []


def _fits(model: Fittable, seed: int) -> bool:
    request = Request("map", seed, starts=4, progress=False)
    try:
        trial = _fit(model, Density(model._graph()), request, time.perf_counter())
    except DataError:
        return False
    return not any(caution.concerns == "fit" for caution in trial._narrative.cautions)


def _fit(model: Fittable, density: Density, request: Request, started: float) -> Fit:
    seed = secrets.randbits(31) if request.seed is None else int(request.seed)
    fitting, predicting = np.random.default_rng(seed).spawn(2)
    graph = density.graph
    if not graph.free:
        return _evaluate(model, graph, request, seed, predicting)
    if request.method == "nuts":
        density.follow_ridges()  # or the density compiled here would not be the one sampled
    with progress_bar("Compiling", request.progress):
        density.log_density(prior=request.method != "mle", jacobian=request.method == "nuts")
    compiled = time.perf_counter()

    notes, cautions = [*model.notes, *graph.notes], []
    if request.method == "nuts":
        sample = attempts.sample(density, request, fitting)
        groups = {"posterior": sample.posterior, "sample_stats": sample.statistics}
        diagnostics, settings, loglik, seconds = (
            sample.diagnostics,
            asdict(sample.settings),
            None,
            sample.seconds,
        )
        notes += diagnostics.retries
        if sample.thinning > 1:
            notes.append(
                f"To save memory, one draw in {sample.thinning} was kept. R-hat and ESS are those of the "
                "draws kept, and divergences were counted among all. Set draws= to keep every draw."
            )
    else:
        starts = request.starts or default_starts(density, request.method == "map")
        result = optimise(density, request.method == "map", starts, request.progress, fitting)
        groups, diagnostics, loglik = result.groups, result.diagnostics, result.loglik
        scales = [name for name, free in graph.free.items() if free.role == "scale"]
        settings = {"starts": starts, "interval": request.interval or "wald", "scales": scales}
        seconds = time.perf_counter() - compiled
        notes += result.notes
        cautions += result.cautions

    groups |= data_groups(graph)
    groups["posterior_predictive"] = predict(graph, groups["posterior"], predicting)
    if request.method != "mle":
        groups |= prior_groups(graph, density.quantities, PRIOR_DRAWS, predicting)
    if request.method == "nuts":
        sensitivity = prior_sensitivity(graph, groups["posterior"], groups["prior"])
    else:
        sensitivity = None
        groups["posterior"] = hide_unidentified(groups["posterior"], groups["optimum_status"])
        groups["posterior"].attrs["approximation"] = "normal, at the optimum"

    fit = Fit(
        model=model,
        method=request.method,
        seed=seed,
        settings=settings,
        idata=xr.DataTree.from_dict(groups),
        diagnostics=diagnostics,
        notes=notes,
        timings=Timings(compile=compiled - started, sample=seconds),
        _contents=_contents(graph, density.size, loglik),
        _sensitivity=sensitivity,
        _origin=origin(model, request),
    )
    if request.method == "nuts":
        fit._mixing = sample.mixing
    return _with_cautions(_told(fit), cautions)


def _evaluate(model: Fittable, graph: Graph, request: Request, seed: int, rng: np.random.Generator) -> Fit:
    """With every parameter fixed there is nothing to estimate, and the posterior is a single draw."""
    posterior = expand(graph, Quantities(graph), {}, 1)
    repeated = posterior.isel(draw=np.zeros(PRIOR_DRAWS, int))
    groups = {"posterior": posterior, "posterior_predictive": predict(graph, repeated, rng)}
    logps = Quantities(graph, {str(number): units.logp for number, units in enumerate(graph.units)})({})
    loglik = sum(np.sum(units.count * logp) for units, logp in zip(graph.units, logps.values(), strict=True))
    fixed = "Every parameter is fixed, so nothing was estimated and the results carry no uncertainty."
    fit = Fit(
        model=model,
        method=request.method,
        seed=seed,
        settings={},
        idata=xr.DataTree.from_dict(groups | data_groups(graph)),
        diagnostics=Diagnostics(()),
        notes=[*model.notes, *graph.notes, fixed],
        timings=Timings(compile=0.0, sample=0.0),
        _contents=_contents(graph, 0, float(loglik)),
        _origin=origin(model, request),
    )
    return _told(fit)


def _told(fit: Fit) -> Fit:
    narrative = fit.model._narrate(fit._summarise)
    fit._narrative = replace(narrative, cautions=())
    return _with_cautions(fit, [*fit.model._cautions(), *narrative.cautions, *general_cautions(fit)])


def _with_cautions(fit: Fit, cautions: list[Caution]) -> Fit:
    fit._narrative = replace(fit._narrative, cautions=gravest_first([*fit._narrative.cautions, *cautions]))
    fit.notes = [*(note for note in fit.notes if note not in fit.cautions), *fit.cautions]
    return fit


def _contents(graph: Graph, size: int, loglik: float | None) -> Contents:
    return Contents(
        quantities={name: reported.quantity for name, reported in graph.reported.items()},
        checks={name: CheckLabel(check.label, check.quantity) for name, check in graph.checks.items()},
        priors=dict(graph.priors),
        group=graph.group,
        people=graph.people,
        weighted=graph.weighted,
        n_parameters=size - graph.given_parameters,
        loglik=None if loglik is None else loglik - graph.given_loglik,
    )
