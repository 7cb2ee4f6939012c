"""Bayes factors for a parameter at one value."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesero.assessment.bayes_factors.bridge import evidence, relative_error
from bayesero.assessment.bayes_factors.conditional import conditional_evidence
from bayesero.assessment.bayes_factors.hypotheses import Hypothesis, prior_of, state
from bayesero.assessment.bayes_factors.result import BRIDGE, SAVAGE_DICKEY, BayesFactor
from bayesero.core.errors import ConvergenceWarning, DataError, check_choice
from bayesero.engine.blocks import Block, entangled
from bayesero.engine.density import Density
from bayesero.engine.posterior import flatten
from bayesero.engine.threads import one_thread
from bayesero.inference.prepared import prepared
from bayesero.results.fit import Fit, record_of
from bayesero.results.fittable import definition_of

_WIDTHS = (1, 0.25, 0.5, 2, 4)
_EDGE = 27.6  # a null on the boundary is evaluated 1e-12 inside it
_PRECISE = 0.04
_MOST_DRAWS = 4000


def bayes_factor(
    fit: Fit,
    parameter: str,
    value: float = 0,
    *,
    method: str = "auto",
    seed: int | None = None,
    **labels: Any,
) -> BayesFactor:
    """The evidence that a parameter equals `value`, against the prior that the fit gave it.

    Args:
        fit: A NUTS fit in which the parameter was free.
        parameter: Its name, such as "waning".
        value: The null value, inside its range or on the boundary.
        method: "auto" uses the Savage-Dickey ratio, by the conditional density, where that is valid and the
            draws come near the null; otherwise bridge sampling. "bridge" always uses bridge sampling.
        seed: For bridge sampling. By default, the fit's.
        **labels: Choose one element, as in `antigen="mumps"`. Elements left unchosen are tested together.
    """
    if not isinstance(fit, Fit) or fit.method != "nuts":
        raise DataError("bayes_factor() needs posterior draws. Give it a fit made with NUTS.")
    check_choice("method", method, ("auto", "bridge"))
    with prepared(definition_of(fit.model), record_of(fit).backend) as density:
        hypothesis = state(density, parameter, value, labels)
    result = test(fit, hypothesis, method == "bridge", fit.seed if seed is None else seed)
    if not result.ok:
        warnings.warn(ConvergenceWarning(" ".join(result.failures)), stacklevel=2)
    return result


def test(fit: Fit, hypothesis: Hypothesis, bridge: bool, seed: int) -> BayesFactor:
    with one_thread(), prepared(definition_of(fit.model), record_of(fit).backend) as density:
        return _test(fit, density, hypothesis, bridge, seed)


def _test(fit: Fit, density: Density, hypothesis: Hypothesis, bridge: bool, seed: int) -> BayesFactor:
    tested = list(hypothesis.coordinates)
    posterior = record_of(fit).group("posterior")
    chains = posterior.sizes["chain"]
    posterior = posterior.isel(draw=slice(None, None, -(-chains * posterior.sizes["draw"] // _MOST_DRAWS)))
    draws = density.bounds.unconstrain(density.join(flatten(posterior, density.graph.free)))
    draws = np.nan_to_num(draws, posinf=36, neginf=-700)
    full = Block(density, entangled(density, hypothesis.coordinates), draws[0])
    null = _null(full, hypothesis)
    averages, shifts = _other_priors(full, draws, hypothesis, chains)

    reason = "it was asked for" if bridge else hypothesis.obstacle
    failures = [] if fit.diagnostics.ok else [fit.diagnostics.verdict]
    notes, log, mcse, method = [], np.nan, np.inf, SAVAGE_DICKEY
    if _impossible(null, draws, tested):
        log, mcse = -np.inf, 0
        notes.append("Some of the data are impossible under the null, which rules it out.")
    elif reason is None:
        at_null = null.log_density(prior=False, jacobian=False)
        log, mcse = _log_mean(at_null.many(draws[:, null.moving])[0] - averages, chains)
        reason = None if mcse < _PRECISE else "too few draws come near the null"
    if reason and mcse > 0:
        offset = _log_prior_at_null(full, null, hypothesis, np.median(draws, axis=0))
        rng = np.random.default_rng([seed, *tested])
        with_null, without = evidence(null, rng), evidence(full, rng)
        log, mcse = with_null.log - offset - without.log, float(np.hypot(with_null.mcse, without.mcse))
        method = BRIDGE
        notes.append(f"Bridge sampling took the place of the Savage-Dickey ratio, because {reason}.")
        failures += [
            f"The draws for bridge sampling FAILED their diagnostics ({each.diagnostics.reasons})."
            for each in (with_null, without)
            if each.diagnostics is not None and not each.diagnostics.ok
        ]
    sensitivity = shifts.assign(log_bf01=log - shifts.pop("shift"), mcse=np.hypot(mcse, shifts["mcse"]))
    return BayesFactor(
        parameter=hypothesis.name,
        value=hypothesis.value,
        log_bf01=float(log),
        mcse=float(mcse),
        method=method,
        prior=str(prior_of(density, tested[0]).free.prior),
        sensitivity=sensitivity[["width", "log_bf01", "mcse"]],
        notes=tuple(notes),
        failures=tuple(failures),
    )


def _null(full: Block, hypothesis: Hypothesis) -> Block:
    density = full.density
    tested = np.isin(np.arange(density.size), hypothesis.coordinates)
    places = density.bounds.unconstrain(np.full(density.size, hypothesis.value))
    places = np.nan_to_num(places, posinf=_EDGE, neginf=-_EDGE)
    return Block(density, full.moving & ~tested, np.where(tested, places, full.anchor))


def _impossible(null: Block, draws: np.ndarray, tested: list[int]) -> bool:
    """Whether the likelihood keeps falling as the boundary comes nearer still."""
    likelihood = null.density.log_density(prior=False, jacobian=False)
    near = null.whole(draws[:5, null.moving])
    nearer = near.copy()
    nearer[:, tested] += np.where(abs(near[:, tested]) == _EDGE, 4 * np.sign(near[:, tested]), 0)
    return all(not likelihood(b)[0] > likelihood(a)[0] - 1 for a, b in zip(near, nearer, strict=True))


def _log_prior_at_null(full: Block, null: Block, hypothesis: Hypothesis, middle: np.ndarray) -> float:
    """The tested coordinates' own term in the null's density, which is no part of its marginal likelihood."""
    density, tested = full.density, list(hypothesis.coordinates)
    moved = middle.copy()
    moved[tested] = null.anchor[tested]
    values = density.bounds.constrain(middle)
    slopes = density.bounds.slope(values)
    # SciPy gives the level in the middle, and the tape the step from there, which rounding would spoil.
    level = sum(prior_of(density, each).logpdf(values[each]) + np.log(slopes[each]) for each in tested)
    total, likelihood = density.log_density(), density.log_density(prior=False, jacobian=False)
    step = total(moved)[0] - likelihood(moved)[0] - total(middle)[0] + likelihood(middle)[0]
    return float(level + step)


def _other_priors(
    full: Block, draws: np.ndarray, hypothesis: Hypothesis, chains: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each draw's log conditional evidence, and the shift of the log marginal likelihood by prior width."""
    density, tested = full.density, hypothesis.coordinates
    priors = [
        [replace(prior_of(density, each), pivot=hypothesis.value, factor=width) for width in _WIDTHS]
        for each in tested
    ]
    if len(tested) == 1:
        likelihood = full.log_density(prior=False, jacobian=False)
        index = int(full.moving[: tested[0]].sum())
        logs = conditional_evidence(likelihood, draws[:, full.moving], index, priors[0])
    else:
        values = density.bounds.constrain(draws)
        logs = np.sum(
            [[p.logpdf(values[:, c]) for p in own] for c, own in zip(tested, priors, strict=True)], 0
        )
    # A prior that already fills its range, such as a uniform one, cannot be widened.
    usual = priors[0][0]
    shares = np.linspace(0.05, 0.95, 19).reshape(-1, *[1] * len(usual.free.shape))
    grid = usual.free.quantile(shares).reshape(len(shares), -1)[:, usual.element]
    rows = [
        (width, *_log_mean(log - logs[0], chains))
        for width, log, prior in zip(_WIDTHS, logs, priors[0], strict=True)
        if width == 1 or np.abs(prior.cdf(grid) - usual.cdf(grid)).max() > 0.02
    ]
    table = pd.DataFrame(rows, columns=["width", "shift", "mcse"]).sort_values("width", ignore_index=True)
    table.loc[~(table["mcse"] < 0.2), ["shift", "mcse"]] = np.nan
    return logs[0], table


def _log_mean(logs: np.ndarray, chains: int) -> tuple[float, float]:
    if not np.isfinite(logs.max()):
        return np.nan, np.inf
    error = relative_error(np.exp(logs - logs.max()).reshape(chains, -1))
    return float(logsumexp(logs) - np.log(len(logs))), error
