"""Convergence checks on NUTS draws. PyMC makes none when nutpie samples."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from bayesero.engine.labels import element_name
from bayesero.engine.memory import pieces
from bayesero.results.diagnostics import Diagnostics, Finding

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_SHARE_AT_FULL_DEPTH = 0.01

_LONGER = "Sample for longer, as in fit(draws=4000, tune=2000)."
_RESHAPE = "give the parameters that the data say least about a tighter prior, or choose a simpler model."


class Mixing(dict[tuple[str, str], np.ndarray]):
    """The statistics of one set of draws, each computed once."""

    def of(self, name: str, draws: xr.DataArray, kind: str) -> np.ndarray:
        if (name, kind) not in self:
            self[name, kind] = mixing_statistic(draws.to_numpy(), kind)
        return self[name, kind]


def mixing_statistic(draws: np.ndarray, kind: str) -> np.ndarray:
    """'r_hat', 'bulk' or 'tail' for each element of draws by chain and draw; NaN where they never vary."""
    flat = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
    parts = [_statistic(flat[rows].astype(float), kind) for rows in pieces(len(flat), flat[:1].size)]
    return np.concatenate([[], *parts]).reshape(draws.shape[2:])


def _statistic(flat: np.ndarray, kind: str) -> np.ndarray:
    result = np.full(len(flat), np.nan)
    varying = np.isfinite(flat).all(axis=(1, 2)) & (flat != flat[:, :1, :1]).any(axis=(1, 2))
    if varying.any() and flat.shape[2] >= 4 and (kind != "r_hat" or flat.shape[1] > 1):
        with np.errstate(all="ignore"):
            if kind == "r_hat":
                result[varying] = array_stats.rhat(flat[varying])
            else:
                tails = (0.05, 0.95) if kind == "tail" else None
                result[varying] = array_stats.ess(flat[varying], method=kind, prob=tails)
    return result


def diagnose(
    watched: Mapping[str, xr.DataArray], statistics: xr.Dataset, mixing: Mixing | None = None
) -> Diagnostics:
    mixing = Mixing() if mixing is None else mixing
    r_hat, worst_r_hat = _worst(watched, mixing, "r_hat")
    bulk, worst_bulk = _worst(watched, mixing, "bulk")
    tail, worst_tail = _worst(watched, mixing, "tail")
    divergences = int(statistics["diverging"].sum())
    full_depth = float(statistics["reached_max_treedepth"].mean())
    several = statistics.sizes["chain"] > 1
    findings = (
        Finding(
            "Agreement between chains (R-hat)",
            measured=f"{r_hat:.4f} for {worst_r_hat}" if np.isfinite(r_hat) else "cannot be computed",
            required=f"at most {MAX_R_HAT}",
            passed=r_hat <= MAX_R_HAT,
            remedy=f"{_LONGER} If that does not help, {_RESHAPE}" if several else "Run at least two chains.",
        ),
        *(
            Finding(
                f"Effective draws ({kind} ESS)",
                measured=f"{np.floor(size):,.0f} for {name}" if np.isfinite(size) else "cannot be computed",
                required=f"at least {MIN_ESS}",
                passed=size >= MIN_ESS,
                remedy=_LONGER,
            )
            for kind, size, name in (("bulk", bulk, worst_bulk), ("tail", tail, worst_tail))
        ),
        Finding(
            "Divergent transitions",
            measured=f"{divergences:,} of {statistics['diverging'].size:,}",
            required="none",
            passed=divergences == 0,
            remedy=f"Take smaller steps, as in fit(target_accept=0.995). If that does not help, {_RESHAPE}",
        ),
        Finding(
            "Draws that hit the tree depth limit",
            measured=f"{full_depth:.1%}",
            required=f"at most {MAX_SHARE_AT_FULL_DEPTH:.0%}",
            passed=full_depth <= MAX_SHARE_AT_FULL_DEPTH,
            remedy=f"The data hardly tell some parameters apart: {_RESHAPE}",
        ),
    )
    values = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail, "divergences": divergences}
    return Diagnostics(findings, values | {"share_at_max_depth": full_depth})


def _worst(watched: Mapping[str, xr.DataArray], mixing: Mixing, kind: str) -> tuple[float, str]:
    """The largest R-hat or the smallest ESS, and whose it is."""
    candidates = []
    for name, draws in watched.items():
        values = mixing.of(name, draws, kind)
        if not np.isnan(values).all():
            at = np.nanargmax(values) if kind == "r_hat" else np.nanargmin(values)
            index = np.unravel_index(at, values.shape)
            labels = (draws[dim].to_numpy()[i] for dim, i in zip(draws.dims[2:], index, strict=True))
            candidates.append((float(values[index]), element_name(name, labels)))
    return (max if kind == "r_hat" else min)(candidates, default=(np.nan, ""))
