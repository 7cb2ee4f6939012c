"""How the three tables see the curves, and new tables drawn in the same way."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.engine.graph import Check, Tensor, Units
from bayesero.modelling.bands import Nodes
from bayesero.modelling.builder import GROUP, Builder
from bayesero.modelling.likelihoods.counts import (
    concentration,
    draw_dispersed,
    observe_binomial,
    observe_cells,
    observe_dispersed,
)
from bayesero.modelling.likelihoods.people import Choices
from bayesero.modelling.pooling import shared_dims
from bayesero.modelling.serology.accuracy import accuracy, apparent
from bayesero.modelling.survey.sampled import Sampled
from bayesero.modelling.truth import Truth
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import force_of
from bayesero.models.catalytic.immunity import Process
from bayesero.models.catalytic.parameters import Options
from bayesero.models.catalytic.quadrature import gauss_nodes, weighted_sums
from bayesero.tables.kinds.prevalence import age_column


def observe(g: Builder, process: Process, design: Design) -> None:
    """Serology and vaccination are binomial, and the ages of cases multinomial, each over whole bands."""
    options = process.options
    nodes = {name: _nodes(name, design, options) for name in design.tables}
    group, year = (
        np.concatenate([cells[key].to_numpy()[nodes[name].band] for name, cells in design.tables.items()])
        for key in ("group", "survey_year")
    )
    year = np.where((year > 0) & force_of(options).by_year, year, design.years[-1])
    # One evaluation serves all the tables, which often share their ages.
    curves = process.at(group, year, np.concatenate([each.age for each in nodes.values()]))
    start = 0
    for name, cells in design.tables.items():
        own = nodes[name]
        by_band = partial(weighted_sums, owner=own.band, size=len(cells), start=start)
        start += len(own.age)
        if name == "cases":
            width = (cells["age_upper"] - cells["age_lower"]).to_numpy()[own.band]
            people = design.population(cells["group"].to_numpy()[own.band], own.age, options.growth)
            infections = by_band(curves.foi * curves.susceptible, own.weight * width * people)
            _observe_cases(g, options, design, infections)
        elif name == "vaccination":
            vaccinated = by_band(curves.vaccinated, own.weight)
            _observe_survey(g, name, options, design, share=vaccinated, complement=1 - vaccinated)
        else:
            sensitivity, specificity = accuracy(g)
            negative = apparent(by_band(curves.susceptible, own.weight), specificity, sensitivity)
            _observe_survey(g, name, options, design, share=1 - negative, complement=negative)


def _nodes(name: str, design: Design, options: Options) -> Nodes:
    cells = design.tables[name]
    breaks = np.zeros(0) if name == "vaccination" else force_of(options).breaks(design.oldest)
    if name == "cases" and design.pyramid is not None:
        breaks = np.append(breaks, design.pyramid["age_lower"])
    return gauss_nodes(cells["age_lower"].to_numpy(), cells["age_upper"].to_numpy(), breaks)


def _concentration(g: Builder, name: str, options: Options) -> Tensor:
    """By group; None without overdispersion."""
    if not options.overdispersion:
        return None
    correlation = g.parameter(f"{name}_dispersion", *shared_dims(g))
    return g.keep(f"{name}_concentration", pt.broadcast_to(concentration(correlation), g.shape(GROUP)))


def _observe_survey(
    g: Builder, name: str, options: Options, design: Design, share: Tensor, complement: Tensor
) -> None:
    cells = design.tables[name]
    positive, tested = cells["positive"].to_numpy(), cells["tested"].to_numpy()
    size = _concentration(g, name, options)
    people = design.people[name]
    rows = people.binomial_rows(g.graph, people.table["positive"].to_numpy())
    g.keep(name, share)
    if size is None:
        observe_binomial(g, name, share, positive, tested, complement, rows)
    else:
        count = np.column_stack([positive, tested - positive])
        shares = pt.stack([share, complement], axis=1)
        observe_dispersed(g, name, shares, count, size=size[cells["group"].to_numpy()], rows=rows)
    _check(g, name, design, share, size)


def _observe_cases(g: Builder, options: Options, design: Design, infections: Tensor) -> None:
    cells, stratum = design.tables["cases"], design.strata()
    count = cells["cases"].to_numpy()
    totals = weighted_sums(infections, np.ones(len(cells)), stratum, stratum.max() + 1)
    share = g.keep("cases", infections / totals[stratum])
    size = _concentration(g, "cases", options)
    index, real = _by_stratum(stratum)
    if size is None:
        seen = np.flatnonzero(count)
        band = np.nonzero(real)[1][np.argsort(index[real])]  # each cell's place among those of its stratum
        units = Units("cases", pt.log(share[seen]), count[seen])
        observe_cells(g, units, lambda: Choices(share[index] * real, stratum[seen], observed=band[seen]))
    else:
        own_size = size[cells["group"].to_numpy()[index[:, 0]]]
        observe_dispersed(
            g, "cases", shares=share[index] * real, count=count[index] * real, size=own_size, real=real
        )
    _check(g, "cases", design, share, size)


def _by_stratum(stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells with a row for each stratum, and which of those places are not padding."""
    sizes = np.bincount(stratum)
    rank = np.arange(max(int(sizes.max()), 2))
    first = np.cumsum(sizes) - sizes
    index = np.argsort(stratum, kind="stable")[first[:, None] + np.minimum(rank, sizes[:, None] - 1)]
    return index, rank < sizes[:, None]


