"""A survey's results in plain words, and as a paper's first table."""

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Listing, Section
from bayesero.modelling.serology import accuracy
from bayesero.modelling.survey.wording import sampling_assumption
from bayesero.models.seroprevalence.bands import age_label, in_months
from bayesero.models.seroprevalence.design import Design
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.wording import percent_with_interval
from bayesero.tables.kinds.any_results import are_apart

_VALUES = ["estimate", "lower", "upper"]
_OPEN_ROWS = 60
_ROGAN_GLADEN = (
    "Rogan WJ, Gladen B (1978). Estimating prevalence from the results of a screening test. American Journal "
    "of Epidemiology 107: 71-76."
)


def narrate(summarise: Summarise, design: Design) -> Narrative:
    corrected = bool(design.recipe.priors.keys() & accuracy.QUANTITIES)
    return Narrative(
        "Vaccination coverage" if design.words.share == "coverage" else "Seroprevalence",
        answer=_answer(summarise, design, corrected=corrected),
        assumptions=_assumptions(design, corrected=corrected),
        sources=(_ROGAN_GLADEN,) if corrected else (),
        sections=(_first_table(summarise, design, corrected=corrected),),
    )


def _answer(summarise: Summarise, design: Design, *, corrected: bool) -> str:
    options, words = design.recipe.options, design.words
    edges, count = options.bands, design.table["count"].sum()
    first, last = design.band.min(), design.band.max() + 1
    is_open = options.open and last == len(design.labels)
    ages = ""
    if edges:
        ages = f" aged {age_label(edges[first], np.inf if is_open else edges[last], months=in_months(edges))}"
    steps = ["corrected for the test's errors"] * corrected
    steps += ["standardised to the population"] * ("population" in design.recipe.tables)
    how = f", {listing(steps)}," if steps else ""
    apart = are_apart(design.table, design.antigens)
    who = f"{counted(count, 'result')} of people" if apart else counted(count, "person", "people")
    totals = [
        percent_with_interval(row, named=position == 0) + (f" for {row['antigen']}" if design.dims else "")
        for position, (_, row) in enumerate(summarise("total_seroprevalence").iterrows())
    ]
    answer = f"Among {who}{ages}, {words.share}{how} is {listing(totals)}."
    if design.dims:
        return answer
    if design.shape[0] > 1:
        by, labels = str(design.grouping.by), map(str, design.grouping.labels)
        where = f"in {by}" if all(label.isdigit() for label in labels) else "in"
        return answer + _range(summarise("overall_seroprevalence"), where, by)
    return answer + _range(summarise("seroprevalence"), "at ages", "age_band")


def _range(rows: pd.DataFrame, preposition: str, dim: str) -> str:
    """The extremes of many rows differ by chance alone, so they are named only if their intervals part."""
    rows = rows.dropna(subset="lower").sort_values("estimate")
    if len(rows) < 2 or rows["upper"].iloc[0] >= rows["lower"].iloc[-1]:
        return ""
    low, high = (
        f"{percent_with_interval(rows.iloc[end])} {preposition} {rows[dim].iloc[end]}" for end in (0, -1)
    )
    return f" It runs from {low} to {high}."


def _assumptions(design: Design, *, corrected: bool) -> tuple[str, ...]:
    words = design.words
    if corrected:
        errors = (
            "Results err at the rates given for sensitivity and specificity, at every age and in every "
            "group. The estimates are corrected for that. The survey itself says nothing of those rates."
        )
    else:
        errors = "The tests make no errors." if words.share != "coverage" else "Each status is as reported."
    mix = (
        "The population is known exactly, and those sampled stand for their whole band."
        if "population" in design.recipe.tables
        else "The sample's mix of ages and groups, after any weights, estimates the population's."
    )
    unknown = ["That a result is unknown says nothing about what it would have been."]
    sampling = sampling_assumption({"survey": design.table})
    return (errors, sampling, mix, *(unknown if (design.stated < 0).any() else ()))


def _first_table(summarise: Summarise, design: Design, *, corrected: bool) -> Section:
    by, words = design.grouping.by, design.words
    groups, bands = design.grouping.size, len(design.labels)
    counts = np.zeros((groups, bands, len(design.antigens), 2), "int64")
    people = design.results.people
    place = design.group[design.row], design.band[design.row], design.antigen
    np.add.at(counts, place, np.column_stack([people, people * design.had]))

    def rows(name: str, its_counts: np.ndarray, **labels: str) -> pd.DataFrame:
        table = summarise(name)
        tested, positive = its_counts.reshape(-1, 2)[table.index].T
        group = table.index // (its_counts[0].size // 2) if name != "total_seroprevalence" else groups
        return table.assign(**labels, **{words.tested: tested, words.positive: positive}, _order=group)

    parts = [rows("seroprevalence", counts)] if bands > 1 else []
    parts.append(rows("overall_seroprevalence", counts.sum(axis=1), age_band="All ages"))
    if by:
        everyone = {by: "All", "age_band": "All ages"}
        parts.append(rows("total_seroprevalence", counts.sum(axis=(0, 1)), **everyone))
    table = pd.concat(parts, ignore_index=True).sort_values("_order", kind="stable")
    shown = [
        *([by] if by else []),
        *(["age_band"] if bands > 1 or not by else []),
        words.tested,
        words.positive,
    ]
    listings = []
    for antigen in design.antigens:
        own = table[table["antigen"] == antigen] if design.dims else table
        title = antigen.capitalize() if design.dims else ""
        listings.append(Listing(title, own[[*shown, *_VALUES]], tuple(_VALUES), folded=len(own) > _OPEN_ROWS))
    steps = {
        "weighted": design.results.weighted,
        "corrected for sensitivity and specificity": corrected,
        "standardised to the population over all ages": "population" in design.recipe.tables,
    }
    done = [step for step, taken in steps.items() if taken]
    meaning = "The counts are of people, without weights." + (
        f" Estimates are {listing(done)}." if done else ""
    )
    return Section(f"People {words.tested}, and {words.share}", (meaning,), listings=tuple(listings))
