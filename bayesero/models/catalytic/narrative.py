"""A catalytic fit in plain words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesero.errors import counted, listing
from bayesero.exhibits import Chart, Section
from bayesero.inference.interface import Narrative, Summarise
from bayesero.models.catalytic.design import Design
from bayesero.models.catalytic.parameters import FORCES, Options
from bayesero.models.recipe import Recipe
from bayesero.models.wording import percent_with_interval

SOURCES = (
    "Carran S, Ahuka S, Bezirganian S, Ferrari M, Sampson L. A novel catalytic model for estimating "
    "age-specific measles sero-prevalence using case-incidence data: a case study from the Democratic "
    "Republic of the Congo.",
)
_CHILDHOOD = 5
_LATE_PEAK = 15


def narrate(summarise: Summarise, recipe: Recipe, design: Design) -> Narrative:
    options = recipe.options
    return Narrative(
        "Force of infection and vaccine effectiveness" if options.vaccine else "Force of infection",
        _answer(summarise, options, design),
        tuple(_assumptions(recipe, design)),
        (*_cautions(recipe, design), *_late_peak(summarise, options)),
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
    return rows[rows["age"] == min(_CHILDHOOD, rows["age"].max())]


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


def _cautions(recipe: Recipe, design: Design) -> Iterator[str]:
    options, tables, grouping = recipe.options, design.tables, recipe.grouping
    if tables.keys() == {"vaccination"}:
        yield (
            "A vaccination survey alone says nothing about infection: risk, effectiveness and seroprevalence "
            "are left to their priors."
        )
    elif "serology" not in tables:
        weak = "Effectiveness rests mostly on its prior, and risk" if options.vaccine else "Risk rests"
        yield (
            f"There is no serology, so seroprevalence is a prediction. {weak} on how fast cases fall with "
            "age, which the age pyramid and the priors also affect."
        )
    if options.vaccine and "vaccination" not in tables:
        yield (
            "Vaccination is unobserved, so its curve and its effectiveness are left largely to their priors, "
            "and with them the split of immunity between vaccine and infection."
        )
    if options.vaccine and options.protection == "hazard":
        yield (
            "With protection='hazard', effectiveness multiplies the rate of vaccination. It is below the "
            "share of vaccinated children who are protected, which protection='per_child' estimates."
        )
    if grouping.by is None or grouping.pooling == "complete":
        return
    source = "its priors" if grouping.pooling == "none" else "the other groups"
    for name, cells in tables.items():
        if absent := [
            grouping.labels[each] for each in np.setdiff1d(np.arange(grouping.size), cells["group"])
        ]:
            yield f"The {name} table lacks {listing(absent)}. What it would tell there is left to {source}."


def _late_peak(summarise: Summarise, options: Options) -> Iterator[str]:
    if options.form == "standard" and options.foi.startswith("weibull"):
        scales = summarise("infection_scale", intervals=False).dropna(subset="lower")
        if (scales["estimate"] > _LATE_PEAK).any():
            yield (
                "The fitted force of infection peaks late, but this form and its priors are meant for "
                "childhood infections. Use foi='age', or foi='time' if transmission has fallen."
            )
