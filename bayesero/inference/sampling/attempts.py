"""Samples a posterior, checks the draws, and tries again with safer settings when they fail."""

import time
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from bayesero.core.progress import progress_bar
from bayesero.engine import memory
from bayesero.engine.density import Density
from bayesero.engine.posterior import expand
from bayesero.inference import footprint
from bayesero.inference.found import Found
from bayesero.inference.request import CHAINS, DRAWS, TUNE, Request
from bayesero.inference.sampling.centring import recentre
from bayesero.inference.sampling.nuts import Settings, run_nuts
from bayesero.inference.sampling.whitening import Whitened, whiten
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.mixing import MAX_R_HAT, MAX_SHARE_AT_FULL_DEPTH, MIN_ESS, Mixing, diagnose

RETRIES = 2
DEFAULTS = Settings(chains=CHAINS, draws=DRAWS, tune=TUNE, target_accept=0.9)
PILOT = Settings(chains=2, draws=150, tune=150, target_accept=0.8, max_depth=8)


def sample(density: Density, request: Request, rng: np.random.Generator) -> Found:
    density.follow_ridges()
    graph = density.graph
    seconds = []
    target: Density | Whitened = density
    allowed = RETRIES if request.retries is None else request.retries

    def run(task: str, settings: Settings, step: int = 1) -> tuple[dict[str, np.ndarray], xr.Dataset]:
        started = time.perf_counter()
        with progress_bar(task, request.progress) as advance:
            positions, statistics = run_nuts(target, settings, rng, cores=request.cores, advance=advance)
        seconds.append(time.perf_counter() - started)
        return target.values(positions[:, ::step].reshape(-1, density.size)), statistics

    if hierarchical := density.having_role("offset").any():
        target = _reshaped(density, run("Preparing", PILOT)[0])
    asked = {name: getattr(request, name) for name in ("chains", "draws", "tune", "target_accept")}
    settings = replace(DEFAULTS, **{name: value for name, value in asked.items() if value is not None})
    watched = [*graph.free, *(name for name, each in graph.reported.items() if each.quantity.headline)]
    retries: list[str] = []
    notes: list[str] = []
    step = 1
    while True:
        draws, statistics = run("Sampling again" if retries else "Sampling", settings, step)
        posterior = expand(graph, density.quantities, draws, settings.chains)
        diagnostics = diagnose({name: posterior[name] for name in watched}, statistics, mixing := Mixing())
        following = safer(settings, diagnostics, request)
        if diagnostics.ok or len(retries) == allowed or following == settings:
            break
        kept, thinning = posterior.sizes["draw"], step
        if sum(each.size for each in posterior.values()) * following.draws / kept > memory.LARGE_POSTERIOR:
            thinning = following.draws // kept
        need = footprint.sampling(graph, following.chains, following.draws, following.tune, thinning)
        if not memory.has_room(need):
            notes.append("No further attempt was made, since a longer one would not fit in memory.")
            break
        retries.append(
            f"Attempt {len(retries) + 1} failed its diagnostics and was discarded ({diagnostics.reasons}). "
            f"The next used {following.draws:,} draws, {following.tune:,} tuning steps "
            f"and a target acceptance of {following.target_accept:g}."
        )
        del posterior  # or two would be held at once
        if hierarchical and settings.chains * settings.draws >= 100:
            target = _reshaped(density, draws)
        settings, step = following, thinning
    if step > 1:
        notes.append(
            f"To save memory, one draw in {step} was kept. R-hat and ESS are those of the draws kept, and "
            "divergences were counted among all. Set draws= to keep every draw."
        )
    groups = {"posterior": posterior, "sample_stats": memory.thin_statistics(statistics, step)}
    diagnostics = replace(diagnostics, retries=tuple(retries))
    return Found(groups, diagnostics, asdict(settings), retries + notes, seconds=sum(seconds), mixing=mixing)


def _reshaped(density: Density, draws: dict[str, np.ndarray]) -> Density | Whitened:
    recentre(density, draws)
    return whiten(density, draws)


def safer(settings: Settings, diagnostics: Diagnostics, request: Request) -> Settings:
    """A number of draws or of tuning steps that the user asked for is kept."""
    values = diagnostics.values
    if request.tune is None:
        settings = replace(settings, tune=2 * settings.tune)
    if values["divergences"]:
        settings = replace(settings, target_accept=round(1 - (1 - settings.target_accept) / 4, 6))
    if values["share_at_max_depth"] > MAX_SHARE_AT_FULL_DEPTH or settings.target_accept > 0.99:
        settings = replace(settings, max_depth=12)
    fewest = min(values["ess_bulk"], values["ess_tail"])
    if request.draws is None and (fewest < MIN_ESS or values["r_hat"] > MAX_R_HAT):
        settings = replace(settings, draws=settings.draws * (3 if fewest < MIN_ESS / 2 else 2))
    return settings
