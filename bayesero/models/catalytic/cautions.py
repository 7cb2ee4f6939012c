"""Reasons to doubt a catalytic fit, each with what to try instead."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayesero.cautions import Caution
from bayesero.errors import listing
from bayesero.inference.interface import Summarise
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.parameters import Options
from bayesero.models.recipe import Recipe
from bayesero.models.wording import percent

_LATE_PEAK = 15
_ADULT = 15


def cautions(summarise: Summarise, recipe: Recipe, design: Design) -> tuple[Caution, ...]:
    found = [*_missing(recipe, design), *_late_peak(summarise, recipe.options)]
    if (serology := design.tables.get("serology")) is not None:
        found += [*_maternal(serology, recipe.options), *_plateau(serology, recipe.options)]
    return tuple(found)


def _missing(recipe: Recipe, design: Design) -> Iterator[Caution]:
    options, tables, grouping = recipe.options, design.tables, recipe.grouping
    if tables.keys() == {"vaccination"}:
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
        if absent := [
            grouping.labels[each] for each in np.setdiff1d(np.arange(grouping.size), cells["group"])
        ]:
            yield Caution(
                "data",
                f"The {name} table lacks {listing(absent)}. What it would tell there is left to {source}.",
            )


def _late_peak(summarise: Summarise, options: Options) -> Iterator[Caution]:
    if options.form == "standard" and options.foi.startswith("weibull"):
        scales = summarise("infection_scale", intervals=False).dropna(subset="lower")
        if (scales["estimate"] > _LATE_PEAK).any():
            yield Caution(
                "assumption",
                "The fitted force of infection peaks late, but this form and its priors are meant for "
                "childhood infections. Use foi='age', or foi='time' if transmission has fallen.",
            )


def _totals(cells: pd.DataFrame) -> tuple[int, int]:
    return int(cells["positive"].sum()), int(cells["tested"].sum())


def _maternal(serology: pd.DataFrame, options: Options) -> Iterator[Caution]:
    young = (serology["age_lower"] < 0.5) & (serology["age_upper"] <= 1)
    (k, n), (later, m) = _totals(serology[young]), _totals(serology[~young & (serology["age_lower"] < 5)])
    if options.maternal or not n * m:
        return
    if stats.fisher_exact([[k, n - k], [later, m - later]], "greater").pvalue < 0.01:
        yield Caution(
            "assumption",
            f"{percent(k / n)} of infants are positive, but only {percent(later / m)} of other young "
            "children. This model takes their mothers' antibodies for infection, and so overstates "
            "immunity. Use maternal=True.",
        )


def _plateau(serology: pd.DataFrame, options: Options) -> Iterator[Caution]:
    """Older adults no more often positive than younger ones, where a steady force would have added many."""
    adults = serology[serology["age_lower"] >= _ADULT]
    age = (adults["age_lower"] + adults["age_upper"]) / 2
    if options.vaccine or options.seroreversion or options.foi == "time" or age.nunique() < 2:
        return
    older = age > (age.min() + age.max()) / 2
    (k, n), (later, m) = _totals(adults[~older]), _totals(adults[older])
    first, second = (np.average(age[rows], weights=adults["tested"][rows]) for rows in (~older, older))
    steady = 1 - (1 - k / n) ** (second / first)
    if k / n < 0.8 and later / m < k / n + 0.02 and stats.binom.cdf(later, m, steady) < 0.001:
        yield Caution(
            "assumption",
            "Seroprevalence stops rising among adults, although many are negative. This model takes that to "
            "mean that only the young are infected. A recent epidemic (foi='time') or a loss of antibodies "
            "(seroreversion=True) would look the same, so compare them.",
        )
