"""Small simulated surveys, and a quick way to tell whether two models have the same posterior."""

import numpy as np
import pandas as pd
from scipy import optimize

from bayesero.engine.density import Density
from bayesero.engine.labels import element_frame
from bayesero.results.fittable import definition_of
from worlds.literal_waning import MMR, TRUE_RATES, line_list


def survey(years, ages, *, people=60, coverage=0.75, exposure=0.04, seed=0, **doses):
    """Simulated counts by pattern."""
    rng = np.random.default_rng(seed)
    rows = line_list(
        rng, years, ages, people, lambda _: coverage, exposure=lambda _: exposure, **TRUE_RATES, **doses
    )
    return rows.astype(int).groupby(["survey_year", "age", *MMR]).size().reset_index(name="count")


def weighted(table, scale=1.0, seed=0):
    return table.assign(weight=scale * np.random.default_rng(seed).uniform(1, 3, len(table)))


def together(**tables):
    return pd.concat([table.assign(place=place) for place, table in tables.items()], ignore_index=True)


def at_mode(model):
    """Each quantity at the posterior's peak on the sampler's scale, which every datum and prior moves."""
    density = Density(definition_of(model).graph())
    program, graph = density.log_density(), density.graph
    start = density.starts(1, np.random.default_rng(0), middle=0)[0]
    found = optimize.minimize(
        lambda position: tuple(-part for part in program(position)),
        start,
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 1e-15, "gtol": 1e-7, "maxcor": 30},
    )
    values = density.quantities(density.values(found.x[None]))
    return {
        name: element_frame(reported.dims, graph.coords).assign(value=values[name].ravel()).dropna()
        for name, reported in graph.reported.items()
    }


def of_group(tables, place):
    """One group's part of `at_mode`, without the quantities that it lacks."""
    own = {
        name: table[table["place"] == place].drop(columns="place") if "place" in table else table
        for name, table in tables.items()
    }
    return {name: table for name, table in own.items() if len(table)}


def assert_same(one, other, names=None):
    """The same rows and values. A catch-up's label names every group's cohorts, so only its year counts."""
    if names is None:
        assert one.keys() == other.keys()
    for name in names or one:
        pd.testing.assert_frame_equal(
            _in_order(one[name]), _in_order(other[name]), rtol=1e-3, atol=1e-5, obj=name
        )


def _in_order(table):
    labels = table.drop(columns="value").astype(str).replace(", born .*", "", regex=True)
    return labels.assign(value=table["value"]).sort_values(list(labels)).reset_index(drop=True)
