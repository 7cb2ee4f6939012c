"""What the report of any fit holds."""

import numpy as np
import pandas as pd

from bayesero.core.cautions import sentences
from bayesero.core.errors import counted
from bayesero.core.exhibits import Chart, Document, Listing, Section
from bayesero.engine.labels import element_name
from bayesero.results.charts import check_chart, dimensions, quantity_chart
from bayesero.results.diagnostics import Diagnostics
from bayesero.results.record import DESIGN_EFFECT, Record
from bayesero.results.summaries import summarise_draws

_OPEN_ROWS = 12
_COMPARED = 4
_MEANINGS = {
    "nuts": "Estimates are posterior medians. Given the model, each true value lies in its interval with "
    "95% probability.",
    "map": "Estimates are the posterior mode, with approximate 95% intervals.",
    "mle": "Estimates are by maximum likelihood, with 95% confidence intervals.",
}
_OF_DESIGN_EFFECT = (
    "The design effect is the factor by which the clusters multiply a variance, and is at least 1. It "
    "leaves out the effect of unequal weights, which the intervals also allow for, and so is smaller than "
    "one measured against a simple random sample."
)


def document(fit: Record, diagnostics: Diagnostics, notes: list[str], seed: int) -> Document:
    told = fit.narrative
    cautions = tuple(sentences(told.cautions))
    others = tuple(note for note in notes if note not in (*cautions, *diagnostics.retries))
    sections = (
        _estimates(fit),
        *told.sections,
        _checks(fit),
        _priors(fit),
        _computation(fit, diagnostics, seed),
        Section("Assumptions", points=told.assumptions),
        Section("Notes on the data and the fit", points=others),
        Section("Sources", points=told.sources),
    )
    whole = Document(
        told.title,
        told.answer,
        trusted=diagnostics.ok,
        verdict=diagnostics.verdict,
        cautions=cautions,
        sections=sections,
    )
    return fit.contents.combinations.split_tables(whole)


def _estimates(fit: Record) -> Section:
    charts, listings = [], []
    singles: dict[bool, list[pd.DataFrame]] = {True: [], False: []}
    values = [
        "estimate",
        "lower",
        "upper",
        *(["design_effect"] if DESIGN_EFFECT in fit.idata else []),
        "note",
    ]
    for name in fit.headline:
        quantity, table = fit.contents.quantities[name], fit.summarise(name)
        percent, dims = quantity.domain == "probability", dimensions(table)
        shown = table[[*dims, *values]]
        if not dims:
            singles[percent].append(shown.assign(quantity=_titled(fit, name)))
            continue
        if (table["note"] != "fixed").any():
            charts.append(quantity_chart(quantity, table, fit.contents.group))
        columns = ("estimate", "lower", "upper") if percent else ()
        listings.append(Listing(_titled(fit, name), shown, columns, folded=len(shown) > _OPEN_ROWS))
    for percent in (False, True):
        if singles[percent]:
            table = pd.concat(singles[percent])[["quantity", *values]]
            listings.insert(0, Listing("", table, ("estimate", "lower", "upper") if percent else ()))
            if percent and (len(table) > 1 or not charts):
                charts.append(Chart("Overall", table, "quantity", "forest", percent=True))
    if not charts:
        charts = [fit.chart(name) for name in fit.headline]
    meanings = (_MEANINGS[fit.method], *([_OF_DESIGN_EFFECT] if DESIGN_EFFECT in fit.idata else []))
    return Section("Estimates", meanings, tuple(charts), tuple(listings))


def _titled(fit: Record, name: str) -> str:
    quantity = fit.contents.quantities[name]
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label


def _checks(fit: Record) -> Section:
    contents = fit.contents
    tables = {name: fit.check(name) for name in contents.checks}
    charts = tuple(
        check_chart(check.label, contents.quantities[check.quantity], tables[name], contents.group)
        for name, check in contents.checks.items()
        if len(tables[name])
    )
    meaning = (
        "Dots are the data. The range is where the fitted model expects 95% of such dots to fall, given each "
        "sample's size. Many dots outside it, or a run of them on one side, mean that the model is wrong."
    )
    return Section("Observed against fitted", (meaning,) if charts else (), charts)


