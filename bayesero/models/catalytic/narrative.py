"""A catalytic fit in plain words."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Chart, Section
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.wording import sampling_assumption
from bayesero.models.catalytic.cautions.dating import Burst, undated_bursts
from bayesero.models.catalytic.cautions.fitted import age_or_time, late_peak, undated
from bayesero.models.catalytic.design import RISK_YEARS, Design
from bayesero.models.catalytic.force import force_of
from bayesero.models.catalytic.parameters import Options
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.wording import number_with_interval, percent_with_interval

SOURCES = (
    "Carran S, Ahuka S, Bezirganian S, Ferrari M, Sampson L. A novel catalytic model for estimating "
    "age-specific measles sero-prevalence using case-incidence data: a case study from the Democratic "
    "Republic of the Congo.",
)
_CHILDHOOD = 5


def narrate(summarise: Summarise, recipe: Recipe, design: Design) -> Narrative:
    options = recipe.options
    bursts = list(undated_bursts(summarise, recipe, design)) if force_of(options).by_year else []
    peak = _later_peak(summarise, options, design)
    at_risk = _susceptible(summarise, design, peak)
    return Narrative(
        "Force of infection and vaccine effectiveness" if options.vaccine else "Force of infection",
        answer=_answer(summarise, options, design, peak=peak, bursts=bursts, at_risk=at_risk),
        assumptions=tuple(_assumptions(recipe, design)),
        cautions=(*late_peak(summarise, options), *age_or_time(options, design, peak), *undated(bursts)),
        sources=SOURCES,
        sections=(_at_risk(summarise, design, at_risk),),
    )


def _extent(rows: pd.DataFrame, by: str | None, show: Callable[[Any], str]) -> str:
    """'is 3', or 'runs from 1 in A to 5 in B'."""
    known = rows.dropna(subset="lower").sort_values("estimate")
    if by is None or known["estimate"].nunique() < 2:
        return f"is {show((known if len(known) else rows).iloc[0])}"
    low, high = known.iloc[0], known.iloc[-1]
    return f"runs from {show(low)} in {low[by]} to {show(high)} in {high[by]}"


def _shared_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Unpooled groups have curves only as far as their own ages."""
    size = rows.groupby("age")["age"].transform("size")
    return rows[size == size.max()]


def _later_peak(summarise: Summarise, options: Options, design: Design) -> float | None:
    """The age at which the force is most surely high, if that is past childhood and well above it."""
    if not force_of(options).by_age or not design.infection:
        return None
    force = _shared_ages(summarise("foi", intervals=False)).groupby("age")["lower"].mean().dropna()
    force = force[force.index < design.oldest]
    childhood = summarise("risk", intervals=False)["estimate"].mean() / RISK_YEARS
    if force.empty or force.idxmax() < RISK_YEARS or force.max() < 2 * childhood:
        return None
    return float(force.idxmax())


def _susceptible(summarise: Summarise, design: Design, peak: float | None) -> pd.DataFrame:
    """The share susceptible at one age that matters, at each group's last survey."""
    rows = summarise("susceptible", intervals=False)
    if "survey_year" in rows and not design.by_survey:
        years = rows.groupby(design.by)["survey_year"].transform("max") if design.by else design.years[-1]
        rows = rows[rows["survey_year"] == years]
    # Below the youngest who were observed, the curve is a guess.
    youngest = min(cells["age_lower"].min() for cells in design.tables.values())
    age = min(max(peak or _CHILDHOOD, np.ceil(youngest)), _shared_ages(rows)["age"].max())
    return summarise("susceptible", where={"age": age}).loc[rows.index[rows["age"] == age]]


