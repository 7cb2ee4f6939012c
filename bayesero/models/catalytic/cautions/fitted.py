"""Reasons to doubt a catalytic fit, each with what to try instead."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.errors import likewise, listing
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.wording import weighting_doubts
from bayesero.models.catalytic.cautions.dating import Burst
from bayesero.models.catalytic.cautions.shapes import odd_shapes
from bayesero.models.catalytic.design import RISK_YEARS, Design
from bayesero.models.catalytic.force import force_of
from bayesero.models.catalytic.parameters import Options
from bayesero.results.fittable import Summarise

_LATE_PEAK = 15
_TOO_YOUNG = 7  # data that stop by this age leave much of `risk` unseen


def doubts(recipe: Recipe, design: Design) -> Iterator[Caution]:
    """Those that are known before fitting."""
    yield from _missing(recipe, design)
    if "serology" in design.tables:
        yield from odd_shapes(recipe, design.people["serology"])
    for survey in design.surveys():
        yield from weighting_doubts(*survey, recipe.grouping)
    force = force_of(recipe.options)
    if force.by_age or force.by_year:
        yield from _unseen_ages(recipe, design)
    yield from _loss_or_force(recipe, design)


def _loss_or_force(recipe: Recipe, design: Design) -> Iterator[Caution]:
    force = force_of(recipe.options)
    free = force.smooth and (force.by_age or len(design.years) == 1)
    if free and recipe.options.seroreversion and "seroreversion" not in recipe.priors:
        yield Caution(
            "assumption",
            "A smooth force of infection can make up for any faster loss of antibodies, so these data cannot "
            "settle both. The force, and the mean age at infection, which counts reinfections, depend on "
            "the rate of loss: set seroreversion in priors= from outside evidence.",
        )


def age_or_time(options: Options, design: Design, peak: float | None) -> Iterator[Caution]:
    """A fall of seroprevalence, which seroreversion allows, could not come from a change over time."""
    if peak is not None and force_of(options).smooth and not options.seroreversion and len(design.years) == 1:
        yield Caution(
            "assumption",
            "This fit has adults infected faster than children. In one survey, transmission that has fallen "
            "over the years (foi='time') would look the same. Choose by what is known of the infection.",
        )


def _missing(recipe: Recipe, design: Design) -> Iterator[Caution]:
    options, tables, grouping = recipe.options, design.tables, recipe.grouping
    if not design.infection:
        yield Caution(
            "assumption",
            "A vaccination survey alone says nothing about infection: risk, effectiveness and seroprevalence "
            "are left to their priors.",
        )
    elif "serology" not in tables:
        weak = "Effectiveness rests mostly on its prior, and risk" if options.vaccine else "Risk rests"
        yield Caution(
            "assumption",
            f"There is no serology, so seroprevalence is a prediction. {weak} on how fast cases fall with "
            "age, which the age pyramid and the priors also affect.",
        )
    if options.vaccine and "vaccination" not in tables:
        yield Caution(
            "assumption",
            "Vaccination is unobserved, so its curve and its effectiveness are left largely to their priors, "
            "and with them the split of immunity between vaccine and infection.",
        )
    if options.vaccine and options.protection == "hazard":
        yield Caution(
            "assumption",
            "With protection='hazard', effectiveness multiplies the rate of vaccination. It is below the "
            "share of vaccinated children who are protected, which protection='per_child' estimates.",
        )
    if grouping.by is None or grouping.pooling == "complete":
        return
    source = "its priors" if grouping.pooling == "none" else "the other groups"
    for name, cells in tables.items():
        absent = [grouping.labels[each] for each in np.setdiff1d(np.arange(grouping.size), cells["group"])]
        if absent:
            yield Caution(
                "data",
                f"The {name} table lacks {listing(absent)}. What it would tell there is left to {source}.",
            )


def late_peak(summarise: Summarise, options: Options) -> Iterator[Caution]:
    if options.form == "standard" and "infection_scale" in force_of(options).quantities:
        scales = summarise("infection_scale", intervals=False).dropna(subset="lower")
        if (scales["estimate"] > _LATE_PEAK).any():
            yield Caution(
                "assumption",
                "The fitted force of infection peaks late, but this form and its priors are meant for "
                "childhood infections. Use foi='age', or foi='time' if transmission has fallen.",
            )


def _unseen_ages(recipe: Recipe, design: Design) -> Iterator[Caution]:
    """`risk` covers the first ten years of life, or the last ten of the calendar, whoever was sampled."""
    apart = len(design.sampled) > 1
    stop, start = [], []
    for place, own in enumerate(design.sampled):
        label = recipe.grouping.labels[place] if apart else ""
        if not own.infection:
            continue
        earlier = np.ptp(own.years) if force_of(recipe.options).by_year else 0
        if max(cells["age_upper"].max() for cells in own.infection) + earlier <= _TOO_YOUNG:
            stop.append(label)
        if min(cells["age_lower"].min() for cells in own.infection) >= RISK_YEARS:
            start.append(label)
    support = "the other groups" if apart and not design.apart else "its priors"
    for places, ages in ((stop, f"stop by age {_TOO_YOUNG}"), (start, f"have nobody under {RISK_YEARS}")):
        if places:
            yield Caution(
                "assumption",
                f"The data on infection{f' in {listing(places, 5)}' if apart else ''} {ages}, so risk, a "
                "ten-year sum, and the mean age at infection rest on the form of the curve and on "
                f"{support}. Quote seroprevalence at the ages that were sampled.",
            )


def undated(bursts: Sequence[Burst]) -> Iterator[Caution]:
    if not bursts:
        return
    burst = bursts[0]
    others = list(dict.fromkeys(each.place for each in bursts if each.place != burst.place))
    spans = listing(f"{each.first} to {each.last}" for each in bursts if each.place == burst.place)
    limit = "between the surveys" if burst.between_surveys else "more exactly, with these ages and surveys"
    yield Caution(
        "assumption",
        f"Much infection{f' in {burst.place}' if burst.place else ''} fell in {spans}, but the data cannot "
        f"date it {limit}. The force for each of those years, and its interval, come from smoothing: rely "
        f"only on their sum.{likewise(others)}",
    )