def _priors(fit: Record) -> Section:
    priors = pd.DataFrame(list(fit.contents.priors.items()), columns=["parameter", "prior"], dtype=str)
    listed = Listing("Priors and fixed values", priors, folded=len(priors) > _OPEN_ROWS)
    listings = (listed,) if len(priors) else ()
    if "prior" not in fit.idata:
        return Section("Priors and posteriors", listings=listings)
    shares, charts, flagged = [], [], 0
    for name in fit.headline:
        quantity, table = fit.contents.quantities[name], _before_and_after(fit, name)
        if table is None:
            continue
        flagged += table["flagged"].sum()
        if quantity.domain == "probability":
            shares.append(table)
        else:
            charts.append(
                Chart(quantity.label, table, "value", "forest", label=quantity.unit, series="belief")
            )
    if shares:
        charts.insert(
            0, Chart("Proportions", pd.concat(shares), "value", "forest", percent=True, series="belief")
        )
    meaning = (
        "The prior is what was assumed before the data; the posterior adds the data. Where the two look "
        f"alike, the data have said little. Up to {_COMPARED} values of each quantity are shown."
    )
    if flagged:
        meaning += " Warning: the prior drives the values marked *, so another prior would change them."
    elif fit.sensitivity is not None:
        meaning += " Nudging each prior moved no headline value far. That does not test the model's form."
    return Section("Priors and posteriors", (meaning,), tuple(charts), listings)


def _before_and_after(fit: Record, name: str) -> pd.DataFrame | None:
    """Prior and posterior intervals of a few elements, first of all those that the prior drives."""
    after = fit.summarise(name)
    free = np.flatnonzero(after["note"] != "fixed")
    if not len(free):
        return None
    flagged = after["note"].str.contains("prior").to_numpy()
    rows = [*_spread(np.flatnonzero(flagged)), *_spread(free)]
    rows = sorted(list(dict.fromkeys(rows))[:_COMPARED])
    names = [element_name(name, [after[dim].iloc[row] for dim in dimensions(after)]) for row in rows]
    labels = [f"{each} *" if marked else each for each, marked in zip(names, flagged[rows], strict=True)]
    beliefs = {
        "posterior": after,
        "prior": summarise_draws(fit.group("prior")[name]).loc[after.index],
    }
    return pd.concat(
        table.iloc[rows][["estimate", "lower", "upper"]].assign(
            value=labels, belief=belief, flagged=flagged[rows]
        )
        for belief, table in beliefs.items()
    )


def _spread(rows: np.ndarray) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _COMPARED)).round().astype(int)]


def _computation(fit: Record, diagnostics: Diagnostics, seed: int) -> Section:
    contents, settings = fit.contents, fit.settings
    findings = pd.DataFrame(
        [(f.check, f.measured, f.required, "passed" if f.passed else "FAILED") for f in diagnostics.findings],
        columns=["check", "measured", "should be", "result"],
    )
    if "chains" in settings:
        how = (
            f"The posterior was sampled by NUTS: {counted(settings['chains'], 'chain')} of "
            f"{settings['draws']:,} draws after {settings['tune']:,} tuning steps, with seed {seed}."
        )
    elif "starts" in settings:
        how = f"The optimum was sought from {settings['starts']} starting points, with seed {seed}."
    else:
        how = "Every parameter is fixed, so nothing was estimated."
    if fit.method == "mle" and not contents.design:
        criteria, parameters = contents.criteria(), counted(contents.n_parameters, "parameter")
        how += (
            f" The log-likelihood is {contents.loglik:,.2f} with {parameters}: "
            f"AIC {criteria['AIC']:,.1f}, BIC {criteria['BIC']:,.1f}."
        )
    remedies = dict.fromkeys(f"Remedy: {finding.remedy}" for finding in diagnostics.failures)
    scope = "These checks show whether the computation worked, not whether the model is right."
    listings = (Listing("", findings),) if len(findings) else ()
    return Section(
        "Diagnostics", (f"{how} {scope}",), listings=listings, points=(*diagnostics.retries, *remedies)
    )
