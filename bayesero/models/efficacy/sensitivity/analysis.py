"""How far efficacy depends on the model's assumptions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesero.assessment.comparison.ranking import Comparison, rank
from bayesero.core.errors import DataError
from bayesero.core.exhibits import Document, document_of, notebook_card
from bayesero.core.packing import PACKINGS, Packed
from bayesero.inference.request import Request
from bayesero.models.efficacy.model import Efficacy, EfficacyDefinition, Moment
from bayesero.models.efficacy.sensitivity.report import sensitivity_document
from bayesero.models.efficacy.sensitivity.variations import BASE, Choices, Variant, plan_scenarios
from bayesero.results.fit import Fit, record_of
from bayesero.results.summaries import PROB, stack

_SCORES = ("loglik", "n_parameters", "aic", "aic_diff", "elpd_loo", "elpd_diff", "dse", "reliable")


@dataclass(repr=False, eq=False)
class EfficacySensitivity:
    """One efficacy model, fitted under several assumptions. `bs.plot`, `bs.report` and `bs.save` take it.

    Attributes:
        fits: The fit of each scenario, by name, starting with "as fitted".
        notes: The analyses that could not be made, and why.
    """

    fits: dict[str, Fit]
    notes: list[str]
    _analyses: dict[str, str]

    def summary(self, *, prob: float = PROB) -> pd.DataFrame:
        """Efficacy in each scenario, and waning where there is any.

        `period` is the first fit's, so that rows line up, and `dates` the scenario's own. A constant
        efficacy is repeated for each period.
        """
        base = _definition(self.fits[BASE]).design
        tables = []
        for name, fit in self.fits.items():
            table, design = fit.summary("efficacy", prob=prob), _definition(fit).design
            rows = record_of(fit).summarise("efficacy", intervals=False).index
            dates = table.pop("period")
            table.insert(table.columns.get_loc("estimate"), "dates", dates.map(str))
            place = table.columns.get_loc("dates")
            table["note"] = table["note"].where(design.informed().ravel()[rows], "no case informs it")
            if base.options.periods and not design.options.periods:
                own = base.own_periods()
                periods = [base.period_labels[period] for period in np.nonzero(own)[1]]
                table = table.loc[table.index.repeat(own.sum(axis=1))]
            else:
                periods = list(dates) if design.options.smooth else base.period_labels * design.shape[0]
            table.insert(place, "period", pd.array(periods, dtype=object))
            for part in [table, *([fit.summary("waning", prob=prob)] if design.options.waning else [])]:
                part = pd.DataFrame(part)
                part.insert(0, "scenario", name)
                part.insert(0, "analysis", self._analyses[name])
                tables.append(part)
        return stack(tables, "analysis", "estimate")

    def comparison(self) -> pd.DataFrame:
        """A row for each scenario: its `cases`, and whether it `passed` its diagnostics.

        Scenarios that keep the first fit's cases are scored as by `bs.compare`: by cross-validation after
        NUTS, and by AIC after maximum likelihood.
        """
        rows = [
            (self._analyses[name], name, int(_definition(fit).design.total().sum()), fit.diagnostics.ok)
            for name, fit in self.fits.items()
        ]
        table = pd.DataFrame(rows, columns=["analysis", "scenario", "cases", "passed"])
        if self._ranking is None:
            return table
        scores = self._ranking.table.set_index("model").filter(_SCORES)
        return table.join(scores, on="scenario")

    @cached_property
    def _ranking(self) -> Comparison | None:
        data = _definition(self.fits[BASE]).data()
        alike = {name: fit for name, fit in self.fits.items() if _definition(fit).data() == data}
        return rank(alike) if len(alike) > 1 and self.fits[BASE].method != "map" else None

    def _document(self) -> Document:
        return sensitivity_document(
            self.fits, self.summary(), self.comparison(), ranking=self._ranking, notes=self.notes
        )

    def _pack(self) -> Packed:
        return Packed({"notes": self.notes, "analyses": self._analyses}, parts=self.fits)

    @classmethod
    def _unpack(cls, packed: Packed) -> "EfficacySensitivity":
        return cls(dict(packed.parts), list(packed.about["notes"]), dict(packed.about["analyses"]))

    def __repr__(self) -> str:
        document = self._document()
        return "\n".join([document.title, document.verdict, document.answer, *document.cautions, *self.notes])

    _repr_html_ = notebook_card


def _definition(fit: Fit) -> EfficacyDefinition:
    return EfficacyDefinition.of(fit.model)


def efficacy_sensitivity(
    fit: Fit,
    *,
    waning: bool = Choices.waning,
    shifts: Sequence[float] = Choices.shifts,
    stretches: Sequence[float] = Choices.stretches,
    unknown_status: bool = Choices.unknown_status,
    unsurveyed: bool = Choices.unsurveyed,
    first_vaccinated: Moment | None = None,
    maternal_durations: Sequence[float] = Choices.maternal_durations,
    cores: int | None = None,
    progress: bool | None = None,
) -> EfficacySensitivity:
    """Refit an efficacy model with one assumption changed at a time, by the same method and seed.

    Args:
        fit: A fit of `Efficacy`.
        waning: Switch waning on, or off if the model has it; and fit a constant efficacy that wanes.
        shifts: Years by which to move all the dates between periods. An empty list skips this.
        stretches: Factors by which to lengthen the periods, about the mean of those dates.
        unknown_status: Take the cases of unknown status as all unvaccinated, and as all vaccinated.
        unsurveyed: Include the cases born outside every cohort, with the nearest surveyed cohort's coverage.
        first_vaccinated: A date of birth before which nobody was vaccinated. From then to the first surveyed
            cohort, coverage is taken to rise in a straight line.
        maternal_durations: Other mean durations of maternal protection, in years.
        cores: Chains run at once.
        progress: Show progress bars. By default they show in a terminal or notebook.
    """
    if not isinstance(fit, Fit) or not isinstance(fit.model, Efficacy):
        raise DataError("efficacy_sensitivity() takes a fit of an Efficacy model: Efficacy(...).fit().")
    choices = Choices(
        waning, shifts, stretches, unknown_status, unsurveyed, first_vaccinated, maternal_durations
    )
    return fit_scenarios(fit, *plan_scenarios(fit.model, choices), cores=cores, progress=progress)


def fit_scenarios(
    fit: Fit, scenarios: Sequence[Variant], notes: Sequence[str], **running: Any
) -> EfficacySensitivity:
    settings = {name: value for name, value in fit.settings.items() if name in Request.__annotations__}
    fits = {each.name: each.model.fit(fit.method, seed=fit.seed, **settings, **running) for each in scenarios}
    analyses = {BASE: BASE} | {each.name: each.analysis for each in scenarios}
    return EfficacySensitivity({BASE: fit} | fits, list(notes), analyses)


document_of.register(EfficacySensitivity, EfficacySensitivity._document)
PACKINGS[EfficacySensitivity] = EfficacySensitivity._pack, EfficacySensitivity._unpack
