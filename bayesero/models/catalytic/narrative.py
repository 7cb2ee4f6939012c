"""A catalytic fit in plain words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesero.errors import counted, listing
from bayesero.exhibits import Chart, Section
from bayesero.inference.interface import Narrative, Summarise
from bayesero.models.catalytic.cautions import cautions
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.force import RISK_YEARS
from bayesero.models.catalytic.parameters import FORCES, Options
from bayesero.models.recipe import Recipe
from bayesero.models.wording import percent_with_interval

SOURCES = (
    "Carran S, Ahuka S, Bezirganian S, Ferrari M, Sampson L. A novel catalytic model for estimating "
    "age-specific measles sero-prevalence using case-incidence data: a case study from the Democratic "
    "Republic of the Congo.",
)
_CHILDHOOD = 5


def narrate(summarise: Summarise, recipe: Recipe, design: Design) -> Narrative:
    options = recipe.options
    return Narrative(
        "Force of infection and vaccine effectiveness" if options.vaccine else "Force of infection",
        _answer(summarise, options, design),
        tuple(_assumptions(recipe, design)),
        cautions(summarise, recipe, design),
        SOURCES,
        (_at_risk(summarise, design),),
    )


def _number_with_interval(row: Any, named: bool = False, factor: float = 1) -> str:
    estimate, lower, upper = (factor * row[column] for column in ("estimate", "lower", "upper"))
    if np.isnan(lower):
        return "not identified by these data"
    if lower == upper:
        return f"{estimate:.3g} (fixed)"
    return f"{estimate:.3g} ({'95% interval ' if named else ''}{lower:.3g} to {upper:.3g})"


def _extent(rows: pd.DataFrame, by: str | None, show: Callable[[Any], str]) -> str:
    """'is 3', or 'runs from 1 in A to 5 in B'."""
    known = rows.dropna(subset="lower").sort_values("estimate")
    if by is None or known["estimate"].nunique() < 2:
        return f"is {show((known if len(known) else rows).iloc[0])}"
    low, high = known.iloc[0], known.iloc[-1]
    return f"runs from {show(low)} in {low[by]} to {show(high)} in {high[by]}"


def _susceptible_children(summarise: Summarise, design: Design) -> pd.DataFrame:
    rows = summarise("susceptible", intervals=False)
    if "survey_year" in rows and design.by != "survey_year":
        rows = rows[rows["survey_year"] == design.years[-1]]
    # Below the youngest who were observed, the curve is a guess.
    youngest = min(cells["age_lower"].min() for cells in design.tables.values())
    return rows[rows["age"] == min(max(_CHILDHOOD, np.ceil(youngest)), rows["age"].max())]


def _answer(summarise: Summarise, options: Options, design: Design) -> str:
    by, tables = design.by, design.tables
    nouns = {"serology": ("serum", "sera"), "vaccination": ("vaccination record",), "cases": ("case",)}
    sizes = listing(
        counted(cells["cases" if name == "cases" else "tested"].sum(), *nouns[name])
        for name, cells in tables.items()
    )
    if tables.keys() == {"vaccination"}:
        rows = summarise("vaccinated", intervals=False)
        rows = rows[rows["age"] == rows["age"].max()]
        extent = _extent(rows, by, percent_with_interval)
        return f"From {sizes}, the share vaccinated by age {rows['age'].iloc[0]:g} {extent}."
    span = {"constant": "", "time": f"over the ten years to {design.years[-1]} "}.get(
        options.foi, "up to age ten "
    )
    force = _extent(summarise("risk"), by, lambda row: _number_with_interval(row, named=not by, factor=0.1))
    sentences = [f"From {sizes}, the {'mean ' * bool(span)}yearly force of infection {span}{force}."]
    if options.foi == "time" and not by:
        sentences += _change_over_time(summarise)
    if options.vaccine:
        sentences.append(
            f"Vaccine effectiveness {_extent(summarise('effectiveness'), by, percent_with_interval)}."
        )
    children = _susceptible_children(summarise, design)
    extent = _extent(children, by, percent_with_interval)
    sentences.append(f"The share susceptible at age {children['age'].iloc[0]:g} {extent}.")
    if by:
        sentences.append("Intervals are 95%.")
    return " ".join(sentences)


def _change_over_time(summarise: Summarise) -> Iterator[str]:
    """The earlier year that is most surely above, or below, the last ten."""
    recent = summarise("risk").iloc[0]
    years = summarise("foi", intervals=False).iloc[:-RISK_YEARS].dropna(subset="lower")
    if years.empty:
        return
    high, low = years.iloc[years["lower"].argmax()], years.iloc[years["upper"].argmin()]
    if high["lower"] > recent["upper"] / RISK_YEARS:
        yield f"It was higher earlier: {_number_with_interval(high)} in {high['year']}."
    elif low["upper"] < recent["lower"] / RISK_YEARS:
        yield f"It was lower earlier: {_number_with_interval(low)} in {low['year']}."


def _at_risk(summarise: Summarise, design: Design) -> Section:
    curve, by = summarise("susceptible", intervals=False), design.by
    series = "survey_year" if "survey_year" in curve and by != "survey_year" else None
    charts = [
        Chart(
            "Share susceptible by age",
            curve,
            "age",
            label="Susceptible",
            percent=True,
            series=series,
            panel=(by,) if by else (),
        )
    ]
    if by:
        children = _susceptible_children(summarise, design).sort_values("estimate", ascending=False)
        title = f"Share susceptible at age {children['age'].iloc[0]:g}"
        charts.insert(0, Chart(title, children, by, "forest", "Susceptible", percent=True))
    paragraph = "Susceptible means without antibodies from infection, vaccination or one's mother."
    return Section("Who is still susceptible", (paragraph,), tuple(charts))


def _assumptions(recipe: Recipe, design: Design) -> Iterator[str]:
    options, tables = recipe.options, design.tables
    yield f"The force of infection {FORCES[options.foi]}. Infection does not affect survival."
    if options.vaccine:
        yield (
            "Every birth cohort was vaccinated at the same ages and to the same extent, even if a child "
            "already had antibodies. Recent campaigns, or rising coverage, break this."
        )
        if options.protection == "per_child":
            yield "Effectiveness is the share protected among children who are reported as vaccinated."
    if options.seroreversion:
        yield "Antibodies from infection or vaccine are lost at one rate, leaving a person susceptible."
    else:
        yield "Antibodies from infection or vaccine last for life."
    yield "The mean age at infection is for a population with as many people at every age."
    if options.maternal:
        yield "All are born with maternal antibodies, which prevent infection and go at a constant rate."
    if "serology" in tables and not {"sensitivity", "specificity"} & recipe.priors.keys():
        yield "The serological test makes no errors."
    if "cases" in tables:
        if design.pyramid is not None:
            pyramid = "the age pyramid that was given"
        else:
            pyramid = (
                f"grown by {options.growth:.1%} a year" if options.growth else "as many people at every age"
            )
        yield f"Infections are equally likely to be reported at all ages. The population has {pyramid}."
