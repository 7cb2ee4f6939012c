"""A Bayes factor, and what it means in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.core.errors import listing
from bayesero.core.exhibits import Chart, Document, Listing, Section, document_of, notebook_card

SAVAGE_DICKEY, BRIDGE = "savage-dickey", "bridge sampling"
# Jeffreys's scale.
_STRENGTHS = ((100, "decisive"), (30, "very strong"), (10, "strong"), (3, "moderate"))
_SHOWN = {0.5: "half as wide", 2: "twice as wide"}


@dataclass(frozen=True, repr=False, eq=False)
class BayesFactor:
    """The evidence for `parameter = value`. Print it for the result in words.

    Attributes:
        log_bf01: The natural logarithm of the Bayes factor. Above 0 it favours the null.
        mcse: The Monte Carlo error of `log_bf01`.
        method: "savage-dickey" or "bridge sampling".
        prior: The parameter's prior, which is the alternative to the null.
        sensitivity: `log_bf01` with that prior stretched about the null by the factor `width`. It is blank
            where the stretched prior is too far from the draws to tell.
        notes: Why this method was used.
        failures: Diagnostics that failed; `ok` is true if none did.
    """

    parameter: str
    value: float
    log_bf01: float
    mcse: float
    method: str
    prior: str
    sensitivity: pd.DataFrame
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    @property
    def bf01(self) -> float:
        """How many times likelier the data are under the null than under the alternative."""
        return float(np.exp(self.log_bf01))

    @property
    def bf10(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(-self.log_bf01))

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def _null(self) -> str:
        return f"{self.parameter} = {self.value:g}"

    @property
    def sentence(self) -> str:
        """The result, and how far it depends on the prior."""
        if np.isinf(self.log_bf01):
            return f"The data rule out {self._null}."
        main = f"The data give {_strength(self.log_bf01)} {self._null} ({_odds(self.log_bf01)})."
        others = self.sensitivity.set_index("width")["log_bf01"].reindex(list(_SHOWN)).dropna()
        if others.empty:
            return f"{main} How this depends on the prior could not be measured: refit with another."
        same = all(_side(each) == _side(self.log_bf01) for each in others)
        moves = listing(f"{_odds(log)} with a prior {_SHOWN[width]}" for width, log in others.items())
        if same and others.abs().min() > np.log(1e6):
            return f"{main} That holds with a prior {listing(_SHOWN[width] for width in others.index)}."
        return f"{main} That {'holds' if same else 'depends on the prior'}: it is {moves}."

    def __repr__(self) -> str:
        figures = f"ln BF01 = {self.log_bf01:.2f}, Monte Carlo error {self.mcse:.2g}, by {self.method}."
        return "\n".join([*self.failures, self.sentence, figures, *self.notes])

    _repr_html_ = notebook_card

    def _document(self) -> Document:
        verdict = " ".join(self.failures) or "The draws behind it passed their diagnostics."
        section = evidence_section([self])
        return Document(f"Is {self._null}?", self.sentence, self.ok, verdict, sections=(section,))


def _side(log: float) -> int:
    return int(np.sign(log)) if abs(log) > np.log(3) else 0


def _strength(log: float) -> str:
    word = next((word for least, word in _STRENGTHS if abs(log) > np.log(least)), None)
    return f"{word} evidence {'for' if log > 0 else 'against'}" if word else "little evidence for or against"


def _odds(log: float) -> str:
    size = abs(log)
    if size > np.log(1e6):
        return f"over a million to 1 {'in favour' if log > 0 else 'against'}"
    ratio = float(f"{np.exp(size):.2g}")
    return f"{ratio:,.{int(ratio < 10)}f} to 1 {'in favour' if log > 0 else 'against'}"


def evidence_answer(factors: Sequence[BayesFactor]) -> str:
    """All the tests in one sentence, for the head of a report."""
    if len(factors) == 1:
        return factors[0].sentence
    nulls: dict[str, list[str]] = {}
    for factor in sorted(factors, key=lambda each: each.log_bf01):
        nulls.setdefault(_strength(factor.log_bf01), []).append(factor._null)
    parts = "; ".join(f"{strength} {listing(own, 3)}" for strength, own in nulls.items())
    return f"Under the priors used, the data give {parts}."


def evidence_table(factors: Sequence[BayesFactor]) -> pd.DataFrame:
    names = ("parameter", "value", "log_bf01", "mcse", "method", "prior", "ok")
    return pd.DataFrame([{name: getattr(factor, name) for name in names} for factor in factors])


def evidence_section(factors: Sequence[BayesFactor]) -> Section:
    table = evidence_table(factors)
    shown = pd.DataFrame(
        {
            "null hypothesis": [factor._null for factor in factors],
            "evidence": [_strength(each).replace(" evidence", "") for each in table["log_bf01"]],
            "ln BF01": table["log_bf01"].round(2),
            "Monte Carlo error": table["mcse"].round(3),
            "method": table["method"],
            "prior": table["prior"],
        }
    )
    curves = pd.concat(factor.sensitivity.assign(null=factor._null) for factor in factors)
    curves = curves[np.isfinite(curves["log_bf01"])].sort_values("width", kind="stable")
    chart = Chart(
        "How the evidence moves with the width of the prior",
        pd.DataFrame(
            {
                "null": curves["null"],
                "width of the prior": curves["width"].map("× {:g}".format),
                "estimate": curves["log_bf01"],
                "lower": curves["log_bf01"] - 2 * curves["mcse"],
                "upper": curves["log_bf01"] + 2 * curves["mcse"],
            }
        ),
        "width of the prior",
        "line",
        label="ln BF01",
        panel=("null",),
        reference=0,
        caption="Above the dashed line the data favour the null. Bands are two Monte Carlo errors.",
    )
    meaning = (
        "A Bayes factor, BF01, says how many times likelier the data are if the parameter has the null value "
        "than if it follows its prior. It takes the rest of the model as true."
    )
    points = [" ".join([*factor.failures, factor.sentence, *factor.notes]) for factor in factors]
    return Section(
        "Bayes factors", (meaning,), charts=(chart,), listings=(Listing("", shown),), points=tuple(points)
    )


document_of.register(BayesFactor, BayesFactor._document)