def _check(g: Builder, name: str, design: Design, share: Tensor, size: Tensor) -> None:
    """Report the fitted share by band, NaN where a group lacks the band, and set the counts against it."""
    cells, bands = design.tables[name], design.bands(name)
    if name == "cases":
        observed, weight = bands.total(cells["cases"]), np.ones(len(cells))
        among = observed.sum(axis=2, keepdims=True) * (bands.total(weight) > 0)
    else:
        observed, among = bands.total(cells["positive"]), bands.total(cells["tested"])
        weight = cells["tested"].to_numpy() / among.ravel()[bands.place]
    column, labels = age_column(*bands.limits.T)
    dims = [GROUP, f"{name}_{column}"]
    g.coord(dims[1], labels)
    if len(bands.years) > 1:
        dims.insert(1, f"{name}_year")
        g.coord(f"{name}_year", bands.years)
    fitted = weighted_sums(share, weight, bands.place, observed.size)
    quantity = f"{name}_fitted"
    g.quantities[quantity] = replace(g.quantities[quantity], along=dims[-1])
    g.report(quantity, fitted.reshape(g.shape(*dims)), *dims)
    if size is not None:
        shown = g.shape(*g.graph.reported[quantity].dims)
        size = size[np.repeat(np.arange(design.groups), observed[0].size).reshape(shown)]
    label = g.quantities[quantity].label
    if people := design.people.get(name):
        had, place = people.table["positive"].to_numpy(), bands.place[people.cell]
        check = people.check(g.graph, label, quantity, place, had=had, tested=people.people)
    else:
        check = Check(label, quantity, positive=observed, tested=among)
    g.check(f"{name}_counts", replace(check, concentration=size))


def _draw_survey(
    people: Sampled, share: np.ndarray, size: np.ndarray | None, rng: np.random.Generator
) -> pd.DataFrame:
    if size is None:
        return people.table.assign(positive=rng.binomial(people.people, share[people.cell]))
    alpha = np.column_stack([share, 1 - share]) * size[:, None]
    if len(people.table) == len(share):
        return people.table.assign(positive=draw_dispersed(alpha[people.cell], people.people, rng)[:, 0])
    shared = rng.beta(*alpha.T.clip(1e-300))  # by all the rows of a cell
    return people.table.assign(positive=rng.binomial(people.people, shared[people.cell]))


def draw_table(
    name: str, design: Design, options: Options, truth: Truth, rng: np.random.Generator
) -> pd.DataFrame:
    cells, share = design.tables[name], truth(name).clip(0, 1)
    size = truth(f"{name}_concentration")[cells["group"].to_numpy()] if options.overdispersion else None
    if name != "cases":
        return _draw_survey(design.people[name], share, size, rng)
    index, real = _by_stratum(design.strata())
    count = cells["cases"].to_numpy().copy()
    for own in (row[kept] for row, kept in zip(index, real, strict=True)):
        chances = share[own] / share[own].sum() if size is None else rng.dirichlet(share[own] * size[own])
        count[own] = rng.multinomial(count[own].sum(), chances)
    return cells.assign(cases=count)