def _answer(
    summarise: Summarise,
    options: Options,
    design: Design,
    *,
    peak: float | None,
    bursts: Sequence[Burst],
    at_risk: pd.DataFrame,
) -> str:
    by, tables = design.by, design.tables
    nouns = {"serology": ("serum", "sera"), "vaccination": ("vaccination record",), "cases": ("case",)}
    sizes = listing(
        counted(design.given[name]["cases" if name == "cases" else "tested"].sum(), *nouns[name])
        for name in tables
    )
    if not design.infection:
        age = _shared_ages(summarise("vaccinated", intervals=False))["age"].max()
        extent = _extent(summarise("vaccinated", where={"age": age}), by, percent_with_interval)
        return f"From {sizes}, the share vaccinated by age {age:g} {extent}."
    sentences = [f"From {sizes}, {_force(summarise, options, design, peak)}."]
    if force_of(options).by_year and not by:
        change = list(_change_over_time(summarise, bursts))
        if change and len(design.years) == 1:
            change.append("In one survey, a force that changes with age would look the same.")
        sentences += change
    if options.vaccine:
        extent = _extent(summarise("effectiveness"), by, percent_with_interval)
        sentences.append(f"Vaccine effectiveness {extent}.")
    extent = _extent(at_risk, by, percent_with_interval)
    sentences.append(f"The share susceptible at age {at_risk['age'].iloc[0]:g} {extent}.")
    if by:
        sentences.append("Intervals are 95%.")
    return " ".join(sentences)


def _force(summarise: Summarise, options: Options, design: Design, peak: float | None) -> str:
    by = design.by

    def mean(*, named: bool = not by) -> str:
        return _extent(summarise("risk"), by, lambda row: number_with_interval(row, named, 1 / RISK_YEARS))

    if force_of(options).by_year:
        years = design.last_years()
        end = years[0] if np.ptp(years) == 0 else "each one's last survey"
        return f"the mean yearly force of infection over the ten years to {end} {mean()}"
    if not force_of(options).by_age:
        return f"the yearly force of infection {mean()}"
    if peak is None:
        return f"the mean yearly force of infection up to age ten {mean()}"
    at_peak = summarise("foi", where={"age": peak})
    highest = _extent(at_peak, by, partial(number_with_interval, named=not by))
    return (
        f"the yearly force of infection is highest at about age {peak:g}, where it {highest}. "
        f"Its mean up to age ten {mean(named=False)}"
    )


def _change_over_time(summarise: Summarise, bursts: Sequence[Burst]) -> Iterator[str]:
    """The earlier year that is most surely above the last ten, or the latest that is below them."""
    recent = summarise("risk").iloc[0]
    years = summarise("foi", intervals=False).iloc[:-RISK_YEARS].dropna(subset="lower")
    if years.empty:
        return
    high, lower = years.iloc[years["lower"].argmax()], years[years["upper"] < recent["lower"] / RISK_YEARS]
    if high["lower"] > recent["upper"] / RISK_YEARS:
        burst = next((each for each in bursts if each.first <= high["year"] <= each.last), None)
        if burst:
            yield f"It was higher at some time from {burst.first} to {burst.last}."
        else:
            yield f"It was higher earlier: {number_with_interval(high)} in {high['year']}."
    elif len(lower):
        yield f"It was lower earlier: under {lower['upper'].iloc[-1]:.2g} in {lower['year'].iloc[-1]}."


def _at_risk(summarise: Summarise, design: Design, quoted: pd.DataFrame) -> Section:
    curve, by = summarise("susceptible", intervals=False), design.by
    series = "survey_year" if "survey_year" in curve and not design.by_survey else None
    chart = partial(Chart, label="Susceptible", percent=True)
    charts = [chart("Share susceptible by age", curve, "age", series=series, panel=(by,) if by else ())]
    if by:
        children = quoted.sort_values("estimate", ascending=False)
        title = f"Share susceptible at age {children['age'].iloc[0]:g}"
        charts.insert(0, chart(title, children, by, "forest"))
    paragraph = "Susceptible means without antibodies from infection, vaccination or one's mother."
    return Section("Who is still susceptible", (paragraph,), tuple(charts))


def _assumptions(recipe: Recipe, design: Design) -> Iterator[str]:
    options, tables = recipe.options, design.tables
    yield f"The force of infection {force_of(options).wording}. Infection does not affect survival."
    if surveys := {name: people.table for name, people, _ in design.surveys()}:
        yield sampling_assumption(surveys)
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
        elif options.growth:
            pyramid = f"grown by {options.growth:.1%} a year"
        else:
            pyramid = "as many people at every age"
        yield f"Infections are equally likely to be reported at all ages. The population has {pyramid}."
