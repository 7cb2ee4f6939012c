"""The result of a calibration, and the tests behind its verdict."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from bayesero.core.errors import counted, listing
from bayesero.core.exhibits import Chart, Document, Listing, Section, document_of, notebook_card
from bayesero.core.frames import Frame
from bayesero.core.packing import PACKINGS, Packed, from_plain, to_plain

_FALSE_ALARM = 0.01  # for the whole calibration, shared among its tests
_NOMINAL = 0.95
# For each part of a survey's design: what simulating independent people leaves untested.
_UNTESTED = {
    "weight": "The simulated people keep their weights, which have nothing to do with their results. So this "
    "does not test whether the weights remove a bias.",
    "cluster": "The simulated people keep their clusters and the intervals are widened, but people in one "
    "cluster are no more alike than any others. So this does not test the allowance for real clustering. "
    "Widening never narrows an interval, so intervals that are too wide count as no fault.",
    "design_effect": "The simulated people are independent, so they were fitted without the stated design "
    "effect. This does not test that effect, and the priors weigh less here than in your own fit.",
}


@dataclass(repr=False, eq=False)
class Calibration:
    """How estimates stood to the truth over many simulated data sets. Print it for the result in words.

    Attributes:
        replicates: A row for each `replicate` and headline `element`: its `truth`, `estimate`, 95% interval,
            the truth's `rank` among the draws from 0 to 1, and whether the fit `converged`. Fits that did not
            converge count in every figure, as they would for a user who missed the warning.
        from_prior: Whether the truths were drawn from the prior.
        seed: Giving it again gives the same result.
        failures: The errors of replicates that gave no fit at all.
    """

    replicates: Frame
    from_prior: bool
    seed: int
    failures: tuple[str, ...] = ()
    _design: tuple[str, ...] = ()  # as in `Graph`

    @property
    def _rows(self) -> pd.DataFrame:
        rows = self.replicates
        covered = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
        error = (rows["estimate"] - rows["truth"]).replace([np.inf, -np.inf], np.nan)
        return rows.assign(covered=covered, error=error, squared=error**2, far=abs(2 * rows["rank"] - 1))

    @property
    def coverage(self) -> float:
        """The share of all 95% intervals that hold the truth."""
        return float(self._rows["covered"].mean())

    @property
    def _converging(self) -> np.ndarray:
        fitted = self.replicates.groupby("replicate")["converged"].all().to_numpy()
        return np.append(fitted, np.zeros(len(self.failures), bool))

    @property
    def converged(self) -> float:
        """The share of replicates whose fit passed its diagnostics."""
        return float(self._converging.mean())

    def summary(self, elements: bool = False) -> pd.DataFrame:
        """By quantity or element: `coverage` and `bias`, with their Monte Carlo errors, and `rmse`."""
        key = "element" if elements else "parameter"
        # A quantity's elements err together, so the replicate is the unit.
        means = self._rows.groupby([key, "replicate"], sort=False)[["covered", "error", "squared"]].mean()
        grouped = means.groupby(key, sort=False)
        mean, error = grouped.mean(), grouped.sem()
        columns = {"coverage": mean["covered"], "coverage_se": error["covered"], "bias": mean["error"]}
        return pd.DataFrame(
            columns | {"bias_se": error["error"], "rmse": mean["squared"] ** 0.5}
        ).reset_index()

    @property
    def objections(self) -> list[str]:
        """What is off by more than chance explains; with fixed true values, that includes any bias.

        With values drawn from the prior, a right model raises one in under 1 run in 100.
        """
        return self._faults if self.from_prior else [*self._faults, *self._biases]

    @property
    def _biases(self) -> list[str]:
        """For each quantity whose mean error is not zero, or else for its element whose error is surest."""
        found: dict[str, str] = {}
        elements = self.summary(elements=True)
        owners = self.replicates.drop_duplicates("element").set_index("element")["parameter"]
        rows = pd.concat(
            [
                self.summary().assign(element=lambda table: table["parameter"]),
                elements.assign(parameter=elements["element"].map(owners)).sort_values(
                    "bias", key=lambda bias: -bias.abs() / elements["bias_se"]
                ),
            ]
        )
        degrees = self.replicates["replicate"].nunique() - 1
        bar = stats.t.isf(_FALSE_ALARM / 2 / len(rows), degrees)
        for row in rows[rows["bias"].abs() > bar * rows["bias_se"]].itertuples():
            found.setdefault(
                row.parameter,
                f"{row.element}: estimates are biased by {row.bias:+.2g}, which is "
                f"{abs(row.bias) / row.rmse:.0%} of their RMSE.",
            )
        return list(found.values())

    @property
    def _faults(self) -> list[str]:
        """Of the intervals, the ranks and convergence."""
        chances: list[tuple[str, str, float]] = []
        rows = self._rows
        # Widened draws err on the wide side by design, so their ranks are not uniform.
        widened = "cluster" in self._design
        exact = self.from_prior and not widened
        for (name, element), own in rows.groupby(["parameter", "element"], sort=False):
            side = "two-sided" if exact else "less"
            chance = stats.binomtest(int(own["covered"].sum()), len(own), _NOMINAL, side).pvalue
            chances.append((name, f"intervals for {element} cover {own['covered'].mean():.0%}", chance))
            if exact:
                chances += [
                    (name, _FAULTS[kind], stats.kstest(own[kind], "uniform").pvalue) for kind in _FAULTS
                ]
        for name, own in rows.groupby("parameter", sort=False) if self.from_prior else ():
            means = own.groupby("replicate")[list(_FAULTS)].mean()
            for kind, fault in _FAULTS.items():
                side = "greater" if widened and kind == "far" else "two-sided"
                chances.append((name, fault, stats.ttest_1samp(means[kind], 0.5, alternative=side).pvalue))
        limit = _FALSE_ALARM / (len(chances) + 1)
        faults: dict[str, dict[str, None]] = {}
        for name, fault, chance in chances:
            if chance < limit:
                faults.setdefault(name, {})[fault] = None
        found = [f"{name}: {listing(own, 3)}." for name, own in faults.items()]
        fits = self._converging
        if stats.binomtest(int(fits.sum()), len(fits), _NOMINAL, "less").pvalue < _FALSE_ALARM / 2:
            found.append(f"Only {self.converged:.0%} of fits converged.")
        return found

    @property
    def ok(self) -> bool:
        return not self.objections

    @property
    def _answer(self) -> str:
        truth = "drawn from the prior" if self.from_prior else "that you fixed"
        return (
            f"In {counted(len(self._converging), 'simulated data set')}, with true values {truth}, "
            f"95% intervals held the truth {self.coverage:.1%} of the time, and {self.converged:.1%} "
            "of fits converged."
        )

    @property
    def _verdict(self) -> str:
        if self._faults:
            return f"Calibration FAILED. {' '.join(self.objections)}"
        if not self._biases:
            return "Nothing is off beyond chance."
        if self.from_prior:
            found = "The intervals hold" if "cluster" in self._design else "Ranks and intervals are right"
            return f"{found}. The median of a skewed posterior still errs on average."
        return "The intervals hold, but at these true values some estimates are biased beyond chance."

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.3g}".format)
        return "\n".join([self._answer, self._verdict, table, *self._cautions])

    @property
    def _cautions(self) -> tuple[str, ...]:
        cautions = [
            f"{counted(len(self.failures), 'replicate')} gave no fit: {why}" for why in self.failures[:1]
        ]
        if not (self.from_prior or self._faults):
            cautions += self._biases
        cautions += [_UNTESTED[part] for part in self._design]
        if len(self._converging) < 100:
            cautions.append("With under 100 replicates, only gross faults would show.")
        return tuple(cautions)

    _repr_html_ = notebook_card

    def _document(self) -> Document:
        summary, bins = self.summary(), 10
        margin = 2 * summary["coverage_se"]
        coverage = summary.assign(
            estimate=summary["coverage"],
            lower=(summary["coverage"] - margin).clip(0),
            upper=(summary["coverage"] + margin).clip(upper=1),
        )
        tenth = (self.replicates["rank"] * bins).astype(int).clip(upper=bins - 1).rename("tenth") + 1
        shares = pd.crosstab(self.replicates["parameter"], tenth, normalize="index")
        shares = shares.reindex(index=summary["parameter"], columns=range(1, bins + 1), fill_value=0.0)
        ranks = shares.stack().rename("estimate").reset_index()
        shapes = (
            "Level bars are right. A slope means bias; a U, intervals too narrow; a hump, too wide."
            if self.from_prior
            else "With fixed true values the bars need not be level."
        )
        if self.from_prior and "cluster" in self._design:
            shapes = "A slope means bias, and a U intervals too narrow. Widening for clusters makes a hump."
        of_ranks = Chart("Rank of the truth among the draws", ranks, "tenth", "bars", percent=True)
        of_coverage = Chart("Coverage of 95% intervals", coverage, "parameter", "forest", percent=True)
        charts = (
            replace(of_ranks, panel=("parameter",), reference=1 / bins, caption=shapes),
            replace(of_coverage, reference=_NOMINAL, caption="Ranges are two Monte Carlo errors."),
        )
        names = {"coverage_se": "error of coverage", "bias_se": "error of bias", "rmse": "RMSE"}
        shares_in = ("coverage", names["coverage_se"])
        listings = (
            Listing("By quantity", summary.rename(columns=names), shares_in),
            Listing("By element", self.summary(elements=True).rename(columns=names), shares_in, folded=True),
        )
        section = Section("Calibration", charts=charts, listings=listings)
        return Document(
            "Calibration",
            self._answer,
            trusted=not self._faults,
            verdict=self._verdict,
            cautions=self._cautions,
            sections=(section,),
        )

    def _pack(self) -> Packed:
        return Packed(to_plain(Calibration, self))

    @classmethod
    def _unpack(cls, packed: Packed) -> "Calibration":
        return from_plain(cls, packed.about)


_FAULTS = {"rank": "estimates are biased", "far": "intervals have the wrong width"}


document_of.register(Calibration, Calibration._document)
PACKINGS[Calibration] = Calibration._pack, Calibration._unpack
