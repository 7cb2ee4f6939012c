"""An efficacy fit in plain words, with its expected cases and the screening estimate."""

import numpy as np
import pandas as pd

from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Chart, Listing, Section
from bayesero.models.efficacy.cautions.coverage import coverage_moves, coverage_unseen
from bayesero.models.efficacy.cautions.dose_ages import ages_unknown, misplaced_doses
from bayesero.models.efficacy.cautions.fitted import fitted_cohorts
from bayesero.models.efficacy.cautions.maternal import cap_caution, maternal_moves
from bayesero.models.efficacy.cautions.misfit import misfit
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.options import when
from bayesero.models.efficacy.placement import unsurveyed_assumption
from bayesero.models.efficacy.screening import screening_notes, screening_table
from bayesero.results.fittable import Narrative, Summarise
from bayesero.results.summaries import PROB
from bayesero.results.wording import percent, percent_with_interval
from bayesero.tables.kinds.outbreak import UNVACCINATED, VACCINATED

_SOURCES = (
    "Eichner M, Diebner HH, Schubert C, Kreth HW, Dietz K. Estimation of the time-dependent vaccine efficacy "
    "from a measles epidemic. Statistics in Medicine.",
)
_MOST_LISTED = 6
_MOST_PANELS = 12
# Screening estimates have no lower limit, and one wild interval would flatten the rest of a chart.
_LOWEST_DRAWN = -1.0


def narrate(summarise: Summarise, design: Design) -> Narrative:
    cohorts = fitted_cohorts(summarise, design)
    cap = cap_caution(cohorts, design)
    capped = cap is not None
    answer = _answer(summarise, design) + _effectiveness(summarise, design, capped)
    cautions = [*coverage_moves(summarise, design, cohorts), *ages_unknown(summarise, design)]
    cautions += [*coverage_unseen(cohorts, design), *misplaced_doses(summarise, design)]
    if cap is None:
        cautions += [*maternal_moves(summarise, design, cohorts), *misfit(cohorts, design)]
    else:
        cautions.insert(0, cap)
    return Narrative(
        "Vaccine efficacy from an outbreak",
        answer=answer,
        assumptions=_assumptions(design),
        cautions=tuple(cautions),
        sources=_SOURCES,
        sections=(
            _expected_cases(summarise, design),
            _coverage(summarise, design),
            _screening(summarise, design, capped),
        ),
    )


def _answer(summarise: Summarise, design: Design) -> str:
    vaccinated = design.total(VACCINATED).sum()
    cases = f"From {counted(design.total().sum(), 'case')}, {vaccinated:,.0f} of them vaccinated"
    by = design.grouping.by if design.grouping.pooling != "complete" else None
    rows = summarise("efficacy").dropna(subset="lower")
    rows = rows[design.informed().ravel()[rows.index]]
    rows = rows if by else rows.drop_duplicates("period")
    if rows.empty:
        return f"{cases}, vaccine efficacy is not identified."
    ranks = [""] * len(rows)
    if len(rows) > _MOST_LISTED:
        rows, ranks = rows.sort_values("estimate").iloc[[0, -1]], ["lowest at ", "highest at "]
    phrases: list[str] = []
    for rank, (_, row) in zip(ranks, rows.iterrows(), strict=True):
        given = "" if phrases else "for doses given "
        doses = f" {given}{when(row['period'])}" if len(design.changes) else ""
        place = f" in {design.grouping.called(row[by])}" if by else ""
        phrases.append(rank + percent_with_interval(row, named=not phrases) + doses + place)
    waning = _waning(summarise("waning"), design, by) if design.options.waning else ""
    return f"{cases}, vaccine efficacy is {'; '.join(phrases)}.{waning}"


def _effectiveness(summarise: Summarise, design: Design, capped: bool) -> str:
    """Efficacy leaves out the doses that antibodies block, and is easily taken for effectiveness."""
    if not design.schedules["maternal_duration"].any():
        return ""
    if capped:
        return " Maternal protection, as assumed, caps the result: see the caution."
    table = summarise("effectiveness", intervals=False).dropna(subset="lower")
    if table.empty or (design.grouping.by and design.grouping.pooling != "complete"):
        return " That is for doses that maternal antibodies do not block."
    return f" Counting the doses that maternal antibodies block, effectiveness is {_modelled(table.iloc[0])}."


def _modelled(row: pd.Series) -> str:
    # Beside an optimum on the boundary, only a slow profile would give an honest interval.
    return percent_with_interval(row) if "r_hat" in row else percent(row["estimate"])


def _waning(rates: pd.DataFrame, design: Design, by: str | None) -> str:
    rates = rates.dropna(subset="lower")
    if rates.empty:
        return " The rate of waning is not identified."
    row = rates.loc[rates["estimate"].idxmax()]
    estimate, lower, upper = (f"{-np.expm1(-row[key]):.2%}" for key in ("estimate", "lower", "upper"))
    interval = "fixed" if row["lower"] == row["upper"] else f"{lower} to {upper}"
    place = f" in {design.grouping.called(row[by])}, where waning is fastest" if by else ""
    return f" Each year {estimate} ({interval}) of the immune lose their protection{place}."


