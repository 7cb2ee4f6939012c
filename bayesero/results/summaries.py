"""Estimates and intervals as tidy tables."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

from bayesero.core.errors import DataError, check_choice
from bayesero.engine.domains import Bounds, Domain
from bayesero.engine.labels import element_frame
from bayesero.engine.memory import pieces

PROB = 0.95


class WarnedTable(pd.DataFrame):
    """A summary that shows `attrs["warning"]` above itself."""

    @property
    def _constructor(self) -> type["WarnedTable"]:
        return WarnedTable

    def __repr__(self) -> str:
        return f"{self.attrs.get('warning', '')}\n{super().__repr__()}".lstrip("\n")

    def _repr_html_(self) -> str:
        warning = escape(self.attrs.get("warning", ""))
        return f"<p style='color: #b3261e'><b>{warning}</b></p>{super()._repr_html_()}"


def check_interval(prob: float, kind: str) -> None:
    check_choice("kind", kind, ("eti", "hdi"))
    if not isinstance(prob, float) or not 0 < prob < 1:
        raise DataError(f"prob must lie between 0 and 1, as in prob=0.9, not {prob!r}.")


def labels_of(array: xr.DataArray) -> pd.DataFrame:
    dims = [str(dim) for dim in array.dims if dim not in ("chain", "draw")]
    return element_frame(dims, {dim: array[dim].to_numpy() for dim in dims})


def summarise_draws(array: xr.DataArray, prob: float = PROB, kind: str = "eti") -> pd.DataFrame:
    """The median, standard deviation and interval of draws whose first dimensions are chain and draw."""
    draws = array.to_numpy().reshape(array.sizes["chain"] * array.sizes["draw"], -1)
    parts = [
        _describe(draws[:, columns].astype(float), prob, kind)
        for columns in pieces(draws.shape[1], len(draws))
    ]
    median, spread, lower, upper = np.hstack([np.empty((4, 0)), *parts])
    return labels_of(array).assign(estimate=median, sd=spread, lower=lower, upper=upper)


def _describe(draws: np.ndarray, prob: float, kind: str) -> np.ndarray:
    # Interpolating between infinite draws would give NaN.
    method: Any = "nearest" if np.isinf(draws).any() else "linear"
    lower, median, upper = np.quantile(draws, [(1 - prob) / 2, 0.5, (1 + prob) / 2], axis=0, method=method)
    with np.errstate(invalid="ignore"):
        if kind == "hdi":
            lower, upper = array_stats.hdi(draws.T, prob).T
        spread = np.where((draws == draws[0]).all(axis=0), 0, draws.std(axis=0, ddof=min(len(draws) - 1, 1)))
    return np.array([median, spread, lower, upper])


def wald(estimate: xr.DataArray, error: xr.DataArray, domain: Domain, prob: float) -> pd.DataFrame:
    """Symmetric on the logit or log scale, so that it stays inside the quantity's range."""
    value, sd, link = estimate.to_numpy().ravel(), error.to_numpy().ravel(), Bounds.of(domain)
    with np.errstate(all="ignore"):
        half = stats.norm.ppf((1 + prob) / 2) * sd / link.slope(value)
        lower, upper = (
            np.where(sd == 0, value, link.constrain(link.unconstrain(value) + sign * half))
            for sign in (-1, 1)
        )
    return labels_of(estimate).assign(estimate=value, sd=sd, lower=lower, upper=upper)


def stack(tables: Sequence[pd.DataFrame], first: str, first_value: str) -> pd.DataFrame:
    """Join tables whose dimensions differ, keeping the columns of dimensions together after `first`."""
    dims = [
        column
        for table in tables
        for column in table.columns[: table.columns.get_loc(first_value)]
        if column != first
    ]
    leading = [first, *dict.fromkeys(dims)]
    joined = pd.concat(tables, ignore_index=True)
    return joined[[*leading, *joined.columns.drop(leading)]]
