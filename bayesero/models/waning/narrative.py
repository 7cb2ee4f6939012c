"""A waning fit in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Chart, Listing, Section
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.serology.mixture import observation_assumptions
from bayesero.models.waning.design import Design
from bayesero.models.waning.exposure import FORMS
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.wording import percent_with_interval

_SOURCES = (
    "Wood, Goeyvaerts and Hens's model, as given in: Yokota RTC (2013). Estimation of vaccination coverage "
    "and waning immunity for measles, mumps, and rubella from serological surveys in Belgium, 2002 and 2006. "
    "MSc thesis, Hasselt University.",
)


def narrate(summarise: Summarise, design: Design, recipe: Recipe, cautions: tuple[Caution, ...]) -> Narrative:
    waning = summarise("waning")
    return Narrative(
        "Waning immunity from repeated serosurveys",
        answer=_answer(waning, summarise("coverage", intervals=False), design),
        assumptions=(*_assumptions(design, recipe), *observation_assumptions(design, recipe.priors)),
        cautions=cautions,
        sources=_SOURCES,
        sections=(_outlook(summarise, waning, recipe),),
    )


def _rate(row: Any, named: bool = False) -> str:
    """Waning is a fraction of one per cent, so it needs more digits than a share."""
    if np.isnan(row["lower"]):
        return "not identified"
    if row["lower"] == row["upper"]:
        return f"{row['estimate']:.2%} (fixed)"
    decimals = 2 if row["upper"] - row["lower"] >= 2e-4 else 4  # or the interval would read as a point
    estimate, lower, upper = (f"{row[column]:.{decimals}%}" for column in ("estimate", "lower", "upper"))
    return f"{estimate} ({'95% interval ' if named else ''}{lower} to {upper})"


def _answer(waning: pd.DataFrame, coverage: pd.DataFrame, design: Design) -> str:
    by = design.grouping.by if design.populations > 1 else None
    rates: list[str] = []
    for antigen, rows in waning.groupby("antigen", sort=False):
        low, high = (rows.sort_values("estimate").iloc[end] for end in (0, -1))
        rate = _rate(low, named=not rates)
        if low["estimate"] != high["estimate"]:
            rate = f"from {rate} in {low[by]} to {_rate(high)} in {high[by]}"
        rates.append(f"{rate} for {antigen}")
    answer = (
        f"Among {counted(design.count.sum(), 'person', 'people')} surveyed in {listing(design.surveys)}, the "
        f"share of seropositive people who lose their antibodies each year is {listing(rates)}."
    )
    # Pooling also gives a group the coverage of cohorts that only others have.
    coverage = coverage[design.sampled.any(axis=1).ravel()[coverage.index]]
    rows = coverage.dropna(subset="lower").sort_values("estimate")
    if len(rows) < max(len(coverage), 2) or not np.ptp(rows["estimate"]):
        return answer
    ends = [
        f"{percent_with_interval(row)} for those born in {row['birth_cohort']:.0f}"
        + (f" in {row[by]}" if by else "")
        for row in (rows.iloc[0], rows.iloc[-1])
    ]
    return f"{answer} First-dose coverage runs from {ends[0]} to {ends[1]}."


def _assumptions(design: Design, recipe: Recipe) -> Iterator[str]:
    options = recipe.options
    yield (
        f"The vaccinated received {listing(options.vaccine)} together at age {options.vaccination_age:g}, "
        "and seroconverted to each independently. Nobody had antibodies before that."
    )
    for dose in options.doses:
        if dose.age is None:
            yield f"In {dose.year:g} a catch-up reached some of the unvaccinated {dose.born}."
        else:
            yield f"A second dose was offered {dose.label}. It takes as often as the first."
    yield "There was no other vaccination."
    yield "Antibodies wane at the same rate at every age, whether they came from a dose or from infection."
    if len(design.surveys) > 1:
        yield (
            "The surveys share their assays, except as sensitivity= and specificity= say. A less sensitive "
            "assay in a later survey would look like waning."
        )
    form = "saturated" if "annual_exposure" in recipe.priors else options.exposure
    yield (
        "Infection with one disease says nothing about infection with another. A cohort's yearly chance of "
        f"exposure is constant from one survey to the next, and {FORMS[form]}."
    )


def _outlook(summarise: Summarise, waning: pd.DataFrame, recipe: Recipe) -> Section:
    options, groups = recipe.options, [recipe.grouping.by] if recipe.grouping.by else []
    # The half-life falls as waning rises, so its limits are those of waning, swapped.
    lives = waning[[*groups, "antigen"]].assign(years=_half_lives(waning["estimate"]))
    lives["lower"], lives["upper"] = _half_lives(waning["upper"]), _half_lives(waning["lower"])
    projected = summarise("projected_seroprevalence", intervals=False)
    years = sorted(projected["year"].unique())
    exposure = "nobody is infected" if options.future_exposure == "none" else "exposure continues unchanged"
    supposition = (
        f"The projection supposes that {exposure} after a cohort's last survey, and that no dose is "
        "given beyond those in the model. Losing detectable antibodies need not mean losing protection."
    )
    chart = Chart(
        f"Share seropositive in {listing(years)}",
        projected,
        "birth_cohort",
        label="Seroprevalence",
        percent=True,
        series="year" if len(years) > 1 else None,
        panel=(*groups, "antigen"),
    )
    caption = (
        "Years until half of the seropositive have turned negative, if none is boosted; with a 95% interval."
    )
    half_lives = Listing("Half-life of seropositivity", lives, caption=caption)
    return Section("If antibodies go on waning", (supposition,), (chart,), (half_lives,))


def _half_lives(waning: pd.Series) -> pd.Series:
    with np.errstate(divide="ignore"):
        return (np.log(2) / np.abs(np.log1p(-waning))).map(_years)


def _years(years: float) -> str:
    return "" if np.isnan(years) else "over 1,000" if years > 1000 else f"{years:.{int(years < 10)}f}"
