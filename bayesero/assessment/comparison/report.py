"""What the report of a comparison holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bayesero.assessment.comparison.verdict import Grounds
from bayesero.core.cautions import Caution, sentences
from bayesero.core.errors import DataError, listing
from bayesero.core.exhibits import Chart, Document, Kind, Listing, Section
from bayesero.inference.fitting import fit_quietly
from bayesero.inference.request import Request
from bayesero.results.charts import along, dimensions
from bayesero.results.fit import METHODS, Fit, record_of
from bayesero.results.fittable import same_model

_LOO = {
    "model": "model",
    "elpd_loo": "score",
    "elpd_diff": "difference",
    "dse": "its standard error",
    "p_loo": "effective parameters",
    "weight": "stacking weight",
    "pareto_k": "largest Pareto k",
}
_BY_PERSON = (
    "The score is the log probability of each observation, predicted without it, summed: higher is better. A "
    "model is told apart from the best when it trails by more than 4 and by more than two standard errors."
)
_BY_CLUSTER = (
    "The score is the log probability of each observation, predicted without its whole cluster, summed with "
    "any weights: higher is better. Standard errors come from the variation between clusters. A model is "
    "told apart from the best when it trails by more than its margin: two standard errors, or more if the "
    "clusters are few, and at least 4 times the design effect of the difference."
)
_AIC = {
    "model": "model",
    "loglik": "log-likelihood",
    "n_parameters": "parameters",
    "aic": "AIC",
    "aic_diff": "difference",
    "bic": "BIC",
}


def comparison_document(
    fits: Mapping[str, Fit], table: pd.DataFrame, answer: str, doubts: Sequence[Caution], grounds: Grounds
) -> Document:
    ranked = {name: fits[name] for name in table["model"]}
    best = next(iter(ranked))
    failed = [repr(name) for name, fit in ranked.items() if not fit.diagnostics.ok]
    verdict = f"{listing(failed)} FAILED diagnostics." if failed else "Every fit passed its diagnostics."
    overlay = "Where the models agree, the choice between them does not matter. Ranges are 95% intervals."
    sections = (
        _ranking(table, grounds),
        Section("Estimates under each model", (overlay,), _overlays(ranked, "model")),
        _wald_beside_posterior(best, ranked),
        Section("Each model's answer", points=tuple(_answer(name, fit) for name, fit in ranked.items())),
        Section("Sources", points=record_of(ranked[best]).narrative.sources),
    )
    cautions = sentences(doubts)
    cautions += [f"Under {best!r}: {caution}" for caution in ranked[best].cautions]
    title = f"Comparison of models: {record_of(ranked[best]).narrative.title}"
    return Document(
        title, answer, trusted=not failed, verdict=verdict, cautions=tuple(cautions), sections=sections
    )


def _answer(name: str, fit: Fit) -> str:
    return " ".join([f"{name} ({METHODS[fit.method]}):", record_of(fit).narrative.answer, *fit.cautions])


def _ranking(table: pd.DataFrame, grounds: Grounds) -> Section:
    paragraphs, charts, listings = [], [], []
    if "elpd_loo" in table:
        rows = table.dropna(subset="elpd_loo")
        meaning = _BY_CLUSTER if grounds.margins else _BY_PERSON
        paragraphs.append(f"{meaning} Stacking weights give the blend of models that predicts best.")
        difference, error = rows["elpd_diff"], 2 * rows["dse"]
        title = "Difference from the best, with two standard errors"
        if grounds.margins:
            error = rows["model"].map(grounds.margins).where(difference < 0, 0)
            title = "Difference from the highest score, with the margin that chance allows"
        gaps = rows[["model"]].assign(estimate=difference, lower=difference - error, upper=difference + error)
        charts.append(Chart(title, gaps, "model", "forest", label="log score", reference=0))
        listings.append(Listing("Cross-validation", rows[list(_LOO)].round(2).rename(columns=_LOO)))
    if "aic" in table:
        rows = table.dropna(subset="aic")
        paragraphs.append("Lower AIC and BIC are better. A difference in AIC of 4 or less settles nothing.")
        gaps = rows[["model"]].assign(estimate=rows["aic_diff"])
        charts.append(Chart("AIC above the best", gaps, "model", "forest", reference=0))
        listings.append(Listing("Information criteria", rows[list(_AIC)].rename(columns=_AIC)))
    return Section("Ranking", tuple(paragraphs), tuple(charts), tuple(listings))


def _overlays(fits: Mapping[str, Fit], series: str) -> tuple[Chart, ...]:
    """For each headline quantity of the first fit, one chart of all the fits that mean the same by it."""
    records = {label: record_of(fit) for label, fit in fits.items()}
    first = next(iter(records.values()))
    charts, group = [], first.contents.group
    for name in first.headline:
        quantity, dims = first.contents.quantities[name], dimensions(first.summarise(name, intervals=False))
        summaries = {
            label: fit.summarise(name, intervals=False)
            for label, fit in records.items()
            if name in fit.headline and fit.contents.quantities[name].label == quantity.label
        }
        tables = {label: table for label, table in summaries.items() if dimensions(table) == dims}
        if len(tables) < 2 or all((table["note"] == "fixed").all() for table in tables.values()):
            continue
        table = pd.concat(tables.values(), ignore_index=True)
        # As categories, the fits keep their colours from chart to chart.
        labels = [label for label, own in tables.items() for _ in range(len(own))]
        table[f"<{series}>"] = pd.Categorical(labels, list(fits))
        absent = listing(repr(label) for label in fits if label not in tables)
        x = along(quantity, table, [dim for dim in dims if dim != group])
        percent = quantity.domain == "probability"
        chart = Chart(
            quantity.label,
            table,
            f"<{series}>",
            "forest",
            label=quantity.unit,
            percent=percent,
            panel=tuple(dims),
        )
        if x and (quantity.curve or pd.api.types.is_numeric_dtype(table[x])):
            kind: Kind = "line" if quantity.curve or len(tables) > 3 else "points"
            panel = tuple(dim for dim in dims if dim != x)
            chart = replace(chart, x=x, kind=kind, series=f"<{series}>", panel=panel)
        caption = f"Not shown, for want of the same quantity: {absent}." if absent else ""
        charts.append(replace(chart, quantity=name, caption=caption))
    return tuple(charts)


def _wald_beside_posterior(name: str, fits: Mapping[str, Fit]) -> Section:
    heading, sampled = "Wald intervals beside posterior intervals", fits[name]
    if sampled.method != "nuts":
        return Section(heading)
    twins = [fit for fit in fits.values() if fit.method != "nuts" and same_model(fit.model, sampled.model)]
    request = Request("mle", sampled.seed, progress=False, backend=record_of(sampled).backend)
    try:
        peak = twins[0] if twins else fit_quietly(sampled.model, request)
    except DataError:
        peak = fit_quietly(sampled.model, replace(request, method="map"))
    if not peak.diagnostics.ok:
        return Section(
            heading, (f"None are shown: optimising {name!r} failed ({peak.diagnostics.reasons}).",)
        )
    meaning = (
        f"For {name!r}. A Wald interval comes from the curvature at the {METHODS[peak.method]}, and "
        "is what most papers report. Where the two differ, the likelihood is skewed or the prior "
        "matters; prefer the posterior's. A value on the boundary has no Wald interval."
    )
    return Section(heading, (meaning,), _overlays({"posterior": sampled, "Wald": peak}, "interval"))
