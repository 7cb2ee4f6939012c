"""An efficacy fit in plain words, with its expected cases and the screening estimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesero.cautions import Caution
from bayesero.errors import counted, listing
from bayesero.exhibits import Chart, Listing, Section
from bayesero.inference.interface import Narrative, Summarise
from bayesero.inference.summaries import PROB
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.options import Options
from bayesero.models.efficacy.placement import unsurveyed_assumption
from bayesero.models.efficacy.screening import screening_table
from bayesero.models.wording import percent, percent_with_interval
from bayesero.priors import Setting
from bayesero.tables.outbreak import UNVACCINATED, VACCINATED

SOURCES = (
    "Eichner M, Diebner HH, Schubert C, Kreth HW, Dietz K. Estimation of the time-dependent vaccine efficacy "
    "from a measles epidemic. Statistics in Medicine.",
)
_IMPLAUSIBLE_UPTAKE = 20
_MOST_LISTED = 6
_MOST_PANELS = 12
# Screening estimates have no lower limit, and one wild interval would flatten the rest of a chart.
_LOWEST_DRAWN = -1.0


def narrate(summarise: Summarise, design: Design, priors: Mapping[str, Setting]) -> Narrative:
    return Narrative(
        "Vaccine efficacy from an outbreak",
        _answer(summarise, design),
        _assumptions(design.options),
        _cautions(summarise, design, priors),
        SOURCES,
        (_expected_cases(summarise, design), _screening(summarise, design)),
    )


def when(period: str | int) -> str:
    """A period's label, to follow 'given'."""
    if not isinstance(period, str):
        return f"in {period}"
    return f"from {period}" if period[0].isdecimal() else period


def _answer(summarise: Summarise, design: Design) -> str:
    vaccinated = design.total(VACCINATED).sum()
    cases = f"From {counted(design.total().sum(), 'case')}, {vaccinated:,.0f} of them vaccinated"
    by = design.grouping.by if design.grouping.pooling != "complete" else None
    rows = summarise("efficacy")[design.informed().ravel()].dropna(subset="lower")
    rows = rows if by else rows.drop_duplicates("period")
    if rows.empty:
        return f"{cases}, vaccine efficacy is not identified."
    ranks = [""] * len(rows)
    if len(rows) > _MOST_LISTED:
        rows, ranks = rows.sort_values("estimate").iloc[[0, -1]], ["lowest at ", "highest at "]
    phrases: list[str] = []
    for rank, (_, row) in zip(ranks, rows.iterrows(), strict=True):
        doses = f" {'for doses given ' * (not phrases)}{when(row['period'])}" if len(design.changes) else ""
        place = f" in {by} {row[by]}" if by else ""
        phrases.append(rank + percent_with_interval(row, named=not phrases) + doses + place)
    waning = _waning(summarise("waning"), by) if design.options.waning else ""
    return f"{cases}, vaccine efficacy is {'; '.join(phrases)}.{waning}"


def _waning(rates: pd.DataFrame, by: str | None) -> str:
    rates = rates.dropna(subset="lower")
    if rates.empty:
        return " The rate of waning is not identified."
    row = rates.loc[rates["estimate"].idxmax()]
    estimate, lower, upper = (f"{-np.expm1(-row[key]):.2%}" for key in ("estimate", "lower", "upper"))
    interval = "fixed" if row["lower"] == row["upper"] else f"{lower} to {upper}"
    place = f" in {by} {row[by]}, where waning is fastest" if by else ""
    return f" Each year {estimate} ({interval}) of the immune lose their protection{place}."


def _assumptions(options: Options) -> tuple[str, ...]:
    months = f"{12 * options.maternal_duration:.3g}"
    return (
        "One dose either immunises fully or leaves a person as susceptible as the unvaccinated.",
        "At each age, the vaccinated and the unvaccinated were equally exposed, equally likely to have had "
        "the disease before, and equally likely to be reported.",
        f"Maternal protection lasts {months} months on average, and a dose given during it fails. Efficacy "
        "is that of a dose given after it has ended."
        if options.maternal_duration
        else "There is no maternal protection.",
        "Immunity wanes at a constant rate." if options.waning else "Immunity does not wane.",
        f"The rate of vaccination changes at age {listing(f'{age:g}' for age in options.age_breaks)}, and is "
        "zero after that. Every cohort has the same pattern by age, scaled to its own coverage.",
        "The surveys describe the population that the cases came from, "
        + ("as simple random samples." if options.uncertain_coverage else "without error."),
        "Whether a case's status or date of vaccination was recorded does not depend on what it was.",
        *([f"In cohorts with no survey, {unsurveyed_assumption(options)}."] if options.unsurveyed else []),
    )