def _assumptions(design: Design) -> tuple[str, ...]:
    options, groups = design.options, np.arange(design.grouping.size)
    durations = options.maternal_durations(groups)
    protected = design.place(groups[durations > 0])
    stopped = groups[options.last_dose_ages(groups, np.zeros(len(groups))) == 0]
    return (
        "One dose either immunises fully or leaves a person as susceptible as the unvaccinated.",
        "At each age, the vaccinated and the unvaccinated were equally exposed, equally likely to have had "
        "the disease before, and equally likely to be reported.",
        f"Maternal protection lasts {12 * durations.max():.3g} months on average{protected}, and a dose "
        "given during it fails. Efficacy is that of a dose given after it has ended."
        if durations.any()
        else "There is no maternal protection.",
        "Immunity wanes at a constant rate." if options.waning else "Immunity does not wane.",
        f"The rate of vaccination changes at age {listing(f'{age:g}' for age in options.age_breaks)}, and is "
        "zero after that. Every cohort has the same pattern by age, scaled to its own coverage.",
        f"Nobody{design.place(stopped)} was vaccinated after the age of their cohort's survey."
        if len(stopped)
        else "Vaccination follows that pattern after the age of the survey too.",
        "The surveys describe the population that the cases came from, "
        + ("as simple random samples." if options.uncertain_coverage else "without error."),
        "Whether a case's status or date of vaccination was recorded does not depend on what it was.",
        *([f"In cohorts with no survey, {unsurveyed_assumption(options)}."] if options.unsurveyed else []),
    )


def _expected_cases(summarise: Summarise, design: Design) -> Section:
    by, present = design.grouping.by, design.total().ravel() > 0
    keys = [by, "cohort"] if by else ["cohort"]
    columns: dict[str, np.ndarray] = {}
    bars = []
    for name, status in (("unvaccinated", UNVACCINATED), ("vaccinated", VACCINATED)):
        summary = summarise(f"expected_{name}", intervals=False).loc[np.flatnonzero(present)]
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
        label="cases",
        series="cases",
        panel=("status",),
        caption=f"Summed over every {by}." if by else "",
    )
    paragraph = (
        "The model takes each cohort's number of cases as given, and predicts how they divide between "
        "the vaccinated and the unvaccinated."
    )
    listed = Listing("Observed and expected cases", summary[keys].assign(**columns), folded=bool(by))
    return Section(listed.title, (paragraph,), (chart,), (listed,))


def _coverage(summarise: Summarise, design: Design) -> Section:
    by, table = design.grouping.by, summarise("coverage_at_onset", intervals=False)
    rows = table[[by, "cohort"] if by else ["cohort"]].copy()
    rows["age at survey"] = design.by_cohort(design.schedules["survey_age"].to_numpy()).ravel()[table.index]
    rows["surveyed"] = design.coverage().ravel()[table.index]
    rows["at onset"] = table["estimate"]
    paragraph = (
        "Cases are set against coverage at their onset. The model derives it from the surveyed coverage "
        "and the rate of vaccination by age. The higher it is, the better the vaccine looks."
    )
    listed = Listing("Coverage by cohort", rows, ("surveyed", "at onset"), folded=bool(by))
    return Section("Coverage at the onset", (paragraph,), listings=(listed,))


def _screening(summarise: Summarise, design: Design, capped: bool) -> Section:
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
        "coverage at the outbreak, so it understates effectiveness where vaccination went on in between.",
        *screening_notes(design),
    ]
    limits = table[["estimate", "lower", "upper"]]
    if by is None and len(overall) and np.isfinite(limits.iloc[-1][["estimate", "lower"]]).all():
        row = overall.iloc[0]
        modelled = _modelled(row)
        if capped:
            modelled = f"held at {percent(row['estimate'])} by the maternal protection that it assumes"
        paragraphs.append(
            f"Over all cohorts it gives {percent_with_interval(table.iloc[-1], named=True)}. The model's "
            f"effectiveness is {modelled}."
        )
    # With many groups the chart compares groups, and the table keeps their cohorts.
    many = design.grouping.size > _MOST_PANELS
    shown = pooled if many else ~pooled
    screened = table[keys].assign(method="screening", **limits.clip(lower=_LOWEST_DRAWN))
    estimated = table[keys].assign(method="model", estimate=model, lower=model, upper=model)
    cut = " Values below -100% are drawn there." if (table["lower"][shown] < _LOWEST_DRAWN).any() else ""
    chart = Chart(
        "Effectiveness at the outbreak",
        pd.concat([screened[shown], estimated[shown]]).infer_objects(),
        str(by) if many else "cohort",
        "forest" if many else "points",
        label="effectiveness",
        percent=True,
        series="method",
        panel=(by,) if by and not many else (),
        caption=f"Bars are the screening method's 95% intervals.{cut}",
    )
    rows = table.assign(model=model, cohort=table["cohort"].map(str))
    rows = rows.rename(columns={"estimate": "screening"})
    shares = ("coverage", "screening", "lower", "upper", "model")
    listed = Listing("Screening estimates beside the model's", rows, shares, folded=True)
    return Section("The screening method", tuple(paragraphs), (chart,), (listed,))
