"""Altmann and Altmann's closed-form solution of the coverage model, one age at a time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayesero.core.cautions import sentences
from bayesero.core.errors import DataError, counted, listing
from bayesero.modelling.recipe import Grouping
from bayesero.modelling.serology.sample import Sera, choose_vaccine
from bayesero.models.coverage.design import Design, design_notes
from bayesero.results.summaries import PROB, check_interval
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.reader import Reader, ReadingOptions

_RESAMPLES = 4000


def exact_coverage(
    serology: Source,
    *,
    antigens: Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    intervals: bool = False,
    prob: float = PROB,
    seed: int | None = None,
    **reading: Unpack[ReadingOptions],
) -> pd.DataFrame:
    """The coverage, exposure and seroconversion that reproduce each age's counts exactly.

    It needs three antigens and people with all three results. Values may leave the range 0 to 1 and are
    reported as they are. `solvable` is false, and the values NaN, where there is no unique real solution.
    `coverage_feasible` and `parameters_feasible` are the two conditions of the authors' Theorem 3.2: that
    coverage lies between 0 and 1, and that exposure and seroconversion do too.

    `intervals=True` adds `<name>_lower` and `<name>_upper` from a Bayesian bootstrap of the counts. They are
    NaN where more than `1 - prob` of the resamples have no solution. `attrs["notes"]` lists assumptions.
    """
    check_interval(prob, "eti")
    grouping, reader = Grouping.of(by, "none" if by else "partial"), Reader(reading, by)
    table = read_serology(reader, serology, antigens)
    sera = Sera.read(table, reader, grouping)
    names = choose_vaccine(table.antigens, antigens)
    if len(names) != 3:
        raise DataError(
            f"The exact solution needs three antigens, not {listing(names)}. Choose with antigens=."
        )
    design = Design(replace(sera, antigens=names))
    design.check_bands()
    notes = [*reader.finish(), *design_notes(design, names)]
    if unused := [name for name in table.antigens if name not in names]:
        notes.append(f"Results for {listing(unused)} are not used.")
    if incomplete := design.count[(design.results < 0).any(axis=1)].sum():
        notes.append(f"Left out {counted(incomplete, 'person', 'people')} without all three results.")
    if pressing := [note for note in notes if "Left out" in note] + sentences(reader.cautions):
        warnings.warn(" ".join(dict.fromkeys(pressing)), stacklevel=2)  # a DataFrame does not show its notes

    patterns = np.array(list(np.ndindex(2, 2, 2)))
    cubes = design.total((design.results[:, None] == patterns).all(axis=-1))
    rngs, rows = [np.random.default_rng(seed) for _ in range(design.groups)], []
    for group, age in np.argwhere(design.sampled):
        cube = cubes[group, age].reshape(2, 2, 2).astype("int64")
        # Python's integers are exact; the hyperdeterminant of a large cohort overflows NumPy's.
        solution = solve(cube.astype(object)[..., None], names)
        row = {"group": group, "age": design.age_labels[age], "people": cube.sum()}
        row |= {name: values[0] for name, values in solution.items()}
        rows.append(row | (_bootstrap(cube, names, prob, rngs[group]) if intervals else {}))
    result = sera.grouping.export(pd.DataFrame(rows))
    result.attrs["notes"] = notes
    return result


def solve(cube: np.ndarray, antigens: Sequence[str]) -> dict[str, np.ndarray]:
    """Theorem 3.2, for counts indexed by each antigen's result (1 is positive) and then by sample."""

    def determinant(layer: np.ndarray) -> Any:
        return layer[0, 0] * layer[1, 1] - layer[0, 1] * layer[1, 0]

    layers = [np.moveaxis(cube, axis, 0) for axis in range(3)]
    f2 = np.array([determinant(negative + positive) for negative, positive in layers])
    g2 = np.array([determinant(positive) - determinant(negative) for negative, positive in layers])
    people = cube.sum(axis=(0, 1, 2))
    f3 = 2 * f2[0] * cube[1].sum(axis=(0, 1)) - people * (f2[0] + g2[0])
    f4 = (f2[0] + g2[0]) ** 2 - 4 * f2[0] * determinant(cube[1])

    solvable = (f4 > 0) & (f2 != 0).all(axis=0)
    coverage_feasible = solvable & (f2 > 0).all(axis=0)
    room = f2 - abs(g2)
    parameters_feasible = coverage_feasible & ((room >= 0) & (room**2 >= f4)).all(axis=0)

    people, f2, g2, f3, f4 = (each.astype(float) for each in (people, f2, g2, f3, f4))
    root = np.sqrt(np.where(solvable, f4, np.nan))
    with np.errstate(all="ignore"):
        exposure, seroconversion = (f2 + g2 - root) / (2 * f2), 2 * root / (f2 - g2 + root)
        coverage = (people * root + f3) / (2 * people * root)
    return {
        "coverage": coverage,
        **{f"exposure_{name}": values for name, values in zip(antigens, exposure, strict=True)},
        **{f"seroconversion_{name}": values for name, values in zip(antigens, seroconversion, strict=True)},
        "solvable": solvable,
        "coverage_feasible": coverage_feasible,
        "parameters_feasible": parameters_feasible,
    }


def _bootstrap(
    cube: np.ndarray, antigens: Sequence[str], prob: float, rng: np.random.Generator
) -> dict[str, float]:
    # An eighth of a person in each cell lets patterns that nobody had occur.
    resamples = solve(rng.dirichlet(cube.ravel() + 1 / 8, _RESAMPLES).T.reshape(2, 2, 2, -1), antigens)
    solvable = resamples["solvable"]
    limits = {}
    for name, values in resamples.items():
        if values.dtype == float:
            enough = cube.any() and solvable.mean() >= prob
            ends = np.quantile(values[solvable], [(1 - prob) / 2, (1 + prob) / 2]) if enough else [np.nan] * 2
            limits[f"{name}_lower"], limits[f"{name}_upper"] = ends
    return limits