def _cautions(summarise: Summarise, design: Design, priors: Mapping[str, Setting]) -> tuple[Caution, ...]:
    cautions = []
    uptake_is_open = design.options.uptake_bands and not {"uptake", "uptake_population"} & priors.keys()
    if uptake_is_open and not design.dated_share():
        cautions.append(
            "No date of vaccination is known, so these data say little about the ages at which people were "
            "vaccinated, and efficacy depends on them. If you know them, set uptake in priors=."
        )
    if design.options.uptake_bands:
        uptake = summarise("uptake", intervals=False)
        if ((uptake["estimate"] > _IMPLAUSIBLE_UPTAKE) & (uptake["note"] != "fixed")).any():
            cautions.append(
                "This fit puts almost no vaccination in the main age band, between the first two age breaks. "
                "If that is untrue, its efficacy is wrong too: fix uptake in priors=, or fit by NUTS."
            )
    if design.options.waning and len(design.changes):
        cautions.append(
            "Early doses are also old doses, so one outbreak hardly tells waning from poor early efficacy."
        )
    return (
        *(Caution("data", each) for each in design.uninformed()),
        *(Caution("assumption", each) for each in cautions),
    )


def _expected_cases(summarise: Summarise, design: Design) -> Section:
    by, present = design.grouping.by, design.total().ravel() > 0
    keys = [by, "cohort"] if by else ["cohort"]
    columns: dict[str, np.ndarray] = {}
    bars = []
    for name, status in (("unvaccinated", UNVACCINATED), ("vaccinated", VACCINATED)):
        summary = summarise(f"expected_{name}", intervals=False)[present]
        observed, expected = design.total(status).ravel()[present].astype(int), summary["estimate"].to_numpy()
        columns |= {f"{name}, observed": observed, f"{name}, expected": expected.round(1)}
        for source, values in (("observed", observed), ("expected", expected)):
            bars.append(summary[keys].assign(status=f"{name} cases", cases=source, estimate=values))
    order = {label: place for place, label in enumerate(design.cohort_labels)}
    drawn = pd.concat(bars).sort_values("cohort", key=lambda labels: labels.map(order), kind="stable")
    chart = Chart(
        "Cases by birth cohort",
        drawn.groupby(["status", "cases", "cohort"], sort=False, as_index=False)[["estimate"]].sum(),
        "cohort",
        "bars",
        "cases",
        series="cases",
        panel=("status",),
        caption=f"Summed over every {by}." if by else "",
    )
    return Section(
        "Observed and expected cases",
        (
            "The model takes each cohort's number of cases as given, and predicts how they divide between "
            "the vaccinated and the unvaccinated.",
        ),
        (chart,),
        (Listing("Observed and expected cases", summary[keys].assign(**columns), folded=bool(by)),),
    )


def _screening(summarise: Summarise, design: Design) -> Section:
    by, table = design.grouping.by, screening_table(design, PROB)
    pooled = (table["cohort"] == "all").to_numpy()
    keys = [by, "cohort"] if by else ["cohort"]
    overall = summarise("effectiveness", intervals=False).assign(cohort="all")
    fitted = pd.concat([summarise("cohort_effectiveness", intervals=False), overall])
    model = table[keys].astype(str).merge(fitted.astype(dict.fromkeys(keys, str)), how="left")["estimate"]
    paragraphs = [
        "The screening method sets the odds that a case was vaccinated against the odds of coverage. It "
        "estimates effectiveness at the time of the outbreak, which is lower than efficacy if doses were "
        "blocked by maternal antibodies or immunity has waned. It also takes coverage at the survey for "
        "coverage at the outbreak, so it understates effectiveness where vaccination went on in between."
    ]
    if (
        by is None
        and len(overall)
        and np.isfinite(table.iloc[-1][["estimate", "lower"]].to_numpy(float)).all()
    ):
        # Beside an optimum on the boundary, only a slow profile would give an honest interval.
        row = overall.iloc[0]
        modelled = percent_with_interval(row) if "r_hat" in row else percent(row["estimate"])
        paragraphs.append(
            f"Over all cohorts it gives {percent_with_interval(table.iloc[-1], named=True)}. The model's "
            f"effectiveness is {modelled}."
        )
    # With many groups the chart compares groups, and the table keeps their cohorts.
    many = design.grouping.size > _MOST_PANELS
    shown = pooled if many else ~pooled
    classical = table[["estimate", "lower", "upper"]].clip(lower=_LOWEST_DRAWN)
    drawn = pd.concat(
        [
            table[keys].assign(method="screening", **classical)[shown],
            table[keys].assign(method="model", estimate=model, lower=model, upper=model)[shown],
        ]
    )
    cut = " Values below -100% are drawn there." if (table["lower"][shown] < _LOWEST_DRAWN).any() else ""
    chart = Chart(
        "Effectiveness at the outbreak",
        drawn.infer_objects(),
        str(by) if many else "cohort",
        "forest" if many else "points",
        "effectiveness",
        percent=True,
        series="method",
        panel=(by,) if by and not many else (),
        caption=f"Bars are the screening method's 95% intervals.{cut}",
    )
    listed = table.rename(columns={"estimate": "screening"}).assign(
        model=model, cohort=table["cohort"].map(str)
    )
    shares = ("coverage", "screening", "lower", "upper", "model")
    return Section(
        "The screening method",
        tuple(paragraphs),
        (chart,),
        (Listing("Screening estimates beside the model's", listed, shares, folded=True),),
    )
