"""The curves by age, and the mean age at infection. None of them enters the likelihood."""

from dataclasses import replace

import numpy as np

from bayesero.models.builder import GROUP, Builder
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.immunity import Process
from bayesero.models.catalytic.quadrature import band_nodes


def report_curves(g: Builder, process: Process, design: Design) -> None:
    _mean_age(g, process, design)
    options = process.options
    ages = design.ages(fine=options.vaccine or options.maternal or design.oldest <= 2)
    g.coord("age", ages)
    groups = np.arange(design.groups)[:, None]
    curves = process.at(groups, design.last_years()[:, None], ages)
    if options.foi != "time":
        g.report("foi", curves.foi, GROUP, "age")
    susceptible, dims = curves.susceptible, [GROUP, "age"]
    if options.foi == "time" and len(design.years) > 1 and design.by != "survey_year":
        g.coord("survey_year", design.years)
        susceptible = process.at(groups[..., None], design.years[:, None], ages).susceptible
        dims.insert(1, "survey_year")
    g.report("seroprevalence", 1 - susceptible, *dims)
    g.report("susceptible", susceptible, *dims)
    if options.vaccine:
        g.report("vaccinated", curves.vaccinated, GROUP, "age")


def _mean_age(g: Builder, process: Process, design: Design) -> None:
    """Of infections up to the oldest age in the data, beyond which the curves are guesses."""
    name, oldest = "mean_age_at_infection", max(design.oldest, 1)
    label = f"{g.quantities[name].label}, up to age {oldest:.3g}"
    if process.options.foi == "time":  # not the age at which those now positive were infected
        label = f"Mean age of new infections at the last survey, were all ages to {oldest:.3g} equally many"
    g.quantities[name] = replace(g.quantities[name], label=label)
    breaks = np.arange(oldest if process.options.foi == "age" else 0)
    nodes = band_nodes(np.zeros(1), np.array([oldest]), breaks)
    curves = process.at(np.arange(design.groups)[:, None], design.last_years()[:, None], nodes.age)
    infections = curves.foi * curves.susceptible * nodes.weight
    g.report(name, (infections * nodes.age).sum(axis=1) / infections.sum(axis=1), GROUP)
