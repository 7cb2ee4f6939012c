"""The report of a sensitivity analysis."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesero.assessment.comparison.ranking import Comparison
from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Chart, Document, Listing, Section
from bayesero.models.efficacy.model import EfficacyDefinition
from bayesero.models.efficacy.options import when
from bayesero.models.efficacy.sensitivity.variations import BASE
from bayesero.results.fit import METHODS, Fit
from bayesero.results.wording import percent

_SHARES = ("estimate", "lower", "upper")
# A smaller move is not worth a mention, even if it leaves a very narrow interval.
_LEAST_MOVE = 0.001
_HEADINGS = {
    "loglik": "log-likelihood",
    "n_parameters": "parameters",
    "aic": "AIC",
    "aic_diff": "AIC from best",
    "elpd_loo": "ELPD",
    "elpd_diff": "ELPD from best",
    "dse": "its standard error",
}


def sensitivity_document(
    fits: Mapping[str, Fit],
    summary: pd.DataFrame,
    comparison: pd.DataFrame,
    ranking: Comparison | None,
    notes: Sequence[str],
) -> Document:
    base = fits[BASE]
    recipe = EfficacyDefinition.of(base.model).recipe
    by, smooth = recipe.grouping.by, recipe.options.smooth
    groups = [by] if by else []
    summary = recipe.grouping.combinations.join(summary)
    efficacy = summary[summary["parameter"] == "efficacy"].infer_objects()
    # An estimate that no case informs is an accident of the prior or the optimiser's start.
    known = efficacy[efficacy["lower"].notna() & (efficacy["note"] != "no case informs it")]
    failed = comparison["scenario"][~comparison["passed"]].tolist()
    method = METHODS[base.method]
    verdict = f"All {len(fits)} fits of the sensitivity analysis ({method}) passed their diagnostics."
    if failed:
        verdict = f"Do not rely on {listing(map(repr, failed))}: FAILED diagnostics."
    keys, values = ["scenario", *groups], [*_SHARES, "note"]
    listings = [
        Listing("Estimates", _side_by_side(known, groups), caption="Efficacy, by date of vaccination."),
        Listing("Efficacy with intervals", efficacy[[*keys, "dates", *values]], _SHARES, folded=True),
    ]
    if len(waning := summary[summary["parameter"] == "waning"]):
        rates = waning[[*keys, *values]].assign(**{name: waning[name].round(4) for name in _SHARES})
        listings.append(Listing("Rate at which immunity wanes, per year", rates))
    charts = _charts(known, groups, smooth)
    sections = (
        Section("Efficacy under each assumption", charts=charts, listings=tuple(listings)),
        Section(
            "The scenarios",
            tuple(ranking.notes if ranking else ()),
            listings=(_fits(comparison),),
            points=(*notes, *_changes(fits)),
        ),
    )
    answer, cautions = _answer(known, groups, len(fits) - 1)
    document = Document(
        "Sensitivity of vaccine efficacy",
        answer=answer + (f" {ranking.verdict}" if ranking else ""),
        trusted=not failed,
        verdict=verdict,
        cautions=(*base.cautions, *cautions),
        sections=sections,
        files={"sensitivity.csv": summary, "sensitivity_fits.csv": comparison},
    )
    return recipe.grouping.combinations.split_tables(document)


def _answer(known: pd.DataFrame, groups: list[str], number: int) -> tuple[str, tuple[str, ...]]:
    """The result, and a caution if an assumption matters."""
    is_base = known["scenario"] == BASE
    pairs = known[~is_base].merge(known[is_base], on=[*groups, "period"], suffixes=("", "_base"))
    if pairs.empty:
        return "Efficacy is not identified, so the scenarios cannot be compared.", ()
    move = (pairs["estimate"] - pairs["estimate_base"]).abs()
    outside = ~pairs["estimate"].between(pairs["lower_base"], pairs["upper_base"]) & (move > _LEAST_MOVE)
    scenarios = counted(number, "scenario")
    cautions: tuple[str, ...] = ()
    if outside.any():
        names = pairs["scenario"][outside].unique()
        answer = (
            f"Of {scenarios}, {len(names)} {'takes' if len(names) == 1 else 'take'} an estimate of efficacy "
            f"outside the 95% interval as fitted: {listing(map(repr, names))}."
        )
        about = listing(pairs["analysis"][outside].unique())
        cautions = (f"Efficacy depends on what is assumed about {about}, by more than its interval shows.",)
    else:
        answer = f"In {scenarios}, every estimate of efficacy stays within the 95% interval as fitted."
    row = pairs.loc[move.idxmax()]
    doses = "" if row["period"] == "all" else f" for doses given {when(row['period'])}"
    place = "".join(f" in {row[group]}" for group in groups)
    return (
        f"{answer} The largest change is from {percent(row['estimate_base'])} to {percent(row['estimate'])}"
        f"{doses}{place}, under {row['scenario']!r}.",
        cautions,
    )


def _charts(known: pd.DataFrame, groups: list[str], smooth: bool) -> tuple[Chart, ...]:
    if known.empty:
        return ()
    if not smooth:
        title, panel = "Vaccine efficacy, by date of vaccination", (*groups, "period")
        return (Chart(title, known, "scenario", "forest", label="efficacy", percent=True, panel=panel),)
    return tuple(
        Chart(
            f"Vaccine efficacy: {analysis}",
            known[known["analysis"].isin([BASE, analysis])],
            "period",
            label="efficacy",
            percent=True,
            series="scenario",
            panel=tuple(groups),
        )
        for analysis in known["analysis"].unique()
        if analysis != BASE
    )


def _side_by_side(known: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    texts = known.assign(estimate=known["estimate"].map(percent), period=known["period"].map(str))
    wide = texts.pivot_table("estimate", [*groups, "scenario"], "period", aggfunc="first", sort=False)
    return wide.reset_index().rename_axis(columns=None)


def _fits(comparison: pd.DataFrame) -> Listing:
    caption = ""
    if "aic" in comparison:
        caption = "A lower AIC is better. Only fits to the same cases are scored."
    elif "elpd_loo" in comparison:
        caption = "A higher ELPD predicts left-out cases better. Only fits to the same cases are scored."
    table = comparison.drop(columns="analysis").round(2).rename(columns=_HEADINGS)
    return Listing("Scenarios", table, caption=caption)


def _changes(fits: Mapping[str, Fit]) -> list[str]:
    """What each scenario assumes about the cases, beyond the first fit."""
    usual = fits[BASE].model.notes
    return [
        f"{name.capitalize()}. {note.removeprefix('Cases: ')}"
        for name, fit in fits.items()
        for note in fit.model.notes
        if note not in usual
    ]
