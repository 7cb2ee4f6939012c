"""What a serosurvey adds to cases and a vaccination survey."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayesero.core.errors import DataError
from bayesero.core.exhibits import Chart, Document, Listing, Section, document_of, notebook_card
from bayesero.core.packing import PACKINGS, Packed
from bayesero.inference.request import Request
from bayesero.inference.sampling.attempts import DEFAULTS
from bayesero.models.catalytic.design import UNSEEN
from bayesero.models.catalytic.force import force_of
from bayesero.models.catalytic.inputs import design_notes
from bayesero.models.catalytic.model import Catalytic, CatalyticDefinition
from bayesero.results.fit import Fit, record_of
from bayesero.results.summaries import PROB, stack

WITHOUT, WITH = "without serology", "with serology"
_OF_SEROLOGY = ("sensitivity", "specificity", "serology_dispersion")


@dataclass(repr=False, eq=False)
class SerologyGain:
    """A catalytic model, with and without its serology. `bs.plot`, `bs.report` and `bs.save` take it.

    Attributes:
        fits: The two fits, named "without serology" and "with serology".
    """

    fits: dict[str, Fit]

    def summary(self, names: str | list[str] | None = None, *, prob: float = PROB) -> pd.DataFrame:
        """Both fits' summaries, told apart by `data`; by default, of `risk` and `effectiveness`."""
        tables = []
        for data, fit in self.fits.items():
            table = pd.DataFrame(fit.summary(names or self._compared, prob=prob))
            table.insert(1, "data", data)
            tables.append(table)
        return stack(tables, "parameter", "estimate")

    @property
    def _compared(self) -> list[str]:
        return [name for name in ("risk", "effectiveness") if name in self.fits[WITH].quantities]

    @property
    def _misdated(self) -> list[str]:
        """Format 1 dated the fit without serology by its cases alone."""
        reduced, full = (CatalyticDefinition.of(self.fits[data].model) for data in (WITHOUT, WITH))
        before, after = reduced.design.years[-1], full.design.years[-1]
        if not force_of(full.recipe.options).by_year or before == after:
            return []
        return [
            f"The two fits describe different decades, to {before} and to {after}. Run serology_gain again."
        ]

    def _document(self) -> Document:
        full = self.fits[WITH]
        design, charts, sentences = CatalyticDefinition.of(full.model).design, [], []
        combinations = record_of(full).contents.combinations
        rows = design.by or "parameter"
        for name in self._compared:
            quantity, table = record_of(full).contents.quantities[name], combinations.join(self.summary(name))
            percent = quantity.domain == "probability"
            charts.append(Chart(quantity.label, table, rows, "forest", percent=percent, series="data"))
            sentences.append(_movement(name, table, percent))
        curves = combinations.join(self.summary("seroprevalence"))
        oldest = design.tables["serology"]["age_upper"].max()
        curves = curves[curves["age"] <= max(oldest, curves["age"].min())]
        panel = tuple(dict.fromkeys(dim for dim in (design.by, "survey_year") if dim and dim in curves))
        if "survey_year" in curves:
            curves = curves.dropna(subset="survey_year")
        title = "Seroprevalence, at the ages of the serosurvey"
        charts.append(Chart(title, curves, "age", percent=True, series="data", panel=panel))
        table = self.summary()
        meaning = (
            "Without serology, seroprevalence is predicted from the other tables. Where the fits differ, "
            "the tables disagree with each other, or with the priors."
        )
        shown = table.drop(columns=["sd", "r_hat", "ess_bulk"], errors="ignore")
        listing = Listing("Estimates with and without serology", shown, folded=len(shown) > 12)
        failed = [
            f"{data.capitalize()}: {fit.diagnostics.verdict}"
            for data, fit in self.fits.items()
            if not fit.diagnostics.ok
        ]
        return Document(
            "What serology adds",
            answer=" ".join(sentences),
            trusted=not failed,
            verdict=" ".join(failed) or "Both fits, with and without serology, passed their diagnostics.",
            cautions=(*self._misdated, *full.cautions),
            sections=(Section("What serology adds", (meaning,), tuple(charts), (listing,)),),
            files={"serology_gain.csv": table},
        )

    def __repr__(self) -> str:
        document = self._document()
        return "\n".join([document.title, document.verdict, document.answer])

    _repr_html_ = notebook_card


def _movement(name: str, table: pd.DataFrame, percent: bool) -> str:
    means = table.assign(width=table["upper"] - table["lower"]).groupby("data")[["estimate", "width"]].mean()
    if not means["width"][WITHOUT] > 0:
        return f"The value of {name} is fixed."
    before, after = (format(means["estimate"][data], ".0%" if percent else ".3g") for data in (WITHOUT, WITH))
    average = " on average" if len(table) > 2 else ""
    ratio = means["width"][WITH] / means["width"][WITHOUT]
    return f"Serology moves {name} from {before} to {after}{average}, with an interval {ratio:.0%} as wide."


def serology_gain(fit: Fit, *, cores: int | None = None, progress: bool | None = None) -> SerologyGain:
    """Refit a catalytic model without serology, to show how adding it moves `risk` and `effectiveness`.

    Args:
        fit: A NUTS fit of a `Catalytic` model that has serology and cases. Its seed is used again.
        cores: Chains run at once.
        progress: Show progress bars. By default they show in a terminal or notebook.
    """
    if not isinstance(fit, Fit) or fit.method != "nuts":
        raise DataError("serology_gain() takes a NUTS fit, since without serology much rests on the priors.")
    settings = {name: value for name, value in fit.settings.items() if name in Request.__annotations__}
    if fit.diagnostics.ok and settings["draws"] >= DEFAULTS.draws:
        # This leaves the retries free to draw more.
        settings = {"chains": settings["chains"], "backend": record_of(fit).backend}
    reduced = _without_serology(fit.model).fit(seed=fit.seed, cores=cores, progress=progress, **settings)
    return SerologyGain({WITHOUT: reduced, WITH: fit})


def _without_serology(model: Any) -> Catalytic:
    tables = dict(CatalyticDefinition.of(model).recipe.tables) if isinstance(model, Catalytic) else {}
    if not {"serology", "cases"} <= tables.keys():
        raise DataError("serology_gain needs a catalytic model that has both serology and cases.")
    full = CatalyticDefinition.of(model)
    recipe = full.recipe
    # Clusters whose results are unseen add no information, and must not set the degrees of freedom.
    tables[UNSEEN] = tables.pop("serology").drop(columns=["positive", "stratum", "cluster"], errors="ignore")
    priors = {name: setting for name, setting in recipe.priors.items() if name not in _OF_SEROLOGY}
    reduced = full.changed(tables=tables, priors=priors)
    kept = [note for note in recipe.notes if note.startswith(("Vaccination:", "Cases:", "Population:"))]
    notes = design_notes(reduced.design, reduced.recipe)
    cautions = tuple(caution for caution in recipe.cautions if caution.sentence in kept)
    return reduced.changed(notes=tuple(dict.fromkeys([*kept, *notes])), cautions=cautions).model


def prepare(table: Mapping[str, Any], model: Any, folder: Path) -> Callable[[Fit], SerologyGain]:
    """The `[serology_gain]` table of an analysis file."""
    if table:
        raise DataError(f"[serology_gain] takes no keys. Remove {next(iter(table))!r}.")
    _without_serology(model)
    return serology_gain


document_of.register(SerologyGain, SerologyGain._document)
PACKINGS[SerologyGain] = lambda gain: Packed({}, parts=gain.fits), lambda file: SerologyGain(dict(file.parts))
