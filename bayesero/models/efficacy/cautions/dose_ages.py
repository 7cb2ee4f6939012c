"""Whether a fit has the ages at vaccination right, or can know them at all.

Young doses fail more often, so cases whose doses bunch early in an age band pass for maternal interference.
That can drive efficacy to 1, while the numbers vaccinated still fit.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayesero.core.cautions import Caution
from bayesero.core.errors import DataError
from bayesero.engine.evaluation import Evaluator
from bayesero.models.efficacy.curves import rate_at
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.simulation import draw_dose_ages
from bayesero.results.fittable import Summarise
from bayesero.results.wording import percent

_FEWEST = 5
_DRAWS = 4000
_FALSE_ALARM = 0.005
_LEAST_GAP = 0.1
_IMPLAUSIBLE_UPTAKE = 20


def ages_unknown(summarise: Summarise, design: Design) -> Iterator[Caution]:
    """A prior keeps uptake plausible and its doubt in the intervals. Maximum likelihood has none."""
    if not design.options.uptake_bands:
        return
    uptake = summarise("uptake", intervals=False)
    uptake = uptake[uptake["note"] != "fixed"]
    if implausible := bool((uptake["estimate"] > _IMPLAUSIBLE_UPTAKE).any()):
        yield Caution(
            "assumption",
            "This fit puts almost no vaccination in the main age band, between the first two age breaks. "
            "If that is untrue, its efficacy is wrong too: fix uptake in priors=, or fit by NUTS.",
        )
    matters = len(design.changes) or design.schedules["maternal_duration"].any()
    undated = design.shared(design.dated_doses()) == 0
    adrift = uptake["lower"].isna() & undated[uptake.index // len(design.options.uptake_bands)]
    if matters and (adrift.any() or (implausible and undated.any())):
        yield Caution(
            "assumption",
            "No date of vaccination is known, so these data say little about the ages at which people were "
            "vaccinated, and efficacy depends on them. If you know them, fix uptake in priors=; if not, fit "
            "by NUTS.",
        )


def misplaced_doses(summarise: Summarise, design: Design) -> Iterator[Caution]:
    """Kolmogorov and Smirnov's test, against ages simulated for the same people at the estimates."""
    dated = design.cases.dropna(subset="dose_age")
    dated = dated.loc[dated.index.repeat(dated["count"].astype(int))]
    if len(dated) < _FEWEST:
        return
    values, rng = _estimates(summarise, design), np.random.default_rng(0)
    pooling, parts = design.grouping.pooling, []
    if pooling != "complete":  # one group's misfit would be lost among the rest
        parts = [(design.place([group]), own) for group, own in dated.groupby("group")]
    if pooling != "none" and len(parts) != 1:
        parts.append(("", dated))
    for where, own in parts:
        people = own.iloc[np.linspace(0, len(own), _DRAWS, endpoint=False).astype(int)]
        lives = design.lives(people["cell"].to_numpy(), people["birth_from"].to_numpy())
        try:
            expected = draw_dose_ages(lives, design, values.__getitem__, rng)
        except DataError:  # the fit allows no vaccinated cases, which the check on their number will say
            continue
        test = stats.ks_2samp(own["dose_age"], expected, method="asymp")
        if test.statistic > _LEAST_GAP and test.pvalue * len(parts) < _FALSE_ALARM:
            age = test.statistic_location
            observed_share, expected_share = np.mean(own["dose_age"] <= age), np.mean(expected <= age)
            yield Caution(
                "fit",
                f"The model misses the ages at vaccination{where}: {percent(observed_share)} of the dated "
                f"doses were given by {12 * age:.0f} months, and it expects {percent(expected_share)}. "
                f"Efficacy and coverage at the onset can be far out as a result. {_remedy(age, design)}",
                grave=True,
            )
            return


def _estimates(summarise: Summarise, design: Design) -> dict[str, np.ndarray]:
    def estimates(name: str, size: int) -> np.ndarray:
        # Periods that a group lacks take a neighbour's value; none of its doses fall in them.
        return summarise(name, intervals=False)["estimate"].reindex(range(size)).ffill().bfill().to_numpy()

    options, groups = design.options, design.shape[0]
    uptake = estimates("uptake", groups * len(options.uptake_bands)) if options.uptake_bands else np.zeros(0)
    surveyed = design.surveys["coverage"].to_numpy()
    if options.uncertain_coverage:
        surveyed = estimates("coverage", len(surveyed))
    rate = rate_at(design, uptake.reshape(groups, -1), surveyed)
    return {
        "vaccination_rate": Evaluator([], [rate])([])[0][0],
        "efficacy_in_force": estimates("efficacy", groups * len(design.period_labels)).reshape(groups, -1),
        "waning": estimates("waning", groups) if options.waning else np.zeros(groups),
    }


def _remedy(age: float, design: Design) -> str:
    cut = round(float(np.ceil(age * 20) / 20), 2)  # just above the doses that bunch
    if cut in design.options.age_breaks:
        return "Check the dates, and any uptake that you set in priors=."
    breaks = sorted(int(each) if each % 1 == 0 else each for each in (*design.options.age_breaks, cut))
    return f"Let the rate change there, with age_breaks={breaks}."
