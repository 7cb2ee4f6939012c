"""Maximum likelihood and the posterior mode, with what the Hessian says about them."""

import time
from functools import partial

import numpy as np
import xarray as xr

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.core.progress import progress_bar
from bayesero.engine.density import Density
from bayesero.engine.labels import element_names
from bayesero.engine.posterior import expand, label
from bayesero.inference.found import Found
from bayesero.inference.optimising.awkward_priors import Awkward
from bayesero.inference.optimising.curvature import (
    approximate_draws,
    measure,
    propagate,
    scale_axes,
    slopes_along,
    too_sharp,
)
from bayesero.inference.optimising.laplace import marginal_mode
from bayesero.inference.optimising.search import Search, search
from bayesero.inference.optimising.surface import Surface
from bayesero.inference.request import Request
from bayesero.results.diagnostics import Diagnostics, Finding
from bayesero.results.status import Status

_STRETCH = 4
_RIVAL = 5  # an optimum further below the best than this is of no interest
_CLOSE_RIVAL = 1.92  # nearer than this, it would lie inside a 95% profile interval
_CONVERGED = 0.005
_finding = partial(Finding, remedy="Try more starts, as in fit(starts=500), a simpler model, or NUTS.")
_TOO_SHARP = (
    "The optimum is a spike, as under a prior with a narrow peak and heavy tails, so its curvature gives "
    "intervals that are too narrow. Fit with NUTS."
)


def _default_starts(density: Density, with_prior: bool) -> int:
    work = density.size * density.log_density(prior=with_prior, jacobian=False).length
    return 100 if work < 1e6 and not density.having_role("scale").any() else 30


def optimise(density: Density, request: Request, rng: np.random.Generator) -> Found:
    """Its groups are `optimum`, `optimum_sd`, `optimum_status`, and normal draws as `posterior`."""
    started, with_prior = time.perf_counter(), request.method == "map"
    starts = request.starts or _default_starts(density, with_prior)
    learned = [name for name, free in density.graph.free.items() if free.role == "scale"]
    graph, moving = density.graph, ~density.having_role("scale")
    positions = density.starts(starts, rng, middle=0.9)
    # The likelihood's best optimum can lie where a sensible prior would never look.
    positions[1::2, np.isinf(density.lower) & np.isinf(density.upper)] *= 1 if with_prior else _STRETCH
    notes, cautions, findings, scales = [], [], [], None
    with progress_bar("Optimising", request.progress) as advance:
        if not moving.all():
            scales = marginal_mode(density, rng)
            positions[:, ~moving] = scales.position[~moving]
            positions[0] = scales.position
            notes.append(
                f"The learned scales ({listing(learned)}) are set by their Laplace-approximated marginal "
                "posterior. Other intervals take them as known, so they are too narrow; NUTS allows for them."
            )
            measured = "at a maximum" if scales.converged else "not at a maximum"
            findings.append(_finding("Learned scales", measured, "at a maximum", passed=scales.converged))
        surface = Surface(density.log_density(prior=with_prior, jacobian=False), density.bounds)
        found = search(surface, density.bounds.constrain(positions), moving, advance)
    awkward = Awkward.of(density, with_prior, found.best.values)
    best = awkward.settle(surface, found.best, moving)
    curvature = measure(surface, best, moving, awkward)
    of_scales = scale_axes(density, best.values, scales.covariance) if scales else np.zeros((0, density.size))
    estimates, errors, statuses = propagate(density, surface, best.values, curvature, of_scales)
    draws = density.split(approximate_draws(surface, best, curvature, narrow=awkward.narrow, rng=rng))
    free = {name: batch[0] for name, batch in density.split(best.values[None]).items()}
    groups = {
        "optimum": label(graph, estimates | free, None),
        "optimum_sd": label(graph, errors, None),
        "optimum_status": label(graph, statuses, None),
        "posterior": expand(graph, density.quantities, draws, 1),
    }
    loglik = density.log_density(prior=False, jacobian=False)(density.bounds.unconstrain(best.values))[0]
    findings += _findings(found, curvature.remaining, curvature.saddle)
    values = {
        "remaining_gain": curvature.remaining,
        "starts": found.starts,
        "agreeing_starts": found.agreeing,
    }
    if found.rival and (gap := found.rival[0].cost - best.cost) < _RIVAL:
        values["rival_gap"] = gap
        sentence = (
            f"There is a second optimum, lower by {gap:.3f} in log "
            f"{'density' if with_prior else 'likelihood'}, where {found.rival[1]} of {found.starts} "
            "starts stopped. Estimates and intervals describe the best optimum alone; NUTS weighs both."
        )
        notes.append(sentence)
        if gap < _CLOSE_RIVAL and _differs(density, found.rival[0].values, estimates, errors):
            cautions.append(Caution("computation", sentence))
    if not curvature.saddle and too_sharp(surface, best, curvature):
        cautions.append(Caution("computation", _TOO_SHARP, grave=True))
    notes += _notes(density, statuses)
    settings = {"starts": starts, "interval": request.interval or "wald", "scales": learned}
    diagnostics, seconds = Diagnostics(tuple(findings), values), time.perf_counter() - started
    slopes = partial(slopes_along, density, surface, best.values, curvature.axes)
    return Found(
        groups, diagnostics, settings, notes, seconds=seconds, loglik=loglik, cautions=cautions, slopes=slopes
    )


def _differs(
    density: Density, rival: np.ndarray, estimates: dict[str, np.ndarray], errors: dict[str, np.ndarray]
) -> bool:
    """Whether another optimum puts a headline value outside its Wald interval."""
    others = density.quantities(density.split(rival[None]))
    return any(
        (np.abs(others[name][0] - estimates[name]) > np.maximum(2 * errors[name], 0.01)).any()
        for name, reported in density.graph.reported.items()
        if reported.quantity.headline
    )


def hide_unidentified(posterior: xr.Dataset, statuses: xr.Dataset) -> xr.Dataset:
    """The normal approximation holds unidentified quantities still, which would pass for certainty."""
    return posterior.assign(
        {name: posterior[name].where(status != Status.UNIDENTIFIED) for name, status in statuses.items()}
    )


def _findings(found: Search, remaining: float, saddle: bool) -> list[Finding]:
    gain, converged = f"{remaining:.1g}", bool(remaining < _CONVERGED)
    agreeing = f"{found.agreeing} of {found.starts}"
    return [
        _finding("Gain in log density left to the optimiser", gain, f"under {_CONVERGED}", passed=converged),
        _finding(
            "Shape at the optimum", "a saddle" if saddle else "a maximum", "a maximum", passed=not saddle
        ),
        _finding("Starts that reached the best optimum", agreeing, "at least 2", passed=found.agreeing >= 2),
    ]


def _notes(density: Density, statuses: dict[str, np.ndarray]) -> list[str]:
    graph = density.graph

    def having(status: Status) -> list[str]:
        return [
            element
            for name, reported in graph.reported.items()
            if (statuses[name] == status).any()
            and (reported.quantity.headline or density.coordinates(name).max() >= 0)
            for element, its in zip(
                element_names(name, reported.dims, graph.coords), statuses[name].ravel(), strict=True
            )
            if its == status
        ]

    notes = []
    if edge := having(Status.BOUNDARY):
        notes.append(f"On the boundary, so given a profile interval: {listing(edge)}.")
    if lost := having(Status.UNIDENTIFIED):
        notes.append(
            f"The data do not identify {listing(lost)}: other values fit as well (the Hessian is singular), "
            "so no interval is given. Fix one of them, or give it a prior and use NUTS."
        )
    return notes
