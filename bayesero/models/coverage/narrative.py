"""A coverage fit in plain words."""

import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.serology.mixture import observation_assumptions
from bayesero.models.coverage.cautions import poorly_identified
from bayesero.models.coverage.design import Design
from bayesero.models.coverage.exposure import FORMS
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.wording import percent_with_interval

_SOURCES = (
    "Gay's model, as given in: Yokota RTC (2013). Estimation of vaccination coverage and waning immunity for "
    "measles, mumps, and rubella from serological surveys in Belgium, 2002 and 2006. MSc thesis, Hasselt "
    "University.",
    "Altmann D, Altmann K (2000). Estimating vaccine coverage by using computer algebra.",
)


def narrate(summarise: Summarise, design: Design, recipe: Recipe) -> Narrative:
    vaccine = recipe.options.vaccine
    form = "saturated" if "exposure" in recipe.priors else recipe.options.exposure
    assumptions = (
        f"A vaccinated person received {listing(vaccine)} together, and seroconverted to each independently, "
        "with a chance that does not depend on age.",
        "Infection with one disease says nothing about infection with another at the same age. If the same "
        "people tend to catch them all, coverage is overstated.",
        f"The share of the unvaccinated who have antibodies {FORMS[form]}.",
        "Antibodies do not wane. Coverage means one dose or more.",
        *observation_assumptions(design, recipe.priors),
    )
    return Narrative(
        "Vaccination coverage from serology",
        answer=_answer(summarise, design),
        assumptions=assumptions,
        cautions=tuple(poorly_identified(summarise, design, vaccine)),
        sources=_SOURCES,
    )


def _answer(summarise: Summarise, design: Design) -> str:
    first, last = design.bands.min(), design.bands.max()
    ages = f"{first} to {last}" if last > first else str(first)
    opening = f"Among {counted(design.count.sum(), 'person', 'people')} aged {ages}, vaccination coverage"
    overall = summarise("overall_coverage")
    if design.populations > 1:
        return _across_groups(opening, overall, design)
    answer = f"{opening} is {percent_with_interval(overall.iloc[0], named=True)}."
    rows = summarise("coverage").dropna(subset="lower").sort_values("estimate")
    # The extremes of many ages differ by chance alone, so they are named only if their intervals part.
    if len(rows) < 2 or rows["upper"].iloc[0] >= rows["lower"].iloc[-1]:
        return answer
    low, high = (f"{percent_with_interval(row)} at age {row['age']}" for row in (rows.iloc[0], rows.iloc[-1]))
    return f"{answer} It runs from {low} to {high}."


def _across_groups(opening: str, overall: pd.DataFrame, design: Design) -> str:
    by, unknown = design.grouping.by, overall["lower"].isna().to_numpy()
    if unknown.all():
        return f"{opening} is {percent_with_interval(overall.iloc[0])}."
    rows = overall[~unknown].sort_values("estimate")
    low, high = rows.iloc[0], rows.iloc[-1]
    rest = f" It is not identified{design.place(unknown)}." if unknown.any() else ""
    if low["estimate"] == high["estimate"]:
        where = design.place(~unknown) if unknown.any() else ""
        return f"{opening} is {percent_with_interval(low, named=True)}{where}.{rest}"
    return (
        f"{opening} runs from {percent_with_interval(low, named=True)} in {low[by]} "
        f"to {percent_with_interval(high)} in {high[by]}.{rest}"
    )
