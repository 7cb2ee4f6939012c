"""Reasons for doubt that good convergence does not remove, in any family."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.inference.cluster_cautions import cluster_cautions
from bayesero.inference.prior_sensitivity import LEFT_TO_PRIOR, SENSITIVE
from bayesero.inference.residual_runs import worst_runs
from bayesero.results.charts import dimensions
from bayesero.results.record import Record
from bayesero.results.survey.widening import Widening

_FALSE_ALARM = 0.05  # shared among all shares; the true rate is lower, since the fit has seen the data
_FALSE_RUN = 0.01  # shared among all lines
_PART_OF_A_CURVE = 0.2
_MOST_TERMS = 100_000


def general_cautions(fit: Record, widening: Widening | None) -> list[Caution]:
    tables = {name: fit.check(name) for name in fit.contents.checks}
    # Each would speak of the same people, so the first that objects is enough.
    misfit = _run(fit, widening) or _many_misses(tables) or _gross_miss(fit, tables)
    of_clusters = cluster_cautions(fit, widening) if widening else ()
    return [*([Caution("fit", misfit, grave=True)] if misfit else []), *_priors(fit), *of_clusters]


def _run(fit: Record, widening: Widening | None) -> str | None:
    runs = [run for name in fit.contents.checks for run in worst_runs(fit, name, widening)]
    worst = min(runs, key=lambda run: run.chance, default=None)
    if worst is None or worst.chance * len(runs) > _FALSE_RUN:
        return None
    first, last = _shown(worst.first), _shown(worst.last)
    place = {**worst.line, worst.along: first if worst.first == worst.last else f"{first} to {last}"}
    return _miss(fit, worst.check, place, observed=worst.observed, fitted=worst.fitted)


def too_many_misses(missed: int, cells: int) -> bool:
    """Whether more shares lie outside their 95% ranges than chance explains, by three standard errors."""
    return missed > 0.05 * cells + 3 * np.sqrt(0.05 * 0.95 * cells)


def _many_misses(tables: dict[str, pd.DataFrame]) -> str | None:
    missed = sum(int(table["outside"].sum()) for table in tables.values())
    cells = sum(map(len, tables.values()))
    if not too_many_misses(missed, cells):
        return None
    return (
        f"The model fits the data poorly: {missed} of {cells} observed shares fall outside the range "
        "that it predicts, where one in twenty would by chance."
    )


def _gross_miss(fit: Record, tables: dict[str, pd.DataFrame]) -> str | None:
    """A count of misses overlooks one gross miss, and a run overlooks it in a small cell."""
    cells = sum(map(len, tables.values()))
    for name, table in tables.items():
        outside = table[table["outside"]]
        chances = _tails(fit, name, outside)
        if len(outside) and 2 * cells * chances.min() < _FALSE_ALARM:
            row = outside.iloc[int(chances.argmin())]
            place = {dim: row[dim] for dim in dimensions(table, "tested")}
            return _miss(fit, name, place, observed=row["observed"], fitted=row["fitted"])
    return None


def _miss(fit: Record, check: str, place: dict[str, Any], observed: float, fitted: float) -> str:
    joint = fit.contents.combinations.name  # its labels read better alone
    where = ", ".join(
        label if dim == joint else f"{dim.replace('_', ' ')} {_shown(label)}" for dim, label in place.items()
    )
    return (
        f"The model fits the data poorly{f' at {where}' if where else ''}: "
        f"{fit.contents.checks[check].label.lower()} is {observed:.1%}, much further from the "
        f"fitted {fitted:.1%} than chance explains."
    )


def _shown(label: Any) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


def _tails(fit: Record, name: str, rows: pd.DataFrame) -> np.ndarray:
    """Chances too small to count among the replicates, from a beta-binomial with their mean and variance."""
    replicates = fit.group("posterior_predictive")[name].to_numpy()
    replicates = replicates.reshape(len(replicates) * replicates.shape[1], -1)[:, rows.index]
    size = np.maximum(np.rint(rows["tested"].to_numpy()), 1)
    least = 1 / (len(replicates) * size)
    share = (replicates.mean(axis=0) / size).clip(least, 1 - least)
    excess = replicates.var(axis=0) / (size * share * (1 - share)) - 1
    weight = 1 / (excess / np.maximum(size - 1, 1)).clip(1e-7, 0.99) - 1
    if "optimum" in fit.idata:
        share = rows["fitted"].to_numpy().clip(least, 1 - least)
    count = np.rint(rows["observed"].to_numpy() * size)
    # SciPy adds up a term for each count, so a census is scaled down, which only makes it more lenient.
    fewer = np.minimum(size, _MOST_TERMS)
    count = np.rint(count * fewer / size)
    below = stats.betabinom(fewer, share * weight, (1 - share) * weight).cdf([count, count - 1])
    return np.minimum(below[0], 1 - below[1])


def _priors(fit: Record) -> Iterator[Caution]:
    if (table := fit.sensitivity) is None:
        return
    sizes = table["parameter"].value_counts()
    table = _worth_a_caution(table, fit)

    def subjects(verdict: str) -> str:
        flagged = table[table["verdict"] == verdict].groupby("parameter", sort=False).size()
        return "; ".join(
            fit.contents.quantities[str(name)].label
            + (f" ({size} of {sizes[name]} values)" if size < sizes[name] else "")
            for name, size in flagged.items()
        )

    if uninformed := subjects(LEFT_TO_PRIOR):
        yield Caution(
            "prior",
            f"These data say almost nothing about the following, so each is {LEFT_TO_PRIOR}: {uninformed}.",
        )
    if driven := subjects(SENSITIVE):
        drivers = listing(table["driver"][table["verdict"] == SENSITIVE].value_counts().index)
        yield Caution(
            "prior",
            f"The following is {SENSITIVE} on {drivers}, so another prior would move the answer: {driven}.",
        )


def _worth_a_caution(table: pd.DataFrame, fit: Record) -> pd.DataFrame:
    """The ends of a curve often lean on a prior, and the summary marks each such value."""
    quantities = [fit.contents.quantities[name] for name in table["parameter"]]
    curve = np.array([each.curve for each in quantities], dtype=bool)
    incidental = np.array([each.incidental for each in quantities], dtype=bool)
    lines = table.groupby([key for key in ("parameter", fit.contents.group) if key in table], dropna=False)
    marked = lines["verdict"].transform(lambda verdicts: (verdicts != "").mean())
    ends = curve & (marked < _PART_OF_A_CURVE)
    return table[~(incidental | ends)]
