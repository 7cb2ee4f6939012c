"""The curves by age, and the mean age at infection. None of them enters the likelihood."""

from dataclasses import replace

import numpy as np

from bayesero.modelling.builder import GROUP, Builder
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import force_of, only
from bayesero.models.catalytic.immunity import Process
from bayesero.models.catalytic.quadrature import gauss_nodes


def report_curves(g: Builder, process: Process, design: Design) -> None:
    _mean_age(g, process, design)
    options, force = process.options, force_of(process.options)
    own_ages = [own.ages(fine=options.vaccine or options.maternal) for own in design.own]
    ages = np.unique(np.concatenate(own_ages))
    has_age = np.array([np.isin(ages, own) for own in own_ages])
    g.coord("age", ages)
    groups = np.arange(design.groups)[:, None]
    curves = process.at(groups, design.last_years()[:, None], ages)
    if not force.by_year:
        g.report("foi", only(curves.foi, has_age), GROUP, "age")
    susceptible, dims = only(curves.susceptible, has_age), [GROUP, "age"]
    if force.by_year and len(design.years) > 1 and not design.by_survey:
        g.coord("survey_year", design.years)
        surveyed = [
            np.isin(design.years, own.years) for own in (design.alone if design.dated_apart else [design])
        ]
        susceptible = process.at(groups[..., None], design.years[:, None], ages).susceptible
        susceptible = only(susceptible, np.array(surveyed)[..., None] & has_age[:, None])
        dims.insert(1, "survey_year")
    g.report("seroprevalence", 1 - susceptible, *dims)
    g.report("susceptible", susceptible, *dims)
    if options.vaccine:
        g.report("vaccinated", only(curves.vaccinated, has_age), GROUP, "age")


def _mean_age(g: Builder, process: Process, design: Design) -> None:
    """Of infections up to the oldest age in the data, beyond which the curves are guesses."""
    force = force_of(process.options)
    name, oldest = "mean_age_at_infection", np.array([max(own.oldest, 1) for own in design.own])
    limit = f"{oldest[0]:.3g}" if np.ptp(oldest) == 0 else f"the oldest in each {design.by}'s data"
    label = f"{g.quantities[name].label}, up to {'age ' if np.ptp(oldest) == 0 else ''}{limit}"
    if force.by_year:  # not the age at which those now positive were infected
        label = f"Mean age of new infections at the last survey, were all ages to {limit} equally many"
    if process.options.seroreversion:
        label += ", reinfections included"
    g.quantities[name] = replace(g.quantities[name], label=label)
    ends, which = np.unique(oldest, return_inverse=True)
    # At one date, the force jumps only if it varies by age.
    breaks = force.breaks(ends[-1]) if force.by_age else np.zeros(0)
    rules = [gauss_nodes(np.zeros(1), np.array([end]), breaks) for end in ends]
    longest = max(len(rule.age) for rule in rules)
    age = np.array([np.pad(rule.age, (0, longest - len(rule.age)), mode="edge") for rule in rules])[which]
    weight = np.array([np.pad(rule.weight, (0, longest - len(rule.age))) for rule in rules])[which]
    curves = process.at(np.arange(design.groups)[:, None], design.last_years()[:, None], age)
    infections = curves.foi * curves.susceptible * weight
    g.report(name, (infections * age).sum(axis=1) / infections.sum(axis=1), GROUP)
