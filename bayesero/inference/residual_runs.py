"""Finds runs of neighbouring ages, or cohorts, whose counts lie together on one side of the fit.

Each line of a check, such as one group's ages, is cut into pieces of about as many people, and every run of
pieces is added up. So the runs that are tried, and the bar that they must clear, do not depend on the bands.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from bayesero.engine.posterior import flatten
from bayesero.results.charts import along
from bayesero.results.record import Record
from bayesero.results.summaries import labels_of
from bayesero.results.survey.widening import Widening

_PIECES = 24
# Runs overlap, so the 300 of a line mislead about as often as this many independent ones.
_TRIES = 60
_DRAWS = 500
# A fit has seen the data, and misses them by less than sampling error. This much of that is always allowed.
_LEAST_VARIANCE = 0.5


@dataclass(frozen=True)
class Run:
    """`chance` is that of a run as far out on any one line, were the model right."""

    check: str
    line: dict[str, Any]
    along: str
    first: Any
    last: Any
    observed: float
    fitted: float
    chance: float


@dataclass(frozen=True)
class _Line:
    """By cell: the numbers `tested` and `observed`, the counts `fitted` and `expected` by draw, and their
    sampling `variance`. The squares of the rows of `clusters` add up to the variance of a miss, by design.
    """

    tested: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    expected: np.ndarray
    variance: np.ndarray
    clusters: np.ndarray


def worst_runs(fit: Record, check: str, widening: Widening | None = None) -> Iterator[Run]:
    """The worst run of each line. Small groups can all miss alike, so their sum is a line too."""
    quantity, group = fit.contents.checks[check].quantity, fit.contents.group
    tested = fit.group("constant_data")[check]
    dims = [str(dim) for dim in tested.dims if dim != group]
    axis = along(fit.contents.quantities[quantity], labels_of(tested), dims)
    if axis is None:
        return
    expected = _thinned(fit.group("posterior")[quantity]).clip(0, 1) * tested
    replicates = _thinned(fit.group("posterior_predictive")[check])
    cells = xr.Dataset({"tested": tested, "observed": fit.group("observed_data")[check]})
    if expected.sizes["draw"] < replicates.sizes["draw"]:  # every parameter is fixed
        expected = expected.isel(draw=0, drop=True).broadcast_like(replicates)
    cells = cells.assign(expected=expected, variance=((replicates - expected) ** 2).mean("draw"))
    # Draws about an optimum are only approximate, and can centre far from it.
    optimum = fit.group("optimum")[quantity] * tested if "optimum" in fit.idata else None
    # Widening is on the logit scale, and so moves a mean.
    mean = _thinned(fit.as_sampled[quantity]).clip(0, 1).mean("draw") * tested
    cells = cells.assign(fitted=mean if optimum is None else optimum)
    residuals = None
    if widening is not None:
        draws = flatten(fit.as_sampled, {quantity: None})[quantity]
        shares = (cells["fitted"] / tested).transpose(*tested.dims).to_numpy()
        residuals = widening.residuals(check, shares, draws)
    clusters = None if widening is None or residuals is None else widening.clusters
    cells["clusters"] = (
        ("<deviation>", *tested.dims),
        np.zeros((1, *tested.shape)) if residuals is None else residuals,
    )

    def freedom(line: dict[str, int]) -> float:
        if clusters is None:
            return np.inf
        return float(clusters.allowance([line[group]] if group in line else None).freedom)

    # Cells that the fit does not identify cannot be missed.
    cells = cells.where(cells["expected"].notnull().all("draw"), 0)
    several = group in cells.dims and cells.sizes[group] > 1
    for part in [cells, cells.sum(group)] if several else [cells]:
        yield from _each_line(part.transpose(..., "draw", axis), check, axis, freedom)


def _thinned(draws: xr.DataArray) -> xr.DataArray:
    step = -(-draws.sizes["chain"] * draws.sizes["draw"] // _DRAWS)
    kept = draws.isel(draw=slice(None, None, step))
    others = {dim: kept[dim] for dim in kept.dims[2:]}
    return xr.DataArray(kept.to_numpy().reshape(-1, *kept.shape[2:]).astype(float), others, ["draw", *others])


def _each_line(
    cells: xr.Dataset, check: str, axis: str, freedom: Callable[[dict[str, int]], float]
) -> Iterator[Run]:
    dims = [str(dim) for dim in cells["tested"].dims if dim != axis]
    arrays = [cells[name].transpose(*dims, ..., axis).to_numpy() for name in _Line.__annotations__]
    labels = {dim: cells[dim].to_numpy() for dim in (*dims, axis)}
    for place in np.ndindex(arrays[0].shape[:-1]):
        present = arrays[0][place] > 0
        if not present.any():
            continue
        line = _Line(*(array[place][..., present] for array in arrays))
        run, chance = _worst(line, freedom(dict(zip(dims, place, strict=True))))
        people, ends = line.tested[run].sum(), labels[axis][present][run]
        yield Run(
            check=check,
            line={dim: labels[dim][index] for dim, index in zip(dims, place, strict=True)},
            along=axis,
            first=ends[0],
            last=ends[-1],
            observed=line.observed[run].sum() / people,
            fitted=line.fitted[run].sum() / people,
            chance=chance,
        )


def even_cuts(tested: np.ndarray, pieces: int) -> np.ndarray:
    """Positions, with both ends, that cut cells into up to `pieces` runs of about as many people."""
    people = np.append(0, np.cumsum(tested))
    return np.unique(np.abs(people - np.linspace(0, people[-1], pieces + 1)[:, None]).argmin(axis=1))


def _worst(line: _Line, freedom: float) -> tuple[slice, float]:
    cuts = even_cuts(line.tested, _PIECES)
    starts, ends = (cuts[each] for each in np.triu_indices(len(cuts), 1))

    def by_run(values: np.ndarray) -> np.ndarray:
        running = np.insert(np.cumsum(values, axis=-1), 0, 0, axis=-1)
        return running[..., ends] - running[..., starts]

    expected, sampling = by_run(line.expected), by_run(line.variance)
    residual = np.maximum(sampling - expected.var(axis=0), _LEAST_VARIANCE * sampling)
    residual = np.maximum(residual, (by_run(line.clusters) ** 2).sum(axis=0))
    distance = _distance(by_run(line.observed), by_run(line.fitted), by_run(line.tested), residual)
    worst = distance.argmax()
    return slice(starts[worst], ends[worst]), float(_TRIES * 2 * stats.t.sf(distance[worst], freedom))


def _distance(observed: np.ndarray, mean: np.ndarray, tested: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """In standard errors. The root of the binomial deviance stays nearly normal where counts are few."""
    mean = mean.clip(1e-6, tested - 1e-6)
    count = observed - np.clip(observed - mean, -0.5, 0.5)  # a count is whole, and its mean is not
    deviance = 2 * (special.rel_entr(count, mean) + special.rel_entr(tested - count, tested - mean))
    binomial = mean * (1 - mean / tested)
    # Among rare outcomes the replicates may show no variance at all.
    scale = np.where(binomial < 1, np.maximum(variance, binomial), np.maximum(variance, 1e-3)) / binomial
    return np.sqrt(deviance.clip(0) / scale)
