"""A fit of age at vaccination and of success, in plain words."""

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.exhibits import Chart, Section
from bayesero.modelling.bands import in_months, monthly_nodes
from bayesero.modelling.dose_curves import SOURCES
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.wording import sampling_assumption
from bayesero.models.projection import extrapolation, misfit, survey
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.wording import percent_with_interval

_FORMS = {
    "flexible": "has its own hazard in each month around the age at which the dose is due",
    "weibull": "follows a Weibull distribution",
    "lognormal": "follows a log-normal distribution",
}
_ROUNDS = 300


def narrate(summarise: Summarise, recipe: Recipe) -> Narrative:
    timing, records = recipe.options.timing, recipe.tables.get("vaccination")
    assumptions = ["The chance that a dose protects rises with age on a logistic curve, up to a cap."]
    cautions: list[Caution] = []
    sections: list[Section] = []
    if timing:
        assumptions.append(
            f"Some children are never vaccinated. For the rest, age at vaccination {_FORMS[timing]}."
        )
    if records is not None:
        assumptions += [
            sampling_assumption({"vaccination": records}),
            "All cohorts met the same programme.",
            "Reported doses were given, and whether a dose's age was recorded does not depend on that age.",
            *extrapolation.assumed(recipe, summarise("vaccinated")["age_months"].max()),
        ]
        if recipe.options.past_campaigns:
            assumptions.append("Past campaigns reached children whether or not they had a routine dose.")
            cautions += [*misfit.of_dated_doses(summarise, recipe), *misfit.of_lost_cards(summarise, recipe)]
        elif records["dose_lower"].notna().any():
            sections, doubts = _against_the_records(summarise, recipe, survey.effective_records(recipe))
            cautions += [*doubts, *misfit.of_undated_children(summarise, recipe)]
        cautions += extrapolation.beyond_the_oldest(summarise, recipe)
    title = "Age at vaccination, and the chance that a dose protects"
    return Narrative(
        title,
        _answer(summarise, recipe),
        assumptions=tuple(assumptions),
        cautions=tuple(cautions),
        sources=SOURCES,
        sections=tuple(sections),
    )


def _answer(summarise: Summarise, recipe: Recipe) -> str:
    success = summarise("success").set_index("age_months")
    protects = (
        f"A dose protects {percent_with_interval(success.loc[9], named=True)} of children at 9 months, "
        f"and {percent_with_interval(success.loc[12])} at 12."
    )
    if not recipe.options.timing:
        return protects
    by, vaccinated = recipe.grouping.by, summarise("vaccinated")
    early, last = extrapolation.ages_to_quote(recipe, vaccinated["age_months"].max())
    rows = vaccinated[vaccinated["age_months"] == early].sort_values("estimate")
    if by and np.ptp(rows["estimate"]) > 0:
        ends = (f"{percent_with_interval(row)} in {row[by]}" for row in (rows.iloc[0], rows.iloc[-1]))
        return f"The share vaccinated by {early} months runs from {' to '.join(ends)}. {protects}"
    shares = [f"{percent_with_interval(rows.iloc[0])} of children by {early} months"]
    if "vaccination" not in recipe.tables:
        shares.append(f"{percent_with_interval(summarise('coverage').iloc[0])} in the end")
    elif last > early:
        row = vaccinated[vaccinated["age_months"] == last].iloc[0]
        shares.append(f"{percent_with_interval(row)} by {last} months")
    return f"The routine programme vaccinates {', and '.join(shares)}. {protects}"


def _against_the_records(
    summarise: Summarise, recipe: Recipe, records: pd.DataFrame
) -> tuple[list[Section], list[Caution]]:
    by, fitted = recipe.grouping.by, summarise("vaccinated")
    ages = fitted["age_months"].unique()
    groups = [rows for _, rows in records.groupby("group")]
    table = fitted.assign(observed=np.concatenate([nonparametric(rows, ages) for rows in groups]))
    misses = (table["estimate"] - table["observed"]).abs().fillna(0).to_numpy()
    gaps = misses.reshape(len(groups), -1).max(axis=1)
    # Status alone gives a rough staircase, whose error shrinks as the cube root of the sample.
    noise = np.array([1 / np.cbrt(rows["count"].sum()) for rows in groups])
    cautions = []
    if (poor := np.flatnonzero(gaps > 0.02 + noise)).size:
        cautions.append(misfit.missed_records(recipe, poor, gaps))
    chart = Chart(
        "Share vaccinated, against the records",
        table,
        "age_months",
        percent=True,
        panel=(by,) if by else (),
        caption="Dots are the nonparametric estimate, which assumes no shape.",
    )
    return [Section("Age at vaccination against the records", charts=(chart,))], cautions


def nonparametric(records: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
    """Turnbull's estimate of the share vaccinated before each whole month; NaN where the records thin out."""
    dated = records["dose_lower"].notna().to_numpy()
    lower, upper = (
        in_months(records[f"dose_{end}"].fillna(records[f"age_{end}"])) for end in ("lower", "upper")
    )
    months = np.arange(len(ages))  # the last stands for any later age, or never
    nodes = monthly_nodes(lower, upper)
    behind = np.zeros((len(records), len(months)))
    np.add.at(behind, nodes.band, nodes.weight[:, None] * (nodes.age[:, None] - months).clip(0, 1))
    behind[:, -1] = 0
    possible = np.where(records[["vaccinated"]] == 1, behind, 1 - behind)
    first = np.floor(lower[dated, None]).clip(max=months[-1])
    possible[dated] = (months >= first) & (months < upper[dated, None])
    count, mass = records["count"].to_numpy(), np.full(len(months), 1 / len(months))
    for _ in range(_ROUNDS):
        mass *= (count / (possible @ mass)) @ possible / count.sum()
    # Its last steps rest on a handful of children, and are as good as arbitrary.
    oldest = 0
    if not dated.all():
        oldest = np.quantile(upper[~dated], 0.95, weights=count[~dated], method="inverted_cdf")
    return np.where(ages <= oldest, np.cumsum(mass) - mass, np.nan)
