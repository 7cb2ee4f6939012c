"""Marginal likelihoods by bridge sampling (Meng and Wong 1996), on a density made symmetric (warp III)."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import linalg
from scipy.special import expit, logsumexp

from bayesero.engine.backends.protocols import Program
from bayesero.engine.blocks import Block
from bayesero.inference.request import Request
from bayesero.inference.sampling import attempts
from bayesero.inference.sampling.centring import recentre
from bayesero.inference.sampling.nuts import run_nuts
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.mixing import diagnose

_SETTINGS = replace(attempts.DEFAULTS, draws=1500)
_PRECISE = 0.05


@dataclass(frozen=True)
class Evidence:
    """The log of a block's integral, its Monte Carlo error, and the checks on the draws behind it."""

    log: float
    mcse: float
    diagnostics: Diagnostics | None = None


def evidence(block: Block, rng: np.random.Generator) -> Evidence:
    density = block.density
    density.centring[:] = 0
    if not block.size:
        return Evidence(block.log_density()(np.empty(0))[0], 0)

    if (density.having_role("offset") & block.moving).any():
        pilot, _ = run_nuts(block, attempts.PILOT, rng)
        recentre(density, density.values(block.whole(pilot.reshape(-1, block.size))))
        density.centring[~block.moving] = 0
    settings = _SETTINGS
    for attempt in range(attempts.RETRIES + 1):
        positions, statistics = run_nuts(block, settings, rng)
        labelled = xr.DataArray(positions, dims=("chain", "draw", "coordinate"))
        diagnostics = diagnose({"coordinate": labelled}, statistics)
        log, mcse = _bridge(block.log_density(), positions, rng)
        if diagnostics.ok and (mcse < _PRECISE or attempt):
            break
        settings = attempts.safer(settings, diagnostics, Request())
        settings = replace(settings, draws=max(settings.draws, 4 * _SETTINGS.draws * (mcse >= _PRECISE)))
    return Evidence(log, mcse, diagnostics)


def _bridge(log_density: Program, positions: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """The first half of each chain shapes the proposal, and the second half is bridged to it."""
    chains, _, size = positions.shape
    shaping, kept = (half.reshape(-1, size) for half in np.array_split(positions, 2, axis=1))
    mean = shaping.mean(axis=0)
    root = linalg.cholesky(np.atleast_2d(np.cov(shaping.T)), lower=True)
    constant = np.log(np.diag(root)).sum() + size / 2 * np.log(2 * np.pi) - np.log(2)

    def log_ratio(standard: np.ndarray) -> np.ndarray:
        sides = [log_density.many(mean + sign * standard @ root.T)[0] for sign in (1, -1)]
        return np.logaddexp(*sides) + constant + (standard**2).sum(axis=1) / 2

    posterior = log_ratio(linalg.solve_triangular(root, (kept - mean).T, lower=True).T)
    proposed = log_ratio(rng.standard_normal((3 * len(kept), size)))
    odds = np.log(min(len(kept), array_stats.ess(posterior.reshape(chains, -1))) / len(proposed))
    estimate = float(np.median(posterior))
    for _ in range(500):
        above = -np.logaddexp(0, estimate - odds - proposed) - odds
        below = -np.logaddexp(0, posterior - estimate + odds)
        step = logsumexp(above) - np.log(len(above)) - logsumexp(below) + np.log(len(below))
        estimate += float(step)
        if abs(step) < 1e-9:
            break
    errors = (
        relative_error(expit(proposed - estimate + odds)[None], independent=True),
        relative_error(np.exp(below).reshape(chains, -1)),
    )
    return estimate, float(np.hypot(*errors))


def relative_error(terms: np.ndarray, independent: bool = False) -> float:
    """The Monte Carlo error of the log of a mean, from terms by chain and draw."""
    if not terms.std() > 1e-12 * terms.mean():
        return 0.0
    effective = terms.size if independent else min(terms.size, float(array_stats.ess(terms, method="mean")))
    return float(terms.std() / terms.mean() / np.sqrt(effective))
